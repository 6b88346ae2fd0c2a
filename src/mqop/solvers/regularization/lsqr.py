"""LSQR, regularized by stopping early."""

from typing import Any

from mqop._base.checks import as_count
from mqop.solvers.regularization.checks import choose
from mqop.solvers.regularization.diagnosis import conclude
from mqop.solvers.regularization.filters import Iteration
from mqop.solvers.regularization.golub_kahan import WithIterate
from mqop.solvers.regularization.problem import pose
from mqop.solvers.regularization.result import SolverResult
from mqop.solvers.regularization.rules import GCV, LCURVE, SAFETY, as_rule
from mqop.solvers.regularization.stopping import Callback, project


def lsqr(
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
    """Minimize ``‖A x − rhs‖`` by LSQR, regularized by stopping early.

    Iterate k is the minimizer over the Krylov space of AᴴA and Aᴴ·rhs of dimension k.

    Parameters
    ----------
    A : (m, n) LinearOperator, sparse matrix or array
    rhs : (m,) array
    steps : int, optional
        Given alone, it names the iterate to return. With a `rule` or `noise`, it is the number of
        iterates to choose from.
    rule : {"gcv", "lcurve", "discrepancy"} or int, optional
        How to choose the iterate, or its number.
    noise, preconditioner, x0, max_steps, callback, comm, reorthogonalize
        As for `hkt`.

    Returns
    -------
    SolverResult
        Its `parameter` is the number of the iterate, and its curves cover all of them.

    References
    ----------
    M. El Guide, K. Jbilou, K. Lachhab and D. Ouazar, Efficient Krylov–Regularization Solvers for
    Multiquadric RBF Discretizations of the 3D Helmholtz Equation, Section 3.4, which
    describes the method and lists no algorithm.

    C. C. Paige and M. A. Saunders, ACM Trans. Math. Software 8 (1982).
    """
    if rule is None and noise is None and steps is not None:
        rule = as_count(steps, "steps")
    selection = as_rule(rule, noise, Iteration, [GCV, LCURVE])
    if steps is None and selection.name == "fixed":
        steps = int(selection.value)
    enough = SAFETY * selection.value if selection.name == "discrepancy" else -1.0
    problem = pose(A, rhs, preconditioner, x0, comm=comm)
    # 1. Run Golub–Kahan for ℓ steps, or until the residual is down to the noise: A Z = W C.
    process = WithIterate(problem, steps, max_steps, reorthogonalize)
    project(process, Iteration, selection, callback, enough)
    # 2. Iterate k minimizes ‖C y − β₁e₁‖ over the first k columns. The rules read C's SVD too.
    family = Iteration(process.svd())
    if problem.watch is not None and rule is None and noise is None and process.steps:
        selection = as_rule(process.steps, None, Iteration, [])
    # 3. Choose k by the rule, before the iterates take in noise.
    choice = choose(family, selection)
    # 4. Lift: x = Z yₖ.
    y = family.solution(choice.parameter)
    return conclude("lsqr", process, choice, process.lift(y))
