"""Refit multiquadrics to any number of further equations, by HKT on matrix-free products."""

from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy.sparse.linalg import LinearOperator

from mqop._base.checks import Array
from mqop._base.communicator import Communicator
from mqop.methods.least_squares.equations import Equations
from mqop.operators.basis import Basis
from mqop.operators.inputs import boundary_rows, coefficient
from mqop.operators.rows import Rows
from mqop.operators.summation import ROUNDING, make_sum
from mqop.solvers import hkt
from mqop.solvers.regularization.diagnosis import without_warnings
from mqop.solvers.sketching.rowwise_qr import RowwiseQR

# The further rows weigh at most as much as the factorized ones. That leaves a condition number
# near 2, so each step of HKT gains a factor of about 3.
_STEPS = 4


def refit(
    basis: Basis,
    qr: RowwiseQR,
    equations: list[Equations],
    ranks: Communicator,
    report: Callable[[float], None],
) -> Array:
    """Return the weights that fit both the rows of `qr` and the rows A of these `equations`.

    A step ``R⁻¹y`` away from the solution of `qr` adds ``‖y‖²`` to the misfit of its rows. So the
    whole problem is Tikhonov's with λ = 1 for ``A·R⁻¹``.
    """
    rows = [_weighted(part, basis.k) for part in equations if len(part)]
    shapes = {epsilon: basis.epsilons == epsilon for epsilon in np.unique(basis.epsilons)}
    sums = [
        (own, make_sum(rows, basis.centers[own], epsilon, "auto", ROUNDING, ranks, 2 * _STEPS))
        for epsilon, own in shapes.items()
    ]

    def apply(x: Array) -> Array:
        return ranks.total(reduce(np.add, (part.apply(x[own, None])[:, 0] for own, part in sums)))

    def adjoint(r: Array) -> Array:
        total, column = np.empty(len(basis), misfit.dtype), r.conj().reshape(-1, 1)
        for own, part in sums:
            total[own] = part.apply_transposed(column)[:, 0]
        return qr.solve(ranks.total(total).conj(), adjoint=True)

    x = qr.solution()[:, 0]
    misfit = np.concatenate([part.weights * part.g for part in equations]) - apply(x)
    shape = len(misfit), len(basis)
    A = LinearOperator(shape, lambda y: apply(qr.solve(y.ravel())), adjoint, dtype=misfit.dtype)
    with without_warnings():  # the field has its own check
        result = hkt(
            A, misfit, _STEPS, rule=1.0, callback=lambda n, _: report(n / _STEPS), comm=ranks.comm
        )
    return x + qr.solve(result.x)


def _weighted(part: Equations, k: complex) -> Rows:
    """Return the weighted rows, as the sums take them."""
    points, weights = part.points, part.weights
    if part.normals is not None:
        return boundary_rows(points, weights * part.a, weights * part.b, part.normals)
    k_squared = coefficient(k**2 + part.a if part.a.any() else k**2, "k²", points, "interior")
    return Rows(points, k_squared, laplacian=True, weight=weights)
