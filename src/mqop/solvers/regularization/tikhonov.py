"""Tikhonov regularization of an assembled matrix."""

from typing import Any

from mqop.solvers.regularization.full_svd import solve_assembled
from mqop.solvers.regularization.result import SolverResult


def tikhonov(
    A: Any,
    rhs: object,
    *,
    rule: str | float | None = None,
    noise: float | None = None,
    L: Any = None,
) -> SolverResult:
    """Minimize ``‖A x − rhs‖² + λ²‖L x‖²`` through the SVD of the assembled matrix.

    Parameters
    ----------
    A : (m, n) LinearOperator, sparse matrix or array
        Real or complex, with at most 8000² entries. Use `hkt` for a larger one.
    rhs : (m,) array
    rule : {"gcv", "lcurve", "discrepancy"} or float, optional
        How to choose λ, or λ itself, which may be 0. The default is "gcv", or "discrepancy" when
        `noise` is given.
    noise : float, optional
        The 2-norm of the whole error in `rhs`, for the discrepancy rule.
    L : (p, n) LinearOperator, sparse matrix or array, optional
        The regularization matrix, such as a difference matrix. The default is the identity.

    Returns
    -------
    SolverResult
        Its `parameter` is λ. For a large matrix of low numerical rank, `singular_values` omits
        those that are rounding error. With `L`, they are the generalized singular values.

    References
    ----------
    A. N. Tikhonov, Soviet Math. Dokl. 4 (1963).
    """
    return solve_assembled("tikhonov", A, rhs, rule, noise, L)
