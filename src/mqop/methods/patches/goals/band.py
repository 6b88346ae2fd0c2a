"""The goal of a band of frequencies, which share their patches.

The patches are first refined for the highest frequency. Each round then solves the frequencies in a
reduced basis. Those that miss the tolerance, mostly near resonances, guide the next refinement.
"""

import logging
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace

import numpy as np

from mqop._base.threads import serial_blas
from mqop.methods.interface import Answer, Request
from mqop.methods.patches.goals.frequency import Frequency
from mqop.methods.patches.goals.passes import FIELDS, Pass, run_pass
from mqop.methods.patches.loop import Round, adapt
from mqop.methods.patches.marking import Indicators
from mqop.methods.patches.workspace import Workspace
from mqop.methods.reasons import Reason, Stop, StopError
from mqop.model import Helmholtz

_log = logging.getLogger("mqop")

_PILOT_ROUNDS = 8  # for the highest frequency, which may lie too near a resonance to converge
_MENDED = 0.75  # the share of the failures that one refinement aims to mend
# Once this share has converged, the rest are worth no more than this many times the unknowns of the
# first pass, or this many in all. They lie so near a resonance that they need far finer patches.
_ENOUGH, _GROWTH, _CHEAP = 0.96, 2.5, 8000
_CLOSE = 2  # one that misses tol by less than this factor is worth twice that
_QUANTILES = dict(error=_MENDED, excess=_MENDED, drift=_MENDED, faceting=0.5, detuning=0.5)

Answers = dict[int, Answer]


def solve_band(request: Request, problems: Sequence[Helmholtz]) -> Iterator[Answers]:
    """Yield groups of answers, by their index in `problems`, as they are settled.

    If one set of patches leaves many unmet, each half of those gets patches of its own. Frequencies
    for which no patches or no basis fit are left out, for the caller to solve one by one.
    """
    band, order = Band(request, problems), np.argsort(np.abs([p.k for p in problems])).tolist()
    stretches = [order]
    while stretches:
        given = stretches.pop()
        has_started = yield from band.on_new_patches(given)
        left = band.waiting
        is_hopeful = given is order or len(left) < len(given) or not has_started
        if is_hopeful and len(given) > 1 and len(left) > band.spared:
            _log.info("%d frequencies are left, and are divided in two", len(left))
            stretches += filter(None, (left[: len(left) // 2], left[len(left) // 2 :]))
    yield band.failed


class Band:
    """Solves the problems that are `waiting`, and keeps the best answers of those that `failed`."""

    def __init__(self, request: Request, problems: Sequence[Helmholtz]) -> None:
        self._request, self._problems, self._limit = request, problems, 0.0
        self.spared = (1 - _ENOUGH) * len(problems)
        self.waiting: list[int] = []
        self.failed: Answers = {}
        self._settled: Answers = {}

    def on_new_patches(self, indices: list[int]) -> Generator[Answers, None, bool]:
        """Yield what converges of some rising frequencies. Return whether any patches fit."""
        self.waiting, problems = indices, [self._problems[index] for index in indices]
        space = Workspace(self._request, _representatives(problems), FIELDS)
        list(adapt(Frequency(problems[-1]), space, _PILOT_ROUNDS))
        if not space.unknowns:
            return False
        self._limit = self._limit or max(_GROWTH * space.unknowns, _CHEAP)
        for history in adapt(self, space):
            is_usable = history.stop and history.stop.reason is not Reason.FAILED_ROUND
            if is_usable and (unseen := [i for i in self.waiting if i not in self.failed]):
                with serial_blas():
                    self._pass(space, unseen, may_stop=False)
            settled, self._settled = self._settled, {}
            yield settled
        if (stop := history.stop) and stop.reason is not Reason.SHARED_PATCHES:
            stop = Stop(Reason.SHARED_PATCHES, cause=stop)
        for index in self.failed.keys() & self.waiting:
            self.failed[index] = replace(self.failed[index], stop=stop)
        self._request = space.request
        return True

    def solve(self, space: Workspace) -> tuple[Round, Indicators | None]:
        may_stop = any(index not in self.failed for index in self.waiting)
        found = self._pass(space, self.waiting, may_stop)
        if not self.waiting:
            return Round(space.unknowns, 0), None
        is_close = min(some.excess for some in found.failures) < _CLOSE
        if len(self.waiting) <= self.spared and space.unknowns > self._limit * (1 + is_close):
            raise StopError(Stop(Reason.SHARED_PATCHES))
        figures = {
            name: float(np.quantile([getattr(some, name) for some in found.failures], share))
            for name, share in _QUANTILES.items()
        }
        return Round(space.unknowns, len(self.waiting), **figures), found.guide

    def _pass(self, space: Workspace, indices: list[int], may_stop: bool) -> Pass:
        found = run_pass(space, {i: self._problems[i] for i in indices}, may_stop=may_stop)
        for index, answer in found.answers.items():
            old = self.failed.pop(index, answer)
            if answer.estimate <= self._request.tol:
                self._settled[index] = answer
            else:
                self.failed[index] = answer if answer.estimate <= old.estimate else old
        for index in found.unfit:
            self.failed.pop(index, None)
        self.waiting = [i for i in self.waiting if i not in self._settled and i not in found.unfit]
        return found


def _representatives(problems: list[Helmholtz]) -> list[Helmholtz]:
    """Return a few of the problems, which between them have every kind of wall that any has."""
    walls, kinds = problems[0].walls, {}
    probes = walls.all_probes
    rows = np.unique(walls.face_classes[probes.faces], return_index=True)[1]
    for index, problem in enumerate(problems):
        data = problem.coefficients(probes.points[rows], probes.normals[rows], probes.faces[rows])
        kinds[(np.array(data) == 0).tobytes()] = index
    chosen = {0, len(problems) // 2, len(problems) - 1, *kinds.values()}
    return [problems[index] for index in sorted(chosen)]
