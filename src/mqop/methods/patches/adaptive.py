"""The adaptive loop: solve, estimate and refine, within a memory budget."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import DTypeLike

from mqop._base.memory import WORKSPACE, resident_memory, show_size
from mqop.geometry.wording import scale_hint
from mqop.methods.interface import Request
from mqop.methods.patches.estimate import MEANINGFUL
from mqop.methods.patches.galerkin.decomposition import Decomposition
from mqop.methods.patches.galerkin.setting import Setting
from mqop.methods.patches.galerkin.system import System
from mqop.methods.patches.refinement import Cutter, Indicators, TooManyPatchesError
from mqop.model import Helmholtz, Progress
from mqop.solvers.sparse.block_ldl import BlockLDL
from mqop.solvers.sparse.block_sparse import BlockSum

_log = logging.getLogger("mqop")

_BYTES_PER_PATCH = 50_000  # the least that a patch takes in any solve
_BYTES_PER_POLYGON = 1_300  # with its quadrature points and their residuals
_SMALL, _WORKSPACE = 60e6, 60e6  # bytes of a small round, and of buffers once kernels are compiled
_MOST_PATCHES = 20_000  # the ordering holds a byte for each pair of them
_BYTES_PER_FACET, _MOST_FACETS = 5000, 400_000  # that stand for curved faces
_AIM = 0.35  # a round leaves alone the patches whose errors sum to this share of tol
_BULK = 0.93  # and refines those of at most this share of the whole error
_RETREAT = 0.6  # of that share is tried instead, if the patches do not fit
_FACETING = 0.35  # the share of tol that the facets of curved walls may take
# Fewer unknowns than this in a cubic wavelength resolve no wave. N of them in a block of air have
# a factor of about this many times N^(4/3) numbers.
_PER_WAVELENGTH, _FILL = 100, 25


class OutOfMemoryError(Exception):
    """The next step would not fit. The message says so to the user."""


class Refiner:
    """The patches of one solve, sweep or search for modes, from round to round.

    Attributes
    ----------
    system : System
        The equations on the present patches.
    best : float or None
        The estimate that progress reports give.
    """

    def __init__(self, request: Request, problems: Sequence[Helmholtz], vectors: int = 8) -> None:
        """`vectors` is the number of complex fields that the caller will hold at once."""
        self.request, self._problems, self._vectors = request, problems, vectors
        self.best: float | None = None
        self.unknowns, self._counted = 0, False
        self._precision: np.dtype = np.dtype(np.float32)
        self.report("cutting", 0)
        self._start(min(0.3, 1.4 * request.tol ** (1 / 3)))

    def report(self, stage: str, fraction: float) -> None:
        if self.request.callback is not None:
            self.request.callback(Progress(stage, float(fraction), self.unknowns, self.best))

    def factorize(self, matrix: BlockSum, precision: DTypeLike | None = None) -> BlockLDL:
        """Return the factor, in single precision until a `precision` has had to be asked for."""
        patches = self.system.patches
        if precision is not None:
            self._precision = np.dtype(precision)
            self._require(patches)
        return BlockLDL(matrix, patches.plan, self._precision, lambda f: self.report("solving", f))

    @property
    def spare(self) -> float:
        """The bytes that the budget leaves beside the present patches and their factor."""
        return self.request.budget.spare - self._needs(self.system.patches)

    def keep(self, size: float) -> None:
        """Count this many bytes of results against the budget."""
        budget = self.request.budget
        self.request = replace(self.request, budget=replace(budget, held=budget.held + size))

    def refine(self, indicators: Indicators, excess: float, faceting: float = 0.0) -> None:
        """Move to finer patches, for an error that is `excess` times too large.

        `faceting` is the part of that error, over tol, that only finer facets can remove.
        """
        old, setting = self.system.patches, self.system.patches.setting
        self._recount(old)
        finer = faceting > _FACETING and excess * self.request.tol < MEANINGFUL
        if finer and setting.facets.exhausted:
            if faceting > 1:
                raise OutOfMemoryError(
                    "Patches cannot follow the curved walls this closely. Raise tol or memory, or "
                    'use basis="sources" if the domain is smooth.'
                )
            finer = False
        share = float(np.clip(1 - _AIM / excess, 0.5, _BULK))
        for attempt in range(3):
            try:
                patches = self._cutter.refine(old, indicators, share * _RETREAT**attempt)
                self._require(patches)
            except TooManyPatchesError:
                refusal = str(self._refusal(None))
            except OutOfMemoryError as error:
                refusal = str(error)
            else:
                if not finer:
                    return self._adopt(patches)
                shrink = float(np.clip((0.6 * _FACETING / faceting) ** 0.5, 0.3, 0.7))
                return self._start(setting.angle * shrink, patches)
        raise OutOfMemoryError(refusal)

    def _recount(self, patches: Decomposition) -> None:
        """Release the memory that was set aside for compiling, once a small round has run.

        Ranks must all plan alike, so under MPI it stays set aside.
        """
        if not self._counted and self.request.ranks.size == 1 and self._needs(patches) < _SMALL:
            budget = self.request.budget
            self.keep(resident_memory() + _WORKSPACE - WORKSPACE - budget.held)
        self._counted = True

    def _start(self, angle: float, like: Decomposition | None = None) -> None:
        problem = max(self._problems, key=lambda problem: abs(problem.k))
        least = _PER_WAVELENGTH * problem.domain.volume * (abs(problem.k) / (2 * np.pi)) ** 3
        thick = min(1, abs(problem.k) * problem.domain.volume / problem.domain.area)
        if (needed := 4 * _FILL * least ** (4 / 3) * thick) > 2 * self.request.budget.spare:
            raise self._refusal(needed)
        most = int(min(self.request.budget.spare / _BYTES_PER_FACET, _MOST_FACETS))
        setting = Setting(self._problems, self.request.tol, angle, most)
        most = int(min(self.request.budget.spare / _BYTES_PER_PATCH, _MOST_PATCHES))
        self._cutter = Cutter(setting, most)
        try:
            patches = self._cutter.first(like)
        except TooManyPatchesError:
            raise self._refusal(None) from None
        self._require(patches)
        self._adopt(patches)

    def _adopt(self, patches: Decomposition) -> None:
        self.unknowns = int(patches.sizes.sum())
        self.report("assembling", 0)
        vars(self).pop("system", None)  # its memory is needed for the next
        self.system = System(patches)
        self.unknowns = len(self.system.space)
        _log.debug("%d patches, %d unknowns", len(patches), self.unknowns)

    def _require(self, patches: Decomposition) -> None:
        if (needed := self._needs(patches)) > self.request.budget.spare:
            raise self._refusal(needed)

    def _needs(self, patches: Decomposition) -> float:
        sizes = patches.sizes
        pairs = np.unique(np.sort(patches.interfaces.sides, axis=1) @ [len(sizes), 1])
        between = float(sizes[pairs // len(sizes)] @ sizes[pairs % len(sizes)])
        needed = self._precision.itemsize * patches.plan.entries
        # Each patch has its own block, its basis, its stiffness and a wall's terms.
        needed += 8 * (between + 4.5 * float(sizes @ sizes)) + 16 * self._vectors * sizes.sum()
        needed += _BYTES_PER_POLYGON * (
            len(patches.polygons) + 3 * len(patches.interfaces.polygons)
        )
        return 1.1 * needed

    def _refusal(self, needed: float | None) -> OutOfMemoryError:
        budget, problem = self.request.budget, max(self._problems, key=lambda p: abs(p.k))
        total = budget.limit if needed is None else budget.limit - budget.spare + needed
        reason = (
            f"{'Finer' if self.unknowns else 'The'} patches need {show_size(total)} or more, and "
            f"do not fit in memory={show_size(budget.limit)}. Raise memory"
        )
        wavelengths = abs(problem.k) * np.ptp(problem.domain.bounds, axis=0).max() / (2 * np.pi)
        if wavelengths < 3:
            return OutOfMemoryError(f"{reason} or tol.")
        hint = scale_hint(problem.domain.bounds, "read it with scale=0.001")
        return OutOfMemoryError(
            f"{reason} or lower the frequency. The domain is {wavelengths:.3g} wavelengths across: "
            f"too many wavelengths for the memory. {hint}".rstrip()
        )
