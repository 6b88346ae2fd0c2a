"""The pairs that fast summation leaves to the direct sum: those of leaves with their neighbours."""

from collections.abc import Callable, Iterator
from itertools import combinations_with_replacement

import numpy as np

from mqop._base.checks import Array
from mqop.kernels.direct_sum import Pairs
from mqop.kernels.symmetric_sum import GRAIN
from mqop.operators.direct_summation import DirectSum, Setting, SymmetricSum
from mqop.operators.rows import Rows
from mqop.operators.tree import STEPS, Placed

PlacedRows = list[tuple[Rows, Placed]]


class NearField:
    """A `DirectSum` over the near pairs of some `levels`, on points sorted box by box."""

    def __init__(
        self, rows: PlacedRows, centers: Placed, levels: list[slice], setting: Setting
    ) -> None:
        orders = [placed.order() for _, placed in rows]
        firsts = np.cumsum([0, *map(len, orders[:-1])])
        self._rows = np.concatenate([o + first for o, first in zip(orders, firsts, strict=True)])
        self._centers = centers.order()
        pairs = [
            (_batches(placed, centers, levels), _batches(centers, placed, levels))
            for _, placed in rows
        ]
        parts = [part[order] for (part, _), order in zip(rows, orders, strict=True)]
        self._sum = DirectSum(parts, centers.points[self._centers], setting, pairs)

    def add(self, x: Array, out: Array) -> None:
        """Add the product with an (n_centers, m) block to `out`."""
        out[self._rows] += self._sum.apply(x[self._centers])

    def add_transposed(self, y: Array, out: Array) -> None:
        out[self._centers] += self._sum.apply_transposed(y[self._rows])

    def add_gradient(self, x: Array, out: Array) -> None:
        out[self._rows] += self._sum.gradient(x[self._centers])


class SymmetricNearField:
    """The same for a square system, whose centres are its rows' points, as a `SymmetricSum`."""

    def __init__(self, rows: PlacedRows, levels: list[slice], setting: Setting) -> None:
        # Each leaf is filled up to whole grains with copies of a point, which get no weight.
        sets = [placed.padded(GRAIN) for _, placed in rows]
        parts, places, self._length = [], [], 0
        for (part, placed), padded in zip(rows, sets, strict=True):
            order, own = placed.order(), np.empty(len(part), np.intp)
            shifts = (padded.ranges - placed.ranges)[placed.leaves[order], 0]
            own[order] = np.arange(len(part)) + shifts
            copied = np.zeros(padded.ranges.max(), np.intp)
            copied[own] = np.arange(len(part))
            parts.append(part[copied])
            places.append(own + self._length)
            self._length += len(copied)
        self._places = np.concatenate(places)
        schedule = {
            (a, b): batches
            for a, b in combinations_with_replacement(range(len(sets)), 2)
            if (batches := [batch for level in levels for batch in _steps(sets[a], sets[b], level)])
        }
        self._sum = SymmetricSum(parts, setting, schedule)

    def add(self, x: Array, out: Array) -> None:
        """Add the product with an (n, m) block to `out`."""
        self._add(self._sum.apply, x, out)

    def add_transposed(self, y: Array, out: Array) -> None:
        self._add(self._sum.apply_transposed, y, out)

    def _add(self, product: Callable[[Array], Array], block: Array, out: Array) -> None:
        padded = np.zeros((self._length, 1), block.dtype)
        for column, result in zip(block.T, out.T, strict=True):
            padded[self._places, 0] = column
            result += product(padded)[self._places, 0]


def _steps(targets: Placed, sources: Placed, level: slice) -> Iterator[Array]:
    """Yield a level's pairs of near boxes, in batches of a `Schedule` that share no box."""
    near, corners = targets.tree.near(level), targets.tree.corners[level]
    wanted = (near >= 0) & (sources.counts[near] > 0) & (targets.counts[level, None] > 0)
    # Within one set, half of the steps reach every pair. Every other box then takes a step at once.
    for n in range(len(STEPS) // 2 * (targets is sources), len(STEPS)):
        turns = corners[:, np.argmax(STEPS[n] != 0)] % 2 * (targets is sources)
        for turn in (0, 1):
            if len(boxes := np.flatnonzero(wanted[:, n] & (turns == turn))):
                ranges = targets.ranges[level][boxes], sources.ranges[near[boxes, n]]
                yield np.column_stack([np.zeros((len(boxes), 2), np.intp), *ranges])


def _batches(targets: Placed, sources: Placed, levels: list[slice]) -> list[Pairs]:
    """Return each level's pairs. Its boxes are disjoint, so threads may take them in any order."""
    batches = []
    for level in levels:
        near = targets.tree.near(level)
        wanted = (near >= 0) & (sources.counts[near] > 0) & (targets.counts[level, None] > 0)
        if (boxes := wanted.any(axis=1)).any():
            ranges = targets.ranges[level][boxes], sources.ranges[near[wanted]]
            batches.append(Pairs.between(ranges[0], wanted[boxes].sum(axis=1), ranges[1]))
    return batches
