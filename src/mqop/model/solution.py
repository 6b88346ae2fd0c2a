"""A solved field, and what is known of its accuracy."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from mqop._base.checks import Array, as_points
from mqop._base.errors import AccuracyWarning, InputError, warn
from mqop.geometry import Domain
from mqop.model.means import rule_for
from mqop.model.power import power
from mqop.model.wall_record import WallRecord
from mqop.solvers import SolverResult

_REFERENCE_PRESSURE = 20e-6
_MEAN_SAMPLE = 1000  # evenly spread points give the mean level to about 0.1 dB
SKIN = 0.01  # of the diameter: points this close count as inside, as facets cut off curved walls


def sound_pressure_level(pressure: ArrayLike) -> Array:
    """Return the level of peak amplitudes in Pa, in dB of RMS pressure re 20 µPa."""
    with np.errstate(divide="ignore"):
        return 20 * np.log10(np.abs(pressure) / (np.sqrt(2) * _REFERENCE_PRESSURE))


class Field(Protocol):
    """The function that a method has found. It does not check its points."""

    @property
    def unknowns(self) -> int: ...

    @property
    def poles(self) -> Array:
        """The ``(m, 3)`` positions of the point sources, where the field is infinite."""

    def values(self, points: Array) -> Array:
        """Return the ``(n,)`` values at ``(n, 3)`` points."""

    def gradient(self, points: Array) -> Array:
        """Return the ``(n, 3)`` gradients."""

    def to_arrays(self) -> dict[str, Array]:
        """Return the plain arrays that are saved."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution:
    """A field that `solve` returns. Call it on points ``(n, 3)`` to get its ``(n,)`` values.

    Attributes
    ----------
    converged : bool
        Whether `error_estimate` is within `tol`.
    error_estimate : float
        An estimate of the relative 2-norm error over the domain, or of a mode's frequency.
    basis : str
        The discretization that ran: "patches", "sources" or "multiquadric".
    message : str
        Why the field did not converge and what to change; empty if it did.
    unknowns, nodes : int
        The numbers of basis functions, and of points at which data entered the equations.
    domain, k, frequency, method, tol
        Those of the problem and of the call.
    solver_result : SolverResult or None
        For the paper's methods, the regularized solve with its curves. It is not saved.
    """

    domain: Domain
    k: complex
    frequency: float
    method: str
    basis: str
    tol: float
    error_estimate: float
    message: str
    nodes: int
    solver_result: SolverResult | None = None
    field: Field
    walls: WallRecord | None = None

    @property
    def converged(self) -> bool:
        return bool(self.error_estimate <= self.tol)

    @property
    def unknowns(self) -> int:
        return self.field.unknowns

    def __call__(self, points: ArrayLike) -> Array:
        return self.field.values(self._inside(points))

    def gradient(self, points: ArrayLike) -> Array:
        """Return ∇u at `points`, as ``(n, 3)``. It is less accurate than u, most near edges."""
        return self.field.gradient(self._inside(points))

    def spl(self, points: ArrayLike) -> Array:
        """Return the sound pressure level in dB re 20 µPa, taking u as a peak pressure in Pa."""
        return sound_pressure_level(self.field.values(self._inside(points)))

    def mean(self, group: object) -> complex:
        """Return the mean pressure over a group of faces, weighted by area.

        `group` is a name, a number, a predicate that picks whole faces, or a tuple of these. A
        group inside the domain counts with both of its sides.
        """
        rule = rule_for(self.domain, group, self.k, self.field.poles)
        return (rule.weights @ rule.values(self.field)).item()

    def power(self, group: object) -> float:
        """Return the mean acoustic power that leaves the air through a group of faces, in W.

        `group` is as for `mean`. The power is negative at a wall that drives the sound. For a
        two-sided wall it is what both sides absorb, without what passes through.
        """
        return power(self.domain, group, self.field, self.k, self.frequency, self.walls)

    def __repr__(self) -> str:
        verdict = "converged" if self.converged else "NOT converged"
        return (
            f"<Solution {verdict}: error ≈ {self.error_estimate:.1e} (tol {self.tol:g}), "
            f"k={self.k:.6g}, method={self.method!r}, basis={self.basis!r}, "
            f"{self.unknowns} unknowns, {self.nodes} nodes>"
        )

    def _inside(self, points: ArrayLike) -> Array:
        points = as_points(points)
        outside = points[~self.domain.contains(points)]
        if len(outside) and self.domain.distance(outside).max() > SKIN * self.domain.diameter:
            warn(
                f"{len(outside)} of {len(points)} points lie outside the domain, where the field "
                "means nothing. Select points with domain.contains(points).",
                AccuracyWarning,
            )
        return points


def as_solutions(solutions: object, caller: str) -> list[Solution]:
    """Return one solution or several as a list."""
    given: list[Any] = list(solutions) if isinstance(solutions, Iterable) else [solutions]
    if not given or not all(isinstance(u, Solution) for u in given):
        raise InputError(f"{caller} takes a list of solutions, such as sweep returns.")
    return given


def pressures_at(solutions: list[Solution], points: Array) -> Array:
    """Return the ``(solutions, points)`` values. The points are checked once for each domain."""
    checked = {id(u.domain): u for u in solutions}.values()
    return np.array([u(points) if u in checked else u.field.values(points) for u in solutions])


def mean_sample(domain: Domain) -> Array:
    """Return the points for `root_mean_square`."""
    return domain.sample_interior(_MEAN_SAMPLE, 0)


def root_mean_square(u: Solution, sample: Array) -> float:
    """Return the root of the mean of ``|u|²`` over the domain."""
    return float(np.sqrt(np.mean(np.abs(u.field.values(sample)) ** 2)))
