"""The rules that choose a family's parameter, each as its formula. `checks` judges the choice."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from mqop._base.checks import Array, as_choice, as_count, as_positive
from mqop._base.errors import InputError
from mqop.solvers.regularization.filters import Curves, Family
from mqop.solvers.regularization.lcurve import corner
from mqop.solvers.regularization.rounding import FLOOR
from mqop.solvers.regularization.spectrum import Spectrum

SAFETY = 1.01  # the discrepancy principle needs a factor above one
# Bisection for the discrepancy starts below this λ/σ₁, where the solution is zero to rounding.
_TOTAL_DAMPING, _BISECTIONS = 1e8, 30
_FALSE_ALARMS = 1 / 500  # of the Picard rule, for each plot
_FINE_POINTS = 33  # between the neighbours of the grid's best λ


def gcv_values(spectrum: Spectrum, curves: Curves, weighted: bool = False) -> Array:
    """Return ``‖residual‖² / (rows − ω·Σφᵢ)²`` (Golub, Heath and Wahba, 1979).

    ω is one unless `weighted`. A weight of the projected rows over the original ones damps too
    little, because a Krylov space adapts to the noise, and a weight of one damps too much. So ω is
    their geometric mean.
    """
    weight = np.sqrt(spectrum.rows / spectrum.origin.rows) if weighted else 1.0
    freedom = (1 - weight) * spectrum.rows + weight * curves.freedom
    ratio = np.full(len(freedom), np.inf)
    # The true residual stops at rounding error, while a projected one goes on to fit it.
    residuals = np.hypot(curves.residuals, FLOOR * spectrum.rounding(curves.norms))
    return np.divide(residuals, freedom, out=ratio, where=freedom > 0) ** 2


def gcv(family: Family, weighted: bool = False) -> float:
    """Return the parameter that minimizes `gcv_values`."""
    curves = family.curves
    best = int(np.argmin(gcv_values(family.spectrum, curves, weighted)))
    if family.is_continuous:
        around = curves.parameters[max(best - 1, 0) : best + 2]
        curves = family.at(np.geomspace(around[0], around[-1], _FINE_POINTS))
        best = int(np.argmin(gcv_values(family.spectrum, curves, weighted)))
    return curves.parameters[best]


def discrepancy(family: Family, noise: float) -> float:
    """Return the strongest regularization with ``‖residual‖ ≤ 1.01·noise``, else the weakest."""
    curves, target = family.curves, SAFETY * noise / family.spectrum.data_norm
    damped = family.is_continuous
    if target >= 1:
        return np.inf if damped else 0
    within = np.flatnonzero(curves.residuals <= target)
    if not len(within):
        return curves.parameters[-1]
    low = curves.parameters[within[0]]
    if damped:
        high = curves.parameters[within[0] - 1] if within[0] else _TOTAL_DAMPING
        for _ in range(_BISECTIONS):
            middle = np.sqrt(low * high)
            met = family.at(np.array([middle])).residuals[0] <= target
            low, high = (middle, high) if met else (low, middle)
    return low


def picard(family: Family) -> int:
    """Return the rank at which the Picard plot levels off, or the full rank if it never does.

    That is the last coefficient to stand out from those after it, by Student's test, and then any
    more that still fall faster than their singular values.
    """
    from scipy.special import stdtrit  # slow to import, and needed only here

    spectrum, curves = family.spectrum, family.curves
    sizes = np.abs(spectrum.coefficients)
    later = np.minimum(curves.freedom, curves.noise_share)
    later = later[later > 0]
    level = curves.residuals[: len(later)] / np.sqrt(later)
    quantile = -stdtrit(later, _FALSE_ALARMS / (2 * len(sizes)))
    standing = np.flatnonzero(sizes[: len(later)] > quantile * level)
    if not len(standing):
        return len(sizes)
    # Summed over neighbours, because symmetry can make every other coefficient vanish.
    terms = np.convolve(np.pad((sizes / spectrum.values) ** 2, 1, "edge"), np.ones(3), "valid")
    return 1 + int(standing[-1] + np.argmin(terms[standing[-1] :]))


def fixed(family: Family, value: float) -> float:
    """Return the caller's own λ, or count, which is cut to the largest there is."""
    if family.is_continuous:
        return value / family.spectrum.matrix_norm
    return min(value, len(family.candidates()))


@dataclass(frozen=True)
class Rule:
    """A rule's name, its formula, and the noise or the fixed parameter that it was given."""

    name: str
    choose: Callable[[Family], float]
    value: float = 0.0


GCV = Rule("gcv", gcv)
WEIGHTED_GCV = Rule("wgcv", partial(gcv, weighted=True))
LCURVE = Rule("lcurve", corner)
PICARD = Rule("picard", picard)


def _last(family: Family) -> float:
    return 0.0 if family.is_continuous else len(family.spectrum.values)


# For a system whose residual is no noise, but only what its basis cannot hold.
NO_FILTER = Rule("fixed", _last)


def as_rule(rule: object, noise: object, family: type[Family], offered: Sequence[Rule]) -> Rule:
    """Check `rule` and `noise`. Besides those `offered`, a number and "discrepancy" are rules."""
    level = None if noise is None else as_positive(noise, "noise")
    if rule is None:
        rule = offered[0].name if level is None else "discrepancy"
    if not isinstance(rule, str):
        value: float = 0.0
        if not family.is_continuous:
            value = as_count(rule, "A fixed rule for this solver")
        elif not (isinstance(rule, int | float) and rule is not False and rule == 0):
            value = as_positive(rule, "A fixed λ other than 0")
        return Rule("fixed", partial(fixed, value=value), value)
    names = [*(known.name for known in offered), "discrepancy"]
    if rule not in names and rule in (WEIGHTED_GCV.name, PICARD.name):
        raise InputError(
            f"The rule {rule!r} does not apply to this solver. "
            f"Use {', '.join(map(repr, names))} or a number."
        )
    if as_choice(rule, "rule", names) != "discrepancy":
        return offered[names.index(rule)]
    if level is None:
        raise InputError("The discrepancy rule needs noise=, the 2-norm of the error in rhs.")
    return Rule(rule, partial(discrepancy, noise=level), level)
