"""What Golub–Kahan bidiagonalization and the Arnoldi process share."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import norm
from scipy.sparse.linalg import LinearOperator

from mqop._base.checks import Array
from mqop.solvers.regularization.basis import Basis
from mqop.solvers.regularization.rounding import PROBE_SCALE, ROUNDING

# A new vector is rounding error if it is this small against ‖A‖·√length, and this small against
# the product that it came from. The first is not enough: the useful modes of a collocation matrix
# decay smoothly to below eps·‖A‖, while in a true breakdown the product itself cancels.
_BREAKDOWN, _CANCELLED = 100 * ROUNDING, 1e-8
_PROBED_ROWS = 10_000  # enough to measure a product's error, without holding another long vector


@dataclass(frozen=True, eq=False, repr=False)
class Projection:
    """Orthonormal bases and a small matrix with ``A @ right == left @ matrix``.

    Attributes
    ----------
    left : (m, steps + 1) ndarray
        Starts with ``rhs / norm(rhs)``. If a breakdown left no last vector, it has `steps` columns.
    matrix : (steps + 1, steps) ndarray
        Lower bidiagonal and real, or upper Hessenberg; one row for each column of `left`.
    right : (n, steps) ndarray
    breakdown : bool
        Whether the Krylov space was exhausted.
    """

    left: Array
    matrix: Array
    right: Array
    breakdown: bool

    @property
    def steps(self) -> int:
        """The number of steps taken."""
        return self.matrix.shape[1]

    def __repr__(self) -> str:
        shape = (len(self.left), len(self.right))
        return f"Projection(shape={shape}, steps={self.steps}, breakdown={self.breakdown})"


class Process:
    """A Krylov process that advances a step at a time, up to `capacity` steps."""

    left: Basis
    right: Basis

    def __init__(self, A: LinearOperator, capacity: int, dtype: Any) -> None:
        self.A = A
        self.capacity = min(capacity, *A.shape)
        self.steps = 0
        self.breakdown = False
        self.adjoint_error = 0.0  # relative to ‖A‖
        self._matrix = np.zeros((self.capacity + 1, self.capacity), dtype)
        self._data = np.zeros(self.capacity + 1, dtype)
        self._largest = 0.0  # the largest product so far, which estimates ‖A‖
        self._deviation = 0.0

    @property
    def deviation(self) -> float:
        """How far the first product was from linear, relative to ‖A‖."""
        return self._deviation / (self._largest or 1.0)

    def advance(self) -> None:
        """Take one step, or set `breakdown`."""
        raise NotImplementedError

    def reduced(self) -> tuple[Array, Array]:
        """Return C and d such that ``‖A (right y) − rhs‖ = ‖C y − d‖`` for every y."""
        return self._matrix[: self.steps + 1, : self.steps], self._data[: self.steps + 1]

    def run(self) -> Projection:
        """Take every step, and return the bases and the projected matrix."""
        while self.steps < self.capacity and not self.breakdown:
            self.advance()
        matrix = self._matrix[: self.left.count, : self.steps]
        right = self.right.vectors[: self.steps]
        return Projection(self.left.vectors.T, matrix, right.T, self.breakdown)

    def _start(self, vector: Array) -> float:
        part = self.left.part(vector)
        size = self.left.norm(part)
        self.breakdown = size == 0
        if size:
            self.left.append(part, size)
        return size

    def _product(self) -> Array:
        """Return A times the newest right vector. The first is formed twice, to find its error."""
        if self.steps:
            return self.left.part(self.A.matvec(self.right.last()))
        stride = self.A.shape[0] // _PROBED_ROWS + 1
        again = self.A.matvec(PROBE_SCALE * self.right.last())[::stride] / PROBE_SCALE
        product = self.A.matvec(self.right.last())
        self._deviation = float(stride**0.5 * norm(again - product[::stride], check_finite=False))
        return self.left.part(product)

    def _extend(self, basis: Basis, part: Array, size: float, product: float) -> float:
        """Append what orthogonalization left of a product; return its norm, or 0 on breakdown."""
        self._largest = max(self._largest, product)
        negligible = min(_BREAKDOWN * np.sqrt(basis.length) * self._largest, _CANCELLED * product)
        if size <= negligible or basis.count == basis.length:
            self.breakdown = True
            return 0.0
        basis.append(part, size)
        return size
