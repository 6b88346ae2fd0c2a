"""Families of regularized solutions of a small problem: damped, truncated or iterated."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import qr, solve_triangular

from mqop._base.checks import Array
from mqop.solvers.regularization.spectrum import Spectrum
from mqop.solvers.system import times

# The grid of λ/σ₁, in powers of ten. It ends where float64 could notice no less damping: this far
# below the least singular value, or at the lowest power. Collocation matrices are best damped near
# 1e-16, so that lies lower still.
_HIGHEST, _BELOW_SPECTRUM, _LOWEST = 1, 8, -18
_PER_DECADE = 16
MOST_CANDIDATES = _PER_DECADE * (_HIGHEST - _LOWEST)


@dataclass(frozen=True, eq=False)
class Curves:
    """A family's solutions at some parameters, in the scaled units of its `Spectrum`."""

    parameters: Array
    residuals: Array
    norms: Array
    freedom: Array  # rows − Σφᵢ, for the filter factors φᵢ
    noise_share: Array  # E‖residual‖² if the original data were white noise of variance one

    @property
    def variances(self) -> Array:
        """The variance of the noise, if each residual were all noise."""
        return self.residuals**2 / np.maximum(self.noise_share, 1)


class Damping:
    """Tikhonov's filter factors σ²/(σ² + λ²). The parameter is λ/σ₁."""

    def __init__(self, spectrum: Spectrum) -> None:
        self.spectrum = spectrum

    def candidates(self) -> Array:
        """Return a logarithmic grid, from heavy damping to none that float64 could notice."""
        lowest = max(np.log10(self.spectrum.values.min(initial=1.0)) - _BELOW_SPECTRUM, _LOWEST)
        return np.logspace(_HIGHEST, lowest, round(_PER_DECADE * (_HIGHEST - lowest)))

    def cutoff(self, parameter: float) -> float:
        """Return the singular value below which the filter rejects the data."""
        return parameter

    def curves(self, parameters: Array) -> Curves:
        """Return the norms and traces at `parameters`."""
        s = self.spectrum
        power = np.abs(s.coefficients) ** 2
        damping = parameters[:, None] ** 2
        total = s.values**2 + damping
        rejected = damping / total  # 1 − φ, without the cancellation
        return Curves(
            parameters,
            np.sqrt(rejected**2 @ power + s.outside**2),
            np.sqrt((s.values / total) ** 2 @ power),
            s.rows - len(s.values) + rejected.sum(axis=1),
            s.origin.rows - len(s.values) + (rejected**2).sum(axis=1),
        )

    def solution(self, parameter: float) -> Array:
        """Return the solution; with no damping, the pseudoinverse's."""
        s = self.spectrum
        with np.errstate(over="ignore"):
            gains = s.values / (s.values**2 + np.square(parameter))
        if parameter == 0:
            gains[s.values < s.origin.precision] = 0
        return times(s.adjoint.T, (gains * s.coefficients).conj()).conj()


class Truncation:
    """The leading singular triplets alone. The parameter is their number."""

    def __init__(self, spectrum: Spectrum) -> None:
        self.spectrum = spectrum
        self._fitted = np.abs(spectrum.coefficients)
        self._norms = np.sqrt(np.cumsum((self._fitted / spectrum.values) ** 2))

    def candidates(self) -> Array:
        """Return every rank from one up."""
        return np.arange(1, len(self._fitted) + 1)

    def cutoff(self, parameter: float) -> float:
        """Return the least singular value that is kept, or 0 if all are."""
        values, rank = self.spectrum.values, int(parameter)
        return 0.0 if rank >= len(values) else values[rank - 1] if rank else np.inf

    def curves(self, parameters: Array) -> Curves:
        """Return the norms and traces at `parameters`."""
        s = self.spectrum
        tails = np.cumsum(np.append(self._fitted, s.outside)[::-1] ** 2)[::-1]
        return Curves(
            parameters,
            np.sqrt(tails[parameters]),
            self._norms[parameters - 1],
            s.rows - parameters,
            s.origin.rows - parameters,
        )

    def solution(self, parameter: float) -> Array:
        """Return the solution of that rank."""
        s, kept = self.spectrum, slice(int(parameter))
        return times(s.adjoint[kept].T, (s.coefficients[kept] / s.values[kept]).conj()).conj()


class Iteration(Truncation):
    """LSQR's iterates: least squares on the leading columns. The parameter is their number."""

    def __init__(self, spectrum: Spectrum, matrix: Array, data: Array) -> None:
        self.spectrum = spectrum
        count = len(spectrum.values)
        rotation, triangle = qr(matrix[:, :count] / spectrum.matrix_norm, mode="economic")
        fitted = rotation.T @ data / spectrum.data_norm
        updates = solve_triangular(triangle, np.diag(fitted)) if count else triangle
        self._iterates = np.cumsum(updates, axis=1)
        self._fitted = np.abs(fitted)
        self._norms = np.linalg.norm(self._iterates, axis=0)

    def curves(self, parameters: Array) -> Curves:
        """Return the norms at `parameters`, with the traces of Tikhonov at the same residuals.

        An iterate adapts to the data, so it fits more degrees of freedom than its number.
        """
        own, damping = super().curves(parameters), Damping(self.spectrum)
        like = damping.curves(damping.candidates()[::-1])
        freedom, share = (
            np.interp(own.residuals, like.residuals, trace)
            for trace in (like.freedom, like.noise_share)
        )
        return replace(own, freedom=freedom, noise_share=share)

    def solution(self, parameter: float) -> Array:
        """Return the iterate of that number."""
        return self._iterates[:, int(parameter) - 1] if parameter else np.zeros(0)


Family = Damping | Truncation
