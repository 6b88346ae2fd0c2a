"""The compiled search for closest points in the tree that `bvh_building` describes.

Coordinates are of order one.
"""

import math

import numpy as np

from mqop._base.checks import Array
from mqop._base.inner_arrays import empty
from mqop._base.jit import inner, kernel
from mqop.geometry.search.bvh_building import DEPTH
from mqop.geometry.search.polygons import on_triangle
from mqop.geometry.search.triples import Vector, add, cross, dot, row_at

# Among faces that tie for nearest, as at an edge, this favours the one that faces the point.
_FACING = 1e-6
# Gauss–Newton on a curved face stops when the squared distance or the place changes by less than
# these, which is near rounding. The count of steps only guards against a folded face.
_SETTLED, _STILL, _MOST_STEPS = 1e-8, 1e-11, 24

Bounded = tuple[Array, ...]  # the arrays of a `Tree`, and then its bulges and discs


@inner()
def _on_patch(
    p: Vector, e: Vector, f: Vector, ab: Vector, bc: Vector, ca: Vector, u: float, v: float
) -> tuple[float, float, Vector, Vector]:
    """Move (u, v) to the point of a quadratic face nearest to p, by damped Gauss–Newton steps.

    The vector from there to p and the normal there are returned too.
    """
    best, best_u, best_v, best_gap, normal = math.inf, u, v, p, p
    for _ in range(_MOST_STEPS):
        w = 1 - u - v
        gap = add(add(p, -u, e), -v, f)
        gap = add(add(add(gap, -4 * w * u, ab), -4 * u * v, bc), -4 * v * w, ca)
        distance = dot(gap, gap)
        if distance < best:
            settled = distance > (1 - _SETTLED) * best
            du = add(add(add(e, 4 * (w - u), ab), 4 * v, bc), -4 * v, ca)
            dv = add(add(add(f, 4 * (w - v), ca), 4 * u, bc), -4 * u, ab)
            best, best_u, best_v, best_gap, normal = distance, u, v, gap, cross(du, dv)
            if settled:
                break
            s, t = on_triangle(add(add(gap, u, du), v, dv), du, dv)
            s, t = s - u, t - v
            # Where the face curves away from p, the full step would overshoot.
            step = add(add((0.0, 0.0, 0.0), s, du), t, dv)
            bend = 8 * ((s + t) * (s * dot(gap, ab) + t * dot(gap, ca)) - s * t * dot(gap, bc))
            share = 1 / (1 + max(bend, 0.0) / (dot(step, step) + 1e-300))
            u, v = u + share * s, v + share * t
        else:
            u, v = (u + best_u) / 2, (v + best_v) / 2
        if abs(u - best_u) + abs(v - best_v) < _STILL:
            break
    return best_u, best_v, best_gap, normal


@inner()
def _node_gap(p: Vector, lower: Vector, upper: Vector, normal: Vector, disc: Vector) -> float:
    """Return a lower bound on the squared distance to a node, from its box and its disc."""
    x = max(lower[0] - p[0], p[0] - upper[0], 0.0)
    y = max(lower[1] - p[1], p[1] - upper[1], 0.0)
    z = max(lower[2] - p[2], p[2] - upper[2], 0.0)
    offset = add(add(p, -0.5, lower), -0.5, upper)
    height = dot(offset, normal)
    offset = add(offset, -height, normal)
    above = max(abs(height - disc[0]) - disc[1], 0.0)
    beside = max(math.sqrt(dot(offset, offset)) - disc[2], 0.0)
    return max(x * x + y * y + z * z, above * above + beside * beside)


@kernel()
def nearest(
    start: int, stop: int, points: Array, radius: float, tree: Bounded, found: Array, places: Array
) -> None:
    """Find the nearest face within `radius` of each point, and its (u, v, signed distance)."""
    boxes, links, faces, bulges, discs = tree
    stack = empty(2 * DEPTH, np.int64)
    gaps = empty(2 * DEPTH)
    for i in range(start, stop):
        point, best = row_at(points, i, 0), radius
        stack[0], gaps[0], top = 0, 0.0, 1
        while top:
            top -= 1
            if gaps[top] > best * best:
                continue
            first, count = links[stack[top], 0], links[stack[top], 1]
            if count == 0:
                for side in range(2):
                    node = stack[top + side] = first + side
                    lower, upper = row_at(boxes, node, 0), row_at(boxes, node, 3)
                    normal, disc = row_at(discs, node, 0), row_at(discs, node, 3)
                    gaps[top + side] = _node_gap(point, lower, upper, normal, disc)
                if gaps[top] < gaps[top + 1]:
                    stack[top], stack[top + 1] = first + 1, first
                    gaps[top], gaps[top + 1] = gaps[top + 1], gaps[top]
                top += 2
            for face in range(first, first + count):
                p = add(point, -1.0, row_at(faces, face, 0))
                e, f = row_at(faces, face, 3), row_at(faces, face, 6)
                slack = bulges[face, 9] if len(bulges) else 0.0
                normal = cross(e, f)
                height = dot(p, normal)
                if height * height > (best + slack) * (best + slack) * dot(normal, normal):
                    continue
                u, v = on_triangle(p, e, f)
                gap = add(add(p, -u, e), -v, f)
                if dot(gap, gap) > (best + slack) * (best + slack):
                    continue
                if slack > 0:
                    ab, bc = row_at(bulges, face, 0), row_at(bulges, face, 3)
                    ca = row_at(bulges, face, 6)
                    u, v, gap, normal = _on_patch(p, e, f, ab, bc, ca, u, v)
                distance = math.sqrt(dot(gap, gap))
                height = dot(gap, normal) / math.sqrt(dot(normal, normal) + 1e-300)
                score = distance + _FACING * (distance - abs(height))
                if score < best:
                    best, found[i] = score, face
                    places[i, 0], places[i, 1] = u, v
                    places[i, 2] = distance if height > 0 else -distance
