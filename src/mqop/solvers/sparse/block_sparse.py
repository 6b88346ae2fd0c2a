"""Symmetric matrices made of dense blocks, and weighted sums of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mqop._base.checks import Array
from mqop._base.jit import kernel
from mqop._base.threads import in_parallel
from mqop.solvers.sparse.thin_products import times, transposed_times


class BlockMatrix:
    """A real symmetric matrix that stores the blocks ``(rows[b], columns[b])``, at first zero.

    Block row i spans ``offsets[i]:offsets[i + 1]``. Of two mirrored blocks only one is listed.
    """

    def __init__(self, offsets: Array, rows: Array, columns: Array) -> None:
        sizes = np.diff(offsets)
        self.offsets, self.rows, self.columns = offsets, rows, columns
        self.starts = np.concatenate([[0], np.cumsum(sizes[rows] * sizes[columns])])
        self.values = np.zeros(self.starts[-1])

    def block(self, index: int) -> Array:
        """Return a view of one block."""
        height = self.offsets[self.rows[index] + 1] - self.offsets[self.rows[index]]
        return self.values[self.starts[index] : self.starts[index + 1]].reshape(height, -1)

    @cached_property
    def arrays(self) -> tuple[Array, ...]:
        """What kernels take: the offsets; for each block row, the range of its entries; for each
        entry, its block column, where its values start and whether they are transposed; the values.
        """
        (mirrored,) = np.nonzero(self.rows != self.columns)
        rows = np.concatenate([self.rows, self.columns[mirrored]])
        order = np.argsort(rows, kind="stable")
        ranges = np.searchsorted(rows[order], np.arange(len(self.offsets)))
        columns = np.concatenate([self.columns, self.rows[mirrored]])[order]
        starts = np.concatenate([self.starts[:-1], self.starts[mirrored]])[order]
        return self.offsets, ranges, columns, starts, order >= len(self.rows), self.values

    def diagonal(self) -> Array:
        result = np.zeros(self.offsets[-1])
        for index in np.flatnonzero(self.rows == self.columns).tolist():
            first, end = self.offsets[self.rows[index] : self.rows[index] + 2]
            result[first:end] = self.block(index).diagonal()
        return result

    def __matmul__(self, x: Array) -> Array:
        """Multiply an ``(N, c)`` array, real or complex."""
        real = np.ascontiguousarray(x).view(float)
        result, count = np.zeros_like(real), len(self.offsets) - 1
        cost = len(self.values) / count * (1 + real.shape[1] / 8)
        in_parallel(_multiply, count, cost, self.arrays, real, result)
        return result.view(x.dtype)


@dataclass(frozen=True, eq=False)
class BlockSum:
    """The complex symmetric matrix ``diag(shift) + Σ coefficient·matrix`` over `terms`."""

    terms: list[tuple[complex, BlockMatrix]]
    shift: Array

    def complex_blocks(self) -> Array:
        """Mark the block rows that hold a complex number."""
        marks = np.add.reduceat(self.shift.imag != 0, self.terms[0][1].offsets[:-1]) > 0
        for factor, matrix in self.terms:
            if factor.imag:
                marks[matrix.rows] = marks[matrix.columns] = True
        return marks

    def __matmul__(self, x: Array) -> Array:
        result = self.shift[:, None] * x
        for factor, matrix in self.terms:
            result = result + factor * (matrix @ x)
        return result


@kernel()
def _multiply(start: int, stop: int, matrix: tuple[Array, ...], x: Array, result: Array) -> None:
    offsets, ranges, columns, starts, transposed, values = matrix
    for i in range(start, stop):
        height = offsets[i + 1] - offsets[i]
        for entry in range(ranges[i], ranges[i + 1]):
            some = x[offsets[columns[entry]] : offsets[columns[entry] + 1]]
            block = values[starts[entry] : starts[entry] + height * len(some)]
            if transposed[entry]:
                part = transposed_times(block.reshape(len(some), height), some)
                down, across = 1, height
            else:
                part = times(block.reshape(height, len(some)), some)
                down, across = x.shape[1], 1
            flat = part.reshape(part.size)
            for j in range(height):
                for c in range(x.shape[1]):
                    result[offsets[i] + j, c] += flat[j * down + c * across]
