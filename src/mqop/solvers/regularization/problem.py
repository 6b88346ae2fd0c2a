"""A solver's arguments, checked and brought to the standard form ``B y ≈ data`` with penalty ‖y‖.

A starting guess, a right preconditioner and a regularization matrix each change the unknowns.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import norm
from scipy.sparse.linalg import LinearOperator

from mqop._base.checks import Array, as_numbers
from mqop._base.errors import InputError
from mqop.solvers.regularization.penalty import as_penalty, pseudoinverse
from mqop.solvers.regularization.rounding import RESOLVED, ROUNDING, precision
from mqop.solvers.regularization.spectrum import Origin, thin_svd
from mqop.solvers.system import as_operator, as_system, as_vector, times


@dataclass(frozen=True, eq=False)
class Problem:
    """The caller's ``A x ≈ rhs``, and the problem ``operator @ y ≈ data()`` that it becomes."""

    A: LinearOperator
    rhs: Array
    operator: LinearOperator
    data: Callable[[], Array]  # formed when asked for, so that no second long vector is held
    lift: Callable[[Array], Array]  # from y to x
    origin: Origin
    comm: Any = None
    is_preconditioned: bool = False
    # From a preconditioner that knows what matters: a short linear image of y, whose settling ends
    # the steps. Such a system is well enough conditioned to need no reorthogonalization.
    watch: Callable[[Array], Array] | None = None

    def agreed(self, value: Any) -> Any:
        """Return the first rank's `value`: ranks on unlike processors round differently."""
        return value if self.comm is None else self.comm.bcast(value)


def pose(
    A: Any,
    rhs: object,
    preconditioner: Any = None,
    x0: object = None,
    L: Any = None,
    comm: Any = None,
) -> Problem:
    """Check and apply ``x = x0 + preconditioner @ y``, and the penalty ``‖L (x − x0)‖``."""
    operator, vector = as_system(A, rhs)
    m, n = map(int, operator.shape)
    P, penalty = as_preconditioner(preconditioner, n), as_penalty(L, n)
    origin = Origin(m, n, float(norm(vector)), precision(0, A))
    comm = getattr(A, "comm", None) if comm is None else comm
    problem = Problem(operator, vector, operator, lambda: vector, lambda y: y, origin, comm)
    if x0 is not None:
        problem = _shifted(problem, as_vector(x0, "x0", n, "column"))
    if penalty is None:
        if P is None:
            return problem
        # A caller's operator arrives wrapped, so only mqop's own can offer this.
        return replace(_times(problem, P), is_preconditioned=True, watch=getattr(P, "watch", None))
    # The standard form of L would undo an invertible preconditioner.
    if P is not None and P.shape[1] != n:
        problem, penalty = _times(problem, P), as_operator(penalty) @ P
    return standard_form(problem, penalty)


def as_preconditioner(preconditioner: Any, n: int) -> LinearOperator | None:
    """Return a right preconditioner for n unknowns as an operator, or None for None."""
    P = None if preconditioner is None else as_operator(preconditioner, "preconditioner")
    if P is not None and P.shape[0] != n:
        raise InputError(
            f"preconditioner must have {n} rows, one for each column of A, not the shape {P.shape}."
        )
    return P


def standard_form(problem: Problem, L: Any) -> Problem:
    """Turn the penalty ``‖L x‖`` into ``‖y‖`` (Eldén, 1982).

    x is ``L⁺ y`` plus a part in the null space of L. That part is free of the penalty, so it is
    fitted exactly, and the data that it can fit are projected out of the problem for y.
    """
    inverse, null = pseudoinverse(L)
    origin = replace(problem.origin, columns=problem.origin.columns - null.shape[1])
    if not null.shape[1]:
        return replace(_times(problem, inverse), origin=origin)

    A, data = problem.operator, problem.data()
    probe = np.random.default_rng(0).standard_normal(len(null))
    images = as_numbers(A.matmat(np.column_stack([null, probe / norm(probe)])), "A product with A")
    left, values, adjoint = thin_svd(images[:, :-1])
    # What both A and L annihilate is left out of x.
    seen = values > RESOLVED * ROUNDING * max(values[0], norm(images[:, -1]))
    left, free = left[:, seen], null @ (adjoint[seen].conj().T / values[seen])

    def project(r: Array) -> Array:
        return r - times(left, times(left.conj().T, r))

    def lift(y: Array) -> Array:
        x = inverse.matvec(y)
        return problem.lift(x + times(free, times(left.conj().T, data - A.matvec(x))))

    projector = LinearOperator(
        (len(data), len(data)), project, project, matmat=project, dtype=left.dtype
    )
    operator = projector @ A @ inverse
    rest = project(project(data)).astype(np.result_type(data, operator.dtype), copy=False)
    origin = replace(origin, rows=origin.rows - left.shape[1])
    return replace(problem, operator=operator, data=lambda: rest, lift=lift, origin=origin)


def _shifted(problem: Problem, x0: Array) -> Problem:
    return replace(
        problem,
        data=lambda: problem.data() - as_numbers(problem.operator.matvec(x0), "A @ x0"),
        lift=lambda y: problem.lift(x0 + y),
    )


def _times(problem: Problem, P: LinearOperator) -> Problem:
    return replace(
        problem,
        operator=problem.operator @ P,
        lift=lambda y: problem.lift(P.matvec(y)),
        origin=replace(problem.origin, columns=P.shape[1]),
    )
