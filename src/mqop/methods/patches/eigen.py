"""The modes of a lossless domain: ``K·x = k²·M·x`` on patches that are refined for them all.

The error of a mode's k² is the energy of its own error, which `residuals` measures.
"""

import logging
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from mqop._base.checks import Array
from mqop._base.errors import InputError
from mqop._base.threads import serial_blas
from mqop.methods.interface import Answer, Request
from mqop.methods.patches.adaptive import OutOfMemoryError, Refiner
from mqop.methods.patches.estimate import facet_energies, indicators
from mqop.methods.patches.field import PatchField, shapes_of
from mqop.methods.patches.galerkin.equations import Equations
from mqop.methods.patches.galerkin.residuals import residuals
from mqop.methods.patches.refinement import Indicators
from mqop.solvers.sparse.block_sparse import BlockSum
from mqop.solvers.sparse.lobpcg import lobpcg

_log = logging.getLogger("mqop")

# Coarse patches put a mode too high, so those up to this factor above the last wanted k² are
# computed too, and refined until each is surely above it.
_BEYOND, _LEAST_BEYOND = 1.35, 3
_GUARDS = 0.25  # further vectors, as a share, which speed up the iteration
_MARGIN = 4  # the estimate over the residuals' energy; true errors were up to 3.7 times that
_SHIFT = 0.1  # of the last wanted k²: the preconditioner factorizes K plus this times M
_ITERATION_SHARE = 0.01  # of tol, for the error of the iteration
_MOST_ROUNDS, _BATCH = 25, 24


@dataclass(frozen=True, eq=False)
class _Spectrum:
    """Modes in rising order, with k² in units of the problem's own, and relative errors of k."""

    values: Array
    vectors: Array
    errors: Array
    wanted: int
    guide: Indicators
    excess: float
    faceting: float


def find_modes(request: Request, count: int | None) -> list[tuple[float, Answer]]:
    """Return the lowest `count` modes, or else all below the problem's k, but no constant one.

    Each comes with its k, over the problem's. With a count, that k is a guess at the last one's.
    """
    with serial_blas():
        try:
            return _adapt(request, count)
        except OutOfMemoryError as error:
            raise InputError(f"These modes are out of reach. {error}") from None


def _adapt(request: Request, count: int | None) -> list[tuple[float, Answer]]:
    problem, scale, reason = request.problem, 1.0, "Refinement has stalled; raise tol."
    expected = _weyl(request, 1.0) if count is None else count
    vectors = int(5 * (_BEYOND**1.5 * (1 + _GUARDS) * expected + 10))
    refiner, answers = Refiner(request, [problem], vectors), []
    for _ in range(_MOST_ROUNDS):
        equations = Equations(refiner.system, [problem])
        found = _solve(refiner, equations, count, expected)
        expected = max(np.count_nonzero(found.values < _BEYOND) / _BEYOND**1.5, 1)
        if count is not None and not 0.3 < (last := found.values[count - 1]) < 1.3:
            # The guess was poor, and the first patches must suit the waves.
            scale *= last**0.5
            problem = request.problem.at(frequency=scale * request.problem.frequency)
            refiner = Refiner(replace(request, problem=problem), [problem], vectors)
            continue
        answers = _answers(refiner, found, scale)
        _log.info("%d unknowns: %.1f times the tolerance", refiner.unknowns, found.excess)
        if found.excess <= 1:
            return answers
        refiner.best = found.excess * request.tol
        try:
            refiner.refine(found.guide, found.excess, found.faceting / request.tol)
        except OutOfMemoryError as error:
            reason = str(error)
            break
    if not any(answer.estimate > request.tol for _, answer in answers):
        raise OutOfMemoryError(f"A mode may be missing near the highest frequency. {reason}")
    return [(k, replace(answer, reason=reason)) for k, answer in answers]


def _weyl(request: Request, value: float) -> float:
    """Return roughly how many modes a rigid domain has below this multiple of the problem's k²."""
    domain, k = request.problem.domain, abs(request.problem.k) * value**0.5
    return domain.volume * k**3 / (6 * np.pi**2) + k * domain.diameter / np.pi


def _constants(equations: Equations) -> int:
    """Count the separate bodies that are rigid all round, each of which has a constant mode."""
    system, count = equations.system, len(equations.system.patches)
    sides = system.patches.interfaces.sides.astype(np.int32)
    graph = coo_array((np.ones(len(sides)), tuple(sides.T)), shape=(count, count))
    bodies, labels = connected_components(graph, directed=False)
    return int(
        bodies - len(np.unique(labels[system.loaded.patches[equations.walls[0][:, 0] != 0]]))
    )


def _solve(refiner: Refiner, equations: Equations, count: int | None, expected: float) -> _Spectrum:
    system, tol, constants = equations.system, refiner.request.tol, _constants(equations)
    mass = equations.mass()
    stiffness = BlockSum(equations.stiffness(), np.zeros(refiner.unknowns))
    factor = refiner.factorize(equations.matrix(-_SHIFT))
    rng = np.random.default_rng(refiner.request.seed)
    vectors, size = np.empty((refiner.unknowns, 0)), _BEYOND**1.5 * (count or expected)
    while True:
        needed = min(constants + int(size) + _LEAST_BEYOND, refiner.unknowns)
        fresh = min(int((1 + _GUARDS) * needed) + 2, refiner.unknowns) - vectors.shape[1]
        start = np.hstack([vectors, factor.solve(rng.normal(size=(len(vectors), fresh)))])
        report = partial(refiner.report, "solving")
        accuracy = _ITERATION_SHARE * tol
        values, vectors, slack = lobpcg(
            stiffness, mass, factor.solve, start, range(constants, needed), accuracy, report
        )
        if count or values[needed - 1] > _BEYOND or needed == refiner.unknowns:
            break
        size = 1.5 * size + 2
    values, slack = values[constants:needed], slack[constants:needed]
    limit = values[count - 1] if count else 1.0
    kept = max(
        np.searchsorted(values, _BEYOND * limit), np.searchsorted(values, limit) + _LEAST_BEYOND
    )
    values, slack = values[:kept], slack[:kept]
    vectors = np.ascontiguousarray(vectors[:, constants:needed][:, :kept])

    wanted = count or int(np.searchsorted(values, limit))
    allowed = np.maximum(tol, (1 - np.sqrt(limit / values)) / 2)
    errors, faceting, guides = np.empty(len(values)), np.empty(len(values)), []
    for first in range(0, len(values), _BATCH):
        some = slice(first, first + _BATCH)
        fields = np.stack([vectors[:, some], vectors[:, some] * ~system.top[:, None]], axis=-1)
        alike = Equations(system, list(equations.problems) * fields.shape[1])
        found = residuals(alike, fields, np.zeros(2, bool))
        rough = facet_energies(system, fields[..., :1])[0] * np.abs(equations.mobility).max()
        faceting[some] = rough / (2 * values[some])
        parts = _MARGIN * found.energies[0] / (2 * values[some])
        errors[some] = parts.sum(axis=0) + faceting[some] + slack[some]
        short = errors[some] > allowed[some]
        guides.append(indicators(found, parts / allowed[some] * np.where(short, 1, 1e-3)))
    excess = float((errors / allowed).max())
    guide = sum(guides[1:], guides[0])
    return _Spectrum(
        values, vectors, errors, wanted, guide, excess, (faceting * tol / allowed).max()
    )


def _answers(refiner: Refiner, found: _Spectrum, scale: float) -> list[tuple[float, Answer]]:
    """Give each mode a root mean square of one, and make its largest weight positive."""
    system, vectors = refiner.system, found.vectors[:, : found.wanted]
    if not found.wanted:
        return []
    signs = np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(found.wanted)])
    vectors = (
        vectors * signs * system.patches.volumes.sum() ** 0.5 / np.linalg.norm(vectors, axis=0)
    )
    shapes = shapes_of(system, vectors)
    return [
        (
            scale * value**0.5,
            Answer(PatchField(shapes, weights, np.empty((2, 0))), error, system.nodes),
        )
        for value, weights, error in zip(
            found.values.tolist(), np.eye(found.wanted), found.errors.tolist(), strict=False
        )
    ]
