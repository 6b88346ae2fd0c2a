"""A sparse direct solver for complex symmetric block matrices.

It is the left-looking supernodal factorization ``A = L·D·Lᵀ`` (Ng and Peyton, 1993), with dense
blocks in D. Rows are exchanged only within a block, and the factor may be in single precision, so
`refine` recovers the full accuracy and says if it cannot. Panels that no complex number
reaches stay real.
"""

from collections.abc import Callable
from functools import cache
from threading import Event, get_ident
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from scipy.linalg import get_lapack_funcs

from mqop._base.checks import Array
from mqop._base.indexing import ranges
from mqop._base.inner_arrays import empty, product, zeros
from mqop._base.jit import inner, kernel
from mqop._base.threads import run_tasks
from mqop.solvers.sparse.block_sparse import BlockSum
from mqop.solvers.sparse.elimination import Elimination
from mqop.solvers.sparse.thin_products import times, transposed_times

_MOST_STEPS = 12
_SLOWEST = 0.4  # refinement is given up when a step shrinks the correction by less than this


@cache
def _lapack(dtype: np.dtype) -> Any:
    return get_lapack_funcs(("getrf", "getrs"), dtype=dtype)


def refine(
    matrix: BlockSum, solve: Callable[[Array], Array], sides: Array, accuracy: float
) -> tuple[Array, float]:
    """Solve by iterative refinement. Also return the last correction, relative to the result,
    which is above `accuracy` only if `solve` is too rough for this matrix."""
    x, last = solve(sides), np.inf
    for _ in range(_MOST_STEPS):
        if not np.isfinite(x).all():
            return np.zeros_like(x), np.inf
        step = solve(sides - matrix @ x)
        x, size = x + step, np.abs(x).max(axis=0, initial=1e-300)
        change = float(np.max(np.abs(step).max(axis=0) / size))
        if not accuracy < change < _SLOWEST * last:
            break
        last = change
    return (x, change) if np.isfinite(change) else (np.zeros_like(x), np.inf)


class BlockLDL:
    """The factor of a `BlockSum`.

    `report` is called with the share that is done. BLAS should be on one thread.
    """

    def __init__(
        self,
        matrix: BlockSum,
        plan: Elimination,
        precision: DTypeLike,
        report: Callable[[float], None] = lambda _: None,
    ) -> None:
        self.matrix, self._plan = matrix, plan
        self._real = np.dtype(precision)
        self._complex = np.result_type(precision, np.complex64)
        self.single = self._real == np.float32
        self._lossy = matrix.complex_blocks()
        offsets = matrix.terms[0][1].offsets
        sizes = np.diff(offsets)[plan.order]
        self._unknowns = ranges(offsets[plan.order], sizes)
        self._firsts = np.concatenate([[0], np.cumsum(sizes)])
        self._columns = self._firsts[plan.bounds].tolist()
        self._rows = [ranges(self._firsts[below], sizes[below]) for below in plan.below]
        weight = sum((abs(c) * np.abs(m.diagonal()) for c, m in matrix.terms), np.abs(matrix.shift))
        self._scale = np.where(weight > 0, weight, weight.max())[self._unknowns] ** -0.5
        self._panels: list[Array] = [np.empty(0)] * len(plan.below)
        self._pivots: list[tuple[Array, Array]] = [(np.empty(0),) * 2] * len(plan.below)
        self._factorize(report)

    def solve(self, sides: Array) -> Array:
        """Apply the inverse of the factors to ``(N, c)`` columns."""
        dtype = complex if self._lossy.any() else sides.dtype
        x = np.ascontiguousarray(self._scale[:, None] * sides[self._unknowns], dtype)
        size = np.abs(x).max(axis=0, initial=1e-300)
        x = (x / size).astype(self._complex if x.dtype.kind == "c" else self._real)
        # A real panel sees complex columns as pairs of real ones.
        views = [x.view(panel.dtype) for panel in self._panels]
        steps = [
            *zip(self._columns, self._columns[1:], self._rows, self._panels, views, strict=False)
        ]
        with np.errstate(all="ignore"):
            for (first, end, rows, panel, y), pivots in zip(steps, self._pivots, strict=True):
                _push(y, first, rows, panel)
                y[first:end] = _lapack(panel.dtype)[1](*pivots, y[first:end])[0]
            for first, _, rows, panel, y in reversed(steps):
                _pull(y, first, rows, panel)
            result = np.empty(sides.shape, dtype)
            result[self._unknowns] = x * size * self._scale[:, None]
        return result

    def refine(self, sides: Array, accuracy: float) -> tuple[Array, float]:
        return refine(self.matrix, self.solve, sides, accuracy)

    def _factorize(self, report: Callable[[float], None]) -> None:
        plan, count = self._plan, len(self._plan.below)
        owners = np.repeat(np.arange(count), np.diff(plan.bounds))
        updates: list[list[int]] = [[] for _ in range(count)]
        lossy = np.logical_or.reduceat(self._lossy[plan.order], plan.bounds[:-1])
        levels, work = np.zeros(count), np.zeros(count)
        for source, below in enumerate(plan.below):
            width = self._columns[source + 1] - self._columns[source]
            work[source] = width * (width + len(self._rows[source])) ** 2
            for target in dict.fromkeys(owners[below].tolist()):
                updates[target].append(source)
                lossy[target] |= lossy[source]
            if len(below):
                levels[owners[below[0]]] = max(levels[owners[below[0]]], levels[source] + 1)
        # Threads take supernodes from the leaves up, and each applies its updates in that same
        # order. So they seldom wait, and the result does not depend on their number.
        queue = np.argsort(levels, kind="stable")
        ranks, shares = np.argsort(queue).tolist(), np.cumsum(work[queue]) / work.sum()
        done, failed = [Event() for _ in range(count)], Event()
        positions, caller = np.argsort(plan.order), get_ident()

        def eliminate(start: int, stop: int) -> None:
            try:
                for target in queue[start:stop].tolist():
                    panel, rows = self._assemble(target, positions, lossy[target])
                    for source in sorted(updates[target], key=ranks.__getitem__):
                        done[source].wait()
                        if failed.is_set():
                            return
                        _subtract(panel, rows, self._panels[source], self._rows[source])
                    width, (getrf, getrs) = panel.shape[1], _lapack(panel.dtype)
                    lu, pivots, _ = getrf(panel[:width])
                    if len(panel) > width:
                        getrs(lu, pivots, panel[width:].T, overwrite_b=True)
                    self._panels[target], self._pivots[target] = panel, (lu, pivots)
                    done[target].set()
                    if get_ident() == caller:
                        report(shares[ranks[target]])
            except BaseException:
                failed.set()
                for event in done:
                    event.set()
                raise

        run_tasks(eliminate, count, 1e8 if work.sum() > 3e7 else 1.0)

    def _assemble(self, target: int, positions: Array, lossy: bool) -> tuple[Array, Array]:
        """Return a supernode's columns of the scaled matrix, and the rows that they hold."""
        first, end = self._columns[target : target + 2]
        rows = np.concatenate([np.arange(first, end), self._rows[target]])
        panel = np.zeros((len(rows), end - first), self._complex if lossy else self._real)
        blocks = self._plan.order[self._plan.bounds[target] : self._plan.bounds[target + 1]]
        number = complex if lossy else lambda value: float(value.real)
        layout = (panel, rows, blocks, positions, self._firsts, self._scale)
        for factor, matrix in self.matrix.terms:
            _add(*layout, number(factor), matrix.arrays)
        shift = self.matrix.shift[self._unknowns[first:end]] * self._scale[first:end] ** 2
        panel.reshape(-1)[: len(shift) ** 2 : len(shift) + 1] += shift if lossy else shift.real
        return panel, rows


@kernel()
def _push(x: Array, first: int, rows: Array, panel: Array) -> None:
    width = panel.shape[1]
    update = times(panel[width:], x[first : first + width])
    for i in range(len(rows)):
        for j in range(x.shape[1]):
            x[rows[i], j] -= update[i, j]


@kernel()
def _pull(x: Array, first: int, rows: Array, panel: Array) -> None:
    width, later = panel.shape[1], empty((len(rows), x.shape[1]), x.dtype)
    for i in range(len(rows)):
        for j in range(x.shape[1]):
            later[i, j] = x[rows[i], j]
    update = transposed_times(panel[width:], later)
    for i in range(width):
        for j in range(x.shape[1]):
            x[first + i, j] -= update[j, i]


@inner()
def _bisect(rows: Array, value: int) -> int:
    low, high = 0, len(rows)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if rows[middle] < value else (low, middle)
    return low


@kernel()
def _add(
    panel: Array,
    rows: Array,
    blocks: Array,
    positions: Array,
    firsts: Array,
    scale: Array,
    factor: complex,
    matrix: tuple[Array, ...],
) -> None:
    offsets, heads, columns, starts, transposed, values = matrix
    for block in blocks:
        left, right = firsts[positions[block]], firsts[positions[block] + 1]
        for entry in range(heads[block], heads[block + 1]):
            other = columns[entry]
            top, bottom = firsts[positions[other]], firsts[positions[other] + 1]
            if top < rows[0]:
                continue
            down, across = 1, offsets[other + 1] - offsets[other]
            if transposed[entry]:
                down, across = offsets[block + 1] - offsets[block], 1
            at = _bisect(rows, top)
            for i in range(bottom - top):
                line, weight = panel[at + i, left - rows[0] :], factor * scale[top + i]
                for j in range(right - left):
                    value = values[starts[entry] + i * down + j * across]
                    line[j] += weight * (scale[left + j] * value)


@kernel()
def _subtract(panel: Array, rows: Array, source: Array, below: Array) -> None:
    """Subtract ``L·D·Lᵀ`` of an earlier supernode, whose L has the rows `below`."""
    width = source.shape[1]
    top, end = _bisect(below, rows[0]), _bisect(below, rows[0] + panel.shape[1])
    lower = source[width + top :]
    update = product(lower, product(source[:width], lower[: end - top].T))
    runs, count = zeros(end - top + 1, np.int64), 0
    for j in range(1, end - top + 1):
        if top + j == end or below[top + j] != below[top + j - 1] + 1:
            count += 1
            runs[count] = j
    at = 0
    for i in range(len(lower)):
        while rows[at] < below[top + i]:
            at += 1
        for run in range(count):
            line = panel[at, below[top + runs[run]] - rows[0] :]
            part = update[i, runs[run] : runs[run + 1]]
            for j in range(len(part)):
                line[j] -= part[j]
