"""Changes of unknowns: a starting guess, a right preconditioner, and a regularization matrix."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import norm
from scipy.sparse.linalg import LinearOperator

from mqop._base.checks import Array, as_numbers
from mqop._base.errors import InputError
from mqop.solvers.regularization.penalty import as_penalty, pseudoinverse
from mqop.solvers.regularization.rounding import RESOLVED, ROUNDING
from mqop.solvers.regularization.spectrum import thin_svd
from mqop.solvers.system import as_operator, times


@dataclass(frozen=True, eq=False)
class Substitution:
    """The problem ``operator @ y ≈ data``, with the penalty ‖y‖, that ``A x ≈ rhs`` becomes."""

    operator: LinearOperator
    data: Array
    shape: tuple[int, int]  # the numbers of independent equations and unknowns
    lift: Callable[[Array], Array]  # from y to x

    @property
    def is_solved(self) -> bool:
        """Whether y = 0 is all that can be done."""
        return 0 in self.shape or not self.data.any()

    def unknowns(self, y: Array | None) -> Array:
        """Return x. None stands for y = 0."""
        return self.lift(np.zeros(self.operator.shape[1], self.data.dtype) if y is None else y)


def substitute(
    A: LinearOperator, rhs: Array, preconditioner: Any = None, x0: object = None, L: Any = None
) -> Substitution:
    """Check and apply ``x = x0 + preconditioner @ y``, and the penalty ``‖L (x − x0)‖``."""
    n = A.shape[1]
    P = as_preconditioner(preconditioner, n)
    penalty = as_penalty(L, n)
    system = Substitution(A, rhs, A.shape, lambda y: y)
    if x0 is not None:
        system = _shifted(system, _as_guess(x0, n))
    # The standard form of L would undo an invertible preconditioner.
    if P is not None and (penalty is None or P.shape[1] != n):
        system = _preconditioned(system, P)
        penalty = None if penalty is None else as_operator(penalty) @ P
    return system if penalty is None else standard_form(system, penalty)


def as_preconditioner(preconditioner: Any, n: int) -> LinearOperator | None:
    """Return a right preconditioner for n unknowns as an operator, or None for None."""
    P = None if preconditioner is None else as_operator(preconditioner, "preconditioner")
    if P is not None and P.shape[0] != n:
        raise InputError(
            f"preconditioner must have {n} rows, one for each column of A, not the shape {P.shape}."
        )
    return P


def standard_form(system: Substitution, L: Any) -> Substitution:
    """Turn the penalty ``‖L x‖`` into ``‖y‖`` (Eldén, 1982).

    x is ``L⁺ y`` plus a part in the null space of L. That part is free of the penalty, so it is
    fitted exactly, and the data that it can fit are projected out of the problem for y.
    """
    A, data, (m, n) = system.operator, system.data, system.shape
    inverse, null = pseudoinverse(L)
    shape = (m, n - null.shape[1])
    if not null.shape[1]:
        plain = _preconditioned(system, inverse)
        return Substitution(plain.operator, plain.data, shape, plain.lift)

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
        return system.lift(x + times(free, times(left.conj().T, data - A.matvec(x.copy()))))

    projector = LinearOperator(
        (len(data), len(data)), project, project, matmat=project, dtype=left.dtype
    )
    operator = projector @ A @ inverse
    rest = project(project(data)).astype(np.result_type(data, operator.dtype), copy=False)
    return Substitution(operator, rest, (m - left.shape[1], shape[1]), lift)


def _as_guess(x0: object, n: int) -> Array:
    guess = as_numbers(x0, "x0")
    if guess.shape not in {(n,), (n, 1)}:
        raise InputError(
            f"x0 must have the shape ({n},), one value for each column of A, not {guess.shape}."
        )
    return guess.ravel()


def _shifted(system: Substitution, x0: Array) -> Substitution:
    A, lift = system.operator, system.lift
    data = system.data - as_numbers(A.matvec(x0.copy()), "A @ x0")
    return Substitution(A, data, system.shape, lambda y: lift(x0 + y))


def _preconditioned(system: Substitution, P: LinearOperator) -> Substitution:
    operator, lift = system.operator @ P, system.lift
    data = system.data.astype(np.result_type(system.data, P.dtype), copy=False)
    return Substitution(operator, data, operator.shape, lambda y: lift(P.matvec(y)))
