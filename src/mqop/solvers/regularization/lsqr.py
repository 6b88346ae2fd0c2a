"""LSQR, regularized by stopping early."""

from typing import Any

from mqop._base.checks import as_count
from mqop.solvers.regularization.hybrid import Callback, solve_projected
from mqop.solvers.regularization.result import SolverResult


def lsqr(
    A: Any,
    rhs: object,
    steps: int | None = None,
    *,
    rule: str | int | None = None,
    noise: float | None = None,
    preconditioner: Any = None,
    x0: object = None,
    max_steps: int | None = None,
    callback: Callback | None = None,
    comm: Any = None,
) -> SolverResult:
    """Minimize ``‖A x − rhs‖`` by reorthogonalized LSQR, regularized by stopping early.

    Iterate k is the minimizer over the Krylov space of AᴴA and Aᴴ·rhs of dimension k.

    Parameters
    ----------
    A : (m, n) LinearOperator, sparse matrix or array
    rhs : (m,) array
    steps : int, optional
        Given alone, it names the iterate to return. With a `rule` or `noise`, it is the number of
        iterates to choose from.
    rule : {"gcv", "lcurve", "discrepancy"} or int, optional
        How to choose the iterate, or its number.
    noise, preconditioner, x0, max_steps, callback, comm
        As for `hkt`.

    Returns
    -------
    SolverResult
        Its `parameter` is the number of the iterate, and its curves cover all of them.

    References
    ----------
    C. C. Paige and M. A. Saunders, ACM Trans. Math. Software 8 (1982).
    """
    if rule is None and noise is None and steps is not None:
        rule = as_count(steps, "steps")
    return solve_projected(
        "lsqr",
        A,
        rhs,
        steps,
        rule=rule,
        noise=noise,
        preconditioner=preconditioner,
        x0=x0,
        max_steps=max_steps,
        callback=callback,
        comm=comm,
    )
