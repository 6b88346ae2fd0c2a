"""The loop of the hybrid Krylov solvers: project until it is time to stop, then filter and lift."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import norm, qr
from scipy.sparse.linalg import LinearOperator

from mqop._base.checks import Array, as_count, as_numbers
from mqop._base.errors import InputError
from mqop._base.threads import serial_blas
from mqop.solvers.regularization.arnoldi import Arnoldi
from mqop.solvers.regularization.diagnosis import conclude
from mqop.solvers.regularization.filters import Damping, Family, Iteration, Truncation
from mqop.solvers.regularization.fit import Fit, fit, zero_result
from mqop.solvers.regularization.golub_kahan import GolubKahan
from mqop.solvers.regularization.krylov import Process
from mqop.solvers.regularization.penalty import as_penalty
from mqop.solvers.regularization.result import SolverResult
from mqop.solvers.regularization.rounding import precision
from mqop.solvers.regularization.rules import DAMPED, SAFETY, Rule, as_rule
from mqop.solvers.regularization.spectrum import Origin, expand, thin_svd
from mqop.solvers.regularization.stopping import History, LeastResidual
from mqop.solvers.regularization.storage import default_max_steps, is_tall
from mqop.solvers.regularization.substitution import (
    Substitution,
    as_preconditioner,
    standard_form,
    substitute,
)
from mqop.solvers.system import as_operator, as_system, require_square

Callback = Callable[[int, float], object]
# A dot test that fails by this share of ‖A‖ is beyond the rounding of single precision.
_INEXACT_ADJOINT = 1e-5


def solve_projected(
    method: str,
    A: Any,
    rhs: object,
    steps: int | None,
    *,
    rule: object,
    noise: object,
    preconditioner: Any,
    x0: object,
    max_steps: int | None,
    callback: Callback | None,
    comm: Any,
    L: Any = None,
    range_restricted: bool = False,
) -> SolverResult:
    """Check the arguments of a Krylov solver, and run it."""
    operator, vector = as_system(A, rhs)
    choice = as_rule(method, rule, noise)
    comm = getattr(A, "comm", None) if comm is None else comm
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function of (step, residual), not {callback!r:.60}.")
    if steps is None and method == "lsqr" and choice.name == "fixed":
        steps = int(choice.value)
    limit = _step_limit(steps, max_steps)

    penalty = None
    if method == "reg-gmres":
        # The standard form of L is not square, so the Arnoldi process applies it once projected.
        penalty, L = _arnoldi_penalty(operator, preconditioner, L), None
        if penalty is not None:
            vector = vector.astype(np.result_type(vector, penalty.dtype), copy=False)
    system = substitute(operator, vector, preconditioner, x0, L)
    if system.is_solved:
        return zero_result(method, choice, operator, vector, system.unknowns(None))
    B, data, lift = system.operator, system.data, system.lift
    capacity = min(limit or default_max_steps(B.shape, data.dtype), *system.shape)
    process: Process
    if method == "reg-gmres":
        process = Arnoldi(B, data, capacity, comm, range_restricted)
    else:
        process = GolubKahan(B, data, capacity, comm, keep_left=not is_tall(B.shape))

    origin = Origin(*system.shape, float(norm(vector)), precision(0, A))
    del system, data  # the process has its own copy, and a tall system's is long
    hybrid = _Hybrid(process, method, choice, origin, penalty, comm)
    reason = hybrid.iterate(steps, History(preconditioner is not None and L is None), callback)
    chosen = hybrid.agreed(hybrid.fit(final=True))
    x = lift(process.right.combine(chosen.y))
    cause = _process_fault(process, gave_up=reason == "max_steps" and limit is None)
    return conclude(method, operator, vector, x, chosen, process.steps, reason, cause)


def _step_limit(steps: int | None, max_steps: int | None) -> int | None:
    given = {"steps": steps, "max_steps": max_steps}.items()
    return min((as_count(count, name) for name, count in given if count is not None), default=None)


def _arnoldi_penalty(A: LinearOperator, preconditioner: Any, L: Any) -> LinearOperator | None:
    """Check that the Arnoldi process applies, and return the penalty on its unknowns."""
    require_square(A)
    if (P := as_preconditioner(preconditioner, A.shape[1])) is not None:
        require_square(P, "preconditioner")
    if L is None:
        return None
    penalty = as_operator(as_penalty(L, A.shape[1]))
    return penalty if P is None else penalty @ P


def _process_fault(process: Process, gave_up: bool) -> str:
    if process.adjoint_error > _INEXACT_ADJOINT:
        return (
            f"The dot test fails by {process.adjoint_error:.1e} of ‖A‖: rmatvec is not quite the "
            "adjoint of matvec, and x may be far off. It must apply the conjugate transpose."
        )
    if gave_up:
        return (
            f"The solution had not settled after {process.steps} steps. "
            "Raise max_steps, or pass a preconditioner."
        )
    return ""


@dataclass(frozen=True)
class _Hybrid:
    """A Krylov process, with the rule that regularizes its projected problem."""

    process: Process
    method: str
    rule: Rule
    origin: Origin
    penalty: LinearOperator | None
    comm: Any

    def agreed(self, value: Any) -> Any:
        """Return the first rank's `value`: ranks on unlike processors round differently."""
        return value if self.comm is None else self.comm.bcast(value)

    def iterate(self, steps: int | None, history: History, callback: Callback | None) -> str:
        """Advance the process, and return why it stopped."""
        process, least_residual = self.process, LeastResidual()
        stops_at_noise = self.method == "lsqr" and self.rule.name == "discrepancy"
        while not process.breakdown and process.steps < process.capacity:
            process.advance()
            if process.steps == least_residual.steps:
                break
            matrix, data = process.reduced()
            residual = least_residual.update(matrix, data)
            if callback is not None:
                callback(process.steps, residual)
            if stops_at_noise and self.agreed(residual <= SAFETY * self.rule.value):
                return "converged"
            if steps is None and process.steps == history.next_check and not process.breakdown:
                history.record(self.fit(), matrix, data, residual)
                if self.agreed(history.has_settled()):
                    return "converged"
        if process.steps == steps:
            return "steps"
        dimension = min(self.origin.rows, self.origin.columns)
        return "breakdown" if process.breakdown or process.steps == dimension else "max_steps"

    def fit(self, final: bool = False) -> Fit:
        """Solve the projected problem by the rule."""
        matrix, data = self.process.reduced()
        measured = precision(self.process.deviation, matrix)
        origin = replace(self.origin, precision=max(self.origin.precision, measured))
        if self.penalty is None or not self.process.steps:
            return self._filter(matrix, data, origin, self.rule, final)
        if not (penalty := self._projected_penalty(self.penalty)).any():
            return self._filter(matrix, data, origin, Rule("fixed"), final)
        small = Substitution(as_operator(matrix), data, matrix.shape, lambda y: y)
        small = standard_form(small, as_operator(penalty))
        matrix = small.operator @ np.eye(small.shape[1])
        chosen = self._filter(matrix, small.data, origin, self.rule, final)
        return replace(chosen, y=small.unknowns(chosen.y))

    def _filter(self, matrix: Array, data: Array, origin: Origin, rule: Rule, final: bool) -> Fit:
        with serial_blas():
            spectrum = expand(thin_svd(matrix), data, origin)
            family: Family
            if self.method == "lsqr":
                family = Iteration(spectrum, matrix, data)
            else:
                family = Damping(spectrum) if self.method in DAMPED else Truncation(spectrum)
            return fit(family, rule, final)

    def _projected_penalty(self, L: LinearOperator) -> Array:
        """Return a small R with ``‖R y‖ = ‖L (right y)‖`` for every y."""
        right, steps = self.process.right, self.process.steps
        images = [L.matvec(right.whole(vector)) for vector in right.vectors[:steps]]
        return qr(as_numbers(images, "A product with L").T, mode="r")[0][:steps]
