"""Vectors as tuples of three numbers, which compiled code keeps in registers."""

import math

from mqop._base.checks import Array
from mqop._base.jit import inner

Vector = tuple[float, float, float]
OBLIQUE = (0.5377, 0.6183, -0.5732)  # a direction that no drawn shape is likely to follow


@inner()
def row(array: Array, i: int) -> Vector:
    """Return row i of an ``(n, 3)`` array."""
    return array[i, 0], array[i, 1], array[i, 2]


@inner()
def row_at(array: Array, i: int, j: int) -> Vector:
    """Return the three entries of row i that start at column j."""
    return array[i, j], array[i, j + 1], array[i, j + 2]


@inner()
def add(a: Vector, factor: float, b: Vector) -> Vector:
    """Return a + factor·b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@inner()
def minus(a: Vector, b: Vector) -> Vector:
    """Return a − b."""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inner()
def dot(a: Vector, b: Vector) -> float:
    """Return the scalar product."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner()
def cross(a: Vector, b: Vector) -> Vector:
    """Return the vector product."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inner()
def unit(a: Vector) -> Vector:
    """Return the vector scaled to length one."""
    length = math.sqrt(dot(a, a))
    return a[0] / length, a[1] / length, a[2] / length
