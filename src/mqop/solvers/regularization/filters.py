"""Families of regularized solutions of a small problem: damped, truncated or iterated."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import norm, qr, solve_triangular

from mqop._base.checks import Array
from mqop.solvers.regularization.spectrum import Spectrum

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


class Family:
    """The solutions ``Σ φᵢ·(uᵢᴴ data / σᵢ)·vᵢ``, whose filter factors φᵢ depend on one parameter.

    The parameter is a count, or else, if the family `is_continuous`, a multiple of σ₁.
    """

    is_continuous = False

    def __init__(self, spectrum: Spectrum) -> None:
        self.spectrum = spectrum

    def candidates(self) -> Array:
        """Return the parameters to choose from, from the most regularization to the least."""
        raise NotImplementedError

    def factors(self, parameters: Array) -> tuple[Array, Array]:
        """Return φ and 1 − φ, without cancellation, with a row for each parameter."""
        raise NotImplementedError

    def cutoff(self, parameter: float) -> float:
        """Return the singular value, relative to σ₁, below which the data are rejected."""
        return parameter

    def at(self, parameters: Array) -> Curves:
        """Return the norms and traces at `parameters`."""
        s, (passed, rejected) = self.spectrum, self.factors(parameters)
        power = np.abs(s.coefficients) ** 2
        # The residual keeps (1 − φ)² of the noise along each singular vector.
        values, counts = s.counted
        counted = rejected
        if s.census:
            counted = type(self)(replace(s, values=values)).factors(parameters)[1]
        return Curves(
            parameters,
            np.sqrt(rejected**2 @ power + s.outside**2),
            np.sqrt((passed / s.values) ** 2 @ power),
            s.rows - counts.sum() + counted @ counts,
            s.origin.rows - counts.sum() + counted**2 @ counts,
        )

    @cached_property
    def curves(self) -> Curves:
        """The norms and traces at every candidate."""
        return self.at(self.candidates())

    def terms(self, parameter: float) -> Array:
        """Return the scaled solution's coordinates along the right singular vectors."""
        s = self.spectrum
        return self.factors(np.array([parameter]))[0][0] * s.coefficients / s.values

    def distances(self, terms: Array) -> Array:
        """Return the distance of each candidate's `terms` from these."""
        s = self.spectrum
        return norm(
            self.factors(self.candidates())[0] * (s.coefficients / s.values) - terms, axis=1
        )

    def solution(self, parameter: float) -> Array:
        """Return the solution, in the caller's units."""
        return self.spectrum.unknowns(self.terms(parameter))


class Damping(Family):
    """Tikhonov's filter factors σ²/(σ² + λ²). The parameter is λ/σ₁."""

    is_continuous = True

    def candidates(self) -> Array:
        """Return a logarithmic grid, from heavy damping to none that float64 could notice."""
        lowest = max(np.log10(self.spectrum.values.min(initial=1.0)) - _BELOW_SPECTRUM, _LOWEST)
        return np.logspace(_HIGHEST, lowest, round(_PER_DECADE * (_HIGHEST - lowest)))

    def factors(self, parameters: Array) -> tuple[Array, Array]:
        values = self.spectrum.values
        with np.errstate(over="ignore", divide="ignore"):
            ratios = (parameters[:, None] / values) ** 2
            # With no damping, the solution is the pseudoinverse's.
            if not parameters.all():
                ratios[np.ix_(parameters == 0, values < self.spectrum.origin.precision)] = np.inf
            return 1 / (1 + ratios), 1 / (1 + 1 / ratios)


class Truncation(Family):
    """The leading singular triplets alone. The parameter is their number."""

    def __init__(self, spectrum: Spectrum) -> None:
        super().__init__(spectrum)
        self._fitted = np.abs(spectrum.coefficients)
        self._norms = np.sqrt(np.cumsum((self._fitted / spectrum.values) ** 2))

    def candidates(self) -> Array:
        return np.arange(1, len(self._fitted) + 1)

    def factors(self, parameters: Array) -> tuple[Array, Array]:
        kept = np.arange(len(self.spectrum.values)) < parameters[:, None]
        return kept, ~kept

    def cutoff(self, parameter: float) -> float:
        """Return the least singular value that is kept, or 0 if all are."""
        values, count = self.spectrum.values, len(self._fitted)
        if parameter >= count:
            return 0.0
        return values[(int(parameter) - 1) * len(values) // count] if parameter else np.inf

    def at(self, parameters: Array) -> Curves:
        s = self.spectrum
        tails = np.cumsum(np.append(self._fitted, s.outside)[::-1] ** 2)[::-1]
        own = Curves(
            parameters,
            np.sqrt(tails[parameters]),
            self._norms[parameters - 1],
            s.rows - parameters,
            s.origin.rows - parameters,
        )
        return self._with_damped_traces(own) if s.census else own

    def distances(self, terms: Array) -> Array:
        return np.array([norm(self.terms(count) - terms) for count in self.candidates()])

    @cached_property
    def _damped(self) -> Curves:
        return Damping(self.spectrum).curves

    def _with_damped_traces(self, own: Curves) -> Curves:
        """Return `own` with the traces of Tikhonov's solutions of the same residuals."""
        like = self._damped
        freedom, share = (
            np.interp(own.residuals, like.residuals[::-1], trace[::-1])
            for trace in (like.freedom, like.noise_share)
        )
        return replace(own, freedom=freedom, noise_share=share)


class Iteration(Truncation):
    """LSQR's iterates: least squares on the leading columns of C. The parameter is their number."""

    def __init__(self, spectrum: Spectrum) -> None:
        super().__init__(spectrum)
        assert spectrum.projected is not None
        (matrix, data), count = spectrum.projected, len(spectrum.values) + spectrum.ghosts
        rotation, triangle = qr(matrix[:, :count] / spectrum.matrix_norm, mode="economic")
        fitted = rotation.T @ data / spectrum.data_norm
        updates = solve_triangular(triangle, np.diag(fitted)) if count else triangle
        self._iterates = np.cumsum(updates, axis=1)
        self._fitted = np.abs(fitted)
        self._norms = np.linalg.norm(self._iterates, axis=0)

    def at(self, parameters: Array) -> Curves:
        """An iterate adapts to the data, so it fits more degrees of freedom than its number."""
        own = super().at(parameters)
        return own if self.spectrum.census else self._with_damped_traces(own)

    def terms(self, parameter: float) -> Array:
        return self.spectrum.adjoint[:, : int(parameter)] @ self._iterate(int(parameter))

    def solution(self, parameter: float) -> Array:
        s = self.spectrum
        return self._iterate(int(parameter)) * (s.data_norm / s.matrix_norm)

    def _iterate(self, number: int) -> Array:
        return self._iterates[:number, number - 1] if number else np.zeros(0)
