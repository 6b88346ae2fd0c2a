"""The collocation operator for centres on a lattice, alone and times its preconditioner."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from mqop._base.checks import Array, as_choice
from mqop._base.communicator import Communicator
from mqop._base.errors import InputError
from mqop._base.linear_operator import CheckedOperator
from mqop.operators.collocation import PRODUCTS, CollocationOperator
from mqop.operators.lattice.preconditioner import FourierPreconditioner
from mqop.operators.lattice.spline_rows import SplineRows
from mqop.operators.lattice.sums import LatticeSum
from mqop.operators.lattice.symbol import Symbol
from mqop.operators.rows import Rows
from mqop.operators.summation import ROUNDING, SUMMATIONS, as_accuracy, make_sum

# The spline's error for a wave's coefficients, whose terms cancel. Tighter products take general
# sums.
ACCURACY = 1e-3
# Those bound each term's error, and the coefficients of a wave cancel to about this share.
_CANCELLATION = 1e-6
_WATCHED = 128  # nodes at which a solver sees the field settle


class Divided:
    """Rows times a sum, between this rank's coefficients and this rank's rows."""

    def __init__(self, rows: SplineRows, total: LatticeSum) -> None:
        self.rows, self.total = rows.rounded(total.real), total

    def forward(self, vector: Array) -> Array:
        return self.rows.read(self.total.grid(self.typed(vector)))

    def adjoint(self, vector: Array) -> Array:
        return self.total.transposed(self.rows.spread(self.typed(vector)))

    def typed(self, vector: Array) -> Array:
        """Return a vector in this precision, and complex if the rows are."""
        real = self.total.real
        is_complex = self.rows.is_complex or np.iscomplexobj(vector)
        return np.ascontiguousarray(
            vector, np.result_type(real, np.complex64) if is_complex else real
        )


class _Joined(CheckedOperator):
    """A `Divided` product on whole vectors, in which each kind of row runs through the ranks."""

    def __init__(self, divided: Divided, columns: int) -> None:
        self._divided, self._team = divided, divided.total.ranks
        self.comm = self._team.comm
        self._mine, count = own_rows(divided.rows, self._team)
        super().__init__(np.dtype(complex if divided.rows.is_complex else float), (count, columns))

    def _apply(self, block: Array) -> Array:
        part = self._divided.total.part
        return self._whole([self._divided.forward(x[part]) for x in block.T], self._mine, 0)

    def _apply_adjoint(self, block: Array) -> Array:
        columns = [self._divided.adjoint(y[self._mine]) for y in block.T]
        return self._whole(columns, self._divided.total.part, 1)

    def _apply_transposed(self, block: Array) -> Array:
        return self._apply_adjoint(block.conj()).conj()

    def _whole(self, columns: list[Array], mine: slice | Array, axis: int) -> Array:
        if len(columns) == 1 and self._team.size == 1:
            return columns[0][:, None]
        whole = np.zeros((self.shape[axis], len(columns)), np.result_type(self.dtype, *columns))
        for index, column in enumerate(columns):
            whole[mine, index] = column
        return self._team.total(whole)


def own_rows(rows: SplineRows, ranks: Communicator) -> tuple[slice | Array, int]:
    """Return where this rank's rows lie among all, and how many there are in all."""
    if ranks.size == 1:
        return slice(None), len(rows)
    counts = ranks.joined(np.array([rows.counts])).T
    ends = counts.cumsum().reshape(counts.shape)[:, ranks.rank]
    places = [np.arange(end - count, end) for end, count in zip(ends, rows.counts, strict=True)]
    return np.concatenate(places), int(counts.sum())


class LatticeOperator(CollocationOperator):
    """What ``collocate(problem, spacing=h)`` returns. `rows` are this rank's alone."""

    def __init__(
        self,
        rows: SplineRows,
        symbol: Symbol,
        k: complex | None,
        summation: str,
        accuracy: float | None,
        ranks: Communicator,
    ) -> None:
        self._own, self._k, self._team, self.comm = rows, k, ranks, ranks.comm
        self.preconditioner = FourierPreconditioner(rows.lattice, symbol, self._some_nodes)
        self.epsilon = rows.lattice.epsilon
        self.accuracy = ACCURACY if accuracy is None else as_accuracy(accuracy)
        self.summation = as_choice(summation, "summation", SUMMATIONS)
        self._is_spline = summation != "direct" and self.accuracy >= ACCURACY
        counts = ranks.total(np.array(rows.counts)).tolist()
        self.row_counts = sum(counts[:-1]), counts[-1]
        if self._is_spline:
            self.summation = "fast"
        else:
            each = max(_CANCELLATION * self.accuracy, ROUNDING)
            options = self.epsilon, self.summation, each, ranks, PRODUCTS
            self._use(make_sum(self._rows, self.centers, *options))
        dtype = np.dtype(complex if rows.is_complex else float)
        super(CollocationOperator, self).__init__(dtype, (sum(counts), rows.lattice.size))

    @cached_property
    def centers(self) -> Array:  # type: ignore[override]
        centers = self._own.lattice.centers()
        centers.flags.writeable = False
        return centers

    @cached_property
    def k(self) -> complex | Array:  # type: ignore[override]
        if self._k is not None:
            return self._k
        squares = [part.value for part in self._rows if part.laplacian]
        return np.emath.sqrt(np.concatenate(squares))

    def dot(self, x: Any) -> Any:
        """Return the product with a vector, a block, a number or another operator."""
        if x is self.preconditioner and self._is_spline:
            return _Joined(Divided(self._own, x.fused(self._team, float)), x.shape[1])
        return super().dot(x)

    @cached_property
    def _rows(self) -> list[Rows]:  # type: ignore[override]
        def whole(part: Rows) -> Rows:
            arrays = {name: array for name, array in vars(part).items() if np.ndim(array)}
            joined: dict[str, Any] = {name: self._team.joined(a) for name, a in arrays.items()}
            return replace(part, **joined)

        return [part for part in map(whole, self._own.plain()) if len(part)]

    def _some_nodes(self) -> Array:
        """Return a few nodes of the equation, which are the same on all ranks."""
        points = self._team.joined(self._own.some_nodes(_WATCHED))
        return points[:: self._team.size]

    @cached_property
    def _product(self) -> _Joined:
        total = LatticeSum.of_multiquadrics(self._own.lattice, self._team)
        return _Joined(Divided(self._own, total), self.shape[1])

    def _apply(self, block: Array) -> Array:
        return self._product.matmat(block) if self._is_spline else super()._apply(block)

    def _apply_transposed(self, block: Array) -> Array:
        if not self._is_spline:
            return super()._apply_transposed(block)
        return self._product.rmatmat(block.conj()).conj()


def fourier_preconditioner(A: CollocationOperator) -> LinearOperator:
    """Return a right preconditioner for an operator whose centres lie on a lattice.

    It stores one number for each centre. With it, the steps that `hkt`, `ine_tsvd` and `lsqr` need
    depend mainly on the problem's damping, and hardly on its size.

    Parameters
    ----------
    A : (n, m) CollocationOperator
        From ``collocate(problem, spacing=h)``.

    Returns
    -------
    P : (m, q) LinearOperator
        Real, with q a little below m. ``A @ P`` is one operator, several times quicker than its
        two factors in turn.

    Notes
    -----
    ``P y = D²·DST(S·y)``, where DST is the sine transform on the lattice and D its seven-point
    Laplacian. D² turns a multiquadric into a narrow bell, with the Fourier transform B. The rows
    of the equation are then nearly a convolution, which ``S = 1/(B·√((k² − |ξ|²)² + η²))`` undoes.
    The width η covers the spread of k², and the waves that the domain is too short to tell apart.
    """
    if not isinstance(A, LatticeOperator):
        raise InputError(
            f"fourier_preconditioner needs centres on a lattice, which {A!r:.80} does not have. "
            "Build the operator with collocate(problem, spacing=h), where h is a quarter of the "
            "wavelength. For scattered centres, use sketch_qr."
        )
    return A.preconditioner
