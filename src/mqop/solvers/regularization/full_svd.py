"""Regularization through the SVD of the assembled matrix, for `tikhonov` and `tsvd`."""

from typing import Any

import numpy as np
from scipy.linalg import get_blas_funcs, norm, qr
from scipy.sparse.linalg import LinearOperator

from mqop._base.checks import Array
from mqop._base.errors import InputError
from mqop.solvers.regularization.diagnosis import conclude
from mqop.solvers.regularization.filters import Damping, Truncation
from mqop.solvers.regularization.fit import fit, zero_result
from mqop.solvers.regularization.result import SolverResult
from mqop.solvers.regularization.rounding import PROBE_SCALE, ROUNDING, precision
from mqop.solvers.regularization.rules import as_rule
from mqop.solvers.regularization.spectrum import Origin, expand, thin_svd
from mqop.solvers.regularization.storage import solver_bytes
from mqop.solvers.regularization.substitution import substitute
from mqop.solvers.system import as_system, column_blocks

MAX_SVD_ENTRIES = 8000**2
_BLOCK = 128  # columns at a time: wide enough for matrix products to run at full speed
# Deflation is tried up to this part of the full rank, beyond which a full SVD is quicker, and only
# if that leaves room for this many blocks.
_RANK_DIVISOR, _FEWEST_BLOCKS = 3, 3
# LAPACK's backward error in the Frobenius norm, and the most that subtracting blocks may leave.
_SVD_ERROR, _DEFLATION_ERROR = 4 * ROUNDING, 50 * ROUNDING


def solve_assembled(
    method: str, A: Any, rhs: object, rule: object, noise: object, L: Any = None
) -> SolverResult:
    """Check the arguments of `tikhonov` or `tsvd`, and run it."""
    operator, vector = as_system(A, rhs)
    choice = as_rule(method, rule, noise)
    m, n = map(int, operator.shape)
    if m * n > MAX_SVD_ENTRIES:
        needed = solver_bytes(method, (m, n), dtype=vector.dtype) / 1e9
        raise InputError(
            f"{method} assembles A, and {m} × {n} is over its limit of {MAX_SVD_ENTRIES:,} entries "
            f"(the SVD could take {needed:,.1f} GB). "
            f"Use {'hkt' if method == 'tikhonov' else 'ine_tsvd'}, which never stores A."
        )
    system = substitute(operator, vector, L=L)
    if system.is_solved:
        return zero_result(method, choice, operator, vector, system.unknowns(None))
    factors = _factorize(_assemble(system.operator))
    deviation = _deviation(system.operator, factors[2][0].conj()) / (factors[1][0] or 1.0)
    origin = Origin(*system.shape, float(norm(vector)), precision(deviation, A))
    spectrum = expand(factors, system.data, origin)
    chosen = fit(Damping(spectrum) if method == "tikhonov" else Truncation(spectrum), choice, True)
    return conclude(method, operator, vector, system.unknowns(chosen.y), chosen, 0, "direct")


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
    return float(norm(A.matvec(PROBE_SCALE * v) / PROBE_SCALE - A.matvec(v.copy())))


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
