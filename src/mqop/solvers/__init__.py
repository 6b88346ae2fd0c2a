"""Linear algebra that knows no PDE: `regularization`, `sketching` and `sparse`.

The names here are the regularized solvers for any linear operator, and their memory plan.
"""

from mqop.solvers.regularization.arnoldi import arnoldi
from mqop.solvers.regularization.diagnosis import without_warnings
from mqop.solvers.regularization.full_svd import MAX_SVD_ENTRIES
from mqop.solvers.regularization.golub_kahan import golub_kahan
from mqop.solvers.regularization.hkt import hkt
from mqop.solvers.regularization.ine_tsvd import ine_tsvd
from mqop.solvers.regularization.krylov import Projection
from mqop.solvers.regularization.lsqr import lsqr
from mqop.solvers.regularization.reg_gmres import reg_gmres
from mqop.solvers.regularization.result import SolverResult
from mqop.solvers.regularization.storage import (
    BASIS_BYTES,
    FEWEST_STEPS,
    MOST_STEPS,
    bases_within,
    krylov_bytes,
    svd_bytes,
)
from mqop.solvers.regularization.tikhonov import tikhonov
from mqop.solvers.regularization.tsvd import tsvd

__all__ = [
    "BASIS_BYTES",
    "FEWEST_STEPS",
    "MAX_SVD_ENTRIES",
    "MOST_STEPS",
    "Projection",
    "SolverResult",
    "arnoldi",
    "bases_within",
    "golub_kahan",
    "hkt",
    "ine_tsvd",
    "krylov_bytes",
    "lsqr",
    "reg_gmres",
    "svd_bytes",
    "tikhonov",
    "tsvd",
    "without_warnings",
]
