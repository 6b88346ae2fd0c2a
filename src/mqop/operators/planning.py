"""The choice of boxes for a fast summation, from a model of its time and memory.

The model depends on the points alone, never on a clock, so every run and every rank agree.
`benchmarks/calibrate_summation.py` prints its times beside measured ones.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mqop._base.checks import Array
from mqop.kernels.chebyshev import CHUNK, TERM_COST
from mqop.kernels.direct_sum import pair_cost
from mqop.kernels.multiquadric import BLOCK
from mqop.kernels.symmetric_sum import ENTRY_COST, GRAIN
from mqop.operators.fast_summation import Plan, field_factors
from mqop.operators.gaussian_sum import SLOPES, Level
from mqop.operators.grid import Grid
from mqop.operators.rows import Rows
from mqop.operators.tree import Placed, Tree

# Nanoseconds on one Zen 3 core.
_CALLS = 2e5  # NumPy's calls for one level of a product
_COEFFICIENT = 10.0  # moving one coefficient of a series from stage to stage
_POINT = 20.0  # a point's Chebyshev polynomials and its move into sorted order
_LEVEL, _SORT, _ENTRY = 5e6, 100.0, 30.0  # setting up a level, a point and an entry of a block
# One Gaussian along one edge, for each term of the series, and more for each degree of it.
_EDGE, _EDGE_DEGREE = 0.5, 0.012

# How far beyond the accuracy, as a power of e, the terms of φ and of its derivatives must fall: on
# a level that takes the pairs that touch, and on one that leaves a gap.
_MARGINS = {False: (-1.0, 2.5), True: (-1.5, 0.8)}
# The rounding errors of a tree's sums, below which longer series would gain nothing.
_TREE_ROUNDING = 1.5e-14
# Small boxes may err by up to this factor more, relative to their own entries.
_MOST_SLACK = 4
# Values of ε·width to try for a single level, and the most boxes that it may have along an axis.
_WIDTHS, _MOST_ALONG = [2.0 ** (n / 2) for n in range(2, -9, -1)], 32
# Cubes to try along the top of a tree. Together they give leaves of any size, to a factor of 1.25.
_ALONG = (4, 5, 6, 7)
# Boxes on the last of these levels are 10⁻¹¹ of the whole, and can still be told apart.
_MOST_LEVELS = 36
# A plan that takes more than these bytes, and so many for each point, must be as much quicker.
_ALLOWANCE, _BYTES_PER_POINT = 3e7, 400
# Bytes for each point's sorted copies and indices, without a near field and with one.
_POINT_BYTES = {False: 50, True: 150}


@dataclass(frozen=True)
class Planner:
    """Plans for the matrix of `centers` and `rows`, which lie in the two (2, 3) `bounds`.

    A plan's cost includes its share of setting up, spread over so many `products`.
    """

    centers: Array
    rows: list[Rows]
    bounds: tuple[Array, Array]
    epsilon: float
    accuracy: float
    products: int
    is_symmetric: bool

    def best(self, limit: float) -> Plan | None:
        """Return the best plan that costs less than `limit`, if there is one."""
        if limit * self.products < 2 * _LEVEL:
            return None
        plans = [plan for plan in self._single_levels() if plan.cost < limit]
        # If even the top boxes of a tree would need no near field, it has just the one level.
        if self.epsilon * self._side > _ALONG[0]:
            for along in _ALONG:
                plans += self._trees(along, min([limit, *map(self._price, plans)]))
        return min((plan for plan in plans if plan.cost < limit), default=None, key=self._price)

    @cached_property
    def _side(self) -> float:
        return float(np.ptp(np.vstack(self.bounds), axis=0).max())

    @cached_property
    def _sets(self) -> list[Array]:
        return [self.centers, *(part.points for part in self.rows)]

    @cached_property
    def _fields(self) -> list[set[int]]:
        return [set(field_factors(part)) for part in self.rows]

    def _price(self, plan: Plan) -> float:
        room = _ALLOWANCE + _BYTES_PER_POINT * sum(map(len, self._sets))
        return plan.cost * max(plan.memory / room, 1)

    def _single_levels(self) -> Iterator[Plan]:
        """Yield grids that fit the centres and the rows each on their own, with no near field."""
        sources, targets = (
            [Grid.fitted(bounds, width / self.epsilon) for width in _WIDTHS]
            for bounds in self.bounds
        )
        # Wide boxes have the fewest coefficients in all, which suits a few centres.
        pairs = [*zip(sources, targets, strict=True), *((sources[0], grid) for grid in targets)]
        for pair in dict.fromkeys(pairs):
            if max(pair[0].counts + pair[1].counts) <= _MOST_ALONG:
                # The points are taken to be spread evenly.
                boxes = [math.prod(pair[n > 0].counts) for n in range(len(self._sets))]
                counts = [
                    np.full(min(n, len(points)), len(points) / min(n, len(points)))
                    for n, points in zip(boxes, self._sets, strict=True)
                ]
                level = self._level(*pair, is_top=True, gap=0)
                yield self._plan(None, [level], self._series_cost(level, counts, counts))

    def _trees(self, along: int, limit: float) -> Iterator[Plan]:
        """Refine a tree level by level, and yield the plans that end on each."""
        corners = np.vstack(self.bounds)
        tree = Tree.of(Grid.cubes(np.array([corners.min(axis=0), corners.max(axis=0)]), along))
        sets = [tree.place(points) for points in self._sets]
        levels: list[Level] = []
        above = np.zeros(2)  # the time and the bytes of the levels that are finished
        while True:
            boxes, grid = tree.levels[-1], tree.top.halved(len(levels))
            counts = [placed.counts[boxes] for placed in sets]
            if not (counts[0].any() and any(part.any() for part in counts[1:])):
                return
            level = self._level(grid, grid, not levels, gap=grid.widths[0])
            series, near = self._series_cost(level, counts, counts), self._near_cost(sets, boxes)
            yield self._plan(tree, [*levels, level], above + series + [near.sum(), 0])
            if self.epsilon * grid.widths[0] < 2 * _WIDTHS[0]:
                closing = self._level(grid, grid, not levels, gap=0)
                whole = self._series_cost(closing, counts, counts)
                yield self._plan(tree, [*levels, closing], above + whole)

            # A box is split if its near pairs cost more than its octants' series would.
            octants = np.sum([placed.octants[boxes] for placed in sets], axis=0) > 0
            finer = grid.halved(1)
            each = self._box_cost(self._level(finer, finer, False, gap=finer.widths[0]))
            split = near > each * (1 + octants.sum(axis=1))
            if not split.any() or len(levels) + 1 == _MOST_LEVELS:
                return
            tree, levels = tree.refined(octants & split[:, None]), [*levels, level]
            sets = [tree.place(placed.points, placed) for placed in sets]
            above += self._series_cost(level, counts, [part[~split] for part in counts])
            above[0] += self._near_cost(sets, boxes).sum()
            if above[0] + each * octants[split].sum() > limit:
                return

    def _level(self, sources: Grid, targets: Grid, is_top: bool, gap: float) -> Level:
        """Give the grids series that are long enough for every kind of row."""
        phi, (margin, derivative) = math.hypot(1, self.epsilon * gap), _MARGINS[gap > 0]
        for part in self.rows:
            if part.laplacian or part.slope is not None:
                # Δφ is at most 3ε²/φ, and needs fewer digits the more that k²φ outweighs it.
                outweighs = abs(part.k_squared) ** 0.5 * phi / self.epsilon
                margin = max(margin, derivative - math.log1p(outweighs * outweighs / 3))
        accuracy = self.accuracy
        if gap:
            # The margins hold for the largest cubes. The entries between smaller ones are smaller.
            slack = min(max(self._side / (_ALONG[0] * gap), 1), _MOST_SLACK)
            accuracy = max(accuracy, _TREE_ROUNDING) * slack
        decay = max(margin - math.log(accuracy), 1)
        sources, targets = (
            replace(grid, clearance=phi / self.epsilon, decay=decay) for grid in (sources, targets)
        )
        return Level(sources, targets, is_top, gap, accuracy)

    def _box_cost(self, level: Level) -> float:
        """Return the time for one more box among many, on a level below the top."""
        one, none = [np.ones(1)] * len(self._sets), [np.zeros(0)] * len(self._sets)
        return self._series_cost(level, one, one)[0] - self._series_cost(level, none, none)[0]

    def _series_cost(self, level: Level, counts: list[Array], leaves: list[Array]) -> Array:
        """Return the time and bytes of a level's series.

        `counts` has each set's numbers of points in the level's boxes, and `leaves` in its leaves.
        """
        sources, *occupied = (np.count_nonzero(part) for part in counts)
        cells = {
            field: max(n for n, own in zip(occupied, self._fields, strict=True) if field in own)
            for field in set().union(*self._fields)
        }
        # The edges of the three sweeps. Each slope that has been taken adds its own cells.
        most, slopes = max(cells.values()), [cells.get(axis, 0) for axis in SLOPES]
        (s0, _, s2), (t0, t1, _) = level.sources.counts, level.targets.counts
        windows = (t0, t0 * t1 / s0, s2) if level.is_top else (6, 6, 6)
        edges = [
            windows[0] * sources * (1 + slopes[0] / (most or 1)),
            windows[1] * sources * (1 + sum(slopes[:2]) / (most or 1)) * (1.5 if level.gap else 1),
            windows[2] * sum(cells.values()),
        ]
        m, n = level.targets.orders, level.sources.orders
        terms = 1 + len(level.gaussians(self.epsilon)[0])
        size = math.sqrt(level.sources.size * level.targets.size)
        each = terms * size * (_EDGE + _EDGE_DEGREE * max(m + n))
        pairs = np.multiply(level.sources.counts, level.targets.counts) if level.is_top else 7
        entries = terms * (1 + any(slopes)) * float(np.sum(np.multiply(m, n) * pairs))
        coefficients = sources * level.sources.size + sum(cells.values()) * level.targets.size

        time = _CALLS + each * sum(edges) + _COEFFICIENT * coefficients
        time += (_LEVEL + _ENTRY * entries) / self.products
        grids = [level.sources, *[level.targets] * len(self.rows)]
        for part, grid, fields in zip(leaves, grids, [{0}, *self._fields], strict=True):
            # Each leaf pays for padding and for moving its series.
            padded = part.sum() + CHUNK * np.count_nonzero(part)
            time += len(fields) * padded * (_POINT + TERM_COST * grid.size)
        return np.array([time, 8 * (2.5 * entries + 2 * coefficients)])

    def _plan(self, tree: Tree | None, levels: list[Level], total: Array) -> Plan:
        points, (time, series) = sum(map(len, self._sets)), total
        time += _SORT * points / self.products
        memory = series + points * _POINT_BYTES[levels[0].gap > 0]
        return Plan(tree, levels, self.is_symmetric, time, memory, series)

    def _near_cost(self, sets: list[Placed], level: slice) -> Array:
        """Return the time of each box's near pairs, as the mean of a product and its transpose."""
        near, (centers, *rows) = sets[0].tree.near(level), sets
        cost, grain = (ENTRY_COST, GRAIN) if self.is_symmetric else (pair_cost(), BLOCK)

        def pairs(targets: Placed, sources: Placed) -> Array:
            padded = targets.counts[level] + -targets.counts[level] % grain
            return padded * np.where(near < 0, 0.0, sources.counts[near]).sum(axis=1)

        both = [pairs(part, centers) + pairs(centers, part) for part in rows]
        return cost / 2 * np.sum(both, axis=0)
