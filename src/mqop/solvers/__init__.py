"""Regularized solvers for any linear operator.

Each has a file under its own name. They share one scheme: change the unknowns (`substitution`),
project the problem (`hybrid`, on `golub_kahan` or `arnoldi`) or assemble it (`full_svd`), take its
SVD (`spectrum`), choose among a family of `filters` by one of the `rules`, lift the solution back,
and check it (`diagnosis`).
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
from mqop.solvers.regularization.storage import default_max_steps, solver_bytes
from mqop.solvers.regularization.tikhonov import tikhonov
from mqop.solvers.regularization.tsvd import tsvd

__all__ = [
    "MAX_SVD_ENTRIES",
    "Projection",
    "SolverResult",
    "arnoldi",
    "default_max_steps",
    "golub_kahan",
    "hkt",
    "ine_tsvd",
    "lsqr",
    "reg_gmres",
    "solver_bytes",
    "tikhonov",
    "tsvd",
    "without_warnings",
]
