"""Checks on a rule's choice, for the cases in which its formula is known to fail.

`benchmarks/calibrate_solvers.py` counts the poor answers that each of them prevents.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import norm

from mqop._base.threads import serial_blas
from mqop.solvers.regularization.filters import Curves, Damping, Family
from mqop.solvers.regularization.noise import Estimate, estimate_noise
from mqop.solvers.regularization.rounding import EXACT, RESOLVED
from mqop.solvers.regularization.rules import GCV, Rule, gcv
from mqop.solvers.regularization.spectrum import Spectrum

# The rules tell signal from noise by its decay with the singular values. On a consistent system
# with a condition number below this they would choose at random.
_WELL_CONDITIONED = 50
_MOST = 0.5  # a residual above this share of the data leaves no useful solution
_EVIDENCE = 2  # the least `Estimate.evidence` that shows noise
_FEW = 8  # a residual with fewer degrees of freedom cannot confirm that there is noise
# A choice is overruled if its expected error is this many times the least. A `noise` that is this
# far below what the data show is evidence in itself, and needs less. Where GCV sees no noise,
# the undamped solution is kept up to the last factor.
_EXCESS, _UNDERSTATED, _EXCESS_IF_UNDERSTATED, _HARMLESS = 3, 1.08, 1.8, 4
_MATTERS = 0.02  # an expected error below this share of ‖x‖ is left alone
# Dominant singular values stand this factor above a bulk, which is flat if its median is this share
# of its top, as a random matrix's is. It holds no signal if each term would be this many times ‖x‖.
_DOMINANT, _FLAT, _IMPLAUSIBLE = 1.5, 1 / 3, 10
# A solution has levelled off if its norm grows by less than this factor while its residual falls
# tenfold.
_LEVEL = 1.02
# Ritz values that span more than this condition number have converged, and each stands for one
# singular value. Otherwise they are counted from this many rows a step, or once another rule's
# solution is this many times as long as GCV's.
_SEVERE, _ROWS_PER_STEP, _GROWN = 1e6, 20, 1.1


@dataclass(frozen=True, eq=False)
class Choice:
    """A parameter of a family, the rule that it came from, and any warning about it."""

    family: Family
    rule: Rule
    parameter: float  # in the family's scaled units
    doubt: str = ""

    @property
    def cutoff(self) -> float:
        """The singular value, relative to σ₁, below which the data are rejected."""
        return self.family.cutoff(self.parameter)

    @property
    def point(self) -> Curves:
        """The norms and traces at this parameter alone."""
        return self.family.at(np.array([self.parameter]))


def choose(family: Family, rule: Rule) -> Choice:
    """Apply `rule` to `family`, and check the parameter unless the caller fixed it."""
    if rule.name != "fixed" and not len(family.spectrum.values):
        return Choice(family, rule, 0)
    with serial_blas():
        choice = Choice(family, rule, rule.choose(family))
        if rule.name == "fixed" or not 0 < choice.parameter < np.inf:
            return choice
        if rule.name != "discrepancy" and is_well_posed(choice):
            return replace(choice, parameter=family.curves.parameters[-1])
        return without_amplified_noise(above_rounding(choice))


def leaves_most(spectrum: Spectrum, residual: float) -> bool:
    """Tell whether a scaled `residual` holds most of the data that the unknowns could fit."""
    unreachable = spectrum.outside if spectrum.origin.rows > spectrum.origin.columns else 0.0
    return bool(residual**2 - unreachable**2 > (_MOST * spectrum.whole) ** 2)


def is_well_posed(choice: Choice) -> bool:
    """Tell whether regularization would only spoil the solution."""
    spectrum = choice.family.spectrum
    if spectrum.values[-1] < RESOLVED * spectrum.origin.precision:
        return False
    consistent = spectrum.outside <= EXACT * spectrum.rounding(np.array(EXACT))
    if consistent and spectrum.values[-1] > 1 / _WELL_CONDITIONED:
        return True
    if not spectrum.is_smoothing and leaves_most(spectrum, choice.point.residuals[0]):
        return True
    if not consistent:
        return False
    noise, plain = estimate_noise(spectrum), _by_gcv(spectrum)
    if noise.evidence < _EVIDENCE:
        return True
    harmless = noise.error(plain.family.terms(0.0)) < _HARMLESS * noise.spread
    return plain.point.noise_share[0] < _FEW and (harmless or hides_signal(spectrum, noise))


def hides_signal(spectrum: Spectrum, noise: Estimate) -> bool:
    """Tell whether the `noise` may be signal in a flat bulk below some dominant singular values.

    Such signal is as white as noise. Only the whole spectrum tells the two apart.
    """
    values = spectrum.values
    gaps = (values[:-1] / values[1:])[: len(values) // 2]
    if gaps.max(initial=1.0) < _DOMINANT:
        return False
    bulk = values[np.argmax(gaps) + 1 :]
    plausible = noise.variance**0.5 / bulk[0] < _IMPLAUSIBLE * norm(noise.terms)
    return bool(plausible and np.median(bulk) >= _FLAT * bulk[0])


def above_rounding(choice: Choice) -> Choice:
    """Regularize more, if that already fits the data to rounding error.

    Rounding error is not white, so on exact data the rules go on to fit it. The move is made only
    where the solution has levelled off. That of a collocation system never does, and its field
    gains from every mode.
    """
    spectrum, curves = choice.family.spectrum, choice.family.curves
    rounding = spectrum.rounding(curves.norms)
    # Long sums can leave a higher floor than usual, which the rule's own residual then shows.
    floor = np.clip(2 * choice.point.residuals[0], EXACT * rounding, RESOLVED * rounding)
    exact = np.flatnonzero(curves.residuals <= floor)
    if spectrum.values[-1] ** 2 >= spectrum.origin.precision or not len(exact):
        return choice
    coarser = curves.norms[curves.residuals > 10 * curves.residuals[exact[0]]]
    level = not len(coarser) or curves.norms[exact[0]] <= _LEVEL * coarser[-1]
    stronger = replace(choice, parameter=curves.parameters[exact[0]])
    return stronger if level and stronger.cutoff > choice.cutoff else choice


def without_amplified_noise(choice: Choice) -> Choice:
    """Regularize more, if the noise that the data show would spoil the chosen solution.

    GCV is nearly flat over the noise, where chance can put its minimum. It and the Picard rule then
    take the parameter of the least expected error. The others give way to GCV, with a warning.
    """
    family, rule, spectrum = choice.family, choice.rule, choice.family.spectrum
    noise = estimate_noise(spectrum)
    is_rounding = noise.variance**0.5 < RESOLVED * spectrum.rounding(norm(noise.terms))
    if noise.evidence < _EVIDENCE or is_rounding:
        return choice
    shown = spectrum.data_norm * np.sqrt(noise.variance * spectrum.origin.rows)
    if rule.name == "discrepancy" and shown < _UNDERSTATED * rule.value:
        return choice
    allowed = _EXCESS_IF_UNDERSTATED if rule.name == "discrepancy" else _EXCESS
    error = noise.error(family.terms(choice.parameter))
    if error <= max(allowed * noise.spread, _MATTERS * norm(noise.terms)):
        return choice
    errors = np.hypot(family.distances(noise.terms), noise.spread)
    best = replace(choice, parameter=family.curves.parameters[np.argmin(errors)])
    if error <= allowed * min(errors) or best.cutoff <= choice.cutoff or is_well_posed(best):
        return choice

    if rule.name == "lcurve":
        doubt = (
            "The L-curve's corner damps too little, as it does when x is very smooth. GCV chose "
            "the parameter instead."
        )
        return replace(choose(family, GCV), doubt=doubt)
    if rule.name == "discrepancy":
        doubt = (
            f"noise={rule.value:.3g} seems too low: the data show about {shown:.3g}, and fitting "
            "them so closely amplifies it. GCV chose the parameter instead. noise is the 2-norm of "
            "the whole error in rhs, which is √m times the error of one of its m entries."
        )
        return replace(choose(family, GCV), doubt=doubt)
    if best.point.noise_share[0] < _FEW:
        doubt = (
            f"The rule {rule.name!r} has too few rows to tell noise from signal, and what may be "
            "noise was left out of x. Pass noise=, which may be tiny if the data are exact."
        )
        return replace(best, doubt=doubt)
    return best


def needs_census(spectrum: Spectrum, family: type[Family], rule: Rule) -> bool:
    """Tell whether the Ritz values may stand for too many singular values to judge a choice by.

    The projected GCV function counts the residual as one degree of freedom, whatever the rows. So
    it damps far too much while the steps are few, and not at all once they solve the system.
    """
    values, origin = spectrum.values, spectrum.origin
    if not 0 < len(values) < min(origin.rows, origin.columns) or values[-1] < 1 / _SEVERE:
        return False
    plain = _by_gcv(spectrum)
    if plain.cutoff < values[-1]:
        return bool(values[-1] < 1 / _WELL_CONDITIONED)
    if rule.name in {"discrepancy", "lcurve"}:
        size = norm((members := family(spectrum)).terms(rule.choose(members)))
        return bool(size > _GROWN * plain.point.norms[0])
    return origin.rows >= _ROWS_PER_STEP * spectrum.rows


def _by_gcv(spectrum: Spectrum) -> Choice:
    damping = Damping(spectrum)
    return Choice(damping, GCV, gcv(damping))
