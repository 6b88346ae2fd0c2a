"""A least-squares problem in the coordinates of its SVD."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import LinAlgError, norm, svd

from mqop._base.checks import Array
from mqop.solvers.regularization.rounding import ROUNDING
from mqop.solvers.system import times

# Far below rounding, yet large enough for a fourth power not to underflow.
_ZERO = 1e-40
# An ill-posed operator has most of its singular values near zero. Difference operators and random
# matrices have their median between 0.25·σ₁ and 0.7·σ₁.
_BULK = 0.1


@dataclass(frozen=True)
class Origin:
    """What the rules must know of the problem that a small one was projected from."""

    rows: int  # less those that the null space of L takes up
    columns: int  # likewise
    rhs_norm: float  # before x0 or the null space of L took their part
    precision: float = ROUNDING


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The problem ``U diag(values) Vᴴ y ≈ data``, scaled so that σ₁ = 1 and ``‖data‖ = 1``."""

    values: Array  # (r,) positive and descending
    coefficients: Array  # (r,) Uᴴ data
    outside: float  # norm of the data outside the range of U
    adjoint: Array  # (r, n) Vᴴ
    # GCV's count of rows. A Krylov space adapts to the noise, so its few directions may take up
    # all n degrees of freedom, but no more: each of its rows stands for m/n rows of a tall problem.
    rows: int
    origin: Origin
    matrix_norm: float
    data_norm: float
    projected: tuple[Array, Array] | None = None  # a Krylov process's C and d
    ghosts: int = 0  # columns of C that only repeat a singular value
    # Singular values, and how many of the whole matrix's each stands for. See `Process.count`.
    census: tuple[Array, Array] | None = None
    lift: Callable[[Array], Array] = np.asarray  # to the unknowns of the process

    @property
    def whole(self) -> float:
        """The norm of the caller's right-hand side, or of the data if that is larger."""
        return max(self.origin.rhs_norm / self.data_norm, 1.0)

    @property
    def is_smoothing(self) -> bool:
        """Whether the singular values cluster at zero, as those of an ill-posed problem do."""
        return bool(np.median(self.values) < _BULK)

    @property
    def counted(self) -> tuple[Array, Array]:
        """The census, or else the singular values, each counted once."""
        return self.census or (self.values, np.ones(len(self.values)))

    def unknowns(self, terms: Array) -> Array:
        """Return ``V @ terms``, in the caller's units."""
        y = times(self.adjoint.T, terms.conj()).conj()
        return self.lift(y * (self.data_norm / self.matrix_norm))

    def rounding(self, norms: Array) -> Array:
        """Return the rounding error in the residuals of solutions with these norms."""
        return np.maximum(self.origin.precision * norms, ROUNDING * self.whole)


def thin_svd(matrix: Array, overwrite: bool = False) -> tuple[Array, Array, Array]:
    """Return U, σ and Vᴴ."""
    if not matrix.size:  # zero data leave no steps, and older versions of SciPy refuse that
        return np.linalg.svd(matrix, full_matrices=False)
    try:
        return svd(matrix, full_matrices=False, overwrite_a=overwrite, check_finite=False)
    except LinAlgError:
        if overwrite:
            raise
        return svd(matrix, full_matrices=False, lapack_driver="gesvd")


def expand(factors: tuple[Array, Array, Array], data: Array, origin: Origin) -> Spectrum:
    """Expand `data` in the singular vectors of `factors`, which are U, σ and Vᴴ."""
    (left, values, adjoint), m, n = factors, origin.rows, origin.columns
    data_norm = float(norm(data)) or 1.0
    matrix_norm = float(values.max(initial=0.0)) or 1.0
    rank = min(int(np.count_nonzero(values / matrix_norm > _ZERO)), m, n)
    left, unit = left[:, :rank], data / data_norm
    coefficients = times(left.T, unit.conj()).conj()
    # Not ‖data‖² − ‖coefficients‖², which cancels at 1e-8.
    outside = float(norm(unit - times(left, coefficients))) if rank < len(data) else 0.0
    return Spectrum(
        values[:rank] / matrix_norm,
        coefficients,
        outside,
        adjoint[:rank],
        min(len(data) * max(m, n) // max(n, 1), m),
        origin,
        matrix_norm,
        data_norm,
    )


def without_ghosts(matrix: Array, data: Array, origin: Origin) -> Spectrum:
    """Expand `data` for a bidiagonal `matrix` from vectors that have lost their orthogonality.

    Such a matrix repeats singular values, and the copies share one coefficient. A copy on its way
    to a value has a share that is small in proportion to its distance. Each is merged with the
    nearest value of a larger coefficient, so that ranks and traces count it once.
    """
    left, values, adjoint = thin_svd(matrix)
    weights = left.T @ data
    sizes, order = np.abs(weights), np.argsort(-np.abs(weights), kind="stable")
    owner = np.arange(len(values))
    for place, i in enumerate(order[1:], 1):
        j = owner[order[np.argmin(np.abs(values[order[:place]] - values[i]))]]
        if sizes[i] * abs(values[i] - values[j]) <= ROUNDING**0.5 * sizes[j] * values[i]:
            owner[i] = j
    distinct = np.unique(owner)
    mix = (owner == distinct[:, None]) * (weights / (sizes.max(initial=0.0) or 1.0))
    mix /= np.linalg.norm(mix, axis=1, keepdims=True).clip(_ZERO)
    # A copy that is still far from its value stays, so the count may pass the rank of A.
    count, m, n = len(distinct), origin.rows, origin.columns
    roomy = replace(origin, rows=max(m, count), columns=max(n, count))
    spectrum = expand((left @ mix.T, values[distinct], mix @ adjoint), data, roomy)
    rows = min((count + 1) * max(m, n) // n, roomy.rows)
    return replace(spectrum, rows=rows, origin=origin, ghosts=len(values) - count)
