"""Arithmetic on arrays whose last axis holds x, y and z."""

import numpy as np

from mqop._base.checks import Array


def dot(a: Array, b: Array) -> Array:
    """Return the scalar products."""
    return np.einsum("...i,...i->...", a, b)


def norm(vectors: Array) -> Array:
    """Return the lengths."""
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Array) -> Array:
    """Return the vectors scaled to length one. A zero vector stays zero."""
    lengths = norm(vectors)
    return vectors / np.where(lengths > 0, lengths, 1.0)[..., None]


def tangents(normals: Array) -> tuple[Array, Array]:
    """Return two unit vectors that make a right-handed frame with each unit normal."""
    first = unit(np.cross(normals, np.eye(3)[np.abs(normals).argmin(axis=-1)]))
    return first, np.cross(normals, first)


def bounds_of(points: Array) -> Array:
    """Return the ``(2, 3)`` lower and upper corners of the box around ``(n, 3)`` points."""
    return np.array([[axis.min() for axis in points.T], [axis.max() for axis in points.T]])


def diameter_of(points: Array) -> float:
    """Return the diagonal of the box around the points."""
    lower, upper = bounds_of(points)
    return float(np.hypot.reduce(upper - lower))
