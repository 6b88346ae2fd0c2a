"""A `LinearOperator` that checks its operands, and the transposes that go with it."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse
from scipy.sparse.linalg import LinearOperator

from mqop._base.checks import Array, as_numbers
from mqop._base.communicator import Communicator
from mqop._base.errors import InputError
from mqop._base.memory import require_free

Product = Callable[[Array], Array]
# A product holds about this many copies of its operand and of its result.
_COPIES = 3


class CheckedOperator(LinearOperator):
    """An operator that answers NaN or a wrong shape with `InputError`, as do its transposes.

    It also refuses a product that would not fit in memory, alike on all the ranks of `_team`.
    It reads shapes as SciPy does from version 1.18 on, whichever version is installed. `matvec`
    takes (n,), (n, 1) or a batch (..., n) with one vector in each *row*. `matmat` and ``@`` take
    (n, m) or a batch (..., n, m), with one vector in each *column*.

    Subclasses define `_apply` and `_apply_transposed`, which get (n, m) blocks of float64 or
    complex128, leave them unchanged, and return new arrays.
    """

    _team = Communicator()

    def dot(self, x: Any) -> Any:
        """Return the product with a vector, a block, a number or another operator."""
        if isinstance(x, LinearOperator) or np.isscalar(x):
            return super().dot(x)
        x = self._operand(x, 1)
        return (by_vectors if x.ndim < 2 else _by_blocks)(self._apply, x, self.shape[1])

    def matvec(self, x: ArrayLike) -> Array:
        """Return ``A @ x`` for a vector."""
        return by_vectors(self._apply, self._operand(x, 1), self.shape[1])

    def rmatvec(self, x: ArrayLike) -> Array:
        """Return ``A.H @ x`` for a vector."""
        return by_vectors(self._apply_adjoint, self._operand(x, 0), self.shape[0])

    def matmat(self, X: ArrayLike) -> Array:
        """Return ``A @ X`` for a block."""
        return _by_blocks(self._apply, self._operand(X, 1), self.shape[1])

    def rmatmat(self, X: ArrayLike) -> Array:
        """Return ``A.H @ X`` for a block."""
        return _by_blocks(self._apply_adjoint, self._operand(X, 0), self.shape[0])

    # SciPy's own wrappers call these without going through the public methods.
    _matvec, _rmatvec, _matmat, _rmatmat = matvec, rmatvec, matmat, rmatmat

    def _operand(self, x: Any, axis: int) -> Array:
        """Check something whose vectors are to be as long as this `axis` of the operator."""
        count = math.prod(getattr(x, "shape", ())) // self.shape[axis]
        item = 16 if np.iscomplexobj(self) or (count and np.iscomplexobj(x)) else 8
        require_free(
            _COPIES * item * count * sum(map(int, self.shape)),
            f"A product with {count:,} vector{'s' * (count > 1)}",
            "Take fewer vectors at a time." if count > 1 else "Free some, or take fewer points.",
            self._team,
        )
        return as_numbers(x.toarray() if issparse(x) else x, "The vector")

    def _apply(self, block: Array) -> Array:
        raise NotImplementedError

    def _apply_transposed(self, block: Array) -> Array:
        raise NotImplementedError

    def _apply_adjoint(self, block: Array) -> Array:
        return _conjugated(self._apply_transposed, self.dtype)(block)

    def _transpose(self) -> LinearOperator:
        return _Flipped(self, self._team, self._apply_transposed, self._apply)

    def _adjoint(self) -> LinearOperator:
        return _Flipped(self, self._team, self._apply_adjoint, _conjugated(self._apply, self.dtype))


class _Flipped(CheckedOperator):
    """The transpose or the adjoint of `parent`."""

    def __init__(
        self, parent: CheckedOperator, team: Communicator, forward: Product, transposed: Product
    ) -> None:
        super().__init__(parent.dtype, parent.shape[::-1])
        self._team, self._forward, self._transposed = team, forward, transposed

    def _apply(self, block: Array) -> Array:
        return self._forward(block)

    def _apply_transposed(self, block: Array) -> Array:
        return self._transposed(block)


def _conjugated(product: Product, dtype: np.dtype) -> Product:
    """Return the product with the conjugate matrix. A real matrix needs no copies for that."""
    return product if dtype.kind != "c" else lambda block: product(block.conj()).conj()


def by_vectors(product: Product, x: Array, length: int) -> Array:
    """Apply a `product` of blocks to a vector, a column, or a batch with a vector in each row."""
    if x.shape == (length, 1):
        return product(x)
    if x.shape[-1:] != (length,):
        raise InputError(
            f"The vector must have the shape ({length},), or (..., {length}) for a batch of "
            f"vectors in matvec, not {x.shape}."
        )
    result = product(x.reshape(-1, length).T)
    return result.T.reshape(*x.shape[:-1], len(result))


def _by_blocks(product: Product, x: Array, length: int) -> Array:
    if x.shape[-2:-1] != (length,):
        raise InputError(
            f"The vectors of a block must be its columns, in the shape ({length}, m), "
            f"not {x.shape}."
        )
    columns = np.moveaxis(x, -2, 0)
    result = product(columns.reshape(length, math.prod(columns.shape[1:])))
    return np.moveaxis(result.reshape(len(result), *columns.shape[1:]), 0, -2)
