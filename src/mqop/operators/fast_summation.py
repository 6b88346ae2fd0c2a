"""Products with rows of the collocation matrix, in time linear in the number of points.

This is a fast multipole method with Chebyshev series, whose translations are sums of Gaussians:

    A = near field + (values at the rows) · (pass down) · (Gaussians) · (pass up) · (moments).

The multiquadric is smooth on the scale 1/ε even at its centre. A level whose boxes are that small
takes the pairs that touch as well, and so ends the tree with no near field. For a flat multiquadric
that is the top level. The transposed product applies the transposes of the same factors, so the two
are adjoint to rounding at any accuracy.
"""

from dataclasses import dataclass

import numpy as np

from mqop._base.checks import Array
from mqop.operators.direct_summation import Setting
from mqop.operators.expansions import Expansions, Factors
from mqop.operators.gaussian_sum import HELMHOLTZ, SLOPES, VALUE, Level, gaussian_sum
from mqop.operators.near_field import NearField, SymmetricNearField
from mqop.operators.rows import Rows
from mqop.operators.tree import Tree


@dataclass(frozen=True)
class Plan:
    """The boxes of a fast summation, with its nanoseconds on one core and its bytes.

    `memory` is all that it takes, and `series_memory` the part that is not for single points.

    Without a `tree` there is one level, whose centres and rows each have a grid of their own.
    """

    tree: Tree | None
    levels: list[Level]
    is_symmetric: bool  # whether the centres are the rows' points, so that near pairs share roots
    cost: float
    memory: float
    series_memory: float


def field_factors(rows: Rows) -> Factors:
    """Return the real fields that make up `rows`, each with its factor."""
    if rows.laplacian:
        # The series hold the real part of a constant k². The rest multiplies φ at the points.
        rest = rows.value - rows.k_squared.real if rows.k_squared else rows.value
        return {HELMHOLTZ: rows.weight} | ({VALUE: rows.weight * rest} if np.any(rest) else {})
    slopes = {} if rows.slope is None else dict(zip(SLOPES, rows.slope.T, strict=True))
    factors = {VALUE: rows.value, **slopes}
    return {field: factor for field, factor in factors.items() if np.any(factor)}


class FastSum:
    """The matrix of several sets of `Rows`, one below the other, applied as `plan` says.

    The ranks share the points and the Gaussians, as well as the near pairs.
    """

    def __init__(self, rows: list[Rows], centers: Array, setting: Setting, plan: Plan) -> None:
        self._team, share, self.plan = setting.ranks, setting.ranks.share, plan
        self._dtype = np.result_type(*(part.dtype for part in rows))
        trees = [plan.tree or Tree.of(g) for g in (plan.levels[0].sources, plan.levels[0].targets)]
        sources = trees[0].place(centers)
        targets = [(part, trees[1].place(part.points)) for part in rows]
        self._centers = Expansions(
            [(sources, {0: 1.0})], [level.sources for level in plan.levels], share
        )
        self._rows = Expansions(
            [(placed, field_factors(part)) for part, placed in targets],
            [level.targets for level in plan.levels],
            share,
        )
        k_squared = sum(part.k_squared.real for part in rows)
        self._across = [
            gaussian_sum(level, (starts, ends), setting.epsilon, k_squared, share)
            for level, starts, ends in zip(
                plan.levels, self._centers.cells, self._rows.cells, strict=True
            )
        ]
        pairs = zip(sources.tree.levels, plan.levels, strict=True)
        near = [boxes for boxes, level in pairs if level.gap]
        self._near: NearField | SymmetricNearField | None = None
        if near and plan.is_symmetric:
            self._near = SymmetricNearField(targets, near, setting)
        elif near:
            self._near = NearField(targets, sources, near, setting)

    def apply(self, x: Array) -> Array:
        """Return this rank's term of ``A @ x``, for an (n_centers, m) block."""
        result = np.zeros((x.shape[1], self._rows.length), np.result_type(x, self._dtype))
        for column, out in zip(x.T, result, strict=True):
            for phase in _phases(x.dtype):
                self._rows.add_values(self._far_field(column, phase), phase, out)
        if self._near:
            self._near.add(x, result.T)
        return result.T

    def apply_transposed(self, y: Array) -> Array:
        """Return this rank's term of ``A.T @ y``, for an (n_rows, m) block."""
        result = np.zeros((y.shape[1], self._centers.length), np.result_type(y, self._dtype))
        for column, out in zip(y.T, result, strict=True):
            for phase in _phases(result.dtype):
                self._centers.add_values(self._far_field(column, phase, True), phase, out)
        if self._near:
            self._near.add_transposed(y, result.T)
        return result.T

    def gradient(self, x: Array) -> Array:
        """Return an expansion's (n_rows, 3, m) gradients, for rows with the slopes (1, 1, 1)."""
        result = np.zeros((x.shape[1], 3, self._rows.length), x.dtype)
        for column, out in zip(x.T, result, strict=True):
            for phase in _phases(x.dtype):
                series = self._far_field(column, phase)
                for field, along in zip(SLOPES, out, strict=True):
                    self._rows.add_values(series, phase, along, field)
        if isinstance(self._near, NearField):
            self._near.add_gradient(x, result.T)
        return result.T

    def _far_field(self, vector: Array, phase: complex, transposed: bool = False) -> list[Array]:
        """Return the series, on the other side, of the part of `vector` that has this phase."""
        start, end = (self._rows, self._centers) if transposed else (self._centers, self._rows)
        # 1. The moments of the points in each leaf, and from those the moments of every box.
        moments = [self._team.total(part) for part in start.moments(vector, phase)]
        start.pass_up(moments)
        # 2. On each level, the series of the field from the boxes that the level above left out.
        series = end.zeros()
        for across, out in zip(self._across, series, strict=True):
            across.add(moments.pop(0), out, transposed)
        # 3. The series of the whole far field in each leaf.
        series = [self._team.total(part) for part in series]
        end.pass_down(series)
        return series


def _phases(dtype: np.dtype) -> tuple[complex, ...]:
    """The series are real, so the real and imaginary parts of a vector pass through them apart."""
    return (1, 1j) if dtype.kind == "c" else (1,)
