"""The regularization matrix L: its pseudoinverse and its null space."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import qr, svd
from scipy.sparse.linalg import LinearOperator, splu

from mqop._base.checks import Array, as_numbers
from mqop._base.errors import InputError
from mqop.solvers.regularization.rounding import ROUNDING
from mqop.solvers.system import as_operator, column_blocks, times

# An SVD takes under a second up to this many entries. It also beats a sparse factorization when
# this share of them are nonzero.
_SMALL, _FILLED = 1000**2, 0.1
# An operator is assembled from one product a column. This many entries take about a minute.
_MOST_ENTRIES = 2e10
# The diagonal blocks of the augmented matrix, relative to ‖L‖. The first keeps the factorization
# from squaring L's condition number; the second keeps it regular. Singular values below their
# geometric mean count as zero.
_UPPER, _LOWER = 1e-8, 1e-15
_MOST_NULL_ENTRIES = 2**26  # half a gigabyte
_FIRST_BLOCK, _ITERATIONS = 8, 4  # of the search for the null space


def as_penalty(L: Any, n: int) -> Any:
    """Return L, with n columns, as an array, a sparse matrix or an operator; None stays None."""
    if L is None:
        return None
    operator = as_operator(L, "L")
    if operator.shape[1] != n:
        raise InputError(f"L must have {n} columns, as A has, not the shape {operator.shape}.")
    if sparse.issparse(L):
        _require_nonzero(as_numbers(L.tocsr().data, "L's list of entries"))
        return L
    if isinstance(L, np.ndarray):
        _require_nonzero(L)
    return operator


def _require_nonzero(entries: Array) -> None:
    if not entries.any():
        raise InputError("L is zero, so it penalizes nothing. Leave it out, and pass rule=0.")


def pseudoinverse(L: Any) -> tuple[LinearOperator, Array]:
    """Return L⁺, of shape (n, p), and an orthonormal basis of L's null space, of shape (n, q).

    Where L⁺ is formed by an SVD it is left in its right singular vectors, which changes no norm.
    """
    matrix = _entries(L)
    p, n = matrix.shape
    _require_nonzero(matrix.data)
    if p * n > _SMALL and matrix.nnz < _FILLED * p * n:
        return _sparse_pseudoinverse(matrix)
    _, values, adjoint = svd(matrix.toarray(), full_matrices=p < n)
    rank = np.count_nonzero(values > max(p, n) * ROUNDING * values[0])
    right = adjoint.conj().T
    return as_operator(right[:, :rank] / values[:rank]), right[:, rank:]


def _entries(L: Any) -> Any:
    if sparse.issparse(L):
        return sparse.csc_array(L, dtype=np.result_type(L.dtype, float))
    if hasattr(L, "toarray"):
        return sparse.csc_array(as_numbers(L.toarray(), "L"))
    if float(L.shape[0]) * L.shape[1] > _MOST_ENTRIES:
        raise InputError(
            f"L has to be factorized, and an operator of shape {L.shape} is too large to assemble "
            "from its products. Pass it as a sparse matrix."
        )
    blocks = [sparse.csc_array(as_numbers(block, "L")) for _, block in column_blocks(L)]
    return sparse.hstack(blocks, format="csc")


def _sparse_pseudoinverse(L: Any) -> tuple[LinearOperator, Array]:
    """Factorize ``[[αI, L], [Lᴴ, −βI]]``, whose inverse holds ``(LᴴL + αβI)⁻¹Lᴴ``."""
    (p, n), size = L.shape, abs(L).max()
    L = L / size
    blocks = [[_UPPER * sparse.identity(p), L], [L.conj().T, -_LOWER * sparse.identity(n)]]
    factors = splu(sparse.csc_matrix(sparse.bmat(blocks)))

    def solve(part: Array, before: int, after: int) -> Array:
        if np.iscomplexobj(part) and not np.iscomplexobj(L):
            return solve(part.real, before, after) + 1j * solve(part.imag, before, after)
        padding = [(before, after), (0, 0)][: part.ndim]
        return factors.solve(np.pad(part, padding).astype(L.dtype, copy=False))

    null = _null_space(lambda x: -_LOWER * solve(x, p, 0)[p:], L.shape)

    def deflate(x: Array) -> Array:
        return x - times(null, times(null.conj().T, x))

    def forward(y: Array) -> Array:
        return deflate(solve(y, 0, n)[p:]) / size

    def adjoint(x: Array) -> Array:
        return solve(deflate(x), p, 0)[:p] / size

    return LinearOperator((n, p), forward, adjoint, matmat=forward, dtype=L.dtype), null


def _null_space(keep_null: Callable[[Array], Array], shape: tuple[int, int]) -> Array:
    """Find the null space by subspace iteration with a filter that passes it and little else."""
    (p, n), random = shape, np.random.default_rng(0)
    width = max(n - p, 0) + _FIRST_BLOCK
    while width * n <= _MOST_NULL_ENTRIES:
        basis = random.standard_normal((n, min(width, n)))
        for _ in range(_ITERATIONS):
            basis = qr(keep_null(basis), mode="economic")[0]
        left, gains, _ = svd(keep_null(basis), full_matrices=False)
        if not (passed := gains > 0.5).all():
            return left[:, passed]
        width *= 2
    raise InputError(
        f"L leaves too many of its {n:,} unknowns free of any penalty. "
        "Stack a small multiple of the identity under it."
    )
