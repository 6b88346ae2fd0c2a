"""Tikhonov regularization of an assembled matrix."""

from typing import Any

from mqop.solvers.regularization.checks import choose
from mqop.solvers.regularization.diagnosis import conclude
from mqop.solvers.regularization.filters import Damping
from mqop.solvers.regularization.full_svd import Assembled, require_small
from mqop.solvers.regularization.problem import pose
from mqop.solvers.regularization.result import SolverResult
from mqop.solvers.regularization.rules import GCV, LCURVE, as_rule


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
    M. El Guide, K. Jbilou, K. Lachhab and D. Ouazar, Efficient Krylov–Regularization Solvers for
    Multiquadric RBF Discretizations of the 3D Helmholtz Equation, Algorithm 3.

    A. N. Tikhonov, Soviet Math. Dokl. 4 (1963).
    """
    selection = as_rule(rule, noise, Damping, [GCV, LCURVE])
    require_small(A, "tikhonov", instead="hkt")
    matrix = Assembled(problem := pose(A, rhs, L=L))
    # 1. Take the SVD A = U Σ Vᴴ, the coefficients Uᴴ rhs, and the part of rhs outside U's range.
    spectrum = matrix.svd()
    # 2. On a grid of λ, form φᵢ = σᵢ² / (σᵢ² + λ²), the residual and the trace Σφᵢ.
    family = Damping(spectrum)
    # 3. Choose λ by the rule.
    choice = choose(family, selection)
    # 4. Filter: x = V diag(φᵢ / σᵢ) Uᴴ rhs.
    x = problem.lift(family.solution(choice.parameter))
    return conclude("tikhonov", matrix, choice, x)
