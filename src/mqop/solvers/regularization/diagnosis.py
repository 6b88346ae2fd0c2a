"""Check a solver's answer against A itself, warn of any cause for doubt, and report."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
from scipy.linalg import norm

from mqop._base.checks import Array
from mqop._base.errors import AccuracyWarning, warn
from mqop.solvers.regularization.checks import Choice, leaves_most
from mqop.solvers.regularization.full_svd import Assembled
from mqop.solvers.regularization.krylov import Process
from mqop.solvers.regularization.result import SolverResult
from mqop.solvers.regularization.rounding import RESOLVED
from mqop.solvers.regularization.rules import gcv_values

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


def conclude(method: str, run: Process | Assembled, choice: Choice, x: Array) -> SolverResult:
    """Return the result, with a warning if there is a cause for doubt."""
    problem, stop_reason = run.problem, run.stop_reason
    # Near rounding the projected residual keeps falling after the true one has stopped.
    residual = problem.A.matvec(x) - problem.rhs if x.any() else -problem.rhs
    message = _nonlinearity(choice) or run.fault or choice.doubt
    if not message and stop_reason != "max_steps":
        message = signal_left_unfitted(choice, problem.rhs, residual)
    family, rule, s = choice.family, choice.rule, choice.family.spectrum
    parameter: float = choice.parameter * s.matrix_norm
    if not family.is_continuous:
        parameter = int(choice.parameter)
    elif rule.name == "fixed" and stop_reason != "zero_rhs":
        parameter = rule.value
    curves = family.at(family.candidates()[:0]) if stop_reason == "zero_rhs" else family.curves
    with np.errstate(over="ignore"):
        gcv = gcv_values(s, curves, rule.name == "wgcv") * np.square(s.data_norm)
    report = dict(
        rule=rule.name,
        parameter=float(parameter) if family.is_continuous else parameter,
        parameters=curves.parameters * (s.matrix_norm if family.is_continuous else 1),
        residual_norms=curves.residuals * s.data_norm,
        solution_norms=curves.norms * (s.data_norm / s.matrix_norm),
        gcv=gcv,
        singular_values=s.values * s.matrix_norm,
        coefficients=np.abs(s.coefficients) * s.data_norm,
        message=message,
    )
    result = SolverResult(
        x=x.astype(np.result_type(x, problem.rhs), copy=False),
        method=method,
        steps=run.steps,
        residual_norm=float(norm(residual, check_finite=False)),
        solution_norm=float(norm(x, check_finite=False)),
        stop_reason=stop_reason,
        **problem.agreed(report),
    )
    if result.message and not _SILENT.get():
        warn(result.message, AccuracyWarning)
    return result


def _nonlinearity(choice: Choice) -> str:
    if (error := choice.family.spectrum.origin.precision) <= _NONLINEAR:
        return ""
    return (
        f"The products with A are not linear: scaling a vector changes its product by "
        f"{error:.0%} of ‖A‖. Check matvec, and any preconditioner."
    )


def signal_left_unfitted(choice: Choice, rhs: Array, residual: Array) -> str:
    """Say whether a rule that estimates the noise has taken signal for it."""
    spectrum = choice.family.spectrum
    if choice.rule.name in {"fixed", "discrepancy"} or not len(spectrum.values):
        return ""
    # λ changes the last term by 1% when it is a tenth of the least singular value.
    damps = choice.cutoff > spectrum.values[-1] / 10
    size = float(norm(residual, check_finite=False)) / spectrum.data_norm
    share = f"{100 * size / spectrum.whole:.3g}% of rhs"
    exact = "rule=0" if choice.family.is_continuous else f"rule={spectrum.origin.columns}"
    remedy = f"If the data are exact, pass {exact}; if not, pass noise=."
    if leaves_most(spectrum, size) and (damps or spectrum.is_smoothing):
        return f"The rule {choice.rule.name!r} left {share} unfitted, as if it were noise. {remedy}"
    scaled = norm(choice.family.terms(choice.parameter))
    if not damps or spectrum.is_smoothing or size < RESOLVED * spectrum.rounding(scaled):
        return ""
    # No choice of the parameter is to blame for what lies outside a tall matrix's range.
    if spectrum.origin.rows > spectrum.origin.columns and size < 2**0.5 * spectrum.outside:
        return ""
    # An ill-posed operator passes the smooth part of a signal. A difference operator loses it.
    allowed = max(_smoothness(rhs + residual), 0) + _SMOOTHER + 3 / len(rhs) ** 0.5
    if _smoothness(residual) > allowed:
        return (
            f"The rule {choice.rule.name!r} left {share} unfitted, but that part is smoother than "
            f"the rest, and so is unlikely to be noise. {remedy}"
        )
    return ""


def _smoothness(vector: Array) -> float:
    """Return the correlation between neighbouring entries."""
    unit = vector / (norm(vector) or 1.0)
    return float(np.vdot(unit[:-1], unit[1:]).real)
