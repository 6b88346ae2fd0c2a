"""The hybrid Krylov–Tikhonov method, HKT."""

from typing import Any

from mqop.solvers.regularization.checks import choose
from mqop.solvers.regularization.diagnosis import conclude
from mqop.solvers.regularization.filters import Damping
from mqop.solvers.regularization.golub_kahan import GolubKahan, WithIterate
from mqop.solvers.regularization.problem import pose
from mqop.solvers.regularization.result import SolverResult
from mqop.solvers.regularization.rules import GCV, LCURVE, NO_FILTER, WEIGHTED_GCV, as_rule
from mqop.solvers.regularization.stopping import Callback, project


def hkt(
    A: Any,
    rhs: object,
    steps: int | None = None,
    *,
    rule: str | float | None = None,
    noise: float | None = None,
    L: Any = None,
    preconditioner: Any = None,
    x0: object = None,
    max_steps: int | None = None,
    callback: Callback | None = None,
    comm: Any = None,
    reorthogonalize: bool | None = None,
) -> SolverResult:
    """Minimize ``‖A x − rhs‖² + λ²‖L (x − x0)‖²`` over a Golub–Kahan subspace.

    Parameters
    ----------
    A : (m, n) LinearOperator, sparse matrix or array
        Real or complex.
    rhs : (m,) array
    steps : int, optional
        The dimension of the subspace. Without it, the solver stops when the solution has settled.
    rule : {"gcv", "wgcv", "lcurve", "discrepancy"} or float, optional
        How to choose λ, or λ itself, which may be 0. The default is "gcv", or "discrepancy" when
        `noise` is given, or 0 with `fourier_preconditioner`.
    noise : float, optional
        The 2-norm of the whole error in `rhs`, for the discrepancy rule.
    L : (p, n) LinearOperator, sparse matrix or array, optional
        The regularization matrix, such as a difference matrix. The default is the identity. It is
        factorized once, and an operator is first assembled from n products.
    preconditioner : (n, q) LinearOperator, sparse matrix or array, optional
        P in ``x = x0 + P y``. Without `L`, the penalty is then ``‖y‖``. With `L`, a square P
        changes nothing and is not used.
    x0 : (n,) array, optional
        A starting guess, toward which the solution is damped. The default is zero.
    max_steps : int, optional
        A bound on the steps, and so on storage. Without `steps` it defaults to 500.
    callback : callable, optional
        Called as ``callback(step, residual_norm)`` with the least residual in the subspace.
    comm : mpi4py communicator, optional
        Defaults to ``A.comm``, if there is one. Every rank passes the whole of A and `rhs`, stores
        a slice of the bases, and gets the whole result.
    reorthogonalize : bool, optional
        True keeps the bases orthogonal, and is refused if they cannot fit in memory. False holds a
        few vectors, and forms x by a second pass; it takes more steps, and reaches fewer digits if
        A is severely ill-conditioned. The default keeps as many of the first vectors as fit in
        half the free memory, and goes on without keeping the rest. Without `steps` or `max_steps`
        it keeps at most 1 GiB. With `fourier_preconditioner` it keeps none.

    Returns
    -------
    SolverResult
        Its `parameter` is λ, and its `x`, of shape (n,), is in the original unknowns.

    Warns
    -----
    AccuracyWarning
        If there is a reason to doubt x. The message names it.

    Notes
    -----
    After ℓ steps the bases take (m + n)·ℓ numbers, or n·ℓ if m ≥ 2n or memory is short.

    References
    ----------
    M. El Guide, K. Jbilou, K. Lachhab and D. Ouazar, Efficient Krylov–Regularization Solvers for
    Multiquadric RBF Discretizations of the 3D Helmholtz Equation, Algorithm 4.

    D. P. O'Leary and J. A. Simmons, SIAM J. Sci. Stat. Comput. 2 (1981).
    """
    selection = as_rule(rule, noise, Damping, [GCV, WEIGHTED_GCV, LCURVE])
    problem = pose(A, rhs, preconditioner, x0, L, comm)
    if problem.watch is not None and rule is None and noise is None:
        selection = NO_FILTER
    # 1. Run Golub–Kahan for ℓ steps: A Z = W C, and Wᴴ rhs = β₁e₁.
    is_undamped = problem.watch is not None and selection.name == "fixed" and not selection.value
    process = (WithIterate if is_undamped else GolubKahan)(
        problem, steps, max_steps, reorthogonalize
    )
    project(process, Damping, selection, callback)
    # 2. Take the SVD C = U Σ Vᵀ, and the coefficients Uᵀ β₁e₁.
    spectrum = process.svd()
    # 3. Define the filter factors φᵢ = σᵢ² / (σᵢ² + λ²), and from them the norms for each λ.
    family = Damping(spectrum)
    # 4. Choose λ by the rule.
    choice = choose(family, selection)
    # 5. Solve (CᵀC + λ²I) y = Cᵀβ₁e₁, as y = V diag(φᵢ / σᵢ) Uᵀ β₁e₁.
    y = family.solution(choice.parameter)
    # 6. Lift: x = Z y.
    return conclude("hkt", process, choice, process.lift(y))
