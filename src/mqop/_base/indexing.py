"""Find equal rows, and number the members of groups, in large index arrays."""

import numpy as np

from mqop._base.checks import Array


def first_equal(rows: Array) -> Array:
    """Return, for each row of an ``(n, m)`` array, the index of the first row equal to it."""
    if not len(rows):
        return np.empty(0, np.intp)
    # Sorting one hash is ten times quicker than sorting rows. Adding zero merges -0.0 with 0.0.
    words = (rows + 0.0).view(np.uint64) if rows.dtype.kind == "f" else rows
    hashes = np.zeros(len(rows), np.uint64)
    for column in words.T:
        hashes ^= column.astype(np.uint64)
        for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
            hashes ^= hashes >> np.uint64(31)
            hashes *= np.uint64(multiplier)
        hashes += np.uint64(0x9E3779B97F4A7C15)
    order = np.argsort(hashes)
    hashes = hashes[order]
    starts = np.flatnonzero(np.r_[True, hashes[1:] != hashes[:-1]])
    first = np.empty(len(rows), np.intp)
    first[order] = np.repeat(np.minimum.reduceat(order, starts), np.diff(starts, append=len(rows)))
    if any((column[first] != column).any() for column in words.T):
        _, index, inverse = np.unique(words, axis=0, return_index=True, return_inverse=True)
        return index[inverse.ravel()]
    return first


def ranges(starts: Array, counts: Array) -> Array:
    """Return ``starts[i], …, starts[i] + counts[i] − 1`` for each i in turn."""
    ends = np.cumsum(counts)
    return np.repeat(starts - ends + counts, counts) + np.arange(ends[-1] if len(ends) else 0)


def expand(counts: Array) -> tuple[Array, Array]:
    """For groups of the given sizes, return each member's group and its place within it."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]
