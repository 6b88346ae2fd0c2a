"""Linear algebra that knows no PDE: `regularization`, `sketching` and `sparse`.

The names here are the regularized solvers for any linear operator.
"""

from mqop.solvers.regularization.arnoldi import arnoldi as arnoldi
from mqop.solvers.regularization.golub_kahan import golub_kahan as golub_kahan
from mqop.solvers.regularization.hkt import hkt as hkt
from mqop.solvers.regularization.ine_tsvd import ine_tsvd as ine_tsvd
from mqop.solvers.regularization.lsqr import lsqr as lsqr
from mqop.solvers.regularization.reg_gmres import reg_gmres as reg_gmres
from mqop.solvers.regularization.result import SolverResult as SolverResult
from mqop.solvers.regularization.tikhonov import tikhonov as tikhonov
from mqop.solvers.regularization.tsvd import tsvd as tsvd
