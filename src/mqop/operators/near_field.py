"""The pairs that fast summation leaves to the direct sum: those of leaves with their neighbours."""

import numpy as np

from mqop._base.checks import Array
from mqop.kernels.direct_sum import Pairs
from mqop.operators.direct_summation import DirectSum
from mqop.operators.rows import Rows
from mqop.operators.tree import Placed


class NearField:
    """A `DirectSum` over the near pairs of some `levels`, on points sorted box by box."""

    def __init__(
        self,
        rows: list[tuple[Rows, Placed]],
        centers: Placed,
        levels: list[slice],
        epsilon: float,
        huge: bool,
        share: slice,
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
        self._sum = DirectSum(parts, centers.points[self._centers], epsilon, huge, share, pairs)

    def add(self, x: Array, out: Array) -> None:
        """Add the product with an (n_centers, m) block to `out`."""
        out[self._rows] += self._sum.apply(x[self._centers])

    def add_transposed(self, y: Array, out: Array) -> None:
        out[self._centers] += self._sum.apply_transposed(y[self._rows])

    def add_gradient(self, x: Array, out: Array) -> None:
        out[self._rows] += self._sum.gradient(x[self._centers])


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
