"""A least-squares problem in the coordinates of its SVD."""

from dataclasses import dataclass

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

    @property
    def whole(self) -> float:
        """The norm of the caller's right-hand side, or of the data if that is larger."""
        return max(self.origin.rhs_norm / self.data_norm, 1.0)

    @property
    def is_smoothing(self) -> bool:
        """Whether the singular values cluster at zero, as those of an ill-posed problem do."""
        return bool(np.median(self.values) < _BULK)

    def rounding(self, norms: Array) -> Array:
        """Return the rounding error in the residuals of solutions with these norms."""
        return np.maximum(self.origin.precision * norms, ROUNDING * self.whole)


def thin_svd(matrix: Array, overwrite: bool = False) -> tuple[Array, Array, Array]:
    """Return U, σ and Vᴴ."""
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
        min(len(data) * max(m, n) // n, m),
        origin,
        matrix_norm,
        data_norm,
    )
