"""The hybrid Krylov–Tikhonov method, HKT."""

from typing import Any

from mqop.solvers.regularization.hybrid import Callback, solve_projected
from mqop.solvers.regularization.result import SolverResult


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
        `noise` is given.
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
        A bound on the steps, and so on storage. Without `steps` it defaults to 500, or fewer where
        the bases would pass 1 GiB.
    callback : callable, optional
        Called as ``callback(step, residual_norm)`` with the least residual in the subspace.
    comm : mpi4py communicator, optional
        Defaults to ``A.comm``, if there is one. Every rank passes the whole of A and `rhs`, stores
        a slice of the bases, and gets the whole result.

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
    After ℓ steps ``A Z = W C``, with C of shape (ℓ + 1, ℓ). From the SVD ``C = U Σ Vᵀ``,
    ``x = ‖rhs‖ · Z V diag(σ / (σ² + λ²)) Uᵀ e₁``. The bases take (m + n)·ℓ numbers, or n·ℓ if
    m ≥ 2n.

    References
    ----------
    D. P. O'Leary and J. A. Simmons, SIAM J. Sci. Stat. Comput. 2 (1981).
    """
    return solve_projected(
        "hkt",
        A,
        rhs,
        steps,
        rule=rule,
        noise=noise,
        L=L,
        preconditioner=preconditioner,
        x0=x0,
        max_steps=max_steps,
        callback=callback,
        comm=comm,
    )
