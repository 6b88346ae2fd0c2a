"""A solved field, and what is known of its accuracy."""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mqop._base.checks import Array, as_points
from mqop._base.errors import AccuracyWarning
from mqop.geometry import Domain
from mqop.helmholtz.free_field import FreeField
from mqop.operators import evaluate
from mqop.operators.basis import Basis
from mqop.regularization import SolverResult

_REFERENCE_PRESSURE = 20e-6
SKIN = 0.01  # of the diameter: points this close count as inside, as facets cut off curved walls


def sound_pressure_level(pressure: ArrayLike) -> Array:
    """Return the level of peak amplitudes in Pa, in dB of RMS pressure re 20 µPa."""
    with np.errstate(divide="ignore"):
        return 20 * np.log10(np.abs(pressure) / (np.sqrt(2) * _REFERENCE_PRESSURE))


@dataclass(frozen=True, eq=False)
class Field:
    """A weighted sum of basis functions, plus the free fields of the point sources."""

    basis: Basis
    weights: Array
    free: FreeField

    def values(self, points: Array, direction: Array | None = None) -> Array:
        basis = self.basis
        if len(basis) == len(basis.centers) and not np.ptp(basis.epsilons) and direction is None:
            # The paper's methods may have millions of centres, which need the fast sum.
            smooth = evaluate(points, basis.centers, self.weights, epsilon=basis.epsilons[0])
        else:
            smooth = basis.evaluate(points, self.weights, direction)
        return smooth + self.free.values(points, direction)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution:
    """A field that `solve` returns. Call it on points ``(n, 3)`` to get its ``(n,)`` values.

    Attributes
    ----------
    converged : bool
        Whether `error_estimate` is within `tol`.
    error_estimate : float
        The relative 2-norm error over the domain, checked at points that the fit never saw.
    message : str
        Why the field did not converge and what to change; empty if it did.
    unknowns, nodes : int
        The numbers of basis functions and of collocation nodes.
    solver_result : SolverResult or None
        For the paper's methods, the regularized solve with its curves. It is not saved.
    """

    domain: Domain
    k: complex
    frequency: float
    method: str
    tol: float
    error_estimate: float
    message: str
    nodes: int
    solver_result: SolverResult | None = None
    _field: Field

    @property
    def converged(self) -> bool:
        return bool(self.error_estimate <= self.tol)

    @property
    def unknowns(self) -> int:
        return len(self._field.basis)

    def __call__(self, points: ArrayLike) -> Array:
        return self._field.values(self._inside(points))

    def gradient(self, points: ArrayLike) -> Array:
        """Return ∇u at `points`, as ``(n, 3)``. It is less accurate than u, most near edges."""
        inside = self._inside(points)
        return np.column_stack([self._field.values(inside, axis) for axis in np.eye(3)])

    def spl(self, points: ArrayLike) -> Array:
        """Return the sound pressure level in dB re 20 µPa, taking u as a peak pressure in Pa."""
        return sound_pressure_level(self._field.values(self._inside(points)))

    def __repr__(self) -> str:
        verdict = "converged" if self.converged else "NOT converged"
        return (
            f"<Solution {verdict}: error ≈ {self.error_estimate:.1e} (tol {self.tol:g}), "
            f"k={self.k:.6g}, method={self.method!r}, {self.unknowns} unknowns, {self.nodes} nodes>"
        )

    def _inside(self, points: ArrayLike) -> Array:
        points = as_points(points)
        outside = points[~self.domain.contains(points)]
        if len(outside) and self.domain._distance(outside).max() > SKIN * self.domain._diameter:
            warnings.warn(
                f"{len(outside)} of {len(points)} points lie outside the domain, where the field "
                "means nothing. Select points with domain.contains(points).",
                AccuracyWarning,
                stacklevel=3,
            )
        return points
