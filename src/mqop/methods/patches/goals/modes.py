"""The goal of modes: ``K·x = k²·M·x`` on patches that are refined for them all.

The error of a mode's k² is the energy of its own error. With the η, δ and φ of `estimate`, and a
unit mass, the relative error of k is about (Σ_P (C·η_P² + δ_P) + φ²) / 2k², plus the
iteration's.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from mqop._base.checks import Array
from mqop._base.errors import InputError
from mqop.methods.interface import Answer, Request
from mqop.methods.patches.cutting.polygons import NONE
from mqop.methods.patches.estimate import (
    MET_BLAME,
    facet_energies,
    indicators,
    missed_inside,
    unit_columns,
)
from mqop.methods.patches.field import PatchField, shapes_of
from mqop.methods.patches.galerkin.equations import Equations
from mqop.methods.patches.galerkin.residuals import residuals
from mqop.methods.patches.galerkin.system import System
from mqop.methods.patches.loop import Round, adapt
from mqop.methods.patches.marking import Indicators
from mqop.methods.patches.workspace import Workspace
from mqop.methods.reasons import Reason, Stop
from mqop.solvers.sparse.block_sparse import BlockSum
from mqop.solvers.sparse.lobpcg import lobpcg

MARGIN = 4.5  # the C above, which benchmarks/calibrate_patches.py derives
# Coarse patches put a mode too high, so those up to this factor above the last wanted k² are
# computed too, and refined until each is surely above it.
_BEYOND, _LEAST_BEYOND = 1.35, 3
_GUARDS = 0.25  # further vectors, as a share, which speed up the iteration
_FIELDS_EACH = 5  # complex fields that the iteration holds for each vector
_SHIFT = 0.1  # of the last wanted k²: the preconditioner factorizes K plus this times M
_ITERATION_SHARE = 0.01  # of tol, for the error of the iteration
_BATCH = 24  # modes whose residuals are measured at once
# The first patches are cut again, this often at most, if the last mode's k² lies outside these
# multiples of the guess for which they were cut.
_GUESSES, _SUITED = 4, (0.3, 1.3)


def find_modes(request: Request, count: int | None) -> list[tuple[float, Answer]]:
    """Return the lowest `count` modes, or else all below the problem's k, but no constant one.

    Each comes with its k, over the problem's. With a count, that k is a guess at the last one's.
    """
    scale, problem = 1.0, request.problem
    for guess in range(1, _GUESSES + 1):
        guessed = replace(request, problem=problem.at(frequency=scale * problem.frequency))
        goal = Modes(guessed, count, may_object=count is not None and guess < _GUESSES)
        *_, history = adapt(goal, Workspace(guessed, [guessed.problem], goal.fields))
        if goal.objection is None:
            break
        scale *= goal.objection
    if (stop := history.stop) and not any(mode.estimate > request.tol for _, mode in goal.found):
        stop = Stop(Reason.MISSING_MODE, cause=stop) if history.rounds else stop
        raise InputError(f"These modes are out of reach. {stop.explain(guessed.problem, np.inf)}")
    return [(scale * k, replace(mode, stop=stop)) for k, mode in goal.found]


class Modes:
    """Finds modes. All k and k² here are in units of the problem's own.

    Attributes
    ----------
    found
        The k and the answer of each wanted mode, on the last patches.
    objection
        The last mode's k, if the first round shows that the patches were cut for a poor guess.
    fields
        The number of complex fields that a round holds.
    """

    def __init__(self, request: Request, count: int | None, may_object: bool) -> None:
        self._problem, self._count, self._may_object = request.problem, count, may_object
        domain, k = request.problem.domain, abs(request.problem.k)
        by_weyl = domain.volume * k**3 / (6 * np.pi**2) + k * domain.diameter / np.pi
        self._expected = _BEYOND**1.5 * (count or by_weyl)
        self.fields = int(_FIELDS_EACH * ((1 + _GUARDS) * self._expected + 10))
        self.found: list[tuple[float, Answer]] = []
        self.objection: float | None = None

    def solve(self, space: Workspace) -> tuple[Round, Indicators | None]:
        tol, equations = space.request.tol, Equations(space.system, [self._problem])
        values, vectors, slack = self._eigenpairs(space, equations)
        limit = values[self._count - 1] if self._count else 1.0
        if self._may_object and not _SUITED[0] < limit < _SUITED[1]:
            self.objection = limit**0.5
            return Round(space.unknowns, 0), None
        self._may_object, below = False, int(np.searchsorted(values, limit))
        kept = slice(max(np.searchsorted(values, _BEYOND * limit), below + _LEAST_BEYOND))
        values, vectors, slack = values[kept], np.ascontiguousarray(vectors[:, kept]), slack[kept]

        allowed = np.maximum(tol, (1 - np.sqrt(limit / values)) / 2)
        errors, faceting, guide = _estimate(equations, values, vectors, slack, allowed)
        # A mode that is computed too high may truly lie below an earlier one, and take its rank.
        lowest = np.minimum.accumulate((values**0.5 * (1 - errors))[::-1])[::-1]
        wanted, ranked = self._count or below, np.maximum(errors, 1 - lowest / values**0.5)
        self.found = _answers(space.system, values[:wanted], vectors[:, :wanted], ranked)
        excess, unmet = float((errors / allowed).max()), np.count_nonzero(errors > allowed)
        space.best, faceting = excess * tol, (faceting * tol / allowed).max()
        last = Round(space.unknowns, int(unmet), excess * tol, float(faceting), excess)
        return last, guide if unmet else None

    def _eigenpairs(self, space: Workspace, equations: Equations) -> tuple[Array, Array, Array]:
        """Return enough of the lowest k², their vectors, and the iteration's error in each."""
        constants, size, mass = _constants(equations), space.unknowns, equations.mass()
        stiffness = BlockSum(equations.stiffness(), np.zeros(size))
        factor = space.factorize(equations.matrix(-_SHIFT))
        rng, vectors = np.random.default_rng(space.request.seed), np.empty((size, 0))
        accuracy, report = _ITERATION_SHARE * space.request.tol, partial(space.report, "solving")
        while True:
            needed = min(constants + int(self._expected) + _LEAST_BEYOND, size)
            fresh = min(int((1 + _GUARDS) * needed) + 2, size) - vectors.shape[1]
            start = np.hstack([vectors, factor.solve(rng.normal(size=(size, fresh)))])
            values, vectors, slack = lobpcg(
                stiffness, mass, factor.solve, start, range(constants, needed), accuracy, report
            )
            if self._count or values[needed - 1] > _BEYOND or needed == size:
                break
            self._expected = 1.5 * self._expected + 2
        if not self._count:
            self._expected = max(int(np.searchsorted(values[constants:needed], _BEYOND)), 1)
        return values[constants:needed], vectors[:, constants:needed], slack[constants:needed]


def _estimate(
    equations: Equations, values: Array, vectors: Array, slack: Array, allowed: Array
) -> tuple[Array, Array, Indicators]:
    """Return each mode's error, the facets' part of it, and where those above `allowed` arise."""
    system, guides = equations.system, []
    errors, faceting = np.empty((2, len(values)))
    for first in range(0, len(values), _BATCH):
        some = slice(first, first + _BATCH)
        fields = np.stack([vectors[:, some], vectors[:, some] * ~system.top[:, None]], axis=-1)
        alike = Equations(system, list(equations.problems) * fields.shape[1])
        found = residuals(alike, fields, np.zeros(2, bool))
        rough = facet_energies(system, fields[..., :1])[0] * np.abs(equations.mobility).max()
        faceting[some] = rough / (2 * values[some])
        parts = MARGIN * found.energies[0]
        if equations.varies:
            parts += missed_inside(equations, fields[..., 0], fields[..., :1], values[some])[0]
        parts /= 2 * values[some]
        errors[some] = parts.sum(axis=0) + faceting[some] + slack[some]
        short = errors[some] > allowed[some]
        guides.append(indicators(found, parts / allowed[some] * np.where(short, 1, MET_BLAME)))
    return errors, faceting, sum(guides[1:], guides[0])


def _constants(equations: Equations) -> int:
    """Count the separate bodies that are rigid all round, each of which has a constant mode."""
    system, count = equations.system, len(equations.system.patches)
    walls = system.loaded[equations.walls[0][:, 0] != 0]
    screens = np.column_stack([walls.patches, walls.beyond])[walls.beyond != NONE]
    sides = np.concatenate([system.patches.interfaces.sides, screens]).astype(np.int32)
    graph = coo_array((np.ones(len(sides)), tuple(sides.T)), shape=(count, count))
    bodies, labels = connected_components(graph, directed=False)
    return int(bodies - len(np.unique(labels[walls.patches[walls.beyond == NONE]])))


def _answers(
    system: System, values: Array, vectors: Array, errors: Array
) -> list[tuple[float, Answer]]:
    """Give each mode a root mean square of one, and make its largest weight positive."""
    if not len(values):
        return []
    signs = np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(len(values))])
    shapes = shapes_of(system, unit_columns(vectors * signs) * system.patches.volumes.sum() ** 0.5)
    fields = (PatchField(shapes, weights, np.empty((2, 0))) for weights in np.eye(len(values)))
    return [
        (value**0.5, Answer(field, error, system.nodes))
        for value, field, error in zip(values.tolist(), fields, errors.tolist(), strict=False)
    ]
