"""The acoustic modes of a domain."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mqop._base.checks import as_count, as_positive
from mqop._base.errors import AccuracyWarning, InputError, warn
from mqop.geometry import Domain
from mqop.helmholtz.choice import METHODS
from mqop.helmholtz.options import Options
from mqop.helmholtz.solver import make_request, solution_of
from mqop.methods.interface import ModeMethod
from mqop.model import Progress, Solution
from mqop.model.conditions import Condition, Neumann
from mqop.model.media import Medium
from mqop.model.problem import Helmholtz, Unforced
from mqop.model.values import Value

_DEFAULT_COUNT = 10
_RIGID = Neumann(0)


def modes(
    domain: Domain,
    boundary: Condition | Mapping[Any, Condition] = _RIGID,
    count: int | None = None,
    below: float | None = None,
    tol: float = 1e-3,
    *,
    speed: Value = 343.0,
    density: Value = 1.204,
    media: Mapping[Any, Medium] | None = None,
    memory: str | float | None = None,
    seed: int = 0,
    callback: Callable[[Progress], None] | None = None,
) -> list[Solution]:
    """Find the fields that solve the Helmholtz equation with nothing to drive them.

    They are computed by hp-adaptive discontinuous Galerkin, on patches that are refined until
    every mode meets `tol`.

    Parameters
    ----------
    boundary
        As for `Helmholtz`, but without losses: `Neumann(0)`, `Dirichlet(0)`, `Robin(a, b, 0)`
        with a real a/b of at least zero, or an `Impedance` or `TransferImpedance` iωm, of a mass.
    count, below
        The number of modes, or the frequency in Hz below which all are wanted. The default is ten.
    tol
        The relative error of each mode's k, and so of its frequency.
    speed, density, media
        As for `Helmholtz`. They must be real, and must not depend on frequency.
    memory, seed, callback
        As for `solve`.

    Returns
    -------
    list of Solution
        In order of frequency, each real and with a root mean square of one. A repeated mode appears
        as often as it is repeated, and the constant mode of a rigid domain is left out. Each
        `error_estimate` is the relative error of k.
    """
    options = Options(tol=tol, memory=memory, seed=seed)
    if count is not None and below is not None:
        raise InputError("Give modes either count or below, and not both.")
    if below is None:
        count = as_count(_DEFAULT_COUNT if count is None else count, "count")
        frequency = 343.0 / domain.diameter if isinstance(domain, Domain) else 1.0
    else:
        frequency = as_positive(below, "below")
    fluids: dict[str, Any] = {"speed": speed, "density": density, "media": media}
    problem: Helmholtz = Unforced(domain, boundary=boundary, frequency=frequency, **fluids)
    _check_lossless(problem)
    if count is not None:
        problem = problem.at(frequency=frequency * _guess(domain, count) / abs(problem.k))
    request = make_request(problem, options.tol, options.memory, options.seed, callback)
    able = [(basis, method) for basis, method in METHODS.items() if isinstance(method, ModeMethod)]
    basis, method = min(able, key=lambda pair: bool(pair[1].obstacle(request)))
    if obstacle := method.obstacle(request):
        raise InputError(f"Modes need {basis}. {obstacle}")
    found = [
        solution_of(problem.at(frequency=ratio * problem.frequency), request.tol, basis, answer)
        for ratio, answer in method.find_modes(request, count)
    ]
    if rough := [u for u in found if not u.converged]:
        worst = max(rough, key=lambda u: u.error_estimate)
        warn(
            f"{len(rough)} of {len(found)} modes miss tol, most of all that at "
            f"{worst.frequency:.6g} Hz. {worst.message}",
            AccuracyWarning,
        )
    return found


def _guess(domain: Domain, count: int) -> float:
    """Return about the k of this mode: by Weyl's law, or as in a pipe if that gives more modes."""
    cubic = [domain.volume / domain.diameter**3 / (6 * np.pi**2), 0, 1 / np.pi, -count]
    return float(np.roots(cubic).real.max()) / domain.diameter


def _check_lossless(problem: Helmholtz) -> None:
    """Refuse what would make the modes complex, or the problem for them nonlinear."""
    probes, other = problem.walls.all_probes, problem.at(frequency=0.9 * problem.frequency)
    (a, b, g), (a2, b2, _) = (
        some.coefficients(probes.points, probes.normals, probes.faces) for some in (problem, other)
    )
    names = np.array(problem.walls.names)[problem.walls.all_labels]
    if g.any():
        raise InputError(
            f"The condition on {names[g != 0][0]} drives the field, but modes are undriven. "
            "Make its data zero."
        )
    ratios = a * b.conj()
    unfit = (ratios.imag != 0) | (ratios.real < 0) | ~np.isclose(a * b2, a2 * b, rtol=1e-9, atol=0)
    if unfit.any():
        raise InputError(
            f"The condition on {names[unfit][0]} absorbs, is springy or depends on frequency. "
            "Modes are found for lossless walls: Neumann(0) for a hard wall, Dirichlet(0) for an "
            "open one, or the impedance iωm of a mass."
        )
    first, second = (
        np.array([[fluid.k / some.frequency, fluid.density] for fluid in some.fluids])
        for some in (problem, other)
    )
    if first.imag.any() or not np.allclose(first, second, rtol=1e-9, atol=0):
        raise InputError(
            "Modes are found for media without losses, whose speed and density are real and do "
            "not depend on frequency. For a damped domain, use sweep and look at its response."
        )
