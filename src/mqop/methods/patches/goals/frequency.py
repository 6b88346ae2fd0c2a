"""The goal of one frequency."""

from dataclasses import replace

import numpy as np

from mqop.methods.interface import Answer, Request
from mqop.methods.patches.estimate import Assessment, assess
from mqop.methods.patches.field import PatchField, shapes_of, zero_field
from mqop.methods.patches.galerkin.equations import Equations
from mqop.methods.patches.loop import Round, adapt
from mqop.methods.patches.marking import Indicators
from mqop.methods.patches.workspace import Workspace
from mqop.methods.reasons import Reason, Stop, StopError, resonance_stop
from mqop.model import Helmholtz
from mqop.solvers.sparse.block_ldl import BlockLDL
from mqop.solvers.sparse.block_sparse import BlockSum
from mqop.solvers.sparse.recycling import RecycledInverse

_VECTORS = 8  # complex fields that a solve and its estimate hold at once
_ROUNDING_SHARE = 0.02  # of tol, for the error of the linear solve
_SINGULAR = 1e-3  # a matrix is singular if iterative refinement leaves this error


def solve(request: Request) -> Answer:
    goal = Frequency(request.problem)
    *_, history = adapt(goal, Workspace(request, [request.problem], _VECTORS))
    return replace(goal.answer, stop=history.stop)


class Frequency:
    """Solves one problem. `answer` is the one that met the goal, or else the best so far."""

    def __init__(self, problem: Helmholtz) -> None:
        self._problem = problem
        self.answer = Answer(zero_field(problem.domain.bounds), np.inf, 0)

    def solve(self, space: Workspace) -> tuple[Round, Indicators | None]:
        answer, found = self._solve(space)
        is_met = answer.estimate <= space.request.tol or space.request.enough(answer)
        if is_met or answer.estimate <= self.answer.estimate:
            self.answer = answer
        space.best = self.answer.estimate if self.answer.estimate < np.inf else None
        space.report("checking", 1)
        if is_met:
            return Round(space.unknowns, 0, answer.estimate), None
        if found is None:
            # A resonance would have spoilt the earlier rounds too.
            is_resonant = space.best is None
            raise StopError(resonance_stop(self._problem) if is_resonant else Stop(Reason.ROUNDING))
        return found.rounds[0], found.indicators

    def _solve(self, space: Workspace) -> tuple[Answer, Assessment | None]:
        """There is no assessment if the field is zero, or the matrix is singular."""
        system, accuracy = space.system, min(_ROUNDING_SHARE * space.request.tol, _SINGULAR)
        equations = Equations(system, [self._problem])
        matrix, load = equations.matrix(), equations.loads()
        factor = _inverse(space, matrix)
        x, rounding = factor.refine(load, accuracy)
        if rounding > accuracy and factor.single:
            del factor
            factor = _inverse(space, matrix, double=True)
            x, rounding = factor.refine(load, accuracy)
        field = PatchField(shapes_of(system, x), np.ones(1), equations.waves[..., 0])
        if not (load.any() or field.waves.any()):
            return Answer(field, 0.0, system.nodes), None
        if not rounding <= _SINGULAR:
            return Answer(field, np.inf, system.nodes), None
        space.report("checking", 0)
        nodes, found = system.nodes, assess(equations, x, factor.solve, rounding)
        return Answer(field, float(found.trusted[0]), nodes), found


def _inverse(
    space: Workspace, matrix: BlockSum, double: bool = False
) -> BlockLDL | RecycledInverse:
    factor, plan = space.factorize(matrix, double=double), space.system.patches.plan
    return RecycledInverse(matrix, factor, plan.directions) if plan.directions else factor
