"""Merge neighbouring triangles that lie in one plane into a few trapezoids.

The cost of a solve then follows the shape of a domain, and not the fineness of its mesh.
"""

import numpy as np

from mqop._base.checks import Array
from mqop._base.jit import kernel
from mqop.geometry.search.triples import cross, dot, minus, row, unit
from mqop.methods.patches.cutting.polygons import NONE, Polygons
from mqop.methods.patches.cutting.trapezoids import fill


def merge(
    corners: Array,
    sizes: Array,
    outer: Array,
    members: Array,
    starts: Array,
    planes: Array,
    tolerance: float,
) -> Polygons:
    """Return each facet as trapezoids, or as its own triangles where those are fewer."""
    counts = np.diff(starts)
    facet = np.repeat(np.arange(len(counts)), counts)
    sides = np.stack([corners, np.roll(corners, -1, axis=1)], axis=2)
    points, ends, owners, merged = _fill_all(
        sides, sizes, outer, members, starts, planes, tolerance
    )
    (plain,) = np.nonzero(~merged[facet])
    points = np.concatenate([points, corners[members[plain]].reshape(-1, 3)])
    ends = np.concatenate([ends, ends[-1] + 3 * np.arange(1, len(plain) + 1)])
    owners = np.concatenate([owners, facet[plain]])
    return Polygons(points, ends, planes[owners, :3], owners, np.full(len(owners), NONE))


@kernel()
def grow(
    corners: Array, areas: Array, order: Array, twins: Array, kinds: Array, tolerance: float
) -> tuple[Array, Array, Array, Array]:
    """Grow facets from the largest triangles, over neighbours of one kind in the same plane.

    Returns each triangle's facet, the triangles listed by facet with their starts, and the planes.
    """
    facet, members = np.full(len(order), NONE), np.empty(len(order), np.int64)
    starts, planes = np.zeros(len(order) + 1, np.int64), np.empty((len(order), 4))
    count = size = 0
    for seed in order:
        if facet[seed] != NONE:
            continue
        facet[seed], members[size], at = count, seed, size
        size += 1
        total, base = (0.0, 0.0, 1e-150), row(corners[seed], 0)
        while at < size:
            total = minus(total, minus((0.0, 0.0, 0.0), row(areas, members[at])))
            normal = unit(total)
            for twin in twins[members[at]]:
                other = twin // 3
                if twin < 0 or facet[other] != NONE or kinds[other] != kinds[seed]:
                    continue
                gap = 0.0
                for j in range(3):
                    offset = minus(row(corners[other], j), base)
                    gap = max(gap, abs(dot(offset, normal)))
                if gap <= tolerance and dot(row(areas, other), normal) >= 0:
                    facet[other], members[size] = count, other
                    size += 1
            at += 1
        planes[count, 0], planes[count, 1], planes[count, 2] = normal
        planes[count, 3], starts[count + 1] = dot(base, normal), size
        count += 1
    return facet, members, starts[: count + 1], planes[:count]


@kernel()
def _fill_all(
    sides: Array,
    sizes: Array,
    outer: Array,
    members: Array,
    starts: Array,
    planes: Array,
    tolerance: float,
) -> tuple[Array, Array, Array, Array]:
    points, ends = np.empty((4 * len(members), 3)), np.zeros(len(members) + 1, np.int64)
    owners, merged = np.empty(len(members), np.int64), np.zeros(len(planes), np.bool_)
    outline, n = np.empty((3 * len(members), 2, 3)), 0
    for facet in range(len(planes)):
        if starts[facet + 1] - starts[facet] == 1:
            continue
        size, area, length = 0, 0.0, 0.0
        for triangle in members[starts[facet] : starts[facet + 1]]:
            area += sizes[triangle]
            for side in range(3):
                if outer[triangle, side]:
                    for j in range(6):
                        outline[size, j // 3, j % 3] = sides[triangle, side, j // 3, j % 3]
                    step = minus(row(outline[size], 1), row(outline[size], 0))
                    size, length = size + 1, length + np.sqrt(dot(step, step))
        corners, offsets = fill(outline[:size], len(outline[:size]), planes[facet], tolerance)
        for i in range(len(offsets) - 1):
            base = row(corners, offsets[i])
            for j in range(offsets[i] + 1, offsets[i + 1] - 1):
                a, b = minus(row(corners, j), base), minus(row(corners, j + 1), base)
                area -= dot(cross(a, b), row(planes, facet)) / 2
        # Triangles that overlap would lose area, and are kept as they are.
        if len(offsets) <= starts[facet + 1] - starts[facet] and abs(area) < tolerance * length:
            merged[facet] = True
            for j in range(3 * len(corners)):
                points[ends[n] + j // 3, j % 3] = corners[j // 3, j % 3]
            for i in range(len(offsets) - 1):
                owners[n], ends[n + 1] = facet, ends[n] + offsets[i + 1] - offsets[i]
                n += 1
    return points[: ends[n]], ends[: n + 1], owners[:n], merged
