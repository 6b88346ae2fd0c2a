"""The patches of one solve, sweep or search for modes, from round to round."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mqop._base.checks import Array
from mqop._base.memory import WORKSPACE, resident_memory, trim
from mqop._base.threads import serial_blas
from mqop.methods.interface import Request
from mqop.methods.patches import planning
from mqop.methods.patches.galerkin.decomposition import Decomposition
from mqop.methods.patches.galerkin.setting import Setting
from mqop.methods.patches.galerkin.system import System
from mqop.methods.patches.marking import Indicators
from mqop.methods.patches.refinement import Cutter
from mqop.methods.reasons import MEANINGFUL, Reason, Stop, StopError
from mqop.model import Helmholtz, Progress
from mqop.solvers.sparse.block_ldl import BlockLDL
from mqop.solvers.sparse.block_sparse import BlockSum
from mqop.solvers.sparse.recycling import real_stand_in

_SMALL, _BUFFERS = 60e6, 60e6  # bytes of a small round, and of buffers once kernels are compiled
# The first facets of a curved wall turn by this factor times ∛tol, in radians, or by this at most.
_ANGLE, _WIDEST_ANGLE = 1.4, 0.3
# Facets that cause more than the first share of tol are made finer, so as to cause the second.
_FACETING, _FACETING_AIM = 0.35, 0.21
_MAIN_CAUSE = 0.15  # while a field is unresolved, they must also cause this share of its error
_SHRINKING = 0.3, 0.7  # the limits on the factor by which their angle then falls


class Workspace:
    """Holds the present patches and their equations, and keeps them within the memory budget.

    Attributes
    ----------
    system : System
        The equations on the present patches, once `start` has cut the first.
    best : float or None
        The estimate that progress reports give.
    """

    system: System

    def __init__(self, request: Request, problems: Sequence[Helmholtz], vectors: int) -> None:
        """The patches are to suit all `problems`, and the goal holds so many complex `vectors`."""
        self.request, self._problems, self._vectors = request, problems, vectors
        self.best: float | None = None
        self.unknowns, self._counted = 0, False
        self._precision: np.dtype = np.dtype(np.float32)

    @serial_blas()
    def start(self) -> None:
        """Cut the first patches, unless an earlier goal has left some."""
        if not hasattr(self, "system"):
            self.report("cutting", 0)
            self._cut_afresh(min(_WIDEST_ANGLE, _ANGLE * self.request.tol ** (1 / 3)))

    @serial_blas()
    def refine(
        self, found: Indicators, choices: list[Array], error: float, faceting: float
    ) -> None:
        """Refine the first choice of patches that fits, and the facets if they cause much error."""
        old, setting, tol = self.system.patches, self.system.patches.setting, self.request.tol
        self._recount(old)
        is_faceted = faceting > _FACETING * tol and error < max(MEANINGFUL, faceting / _MAIN_CAUSE)
        if setting.facets.exhausted and faceting > tol and error < MEANINGFUL:
            raise StopError(Stop(Reason.CURVED_WALLS))
        patches = self._first_that_fits(old, found, choices)
        if is_faceted and not setting.facets.exhausted:
            shrink = np.clip((_FACETING_AIM * tol / faceting) ** 0.5, *_SHRINKING)
            self._cut_afresh(setting.angle * float(shrink), patches)
        else:
            self._adopt(patches)

    def factorize(self, matrix: BlockSum, *, double: bool = False) -> BlockLDL:
        """Return the factor, which is in single precision until a round has needed `double`.

        If the plan keeps `directions`, it is that of a real stand-in for the matrix.
        """
        patches = self.system.patches
        if double:
            needed = planning.round_bytes(patches, np.dtype(float), self._vectors)
            planning.require(self.request.budget, needed)
            self._precision = np.dtype(float)
        self._make_room(patches)
        matrix = real_stand_in(matrix) if patches.plan.directions else matrix
        return BlockLDL(matrix, patches.plan, self._precision, partial(self.report, "solving"))

    def has_resisted_a_cut(self, patch: int) -> bool:
        return self.system.patches.patches[patch] in self._cutter.uncut

    def report(self, stage: str, fraction: float) -> None:
        if self.request.callback is not None:
            self.request.callback(Progress(stage, float(fraction), self.unknowns, self.best))

    @property
    def spare(self) -> float:
        """The bytes that the budget leaves beside the present patches and their factor."""
        return self.request.budget.spare - self._bytes(self.system.patches)

    def keep(self, size: float) -> None:
        """Count this many bytes of results against the budget."""
        budget = self.request.budget
        self.request = replace(self.request, budget=replace(budget, held=budget.held + size))

    def _bytes(self, patches: Decomposition) -> float:
        return planning.round_bytes(patches, self._precision, self._vectors)

    def _make_room(self, patches: Decomposition) -> None:
        """Hand back what earlier rounds have freed, if this one might not fit beside it."""
        if resident_memory() + self._bytes(patches) > self.request.budget.limit:
            trim()

    def _recount(self, patches: Decomposition) -> None:
        """Release the memory that was set aside for compiling, once a small round has run.

        Ranks must all plan alike, so under MPI it stays set aside.
        """
        if not self._counted and self.request.ranks.size == 1 and self._bytes(patches) < _SMALL:
            self.keep(resident_memory() + _BUFFERS - WORKSPACE - self.request.budget.held)
        self._counted = True

    def _first_that_fits(
        self, old: Decomposition, found: Indicators, choices: list[Array]
    ) -> Decomposition:
        for marked in choices:
            try:
                patches = self._cutter.refine(old, found, marked)
                planning.require(self.request.budget, self._bytes(patches))
                return patches
            except StopError as error:
                stop = error.stop
        raise StopError(stop)

    def _cut_afresh(self, angle: float, like: Decomposition | None = None) -> None:
        budget = self.request.budget
        planning.require(budget, max(map(planning.least_bytes, self._problems)))
        setting = Setting(self._problems, self.request.tol, angle, planning.most_facets(budget))
        cutter = Cutter(setting, partial(planning.require_patches, budget))
        patches = cutter.first(like)
        planning.require(budget, self._bytes(patches))
        self._cutter = cutter
        self._adopt(patches)

    def _adopt(self, patches: Decomposition) -> None:
        self.unknowns = int(patches.sizes.sum())
        self.report("assembling", 0)
        vars(self).pop("system", None)  # its memory is needed for the next
        self._make_room(patches)
        self.system = System(patches)
        self.unknowns = len(self.system.space)
