"""The inexpensive truncated SVD, from Golub–Kahan's Ritz triplets."""

from typing import Any

from mqop.solvers.regularization.checks import choose
from mqop.solvers.regularization.diagnosis import conclude
from mqop.solvers.regularization.filters import Truncation
from mqop.solvers.regularization.golub_kahan import GolubKahan
from mqop.solvers.regularization.problem import pose
from mqop.solvers.regularization.result import SolverResult
from mqop.solvers.regularization.rules import GCV, LCURVE, NO_FILTER, PICARD, as_rule
from mqop.solvers.regularization.stopping import Callback, project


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
    reorthogonalize: bool | None = None,
) -> SolverResult:
    """Solve ``A x ≈ rhs`` with the leading Ritz triplets of Golub–Kahan: the inexpensive TSVD.

    Parameters
    ----------
    A : (m, n) LinearOperator, sparse matrix or array
    rhs : (m,) array
    rule : {"gcv", "picard", "lcurve", "discrepancy"} or int, optional
        How to choose the rank, or the rank itself, which is cut to the steps taken.
    steps, noise, preconditioner, x0, max_steps, callback, comm, reorthogonalize
        As for `hkt`.

    Returns
    -------
    SolverResult
        Its `parameter` is the rank r.

    References
    ----------
    M. El Guide, K. Jbilou, K. Lachhab and D. Ouazar, Efficient Krylov–Regularization Solvers for
    Multiquadric RBF Discretizations of the 3D Helmholtz Equation, Algorithm 2.

    Å. Björck, BIT 28 (1988).
    """
    selection = as_rule(rule, noise, Truncation, [GCV, PICARD, LCURVE])
    problem = pose(A, rhs, preconditioner, x0, comm=comm)
    if problem.watch is not None and rule is None and noise is None:
        selection = NO_FILTER
    # 1. Run Golub–Kahan for ℓ steps: A Z = W C, and Wᴴ rhs = β₁e₁.
    process = GolubKahan(problem, steps, max_steps, reorthogonalize)
    project(process, Truncation, selection, callback)
    # 2. Take the SVD C = U Σ Vᵀ.
    spectrum = process.svd()
    # 3. The Ritz triplets are (W uᵢ, σᵢ, Z vᵢ). Their vectors need not be formed.
    family = Truncation(spectrum)
    # 4. Choose the rank r by the rule.
    choice = choose(family, selection)
    # 5. Sum y = Σᵢ (uᵢᵀ β₁e₁ / σᵢ) vᵢ over i ≤ r, and lift: x = Z y.
    y = family.solution(choice.parameter)
    return conclude("ine-tsvd", process, choice, process.lift(y))
