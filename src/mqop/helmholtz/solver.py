"""`solve`: fit the options to the problem, run a method, and judge its field."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from mqop._base.communicator import Communicator
from mqop._base.errors import AccuracyWarning, InputError, warn
from mqop._base.memory import Budget, plan_budget
from mqop.geometry import Domain, Nodes
from mqop.helmholtz.choice import best_answer, ranked
from mqop.helmholtz.options import Options
from mqop.helmholtz.square_check import check_square
from mqop.methods import kansa
from mqop.methods.interface import Answer, Request
from mqop.methods.kansa.square import plan_square
from mqop.model import Progress
from mqop.model.problem import Helmholtz
from mqop.model.solution import SKIN, Solution
from mqop.solvers import SolverResult

_DEFAULT_NODES = 2000
_BYTES_PER_NEW_NODE = 100


def solve(
    problem: Helmholtz,
    method: str = "auto",
    tol: float = 1e-3,
    memory: str | float | None = None,
    nodes: Nodes | int | str | None = None,
    seed: int = 0,
    *,
    epsilon: float | None = None,
    steps: int | None = None,
    rule: str | float | None = None,
    noise: float | None = None,
    summation: str | None = None,
    basis: str | None = None,
    callback: Callable[[Progress], None] | None = None,
    comm: Any = None,
) -> Solution:
    """Solve a Helmholtz problem, and estimate the error of the field.

    There are three discretizations, and `u.basis` says which gave the field. "multiquadric" is
    Kansa collocation, which for many wavelengths runs on a lattice and stores no matrix. "patches"
    is hp-adaptive discontinuous Galerkin, which alone takes thin walls, screens, several media and
    a varying density. "sources" is the method of fundamental solutions, for a constant k.

    Parameters
    ----------
    method : str
        "auto" chooses a discretization, and refines it until `tol` is met. "hkt", "ine-tsvd",
        "tikhonov", "tsvd", "lsqr" and "reg-gmres" solve the paper's square multiquadric system.
    tol : float
        The relative 2-norm error of the field over the domain.
    memory : str or float
        The most that the whole process may hold, such as "2GB". By default it may take half of
        what is free.
    nodes : Nodes, int or "mesh"
        Nodes to collocate, their number, or the mesh's vertices. Under "auto", multiquadrics and
        sources add them to their own, and patches need none. The paper's methods use these alone,
        and 2,000 by default.
    seed : int
        The same seed gives the same result.
    epsilon, summation, steps, rule, noise
        For the paper's methods: see `CollocationOperator` and `hkt`.
    basis : {"auto", "patches", "sources", "multiquadric"}
        The discretization, for method="auto". By default the likely quickest runs, and another if
        that one stalls.
    callback : function of `Progress`
        Called as the work goes on. An exception from it ends the solve.
    comm : mpi4py communicator
        All ranks call `solve` alike, and all get the whole solution. They share the work of
        multiquadrics and sources, but each does all of it on patches.

    Returns
    -------
    Solution
        The best field found. If it is not within `tol`, an `AccuracyWarning` says why.
    """
    if not isinstance(problem, Helmholtz):
        raise InputError(f"solve needs a Helmholtz problem, not {problem!r:.60}.")
    options = Options(
        method, tol, memory, nodes, seed, epsilon, steps, rule, noise, summation, basis
    )
    u = plan(problem, options, callback, comm)()
    if not u.converged:
        warn(u.message, AccuracyWarning)
    return u


def plan(
    problem: Helmholtz,
    options: Options,
    callback: Callable[[Progress], None] | None = None,
    comm: Any = None,
) -> Callable[[], Solution]:
    """Refuse options that do not suit the problem. Return the solve, which has yet to be run."""
    request = make_request(problem, options.tol, options.memory, options.seed, callback, comm)
    method, nodes = options.method, options.nodes
    if nodes is None and method != "auto":
        nodes = _DEFAULT_NODES if problem.domain.cloud is None else "mesh"
    if nodes is not None:
        nodes = _nodes(problem.domain, nodes, request.seed, request.budget)
        request = replace(request, nodes=nodes, budget=_budget(options.memory, request.ranks))
    if method == "auto" or request.nodes is None:
        order = ranked(request, options.basis or "auto")
        return lambda: solution_of(problem, request.tol, *best_answer(request, order))

    if obstacle := kansa.obstacle(request):
        raise InputError(f"method={method!r} does not apply. {obstacle} Use method='auto'.")
    solve_square = plan_square(request, method, request.nodes, **options.specific)

    def solve_and_check() -> Solution:
        field, result = solve_square()
        answer = check_square(request, field)
        return solution_of(problem, request.tol, "multiquadric", answer, method, result)

    return solve_and_check


def make_request(
    problem: Helmholtz,
    tol: float,
    memory: str | float | None,
    seed: int,
    callback: Callable[[Progress], None] | None,
    comm: Any = None,
) -> Request:
    """Return a request with checked options, and the memory that they allow just now."""
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function, not {callback!r:.60}.")
    ranks = Communicator(comm)
    return Request(problem, float(tol), int(seed), _budget(memory, ranks), ranks, callback)


def solution_of(
    problem: Helmholtz,
    tol: float,
    basis: str,
    answer: Answer,
    method: str = "auto",
    result: SolverResult | None = None,
) -> Solution:
    """Return a method's answer as the user sees it."""
    message = ""
    if not answer.estimate <= tol:
        known = (
            f"is about {answer.estimate:.1e}, above"
            if answer.estimate < np.inf
            else "could not be estimated, and may be far above"
        )
        why = "" if answer.stop is None else answer.stop.explain(problem, answer.estimate)
        message = f"The error {known} tol={tol:g}. {why}".rstrip()
    return Solution(
        domain=problem.domain,
        k=problem.k,
        frequency=problem.frequency,
        method=method,
        basis=basis,
        tol=tol,
        error_estimate=answer.estimate,
        message=message,
        nodes=answer.nodes,
        solver_result=result,
        field=answer.field,
        walls=problem.wall_record(),
    )


def _budget(memory: str | float | None, ranks: Communicator) -> Budget:
    """Return the tightest rank's budget, so that all ranks plan alike."""
    budget = plan_budget(memory, ranks.neighbours)
    return Budget(ranks.least(budget.limit), -ranks.least(-budget.held))


def _nodes(domain: Domain, nodes: Nodes | int | str, seed: int, budget: Budget) -> Nodes:
    if isinstance(nodes, str):
        return domain.mesh_nodes()
    if not isinstance(nodes, Nodes):
        budget.require(_BYTES_PER_NEW_NODE * int(nodes), f"{nodes:,} nodes", "Raise memory.")
        return domain.nodes(nodes, seed=seed)
    skin = SKIN * domain.diameter
    for name, points in (("interior", nodes.interior), ("boundary", nodes.boundary)):
        for start in range(0, len(points), 100_000):
            gaps = domain.signed_distance(points[start : start + 100_000], 2 * skin)
            if (astray := (np.abs(gaps) if name == "boundary" else gaps) > skin).any():
                place = "outside the domain" if name == "interior" else "off the domain's surface"
                raise InputError(
                    f"Row {start + astray.argmax()} of the {name} nodes lies {place}. "
                    "Take the nodes from this domain, in the same units."
                )
    return nodes
