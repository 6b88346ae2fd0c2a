"""Refine a basis until the error is met, progress stalls or memory is full."""

import logging
from dataclasses import replace

import numpy as np

from mqop.geometry import Nodes
from mqop.methods.interface import Answer, Request
from mqop.methods.least_squares.estimate import SMOOTH_GAIN, judge, norm_points
from mqop.methods.least_squares.layout import Layout, Round
from mqop.methods.least_squares.planning import most_unknowns, round_bytes
from mqop.methods.least_squares.rounding import NEAR_ROUNDING, ROUNDING_RESIDUAL
from mqop.methods.reasons import Reason, Stop, memory_stop, resonance_stop
from mqop.model import Progress

_log = logging.getLogger("mqop")

# A first basis that leaves this share of the data unfitted has met a singular edge, if the domain
# is concave, or else a jump in the data. On a smooth field it leaves a tenth of these or less.
_MISFIT_AT_EDGES, _MISFIT_AT_JUMPS = 1e-2, 1e-1
_MOST_ROUNDS = 30
_HARMLESS = 1e-7  # a resonance that leaves the error below this is not what limits it
_TOKEN_UNKNOWNS = 400  # a hopeless problem gets this small a basis, only to have a field
_LEAST_GROWTH = 1.15  # a basis that memory lets grow less than this is not worth a round
_FEW_GIVEN = 5  # nodes for each unknown cost little beside its own, so every round takes them
_RESONANT_ROUNDS = 4  # with no correct digit in this many, the resonance is not resolved by more
# From this size on, a basis must cut the error by this factor each time that it more than doubles.
# A round costs the cube of its size, so larger ones must promise more.
_REQUIRED_GAINS, _MORE_THAN_DOUBLE = {1500: 1.5, 5000: 2.0}, 2.2


def search(request: Request, layout: Layout) -> Answer:
    """Fit ever finer layouts from this first one, and return the best field."""
    problem, nodes, budget = request.problem, request.nodes, request.budget
    given_bytes = 0 if nodes is None else layout.bytes_for(nodes)
    most, rounds = most_unknowns(request, given_bytes), _Rounds(request)
    needed = float(round_bytes(request, len(layout))) + given_bytes
    if problem.domain.area * problem.k.real**2 / (4 * np.pi) > most:  # the waves on the wall
        token = rounds.run(layout.shrunk(min(most, _TOKEN_UNKNOWNS)), None, nodes)
        token = replace(token, estimate=max(token.estimate, 1.0) if token.estimate else 0.0)
        return _answer(token, memory_stop(budget, needed))
    if len(layout := layout.shrunk(most)) > most:
        budget.require(needed, "these sources", "Raise memory.")

    # Only another kind of method can do better, and each of those needs a surface.
    impatient = request.has_fallback and problem.domain.cloud is None
    layouts: list[Layout] = []
    history: list[Round] = []
    full = handing_over = False
    for _ in range(_MOST_ROUNDS):
        before = history[-1] if history else None
        waiting = _nodes_wait(request, layout)
        last = rounds.run(layout, before, None if waiting else nodes)
        if waiting and rounds.will_do(last):
            last = rounds.run(layout, before, nodes)
        if rounds.will_do(last):
            return _answer(last)
        layouts.append(layout)
        history = [*map(_without_residuals, history), last]
        if (handing_over := impatient and _too_slow(request, history)) or _stalled(history):
            break
        layout = layout.refined(request, last, before)
        if len(layout) > most:
            needed = float(round_bytes(request, len(layout))) + given_bytes
            layout = layout.shrunk(most)
            if full := not _LEAST_GROWTH * last.unknowns < len(layout) <= most:
                break

    index = int(np.argmin([old.estimate for old in history]))
    best = history[index]
    if _nodes_wait(request, layouts[index]) and not handing_over:
        best = rounds.run(layouts[index], history[index - 1] if index else None, nodes)
    return _answer(best, _diagnose(request, best, history[-1], needed if full else None))


def _diagnose(request: Request, best: Round, last: Round, needed: float | None) -> Stop:
    """Name the likeliest cause. `needed` are the bytes of a basis that did not fit."""
    if needed is not None and request.problem.domain.cloud is not None:
        return Stop(Reason.FEW_POINTS)
    if best.resonant and last.resonant and best.estimate > _HARMLESS:
        return resonance_stop(request.problem)
    if min(last.misfit, best.estimate) < NEAR_ROUNDING:
        return Stop(Reason.ROUNDING)
    worst = max(last.fit.residuals, key=lambda part: part.squares.sum())
    reason = Reason.ROUGH_WALL if worst is last.fit.residuals[0] else Reason.ROUGH_SOURCE
    rough = Stop(reason, worst.points[worst.squares.argmax()])
    return rough if needed is None else memory_stop(request.budget, needed, rough)


class _Rounds:
    """Runs the rounds of one search, and reports on them."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._points = norm_points(request.problem.domain, request.seed)
        self._best: float | None = None

    def run(self, layout: Layout, before: Round | None, given: Nodes | None) -> Round:
        def report(stage: str, fraction: float) -> None:
            if self._request.callback is not None:
                self._request.callback(Progress(stage, float(fraction), len(layout), self._best))

        fit = layout.fit(self._request, given, self._points, report)
        last = judge(self._request.problem, fit, self._points, before)
        self._best = min(last.estimate, np.inf if self._best is None else self._best)
        report("checking", 1)
        _log.info(
            "%d unknowns, %d nodes: residual %.1e, amplified %.1e, estimate %.1e",
            *(last.unknowns, fit.nodes, last.misfit, last.amplified, last.estimate),
        )
        return last

    def will_do(self, last: Round) -> bool:
        return last.estimate <= self._request.tol or self._request.enough(_answer(last))


def _nodes_wait(request: Request, layout: Layout) -> bool:
    """Say whether the caller's nodes join only a basis that has passed without them.

    They may be millions. In a point cloud they include the points that are held back for the check.
    """
    if request.nodes is None:
        return False
    return request.problem.domain.cloud is not None or len(request.nodes) > _FEW_GIVEN * len(layout)


def gained(last: Round, before: Round) -> bool:
    """Say whether a round made the progress of a smooth field, or has an excuse for less."""
    excused = last.misfit < NEAR_ROUNDING or (last.resonant and last.amplified > 1)
    return excused or SMOOTH_GAIN * last.amplified < before.amplified


def _too_slow(request: Request, history: list[Round]) -> bool:
    """Say whether the field has proved rough, so that another method should take over."""
    last = history[-1]
    if len(history) == 1:
        on_wall, *inside = (part.squares.sum() for part in last.fit.residuals)
        limit = _MISFIT_AT_EDGES if request.problem.walls.concave else _MISFIT_AT_JUMPS
        return last.misfit > limit and on_wall > sum(inside)
    return not gained(last, history[-2]) and last.estimate > SMOOTH_GAIN * request.tol


def _stalled(history: list[Round]) -> bool:
    """Say whether the work has grown much with little to show for it."""
    recent, size = history[-_RESONANT_ROUNDS:], history[-1].unknowns
    if len(recent) == _RESONANT_ROUNDS and all(r.resonant and r.estimate > 1 for r in recent):
        return True
    # One more round is allowed at the level of rounding, since the estimate there compares two.
    if len(history) > 1 and history[-2].misfit < ROUNDING_RESIDUAL:
        return True
    required = max((gain for least, gain in _REQUIRED_GAINS.items() if size >= least), default=0)
    earlier = [old for old in history if _MORE_THAN_DOUBLE * old.unknowns <= size]
    return bool(earlier) and all(
        required * min(map(measure, history)) > min(map(measure, earlier))
        for measure in (lambda old: old.estimate, lambda old: old.amplified)
    )


def _without_residuals(old: Round) -> Round:
    """Free the residuals of a round, since only those of the newest are needed again."""
    return replace(old, fit=replace(old.fit, residuals=[]))


def _answer(best: Round, stop: Stop | None = None) -> Answer:
    return Answer(best.fit.field, best.estimate, best.fit.nodes, stop)
