"""Solve one problem at many frequencies: as a band on shared patches, or else one by one."""

import inspect
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, Protocol

from mqop._base.collective import on_each, on_root
from mqop._base.communicator import Communicator
from mqop._base.memory import plan_budget
from mqop.helmholtz.choice import METHODS, ranked
from mqop.helmholtz.solver import make_request, solution_of, solve
from mqop.methods.patches.goals.band import Answers, solve_band
from mqop.model import Helmholtz, Solution

# The keywords of `solve` that decide its result, with their defaults.
SETTINGS = {
    key: parameter.default
    for key, parameter in inspect.signature(solve).parameters.items()
    if key not in {"problem", "callback", "comm"}
}
# A band costs about this many solves on patches, and this share of one for each frequency.
_BAND_COST, _FREQUENCY_COST = 3.0, 0.02


@dataclass(frozen=True)
class Finished:
    """One solution of a sweep.

    `seconds` is None if it was read from an earlier run. `warned` says whether `solve` ran in this
    process, and so has given any `AccuracyWarning` already.
    """

    index: int
    solution: Solution
    seconds: float | None
    warned: bool


class Store(Protocol):
    """Where a sweep keeps its solutions. Only rank 0 uses it."""

    def read(self, index: int) -> Solution | None:
        """Return the solution from an earlier run, if there is one."""

    def write(self, index: int, u: Solution) -> None: ...


def solve_each(
    problems: Sequence[Helmholtz],
    options: dict[str, Any],
    store: Store | None,
    comm: Any,
) -> Iterator[Finished]:
    """Yield the solutions already in `store`, then the others as each is solved and saved."""
    if Communicator(comm).size > 1 and options.get("memory") is None:
        # Ranks that solve on their own would each lay claim to the whole machine.
        options = options | {"memory": plan_budget(None, Communicator(comm).neighbours).limit}
    pending = {}
    for index, problem in enumerate(problems):
        saved = on_root(comm, partial(_saved, store, index)) if store else None
        if saved is None:
            pending[index] = problem
        else:
            yield Finished(index, Solution(domain=problem.domain, **saved), None, False)
    for finished in _as_band(dict(pending), options, comm):
        del pending[finished.index]
        if store:
            on_root(comm, partial(store.write, finished.index, finished.solution))
        yield finished
    yield from _one_by_one(pending, options, store, comm)


def _as_band(
    problems: dict[int, Helmholtz], options: dict[str, Any], comm: Any
) -> Iterator[Finished]:
    """Yield the solutions that shared patches give, if these are the quickest way.

    Each rank takes a stretch of the band.
    """
    settings, ranks = SETTINGS | options, Communicator(comm)
    others = settings.keys() - {"method", "tol", "memory", "seed", "basis", "callback"}
    if len(problems) <= _BAND_COST or any(settings[key] is not None for key in others):
        return
    if settings["method"] != "auto" or (basis := settings["basis"] or "auto") not in (
        "auto",
        "patches",
    ):
        return
    order = sorted(problems, key=lambda index: abs(problems[index].k))
    given = (settings.get(key) for key in ("tol", "memory", "seed", "callback"))
    request = make_request(problems[order[-1]], *given)  # type: ignore[arg-type]
    if METHODS["patches"].obstacle(request):
        return
    quickest, seconds = ranked(request, basis)[0]
    solves = _BAND_COST + _FREQUENCY_COST * len(order)
    if len(order) * seconds < solves * METHODS["patches"].cost(request):
        return

    mine = order[
        ranks.rank * len(order) // ranks.size : (ranks.rank + 1) * len(order) // ranks.size
    ]
    groups = solve_band(request, [problems[index] for index in mine])

    def advance() -> tuple[Answers, float] | None:
        start = time.perf_counter()
        if (group := next(groups, None)) is None:
            return None
        seconds = (time.perf_counter() - start) / max(len(group), 1)
        return {mine[place]: answer for place, answer in group.items()}, seconds

    while any(outcomes := on_each(comm, [advance])):
        for outcome in outcomes:
            if isinstance(outcome, tuple):
                for index, answer in outcome[0].items():
                    # Where another method suits a single solve better, it takes over the failures.
                    if answer.estimate <= request.tol or quickest is METHODS["patches"]:
                        u = solution_of(problems[index], request.tol, answer, "patches")
                        yield Finished(index, u, outcome[1], False)
        _raise_first(outcomes)


def _one_by_one(
    problems: dict[int, Helmholtz], options: dict[str, Any], store: Store | None, comm: Any
) -> Iterator[Finished]:
    ranks, pending = Communicator(comm), list(problems)
    rank, size = ranks.rank, ranks.size
    for start in range(0, len(pending), size):
        batch = pending[start : start + size]
        # The last frequency of all would leave the other ranks idle, so they share its rows.
        shared = size > 1 and len(batch) == 1
        if shared:
            outcomes = [_timed_solve(problems[batch[0]], options | {"comm": comm})]
        else:
            mine = batch[rank : rank + 1]
            outcomes = on_each(comm, [partial(_timed_solve, problems[i], options) for i in mine])
        for turn, (index, outcome) in enumerate(zip(batch, outcomes, strict=True)):
            if not isinstance(outcome, Exception):
                u = Solution(domain=problems[index].domain, **outcome[0])
                if store:
                    on_root(comm, partial(store.write, index, u))
                yield Finished(index, u, outcome[1], shared or turn == rank)
        _raise_first(outcomes)


def _raise_first(outcomes: list[Any]) -> None:
    for outcome in outcomes:
        if isinstance(outcome, Exception):
            raise outcome


def _timed_solve(problem: Helmholtz, options: dict[str, Any]) -> Any:
    start = time.perf_counter()
    return _without_domain(solve(problem, **options)), time.perf_counter() - start


def _without_domain(u: Solution) -> dict[str, Any]:
    """The domain is large and every rank has it, so solutions travel and are kept without it."""
    return {part.name: getattr(u, part.name) for part in fields(u) if part.name != "domain"}


def _saved(store: Store, index: int) -> dict[str, Any] | None:
    return None if (u := store.read(index)) is None else _without_domain(u)
