"""What Golub–Kahan bidiagonalization and the Arnoldi process share."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import norm

from mqop._base.checks import Array, as_count
from mqop._base.threads import serial_blas
from mqop.solvers.regularization.basis import Basis
from mqop.solvers.regularization.problem import Problem
from mqop.solvers.regularization.rounding import PROBE_SCALE, ROUNDING, precision
from mqop.solvers.regularization.spectrum import Origin, Spectrum, expand, thin_svd, without_ghosts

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
    """A Krylov process on a `Problem`, which builds ``A Z = W C`` a step at a time.

    W is the basis `left` and Z the basis `right`. Subclasses make those, and define `advance`.
    """

    left: Basis
    right: Basis
    capacity: int  # the most steps that it may take

    def __init__(self, problem: Problem, steps: int | None, max_steps: int | None) -> None:
        self.problem, self.A = problem, problem.operator
        self.requested = None if steps is None else as_count(steps, "steps")
        most = None if max_steps is None else as_count(max_steps, "max_steps")
        self.limit = min(filter(None, (self.requested, most)), default=None)
        self.dimension = min(problem.origin.rows, problem.origin.columns)
        self.stop_reason = ""
        self.fault = ""  # a reason to doubt the projection
        self.twin: Process | None = None
        self._spectrum: Spectrum | None = None  # of the steps so far, once it has been asked for
        self._largest = 0.0  # the largest product so far, which estimates ‖A‖
        self._deviation = 0.0  # how far the first product was from linear

    @property
    def steps(self) -> int:
        """The number of steps taken."""
        return len(self._columns)

    @property
    def is_orthogonal(self) -> bool:
        """Whether each right vector so far was orthogonalized against all earlier ones."""
        return self.right.is_whole

    @property
    def newest_column(self) -> Array:
        """The last column of C, without its leading zeros."""
        return self._columns[-1]

    def advance(self) -> None:
        """Take one step, or set `breakdown`."""
        raise NotImplementedError

    def run(self, steps: int) -> None:
        """Advance until `steps` have been taken, or the space is exhausted."""
        while self.steps < min(steps, self.capacity) and not self.breakdown:
            self.advance()

    def reduced(self) -> tuple[Array, Array]:
        """Return C and d such that ``‖A Z y − data‖ = ‖C y − d‖`` for every y."""
        matrix = np.zeros((max(len(self._data), self.steps + 1), self.steps), self._normal.dtype)
        for j, column in enumerate(self._columns):
            matrix[j + 2 - len(column) : j + 2, j] = column
        return matrix, np.pad(self._data, (0, len(matrix) - len(self._data)))

    @property
    def least_residual(self) -> float:
        """``min ‖C y − d‖``: the part of d along the unit vector orthogonal to C's columns."""
        head, tail = self._data[: len(self._normal)], self._data[len(self._normal) :]
        return float(np.hypot(abs(np.vdot(self._normal[: len(head)], head)), norm(tail)))

    def svd(self) -> Spectrum:
        """Return the projected problem in the coordinates of the SVD of C."""
        if self._spectrum is None:
            self._spectrum = self._decompose()
        return self._spectrum

    def count(self) -> bool:
        """Start a twin process on white noise, from which `svd` then counts the singular values.

        A Ritz value stands for all the singular values near it, which are many in a large, mildly
        ill-posed problem. White noise has an equal share along each singular vector, so its
        projected coefficients estimate their number, and with it any trace (Hutchinson's method).
        Return whether there was memory for the twin.
        """
        signs = np.random.default_rng(0).choice(np.array([-1, 1], np.int8), self.A.shape[0])
        self.twin = self._twin(replace(self.problem, data=lambda: signs.astype(float)))
        self._spectrum = None
        return self.twin is not None

    def lift(self, y: Array) -> Array:
        """Return the caller's unknowns for the solution y of the projected problem."""
        return self.problem.lift(self._combine(self.problem.agreed(y)))

    def projection(self) -> Projection:
        """Take every step, and return the bases and the projected matrix."""
        self.run(self.capacity)
        matrix, right = self.reduced()[0][: self.left.count], self.right.vectors[: self.steps]
        return Projection(self.left.vectors.T, matrix, right.T, self.breakdown)

    def _decompose(self) -> Spectrum:
        matrix, data = self.reduced()
        measured = precision(self._deviation / (self._largest or 1.0), matrix)
        origin = self.problem.origin
        origin = replace(origin, precision=max(origin.precision, measured))
        with serial_blas():
            spectrum = self._expand(matrix, data, origin)
        if self.twin is None or len(spectrum.values) >= self.dimension:
            return spectrum
        self.twin.run(self.steps)
        noise = self.twin.svd()
        values = noise.values * (noise.matrix_norm / spectrum.matrix_norm)
        counts = origin.rows * np.abs(noise.coefficients) ** 2
        return replace(spectrum, census=(values, counts), rows=origin.rows)

    def _twin(self, problem: Problem) -> "Process | None":
        """Return a like process on `problem`, in the memory that this one leaves, or None."""
        raise NotImplementedError

    def _expand(self, matrix: Array, data: Array, origin: Origin) -> Spectrum:
        if self.is_orthogonal:
            return replace(expand(thin_svd(matrix), data, origin), projected=(matrix, data))
        return replace(without_ghosts(matrix, data, origin), projected=(matrix, data))

    def _combine(self, y: Array) -> Array:
        return self.right.combine(y)

    def _start(self, vector: Array) -> None:
        """Begin with no steps taken, and `vector` as the first left vector."""
        self.left.count = self.right.count = 0
        part = self.left.part(vector).copy()
        size = self.left.norm(part)
        self._columns: list[Array] = []  # of C, each without its leading zeros
        self._data, self._normal = np.array([size]), np.ones(1)
        self.breakdown = not (size and self.dimension)
        if self.breakdown:
            self.stop_reason = "zero_rhs"
        else:
            self.left.append(part, size)

    def _record(self, column: Array) -> None:
        """Add a column to C, given from its first nonzero entry to the subdiagonal."""
        overlap, below = np.vdot(self._normal[1 - len(column) :], column[:-1]), column[-1].real
        size = np.hypot(abs(overlap), below)
        scale, last = (below / size, -overlap.conj() / size) if size else (1, 0 * overlap)
        self._normal = np.append(self._normal * scale, last)
        self._columns.append(column)
        self._spectrum = None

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
        if size <= negligible or (basis.count == basis.length and basis.is_whole):
            self.breakdown = True
            return 0.0
        basis.append(part, size)
        return size
