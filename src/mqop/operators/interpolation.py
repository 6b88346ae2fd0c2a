"""The map from boxes' Chebyshev series to values at points within them, and its transpose."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mqop._base.checks import Array
from mqop._base.indexing import expand
from mqop.kernels.chebyshev import CHUNK, Layout, add_moments, add_values
from mqop.operators.grid import Grid

# A run of points is one thread's task. There are about _RUNS, of these least and greatest lengths
# in chunks: shorter ones would spend their time moving series.
_RUNS, _SHORTEST, _LONGEST = 8, 8, 32
# Points are sorted into boxes a slab at a time, of at least this size, and large enough to give
# each box about one run. That keeps the entries of a vector that a run touches in the cache.
_SMALLEST_SLAB = 2**16
# A sorted copy of the points makes a product quicker, and is made if it takes under 100 MB.
_MOST_COPIED = 2**22


class Interpolation:
    """The points that lie in the leaves of one level, or an MPI rank's share of them.

    It may keep `points` without copying them, so the caller must leave them unchanged.

    Parameters
    ----------
    grid : Grid
    corners : (boxes, 3) ndarray
        Each box's number along the axes of the grid.
    points : (n, 3) ndarray
    boxes : (n,) ndarray
        Each point's row in `corners`. Points with any other number are left out.
    share : slice
    """

    def __init__(
        self, grid: Grid, corners: Array, points: Array, boxes: Array, share: slice
    ) -> None:
        length = CHUNK * min(max(len(points) // (CHUNK * _RUNS), _SHORTEST), _LONGEST)
        # A tenth is spared for uneven counts.
        slab = max(len(corners) * length * 9 // 10, _SMALLEST_SLAB)
        orders, pieces, done = [], [], 0
        for first in range(0, len(points), slab):
            some = boxes[first : first + slab]
            inside = np.flatnonzero((some >= 0) & (some < len(corners)))
            # NumPy sorts 16-bit integers in linear time.
            numbers = some[inside].astype(np.min_scalar_type(len(corners)))
            orders.append((first + inside[np.argsort(numbers, kind="stable")]).astype(np.uint32))
            pieces.append(_runs(np.bincount(numbers), length) + np.array([done, done, 0]))
            done += len(inside)
        order, runs = np.concatenate(orders), np.concatenate(pieces)[share].copy()
        is_sorted = len(points) <= _MOST_COPIED
        points = points.take(order, axis=0) if is_sorted else np.ascontiguousarray(points)
        frame = np.array([grid.lower, grid.widths, [w and 2 / w for w in grid.widths]])
        places = corners.astype(float)
        self._layout = Layout(points, is_sorted, order, runs, places, frame, grid.lines)

    def add_values(
        self, series: Array, rows: Array, factor: ArrayLike, phase: complex, out: Array
    ) -> None:
        """Add the values of real series, times ``phase · factor``, to the (n,) `out`.

        `rows` gives each box's row in `series`.
        """
        if len(runs := self._layout.runs):
            add_values(self._layout, series, rows[runs[:, 2]], _as_factor(factor), phase, out)

    def add_moments(
        self, series: Array, rows: Array, factor: ArrayLike, phase: complex, y: Array
    ) -> None:
        """Add each term's sum over the points, times ``Re(phase · factor · y)``, to `series`."""
        if len(runs := self._layout.runs):
            add_moments(self._layout, series, rows[runs[:, 2]], _as_factor(factor), phase, y)


def _as_factor(factor: Any) -> Array:
    return np.ascontiguousarray(factor, np.result_type(factor, float))


def _runs(counts: Array, length: int) -> Array:
    """Cut boxes with these `counts` of points into rows (start, end, box) of at most `length`."""
    box, nth = expand(-(-counts // length))
    ends = np.cumsum(counts)
    starts = (ends - counts)[box] + length * nth
    return np.column_stack([starts, np.minimum(starts + length, ends[box]), box])
