"""The choice between direct and fast summation."""

import math
from numbers import Real

import numpy as np

from mqop._base.checks import Array
from mqop._base.communicator import Communicator
from mqop._base.errors import InputError
from mqop._base.memory import require_free
from mqop.kernels.direct_sum import pair_cost
from mqop.kernels.reciprocal_root import ESTIMATE_LIMIT
from mqop.kernels.symmetric_sum import ENTRY_COST
from mqop.operators.direct_summation import DirectSum, Setting
from mqop.operators.fast_summation import FastSum
from mqop.operators.planning import Planner
from mqop.operators.rows import Rows

SUMMATIONS = "auto", "direct", "fast"
# The default accuracy. The series' own rounding errors are of this size, so less gains nothing.
ROUNDING = 4e-15
# "auto" leaves the direct sum only for this gain: a complex vector takes the series twice as long,
# but hardly slows the direct sum.
_MARGIN = 1.5
# Beyond this ε·r or k/ε, squares and their products leave the range of float64.
_LARGEST_RATIO = 1e75


def as_accuracy(accuracy: object) -> float:
    """Check the relative error that fast summation may make. None stands for rounding error."""
    if accuracy is None:
        return ROUNDING
    if not isinstance(accuracy, Real) or not 1e-16 <= float(accuracy) < 1:
        raise InputError(
            f"accuracy is the relative error that fast summation may make, so it must be a number "
            f"from 1e-16 to below 1, such as 1e-6, not {accuracy!r:.60}. Leave it out for "
            "products that are exact to rounding."
        )
    return max(float(accuracy), ROUNDING)


def make_sum(
    rows: list[Rows],
    centers: Array,
    epsilon: float,
    summation: str,
    accuracy: float,
    ranks: Communicator,
    products: int,
    *,
    columns: int = 1,
    is_symmetric: bool = False,
) -> DirectSum | FastSum:
    """Return the matrix of `rows`, to be applied about `products` times to so many `columns`.

    `is_symmetric` says that the centres are the rows' points.
    """
    bounds = _bounds([centers]), _bounds([part.points for part in rows])
    with np.errstate(over="ignore"):
        reach = epsilon * math.hypot(*np.ptp(np.concatenate(bounds), axis=0))
    ratio = math.sqrt(max(np.abs(part.value).max() * part.laplacian for part in rows)) / epsilon
    if not max(reach, ratio) < _LARGEST_RATIO:
        raise InputError(
            f"epsilon = {epsilon:.3g} is so far from k or from 1/distance that the multiquadric "
            "overflows float64. Check the units."
        )
    setting, count = Setting(epsilon, reach**2 > ESTIMATE_LIMIT, ranks), sum(map(len, rows))
    # The direct sum shares its entries among the columns.
    direct = len(centers) * count * (ENTRY_COST if is_symmetric else pair_cost(columns) / columns)
    limit = {"direct": 0, "auto": direct / _MARGIN, "fast": math.inf}[summation]
    planner = Planner(centers, rows, bounds, epsilon, accuracy, products * columns, is_symmetric)
    if (plan := planner.best(limit)) is None:
        return DirectSum(rows, centers, setting)
    require_free(
        plan.memory,
        f"Fast summation over {count:,} points and {len(centers):,} centres",
        "Take fewer points, or allow a larger error with accuracy=, such as 1e-6.",
        ranks,
    )
    return FastSum(rows, centers, setting, plan)


def _bounds(sets: list[Array]) -> Array:
    # Column by column, which NumPy does ten times faster than along an axis.
    columns = [[points[:, axis] for points in sets] for axis in range(3)]
    return np.array([[min(map(np.min, c)), max(map(np.max, c))] for c in columns]).T
