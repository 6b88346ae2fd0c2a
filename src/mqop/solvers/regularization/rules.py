"""Rules that choose one solution from a family."""

from dataclasses import dataclass

import numpy as np

from mqop._base.checks import as_choice, as_count, as_positive
from mqop._base.errors import InputError
from mqop.solvers.regularization.filters import Curves, Damping, Family
from mqop.solvers.regularization.gcv import gcv_minimum
from mqop.solvers.regularization.lcurve import corner
from mqop.solvers.regularization.noise import above_rounding, needs_no_damping
from mqop.solvers.regularization.spectrum import Spectrum

RULES = {
    "hkt": ("gcv", "wgcv", "lcurve", "discrepancy"),
    "reg-gmres": ("gcv", "wgcv", "lcurve", "discrepancy"),
    "tikhonov": ("gcv", "lcurve", "discrepancy"),
    "ine-tsvd": ("gcv", "picard", "lcurve", "discrepancy"),
    "tsvd": ("gcv", "picard", "lcurve", "discrepancy"),
    "lsqr": ("gcv", "lcurve", "discrepancy"),
}
DAMPED = ("hkt", "reg-gmres", "tikhonov")
SAFETY = 1.01  # the discrepancy principle needs a factor above one
# Bisection for the discrepancy starts below this λ/σ₁, where the solution is zero to rounding.
_TOTAL_DAMPING, _BISECTIONS = 1e8, 30
_FALSE_ALARMS = 1 / 500  # of the Picard rule, for each plot


@dataclass(frozen=True)
class Rule:
    """A rule's name, and its number: the noise for "discrepancy", the parameter for "fixed"."""

    name: str
    value: float = 0.0


def as_rule(method: str, rule: object, noise: object) -> Rule:
    """Check a solver's `rule` and `noise` arguments."""
    level = None if noise is None else as_positive(noise, "noise")
    if rule is None:
        rule = "gcv" if level is None else "discrepancy"
    if not isinstance(rule, str):
        if method not in DAMPED:
            return Rule("fixed", as_count(rule, f"A fixed rule for {method}"))
        undamped = isinstance(rule, int | float) and rule is not False and rule == 0
        return Rule("fixed", 0.0 if undamped else as_positive(rule, "A fixed λ other than 0"))
    if rule not in RULES[method] and any(rule in names for names in RULES.values()):
        raise InputError(
            f"The rule {rule!r} does not apply to {method}. "
            f"Use {', '.join(map(repr, RULES[method]))} or a number."
        )
    if as_choice(rule, "rule", RULES[method]) != "discrepancy":
        return Rule(rule)
    if level is None:
        raise InputError("The discrepancy rule needs noise=, the 2-norm of the error in rhs.")
    return Rule(rule, level)


def choose(family: Family, curves: Curves, rule: Rule) -> float:
    """Return the parameter that `rule` picks, in the family's scaled units."""
    spectrum = family.spectrum
    if rule.name == "fixed":
        if isinstance(family, Damping):
            return rule.value / spectrum.matrix_norm
        return min(rule.value, len(curves.parameters))
    if not len(spectrum.values):
        return 0
    if rule.name == "discrepancy":
        met = _discrepancy(family, curves, SAFETY * rule.value / spectrum.data_norm)
        return above_rounding(family, curves, met)
    parameter: float
    if rule.name == "picard":
        parameter = _picard_rank(spectrum, curves)
    elif rule.name == "lcurve":
        parameter = corner(family, curves)
    else:
        parameter = gcv_minimum(family, curves, rule.name == "wgcv")
    if needs_no_damping(family, parameter):
        return curves.parameters[-1]
    return above_rounding(family, curves, parameter)


def _discrepancy(family: Family, curves: Curves, target: float) -> float:
    """Return the strongest regularization with a residual within `target`, else the weakest."""
    damped = isinstance(family, Damping)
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
            met = family.curves(np.array([middle])).residuals[0] <= target
            low, high = (middle, high) if met else (low, middle)
    return low


def _picard_rank(spectrum: Spectrum, curves: Curves) -> int:
    """Return the rank at which the Picard plot levels off, or the full rank if it never does.

    That is the last coefficient to stand out from those after it, by Student's test, and then any
    more that still fall faster than their singular values.
    """
    from scipy.special import stdtrit  # slow to import, and needed only here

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
