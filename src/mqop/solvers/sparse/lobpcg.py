"""The lowest eigenpairs of a symmetric pencil, by LOBPCG (Knyazev, 2001).

A block method finds each repeated eigenvalue as often as it occurs. Unlike SciPy's, this one
measures residuals through the preconditioner, so that rows of very different scale do no harm.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh

from mqop._base.checks import Array
from mqop.solvers.sparse.block_sparse import BlockSum

_MOST_STEPS = 80
_DEPENDENT = 1e-10  # directions whose square has shrunk below this share are dropped
_GAP = 10  # an eigenvalue's error over r·P·r, if the first one outside the block is a tenth higher


def lobpcg(
    stiffness: BlockSum,
    mass: BlockSum,
    precondition: Callable[[Array], Array],
    start: Array,
    wanted: range,
    accuracy: float,
    report: Callable[[float], None],
) -> tuple[Array, Array, Array]:
    """Solve ``K·x = λ·M·x`` from an ``(N, m)`` start, until the `wanted` λ have this accuracy.

    Returns the m rising eigenvalues, their M-orthonormal vectors, and their relative errors.
    """
    size = start.shape[1]
    x = kx = previous = np.empty((len(start), 0))
    search, values = start, np.empty(0)
    for step in range(_MOST_STEPS):
        report(step / (step + 8))
        for _ in range(2):
            search = _orthonormal(search - x @ (x.T @ (mass @ search)), mass)
        product = stiffness @ search
        cross = x.T @ product
        values, mix = eigh(np.block([[np.diag(values), cross], [cross.T, search.T @ product]]))
        values, old, new = values[:size], mix[: x.shape[1], :size], mix[x.shape[1] :, :size]
        previous = search @ new
        x, kx = x @ old + previous, kx @ old + product @ new
        residuals = kx - (mass @ x) * values
        steps = precondition(residuals)
        errors = _GAP * np.abs(np.sum(steps * residuals, axis=0)) / np.abs(values).clip(1e-300)
        if len(values) == size and (errors[wanted] < accuracy).all():
            break
        active = errors > accuracy / 10
        active[: wanted.start] = True
        search = np.hstack([steps[:, active], previous[:, active]])
        if len(values) < size:  # the start was dependent
            search = np.hstack([search, np.random.default_rng(step).normal(size=start.shape)])
    return values, x, errors


def _orthonormal(columns: Array, mass: BlockSum) -> Array:
    gram = columns.T @ (mass @ columns)
    scale = gram.diagonal().clip(1e-300) ** -0.5
    squares, directions = eigh(gram * scale * scale[:, None])
    kept = squares > _DEPENDENT * squares.max(initial=0)
    return columns @ (scale[:, None] * directions[:, kept] / np.sqrt(squares[kept]))
