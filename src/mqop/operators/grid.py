"""Equal boxes, and the terms of the Chebyshev series that each of them holds."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mqop._base.checks import Array

# Bits in the width of a box. With so few, the distance between any two corners is exact.
_BITS = 10
# The share of the cube of degrees that a series keeps, roughly.
_KEPT = 0.3


@dataclass(frozen=True)
class Grid:
    """`counts` boxes along the axes, from `lower` on, and a series for what is smooth in them.

    Attributes
    ----------
    lower, widths, counts : tuples of three
    clearance : float
        How far from a box, in complex space, the multiquadric is analytic.
    decay : float
        A series ends where its terms have fallen by ``exp(−decay)``.
    """

    lower: tuple[float, ...]
    widths: tuple[float, ...]
    counts: tuple[int, ...]
    clearance: float = math.inf
    decay: float = 0.0

    @classmethod
    def fitted(cls, bounds: Array, widest: float) -> "Grid":
        """Split each side of the (2, 3) `bounds` evenly, into boxes at most about `widest` wide."""
        lower, sides = tuple(bounds[0].tolist()), np.ptp(bounds, axis=0).tolist()
        counts = tuple(max(1, math.ceil(side / widest)) for side in sides)
        return cls(lower, tuple(_short(s / n) for s, n in zip(sides, counts, strict=True)), counts)

    @classmethod
    def cubes(cls, bounds: Array, along: int) -> "Grid":
        """Cover `bounds` with cubes, this many `along` the longest side."""
        sides = np.ptp(bounds, axis=0).tolist()
        width = _short(max(sides) / along)
        counts = tuple(max(1, math.ceil(side / width)) for side in sides)
        return cls(tuple(bounds[0].tolist()), (width,) * 3, counts)

    def halved(self, times: int) -> "Grid":
        """Return the grid that lies this many levels below."""
        widths = tuple(math.ldexp(width, -times) for width in self.widths)
        return replace(self, widths=widths, counts=tuple(n << times for n in self.counts))

    @cached_property
    def orders(self) -> tuple[int, ...]:
        """The number of degrees along each axis."""
        return tuple(1 + int(self._budget / math.asinh(ratio)) for ratio in self._ratios)

    @property
    def size(self) -> float:
        """The number of terms, roughly, found without listing them."""
        return _KEPT * math.prod(order + 1 for order in self.orders)

    @cached_property
    def kept(self) -> Array:
        """Which terms the series has, as a boolean array of the shape `orders`.

        A function that is analytic within Bernstein ellipses of the half-heights sinh ηₐ has
        coefficients below ``exp(−Σ nₐηₐ)``. A radial one allows any heights with a Euclidean length
        within the clearance, and each term takes the split that suits its degrees n.
        """
        degrees = np.ix_(*map(np.arange, self.orders))
        total = np.maximum(sum(degrees), 1)
        pairs = zip(degrees, self._ratios, strict=True)
        fallen = sum(n * np.arcsinh(ratio * np.sqrt(n / total)) for n, ratio in pairs)
        return np.less_equal(fallen, self._budget)

    @cached_property
    def lines(self) -> Array:
        """The terms in the order in which a series stores them, as `kernels.chebyshev` reads it.

        High degrees come first, so that small terms are added before large ones.
        """
        lengths = np.logical_and.accumulate(self.kept, axis=2).sum(axis=2)
        i, j = (index[::-1] for index in np.nonzero(lengths))
        length = lengths[i, j]
        return np.column_stack([i, j, length, np.cumsum(length) - length]).astype(np.intp)

    @cached_property
    def degrees(self) -> tuple[Array, Array, Array]:
        """Each stored term's degrees along the three axes."""
        i, j, length, first = np.repeat(self.lines, self.lines[:, 2], axis=0).T
        return i, j, np.arange(len(length)) - first

    @property
    def _ratios(self) -> list[float]:
        """The clearance in half widths. It is bounded so that a flat box gives no infinity."""
        return [min(2 * self.clearance / w, 1e300) if w else 1e300 for w in self.widths]

    @property
    def _budget(self) -> float:
        # One degree more, since the gradient starts with the linear terms.
        return self.decay + min(map(math.asinh, self._ratios)) * any(self.widths)


def _short(width: float) -> float:
    fraction, exponent = math.frexp(width)
    return math.ldexp(math.ceil(math.ldexp(fraction, _BITS)), exponent - _BITS)


def nodes(order: int) -> Array:
    """Return the Chebyshev points of the interval from 0 to 1."""
    return (1 + _cosines(order, np.array([1]))[0]) / 2


def transform(order: int) -> Array:
    """Return the matrix from values at `nodes` to coefficients."""
    matrix = 2 / order * _cosines(order, np.arange(order))
    matrix[0] /= 2
    return matrix


def halves(order: int) -> Array:
    """Return the two matrices from a series on an interval to the series on its halves."""
    matrices = np.zeros((2, order, order))
    # Multiplying by the half's own variable u, by 2u·Tₙ = Tₙ₋₁ + Tₙ₊₁.
    times = (np.eye(order, k=1) + np.eye(order, k=-1)) / 2
    times[1:2, 0] = 1
    for matrix, side in zip(matrices, (-1, 1), strict=True):
        x = (times + side * np.eye(order)) / 2
        matrix[0, 0], matrix[:, 1:2] = 1, x[:, :1]
        for n in range(2, order):
            matrix[:, n] = 2 * x @ matrix[:, n - 1] - matrix[:, n - 2]
    return matrices


def _cosines(order: int, degrees: Array) -> Array:
    steps = np.outer(degrees, 2 * np.arange(order) + 1) % (4 * order)
    # Angles reduced in whole numbers to [−π/2, π/2] lose no digits.
    return np.sin(np.pi / (2 * order) * (abs(steps - 2 * order) - order))
