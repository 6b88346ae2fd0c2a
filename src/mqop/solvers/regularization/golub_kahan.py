"""Golub–Kahan bidiagonalization, which projects a problem of any shape."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from mqop._base.checks import Array, as_count
from mqop._base.errors import InputError
from mqop.solvers.regularization.basis import Basis
from mqop.solvers.regularization.krylov import Process, Projection
from mqop.solvers.system import as_system

# A dot test that fails by this share of ‖A‖ within this many steps means a wrong formula.
# Approximate adjoints, as in tomography, fail by less or later, and get a warning.
_WRONG_ADJOINT, _FIRST_STEPS = 0.05, 3
# The dot test is allowed this many times the measured error of a product.
_ROUNDING_MARGIN = 100


def golub_kahan(A: Any, rhs: object, steps: int, *, reorthogonalize: bool = True) -> Projection:
    """Reduce A to lower bidiagonal form on the Krylov space of AᴴA and Aᴴ·rhs.

    Parameters
    ----------
    A : (m, n) LinearOperator or array
    rhs : (m,) array
    steps : int
        Fewer are taken if the space is exhausted first.
    reorthogonalize : bool
        Without it the bases soon lose their orthogonality.

    Returns
    -------
    Projection
        W = `left`, C = `matrix` and Z = `right`, with ``A Z = W C``. The adjoint relation
        ``Aᴴ W = Z Cᵀ`` holds in the first `steps` columns.

    References
    ----------
    G. H. Golub and W. Kahan, SIAM J. Numer. Anal. 2 (1965).
    """
    operator, vector = as_system(A, rhs)
    return GolubKahan(operator, vector, as_count(steps, "steps"), None, reorthogonalize).run()


class GolubKahan(Process):
    """Bidiagonalization, started from the right-hand side.

    Without `keep_left`, only the newest left vector is stored. Reorthogonalizing the right vectors
    alone keeps the bidiagonal matrix accurate (Simon and Zha, 2000).
    """

    def __init__(
        self,
        A: LinearOperator,
        rhs: Array,
        capacity: int,
        comm: Any,
        reorthogonalize: bool = True,
        keep_left: bool = True,
    ) -> None:
        super().__init__(A, capacity, float)
        self.left = Basis(len(rhs), self.capacity + 1 if keep_left else 1, rhs.dtype, comm)
        self.right = Basis(A.shape[1], self.capacity, rhs.dtype, comm)
        self._reorthogonalize, self._keep_left = reorthogonalize, keep_left
        self._data[0] = self._start(rhs)

    def advance(self) -> None:
        j = self.steps
        previous = self._matrix[j, j - 1] if j else 0.0
        part = self._adjoint_product()
        size, _ = self._recur(self.right, part, previous)
        if not (alpha := self._extend(self.right, part, size, np.hypot(size, previous))):
            return
        part = self._product()
        size, mismatch = self._recur(self.left, part, alpha)
        if not self._keep_left:
            self.left.forget()
        beta = self._extend(self.left, part, size, np.hypot(size, alpha))
        self._matrix[j : j + 2, j] = alpha, beta
        self.steps += 1
        self._dot_test(mismatch)

    def _adjoint_product(self) -> Array:
        try:
            return self.right.part(self.A.rmatvec(self.left.last()))
        except NotImplementedError:
            raise InputError(
                "Golub–Kahan needs the rmatvec of A, and of any preconditioner. "
                "Define it, or use reg_gmres."
            ) from None

    def _recur(self, basis: Basis, part: Array, previous: float) -> tuple[float, float]:
        """Remove the basis from `part`; return the norm left, and what `previous` missed."""
        if not basis.count:
            return basis.norm(part), 0.0
        part -= previous * basis.vectors[-1]
        if not self._reorthogonalize:
            return basis.norm(part), 0.0
        removed, size = basis.orthogonalize(part)
        return size, abs(removed[-1])

    def _dot_test(self, mismatch: float) -> None:
        """Judge ``|uᴴ(A v) − (Aᴴu)ᴴv|`` for the newest vectors, which costs no product."""
        excess = (mismatch - _ROUNDING_MARGIN * self._deviation) / self._largest
        self.adjoint_error = max(self.adjoint_error, excess)
        if excess > _WRONG_ADJOINT and self.steps <= _FIRST_STEPS:
            raise InputError(
                f"The dot test fails by {excess:.0%}: rmatvec is not the adjoint of matvec, in A "
                "or in its preconditioner. It must apply the conjugate transpose, as "
                "A.conj().T @ y does."
            )
