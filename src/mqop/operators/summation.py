"""The choice between direct and fast summation, and of the grids, from a model of their costs.

The model depends on the points alone, never on a clock, so every run and every rank agree.
"""

import logging
import math
from dataclasses import dataclass

import numpy as np

from mqop._base.checks import Array
from mqop._base.errors import InputError
from mqop.kernels.chebyshev import CHUNK, TERM_COST
from mqop.kernels.roots import ESTIMATE_LIMIT
from mqop.operators.direct import DirectSum
from mqop.operators.fast import FastSum, field_factors
from mqop.operators.gaussians import SLOPES, gaussians, grid_reach
from mqop.operators.grid import Axis, Grid, grid_shape
from mqop.operators.rows import Rows
from mqop.operators.team import Team

# Nanoseconds on one Zen 4 core.
_PAIR = 0.55  # a pair in the direct sum
_MULTIPLY_ADD = 0.06  # in a matrix product between the grids
_COEFFICIENT = 1.5  # a pass over one coefficient of a grid
_GAUSSIAN = 2e4  # NumPy's calls for one Gaussian
_POINT = 10.0  # a point's Chebyshev polynomials and its move into sorted order
_SORT, _FACTOR = 100.0, 15.0  # setting up one point, and one entry of a Gaussian's matrices

# Values of ε·width to try for the boxes.
_WIDTHS = [2.0 ** (n / 2) for n in range(2, -9, -1)]
# The most numbers in one field on a grid (32 MB), and in all the Gaussians' matrices.
_LARGEST_GRID, _MOST_FACTORS = 2**22, 2**24
# "auto" leaves the direct sum only for a gain that the model's errors cannot undo.
_MARGIN = 1.5
# "fast" gives way to the direct sum if that is quicker and the grids would take longer than this.
_PATIENCE = 1e9
# Beyond this ε·r or k/ε, squares and their products leave the range of float64.
_LARGEST_RATIO = 1e75


@dataclass(frozen=True)
class _Plan:
    grids: tuple[Grid, Grid]
    cost: float


def make_sum(
    rows: list[Rows], centers: Array, epsilon: float, summation: str, team: Team, products: int
) -> DirectSum | FastSum:
    """Return the matrix of a rank's share of `rows`, to be applied about `products` times."""
    boxes = _bounds([part.points for part in rows]), _bounds([centers])
    with np.errstate(over="ignore"):
        reach = epsilon * math.hypot(*np.ptp(np.concatenate(boxes), axis=0))
    ratio = max(math.sqrt(abs(part.value)) / epsilon if part.laplacian else 0 for part in rows)
    if not max(reach, ratio) < _LARGEST_RATIO:
        raise InputError(
            f"epsilon = {epsilon:.3g} is so far from k or from 1/distance that the multiquadric "
            "overflows float64. Check the units."
        )
    direct = _PAIR * len(centers) * sum(map(len, rows))
    limit = {"direct": 0, "auto": direct / _MARGIN, "fast": max(direct, _PATIENCE)}[summation]
    # Below a millisecond there is less to gain than planning takes.
    if limit * products > 1e6:
        plans = [_plan(rows, len(centers), boxes, epsilon, width, products) for width in _WIDTHS]
        best = min(plans, key=lambda plan: plan.cost)
        if best.cost < limit:
            return FastSum(rows, centers, epsilon, best.grids, team)
    if summation == "fast":
        logging.getLogger(__name__).info(
            "Summing directly: ε·size = %.3g is too large for a grid.", reach
        )
    shares = [part[team.share] for part in rows]
    return DirectSum(shares, centers, epsilon, huge=reach**2 > ESTIMATE_LIMIT)


def _bounds(sets: list[Array]) -> Array:
    # Column by column, which NumPy does ten times faster than along an axis.
    columns = [[points[:, axis] for points in sets] for axis in range(3)]
    return np.array([[min(map(np.min, c)), max(map(np.max, c))] for c in columns]).T


def _plan(
    rows: list[Rows],
    centers: int,
    boxes: tuple[Array, Array],
    epsilon: float,
    width: float,
    products: int,
) -> _Plan:
    """Return the grids with boxes of ε·width up to `width`, and the time of one product on them."""
    targets, sources = (
        tuple(Axis.covering(lower, upper, epsilon, width) for lower, upper in box.T.tolist())
        for box in boxes
    )
    m, n = grid_shape(targets), grid_shape(sources)
    stages = [math.prod(m[:axis] + n[axis:]) for axis in range(4)]
    fields = [field_factors(part) for part in rows]
    slopes = len({field for part in fields for field in part if field in SLOPES})
    count = len(gaussians(grid_reach(targets, sources, epsilon))[0])
    factors = count * (1 + bool(slopes)) * sum(a * b for a, b in zip(m, n, strict=True))
    if max(stages) > _LARGEST_GRID or factors > _MOST_FACTORS:
        return _Plan((targets, sources), math.inf)

    operations = sum(size * stage for size, stage in zip(m, stages, strict=False))
    between = _GAUSSIAN + _MULTIPLY_ADD * operations + _COEFFICIENT * sum(stages)
    cost = count * (1 + slopes) * between + _interpolation_cost(sources, centers)
    for part, needed in zip(rows, fields, strict=True):
        cost += len(needed) * _interpolation_cost(targets, len(part))
    setup = _SORT * (centers + sum(map(len, rows))) + _FACTOR * factors + 8 * count * _GAUSSIAN
    return _Plan((targets, sources), cost + setup / products)


def _interpolation_cost(grid: Grid, count: int) -> float:
    terms = math.pi / 6 * math.prod(axis.order + 1 for axis in grid)
    # Each box pays for padding and for moving its series.
    padded = count + 2 * CHUNK * min(count, math.prod(axis.boxes for axis in grid))
    return padded * (_POINT + TERM_COST * terms)
