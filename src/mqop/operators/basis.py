"""The functions of which a field is made, evaluated a block of rows at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.linalg import get_blas_funcs

from mqop._base.checks import Array
from mqop._base.threads import in_parallel
from mqop.kernels.blocks import multiquadric_block, point_source_block

_BLOCK_ENTRIES = 1 << 19


def product(matrix: Array, columns: Array) -> Array:
    """Return ``matrix @ columns`` without promoting a real matrix to complex.

    It calls SciPy's BLAS, as the factorization does. NumPy has a BLAS of its own, and the idle
    threads of one slow the other.
    """
    dtype, shape = np.result_type(matrix, columns), (len(matrix), *columns.shape[1:])
    if not (matrix.size and columns.size):
        return np.zeros(shape, dtype)
    block = np.ascontiguousarray(columns, dtype).reshape(len(columns), -1).view(matrix.dtype)
    gemm = get_blas_funcs("gemm", (matrix,))
    flipped = matrix.flags.f_contiguous
    result = gemm(1, block.T, matrix if flipped else matrix.T, trans_b=flipped)
    return result.T.view(dtype).reshape(shape)


@dataclass(frozen=True, eq=False)
class Basis:
    """Multiquadrics, then point sources.

    A source is ``cos(kr)/r`` for real k, which keeps real problems real, and the decaying
    ``exp(∓ikr)/r`` for complex k. Away from its own position it solves ``Δu + k²u = 0``.
    """

    k: complex
    centers: Array = field(default_factory=lambda: np.empty((0, 3)))
    epsilons: Array = field(default_factory=lambda: np.empty(0))
    sources: Array = field(default_factory=lambda: np.empty((0, 3)))

    def __len__(self) -> int:
        return len(self.centers) + len(self.sources)

    def blocks(self, count: int) -> Iterator[slice]:
        """Split `count` rows into blocks of bounded memory."""
        step = int(np.clip(_BLOCK_ENTRIES // max(len(self), 1), 8, 8192))
        return (slice(start, min(start + step, count)) for start in range(0, count, step))

    def traces(self, points: Array, directions: Array) -> tuple[Array, Array]:
        """Return each function's values and derivatives along `directions`, both ``(n, M)``."""
        points, directions = np.ascontiguousarray(points), np.ascontiguousarray(directions)
        k = complex(-self.k if self.k.imag > 0 else self.k)
        values, slopes = self._waves(points, directions, np.array([k.real, -k.imag, 0.0]))
        if len(self.centers):
            self._multiquadrics(points, directions, False, values, slopes)
        if not k.imag:
            return values, slopes
        values, slopes = values.astype(complex), slopes.astype(complex)
        parts = self._waves(points, directions, np.array([k.real, -k.imag, np.pi / 2]))
        for whole, part in zip((values, slopes), parts, strict=True):
            whole.imag[:, len(self.centers) :] = part[:, len(self.centers) :]
        return values, slopes

    def helmholtz(self, points: Array) -> tuple[Array, Array]:
        """Return φ and ``Δφ + k²φ`` for the multiquadrics alone: the sources give zero."""
        points = np.ascontiguousarray(points)
        values, laplacians = np.empty((2, len(points), len(self.centers)))
        self._multiquadrics(points, points, True, values, laplacians)
        return values, laplacians + self.k**2 * values

    def evaluate(self, points: Array, x: Array, direction: Array | None = None) -> Array:
        """Sum the functions, or their derivatives along one direction, with the weights `x`."""
        along = np.broadcast_to(np.zeros(3) if direction is None else direction, points.shape)
        total = np.empty((len(points), *x.shape[1:]), np.result_type(x, self.k))
        for block in self.blocks(len(points)):
            values, slopes = self.traces(points[block], along[block].copy())
            total[block] = product(values if direction is None else slopes, x)
        return total

    @cached_property
    def _by_axis(self) -> tuple[Array, ...]:
        return tuple(p.T.copy() for p in (self.centers, self.sources))

    def _multiquadrics(
        self, points: Array, directions: Array, laplacian: bool, values: Array, slopes: Array
    ) -> None:
        shape = (self._by_axis[0], self.epsilons, laplacian)
        cost = 2.0 * len(self.centers)
        job = (points, directions, *shape, values, slopes)
        in_parallel(multiquadric_block, len(points), cost, *job)

    def _waves(self, points: Array, directions: Array, wave: Array) -> tuple[Array, Array]:
        values, slopes = np.empty((2, len(points), len(self)))
        first = len(self.centers)
        if len(self.sources):
            job = (points, directions, self._by_axis[1], wave, first, values, slopes)
            in_parallel(point_source_block, len(points), 3.0 * len(self.sources), *job)
        return values, slopes
