"""Find connected sets and matching sides in large index arrays."""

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


def pair_sides(triangles: Array) -> tuple[Array, Array, Array]:
    """Match the sides of triangles. Side ``3f + i`` runs from corner i of face f to the next.

    Returns
    -------
    first, second : (E,) ndarray
        Sides that lie on the same edge, where an even number do.
    sharing : (3F,) ndarray
        The number of sides on each side's edge: two on a plain closed surface.
    """
    start, end = side_ends(triangles)
    keys = np.minimum(start, end) * (int(start.max()) + 1) + np.maximum(start, end)
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    counts = np.diff(np.flatnonzero(np.r_[True, keys[1:] != keys[:-1], True]))
    sharing = np.empty(len(keys), np.intp)
    sharing[order] = np.repeat(counts, counts)
    even = order[sharing[order] % 2 == 0]
    return even[::2], even[1::2], sharing


def side_ends(triangles: Array) -> tuple[Array, Array]:
    """Return the ``(3F,)`` first and last vertices of the sides."""
    return triangles.ravel(), np.roll(triangles, -1, axis=1).ravel()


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
