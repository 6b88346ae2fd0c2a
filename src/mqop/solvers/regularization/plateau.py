"""Find amplified noise by the quasi-optimality criterion (Tikhonov and Glasko, 1965).

As λ falls, Tikhonov's solution first takes in the signal, then rests on a plateau, and then moves
again as it takes in noise. The residual hardly shows that second move, so a rule that reads the
residual can miss it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import norm

from mqop._base.checks import Array
from mqop.solvers.regularization.filters import Damping, Family
from mqop.solvers.regularization.gcv import FEW, local_minima
from mqop.solvers.regularization.noise import CANCELLING
from mqop.solvers.regularization.rounding import DEEP
from mqop.solvers.system import times

# The drift ‖dx / d log λ²‖ / ‖x‖ estimates the relative error of x. A plateau has less than this.
_RESTING = 0.2
# The solution may move by this many drifts before the move needs any explanation.
_BIAS = 3
_MATTERS = 0.1  # the least move that is worth acting on, relative to ‖x‖
# The first half of the terms of a smooth x make up this share of it; of a random x, 0.7. No term of
# a random x is this many times their median.
_LEADING, _OUTLIER = 0.9, 6


@dataclass(frozen=True, eq=False)
class Overshoot:
    """How far a solution lies beyond a plateau."""

    plateau: Array  # the solution there
    damping: float  # its λ/σ₁
    moved: float  # the distance from it, relative to its norm
    rise: float  # that distance in drifts, or roughly the factor by which the error has grown
    fitted: float  # the degrees of freedom fitted on the way
    decays: bool  # whether the terms decay up to the plateau, as an ill-posed problem's do


def overshoot(
    family: Family, parameter: float, reference: float, chance: float
) -> Overshoot | None:
    """Return the plateau that the solution at `parameter` has left by fitting noise, if any.

    The variance of the noise is estimated at the parameter `reference`. A move is put down to noise
    if its square is at most `chance` times what that variance would give (Lepskii, 1990).
    """
    s, damping = family.spectrum, Damping(family.spectrum)
    if max(family.cutoff(reference), s.values[-1]) < DEEP:
        return None
    smooth = damping.curves(damping.candidates())
    ends = family.curves(np.array([reference, parameter]))
    variance = ends.variances[0]
    if ends.noise_share[0] < FEW:
        variance = smooth.variances[max(int(np.sum(smooth.noise_share >= FEW)) - 1, 0)]

    passed = np.sum((smooth.norms <= ends.norms[1]) & (smooth.parameters >= s.values[-1] / 2))
    lambdas, norms = smooth.parameters[:passed], smooth.norms[:passed]
    if not norms.all():
        return None
    power = np.abs(s.coefficients) ** 2
    gains = s.values / (s.values**2 + lambdas[:, None] ** 2)
    drifts = np.sqrt((gains * (1 - gains * s.values)) ** 2 @ power) / norms
    x = family.solution(parameter)
    terms = times(s.adjoint[:, : len(x)], x)
    # LSQR's filter depends on the data, so the chosen gains are read off the solution.
    own = np.divide(np.abs(terms), np.sqrt(power), out=np.zeros(len(power)), where=power > 0)

    rests = local_minima(np.append(drifts, np.inf))
    for index in rests[np.argsort(drifts[rests])]:
        if drifts[index] > _RESTING or norms[index] > CANCELLING:
            continue
        steps = (np.vstack([gains[index:], own]) - gains[index]) ** 2
        bias = _BIAS * drifts[index] * norms[index]
        if np.any(steps @ power > chance * variance * steps.sum(axis=1) + bias**2):
            continue
        moved = float(norm(terms - gains[index] * s.coefficients) / norms[index])
        if moved < _MATTERS:
            return None
        fitted = smooth.noise_share[index] - ends.noise_share[1]
        plateau = damping.solution(lambdas[index])
        decays = _decays(gains[index] * s.coefficients, terms)
        return Overshoot(plateau, lambdas[index], moved, moved / drifts[index], fitted, decays)
    return None


def _decays(plateau: Array, terms: Array) -> bool:
    """Tell whether the leading terms make up the plateau, and some later one stands out."""
    leading = norm(plateau[: (len(plateau) + 1) // 2]) > _LEADING * norm(plateau)
    return bool(leading and np.abs(terms - plateau).max() > _OUTLIER * np.median(np.abs(terms)))


def nearest(family: Family, parameter: float, found: Overshoot) -> float:
    """Return the parameter, up to `parameter`, whose solution lies nearest to the plateau."""
    if isinstance(family, Damping):
        return found.damping

    def distance(count: int) -> float:
        x = family.solution(count)
        return float(norm(np.pad(x, (0, len(found.plateau) - len(x))) - found.plateau))

    return min(range(1, int(parameter) + 1), key=distance)
