"""Find where a room that is not closed opens to the outside.

Most open edges of a drawing are harmless: they rest on a wall, or belong to a panel. A leak is told
from those by rays that bounce diffusely. To one side of it they escape, and to the other they stay.
"""

import numpy as np

from mqop._base.checks import Array
from mqop.geometry.indexing import components, consecutive, pair_sides, side_ends, sums
from mqop.geometry.rooms.gaps import Gaps, find_gaps
from mqop.geometry.rooms.parts import Parts
from mqop.geometry.search.bvh import BoundingVolumeHierarchy
from mqop.geometry.surface import Surface
from mqop.geometry.vectors import dot, norm, unit

# A loop of open edges is a crack if it is narrower than this share of its length, and is covered if
# other parts come within this share of its width.
_SLIT, _COVERED = 0.02, 0.1
# A few rays from every gap pick the widest suspects, which then get many.
_FEW_RAYS, _SUSPECTS, _MANY_RAYS, _BOUNCES = 6, 400, 64, 12
# A side is outside if this share of its rays escape, and they go this share as far as the others.
_OUTSIDE = 0.25
# A side is the room, and not a niche, if its rays go this share as far as those of any other gap.
_DEEP = 0.1
_STAYING = 0.1  # or if this share of its rays never escape
_APART = 3.0  # leaks within this many widths of a wider one are part of it


def find_leaks(parts: Parts, room: int, narrowest: float) -> Gaps:
    """Return the holes in the part `room`, or else the gaps by which its air meets the outside."""
    everywhere = np.ones(len(parts.triangles), bool)
    gaps = find_gaps(Surface(parts.points, parts.triangles), everywhere, narrowest, 1.0)
    (_, inner), (_, escaping) = _walks(parts, gaps, _FEW_RAYS)
    deep = _DEEP * inner.max(initial=0.0)
    gaps = gaps.subset(np.flatnonzero((escaping > _OUTSIDE) & (inner > deep))[:_SUSPECTS])
    (outer, inner), (_, escaping) = _walks(parts, gaps, _MANY_RAYS)
    rows = np.flatnonzero((escaping > _OUTSIDE) & (outer < _OUTSIDE * inner) & (inner > deep))

    holes = _holes(parts, room)
    (_, inner), (fewer, escaping) = _walks(parts, holes, _MANY_RAYS)
    # Rays do not get far into a narrow pipe, but some of them stay there.
    inward = (inner > deep) | ((fewer < 1 - _STAYING) & (len(rows) == 0))
    if (inward & (escaping > _OUTSIDE)).any():
        return holes.subset(np.flatnonzero(escaping > _OUTSIDE))
    kept = []
    while len(rows):
        kept.append(first := rows[0])
        rows = rows[norm(gaps.centers[rows] - gaps.centers[first]) > _APART * gaps.widths[first]]
    return gaps.subset(np.array(kept, np.intp))


def _holes(parts: Parts, room: int) -> Gaps:
    """Return the loops of open edges in one part that no other part covers.

    A loop's width is 4·area/perimeter, which is a circle's diameter and a square's side.
    """
    own = parts.part == room
    sides = (pair_sides(parts.triangles)[2] == 1) & own.repeat(3)
    if parts.flat[room] or not sides.any():
        return Gaps.none()
    start, end = (vertices[sides] for vertices in side_ends(parts.triangles))
    loop = consecutive(components(len(parts.points), start, end)[start])
    a, b = parts.points[start], parts.points[end]
    lengths = norm(b - a)
    perimeters, areas = np.bincount(loop, lengths), sums(loop, np.cross(a, b) / 2)
    centers = sums(loop, (a + b) / 2 * lengths[:, None]) / perimeters[:, None]
    holes = Gaps(4 * norm(areas) / perimeters, centers, unit(areas))
    free = holes.widths > _SLIT * perimeters
    if not own.all():
        others = BoundingVolumeHierarchy(Surface(parts.points, parts.triangles[~own]))
        covered = np.abs(others.nearest((a + b) / 2)[2]) < _COVERED * holes.widths[loop]
        free &= np.bincount(loop, lengths * covered) < perimeters / 2
    return holes.subset(np.flatnonzero(free)[:_SUSPECTS])


def _walks(parts: Parts, gaps: Gaps, count: int) -> tuple[Array, Array]:
    """Bounce `count` rays from each side of each gap.

    Returns
    -------
    lengths, escaping : (2, n) ndarray
        The mean length of a path between faces, and the share of the rays that escape. Each has
        the lesser of the two sides' values first.
    """
    tree = BoundingVolumeHierarchy(Surface(parts.points, parts.triangles))
    starts = np.r_[gaps.centers, gaps.centers].repeat(count, axis=0)
    normals = np.r_[gaps.normals, -gaps.normals].repeat(count, axis=0)
    lengths, rows = np.zeros(len(starts)), np.arange(len(starts))
    rng = np.random.default_rng(0)
    for _ in range(_BOUNCES):
        rays = unit(normals + unit(rng.normal(size=normals.shape)))
        faces, ends = tree.first_hits(starts, starts + rays)
        hit = faces >= 0
        rows, steps, normals = rows[hit], (ends - starts)[hit], parts.normals[faces[hit]]
        lengths[rows] += norm(steps)
        starts = starts[hit] + (1 - 1e-6) * steps
        normals *= -np.sign(dot(normals, steps))[:, None]
    escaped = np.bincount(rows, minlength=len(lengths)) == 0
    lengths, escaped = (x.reshape(2, -1, count).mean(axis=2) for x in (lengths, escaped))
    return np.sort(lengths, axis=0), np.sort(escaped, axis=0)
