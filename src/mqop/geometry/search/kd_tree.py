"""Nearest neighbours, through pykdtree."""

import numpy as np
from pykdtree.kdtree import KDTree as _Tree

from mqop._base.checks import Array
from mqop._base.indexing import first_equal
from mqop._base.threads import Workers
from mqop.geometry.indexing import components
from mqop.geometry.vectors import bounds_of, diameter_of

# Near-duplicates are linked through this many neighbours each, which joins any tight cluster of
# the size that the faces around one vertex can make.
_LINKS = 16
_CHUNK = 1 << 17
# GNU OpenMP ties its workers to the calling thread, and after a fork that thread waits for
# workers that no longer exist. A thread that the child starts afresh has no such past.
_QUERIES = Workers(1, "mqop-neighbours")


class KDTree:
    """A k-d tree on ``(n, 3)`` points, n > 0."""

    def __init__(self, points: Array) -> None:
        self.points = np.ascontiguousarray(points, dtype=float)
        self._center = bounds_of(self.points).mean(axis=0)
        # A power of two scales without rounding.
        self._scale = 2.0 ** np.frexp(diameter_of(self.points))[1]
        self._tree = _Tree((self.points - self._center) / self._scale)

    def __reduce__(self) -> tuple[type, tuple[Array]]:
        return KDTree, (self.points,)

    def query(self, points: Array, k: int = 1) -> tuple[Array, Array]:
        """Return the distances to the `k` nearest points, and their indices, nearest first.

        The shapes are ``(m,)`` for k = 1, and otherwise ``(m, min(k, n))``.
        """
        local = (np.asarray(points, dtype=float).reshape(-1, 3) - self._center) / self._scale
        local = np.ascontiguousarray(local.clip(-1e100, 1e100))
        count = min(k, len(self.points))
        distances, indices = np.empty((len(local), count)), np.empty((len(local), count), np.intp)
        for start in range(0, len(local), _CHUNK):
            part = slice(start, start + _CHUNK)
            found = _QUERIES.submit(self._tree.query, local[part], count).result()
            distances[part], indices[part] = (array.reshape(-1, count) for array in found)
        distances *= self._scale
        return (distances[:, 0], indices[:, 0]) if k == 1 else (distances, indices)


def spacing(points: Array) -> Array:
    """Return the ``(n,)`` distance from each point to the nearest other; inf for a lone point."""
    if len(points) < 2:
        return np.full(len(points), np.inf)
    return KDTree(points).query(points, 2)[0][:, 1]


def representatives(points: Array, tolerance: float) -> Array:
    """Return, for each point, the lowest index in its cluster of points within `tolerance`."""
    first = first_equal(points)
    distinct = np.flatnonzero(first == np.arange(len(points)))
    if tolerance <= 0 or len(distinct) < 2:
        return first
    close = distinct[spacing(points[distinct]) <= tolerance]
    if not len(close):
        return first
    distances, others = KDTree(points[close]).query(points[close], _LINKS)
    rows, columns = np.nonzero(distances <= tolerance)
    return components(len(points), close[rows], close[others[rows, columns]])[first]
