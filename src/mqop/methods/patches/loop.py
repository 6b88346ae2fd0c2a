"""The adaptive loop, which serves one frequency, a band of frequencies and modes alike."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mqop._base.threads import serial_blas
from mqop.methods.patches.marking import Indicators, mark
from mqop.methods.patches.workspace import Workspace
from mqop.methods.reasons import Reason, Stop, StopError, resonance_stop

_log = logging.getLogger("mqop")

_MOST_ROUNDS = 40
# The rounds have stalled when this many times the unknowns leave this share of the error,
_GROWTH, _LITTLE_GAIN = 4, 0.75
_CHEAP = 4000  # unless there are fewer unknowns than this,
_IDLE_ROUNDS = 3  # or when this many rounds have added none
_UNRESOLVED = 0.2  # a larger error shows no trend while the nearest mode is still moving
_SETTLED = 5e-5  # a mode has stopped moving when its error is below this share of k²
_RESONANT = 2e-4  # a mode is a resonance within this share of k², or within twice its own error
# Below this error, two rounds with little gain are the doing of rounding. Luck may then still meet
# tol, but not from this many times above it.
_NEAR_ROUNDING, _FAR = 1e-11, 10


@dataclass(frozen=True)
class Round:
    """What a goal has found on one set of patches.

    Attributes
    ----------
    unmet
        The number of its answers that miss `tol`. The other attributes describe those.
    error, faceting
        Their relative error, and the part of it that only finer facets of curved walls can remove.
    excess
        The factor by which the error must still fall.
    drift, detuning
        The error in the k² of the nearest mode, and its distance. Both are shares of k².
    """

    unknowns: int
    unmet: int
    error: float = 0.0
    faceting: float = 0.0
    excess: float = 0.0
    drift: float = 0.0
    detuning: float = np.inf


@dataclass(frozen=True)
class History:
    """The rounds so far. `stop` says why they ended with the goal unmet, if they did."""

    rounds: tuple[Round, ...]
    stop: Stop | None = None


class Goal(Protocol):
    """What the patches are refined for. It keeps its own answers."""

    def solve(self, space: Workspace) -> tuple[Round, Indicators | None]:
        """Solve on the present patches, and estimate the error. If it is too large, say where it
        comes from, or raise `StopError`."""


def adapt(goal: Goal, space: Workspace, most: int = _MOST_ROUNDS) -> Iterator[History]:
    """Refine the patches until the goal is met, and yield the history after each round."""
    rounds: tuple[Round, ...] = ()
    stop = None
    try:
        space.start()
        while True:
            # 1. Solve, and 2. estimate.
            with serial_blas():
                last, indicators = goal.solve(space)
            rounds += (last,)
            _log.info("%d unknowns: %d unmet, at %.1e", last.unknowns, last.unmet, last.error)
            if indicators is None:
                break
            if len(rounds) == most or _has_stalled(rounds):
                raise StopError(_diagnose(rounds, indicators, space))
            yield History(rounds)
            # 3. Mark, and 4. refine.
            space.refine(indicators, mark(indicators, last.excess), last.error, last.faceting)
    except StopError as error:
        stop = error.stop
    except (MemoryError, ArithmeticError, np.linalg.LinAlgError):
        if not rounds:
            raise
        _log.exception("Round %d failed", len(rounds) + 1)
        stop = Stop(Reason.FAILED_ROUND)
    yield History(rounds, stop)


def _has_stalled(rounds: tuple[Round, ...]) -> bool:
    last = rounds[-1]
    if len(rounds) > _IDLE_ROUNDS and rounds[-1 - _IDLE_ROUNDS].unknowns == last.unknowns:
        return True
    errors = [old.error for old in rounds]
    least = min(errors[:-2], default=1)
    if _LITTLE_GAIN * least < min(errors[-2:]) < _NEAR_ROUNDING and last.excess > _FAR:
        return True
    earlier = [old for old in rounds if _GROWTH * old.unknowns <= last.unknowns]
    if last.unknowns < _CHEAP or not earlier or last.unmet < _LITTLE_GAIN * earlier[-1].unmet:
        return False
    if last.error > _UNRESOLVED and last.drift > _SETTLED:
        return last.drift > _LITTLE_GAIN * max(old.drift for old in earlier[-2:])
    return min(errors[len(earlier) :]) > _LITTLE_GAIN * earlier[-1].error


def _diagnose(rounds: tuple[Round, ...], indicators: Indicators, space: Workspace) -> Stop:
    """Name the cause of a stall."""
    last = rounds[-1]
    if min(old.error for old in rounds) < _NEAR_ROUNDING:
        return Stop(Reason.ROUNDING)
    if last.detuning < max(_RESONANT, 2 * last.drift):
        return resonance_stop(space.system.patches.setting.problem)
    if last.faceting > last.error / 2:
        return Stop(Reason.CURVED_WALLS)
    worst = int(indicators.errors.argmax())
    reason = Reason.UNSOUND_CUTS if space.has_resisted_a_cut(worst) else Reason.SINGULARITY
    return Stop(reason, indicators.worst_point(worst))
