"""Sketch-and-precondition: a preconditioner and a starting guess from a few rows' worth of A."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from scipy.sparse import csc_array, issparse
from scipy.sparse.linalg import LinearOperator

from mqop._base.checks import Array, as_count, as_numbers, as_positive
from mqop._base.errors import InputError
from mqop._base.linear_operator import CheckedOperator
from mqop._base.memory import available_memory, show_size
from mqop.solvers.sketching.rowwise_qr import RowwiseQR
from mqop.solvers.system import as_system

# Each call starts a pass over the sketch, in blocks of (rows, right-hand side).
Sketch = Callable[[], Iterator[tuple[Array, Array]]]

# Rows of the sketch for each column of A. With four, A·P has a condition number of 3 to 10.
_OVERSAMPLING = 4
# Half of the sampled rows are drawn evenly. The rest come in this many rounds, each of which takes
# this many products to find the rows that matter. On collocation in a cube, an even sample alone
# needed four times the Krylov steps.
_ROUNDS, _PROBES = 2, 3
# A group's share of the even sample grows as this power of its size. With a million nodes that
# gives the boundary a third, which is about its share of the leverage.
_GROUP_POWER = 0.25
# A matrix of a few columns needs more than that for the sketch to be typical, and can afford it.
_FEWEST_ROWS = 200
# Entries in each column of the sparse embedding, as Martinsson and Tropp (2020) advise.
_NONZEROS = 8
# Rows factored at a time: enough for BLAS to run at full speed.
_BLOCK_ROWS = 1024
# Entries of the embedding, or of an operator's columns, that are held at a time.
_BLOCK_ENTRIES = 2**21


def sketch_qr(
    A: Any, rhs: object, *, rows: int | None = None, damping: float = 1e-12, seed: int = 0
) -> tuple[LinearOperator, Array]:
    """Return a right preconditioner and a starting guess for ``min ‖A x − rhs‖``.

    Parameters
    ----------
    A : (m, n) CollocationOperator, array, sparse matrix or LinearOperator
    rhs : (m,) array
    rows : int, optional
        The number of rows in the sketch, at least 2n. The default is 4n.
    damping : float
        Directions in which A is smaller than this, relative to its columns, are damped and not
        inverted. The default only keeps rounding error out.
    seed : int
        The same seed gives the same sketch.

    Returns
    -------
    preconditioner : (n, n) LinearOperator
        ``P = R⁻¹``, for the `preconditioner` of a Krylov solver. It stores n² numbers.
    x0 : (n,) ndarray
        The solution of the sketched problem, for the solver's `x0`.

    Notes
    -----
    A random matrix S of few rows nearly keeps the length of every ``A x``. So if R is the
    triangular factor of ``[S A; damping·D]``, with the norms of the columns in the diagonal D, the
    singular values of ``A R⁻¹`` are near 1 apart from the damped ones (Rokhlin and Tygert, 2008).

    If A has a method ``rows(indices)``, S picks rows, and no other row is assembled: half at
    random, and half where six products show that the first half says little. An attribute
    ``row_counts`` may split the rows into consecutive groups, such as interior and boundary rows,
    so that a small group is well sampled too. Otherwise S is a sparse matrix of random signs, which
    mixes all rows; an operator then pays n products.
    """
    operator, vector = as_system(A, rhs)
    (length, columns), damping = operator.shape, as_positive(damping, "damping")
    default = max(_OVERSAMPLING * columns, _FEWEST_ROWS)
    count = min(default if rows is None else as_count(rows, "rows", 2 * columns), length)
    rng = np.random.default_rng(as_count(seed, "seed", 0))
    samples = callable(getattr(A, "rows", None))
    _require_memory(operator, 2 * _BLOCK_ROWS if samples else 2 * count)
    if not samples:
        factor = _factorize(_embedded(A, operator, vector, count, rng), operator, damping)
    elif count == length:
        factor = _factorize(
            _picked(A, vector, np.arange(length), np.ones(length)), operator, damping
        )
    else:
        first = _even_sample(getattr(A, "row_counts", [length]), count // 2, rng)
        factor = _factorize(_picked(A, vector, *first), operator, damping)
        for _ in range(_ROUNDS):
            chosen, weights = _missed_rows(operator, factor, count / 2 / _ROUNDS, rng)
            # Each sample stands for the whole of A, and counts in proportion to its size.
            _fold(_picked(A, vector, chosen, weights / np.sqrt(_ROUNDS)), factor)
    return _InverseFactor(factor), factor.solution()[:, 0]


def _factorize(sketch: Sketch, operator: LinearOperator, damping: float) -> RowwiseQR:
    """Return the factor of the sketch, damped in proportion to the norms of its columns."""
    norms, dtype = np.zeros(operator.shape[1]), np.dtype(float)
    for block, side in sketch():
        # Scaling by the largest entries keeps the squares within the range of float64.
        largest = np.abs(as_numbers(block, "A")).max(axis=0).clip(np.finfo(float).tiny)
        norms = np.hypot(norms, largest * np.linalg.norm(block / largest, axis=0))
        dtype = side.dtype
    norms[norms == 0] = norms.max() or 1.0
    factor = RowwiseQR(damping * norms, 1, dtype)
    _fold(sketch, factor)
    return factor


def _fold(sketch: Sketch, factor: RowwiseQR) -> None:
    for block, side in sketch():
        real = np.iscomplexobj(block) and not block.imag.any()
        factor.add(block.real if real else block, side[:, None])


class _InverseFactor(CheckedOperator):
    """``R⁻¹``, applied by substitution."""

    def __init__(self, factor: RowwiseQR) -> None:
        super().__init__(factor.r.dtype, factor.r.shape)
        self._factor = factor

    def _apply(self, block: Array) -> Array:
        return self._factor.solve(block) if block.size else block.astype(self.dtype)

    def _apply_transposed(self, block: Array) -> Array:
        if not block.size:
            return block.astype(self.dtype)
        return self._factor.solve(block.conj(), adjoint=True).conj()


def _require_memory(operator: LinearOperator, held_rows: int) -> None:
    columns = operator.shape[1]
    size = np.result_type(operator.dtype, float).itemsize * columns * (columns + held_rows)
    if size > (free := available_memory()):
        raise InputError(
            f"sketch_qr needs {show_size(size)} for the factor of {columns:,} columns, and "
            f"{show_size(free)} are free. Use fewer columns (centres), or solve without it."
        )


def _picked(A: Any, rhs: Array, indices: Array, weights: Array) -> Sketch:
    def blocks() -> Iterator[tuple[Array, Array]]:
        for start in range(0, len(indices), _BLOCK_ROWS):
            some, scale = indices[start : start + _BLOCK_ROWS], weights[start : start + _BLOCK_ROWS]
            yield scale[:, None] * A.rows(some), scale * rhs[some]

    return blocks


def _even_sample(
    groups: Sequence[int], count: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Draw about `count` rows, evenly within each group; return their indices and weights."""
    sizes = np.array([size for size in groups if size])
    wanted = count * sizes**_GROUP_POWER / np.sum(sizes**_GROUP_POWER)
    # The largest group makes up for those that are too small for their share.
    wanted[sizes.argmax()] += (wanted - sizes).clip(0).sum()
    shares = np.minimum(np.ceil(wanted).astype(int), sizes)
    parts = zip(np.cumsum(sizes) - sizes, sizes, shares, strict=True)
    chosen = [first + np.sort(rng.choice(size, n, replace=False)) for first, size, n in parts]
    return np.concatenate(chosen), np.repeat(np.sqrt(sizes / shares), shares)


def _missed_rows(
    operator: LinearOperator, factor: RowwiseQR, count: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Draw about `count` rows, each with a chance in proportion to its norm in ``A R⁻¹``.

    That norm is large where the rows so far say little, as in the corners of a domain. Its square
    is a generalized leverage score (Cohen et al., 2015), here estimated from random products.
    """
    chances = np.zeros(operator.shape[0])
    for probe in rng.standard_normal((_PROBES, operator.shape[1])):
        chances += np.abs(operator.matvec(factor.solve(probe))) ** 2
    np.sqrt(chances, out=chances)
    chances *= count / (chances.sum() or 1.0)
    chosen = np.flatnonzero(rng.random(len(chances)) < chances)
    return chosen, chances[chosen].clip(max=1) ** -0.5


def _embedded(
    A: Any, operator: LinearOperator, rhs: Array, count: int, rng: np.random.Generator
) -> Sketch:
    """Add each row, with random signs, to a few of the sketch's."""
    length, columns = operator.shape
    embedding = _sign_embedding(count, length, rng)
    if issparse(A):
        matrix = (embedding @ A).toarray()
    elif isinstance(A, np.ndarray):
        matrix = embedding @ np.asarray(A)
    else:
        step = max(_BLOCK_ENTRIES // max(length, columns), 1)
        units = (np.eye(columns, min(step, columns - j), -j) for j in range(0, columns, step))
        matrix = np.hstack([embedding @ operator.matmat(block) for block in units])
    side = embedding @ rhs
    parts = [slice(start, start + _BLOCK_ROWS) for start in range(0, count, _BLOCK_ROWS)]
    return lambda: ((matrix[part].copy(order="F"), side[part]) for part in parts)


def _sign_embedding(count: int, length: int, rng: np.random.Generator) -> csc_array:
    """Return a (count, length) sparse sign matrix, or the identity if that is no larger."""
    if count == length:
        return csc_array((np.ones(length), np.arange(length), np.arange(length + 1)))
    nonzeros = min(_NONZEROS, count)
    # One entry falls in each of `nonzeros` bands of rows, so that no two coincide.
    bands = np.arange(nonzeros + 1) * count // nonzeros
    places = rng.integers(bands[:-1], bands[1:], (length, nonzeros))
    signs = rng.choice(np.array([-1, 1]) / np.sqrt(nonzeros), places.size)
    starts = nonzeros * np.arange(length + 1)
    return csc_array((signs, places.ravel(), starts), shape=(count, length))
