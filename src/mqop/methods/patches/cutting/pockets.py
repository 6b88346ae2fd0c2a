"""Find air that a patch's walls nearly shut in, or screen off.

Such air may resonate on its own, or stay silent, and neither the patch's polynomials nor their
residuals would show it. So a patch with a pocket is always cut.
"""

import numpy as np

from mqop._base.checks import Array
from mqop._base.inner_arrays import zeros
from mqop._base.jit import kernel
from mqop.geometry.search.triples import dot, row
from mqop.methods.patches.cutting.connectivity import Measured, cast, direction
from mqop.methods.patches.cutting.patch import Patch
from mqop.methods.patches.cutting.polygons import NONE

# A pocket is measured by at least this many rays from each intruding wall, and this many in all.
_RAYS_EACH, _RAYS = 16, 512
_WIDE = 0.4  # a panel is wide if its mean width is this share of the patch's depth across it
_OPEN = 0.3  # a wall is in no pocket if a larger share of its rays get away
_FACING = -0.5  # walls face each other if the cosine between their normals is below this
_SMALL_PART = 0.25  # a pocket holds less than this share of its patch


def facing_area(patch: Patch, tolerance: float, smallest: float = 0.0) -> float:
    """Return the area of intruding walls that face other walls across a small part of a patch.

    An area up to `smallest` counts as none.
    """
    polygons, areas, deep = patch.polygons, patch.areas, patch.is_deep
    (casters,) = np.nonzero(deep & (polygons.facets != NONE))
    if not areas[casters].sum() > smallest:
        return 0.0
    surface = polygons.points, polygons.starts, polygons.normals, *polygons.measure()
    walls, close = polygons.facets != NONE, np.sqrt(areas[casters].sum()) / 2
    area, volume = _facing(surface, casters, walls, deep, close, tolerance)
    return area if area > smallest and volume < _SMALL_PART * patch.volume else 0.0


def hides_walls(patch: Patch, tolerance: float, smallest: float) -> bool:
    """Say whether more than this area of a patch's walls is out of sight of all its neighbours."""
    polygons = patch.polygons
    surface = polygons.points, polygons.starts, polygons.normals, *polygons.measure()
    is_open = np.append(polygons.links != NONE, False)
    hidden, turn = np.flatnonzero(~is_open[:-1]), 0
    while patch.areas[hidden].sum() > smallest and turn < _RAYS_EACH:
        hidden, turn = hidden[~is_open[_hits(surface, hidden, turn, tolerance)]], turn + 1
    return bool(patch.areas[hidden].sum() > smallest)


def holds_a_panel(patch: Patch, walls: Array) -> bool:
    """Say whether some of these walls stand back to back, and are wide beside the patch's depth.

    The polynomials would let sound through such a panel, at any degree.
    """
    shadows = patch.areas[walls, None] * (patch.polygons.normals[walls] @ patch.axes.T)
    both = np.minimum(shadows.clip(min=0).sum(axis=0), -shadows.clip(max=0).sum(axis=0))
    lengths = np.maximum(patch.extents[[1, 2, 0]], patch.extents[[2, 0, 1]])
    return bool((both > _WIDE * patch.extents * lengths).any())


@kernel()
def _hits(surface: Measured, casters: Array, turn: int, tolerance: float) -> Array:
    return cast(surface, casters, direction(turn), turn, tolerance)[0]


@kernel()
def _facing(
    surface: Measured, casters: Array, walls: Array, deep: Array, close: float, tolerance: float
) -> tuple[float, float]:
    """Return the casters' area that faces `deep` or `close` walls, and the volume before it.

    Only casters count that see little else than such walls.
    """
    _, _, normals, areas, _ = surface
    turns, sums = max(_RAYS_EACH, _RAYS // len(casters)), zeros((len(casters), 3))
    for turn in range(turns):
        hits, lengths = cast(surface, casters, direction(turn), turn, tolerance)
        for r in range(len(casters)):
            i, j = casters[r], hits[r]
            if j != NONE and not (walls[j] and (deep[j] or lengths[r] < close)):
                sums[r, 2] += 1
            elif j != NONE and dot(row(normals, i), row(normals, j)) < _FACING:
                sums[r, 0] += areas[i] / turns
                sums[r, 1] += areas[i] * lengths[r] / turns
    area = volume = 0.0
    for r in range(len(casters)):
        if sums[r, 2] <= _OPEN * turns:
            area, volume = area + sums[r, 0], volume + sums[r, 1]
    return area, volume
