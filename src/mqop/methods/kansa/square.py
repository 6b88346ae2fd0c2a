"""The paper's methods: multiquadrics centred at the nodes, and one regularized solve.

With N nodes the ``(N, N)`` collocation matrix has a condition number beyond 1e16, so the system is
solved by Tikhonov's method or a truncated SVD, mostly within a Krylov subspace. Its rows are not
scaled, as in the paper, so `noise` is in the units of f and g.
"""

import logging
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from mqop.geometry import Nodes
from mqop.methods.interface import Request
from mqop.methods.kansa.shape import default_epsilon
from mqop.methods.least_squares.expansion import Expansion
from mqop.model import Progress
from mqop.operators import CollocationOperator, series_bytes
from mqop.operators.basis import Basis
from mqop.solvers import SolverResult, hkt, ine_tsvd, lsqr, reg_gmres, tikhonov, tsvd
from mqop.solvers.regularization.diagnosis import without_warnings
from mqop.solvers.regularization.storage import (
    BASIS_BYTES,
    FEWEST_STEPS,
    MOST_STEPS,
    bases_within,
    krylov_bytes,
    svd_bytes,
)

Solvers = dict[str, Callable[..., SolverResult]]
KRYLOV: Solvers = {
    "hkt": hkt,
    "ine-tsvd": ine_tsvd,
    "lsqr": lsqr,
    "reg-gmres": reg_gmres,
}
FULL_SVD: Solvers = {"tikhonov": tikhonov, "tsvd": tsvd}
# The budget's allowance for work space covers series of this many bytes, as a flat basis has.
_SERIES_IN_WORKSPACE = 3e7


def check_rule(method: str, rule: object, noise: object) -> None:
    """Refuse a rule that this solver lacks. Only it knows, so it is given a trivial system."""
    with without_warnings():
        (KRYLOV | FULL_SVD)[method]([[1.0]], [0.0], rule=rule, noise=noise)


def plan_square(
    request: Request,
    method: str,
    nodes: Nodes,
    *,
    epsilon: float | None = None,
    summation: str = "auto",
    **options: Any,
) -> Callable[[], tuple[Expansion, SolverResult]]:
    """Pose the square system at `nodes`, and return what solves it. `options` go to the solver."""
    problem, budget, free = request.problem, request.budget, request.problem.free_field()
    _, normals, faces = problem.domain.closest(nodes.boundary)
    a, b, g = problem.coefficients(nodes.boundary, normals, faces)
    values, slopes = free.traces(nodes.boundary, normals)
    rhs = np.concatenate([problem.volume_source(nodes.interior), g - a * values - b * slopes])
    k = problem.wavenumber(nodes.interior) if problem.varies else problem.k
    if epsilon is None:
        epsilon = default_epsilon(np.vstack([nodes.interior, nodes.boundary]))

    shape, dtype = (len(nodes), len(nodes)), np.result_type(rhs, k)
    steps = options.get("steps")

    def report(fraction: float) -> None:
        if request.callback is not None:
            request.callback(Progress("solving", fraction, len(nodes), None))

    most = np.inf
    if method in KRYLOV:
        if steps is None:
            # The projected problem may take half the memory; the bases get what is left.
            steps, most = MOST_STEPS, BASIS_BYTES
            while steps > FEWEST_STEPS and krylov_bytes((0, 0), steps, dtype) > budget.spare / 2:
                steps = 4 * steps // 5
            options["max_steps"] = steps
        options["callback"] = lambda step, _: report(step / steps)
        needs = krylov_bytes(shape, min(steps, len(nodes)), dtype)
        remedy = "Raise memory, take fewer nodes or steps, or use method='auto'."
    else:
        needs = svd_bytes(shape, dtype)
        remedy = "It assembles the matrix; use method='hkt' or 'auto', which do not."
    purpose = f"method={method!r} on {len(nodes):,} nodes"
    budget.require(needs, purpose, remedy)

    build = partial(
        CollocationOperator,
        nodes.interior,
        nodes.boundary,
        k,
        epsilon,
        normals=normals,
        a=a,
        b=b,
        comm=request.ranks.comm,
    )
    operator = build(summation=summation)
    series = max(series_bytes(operator) - _SERIES_IN_WORKSPACE, 0)
    if summation == "auto" and needs + series > budget.spare:
        logging.getLogger(__name__).info("Summing directly, since the series do not fit in memory.")
        operator, series = build(summation="direct"), 0
    needs += int(series)
    budget.require(needs, purpose, "Raise memory, or use summation='direct'.")

    def solve() -> tuple[Expansion, SolverResult]:
        report(0.0)
        # The field has its own check, so the solver need not warn.
        with without_warnings(), bases_within(min(budget.spare - needs, most)):
            result = (KRYLOV | FULL_SVD)[method](operator, rhs, **options)
        basis = Basis(problem.k, operator.centers, np.full(len(nodes), operator.epsilon))
        return Expansion(basis, result.x, free), result

    return solve
