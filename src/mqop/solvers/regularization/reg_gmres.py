"""Regularized GMRES, also called the Arnoldi–Tikhonov method."""

from typing import Any

from mqop.solvers.regularization.hybrid import Callback, solve_projected
from mqop.solvers.regularization.result import SolverResult


def reg_gmres(
    A: Any,
    rhs: object,
    steps: int | None = None,
    *,
    rule: str | float | None = None,
    noise: float | None = None,
    L: Any = None,
    range_restricted: bool = False,
    preconditioner: Any = None,
    x0: object = None,
    max_steps: int | None = None,
    callback: Callback | None = None,
    comm: Any = None,
) -> SolverResult:
    """Minimize ``‖A x − rhs‖² + λ²‖L (x − x0)‖²`` over an Arnoldi subspace. It needs no adjoint.

    Parameters
    ----------
    A : (n, n) LinearOperator, sparse matrix or array
    rhs : (n,) array
    L : (p, n) LinearOperator, sparse matrix or array, optional
        The regularization matrix. Only its products are used, and it does not change the subspace.
    range_restricted : bool
        Start the subspace from ``A @ rhs``, which keeps the noise in `rhs` out of x.
    preconditioner : (n, n) LinearOperator, sparse matrix or array, optional
        An approximate inverse P, with ``x = x0 + P y``. Without `L`, the penalty is then ``‖y‖``.
    steps, rule, noise, x0, max_steps, callback, comm
        As for `hkt`.

    Returns
    -------
    SolverResult
        Its `parameter` is λ.

    References
    ----------
    D. Calvetti, S. Morigi, L. Reichel and F. Sgallari, J. Comput. Appl. Math. 123 (2000).
    """
    return solve_projected(
        "reg-gmres",
        A,
        rhs,
        steps,
        rule=rule,
        noise=noise,
        L=L,
        range_restricted=range_restricted,
        preconditioner=preconditioner,
        x0=x0,
        max_steps=max_steps,
        callback=callback,
        comm=comm,
    )
