"""Tests of the assumption that every rule makes: that what it leaves unfitted is white noise."""

import numpy as np
from scipy.linalg import norm

from mqop.solvers.regularization.filters import Curves, Damping, Family
from mqop.solvers.regularization.gcv import FEW, gcv_minimum, last_significant
from mqop.solvers.regularization.lcurve import SIGNAL
from mqop.solvers.regularization.rounding import DEEP, EXACT, RESOLVED
from mqop.solvers.regularization.spectrum import Spectrum

# The rules tell signal from noise by its decay with the singular values. On a consistent system
# with a condition number below this they would choose at random.
_WELL_CONDITIONED = 50
# A residual above this share of the data leaves no useful solution.
_MOST = 0.5
# Amplified noise makes the last terms of the solution this many times the size of those before.
_OUTLIER = 4
# A solution has levelled off if its norm grows by less than this factor while its residual falls
# tenfold.
_LEVEL = 1.02
# Noise that was stated too low matters once it moves the solution by this share, over this many
# degrees of freedom. With the true norm, chance does less.
_MOVED, _FITTED = 0.05, 6
# That test needs this share of the noise to be left in the residual.
_SHARE_LEFT = 0.75
# Growth by this factor while the residual hardly falls is the steep leg of the L-curve.
_STEEP = 1.5
# A solution this many times ‖rhs‖/‖A‖ cancels in its product, as an expansion in flat functions
# does, and grows with signal too. Its residual must then also have fallen by this factor.
CANCELLING, _FALLEN = 100, 1.1


def leaves_most(spectrum: Spectrum, residual: float) -> bool:
    """Tell whether a scaled `residual` holds most of the data that the unknowns could fit."""
    unreachable = spectrum.outside if spectrum.origin.rows > spectrum.origin.columns else 0.0
    return bool(residual**2 - unreachable**2 > (_MOST * spectrum.whole) ** 2)


def needs_no_damping(family: Family, parameter: float) -> bool:
    """Tell whether a rule's `parameter` would only spoil the solution of a well-posed system."""
    spectrum = family.spectrum
    if spectrum.values[-1] < RESOLVED * spectrum.origin.precision:
        return False
    consistent = spectrum.outside <= EXACT * spectrum.rounding(np.array(EXACT))
    if consistent and spectrum.values[-1] > 1 / _WELL_CONDITIONED:
        return True
    residual = family.curves(np.array([parameter])).residuals[0]
    if not spectrum.is_smoothing and leaves_most(spectrum, residual):
        return True
    return spectrum.origin.rows - len(spectrum.values) < FEW and _shows_no_noise(spectrum)


def _shows_no_noise(spectrum: Spectrum) -> bool:
    """Tell whether GCV rejects too few coefficients to judge by, and they are harmless to fit."""
    damping = Damping(spectrum)
    curves = damping.curves(damping.candidates())
    chosen = damping.curves(np.array([gcv_minimum(damping, curves)]))
    terms = np.abs(spectrum.coefficients / spectrum.values) ** 2
    if chosen.noise_share[0] >= FEW or not (count := min(FEW, len(terms) // 4)):
        return False
    return bool(terms[-count:].max() < _OUTLIER**2 * terms[-3 * count : -count].mean())


def above_rounding(family: Family, curves: Curves, parameter: float) -> float:
    """Return `parameter`, or more regularization if that already fits the data to rounding error.

    Rounding error is not white, so on exact data the rules go on to fit it. The move is made only
    where the solution has levelled off. That of a collocation system never does, and its field
    gains from every mode.
    """
    spectrum = family.spectrum
    rounding = spectrum.rounding(curves.norms)
    # Long sums can leave a higher floor than usual, which the rule's own residual then shows.
    floor = 2 * curves.residuals[np.argmin(np.abs(curves.parameters - parameter))]
    limit = np.clip(floor, EXACT * rounding, RESOLVED * rounding)
    exact = np.flatnonzero(curves.residuals <= limit)
    if spectrum.values[-1] ** 2 >= spectrum.origin.precision or not len(exact):
        return parameter
    first = exact[0]
    coarser = curves.norms[curves.residuals > 10 * curves.residuals[first]]
    level = not len(coarser) or curves.norms[first] <= _LEVEL * coarser[-1]
    stronger = family.cutoff(curves.parameters[first]) > family.cutoff(parameter)
    return curves.parameters[first] if level and stronger else parameter


def past_the_signal(family: Family, curves: Curves, parameter: float) -> float:
    """Return `parameter`, or a later one if it left out significant terms, which are not noise."""
    for _ in curves.parameters:
        here = family.curves(np.array([parameter]))
        later = last_significant(family, curves, here.variances[0])
        further = family.cutoff(curves.parameters[later]) < family.cutoff(parameter)
        if not further or curves.noise_share[later] < FEW:
            break
        parameter = curves.parameters[later]
    return parameter


def fits_noise(family: Family, curves: Curves, parameter: float, reference: float) -> bool:
    """Tell whether the solution at `parameter` differs from GCV's `reference` by fitted noise."""
    # GCV may have stopped short of some signal. A short basis of a large problem cannot tell.
    later = past_the_signal(family, curves, reference)
    least = family.spectrum.values[-1]
    further = family.spectrum.is_smoothing and family.cutoff(later) < family.cutoff(reference)
    if further and max(family.cutoff(later), least) > DEEP:
        reference = later
    if max(family.cutoff(reference), least) < DEEP:
        return False
    ends, sound = family.curves(np.array([reference, parameter])), family.solution(reference)
    (size, grown), (share, left) = ends.norms, ends.noise_share
    if grown <= size or share < FEW or not size:
        return False
    unexplained = min(ends.residuals[0], family.curves(np.array([later])).residuals[0])
    if size > CANCELLING and unexplained < _FALLEN * ends.residuals[1]:
        return False
    if grown > _STEEP * size:
        steep = np.argmax(curves.norms > _STEEP * size)
        return bool(SIGNAL * curves.variances[steep] >= ends.variances[0])
    if share - left < _FITTED or left < _SHARE_LEFT * family.spectrum.origin.rows:
        return False
    if norm(family.solution(parameter) - sound) <= _MOVED * size:
        return False
    removed = (ends.residuals[0] ** 2 - ends.residuals[1] ** 2) / (share - left)
    return bool(removed <= SIGNAL * ends.variances[1])
