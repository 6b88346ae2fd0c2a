"""Run every method on one row of a table."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from time import perf_counter

import numpy as np
from scipy.linalg import LinAlgWarning, lu_factor, lu_solve, norm

from mqop._base.checks import Array
from mqop._base.errors import AccuracyWarning
from mqop.geometry import Domain, Nodes
from mqop.helmholtz.solver import solve
from mqop.methods.kansa.shape import default_epsilon
from mqop.methods.kansa.square import KRYLOV
from mqop.model import Helmholtz
from mqop.operators import CollocationOperator, evaluate
from mqop.paper.experiments import EXPERIMENTS, WAVENUMBER, Experiment
from mqop.paper.published import Row
from mqop.solvers import SolverResult, tikhonov

_TEST_POINTS = 4000
_POWER_STEPS = 10


@dataclass(frozen=True, eq=False)
class Run:
    """One method on one row. `result` is None for method="auto"."""

    field: Callable[[Array], Array]
    error: float
    seconds: float
    nodes: int
    result: SolverResult | None


@dataclass(frozen=True, eq=False)
class Measured:
    """A row of a table, as mqop computes it."""

    experiment: Experiment
    published: Row
    domain: Domain
    nodes: Nodes
    epsilon: float
    condition: float
    tol: float  # asked of method="auto"
    runs: dict[str, Run]


def measure(experiment: Experiment, row: Row, tol: float) -> Measured:
    """Run the row's methods and then method="auto" at `tol`, all on the same nodes."""
    problem, nodes = experiment.discretize(row)
    runs = {method: run_square(experiment, problem, nodes, method) for method in experiment.methods}
    runs["auto"] = run_auto(experiment, problem, nodes, tol)
    A = square_operator(nodes)
    condition = condition_number(A.toarray())
    return Measured(experiment, row, problem.domain, nodes, A.epsilon, condition, tol, runs)


def warm_up() -> None:
    """Compile or load the kernels, so that the first row's times do not include that."""
    cube = EXPERIMENTS[0]
    problem, nodes = cube.discretize(cube.rows[0])
    run_square(cube, problem, nodes, "hkt")
    solve(problem, nodes=nodes)


def square_operator(nodes: Nodes) -> CollocationOperator:
    """Return the paper's matrix, with the default shape parameter."""
    epsilon = default_epsilon(np.vstack([nodes.interior, nodes.boundary]))
    return CollocationOperator(nodes.interior, nodes.boundary, WAVENUMBER, epsilon)


def run_square(experiment: Experiment, problem: Helmholtz, nodes: Nodes, method: str) -> Run:
    """Time one of the paper's methods, from the nodes to the coefficients."""
    start = perf_counter()
    A = square_operator(nodes)
    rhs = np.concatenate([experiment.source(nodes.interior), experiment.exact(nodes.boundary)])
    result = tikhonov(A, rhs) if method == "tikhonov" else KRYLOV[method](A, rhs, experiment.steps)
    seconds = perf_counter() - start
    field = partial(evaluate, centers=A.centers, x=result.x, epsilon=A.epsilon)
    return Run(field, _error(experiment, problem.domain, field), seconds, len(nodes), result)


def run_auto(experiment: Experiment, problem: Helmholtz, nodes: Nodes, tol: float) -> Run:
    """Time the default method. It may miss `tol`; the table shows its true error either way."""
    start = perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        u = solve(problem, tol=tol, nodes=nodes)
    seconds = perf_counter() - start
    return Run(u, _error(experiment, problem.domain, u), seconds, u.nodes, None)


def _error(experiment: Experiment, domain: Domain, field: Callable[[Array], Array]) -> float:
    """Return the relative max-norm error at random points, inside and on the boundary."""
    sample = domain.nodes(_TEST_POINTS, "random", seed=1)
    points = np.vstack([sample.interior, sample.boundary])
    exact = experiment.exact(points)
    return float(np.abs(field(points) - exact).max() / np.abs(exact).max())


def condition_number(matrix: Array) -> float:
    """Estimate a real square matrix's σ₁/σₙ by power and inverse iteration, overwriting it."""
    largest = _norm_of(lambda x: matrix @ x, lambda x: x @ matrix, len(matrix))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LinAlgWarning)
        factors = lu_factor(matrix.T, overwrite_a=True, check_finite=False)
    if not factors[0].diagonal().all():
        return np.inf
    inverse = partial(lu_solve, factors, check_finite=False)
    return largest * _norm_of(inverse, partial(inverse, trans=1), len(matrix))


def _norm_of(
    times: Callable[[Array], Array], transposed: Callable[[Array], Array], n: int
) -> float:
    x = np.random.default_rng(0).standard_normal(n)
    for product in (times, transposed) * _POWER_STEPS:
        x = product(x / norm(x))
    return float(norm(x))
