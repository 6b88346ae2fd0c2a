"""Merge neighbouring triangles that lie in one plane into a few trapezoids.

The cost of a solve then follows the shape of a domain, and not the fineness of its mesh.
"""

import numpy as np

from mqop._base.checks import Array
from mqop._base.inner_arrays import empty, full, zeros
from mqop._base.jit import kernel
from mqop.geometry.search.triples import add, dot, minus, row, unit
from mqop.geometry.vectors import norm
from mqop.methods.patches.cutting.polygons import NONE, Polygons, measure
from mqop.methods.patches.cutting.trapezoids import fill_all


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
    facet, count = np.repeat(np.arange(len(planes)), np.diff(starts)), len(planes)
    rows, side = np.nonzero(outer[members])
    sides = np.ascontiguousarray(corners[members[rows, None], (side[:, None] + np.arange(2)) % 3])
    firsts, several = np.searchsorted(rows, starts), np.diff(starts) > 1
    lasts = np.where(several, firsts[1:], firsts[:-1])
    outlines = np.column_stack([firsts[:-1], lasts, lasts])
    points, ends, owners = fill_all(sides, outlines, planes, tolerance)
    merged = several & (np.bincount(owners, minlength=count) < np.diff(starts))
    # Triangles that overlap would lose area, and are kept as they are.
    areas = np.bincount(owners, measure(points, ends, planes[owners, :3])[0], count)
    lengths = np.bincount(facet[rows], norm(sides[:, 1] - sides[:, 0]), count)
    merged &= np.abs(areas - np.bincount(facet, sizes[members])) < tolerance * lengths
    kept = np.flatnonzero(np.concatenate([merged[owners], ~merged[facet]]))
    points = np.concatenate([points, corners[members].reshape(-1, 3)])
    ends = np.concatenate([ends, ends[-1] + 3 * np.arange(1, len(members) + 1)])
    owners = np.concatenate([owners, facet])
    return Polygons(points, ends, planes[owners, :3], owners, np.full(len(owners), NONE))[kept]


@kernel()
def grow(
    corners: Array, areas: Array, order: Array, twins: Array, kinds: Array, tolerance: float
) -> tuple[Array, Array, Array, Array]:
    """Grow facets from the largest triangles, over neighbours of one kind in the same plane.

    Returns each triangle's facet, the triangles listed by facet with their starts, and the planes.
    """
    facet, members = full(len(order), NONE), empty(len(order), np.int64)
    starts, planes = zeros(len(order) + 1, np.int64), empty((len(order), 4))
    count = size = 0
    for seed in order:
        if facet[seed] != NONE:
            continue
        facet[seed], members[size], at = count, seed, size
        size += 1
        total, base = (0.0, 0.0, 1e-150), row(corners[seed], 0)
        while at < size:
            total = add(total, 1.0, row(areas, members[at]))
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
