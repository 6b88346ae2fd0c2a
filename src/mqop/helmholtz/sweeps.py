"""Solve one problem at many frequencies: as a band where that is quicker, or else one by one."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from mqop._base.checks import as_numbers
from mqop._base.collective import on_each, on_root
from mqop._base.communicator import Communicator
from mqop._base.errors import AccuracyWarning, InputError, suggest, warn
from mqop._base.memory import plan_budget
from mqop.helmholtz.choice import METHODS, ranked
from mqop.helmholtz.options import KEYS, Options
from mqop.helmholtz.solver import make_request, plan, solution_of
from mqop.methods.interface import Answer, BandMethod
from mqop.model import Helmholtz, Progress, Solution

Callback = Callable[[Progress], None] | None


@dataclass(frozen=True)
class Finished:
    """One solution of a sweep. `seconds` is None if it was read from an earlier run."""

    index: int
    solution: Solution
    seconds: float | None


class Store(Protocol):
    """Where a sweep keeps its solutions. Only rank 0 uses it."""

    def open(self, problems: Sequence[Helmholtz], options: Options) -> None:
        """Make ready to keep a solution for each problem."""

    def read(self, index: int) -> Solution | None:
        """Return the solution from an earlier run, if there is one."""

    def write(self, index: int, u: Solution) -> None: ...

    def close(self, solutions: Sequence[Solution]) -> None:
        """Record that the sweep is complete."""


def sweep(
    problem: Helmholtz,
    k: ArrayLike | None,
    frequency: ArrayLike | None,
    keywords: dict[str, Any],
    store: Store | None,
    comm: Any,
) -> list[Solution]:
    """Do as `mqop.sweep` describes, with the `keywords` of `solve`, and a store for its folder."""
    if not isinstance(problem, Helmholtz):
        raise InputError(f"sweep needs a Helmholtz problem, not {problem!r:.60}.")
    if (k is None) == (frequency is None):
        raise InputError("Give sweep exactly one of k and frequency.")
    axis = "frequency" if k is None else "k"
    values = np.atleast_1d(as_numbers(frequency if k is None else k, axis))
    if values.ndim != 1 or not len(values):
        raise InputError(f"{axis} must be a list of numbers, not of the shape {values.shape}.")
    for key in keywords.keys() - (known := [*KEYS, "callback"]):
        raise InputError(f"sweep has no option {key!r}. {suggest(key, known)}")
    options = Options(**{key: keywords[key] for key in KEYS if key in keywords})
    problems = [problem.at(**{axis: value}) for value in values.tolist()]

    if store:
        on_root(comm, partial(store.open, problems, options))
    found = {}
    for finished in solve_each(problems, options, store, keywords.get("callback"), comm):
        found[finished.index] = u = finished.solution
        if not u.converged:
            warn(f"At k = {u.k:g}: {u.message}", AccuracyWarning)
    solutions = [found[index] for index in range(len(problems))]
    if store:
        on_root(comm, partial(store.close, solutions))
    return solutions


def solve_each(
    problems: Sequence[Helmholtz],
    options: Options,
    store: Store | None,
    callback: Callback,
    comm: Any,
) -> Iterator[Finished]:
    """Yield the solutions already in an open `store`, then each other one once it is saved."""
    if (ranks := Communicator(comm)).size > 1 and options.memory is None:
        # Ranks that solve on their own would each lay claim to the whole machine.
        options = replace(options, memory=plan_budget(None, ranks.neighbours).limit)
    pending = {}
    for index, problem in enumerate(problems):
        saved = on_root(comm, partial(_saved, store, index)) if store else None
        if saved is None:
            pending[index] = problem
        else:
            yield Finished(index, _solution(problem, saved), None)
    for way in (_as_band, _one_by_one):
        for finished in way(dict(pending), options, callback, comm):
            del pending[finished.index]
            if store:
                on_root(comm, partial(store.write, finished.index, finished.solution))
            yield finished


def _as_band(
    problems: dict[int, Helmholtz], options: Options, callback: Callback, comm: Any
) -> Iterator[Finished]:
    """Yield the solutions of a method for bands, if that is quickest. Each rank takes a stretch."""
    count, ranks, asked = len(problems), Communicator(comm), options.basis or "auto"
    if count < 2 or options.method != "auto" or options.nodes is not None:
        return
    order = sorted(problems, key=lambda index: abs(problems[index].k))
    request = make_request(problems[order[-1]], options.tol, options.memory, options.seed, callback)
    offers = [
        (method.band_cost(request, count), basis, method)
        for basis, method in METHODS.items()
        if isinstance(method, BandMethod) and asked in ("auto", basis)
        if not method.obstacle(request)
    ]
    if not offers:
        return
    (together, basis, method), (quickest, singly) = min(offers), ranked(request, asked)[0]
    if count * singly < together:
        return

    mine = order[ranks.rank * count // ranks.size : (ranks.rank + 1) * count // ranks.size]
    groups = method.solve_band(request, [problems[index] for index in mine])

    def advance() -> tuple[dict[int, Answer], float] | None:
        start = time.perf_counter()
        if (group := next(groups, None)) is None:
            return None
        seconds = (time.perf_counter() - start) / max(len(group), 1)
        return {mine[place]: answer for place, answer in group.items()}, seconds

    while any(outcomes := on_each(comm, [advance])):
        for answers, seconds in (outcome for outcome in outcomes if isinstance(outcome, tuple)):
            for index, answer in answers.items():
                # Where another method suits a single solve better, it takes over the failures.
                if answer.estimate <= request.tol or quickest is method:
                    u = solution_of(problems[index], request.tol, basis, answer)
                    yield Finished(index, u, seconds)
        _raise_first(outcomes)


def _one_by_one(
    problems: dict[int, Helmholtz], options: Options, callback: Callback, comm: Any
) -> Iterator[Finished]:
    def timed(index: int, sharing: Any = None) -> tuple[dict[str, Any], float]:
        start = time.perf_counter()
        u = plan(problems[index], options, callback, sharing)()
        return _without_domain(u), time.perf_counter() - start

    ranks, pending = Communicator(comm), list(problems)
    for start in range(0, len(pending), ranks.size):
        batch = pending[start : start + ranks.size]
        # The last frequency of all would leave the other ranks idle, so they share its rows.
        if ranks.size > 1 and len(batch) == 1:
            outcomes = [timed(batch[0], comm)]
        else:
            outcomes = on_each(comm, [partial(timed, index) for index in batch[ranks.rank :][:1]])
        for index, outcome in zip(batch, outcomes, strict=True):
            if not isinstance(outcome, Exception):
                yield Finished(index, _solution(problems[index], outcome[0]), outcome[1])
        _raise_first(outcomes)


def _raise_first(outcomes: list[Any]) -> None:
    for outcome in outcomes:
        if isinstance(outcome, Exception):
            raise outcome


def _without_domain(u: Solution) -> dict[str, Any]:
    """The domain is large and every rank has it, so solutions travel and are kept without it."""
    return {part.name: getattr(u, part.name) for part in fields(u) if part.name != "domain"}


def _solution(problem: Helmholtz, parts: dict[str, Any]) -> Solution:
    """Give a solution back its domain, and the functions on its walls."""
    if parts["walls"] is None or parts["walls"].pointwise is None:
        parts = parts | {"walls": problem.wall_record()}
    return Solution(domain=problem.domain, **parts)


def _saved(store: Store, index: int) -> dict[str, Any] | None:
    return None if (u := store.read(index)) is None else _without_domain(u)
