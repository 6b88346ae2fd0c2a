"""Equal boxes around a set of points, with a Chebyshev series in each."""

import math
from dataclasses import dataclass

import numpy as np

from mqop._base.checks import Array
from mqop.kernels.chebyshev import CHUNK, moments, series_values

# A run of points is one thread's task. There are about _RUNS, of these least and greatest lengths
# in chunks: shorter ones would spend their time moving series.
_RUNS, _SHORTEST, _LONGEST = 8, 8, 32


@dataclass(frozen=True)
class Axis:
    """`boxes` intervals from `lower` on, each `width` long and with `order` Chebyshev terms."""

    lower: float
    width: float
    boxes: int
    order: int

    @classmethod
    def covering(
        cls, lower: float, upper: float, epsilon: float, widest: float, decay: float
    ) -> "Axis":
        """Split an interval evenly into boxes with ε·width of at most `widest`.

        The multiquadric's singularities lie 1/ε or more off the real axis. That gives the
        Bernstein ellipse, and so the rate at which the terms fall. Series end where they have
        fallen by ``exp(−decay)``.
        """
        boxes = max(1, math.ceil(epsilon * (upper - lower) / widest))
        width = (upper - lower) / boxes
        if epsilon * width == 0:
            return cls(lower, 0.0, 1, 1)
        # One more term, since the gradient starts with the linear one.
        order = 1 + max(1, round(decay / math.asinh(2 / (epsilon * width))))
        return cls(lower, width, boxes, order)

    @property
    def size(self) -> int:
        return self.boxes * self.order

    def nodes(self) -> Array:
        """Return the distances of all boxes' Chebyshev points from `lower`."""
        within = (1 + self._cosines(np.array([1]))[0]) / 2
        return self.width * np.add.outer(np.arange(self.boxes), within).ravel()

    def transform(self) -> Array:
        """Return the matrix from values at one box's Chebyshev points to coefficients."""
        matrix = 2 / self.order * self._cosines(np.arange(self.order))
        matrix[0] /= 2
        return matrix

    def _cosines(self, degrees: Array) -> Array:
        steps = np.outer(degrees, 2 * np.arange(self.order) + 1) % (4 * self.order)
        # Angles reduced in whole numbers to [−π/2, π/2] lose no digits.
        return np.sin(np.pi / (2 * self.order) * (abs(steps - 2 * self.order) - self.order))


Grid = tuple[Axis, ...]


def grid_shape(grid: Grid) -> tuple[int, ...]:
    """Return the shape of the array that holds all boxes' coefficients."""
    return tuple(axis.size for axis in grid)


class Interpolation:
    """The map from a grid's coefficients to values at points within it, and its transpose."""

    def __init__(self, grid: Grid, points: Array) -> None:
        self._shape = grid_shape(grid)
        local = np.empty((3, len(points)))
        corners = np.zeros(len(points), np.intp)
        for n, axis in enumerate(grid):
            position = (points[:, n] - axis.lower) / (axis.width or np.inf)
            box = np.minimum(position.astype(np.intp), axis.boxes - 1)
            local[n] = 2 * (position - box) - 1
            corners = corners * axis.size + box * axis.order

        # Sort the points by box, and pad each box's to whole chunks.
        order = np.argsort(corners, kind="stable")
        firsts = np.flatnonzero(np.diff(corners[order], prepend=-1))
        counts = np.diff(firsts, append=len(points))
        padded = counts + -counts % CHUNK
        starts = np.cumsum(padded) - padded
        self._slots = np.empty_like(order)
        self._slots[order] = np.arange(len(points)) + np.repeat(starts - firsts, counts)
        self._points = np.zeros((3, padded.sum()))
        self._points[:, self._slots] = local

        run = CHUNK * min(max(len(points) // (CHUNK * _RUNS), _SHORTEST), _LONGEST)
        runs = -(-padded // run)
        owner = np.repeat(np.arange(len(runs)), runs)
        within = np.arange(len(owner)) - (np.cumsum(runs) - runs)[owner]
        self._bounds = np.append(starts[owner] + run * within, padded.sum())
        self._lines, terms = _terms(grid)
        self._places = np.add.outer(corners[order[firsts]][owner], terms)

    def apply(self, coefficients: Array) -> Array:
        """Return the (n,) values of the real series."""
        series = coefficients.take(self._places)
        return series_values(self._points, self._bounds, self._lines, series)[self._slots]

    def apply_transposed(self, weights: Array) -> Array:
        """Return each term's sum over the points, times the (n,) real `weights`."""
        padded = np.zeros(self._points.shape[1])
        padded[self._slots] = weights
        sums = moments(self._points, self._bounds, self._lines, padded)
        total = np.bincount(self._places.ravel(), sums.ravel(), math.prod(self._shape))
        return total.astype(float, copy=False).reshape(self._shape)


def _terms(grid: Grid) -> tuple[Array, Array]:
    """Return a box's lines of terms, and each term's place in the grid's flattened array.

    A radial function's coefficients fall with the Euclidean length of the degrees, so the corners
    of the cube of terms, nearly half of it, are below rounding. High degrees come first, so that
    small terms are added before large ones.
    """
    x, y, z = np.ix_(*(np.arange(axis.order) / axis.order for axis in grid))
    kept = x**2 + y**2 + z**2 < 1
    lengths = kept.sum(axis=2)
    i, j = (index[::-1] for index in np.nonzero(lengths))
    length = lengths[i, j]
    first = np.cumsum(length) - length
    k = np.arange(length.sum()) - np.repeat(first, length)
    places = np.ravel_multi_index((np.repeat(i, length), np.repeat(j, length), k), grid_shape(grid))
    return np.column_stack([i, j, length, first]).astype(np.intp), places
