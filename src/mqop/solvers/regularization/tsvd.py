"""The truncated SVD of an assembled matrix."""

from typing import Any

from mqop.solvers.regularization.full_svd import solve_assembled
from mqop.solvers.regularization.result import SolverResult


def tsvd(
    A: Any, rhs: object, *, rule: str | int | None = None, noise: float | None = None
) -> SolverResult:
    """Solve ``A x ≈ rhs`` by ``x = Σᵢ uᵢᴴ rhs / σᵢ · vᵢ``, over the leading singular triplets.

    Parameters
    ----------
    A : (m, n) LinearOperator, sparse matrix or array
        Real or complex, with at most 8000² entries. Use `ine_tsvd` for a larger one.
    rhs : (m,) array
    rule : {"gcv", "picard", "lcurve", "discrepancy"} or int, optional
        How to choose the rank, or the rank itself, which is cut to the matrix's.
    noise : float, optional
        As for `tikhonov`.

    Returns
    -------
    SolverResult
        Its `parameter` is the rank.

    References
    ----------
    P. C. Hansen, BIT 27 (1987).
    """
    return solve_assembled("tsvd", A, rhs, rule, noise)
