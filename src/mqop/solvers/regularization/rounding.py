"""The thresholds near rounding error.

A problem's *precision* is the error of a product A v, relative to ``‖A‖·‖v‖``. It is `ROUNDING`
unless the operator is found to be coarser, as one that multiplies in single precision is.
"""

from typing import Any

import numpy as np

ROUNDING = float(np.finfo(float).eps)
# In units of the precision: the least residual that a product can confirm, and the singular value
# below which a Krylov process finds only rounding error. Collocation matrices need all of this
# range.
FLOOR = 0.5
# In the same units: a residual that the rounding of the data and of an SVD can still account for.
EXACT = 10
# In the same units: singular values above this leave three digits of an undamped solution.
RESOLVED = 1e3

# Long sums in double precision err by up to this much, which says nothing of the operator.
_COARSE = 1e3 * ROUNDING
# Scaling a vector by this changes every bit of it, and so the rounding of its product.
PROBE_SCALE = 0.7


def precision(deviation: float, A: Any) -> float:
    """Return the precision of A, given the relative `deviation` of ``A(c v) / c`` from ``A v``."""
    dtype = np.dtype(getattr(A, "dtype", None))
    declared = float(np.finfo(dtype).eps) if dtype.kind in "fc" else 0.0
    return max(declared, deviation if deviation > _COARSE else ROUNDING)
