"""Why a method stopped short of its tolerance, and the words in which the user is told."""

import math
from dataclasses import dataclass
from enum import Enum

import numpy as np

from mqop._base.checks import Array
from mqop._base.memory import Budget, show_size
from mqop.geometry.wording import scale_hint, show
from mqop.model import Helmholtz

MEANINGFUL = 0.3  # a larger estimate says only that the field is unresolved
_LEEWAY = 1.5  # the advised tol over the estimate, since another tol takes other rounds
_MANY_WAVELENGTHS = 3  # across the domain: from here on they are why a field is unresolved


class Reason(Enum):
    """Every cause of a stop. Its value names the cause and says what to change."""

    MEMORY = (
        "The unknowns for this tol need {needed} or more, and do not fit in memory={limit}. "
        "{remedy}"
    )
    RESONANCE = (
        "k = {k:.8g} is at or near a resonance of the domain, which amplifies every error. Move "
        "the frequency, or add a loss: an absorbing wall, or a negative imaginary part of k."
    )
    FREE_CONSTANT = (
        "With k = 0 and only Neumann walls the field is not unique: a constant is a resonance. "
        "Fix its level with a Dirichlet or Robin wall."
    )
    ROUNDING = "This is the limit of float64 for this problem."
    ROUGH_SOURCE = (
        "The equation is met poorly{near}. If the volume source or k is rough, smooth it or use a "
        "PointSource."
    )

    # Of one basis for the whole domain.
    ROUGH_WALL = (
        "The wall is fitted poorly{near}. Look for a singular edge, a jump in the data such as a "
        "piston's rim, a thin wall or the facets of a curved one. One basis for the whole domain "
        "resolves those slowly, and basis='patches' quickly, given a surface mesh."
    )
    FEW_POINTS = "No finer basis fits the point cloud and the memory. Give more points."
    QUICK_PRODUCTS = "This is the limit of a lattice's quick products. Use basis='patches'."
    CONCAVE = (
        "One lattice of smooth multiquadrics cannot hold a re-entrant edge, a thin wall or a deep "
        "recess. Use basis='patches'."
    )
    SQUARE_SYSTEM = (
        "The paper's square system does not resolve this field: it suits nearly constant fields, "
        "and not waves or singular edges. Use method='auto', or try more steps, more nodes or "
        "another epsilon."
    )
    UNCONFIRMED = "The check could not confirm it."

    # Of patches.
    SINGULARITY = (
        "Refinement has stalled. The error comes most from{near}. Look there for a jump in the "
        "data, a sharp tip, or parts that nearly touch."
    )
    UNSOUND_CUTS = (
        "Refinement has stalled, because mqop failed to cut the patches{near}. That is a fault in "
        "mqop, and not in your data."
    )
    FAILED_ROUND = (
        "A later round failed, so this is the best field before it. The log has the cause. Unless "
        "the machine ran out of memory, that is a fault in mqop."
    )
    CURVED_WALLS = (
        "Patches cannot follow the curved walls this closely. Raise memory, or use "
        "basis='sources' if the domain is smooth."
    )
    MANY_PATCHES = "The shape needs more patches than mqop can order. Leave out its small parts."
    SHARED_PATCHES = (
        "The patches that the sweep shares do not reach tol at this frequency, as happens near a "
        "resonance. Solve it on its own, or add a loss."
    )
    MISSING_MODE = "A mode may be missing near the highest frequency."


# After these, the estimate does not tell which tol would converge.
_NO_ADVICE = Reason.SQUARE_SYSTEM, Reason.UNCONFIRMED, Reason.SHARED_PATCHES


@dataclass(frozen=True, eq=False)
class Stop:
    """A reason, with the facts that its words need.

    Attributes
    ----------
    place : (3,) ndarray
        Where the error comes from.
    needed, limit
        The bytes that the process would need, and those that it may take.
    cause
        What in turn led to this reason.
    """

    reason: Reason
    place: Array | None = None
    needed: float = 0.0
    limit: float = 0.0
    cause: "Stop | None" = None

    def explain(self, problem: Helmholtz, estimate: float) -> str:
        """Return the reason in words, with a tol that would converge, if one is known."""
        too_large = _too_many_wavelengths(problem, estimate) if self.reason is Reason.MEMORY else ""
        words = self.reason.value.format(
            k=problem.k,
            near="" if self.place is None else f" near {show(self.place)}",
            needed=show_size(self.needed),
            limit=show_size(self.limit),
            remedy=too_large or "Raise memory.",
        )
        if self.cause is not None and not too_large:  # an unresolved wave looks rough everywhere
            words += f" {self.cause.explain(problem, math.nan)}"
        if self.reason in _NO_ADVICE or not 0 < _LEEWAY * estimate < MEANINGFUL:
            return words
        step = 10 ** math.floor(math.log10(_LEEWAY * estimate))
        return (
            f"{words} A tol of {math.ceil(_LEEWAY * estimate / step) * step:.0e} is within reach."
        )


class StopError(Exception):
    """Ends a method's loop from within one of its steps."""

    def __init__(self, stop: Stop) -> None:
        self.stop = stop


def memory_stop(budget: Budget, size: float, cause: Stop | None = None) -> Stop:
    """Return the stop for work of `size` bytes, which the budget cannot spare."""
    return Stop(Reason.MEMORY, None, budget.limit - budget.spare + size, budget.limit, cause)


def resonance_stop(problem: Helmholtz) -> Stop:
    wall = problem.walls.probes
    is_free = (
        problem.k == 0 and not problem.coefficients(wall.points, wall.normals, wall.faces)[0].any()
    )
    return Stop(Reason.FREE_CONSTANT if is_free else Reason.RESONANCE)


def _too_many_wavelengths(problem: Helmholtz, estimate: float) -> str:
    bounds = problem.domain.bounds
    wavelengths = abs(problem.k.real) * np.ptp(bounds, axis=0).max() / (2 * np.pi)
    if wavelengths < _MANY_WAVELENGTHS or not estimate >= MEANINGFUL:
        return ""
    return (
        f"The domain is {wavelengths:.3g} wavelengths across: too many wavelengths for the memory. "
        f"Raise memory or lower the frequency. {scale_hint(bounds, 'read it with scale=0.001')}"
    ).rstrip()
