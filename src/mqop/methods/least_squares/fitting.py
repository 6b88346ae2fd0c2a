"""Fit a basis to equations by damped least squares, and measure it, without storing the matrix."""

from collections.abc import Callable

import numpy as np

from mqop._base.checks import Array
from mqop._base.communicator import Communicator
from mqop.methods.least_squares.equations import Equations
from mqop.methods.least_squares.layout import Residual
from mqop.methods.least_squares.planning import ROWS_AT_A_TIME
from mqop.operators.basis import Basis, product
from mqop.solvers.sketching.rowwise_qr import RowwiseQR

_NORM_ROWS = 500  # the damping needs the columns' norms only roughly
_NEGLIGIBLE = 1e-30  # of the largest squared norm: the least, so that every column is damped


def factorize(
    basis: Basis,
    equations: list[Equations],
    damping: float,
    ranks: Communicator,
    report: Callable[[float], None],
) -> RowwiseQR:
    """Factorize the weighted system, with `damping` relative to each column's norm."""
    parts = [part[ranks.share] for whole in equations for part in whole.by_dtype()]
    # Real rows go first, since the factor costs a quarter as much while it stays real.
    parts.sort(key=lambda part: bool(part.a.imag.any() or part.b.imag.any()))
    dtype = np.result_type(basis.k, *(array for part in equations for array in (part.a, part.g)))
    norms = _column_norms(basis, equations)
    qr = RowwiseQR(damping * norms / np.sqrt(ranks.size), 1, dtype)
    total, done = sum(map(len, parts)), 0
    for part in parts:
        pieces = -(-len(part) // ROWS_AT_A_TIME)
        for piece in range(pieces):
            rows = part[piece::pieces]
            qr.add(_matrix(basis, rows), (rows.weights * rows.g)[:, None])
            done += len(rows)
            report(done / total)
    qr.merge(ranks)
    return qr


def residual(basis: Basis, x: Array, rows: Equations, ranks: Communicator) -> Residual:
    """Return the weighted residual of the ``(M,)`` weights `x` in these equations."""
    mine, sides = rows[ranks.share], rows.weights * rows.g
    applied = np.empty(len(mine), np.result_type(x, rows.a, rows.b, basis.k))
    for block in basis.blocks(len(mine)):
        entries = mine[block].entries(basis)
        applied[block] = product(entries, x[: entries.shape[1]])
    squares = np.abs(ranks.unshare(applied, len(rows)) - sides) ** 2
    return Residual(rows.points, rows.measures, squares, np.abs(sides))


def _matrix(basis: Basis, rows: Equations) -> Array:
    """Return the weighted rows, in LAPACK's order."""
    real = not (basis.k.imag or rows.a.imag.any() or rows.b.imag.any())
    matrix = np.zeros((len(rows), len(basis)), float if real else complex, order="F")
    for block in basis.blocks(len(rows)):
        entries = rows[block].entries(basis)
        matrix[block, : entries.shape[1]] = entries
    return matrix


def _column_norms(basis: Basis, equations: list[Equations]) -> Array:
    """Estimate the columns' norms from a part of the rows."""
    squares = np.zeros(len(basis))
    for whole in equations:
        rows = whole[:: 1 + len(whole) // _NORM_ROWS]
        squares += np.sum(np.abs(_matrix(basis, rows)) ** 2, axis=0) * (len(whole) / len(rows))
    return np.sqrt(np.maximum(squares, _NEGLIGIBLE * squares.max() + np.finfo(float).tiny))
