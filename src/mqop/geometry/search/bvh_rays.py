"""Compiled ray casting in the tree that `bvh_building` describes.

Coordinates are of order one, and faces are taken as flat.
"""

import math

import numpy as np

from mqop._base.checks import Array
from mqop._base.inner_arrays import empty
from mqop._base.jit import inner, kernel
from mqop.geometry.search.bvh_building import DEPTH, Tree
from mqop.geometry.search.polygons import GRAZE, through_triangle
from mqop.geometry.search.triples import Vector, minus, row_at


@inner()
def _ray_meets(p: Vector, inverse: Vector, lower: Vector, upper: Vector, leave: float) -> bool:
    """Say whether a ray, given by its reciprocal, meets a box within `leave` of its lengths."""
    enter = 0.0
    for d in range(3):
        a, b = (lower[d] - p[d]) * inverse[d], (upper[d] - p[d]) * inverse[d]
        enter, leave = max(enter, min(a, b)), min(leave, max(a, b))
    return enter <= leave


@inner()
def _cast(
    point: Vector, ray: Vector, reach: float, tree: Tree, stack: Array
) -> tuple[bool, bool, int, float]:
    """Follow ``point + t·ray`` for 0 < t < `reach`.

    Return whether it crosses an odd number of faces, whether it grazes one, the first face that it
    meets or -1, and the t of that.
    """
    boxes, links, faces = tree
    inverse = 1 / (ray[0] + 1e-300), 1 / (ray[1] + 1e-300), 1 / (ray[2] + 1e-300)
    odd, grazed, hit, least = False, False, -1, reach
    stack[0], top = 0, 1
    while top:
        top -= 1
        node = stack[top]
        if not _ray_meets(point, inverse, row_at(boxes, node, 0), row_at(boxes, node, 3), reach):
            continue
        first, count = links[node, 0], links[node, 1]
        if count == 0:
            stack[top], stack[top + 1] = first, first + 1
            top += 2
        for face in range(first, first + count):
            p = minus(point, row_at(faces, face, 0))
            t, clearance = through_triangle(p, ray, row_at(faces, face, 3), row_at(faces, face, 6))
            if 0 < t < reach:
                odd ^= clearance > 0
                grazed |= clearance < GRAZE
                if t < least:
                    hit, least = face, t
    return odd, grazed, hit, least


@kernel()
def enclosed(start: int, stop: int, points: Array, rays: Array, tree: Tree, inside: Array) -> None:
    """Say whether a ray from each point crosses the faces an odd number of times.

    The next of the `rays` is tried if one grazes a face.
    """
    stack = empty(2 * DEPTH, np.int64)
    for i in range(start, stop):
        for attempt in range(len(rays)):
            point, ray = row_at(points, i, 0), row_at(rays, attempt, 0)
            inside[i], grazed, _, _ = _cast(point, ray, math.inf, tree, stack)
            if not grazed:
                break


@kernel()
def first_hits(
    start: int, stop: int, points: Array, steps: Array, tree: Tree, found: Array, shares: Array
) -> None:
    """Find the first face that each step from a point meets, and after what share of the step."""
    stack = empty(2 * DEPTH, np.int64)
    for i in range(start, stop):
        point, step = row_at(points, i, 0), row_at(steps, i, 0)
        _, _, found[i], shares[i] = _cast(point, step, 1.0, tree, stack)
