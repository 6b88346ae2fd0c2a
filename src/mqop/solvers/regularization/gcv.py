"""Generalized cross-validation (Golub, Heath and Wahba, 1979), plain and weighted."""

import numpy as np
from scipy.linalg import norm

from mqop._base.checks import Array
from mqop.solvers.regularization.filters import Curves, Damping, Family
from mqop.solvers.regularization.rounding import DEEP, FLOOR
from mqop.solvers.regularization.spectrum import Spectrum

# Degrees of freedom needed to estimate the noise at all, and to check an estimate against.
FEW, _FEWEST = 8, 3
# A fall in the log of the estimated variance is chance up to this many standard deviations s, plus
# this many s² for the long lower tail of χ² with few terms.
_DEVIATIONS, _TAIL = 5, 4
# A Krylov space adapts to the noise, so that a direction fits more than one degree of freedom. On
# mildly ill-posed problems it fits up to this many.
_ADAPTATION = 3
# GCV asks a degree of freedom to remove twice the variance of the noise. Chance does so often
# enough to ruin one solution in ten. So the price rises with the share of the solution at stake.
_STRICT = 4
_PRICES = ((12, 0.5), (_STRICT, 0.1))
_FINE_POINTS = 33


def gcv_values(spectrum: Spectrum, curves: Curves, weighted: bool = False) -> Array:
    """Return ``‖residual‖² / (rows − ω·Σφᵢ)²``, where ω is one unless `weighted`.

    A weight of the projected rows over the original ones would give the GCV function of the whole
    problem, which damps too little because a Krylov space adapts to the noise. A weight of one
    damps too much. ω is their geometric mean.
    """
    weight = np.sqrt(spectrum.rows / spectrum.origin.rows) if weighted else 1.0
    freedom = (1 - weight) * spectrum.rows + weight * curves.freedom
    ratio = np.full(len(freedom), np.inf)
    # The true residual stops at rounding error, while a projected one goes on to fit it.
    residuals = np.hypot(curves.residuals, FLOOR * spectrum.rounding(curves.norms))
    return np.divide(residuals, freedom, out=ratio, where=freedom > 0) ** 2


def gcv_minimum(family: Family, curves: Curves, weighted: bool = False) -> float:
    """Return the parameter that GCV chooses."""
    best = _first_sound_minimum(family, curves)
    # Weighting corrects plain GCV's overdamping, but its far minima come from fitting noise.
    gcv = gcv_values(family.spectrum, curves, weighted)
    while best + 1 < len(gcv) and gcv[best + 1] < gcv[best]:
        best += 1
    if (safer := _without_chance_fits(family, curves, best)) < best:
        return curves.parameters[safer]
    if not isinstance(family, Damping):
        return curves.parameters[best]
    around = curves.parameters[max(best - 1, 0) : best + 2]
    finer = family.curves(np.geomspace(around[0], around[-1], _FINE_POINTS))
    return finer.parameters[np.argmin(gcv_values(family.spectrum, finer, weighted))]


def last_significant(
    family: Family, curves: Curves, variance: float, price: float = _STRICT
) -> int:
    """Return the index up to which the data stand clearly above noise of this `variance`.

    It minimizes Mallows's Cp, with a `price` in variances for each degree of freedom.
    """
    price = max(price, 2 * _adaptation(family.spectrum)) * variance
    return int(np.argmin(curves.residuals**2 - price * curves.freedom))


def _adaptation(spectrum: Spectrum) -> float:
    full_rank = min(spectrum.origin.rows, spectrum.origin.columns)
    return min(_ADAPTATION, full_rank / len(spectrum.values))


def local_minima(values: Array) -> Array:
    """Return the indices of the minima, the two ends left out."""
    return 1 + np.flatnonzero((values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:]))


def _first_sound_minimum(family: Family, curves: Curves) -> int:
    """Return the most regularized minimum of GCV beyond which the data look like white noise.

    GCV is nearly flat over the noise, where chance can put its lowest point and ruin the solution.
    """
    spectrum, share = family.spectrum, curves.noise_share
    gcv, m = gcv_values(spectrum, curves), spectrum.origin.rows
    lowest = int(np.argmin(gcv))
    for index in local_minima(gcv[: lowest + 1]):
        if share[index] < FEW:
            break
        noisy = spectrum.is_smoothing and family.cutoff(curves.parameters[index]) > DEEP
        least = m - (m - share) * _adaptation(spectrum) if noisy else share
        later = np.flatnonzero((least >= _FEWEST) & (share < share[index] - 0.5))
        spread = np.sqrt(2 / least[later] - 2 / share[index])
        chance = np.exp(-_DEVIATIONS * spread - _TAIL * spread**2)
        if np.all(curves.residuals[later] ** 2 / least[later] >= chance * curves.variances[index]):
            return int(index)
    return lowest


def _without_chance_fits(family: Family, curves: Curves, best: int) -> int:
    """Return `best`, or an earlier index if much of its solution rests on weak evidence."""
    spectrum = family.spectrum
    # Projected GCV is strict enough as it is.
    if spectrum.rows < spectrum.origin.rows or not spectrum.is_smoothing:
        return best
    if curves.noise_share[best] < FEW or family.cutoff(curves.parameters[best]) < DEEP:
        return best
    loose = family.solution(curves.parameters[best])
    for price, stake in _PRICES:
        safer = last_significant(family, curves, curves.variances[best], price)
        strict = family.solution(curves.parameters[safer])
        if safer < best and norm(loose - strict) > stake * norm(strict):
            return safer
    return best
