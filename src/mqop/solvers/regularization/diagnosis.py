"""Check a solver's answer, and warn of the cause if it may be wrong."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
from scipy.linalg import norm
from scipy.sparse.linalg import LinearOperator

from mqop._base.checks import Array
from mqop._base.errors import AccuracyWarning
from mqop.solvers.regularization.fit import Fit, report
from mqop.solvers.regularization.noise import leaves_most
from mqop.solvers.regularization.result import SolverResult
from mqop.solvers.regularization.rounding import RESOLVED
from mqop.solvers.regularization.rules import DAMPED

# Neighbouring entries of white noise are correlated by less than this, plus three standard
# deviations.
_SMOOTHER = 0.2
# Products that err by this share of ‖A‖ are not rounded: they are not linear.
_NONLINEAR = 0.01
_SILENT = ContextVar("silent", default=False)


@contextmanager
def without_warnings() -> Iterator[None]:
    """Keep this thread's solvers from warning, for a caller that checks their answers itself."""
    token = _SILENT.set(True)
    try:
        yield
    finally:
        _SILENT.reset(token)


def conclude(
    method: str,
    A: LinearOperator,
    rhs: Array,
    x: Array,
    chosen: Fit,
    steps: int,
    stop_reason: str,
    cause: str = "",
) -> SolverResult:
    """Return the result, with a warning of `cause` or of any other reason to doubt `x`."""
    # Near rounding the projected residual keeps falling after the true one has stopped.
    residual = A.matvec(x.copy()) - rhs
    message = _input_fault(chosen) or cause
    if not message and stop_reason != "max_steps":
        message = _rule_fault(method, chosen, rhs, residual)
    if message and not _SILENT.get():
        warnings.warn(message, AccuracyWarning, stacklevel=4)
    return report(method, x, residual, chosen, steps, stop_reason, message)


def _input_fault(chosen: Fit) -> str:
    spectrum = chosen.spectrum
    if spectrum.origin.precision > _NONLINEAR:
        return (
            f"The products with A are not linear: scaling a vector changes its product by "
            f"{spectrum.origin.precision:.0%} of ‖A‖. Check matvec, and any preconditioner."
        )
    return chosen.doubt


def _rule_fault(method: str, chosen: Fit, rhs: Array, residual: Array) -> str:
    """Say whether a rule that estimates the noise has taken signal for it."""
    spectrum = chosen.spectrum
    if chosen.rule.name in {"fixed", "discrepancy"} or not len(spectrum.values):
        return ""
    # λ changes the last term by 1% when it is a tenth of the least singular value.
    damps = chosen.cutoff > spectrum.values[-1] / 10
    size = float(norm(residual, check_finite=False)) / spectrum.data_norm
    share = f"{100 * size / spectrum.whole:.3g}% of rhs"
    exact = "rule=0" if method in DAMPED else f"rule={spectrum.origin.columns}"
    remedy = f"If the data are exact, pass {exact}; if not, pass noise=."
    if leaves_most(spectrum, size) and (damps or spectrum.is_smoothing):
        return f"The rule {chosen.rule.name!r} left {share} unfitted, as if it were noise. {remedy}"
    scaled = norm(chosen.y) * spectrum.matrix_norm / spectrum.data_norm
    if not damps or spectrum.is_smoothing or size < RESOLVED * spectrum.rounding(scaled):
        return ""
    # No choice of the parameter is to blame for what lies outside a tall matrix's range.
    if spectrum.origin.rows > spectrum.origin.columns and size < 2**0.5 * spectrum.outside:
        return ""
    # An ill-posed operator passes the smooth part of a signal. A difference operator loses it.
    if (
        _smoothness(residual)
        > max(_smoothness(rhs + residual), 0) + _SMOOTHER + 3 / len(rhs) ** 0.5
    ):
        return (
            f"The rule {chosen.rule.name!r} left {share} unfitted, but that part is smoother than "
            f"the rest, and so is unlikely to be noise. {remedy}"
        )
    return ""


def _smoothness(vector: Array) -> float:
    """Return the correlation between neighbouring entries."""
    unit = vector / (norm(vector) or 1.0)
    return float(np.vdot(unit[:-1], unit[1:]).real)
