"""Sort the faces of a drawing into parts, pieces and facets."""

from dataclasses import dataclass

import numpy as np

from mqop._base.checks import Array
from mqop.geometry.indexing import components, consecutive, side_ends, sums, twin_sides
from mqop.geometry.mesh.orientation import agreeing, plain_sides
from mqop.geometry.mesh.repeats import FOLDED, across_sides
from mqop.geometry.search.bvh import BoundingVolumeHierarchy
from mqop.geometry.surface import Surface
from mqop.geometry.vectors import dot, norm, unit

# An open part is cut into pieces where it bends by more than this, since an offset surface that
# turns a sharp corner next to a rim can cross itself.
_SHARP = np.cos(np.radians(30))
# A part is flat if its shadow has this share of its area: it tilts by 2.5° or less.
_FLAT = 0.999
# A probe has found another face if that is nearer than this share of the way back to its own.
_NEARER = 0.9


@dataclass(frozen=True, eq=False)
class Parts:
    """The faces of a drawing, in three ever finer divisions, each numbered from 0.

    Attributes
    ----------
    points : (V, 3) ndarray
    triangles : (F, 3) ndarray
        Those of one part agree, and face away from the space that it wraps around.
    normals : (F, 3) ndarray
    areas : (F,) ndarray
    part : (F,) ndarray
        A part is one thing, such as a room, a cabinet or a panel: the faces that are joined along
        edges which no third face shares.
    piece : (F,) ndarray
        A piece is thickened as a whole. It is a closed part, or a smooth stretch of an open one.
    facet : (F,) ndarray
        A facet is a plane stretch of a piece, whose faces are all in the same groups.
    neighbour : (3F,) ndarray
        The side of the same piece that meets each side, or -1 on the rim of a piece.
    flat : (P,) bool ndarray
        The parts that lie in a plane, and so wrap around nothing.
    """

    points: Array
    triangles: Array
    normals: Array
    areas: Array
    part: Array
    piece: Array
    facet: Array
    neighbour: Array
    flat: Array


def find_parts(
    points: Array,
    triangles: Array,
    labels: Array,
    tolerance: float,
    weld: float,
    whole: bool = True,
) -> Parts:
    """Divide the faces. Only those with equal `labels` share a facet.

    If `whole` is false, closed parts are cut into pieces too, as one that crosses itself needs.
    """
    part, turned, one_sided = agreeing(triangles, *_unfolded_sides(points, triangles))
    # The faces of a part that cannot be oriented stand each for itself.
    part = consecutive(np.where(one_sided, np.arange(len(part)), part))
    triangles = np.where(turned[:, None], triangles[:, ::-1], triangles)
    on_rim = _neighbours(triangles, part) < 0
    inside_out = _volumes(points, triangles, part, on_rim)[part] < 0
    triangles = np.where(inside_out[:, None], triangles[:, ::-1], triangles)

    a, b, c = (points[corner] for corner in triangles.T)
    vectors = np.cross(b - a, c - a) / 2
    normals, areas = unit(vectors), norm(vectors)
    neighbour = _neighbours(triangles, part)
    closed = np.bincount(part, (neighbour < 0).reshape(-1, 3).any(axis=1)) == 0
    sides = np.flatnonzero(neighbour >= 0)
    f, g = sides // 3, neighbour[sides] // 3
    bend = dot(normals[f], normals[g])
    joined = (bend > _SHARP) | (closed[part[f]] & whole)
    piece = components(len(part), f[joined], g[joined])
    # The union joins pieces to each other, but leaves a crack in one piece open.
    apart = _beside_cracks(points, triangles, normals, piece, weld + 2 * tolerance)
    joined &= ~(apart[f] | apart[g])
    piece = consecutive(components(len(part), f[joined], g[joined]))

    opposite = points[triangles[g, (neighbour[sides] + 2) % 3]]
    level = (np.abs(dot(opposite - a[f], normals[f])) < tolerance) & (bend > _FLAT)
    level &= joined & (labels[f] == labels[g])
    facet = components(len(part), f[level], g[level])
    # Small steps can add up to a curve.
    mean = unit(sums(facet, vectors))[facet]
    heights = np.abs(dot(points[triangles] - a[facet, None], mean[:, None])).max(axis=1)
    bent = np.bincount(facet, heights > tolerance)[facet] > 0
    facet = consecutive(np.where(bent, np.arange(len(part)), facet))

    flat = norm(sums(part, vectors)) > _FLAT * np.bincount(part, areas)
    neighbour = _neighbours(triangles, piece)
    return Parts(points, triangles, normals, areas, part, piece, facet, neighbour, flat)


def _beside_cracks(
    points: Array, triangles: Array, normals: Array, piece: Array, width: float
) -> Array:
    """Return a mask of the faces whose rim is less than `width` from the rest of their piece."""
    beside = np.zeros(len(triangles), bool)
    sides = np.flatnonzero(_neighbours(triangles, piece) < 0)
    if not len(sides):
        return beside
    # Each piece moves to a cell of its own in a lattice, so that one search finds no other.
    cells = np.unravel_index(consecutive(piece), (int(np.cbrt(len(np.unique(piece)))) + 1,) * 3)
    corners = (points[triangles] + 2.0 * np.column_stack(cells)[:, None]).reshape(-1, 3)
    own = np.arange(len(corners)).reshape(-1, 3)
    a, b = (corners[ends[sides]] for ends in side_ends(own))
    probes = (a + b) / 2 + width / 2 * unit(np.cross(b - a, normals[sides // 3]))
    found = BoundingVolumeHierarchy(Surface(corners, own)).nearest(probes, _NEARER * width / 2)[0]
    beside[sides[found >= 0] // 3] = True
    return beside


def _unfolded_sides(points: Array, triangles: Array) -> tuple[Array, Array]:
    """Return the pairs of sides along which two faces, and no third, meet without overlapping."""
    first, second = plain_sides(triangles)
    across = across_sides(points, triangles)
    apart = dot(across[first], across[second]) < FOLDED
    return first[apart], second[apart]


def _neighbours(triangles: Array, labels: Array) -> Array:
    """Return the one side with the same label that runs back along each side, or -1."""
    own = np.unique(triangles * (labels.max() + 1) + labels[:, None], return_inverse=True)[1]
    twins, starts = twin_sides(own.reshape(-1, 3)), triangles.ravel()
    return np.where(starts != starts[twins], twins, -1)


def _volumes(points: Array, triangles: Array, part: Array, on_rim: Array) -> Array:
    """Return the signed volume of each part, with any opening closed at the middle of its rim."""
    start, end = (points[vertices] for vertices in side_ends(triangles))
    weights = norm(end - start) * on_rim
    owner = np.repeat(part, 3)
    total = np.bincount(owner, weights)
    apex = sums(owner, (start + end) / 2 * weights[:, None]) / np.where(total, total, 1)[:, None]
    a, b, c = (points[corner] - apex[part] for corner in triangles.T)
    return np.bincount(part, dot(a, np.cross(b, c))) / 6
