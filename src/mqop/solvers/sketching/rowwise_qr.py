"""The triangular factor of a tall matrix that arrives a block of rows at a time."""

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs, solve_triangular

from mqop._base.checks import Array
from mqop._base.communicator import Communicator

# The columns are taken in about this many panels, of these least and greatest widths. A panel is
# factored more slowly than it is applied, but a narrow one leaves BLAS below its full speed.
_PANELS, _NARROWEST, _WIDEST = 12, 48, 192


class RowwiseQR:
    """``R`` and ``QᴴB`` of the damped problem ``min ‖AX − B‖² + ‖diag(damping)·X‖²``.

    Only R is kept, so memory is O(M²) for any number of rows. R stays real, at a quarter of the
    cost, until the first complex row: add the real rows first.
    """

    def __init__(self, damping: Array, sides: int, dtype: np.dtype) -> None:
        self.r = np.zeros((len(damping), len(damping)), order="F")
        np.fill_diagonal(self.r, damping)
        self._projected = np.zeros((len(damping), sides), dtype)

    def add(self, rows: Array, sides: Array) -> None:
        """Fold in `rows` of A, which may be overwritten, and the same rows of B.

        This is LAPACK's ``tpqrt`` with a recursive panel, which makes it half as fast again.
        """
        if np.iscomplexobj(rows):
            self.r = self.r.astype(complex, order="F", copy=False)
        r, dtype = self.r, self._projected.dtype
        rows = np.asfortranarray(rows, r.dtype)
        top, bottom = self._like_r(self._projected), self._like_r(sides.astype(dtype))
        bottom = np.asfortranarray(bottom)
        geqrt, gemm = get_lapack_funcs("geqrt", (r,)), get_blas_funcs("gemm", (r,))
        step = int(np.clip(len(r) // _PANELS, _NARROWEST, _WIDEST))
        for start in range(0, len(r), step):
            here, rest = slice(start, start + step), slice(start + step, None)
            width = len(r[here])
            panel = np.empty((width + len(rows), width), r.dtype, order="F")
            panel[:width], panel[width:] = r[here, here], rows[:, here]
            panel, block, _ = geqrt(width, panel, overwrite_a=True)
            r[here, here] = np.triu(panel[:width])
            # R is triangular already, so the top of the reflectors is the identity.
            reflectors, block = np.asfortranarray(panel[width:]), np.triu(block)
            for upper, lower in (r[here, rest], rows[:, rest]), (top[here], bottom):
                if upper.size:
                    update = gemm(1, block, gemm(1, reflectors, lower, 1, upper, 2), trans_a=2)
                    upper -= update
                    gemm(-1, reflectors, update, 1, lower, overwrite_c=True)
        self._projected = top.view(dtype)

    def merge(self, ranks: Communicator) -> None:
        """Combine the ranks' factors up a binary tree, and give the result to all."""
        if ranks.size == 1:
            return
        if any(ranks.comm.allgather(np.iscomplexobj(self.r))):
            self.r = self.r.astype(complex, order="F", copy=False)
        gap = 1
        while gap < ranks.size:
            if ranks.rank % (2 * gap) == gap:
                ranks.comm.Send(self.r.T, ranks.rank - gap)
                ranks.comm.send(self._projected, ranks.rank - gap)
            elif ranks.rank % (2 * gap) == 0 and ranks.rank + gap < ranks.size:
                other = np.empty_like(self.r)
                ranks.comm.Recv(other.T, ranks.rank + gap)
                self.add(other, ranks.comm.recv(source=ranks.rank + gap))
            gap *= 2
        ranks.comm.Bcast(self.r.T)
        self._projected = ranks.comm.bcast(self._projected)

    def solution(self) -> Array:
        """Return the minimiser X, ``(M, sides)``."""
        return self.solve(self._projected)

    def solve(self, columns: Array, adjoint: bool = False) -> Array:
        """Return ``R⁻¹·columns``, or ``R⁻ᴴ·columns``."""
        dtype = np.result_type(columns, self.r)
        sides = self._like_r(columns.reshape(len(columns), -1).astype(dtype, copy=False))
        solved = solve_triangular(self.r, sides, trans="C" if adjoint else "N", check_finite=False)
        return np.ascontiguousarray(solved).view(dtype).reshape(columns.shape)

    def _like_r(self, columns: Array) -> Array:
        """Let a real factor see complex columns as pairs of real ones."""
        return np.ascontiguousarray(columns).view(self.r.dtype)
