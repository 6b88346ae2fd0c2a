"""The truncated SVD of an assembled matrix."""

from typing import Any

from mqop.solvers.regularization.checks import choose
from mqop.solvers.regularization.diagnosis import conclude
from mqop.solvers.regularization.filters import Truncation
from mqop.solvers.regularization.full_svd import Assembled, require_small
from mqop.solvers.regularization.problem import pose
from mqop.solvers.regularization.result import SolverResult
from mqop.solvers.regularization.rules import GCV, LCURVE, PICARD, as_rule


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
    M. El Guide, K. Jbilou, K. Lachhab and D. Ouazar, Efficient Krylov–Regularization Solvers for
    Multiquadric RBF Discretizations of the 3D Helmholtz Equation, Section 2.2.

    P. C. Hansen, BIT 27 (1987).
    """
    selection = as_rule(rule, noise, Truncation, [GCV, PICARD, LCURVE])
    require_small(A, "tsvd", instead="ine_tsvd")
    matrix = Assembled(pose(A, rhs))
    # 1. Take the SVD A = U Σ Vᴴ, and the coefficients Uᴴ rhs.
    family = Truncation(matrix.svd())
    # 2. Choose the rank r by the rule.
    choice = choose(family, selection)
    # 3. Sum x = Σᵢ (uᵢᴴ rhs / σᵢ) vᵢ over i ≤ r.
    return conclude("tsvd", matrix, choice, family.solution(choice.parameter))
