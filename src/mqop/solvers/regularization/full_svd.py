"""The SVD of the assembled matrix, for `tikhonov` and `tsvd`."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import get_blas_funcs, norm, qr
from scipy.sparse.linalg import LinearOperator

from mqop._base.checks import Array
from mqop._base.errors import InputError
from mqop.solvers.regularization.problem import Problem
from mqop.solvers.regularization.rounding import PROBE_SCALE, ROUNDING, precision
from mqop.solvers.regularization.spectrum import Spectrum, expand, thin_svd
from mqop.solvers.regularization.storage import svd_bytes
from mqop.solvers.system import as_operator, column_blocks

MAX_SVD_ENTRIES = 8000**2
_BLOCK = 128  # columns at a time: wide enough for matrix products to run at full speed
# Deflation is tried up to this part of the full rank, beyond which a full SVD is quicker, and only
# if that leaves room for this many blocks.
_RANK_DIVISOR, _FEWEST_BLOCKS = 3, 3
# LAPACK's backward error in the Frobenius norm, and the most that subtracting blocks may leave.
_SVD_ERROR, _DEFLATION_ERROR = 4 * ROUNDING, 50 * ROUNDING


def require_small(A: Any, method: str, instead: str) -> None:
    """Refuse a matrix that is too large for `method` to assemble."""
    operator = as_operator(A)
    m, n = map(int, operator.shape)
    if m * n > MAX_SVD_ENTRIES:
        needed = svd_bytes((m, n), np.result_type(operator.dtype, float)) / 1e9
        raise InputError(
            f"{method} assembles A, and {m} × {n} is over its limit of {MAX_SVD_ENTRIES:,} entries "
            f"(the SVD could take {needed:,.1f} GB). Use {instead}, which never stores A."
        )


class Assembled:
    """A problem whose whole matrix is factorized, in place of a Krylov process."""

    steps, fault = 0, ""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._data = problem, problem.data()
        solved = not (self._data.any() and problem.origin.rows and problem.origin.columns)
        self.stop_reason = "zero_rhs" if solved else "direct"

    def svd(self) -> Spectrum:
        """Return the problem in the coordinates of its matrix's SVD."""
        A, origin = self.problem.operator, self.problem.origin
        if self.stop_reason == "zero_rhs":
            nothing = np.zeros((A.shape[0], 0)), np.zeros(0), np.zeros((0, A.shape[1]))
            return expand(nothing, self._data, origin)
        factors = _factorize(_assemble(A))
        deviation = _deviation(A, factors[2][0].conj()) / (factors[1][0] or 1.0)
        measured = max(origin.precision, precision(deviation, factors[1]))
        return expand(factors, self._data, replace(origin, precision=measured))


def _assemble(A: LinearOperator) -> Array:
    """Return A's entries in a new array."""
    dtype = np.result_type(A.dtype, float)
    if hasattr(A, "toarray"):
        matrix = np.require(A.toarray(), dtype, "W")
    else:
        matrix = np.empty(A.shape, dtype, order="F")
        for columns, block in column_blocks(A):
            matrix[:, columns] = block
    if not np.isfinite(_frobenius(matrix)):
        raise InputError("A has a NaN or infinite entry; it must be finite.")
    return matrix


def _deviation(A: LinearOperator, v: Array) -> float:
    """Return how far the product with `v` is from linear."""
    return float(norm(A.matvec(PROBE_SCALE * v) / PROBE_SCALE - A.matvec(v)))


def _frobenius(matrix: Array) -> float:
    return float(norm(matrix.ravel(order="K"), check_finite=False))


def _factorize(matrix: Array) -> tuple[Array, Array, Array]:
    """Return U, σ and Vᴴ, overwriting `matrix`."""
    if not matrix.flags.f_contiguous:
        # LAPACK works in place only on columns, and the transpose has the same SVD.
        left, values, adjoint = _factorize(np.asfortranarray(matrix.T))
        return adjoint.T, values, left.T
    return _deflate(matrix) or thin_svd(matrix, overwrite=True)


def _deflate(matrix: Array) -> tuple[Array, Array, Array] | None:
    """Return the SVD of a large matrix of low numerical rank; else leave it and return None.

    Blocks of its range are subtracted until what remains is rounding error: no more than that of a
    full SVD, or a little more and no longer halved by a block. That takes O(m·n·rank) operations.
    """
    blocks = min(matrix.shape) // (_RANK_DIVISOR * _BLOCK)
    if blocks < _FEWEST_BLOCKS:
        return None
    gemm = get_blas_funcs("gemm", (matrix,))
    random = np.random.default_rng(0)
    whole = remainder = _frobenius(matrix)
    lefts, rights = [], []
    for _ in range(blocks):
        # One block more than needed, to take in the modes that border on rounding error.
        before, remainder = remainder, _frobenius(matrix)
        last = remainder <= whole * (_DEFLATION_ERROR if remainder > before / 2 else _SVD_ERROR)
        sample = gemm(1, matrix, random.standard_normal((matrix.shape[1], _BLOCK)))
        lefts.append(qr(sample, mode="economic")[0])
        rights.append(gemm(1, lefts[-1], matrix, trans_a=2))
        gemm(-1, lefts[-1], rights[-1], 1, matrix, overwrite_c=True)
        if last:
            basis, triangle = qr(np.hstack(lefts), mode="economic")
            left, values, adjoint = thin_svd(gemm(1, triangle, np.vstack(rights)))
            return gemm(1, basis, left), values, adjoint
    while lefts:
        gemm(1, lefts.pop(), rights.pop(), 1, matrix, overwrite_c=True)
    return None
