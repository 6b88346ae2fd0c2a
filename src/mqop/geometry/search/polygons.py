"""Where a line meets a flat face, and how far a point lies from one.

A triangle has the corners 0, e and f, and points are measured from the first. A convex polygon has
the corners ``corners[first:end]``, and is taken as a fan of triangles.
"""

import math

from mqop._base.checks import Array
from mqop._base.inner_arrays import empty
from mqop._base.jit import inner, kernel
from mqop.geometry.search.triples import Vector, add, cross, dot, minus, row

# A line that passes this near to the side of a triangle, as a share of it, may hit or miss it.
GRAZE = 1e-9


@inner()
def through_triangle(p: Vector, ray: Vector, e: Vector, f: Vector) -> tuple[float, float]:
    """Return the t at which ``p + t·ray`` meets a triangle, by Möller and Trumbore's method (1997).

    It is NaN for a miss. The second result is the least barycentric coordinate there.
    """
    across = cross(ray, f)
    size, u = dot(e, across), dot(p, across)
    if not abs(2 * u - size) < (1 + 4 * GRAZE) * abs(size):  # most misses need no division
        return math.nan, 0.0
    turned, scale = cross(p, e), 1 / size
    u, v = u * scale, dot(ray, turned) * scale
    clearance = min(u, v, 1 - u - v)
    return (dot(f, turned) * scale if clearance > -GRAZE else math.nan), clearance


@kernel(inline="always")
def through_polygon(point: Vector, ray: Vector, corners: Array, first: int, end: int) -> float:
    """Return the t at which ``point + t·ray`` meets a polygon, or NaN."""
    base, t = row(corners, first), math.nan
    p, f = minus(point, base), minus(row(corners, first + 1), base)
    for j in range(first + 2, end):
        e, f = f, minus(row(corners, j), base)
        t = through_triangle(p, ray, e, f)[0]
        if not math.isnan(t):
            break
    return t


@inner()
def _on_segment(p: Vector, side: Vector) -> tuple[float, float]:
    t = min(max(dot(p, side) / (dot(side, side) + 1e-300), 0.0), 1.0)
    gap = add(p, -t, side)
    return dot(gap, gap), t


@inner()
def on_triangle(p: Vector, e: Vector, f: Vector) -> tuple[float, float]:
    """Return the (u, v) for which ``u·e + v·f`` is the point of the triangle nearest to p."""
    normal = cross(e, f)
    size = dot(normal, normal)
    u, v = dot(cross(p, f), normal), dot(cross(e, p), normal)
    if size > 0 and u >= 0 and v >= 0 and u + v <= size:
        return u / size, v / size
    to_e, u = _on_segment(p, e)
    to_f, v = _on_segment(p, f)
    to_third, t = _on_segment(add(p, -1.0, e), add(f, -1.0, e))
    if to_third < min(to_e, to_f):
        return 1 - t, t
    return (u, 0.0) if to_e < to_f else (0.0, v)


@inner()
def distance_to_polygon(point: Vector, corners: Array, first: int, end: int) -> float:
    """Return the distance from a point to a polygon."""
    base, least = row(corners, first), math.inf
    p = minus(point, base)
    for j in range(first + 1, end - 1):
        e, f = minus(row(corners, j), base), minus(row(corners, j + 1), base)
        u, v = on_triangle(p, e, f)
        gap = add(add(p, -u, e), -v, f)
        least = min(least, dot(gap, gap))
    return math.sqrt(least)


@kernel()
def distances_to_polygons(points: Array, corners: Array, starts: Array) -> Array:
    """Return the distance from each of n points to its polygon, from `starts[i]` to the next."""
    distances = empty(len(points))
    for i in range(len(points)):
        distances[i] = distance_to_polygon(row(points, i), corners, starts[i], starts[i + 1])
    return distances
