"""Checks that turn a caller's matrix and right-hand side into an operator and a vector."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.linalg import norm
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from mqop._base.checks import Array, as_numbers
from mqop._base.errors import InputError
from mqop._base.linear_operator import CheckedOperator, by_vectors

# An operator is assembled this many columns at a time, or fewer where they would hold more entries.
_BLOCK_COLUMNS, _BLOCK_ENTRIES = 128, 2**22
_AGREEMENT = 1e-10  # between a caller's matmat and its matvec, relative to the block's norm


class _StoredMatrix(LinearOperator):
    """An array as an operator. SciPy's wrapper copies it, to conjugate it or make it complex."""

    def __init__(self, matrix: Array) -> None:
        super().__init__(matrix.dtype, matrix.shape)
        self._matrix = matrix

    def _matmat(self, X: Array) -> Array:
        return times(self._matrix, X)

    def _rmatmat(self, X: Array) -> Array:
        return times(self._matrix.T, X.conj()).conj()

    def _matvec(self, x: Array) -> Array:
        return by_vectors(self._matmat, x, self.shape[1])

    def _rmatvec(self, x: Array) -> Array:
        return by_vectors(self._rmatmat, x, self.shape[0])

    def toarray(self) -> Array:
        return self._matrix.copy()


class _CallersOperator(LinearOperator):
    """A caller's operator, which may overwrite its input, return it, or reuse one output array."""

    def __init__(self, operator: Any) -> None:
        self._operator = aslinearoperator(operator)
        super().__init__(self._operator.dtype, self._operator.shape)
        self._takes_blocks = True
        if hasattr(self._operator, "toarray"):
            self.toarray = lambda: np.array(operator.toarray())

    def _matvec(self, x: Array) -> Array:
        return _on_copies(self._operator.matvec, x)

    def _rmatvec(self, x: Array) -> Array:
        return _on_copies(self._operator.rmatvec, x)

    def _matmat(self, X: Array) -> Array:
        # SciPy's default matmat stacks the results of matvec without copying them, and is wrong if
        # they are all one array. A random combination of the columns shows that.
        if self._takes_blocks:
            block = _on_copies(self._operator.matmat, X)
            mix = np.random.default_rng(0).standard_normal(X.shape[1])
            error = norm(block @ mix - self._matvec(X @ mix), check_finite=False)
            if error <= _AGREEMENT * norm(block.ravel(order="K"), check_finite=False):
                return block
            self._takes_blocks = False
        return np.column_stack([self._matvec(column) for column in X.T])


def _on_copies(product: Callable[[Array], Array], x: Array) -> Array:
    result = np.asarray(product(x.copy()))
    return result.astype(np.result_type(result, float))


def times(matrix: Array, x: Array) -> Array:
    """Return ``matrix @ x`` without making a complex copy of a real matrix."""
    if np.iscomplexobj(x) and not np.iscomplexobj(matrix):
        return matrix @ x.real.copy() + 1j * (matrix @ x.imag.copy())
    return matrix @ x


def as_operator(A: Any, name: str = "A") -> LinearOperator:
    """Return an array, a sparse matrix or anything with `matvec` as a LinearOperator.

    Its products leave their input unchanged and return new arrays, which the solvers overwrite.
    """
    if isinstance(A, CheckedOperator | _StoredMatrix | _CallersOperator) or hasattr(A, "tocsr"):
        operator = aslinearoperator(A)
    elif hasattr(A, "matvec"):
        operator = _CallersOperator(A)
    else:
        matrix = as_numbers(A, name)
        if matrix.ndim != 2:
            raise InputError(
                f"{name} must be a matrix or a LinearOperator, not of shape {matrix.shape}."
            )
        operator = _StoredMatrix(matrix)
    if 0 in operator.shape:
        raise InputError(f"{name} has the shape {operator.shape}; it needs a row and a column.")
    return operator


def as_system(A: Any, rhs: object) -> tuple[LinearOperator, Array]:
    """Return the operator and a right-hand side of shape ``(m,)``, complex if either is."""
    operator = as_operator(A)
    vector = as_vector(rhs, "rhs", operator.shape[0], "row")
    return operator, vector.astype(np.result_type(operator.dtype, vector), copy=False)


def as_vector(value: object, name: str, length: int, line: str) -> Array:
    """Return a flat vector with one value for each `line` of A: "row" or "column"."""
    vector = as_numbers(value, name)
    if vector.shape not in {(length,), (length, 1)}:
        raise InputError(
            f"{name} must have the shape ({length},), one value for each {line} of A, "
            f"not {vector.shape}."
        )
    return vector.ravel()


def column_blocks(A: LinearOperator) -> Iterator[tuple[slice, Array]]:
    """Yield ranges of A's columns with their entries."""
    n = A.shape[1]
    width = max(min(_BLOCK_COLUMNS, _BLOCK_ENTRIES // n), 1)
    for start in range(0, n, width):
        block = A.matmat(np.eye(n, min(width, n - start), -start))
        require_declared(block, A)
        yield slice(start, start + width), block


def require_square(operator: LinearOperator, name: str = "A") -> None:
    """Refuse an operator that the Arnoldi process cannot apply to its own output."""
    if operator.shape[0] != operator.shape[1]:
        raise InputError(
            f"The Arnoldi process needs a square {name}, not one of shape {operator.shape}. "
            "Use hkt, lsqr or golub_kahan, which take any shape."
        )


def require_declared(product: Array, store: Array | LinearOperator) -> None:
    """Refuse a product whose imaginary part would be lost in `store`."""
    if np.iscomplexobj(product) and not np.iscomplexobj(store):
        raise InputError("A has a real dtype but returns complex values; declare it complex.")
