"""The functions of all patches together: their values at points, and sums over points."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mqop._base.checks import Array
from mqop._base.threads import run_tasks
from mqop.geometry.indexing import grouped
from mqop.methods.patches.galerkin.monomials import count, tabulate
from mqop.solvers.sparse.block_sparse import BlockMatrix

_CHUNK = 512  # points that are tabulated at a time, so that the table stays in the cache
_NO_DIRECTIONS = np.empty((0, 3))


@dataclass(frozen=True, eq=False)
class Space:
    """Polynomials on P patches. A field is an ``(N,)`` array of their weights, patch by patch.

    Attributes
    ----------
    centers, frames, degrees : (P, 3), (P, 3, 3) and (P,) ndarray
        The degrees are each patch's highest.
    transforms : list of P arrays, or None
        From monomials to each patch's basis. Without them, the basis is the monomials.
    """

    centers: Array
    frames: Array
    degrees: Array
    transforms: list[Array] | None = None

    @cached_property
    def sizes(self) -> Array:
        if self.transforms is None:
            return count(self.degrees)
        return np.array([len(change) for change in self.transforms])

    @cached_property
    def plain(self) -> "Space":
        """The space whose basis is the monomials."""
        return self if self.transforms is None else Space(self.centers, self.frames, self.degrees)

    @cached_property
    def offsets(self) -> Array:
        return np.concatenate([[0], np.cumsum(self.sizes)])

    def __len__(self) -> int:
        return int(self.offsets[-1])

    def unknowns(self, patch: int) -> slice:
        return slice(self.offsets[patch], self.offsets[patch + 1])

    def in_monomials(self, x: Array) -> Array:
        """Return the weights of the monomials that give the same ``(N, c)`` fields."""
        if self.transforms is None:
            return x
        real = np.ascontiguousarray(x).view(float)
        parts = [change.T @ real[self.unknowns(i)] for i, change in enumerate(self.transforms)]
        return np.concatenate(parts).view(x.dtype)

    def table(self, patch: int, points: Array, directions: Array = _NO_DIRECTIONS) -> Array:
        """Return one patch's monomials at n points and their derivatives, as ``(2, size, n)``."""
        size = int(self.plain.sizes[patch])
        return tabulate(points, directions, self.centers[patch], self.frames[patch], size)

    def evaluate(
        self, x: Array, owners: Array, points: Array, directions: Array | None = None
    ) -> Array:
        """Return ``(N, c)`` fields at n points, each in the patch that `owners` gives.

        The result is ``(1, n, c)``, or ``(2, n, c)`` with the derivatives along `directions`.
        """
        weights = np.ascontiguousarray(self.in_monomials(x)).view(float)
        result = np.empty((1 if directions is None else 2, len(points), weights.shape[1]))

        def visit(patch: int, rows: Array, table: Array) -> None:
            result[:, rows] = (
                table[: len(result)].transpose(0, 2, 1) @ weights[self.plain.unknowns(patch)]
            )

        self._each(visit, owners, points, directions, shared=True)
        return result.view(x.dtype)

    def load(self, owners: Array, points: Array, normals: Array, weights: Array) -> Array:
        """Return the ``(N, c)`` sums of ``weights[0]·φ + weights[1]·∂φ/∂n`` over the points."""
        real = np.ascontiguousarray(weights).view(float)
        result = np.zeros((len(self), real.shape[2]))

        def visit(patch: int, rows: Array, table: Array) -> None:
            assert self.transforms is not None
            sums = table[0] @ real[0, rows] + table[1] @ real[1, rows]
            result[self.unknowns(patch)] += self.transforms[patch] @ sums

        self._each(visit, owners, points, normals, shared=False)
        return result.view(weights.dtype)

    def gram(
        self,
        owners: Array,
        beyond: Array,
        points: Array,
        normals: Array,
        weights: Array,
        matrix: BlockMatrix | None = None,
    ) -> BlockMatrix:
        """Add the sums of φψ, ∂(φψ)/∂n and ∂φ/∂n·∂ψ/∂n, with ``(3, n)`` real weights, to a matrix.

        Where a patch lies `beyond` a point, the values are jumps to it. Slopes are the owner's.
        """
        (used,) = np.nonzero(weights.any(axis=0))
        owners, beyond, points, normals = (part[used] for part in (owners, beyond, points, normals))
        weights, count, transforms = weights[:, used], len(self.degrees), self.transforms or []
        weights[:2] *= beyond != owners
        (across,) = np.nonzero((beyond >= 0) & (beyond != owners))
        pairs = np.sort([owners[across], beyond[across]], axis=0).T @ [count, 1]
        if matrix is None:
            keys = np.unique(np.r_[owners * (count + 1), beyond[across] * (count + 1), pairs])
            matrix = BlockMatrix(self.offsets, keys // count, keys % count)
        keys, target = matrix.rows * count + matrix.columns, matrix

        def add(row: int, column: int, block: Array) -> None:
            index = keys.searchsorted(min(row, column) * count + max(row, column))
            target.block(int(index))[:] += block if row <= column else block.T

        def visit(patch: int, rows: Array, table: Array) -> None:
            values, slopes = transforms[patch] @ table
            half = (values * (weights[0, rows] / 2) + slopes * weights[1, rows]) @ values.T
            if weights[2, rows].any():
                half += (slopes * (weights[2, rows] / 2)) @ slopes.T
            add(patch, patch, half + half.T)

        self._each(visit, owners, points, normals, shared=False)
        for rows in (across[some] for some in grouped(owners[across] * count + beyond[across])):
            own, other = owners[rows[0]], beyond[rows[0]]
            values, slopes = self.table(own, points[rows], normals[rows])
            theirs = (transforms[other] @ self.table(other, points[rows])[0]).T
            mixed = (values * weights[0, rows] + slopes * weights[1, rows]) @ theirs
            add(own, other, -transforms[own] @ mixed)
            if weights[0, rows].any():
                add(other, other, (theirs.T * weights[0, rows]) @ theirs)
        return matrix

    def _each(
        self,
        visit: Callable[[int, Array, Array], None],
        owners: Array,
        points: Array,
        directions: Array | None,
        *,
        shared: bool,
    ) -> None:
        """Call ``visit(patch, rows, table)`` for chunks of each patch's points, on all threads.

        Unless patches may be `shared` among threads, one thread visits all chunks of a patch.
        """
        order = np.argsort(owners.astype(np.min_scalar_type(len(self.degrees))), kind="stable")
        ends = np.cumsum(np.bincount(owners, minlength=len(self.degrees))).tolist()
        step = 8 * _CHUNK if shared else len(order) + 1
        tasks = [
            (patch, order[first : min(first + step, end)])
            for patch, (start, end) in enumerate(zip([0, *ends], ends, strict=False))
            for first in range(start, end, step)
        ]

        def run(start: int, stop: int) -> None:
            for patch, all_rows in tasks[start:stop]:
                for first in range(0, len(all_rows), _CHUNK):
                    rows = all_rows[first : first + _CHUNK]
                    along = _NO_DIRECTIONS if directions is None else directions[rows]
                    visit(patch, rows, self.table(patch, points[rows], along))

        # Threads gain only where the arithmetic outweighs Python's own work.
        busy = len(order) > _CHUNK * len(tasks)
        run_tasks(run, len(tasks), 200.0 * len(order) / len(tasks) if busy else 1e-3)
