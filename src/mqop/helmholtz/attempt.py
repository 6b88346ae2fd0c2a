"""One round of the adaptive solver: fit a layout and check the result."""

import copy
import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from mqop._base.checks import Array
from mqop.geometry import Nodes
from mqop.helmholtz.check import MODE_POINTS, galerkin_step, rms, scan, strongest_modes
from mqop.helmholtz.equations import Equations
from mqop.helmholtz.fitting import factorize, fit_more_rows
from mqop.helmholtz.layout import Layout
from mqop.helmholtz.problem import Helmholtz
from mqop.helmholtz.sampling import Sampler
from mqop.helmholtz.solution import Field
from mqop.operators.basis import Basis
from mqop.operators.team import Team

_log = logging.getLogger("mqop")

_NORM_POINTS, _PROBES = 2000, 16


@dataclass(frozen=True)
class Progress:
    """What a `callback` of `solve` receives.

    Attributes
    ----------
    stage : str
        "fitting", "collocating the given nodes", "solving" or "checking".
    fraction : float
        How much of that stage is done, from 0 to 1.
    unknowns : int
    error_estimate : float or None
        The best so far.
    """

    stage: str
    fraction: float
    unknowns: int
    error_estimate: float | None


@dataclass(frozen=True, eq=False)
class Attempt:
    """A fitted layout.

    Attributes
    ----------
    values
        The field at the job's `points`.
    estimate
        Its checked relative error.
    misfit
        The least-squares residual relative to the data.
    gains
        Of the strongest modes; a few that stand far above the rest mark a resonance.
    checked, misfits
        Equations that the fit never saw, and their squared weighted residuals.
    """

    layout: Layout
    field: Field
    values: Array
    estimate: float
    misfit: float
    gains: Array
    rows: int
    checked: list[Equations]
    misfits: list[Array]


class Job:
    """What the rounds of one solve share."""

    def __init__(
        self,
        problem: Helmholtz,
        tol: float,
        seed: int,
        team: Team,
        callback: Callable[[Progress], None] | None,
    ) -> None:
        self.problem, self.tol, self.seed, self.team = problem, tol, seed, team
        self.best: float | None = None
        self._callback = callback
        domain = problem.domain
        # An offset seed keeps these points apart from domain.nodes(n, seed=seed).
        self.points = domain._sample_interior(_NORM_POINTS, seed + 2**32)
        # A Green's function is poorly resolved if its pole is close to a wall.
        some = self.points[: 3 * _PROBES // 2]
        self.probes = Basis(problem.k, sources=some[domain._distance(some).argsort()[-_PROBES:]])

    def with_tolerance(self, tol: float) -> "Job":
        other = copy.copy(self)
        other.tol = tol
        return other

    def report(self, stage: str, unknowns: int, fraction: float) -> None:
        if self._callback is not None:
            self._callback(Progress(stage, float(fraction), unknowns, self.best))

    def attempt(
        self, layout: Layout, before: Attempt | None, nodes: Nodes | None = None
    ) -> Attempt:
        """Fit `layout`, at `nodes` too if given. `before` is a coarser fit to compare with."""
        problem, team, probes = self.problem, self.team, self.probes
        sampler = Sampler(problem, layout, np.random.default_rng([self.seed, len(layout)]))
        basis, fitted = sampler.basis(), sampler.equations(check=False)
        # Damping costs accuracy near its own size, but below rounding it would tame nothing.
        damping = float(np.clip(1e-8 * self.tol, 2e-15, 1e-11))
        report = partial(self.report, "fitting", len(basis))
        qr = factorize(basis, fitted, probes, damping, team, report)
        x, rows = qr.solution(), sum(map(len, fitted))
        if nodes is not None:
            report = partial(self.report, "collocating the given nodes", len(basis))
            x[:, 0] = fit_more_rows(basis, qr, x[:, 0], sampler.given(nodes), team, report)
            rows += len(nodes)

        self.report("checking", len(basis), 0)
        modes = strongest_modes(basis, qr, self.points[:MODE_POINTS])
        del qr
        dual = before is not None and problem.domain._surface is not None
        checked = sampler.equations(check=True)
        first = scan(basis, x, modes.weights[:, : None if dual else 0], probes, checked, team)
        field = Field(basis, x[:, 0].copy(), problem._free_field())
        values = field.values(self.points)
        estimate = bound = relative(modes.gains[0] * first.residual, values)
        if before is not None and dual and estimate > self.tol:
            self.report("checking", len(basis), 0.5)
            x = x + galerkin_step(modes, first)
            checked = sampler.equations(check=True)
            first = second = scan(basis, x, x[:, :0], probes, checked, team)
            corrected = Field(basis, x[:, 0].copy(), field.free)
            new = corrected.values(self.points)
            parts = [rms(second.errors), rms(second.doubts), rms(new - before.values)]
            _log.debug("dual, doubt, change: %s", [f"{relative(p, new):.1e}" for p in parts])
            sharp = relative(max(2 * parts[0] + parts[1], parts[2] / 2), new)
            if sharp < estimate:
                field, values, estimate = corrected, new, sharp

        data = np.sqrt(sum(np.sum(np.abs(part.weights * part.g) ** 2) for part in checked))
        misfit = first.residual / data if data else 0.0
        self.best = min(estimate, np.inf if self.best is None else self.best)
        self.report("checking", len(basis), 1)
        _log.info(
            "%d unknowns, %d nodes: residual %.1e, bound %.1e, estimate %.1e",
            *(len(basis), rows, misfit, bound, estimate),
        )
        return Attempt(
            layout, field, values, estimate, misfit, modes.gains, rows, checked, first.misfits
        )


def relative(error: float, values: Array) -> float:
    """Return an RMS error relative to the true field, of which `values` is an approximation."""
    if error == 0:
        return 0.0
    # A point that falls beside a source must not inflate the norm.
    sizes = np.abs(values)
    norm = rms(np.minimum(sizes, np.quantile(sizes, 0.998)))
    ratio = error / norm if norm > 0 else np.inf
    if np.isnan(ratio):
        return np.inf
    return float(ratio / max(1 - ratio, 0.5))
