"""An estimate of the noise in the data, and of each solution's error, by maximum likelihood.

The coefficient of the data along a singular vector is taken as Gaussian, with the variance
``η²·(1 + (σ/τ)²ᵖ)``: white noise of variance η², and a signal that sinks below it at σ = τ. Unlike
GCV's minimum, the likeliest η, τ and p hardly move when a few coefficients are large by chance.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import norm

from mqop._base.checks import Array
from mqop.solvers.regularization.filters import Damping
from mqop.solvers.regularization.rounding import RESOLVED
from mqop.solvers.regularization.spectrum import Spectrum

# The signal's coefficients decay as these powers p of σ. At 1, those of x do not decay at all.
_POWERS = (0.5, 0.75, 1, 1.25, 1.5, 2, 3)
_STRIDE = 4  # τ takes every fourth value of λ's grid


@dataclass(frozen=True, eq=False)
class Estimate:
    """The likeliest noise and signal, in the scaled units of a `Spectrum`."""

    variance: float  # η²
    evidence: float  # for any noise at all: twice the log of the likelihood ratio
    terms: Array  # the expected solution, along the right singular vectors
    spread: float  # the expected distance of the true solution from that

    def error(self, terms: Array) -> float:
        """Return the root-mean-square error to expect of a solution."""
        return float(np.hypot(norm(terms - self.terms), self.spread))


def estimate_noise(spectrum: Spectrum) -> Estimate:
    """Return the estimate that maximizes the likelihood, over a grid of τ and p."""
    (values, counts), rows = spectrum.counted, spectrum.origin.rows
    power, crossings = np.abs(spectrum.coefficients) ** 2, Damping(spectrum).candidates()[::_STRIDE]

    def ratios(values: Array, crossing: Array, p: float) -> Array:
        """Return (σ/τ)²ᵖ, the variance of the signal over that of the noise."""
        # A singular value at rounding level carries no signal, however much noise it has gathered.
        real = values > RESOLVED * spectrum.origin.precision
        return np.multiply.outer(crossing ** (-2 * p), real * values ** (2 * p))

    variances, misfits = np.empty((2, len(_POWERS), len(crossings)))
    for row, p in enumerate(_POWERS):
        whitened = 1 / (1 + ratios(spectrum.values, crossings, p)) @ power
        variances[row] = (whitened + spectrum.outside**2) / rows
        misfits[row] = np.log1p(ratios(values, crossings, p)) @ counts
    misfits += rows * np.log(variances)  # now −2 log L, but for a constant
    i, j = np.unravel_index(np.argmin(misfits), misfits.shape)

    def signal_share(values: Array) -> Array:
        ratio = ratios(values, crossings[j], _POWERS[i])
        return ratio / (1 + ratio)

    return Estimate(
        variances[i, j],
        misfits[:, -1].min() - misfits[i, j],
        signal_share(spectrum.values) * spectrum.coefficients / spectrum.values,
        np.sqrt(variances[i, j] * (signal_share(values) / values**2) @ counts),
    )
