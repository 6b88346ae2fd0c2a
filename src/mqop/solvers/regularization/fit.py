"""The step that all solvers share: filter a spectrum by a rule."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import norm
from scipy.sparse.linalg import LinearOperator

from mqop._base.checks import Array
from mqop.solvers.regularization.filters import Curves, Damping, Family
from mqop.solvers.regularization.gcv import gcv_values
from mqop.solvers.regularization.result import SolverResult
from mqop.solvers.regularization.review import Verdict, review
from mqop.solvers.regularization.rules import DAMPED, Rule, choose
from mqop.solvers.regularization.spectrum import Spectrum


@dataclass(frozen=True, eq=False)
class Fit:
    """The solution that a rule chose from a family."""

    spectrum: Spectrum
    rule: Rule
    curves: Curves
    parameter: float  # in the caller's units, as is y
    y: Array
    cutoff: float  # the singular value, relative to σ₁, below which the data are rejected
    doubt: str = ""  # a warning about the rule's own choice


def fit(family: Family, rule: Rule, final: bool = False) -> Fit:
    """Apply `rule` to `family`. The `final` fit also reviews its choice."""
    spectrum, curves = family.spectrum, family.curves(family.candidates())
    chosen = choose(family, curves, rule)
    verdict = review(family, curves, rule, chosen) if final else Verdict(chosen, rule)
    chosen, rule = verdict.parameter, verdict.rule
    y = family.solution(chosen) * (spectrum.data_norm / spectrum.matrix_norm)
    parameter: float
    if not isinstance(family, Damping):
        parameter = int(chosen)
    else:
        parameter = rule.value if rule.name == "fixed" else float(chosen * spectrum.matrix_norm)
    return Fit(spectrum, rule, curves, parameter, y, family.cutoff(chosen), verdict.doubt)


def report(
    method: str, x: Array, residual: Array, chosen: Fit, steps: int, stop_reason: str, message: str
) -> SolverResult:
    """Return the result for the lifted solution `x`, with curves in the caller's units."""
    s, curves = chosen.spectrum, chosen.curves
    with np.errstate(over="ignore"):
        gcv = gcv_values(s, curves, chosen.rule.name == "wgcv") * np.square(s.data_norm)
    return SolverResult(
        x=x,
        method=method,
        rule=chosen.rule.name,
        parameter=chosen.parameter,
        steps=steps,
        residual_norm=float(norm(residual, check_finite=False)),
        solution_norm=float(norm(x, check_finite=False)),
        stop_reason=stop_reason,
        parameters=curves.parameters * (s.matrix_norm if method in DAMPED else 1),
        residual_norms=curves.residuals * s.data_norm,
        solution_norms=curves.norms * (s.data_norm / s.matrix_norm),
        gcv=gcv,
        singular_values=s.values * s.matrix_norm,
        coefficients=np.abs(s.coefficients) * s.data_norm,
        message=message,
    )


def zero_result(method: str, rule: Rule, A: LinearOperator, rhs: Array, x: Array) -> SolverResult:
    """Return the result for an `x` that leaves nothing to fit."""
    residual, size = float(norm(A.matvec(x.copy()) - rhs if x.any() else rhs)), float(norm(x))
    parameter, e = 0.0 if method in DAMPED else 0, np.zeros(0)
    return SolverResult(
        x, method, rule.name, parameter, 0, residual, size, "zero_rhs", e, e, e, e, e, e
    )
