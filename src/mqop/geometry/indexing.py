"""Find connected sets and matching sides in large index arrays.

A *side* belongs to one triangle: side ``3f + i`` runs from corner i of face f to the next. An
*edge* is a pair of vertices, on which the sides of several triangles may lie. A line along which a
wall really bends is a *crease*.
"""

from collections.abc import Sequence

import numpy as np

from mqop._base.checks import Array


def components(count: int, a: Array, b: Array) -> Array:
    """Return the lowest index that each of `count` items reaches through the links ``a–b``."""
    root = np.arange(count)
    while len(a):
        np.minimum.at(root, np.maximum(a, b), np.minimum(a, b))
        while not np.array_equal(higher := root[root], root):
            root = higher
        a, b = root[a], root[b]
        apart = a != b
        a, b = a[apart], b[apart]
    return root


def edges_of(triangles: Array) -> tuple[Array, Array]:
    """Return the ``(3F,)`` number of each side's edge, and the sides in the order of those."""
    start, end = side_ends(triangles.astype(np.int64, copy=False))
    keys = np.minimum(start, end) * (int(start.max(initial=0)) + 1) + np.maximum(start, end)
    order = np.argsort(keys, kind="stable")
    keys[order] = np.cumsum(np.diff(keys[order], prepend=-1) > 0) - 1
    return keys, order


def pair_sides(triangles: Array) -> tuple[Array, Array, Array]:
    """Match the sides of triangles.

    Returns
    -------
    first, second : (E,) ndarray
        Sides that lie on the same edge, where an even number do.
    sharing : (3F,) ndarray
        The number of sides on each side's edge: two on a plain closed surface.
    """
    edges, order = edges_of(triangles)
    sharing = np.bincount(edges)[edges]
    even = order[sharing[order] % 2 == 0]
    return even[::2], even[1::2], sharing


def twin_sides(triangles: Array) -> Array:
    """Return for each side the one other side on its edge, or -1 if there are more or none."""
    first, second, sharing = pair_sides(triangles)
    twins = np.full(len(sharing), -1)
    twins[first], twins[second] = second, first
    return np.where(sharing == 2, twins, -1)


def side_ends(triangles: Array) -> tuple[Array, Array]:
    """Return the ``(3F,)`` first and last vertices of the sides."""
    return triangles.ravel(), np.roll(triangles, -1, axis=1).ravel()


def open_ends(triangles: Array) -> Array:
    """Return the ``(2, n)`` vertices of the sides on edges that have an odd number of faces."""
    return np.stack(side_ends(triangles))[:, pair_sides(triangles)[2] % 2 == 1]


def consecutive(labels: Array) -> Array:
    """Return non-negative labels renumbered from 0 without gaps, in the same order."""
    return (np.cumsum(np.bincount(labels) > 0) - 1)[labels]


def classes(count: int, sets: Sequence[Array]) -> Array:
    """Return a label for each of `count` items, equal for those that are in the same sets."""
    labels, used = np.zeros(count, np.intp), 1
    for members in sets:
        old, new = np.unique(labels[members], return_inverse=True)
        labels[members], used = used + new, used + len(old)
    return consecutive(labels)


def grouped(labels: Array) -> list[Array]:
    """Return the indices that have each of the labels that occur."""
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1) if len(labels) else []


def sums(labels: Array, values: Array) -> Array:
    """Return the sum of the rows of `values` for each label from 0 to the highest."""
    columns = [np.bincount(labels, column) for column in values.reshape(len(values), -1).T]
    return np.column_stack(columns).reshape(-1, *values.shape[1:])
