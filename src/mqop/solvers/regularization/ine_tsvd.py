"""The inexpensive truncated SVD, from Golub–Kahan's Ritz triplets."""

from typing import Any

from mqop.solvers.regularization.hybrid import Callback, solve_projected
from mqop.solvers.regularization.result import SolverResult


def ine_tsvd(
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
    """Solve ``A x ≈ rhs`` with the leading Ritz triplets of Golub–Kahan: the inexpensive TSVD.

    Parameters
    ----------
    A : (m, n) LinearOperator, sparse matrix or array
    rhs : (m,) array
    rule : {"gcv", "picard", "lcurve", "discrepancy"} or int, optional
        How to choose the rank, or the rank itself, which is cut to the steps taken.
    steps, noise, preconditioner, x0, max_steps, callback, comm
        As for `hkt`.

    Returns
    -------
    SolverResult
        Its `parameter` is the rank r.

    Notes
    -----
    With ``A Z = W C`` and ``C = U Σ Vᵀ`` as in `hkt`,
    ``x = Σᵢ (W uᵢ)ᴴ rhs / σᵢ · Z vᵢ`` over i ≤ r.

    References
    ----------
    Å. Björck, BIT 28 (1988).
    """
    return solve_projected(
        "ine-tsvd",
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
