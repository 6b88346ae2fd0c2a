"""Solve a complex system with the factor of a real one, which takes a quarter of the work.

The rest is done by the generalized conjugate residual method, with the factor P on the left. It
keeps directions Z whose images P⁻¹·A·Z are orthonormal, so each right-hand side starts from all
that the earlier ones have found. It takes about one step for each mode that the imaginary part
damps by more than the mode's distance.
"""

import numpy as np

from mqop._base.checks import Array
from mqop.solvers.sparse.block_ldl import BlockLDL, refine
from mqop.solvers.sparse.block_sparse import BlockSum

_ACCURACY = 0.01  # of one solve, which `refine` repeats for more
_RESTARTS = 3
_SHIFT = 0.3  # of the imaginary part joins the real one, which is singular at each undamped mode


def real_stand_in(matrix: BlockSum) -> BlockSum:
    shift = matrix.shift.real + _SHIFT * matrix.shift.imag
    return BlockSum([(c.real + _SHIFT * c.imag, part) for c, part in matrix.terms], shift)


class RecycledInverse:
    """Stands for the factor of `matrix`. It keeps `most` directions, and then starts afresh."""

    def __init__(self, matrix: BlockSum, factor: BlockLDL, most: int) -> None:
        self._matrix, self._factor, self._size, self.single = matrix, factor, 0, factor.single
        self._type = np.complex64 if factor.single else np.complex128
        self._directions, self._images = np.empty((2, most, len(matrix.shift)), self._type)

    def solve(self, side: Array) -> Array:
        """Solve roughly for one ``(N, 1)`` right-hand side."""
        first = self._factor.solve(side.astype(complex))[:, 0]
        with np.errstate(all="ignore"):
            scale = np.abs(first).max() + 1e-300
            x, rest = self._project((first / scale).astype(self._type))
            for _ in range(_RESTARTS * len(self._images)):
                if not np.linalg.norm(rest) > _ACCURACY * np.linalg.norm(x):
                    break
                direction, image = self._extend(rest)
                weight = np.vdot(image, rest)
                x, rest = x + weight * direction, rest - weight * image
            # The rest is about the error, and cancels what is rough in other sides' directions.
            return scale * (x + rest).astype(complex)[:, None]

    def refine(self, side: Array, accuracy: float) -> tuple[Array, float]:
        return refine(self._matrix, self.solve, side, accuracy)

    def _extend(self, direction: Array) -> tuple[Array, Array]:
        self._size %= len(self._images)
        image = self._factor.solve(self._matrix @ direction[:, None].astype(complex))[:, 0]
        image = image.astype(self._type)
        for _ in range(2):  # the second pass removes what rounding left of the old images
            known, image = self._project(image)
            direction = direction - known
        length, self._size = np.linalg.norm(image), self._size + 1
        self._directions[self._size - 1] = direction / length
        self._images[self._size - 1] = image / length
        return self._directions[self._size - 1], self._images[self._size - 1]

    def _project(self, image: Array) -> tuple[Array, Array]:
        """Return the combination of directions whose image is nearest, and what that leaves."""
        directions, images = self._directions[: self._size], self._images[: self._size]
        weights = (images @ image.conj()).conj()
        return weights @ directions, image - weights @ images
