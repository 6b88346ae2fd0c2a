"""Tell the user why a solve fell short, and what to change."""

import numpy as np

from mqop._base.memory import Budget, show_size
from mqop.geometry.wording import scale_hint, show
from mqop.methods.least_squares.layout import Round
from mqop.methods.least_squares.rounding import NEAR_ROUNDING
from mqop.model import Helmholtz

_HARMLESS = 1e-7  # a resonance that leaves the error below this is not what limits it
# A basis that leaves this share of the data unfitted, in a domain more than this many wavelengths
# across, is too coarse for the waves themselves.
_UNRESOLVED, _MANY_WAVELENGTHS = 0.1, 3
_USEFUL = 0.2  # an error above this is no tolerance to advise
_LEEWAY = 1.5  # on the advised tolerance, so that rounding it to one digit cannot undercut it


def waves_on_wall(problem: Helmholtz) -> float:
    """Return the number of independent waves on the wall: the least that any basis needs."""
    return problem.domain.area * problem.k.real**2 / (4 * np.pi)


def too_large(problem: Helmholtz, needed: float) -> str:
    return (
        f"The domain is {_wavelengths(problem):.3g} wavelengths across: too many wavelengths for "
        f"the memory, as they need {show_size(needed)} or more. Raise memory or lower the "
        f"frequency.{_scale_hint(problem)}"
    )


def explain(problem: Helmholtz, best: Round, last: Round, budget: Budget | None) -> str:
    """Name the likeliest cause. `budget` is given if the search ran out of room."""
    advice = tolerance_advice(best.estimate)
    if budget is not None and problem.domain.cloud is not None:
        return f"No finer basis fits the point cloud and the memory. Give more points.{advice}"
    if best.resonant and last.resonant and best.estimate > _HARMLESS:
        return resonance(problem)
    if min(last.misfit, best.estimate) < NEAR_ROUNDING:
        return f"This is the limit of float64 for this problem.{advice}"
    cause = _roughness(last)
    if budget is None:
        return f"Refinement has stalled. {cause}{advice}"
    if last.misfit > _UNRESOLVED and _wavelengths(problem) > _MANY_WAVELENGTHS:
        cause = (
            f"The domain is {_wavelengths(problem):.3g} wavelengths across: too many wavelengths "
            f"for the memory.{_scale_hint(problem)}"
        )
    return (
        f"A finer basis does not fit in memory={show_size(budget.limit)}; raise it. {cause}{advice}"
    )


def resonance(problem: Helmholtz) -> str:
    wall = problem.walls.probes
    if problem.k == 0 and not problem.coefficients(wall.points, wall.normals, wall.faces)[0].any():
        return (
            "With k = 0 and only Neumann walls the field is not unique: a constant is a "
            "resonance. Fix its level with a Dirichlet or Robin wall."
        )
    return (
        f"k = {problem.k:.8g} is at or near a resonance of the domain, which amplifies every "
        "error. Move the frequency, or add a loss: an absorbing wall, or a negative imaginary "
        "part of k."
    )


def _roughness(last: Round) -> str:
    worst = max(last.fit.residuals, key=lambda part: part.squares.sum())
    where = show(worst.points[worst.squares.argmax()])
    if worst is not last.fit.residuals[0]:
        return (
            f"The equation is met worst near {where}. If the volume source or k is rough there, "
            "smooth it or use a PointSource. One basis for the whole domain suits smooth fields."
        )
    return (
        f"The fit is worst near {where}. Look there for a singular edge, a jump in the boundary "
        "data, a thin wall or the facets of a curved one. One basis for the whole domain cannot "
        "resolve those."
    )


def tolerance_advice(estimate: float) -> str:
    if estimate >= _USEFUL:
        return ""
    return f" A tol of {_LEEWAY * estimate:.0e} is within reach."


def _wavelengths(problem: Helmholtz) -> float:
    return float(problem.k.real * np.ptp(problem.domain.bounds, axis=0).max() / (2 * np.pi))


def _scale_hint(problem: Helmholtz) -> str:
    hint = scale_hint(problem.domain.bounds, "read it with scale=0.001")
    return f" {hint}" if hint else ""
