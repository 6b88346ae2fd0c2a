"""Regularized GMRES, also called the Arnoldi–Tikhonov method."""

from typing import Any

from mqop.solvers.regularization.arnoldi import Arnoldi
from mqop.solvers.regularization.checks import choose
from mqop.solvers.regularization.diagnosis import conclude
from mqop.solvers.regularization.filters import Damping
from mqop.solvers.regularization.penalty import as_penalty
from mqop.solvers.regularization.problem import as_preconditioner, pose
from mqop.solvers.regularization.result import SolverResult
from mqop.solvers.regularization.rules import GCV, LCURVE, WEIGHTED_GCV, as_rule
from mqop.solvers.regularization.stopping import Callback, project
from mqop.solvers.system import as_operator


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

    Notes
    -----
    El Guide et al. compare HKT with this method, as Reg-GMRES, but list no algorithm for it. The
    steps here are those of `hkt` with Arnoldi's process, which must keep all its vectors. So the
    default `max_steps` is also cut to what fits in 1 GiB, but not below 30.

    References
    ----------
    D. Calvetti, S. Morigi, L. Reichel and F. Sgallari, J. Comput. Appl. Math. 123 (2000).
    """
    selection = as_rule(rule, noise, Damping, [GCV, WEIGHTED_GCV, LCURVE])
    problem = pose(A, rhs, preconditioner, x0, comm=comm)
    penalty = _penalty(L, preconditioner, problem.A.shape[1])
    # 1. Run the Arnoldi process for ℓ steps: A Z = W H, where Z is W without its last column.
    process = Arnoldi(problem, steps, max_steps, range_restricted, penalty)
    project(process, Damping, selection, callback)
    # 2. Take the SVD H = U Σ Vᴴ, or with L that of the projected problem's standard form.
    spectrum = process.svd()
    # 3. Define the filter factors φᵢ = σᵢ² / (σᵢ² + λ²), and from them the norms for each λ.
    family = Damping(spectrum)
    # 4. Choose λ by the rule.
    choice = choose(family, selection)
    # 5. Filter: y = V diag(φᵢ / σᵢ) Uᴴ Wᴴ rhs.
    y = family.solution(choice.parameter)
    # 6. Lift: x = Z y.
    return conclude("reg-gmres", process, choice, process.lift(y))


def _penalty(L: Any, preconditioner: Any, n: int) -> Any:
    """Return the operator that L becomes on the preconditioned unknowns, or None without L."""
    if L is None:
        return None
    penalty, P = as_operator(as_penalty(L, n)), as_preconditioner(preconditioner, n)
    return penalty if P is None else penalty @ P
