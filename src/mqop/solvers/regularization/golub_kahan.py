"""Golub–Kahan bidiagonalization, which projects a problem of any shape."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import norm

from mqop._base.checks import Array, as_count
from mqop._base.errors import InputError
from mqop.solvers.regularization.basis import Basis
from mqop.solvers.regularization.iterates import Iterate
from mqop.solvers.regularization.krylov import Process, Projection
from mqop.solvers.regularization.problem import Problem, pose
from mqop.solvers.regularization.storage import (
    BASIS_BYTES,
    MOST_STEPS,
    allowance,
    bases_within,
    is_tall,
    require_room,
)

# A dot test that fails by this share of ‖A‖ within this many steps means a wrong formula.
# Approximate adjoints, as in tomography, fail by less or later, and get a warning.
_WRONG_ADJOINT, _FIRST_STEPS = 0.05, 3
# The dot test is allowed this many times the measured error of a product.
_ROUNDING_MARGIN = 100
# A failure of this share of ‖A‖ is beyond the rounding of single precision.
_INEXACT = 1e-5


def golub_kahan(A: Any, rhs: object, steps: int, *, reorthogonalize: bool = True) -> Projection:
    """Reduce A to lower bidiagonal form on the Krylov space of AᴴA and Aᴴ·rhs.

    Parameters
    ----------
    A : (m, n) LinearOperator or array
    rhs : (m,) array
    steps : int
        Fewer are taken if the space is exhausted first.
    reorthogonalize : bool
        Without it the bases soon lose their orthogonality.

    Returns
    -------
    Projection
        W = `left`, C = `matrix` and Z = `right`, with ``A Z = W C``. The adjoint relation
        ``Aᴴ W = Z Cᵀ`` holds in the first `steps` columns.

    References
    ----------
    G. H. Golub and W. Kahan, SIAM J. Numer. Anal. 2 (1965).
    """
    problem = replace(pose(A, rhs), comm=None)
    return _WithBases(problem, as_count(steps, "steps"), reorthogonalize).projection()


class GolubKahan(Process):
    """Bidiagonalization, started from the data: Algorithm 1 of El Guide et al.

    Each new vector is orthogonalized against those that are kept, which are as many of the first
    as `reorthogonalize` allows: all, none, or with None those that fit in memory. The left vectors
    are not kept if they are long, or both bases would pass 1 GiB or not fit, since the right ones
    alone keep C accurate (Simon and Zha, 2000).
    """

    def __init__(
        self,
        problem: Problem,
        steps: int | None = None,
        max_steps: int | None = None,
        reorthogonalize: bool | None = None,
    ) -> None:
        super().__init__(problem, steps, max_steps)
        data, (m, n) = problem.data(), map(int, self.A.shape)
        self._dtype = np.result_type(data, self.A.dtype)
        self.capacity = self.limit or MOST_STEPS
        left, self.kept = self._plan(reorthogonalize)
        if self.kept >= self.dimension:
            self.capacity = min(self.capacity, self.dimension)
        self.left = Basis(m, left, self._dtype, problem.comm)
        self.right = Basis(n, self.kept, self._dtype, problem.comm)
        self._start(data)

    def advance(self) -> None:
        W, Z = self.left, self.right
        beta = self._columns[-1][1] if self.steps else 0.0
        # 1. r = Aᴴ wⱼ − βⱼ zⱼ₋₁, αⱼ = ‖r‖ and zⱼ = r / αⱼ.
        r = self._adjoint_product()
        if self.steps:
            r -= beta * Z.newest
        _, size = self._reorthogonalize(Z, r)
        if not (alpha := self._extend(Z, r, size, np.hypot(size, beta))):
            return
        # 2. p = A zⱼ − αⱼ wⱼ, βⱼ₊₁ = ‖p‖ and wⱼ₊₁ = p / βⱼ₊₁.
        p = self._product()
        p -= alpha * W.newest
        removed, size = self._reorthogonalize(W, p)
        beta = self._extend(W, p, size, np.hypot(size, alpha))
        # 3. Column j of C holds αⱼ on the diagonal and βⱼ₊₁ below it.
        self._record(np.array([alpha, beta]))
        self._dot_test(abs(removed[-1]))

    def _reorthogonalize(self, basis: Basis, part: Array) -> tuple[Array, float]:
        return basis.orthogonalize(part)

    def _plan(self, reorthogonalize: bool | None) -> tuple[int, int]:
        """Return the numbers of left and right vectors to keep."""
        if reorthogonalize is not None and not isinstance(reorthogonalize, bool | np.bool_):
            raise InputError(
                f"reorthogonalize must be True, False or None, not {reorthogonalize!r:.60}."
            )
        self._spare = 0.0
        if not (reorthogonalize or (reorthogonalize is None and self.problem.watch is None)):
            return 0, 0
        (m, n), steps = map(int, self.A.shape), min(self.capacity, self.dimension)
        room = allowance(self.problem.comm, self.limit is not None, bool(reorthogonalize))
        item = self._dtype.itemsize
        if reorthogonalize:
            require_room(steps, n * item, room, "Take fewer steps, or leave reorthogonalize out.")
        right = min(steps, int(room // (n * item)))
        both = not is_tall(m, n) and (steps + 1) * (m + n) * item <= min(room, BASIS_BYTES)
        left = steps + 1 if both else 0
        self._spare = room - (left * m + right * n) * item
        return left, right

    def _twin(self, problem: Problem) -> Process:
        with bases_within(self._spare / (1 if problem.comm is None else problem.comm.Get_size())):
            return GolubKahan(problem, self.capacity)

    def _combine(self, y: Array) -> Array:
        """Return Z y. Vectors that were not kept are formed again, by a second pass."""
        if len(y) <= self.kept:
            return self.right.combine(y)
        first, stop_reason = np.array(self._columns), self.stop_reason
        self.twin = None
        self._start(self.problem.data())
        x, drifts = 0 * y[0], np.ones(len(y))
        for j, weight in enumerate(y):
            self.run(j + 1)
            if self.steps > j:
                x += weight * self.right.newest
                drifts[j] = norm(self._columns[j] - first[j]) / norm(first[j])
        if norm(drifts * y) > _INEXACT * norm(y):
            self.fault = (
                "A does not repeat its products exactly, so the second pass built x from other "
                "vectors than the first. Make the products repeat, or pass reorthogonalize=True."
            )
        self._columns, self.stop_reason = list(first), stop_reason
        return self.right.whole(x)

    def _adjoint_product(self) -> Array:
        try:
            return self.right.part(self.A.rmatvec(self.left.last()))
        except NotImplementedError:
            raise InputError(
                "Golub–Kahan needs the rmatvec of A, and of any preconditioner. "
                "Define it, or use reg_gmres."
            ) from None

    def _dot_test(self, mismatch: float) -> None:
        """Judge ``|uᴴ(A v) − (Aᴴu)ᴴv|`` for the newest vectors, which costs no product."""
        excess = (mismatch - _ROUNDING_MARGIN * self._deviation) / self._largest
        if excess > _WRONG_ADJOINT and self.steps <= _FIRST_STEPS:
            raise InputError(
                f"The dot test fails by {excess:.0%}: rmatvec is not the adjoint of matvec, in A "
                "or in its preconditioner. It must apply the conjugate transpose, as "
                "A.conj().T @ y does."
            )
        if excess > _INEXACT and not self.fault:
            self.fault = (
                f"The dot test fails by {excess:.1e} of ‖A‖: rmatvec is not quite the adjoint of "
                "matvec, and x may be far off. It must apply the conjugate transpose."
            )


class WithIterate(GolubKahan):
    """Golub–Kahan with LSQR's recurrence for the last iterate, which then needs no second pass."""

    def advance(self) -> None:
        steps = self.steps
        super().advance()
        if self.kept >= self.capacity or self.steps == steps:
            return
        if not steps:
            self._iterate = Iterate(self._data[0], self.right.newest)
        self._iterate.extend(self.newest_column, self.right.newest)

    def _combine(self, y: Array) -> Array:
        is_last = self.kept < len(y) == self.steps
        return self.right.whole(self._iterate.x) if is_last else super()._combine(y)


class _WithBases(GolubKahan):
    """The process that keeps every vector, whether or not it reorthogonalizes."""

    def __init__(self, problem: Problem, steps: int, reorthogonalize: bool) -> None:
        super().__init__(problem, min(steps, *problem.A.shape))
        self._plain = not reorthogonalize

    def _plan(self, reorthogonalize: bool | None) -> tuple[int, int]:
        return self.capacity + 1, self.capacity

    def _reorthogonalize(self, basis: Basis, part: Array) -> tuple[Array, float]:
        return (np.zeros(1), basis.norm(part)) if self._plain else basis.orthogonalize(part)
