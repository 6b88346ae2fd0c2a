"""The Arnoldi process, which projects a square problem without the adjoint."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import lstsq, norm, qr
from scipy.sparse.linalg import LinearOperator

from mqop._base.checks import Array, as_count, as_numbers
from mqop.solvers.regularization.basis import Basis
from mqop.solvers.regularization.krylov import Process, Projection
from mqop.solvers.regularization.problem import Problem, pose, standard_form
from mqop.solvers.regularization.spectrum import Origin, Spectrum, expand, thin_svd
from mqop.solvers.regularization.storage import (
    FEWEST_STEPS,
    MOST_STEPS,
    allowance,
    has_budget,
    require_room,
)
from mqop.solvers.system import as_operator, require_square


def arnoldi(A: Any, rhs: object, steps: int) -> Projection:
    """Reduce A to upper Hessenberg form on the Krylov space of A and rhs, reorthogonalizing.

    Parameters
    ----------
    A : (n, n) LinearOperator or array
    rhs : (n,) array
    steps : int
        Fewer are taken if the space is exhausted first.

    Returns
    -------
    Projection
        W = `left`, H = `matrix` and Z = `right`, with ``A Z = W H``. Z is a view of the first
        `steps` columns of W.

    References
    ----------
    W. E. Arnoldi, Quart. Appl. Math. 9 (1951).
    """
    problem = replace(pose(A, rhs), comm=None)
    return Arnoldi(problem, as_count(steps, "steps")).projection()


class Arnoldi(Process):
    """The Arnoldi process, started from the data or, if range-`restricted`, from their image.

    It has no short recurrence, so it takes only the steps whose vectors fit in memory. A `penalty`
    L has a standard form that is not square, so it is applied once the problem is projected.
    """

    def __init__(
        self,
        problem: Problem,
        steps: int | None = None,
        max_steps: int | None = None,
        restricted: bool = False,
        penalty: LinearOperator | None = None,
    ) -> None:
        super().__init__(problem, steps, max_steps)
        require_square(problem.A)
        require_square(self.A, "preconditioner")
        data, self._penalty = problem.data(), penalty
        dtype = np.result_type(data, self.A.dtype, float if penalty is None else penalty.dtype)
        self._plan(dtype.itemsize * len(data))
        self.right = self.left = Basis(len(data), self.capacity + 1, dtype, problem.comm)
        self._rest = self.left.part(data).copy() if restricted and data.any() else None
        self._start(data if self._rest is None else self.A.matvec(data))
        if self._rest is not None:
            self._data, self.stop_reason = np.zeros(1), ""
            self._project_rest()

    def advance(self) -> None:
        # 1. Orthogonalize p = A wⱼ against w₁ … wⱼ, which removes h₁ⱼ … hⱼⱼ.
        p = self._product()
        column, size = self.left.orthogonalize(p)
        # 2. hⱼ₊₁,ⱼ = ‖p‖ and wⱼ₊₁ = p / hⱼ₊₁,ⱼ.
        below = self._extend(self.left, p, size, float(np.hypot(norm(column), size)))
        self._record(np.append(column, below))
        self._project_rest()

    def _plan(self, step_bytes: int) -> None:
        room = allowance(self.problem.comm, self.limit is not None, self.requested is not None)
        self.capacity = min(self.limit or MOST_STEPS, self.dimension)
        if self.requested is None and (self.limit is None or has_budget()):
            self.capacity = min(self.capacity, max(int(room // step_bytes), FEWEST_STEPS))
        if self.requested is not None or has_budget():
            require_room(self.capacity, step_bytes, room, "Take fewer steps, or use hkt.")
        self._has_room_for_twin = 2 * self.capacity * step_bytes <= room

    def _twin(self, problem: Problem) -> Process | None:
        if not self._has_room_for_twin:
            return None
        return Arnoldi(problem, None, self.capacity, self._rest is not None, self._penalty)

    def _project_rest(self) -> None:
        """Move the data's parts along the basis into d, whose last entry is the norm left."""
        if self._rest is not None:
            removed, size = self.left.orthogonalize(self._rest)
            known = np.pad(self._data[:-1], (0, self.steps + 2 - len(self._data)))
            self._data = np.append(known + np.pad(removed, (0, len(known) - len(removed))), size)

    def _expand(self, matrix: Array, data: Array, origin: Origin) -> Spectrum:
        if self._penalty is None or not self.steps:
            return super()._expand(matrix, data, origin)
        # A small R has ‖R y‖ = ‖L Z y‖ for every y.
        vectors = self.right.vectors[: self.steps]
        images = [self._penalty.matvec(self.right.whole(vector)) for vector in vectors]
        R = qr(as_numbers(images, "A product with L").T, mode="r")[0][: self.steps]
        if not R.any():
            free = lstsq(matrix, data)[0]
            return replace(expand(thin_svd(0 * matrix), data, origin), lift=lambda _: free)
        small = standard_form(pose(matrix, data), as_operator(R))
        factors = thin_svd(small.operator @ np.eye(small.operator.shape[1]))
        return replace(expand(factors, small.data(), origin), lift=small.lift)
