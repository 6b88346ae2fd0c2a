"""Sets of convex polygons in space, and their clipping by a plane."""

from dataclasses import dataclass

import numpy as np

from mqop._base.checks import Array
from mqop._base.inner_arrays import empty, zeros
from mqop._base.jit import kernel
from mqop.geometry.search.triples import add, cross, dot, minus, row

NONE = -1
LEVEL = 1 - 1e-8  # two normals are the same if the cosine between them is above this
# A side grazes a plane if it stays within the first of these numbers of tolerances for a length of
# the second. Polygons that meet along it may then disagree widely on where it leaves the plane.
_SLAB, _GRAZING = 4, 100


@dataclass(frozen=True, eq=False)
class Polygons:
    """Convex polygons, each anticlockwise about its normal. They need not share their corners.

    Attributes
    ----------
    points : (v, 3) ndarray
    starts : (n + 1,) ndarray
        Polygon i has the corners ``points[starts[i]:starts[i + 1]]``.
    normals : (n, 3) ndarray
    facets : (n,) ndarray
        The facet of the domain that each is a part of, or `NONE` for a part of a cut.
    links : (n,) ndarray
        `NONE` for a wall. Otherwise the polygon is coupled to those that overlap it and whose
        link differs in the last bit alone.
    """

    points: Array
    starts: Array
    normals: Array
    facets: Array
    links: Array

    def __len__(self) -> int:
        return len(self.facets)

    def __getitem__(self, rows: Array) -> "Polygons":
        """Return the polygons with these indices."""
        points, starts = _gather(self.points, self.starts, rows, 1)
        return Polygons(points, starts, self.normals[rows], self.facets[rows], self.links[rows])

    def reverse(self) -> "Polygons":
        """Return the other side of each polygon."""
        points, starts = _gather(self.points, self.starts, np.arange(len(self)), -1)
        links = np.where(self.links == NONE, NONE, self.links ^ 1)
        return Polygons(points, starts, -self.normals, self.facets, links)

    def measure(self) -> tuple[Array, Array]:
        """Return the ``(n,)`` areas and the ``(n, 3)`` centroids."""
        return measure(self.points, self.starts, self.normals)

    def boxes(self, firsts: Array) -> Array:
        """Return the ``(m, 2, 3)`` boxes around the runs of polygons that begin at `firsts`."""
        ends = [f.reduceat(self.points, self.starts[firsts]) for f in (np.minimum, np.maximum)]
        return np.stack(ends, axis=1)

    def above(self, plane: Array, tolerance: float) -> tuple["Polygons", Array, Array]:
        """Return what lies on the positive side of the plane ``plane[:3]·x = plane[3]``.

        A polygon within `tolerance` of the plane is kept if the air beside it is on that side.
        Also returned are the ``(m, 2, 3)`` sides that lie in the plane or graze it, and which of
        them lay in it before.
        """
        points, starts, kept, sides, old = _clip(
            self.points, self.starts, self.normals, plane, tolerance
        )
        rest = self.normals[kept], self.facets[kept], self.links[kept]
        return Polygons(points, starts, *rest), sides, old


def join(parts: list[Polygons]) -> Polygons:
    """Return the polygons of all the parts, in order."""
    starts, total = [np.zeros(1, np.int64)], 0
    for part in parts:
        starts.append(part.starts[1:] + total)
        total += len(part.points)
    return Polygons(
        np.concatenate([part.points for part in parts]),
        np.concatenate(starts),
        np.concatenate([part.normals for part in parts]),
        np.concatenate([part.facets for part in parts]),
        np.concatenate([part.links for part in parts]),
    )


@kernel()
def measure(points: Array, starts: Array, normals: Array) -> tuple[Array, Array]:
    areas, centroids = zeros(len(normals)), zeros((len(normals), 3))
    for i in range(len(normals)):
        first = row(points, starts[i])
        for j in range(starts[i] + 1, starts[i + 1] - 1):
            a, b = minus(row(points, j), first), minus(row(points, j + 1), first)
            area = dot(cross(a, b), row(normals, i)) / 2
            areas[i] += area
            for d in range(3):
                centroids[i, d] += area * (a[d] + b[d]) / 3
        for d in range(3):
            centroids[i, d] = first[d] + (centroids[i, d] / areas[i] if areas[i] > 0 else 0.0)
    return areas, centroids


@kernel()
def _gather(points: Array, starts: Array, rows: Array, step: int) -> tuple[Array, Array]:
    offsets = zeros(len(rows) + 1, np.int64)
    for i in range(len(rows)):
        offsets[i + 1] = offsets[i] + starts[rows[i] + 1] - starts[rows[i]]
    corners = empty((offsets[-1], 3))
    for i in range(len(rows)):
        first = starts[rows[i]] if step > 0 else starts[rows[i] + 1] - 1
        for j in range(offsets[i + 1] - offsets[i]):
            for d in range(3):
                corners[offsets[i] + j, d] = points[first + step * j, d]
    return corners, offsets


@kernel()
def _clip(
    points: Array, starts: Array, normals: Array, plane: Array, tolerance: float
) -> tuple[Array, Array, Array, Array, Array]:
    """Clip as Sutherland and Hodgman do, with corners near the plane taken to lie on it."""
    count, up = len(normals), (plane[0], plane[1], plane[2])
    heights = empty(len(points))
    for j in range(len(points)):
        height = dot(row(points, j), up) - plane[3]
        heights[j] = height if abs(height) > tolerance else 0.0
    corners, level = empty((2 * len(points), 3)), empty(2 * len(points), np.bool_)
    offsets, kept = zeros(count + 1, np.int64), empty(count, np.int64)
    sides, old = empty((2 * len(points), 2, 3)), empty(2 * len(points), np.bool_)
    n = v = m = 0
    for i in range(count):
        high = low = False
        for j in range(starts[i], starts[i + 1]):
            high, low = high or heights[j] > 0, low or heights[j] < 0
        if not high and (low or dot(row(normals, i), up) >= 0):
            continue
        for j in range(starts[i], starts[i + 1]):
            after = j + 1 if j + 1 < starts[i + 1] else starts[i]
            if heights[j] >= 0:
                for d in range(3):
                    corners[v, d] = points[j, d]
                level[v] = heights[j] == 0
                v += 1
            if heights[j] * heights[after] < 0:
                share = heights[j] / (heights[j] - heights[after])
                for d in range(3):
                    corners[v, d] = points[j, d] + share * (points[after, d] - points[j, d])
                level[v] = True
                v += 1
        for j in range(offsets[n], v):
            after = j + 1 if j + 1 < v else offsets[n]
            tail, head = row(corners, j), row(corners, after)
            flush, step = level[j] and level[after], minus(head, tail)
            if not flush:  # only its part within the slab counts
                start, rise = dot(tail, up) - plane[3], dot(step, up)
                share = min(max((_SLAB * tolerance - start) / (rise + 1e-300), 0.0), 1.0)
                cut = add(tail, share, step)
                tail, head = (tail, cut) if rise >= 0 else (cut, head)
                step = minus(head, tail)
            if flush or dot(step, step) > (_GRAZING * tolerance) ** 2:
                for d in range(3):
                    sides[m, 0, d], sides[m, 1, d] = tail[d], head[d]
                old[m], m = flush and not low, m + 1
        kept[n], offsets[n + 1] = i, v
        n += 1
    return corners[:v], offsets[: n + 1], kept[:n], sides[:m], old[:m]
