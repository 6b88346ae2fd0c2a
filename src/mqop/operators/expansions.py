"""One side of fast summation: the series on a tree's boxes, for the rows or for the centres."""

from dataclasses import dataclass

import numpy as np

from mqop._base.checks import Array
from mqop.operators.grid import Grid
from mqop.operators.interpolation import Interpolation
from mqop.operators.transfer import to_children
from mqop.operators.tree import Placed

# The kinds of series that a set of points reads, each with its factor: a number or an (n,) array.
Factors = dict[int, complex | Array]


@dataclass(frozen=True)
class _Reading:
    """How the points of one set, in the leaves of one level, read one kind of series."""

    depth: int
    kind: int
    where: slice  # the set's part of a vector
    points: Interpolation
    rows: Array  # each box's row in the level's series
    factor: complex | Array


class Expansions:
    """The map from series on all levels to values at some sets of points, and its transpose.

    The series are a list with an array for each level, which has a row for each of its `cells`.
    A box has a cell of each kind that its points need. Each MPI rank takes its `share` of the
    points.
    """

    def __init__(self, sets: list[tuple[Placed, Factors]], grids: list[Grid], share: slice) -> None:
        tree, kinds = sets[0][0].tree, sorted({kind for _, factors in sets for kind in factors})
        firsts = np.cumsum([0, *(len(placed.points) for placed, _ in sets)]).tolist()
        self._grids, self.length = grids, firsts[-1]
        self.cells: list[Array] = []
        self._readings: list[_Reading] = []
        for depth, (level, grid) in enumerate(zip(tree.levels, grids, strict=True)):
            needed = np.zeros((kinds[-1] + 1, len(tree.corners[level])), bool)
            for placed, factors in sets:
                needed[list(factors)] |= placed.counts[level] > 0
            kind, box = np.nonzero(needed)
            self.cells.append(np.column_stack([kind, tree.corners[level][box]]))
            rows = np.cumsum(needed).reshape(needed.shape) - 1
            for n, (placed, factors) in enumerate(sets):
                if not placed.counts[level][tree.is_leaf[level]].any():
                    continue
                boxes, where = placed.leaves - level.start, slice(*firsts[n : n + 2])
                points = Interpolation(grid, tree.corners[level], placed.points, boxes, share)
                self._readings += [
                    _Reading(depth, kind, where, points, rows[kind], factor)
                    for kind, factor in factors.items()
                ]
        self._shifts = [
            to_children((grids[n], grids[n + 1]), (self.cells[n], self.cells[n + 1]))
            for n in range(len(grids) - 1)
        ]

    def zeros(self) -> list[Array]:
        """Return series that are zero."""
        pairs = zip(self.cells, self._grids, strict=True)
        return [np.zeros((len(cells), len(grid.degrees[0]))) for cells, grid in pairs]

    def pass_down(self, series: list[Array]) -> None:
        """Add each box's series to those of its octants, from the top down."""
        for depth, shift in enumerate(self._shifts):
            shift.add(series[depth], series[depth + 1])

    def pass_up(self, moments: list[Array]) -> None:
        """Apply the transpose of `pass_down`."""
        for depth, shift in reversed(list(enumerate(self._shifts))):
            shift.add(moments[depth + 1], moments[depth], transposed=True)

    def add_values(
        self, series: list[Array], phase: complex, out: Array, kind: int | None = None
    ) -> None:
        """Add the leaves' series at their points, times `phase` and the factors, to `out`.

        With `kind`, only that one is added.
        """
        for read in self._readings:
            if kind in (None, read.kind):
                target = out[read.where]
                read.points.add_values(series[read.depth], read.rows, read.factor, phase, target)

    def moments(self, y: Array, phase: complex) -> list[Array]:
        """Return the leaves' moments of the part of y that has this phase."""
        moments = self.zeros()
        for read in self._readings:
            part = y[read.where]
            read.points.add_moments(moments[read.depth], read.rows, read.factor, 1 / phase, part)
        return moments
