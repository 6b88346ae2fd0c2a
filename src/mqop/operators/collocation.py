"""The multiquadric collocation matrix of the Helmholtz equation, as a `LinearOperator`."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mqop._base.checks import Array, as_choice, as_points, as_positive, as_scalar
from mqop._base.communicator import as_ranks
from mqop._base.errors import InputError
from mqop._base.linear_operator import CheckedOperator
from mqop._base.memory import require_free
from mqop.kernels.symmetric_sum import FEWEST_NODES
from mqop.operators.direct_summation import DirectSum, SymmetricSum
from mqop.operators.fast_summation import FastSum
from mqop.operators.inputs import (
    Coefficient,
    boundary_rows,
    check_distinct,
    check_solid,
    coefficient,
    interior_rows,
)
from mqop.operators.summation import SUMMATIONS, as_accuracy, make_sum

# Entries assembled at a time, so that NumPy's temporaries stay in the cache.
_ASSEMBLY_CHUNK = 2**14
# A solver makes about this many products, over which the cost of setting up is spread.
PRODUCTS = 100
# What checking and tabulating a node takes, before any summation is planned.
_BYTES_PER_NODE = 80


class CollocationOperator(CheckedOperator):
    """The collocation matrix of ``Δu + k²u = f`` with ``a·u + b·∂u/∂n = g``, never stored.

    Parameters
    ----------
    interior : (ni, 3) array_like
        Nodes where the equation holds: the first rows.
    boundary : (nb, 3) array_like
        Nodes where the boundary condition holds: the last rows.
    k : number, (ni,) array_like or function of the interior nodes
        The wavenumber, real or complex.
    epsilon : float
        The shape parameter, in units of 1/length.
    centers : (m, 3) array_like, optional
        One centre for each column. By default all the nodes, in row order.
    normals : (nb, 3) array_like, optional
        Outward normals, needed if `b` is not zero. They are scaled to unit length.
    a, b : number, (nb,) array_like or function of the boundary nodes
        Real or complex.
    interior_weight : float, (ni,) array_like or function of the interior nodes
        A factor on the interior rows. Boundary rows are scaled through `a` and `b`.
    summation : {"auto", "direct", "fast"}
        ``"direct"`` sums over all pairs. ``"fast"`` is a multipole method, whose time is linear in
        the number of points, for any ε and any spread of them. ``"auto"`` takes the quicker.
    accuracy : float, optional
        The relative error that fast summation may make, such as 1e-6. Fewer digits take less time
        and memory. By default it is exact to rounding.
    comm : mpi4py communicator, optional
        The ranks share the work of each product. All must make the same calls with the same whole
        vectors, and all get the whole result.

    Attributes
    ----------
    centers : (m, 3) ndarray
    row_counts : (int, int)
        The numbers of interior and boundary rows.
    k : number or (ni,) ndarray
    epsilon, comm
        As given.
    summation : {"direct", "fast"}
        The one in use.
    accuracy : float
        The error that fast summation may make.

    Raises
    ------
    InputError
        For NaN, wrong shapes, coplanar or duplicate nodes, ε ≤ 0, a = b = 0 or missing normals,
        and for a product that would not fit in the free memory.

    Notes
    -----
    With ``φⱼ(x) = √(1 + ε²|x − cⱼ|²)``, column j holds ``Δφⱼ + k²φⱼ`` at the interior nodes and
    ``a·φⱼ + b·∂φⱼ/∂n`` at the boundary nodes. This is the unsymmetric collocation of Kansa
    (1990). The dtype is float64 unless k², `a` or `b` is complex; either kind takes real or complex
    vectors and blocks.
    """

    def __init__(
        self,
        interior: ArrayLike,
        boundary: ArrayLike,
        k: Coefficient,
        epsilon: float,
        *,
        centers: ArrayLike | None = None,
        normals: ArrayLike | None = None,
        a: Coefficient = 1,
        b: Coefficient = 0,
        interior_weight: Coefficient = 1,
        summation: str = "auto",
        accuracy: float | None = None,
        comm: Any = None,
    ) -> None:
        interior, boundary = as_points(interior, "interior"), as_points(boundary, "boundary")
        self.k = as_scalar(k, "k") if np.isscalar(k) else coefficient(k, "k", interior, "interior")
        self.epsilon = as_positive(epsilon, "epsilon")
        self.row_counts = len(interior), len(boundary)
        summation = as_choice(summation, "summation", SUMMATIONS)
        self.accuracy = as_accuracy(accuracy)
        self.comm, self._team = comm, as_ranks(comm)
        total = sum(self.row_counts)
        work = f"An operator on {total:,} nodes"
        require_free(_BYTES_PER_NODE * total, work, "Take fewer nodes.", self._team)
        nodes, count = np.concatenate([interior, boundary]), len(interior)
        check_solid(nodes)
        check_distinct(interior=interior, boundary=boundary)
        self.centers = nodes if centers is None else as_points(centers, "centers").copy()
        if centers is not None:
            if not len(self.centers):
                raise InputError("centers is empty. Give at least one, or None for the nodes.")
            check_distinct(centers=self.centers)
        self.centers.flags.writeable = False
        rows = [
            interior_rows(nodes[:count], self.k, interior_weight),
            boundary_rows(nodes[count:], a, b, normals),
        ]
        self._rows = [part for part in rows if len(part)]
        square = total >= FEWEST_NODES and np.array_equal(self.centers, nodes)
        options = self.epsilon, summation, self.accuracy, self._team, PRODUCTS
        self._use(make_sum(self._rows, self.centers, *options, is_symmetric=square), square)
        dtype = np.result_type(*(part.dtype for part in self._rows))
        super().__init__(dtype, (len(nodes), len(self.centers)))

    def __repr__(self) -> str:
        k = "varying k" if np.ndim(self.k) else f"k={self.k:g}"
        return (
            f"<CollocationOperator {self.shape[0]}×{self.shape[1]}, {self.dtype}, {k}, "
            f"epsilon={self.epsilon:g}, {self.summation} summation>"
        )

    def toarray(self, *, max_bytes: float = 2e9) -> Array:
        """Assemble the matrix, or raise `InputError` if it would take more than `max_bytes`."""
        size = self.shape[0] * self.shape[1] * self.dtype.itemsize
        if size > as_positive(max_bytes, "max_bytes"):
            raise InputError(
                f"The {self.shape[0]} × {self.shape[1]} matrix would take {size / 1e9:.3g} GB, "
                f"over the limit of {max_bytes / 1e9:.3g} GB. Use hkt or lsqr, which need only "
                "products, or raise max_bytes."
            )
        return self.rows(np.arange(self.shape[0]))

    def rows(self, indices: ArrayLike) -> Array:
        """Assemble the rows with these ``(r,)`` indices, as an ``(r, m)`` array."""
        indices, total = np.asarray(indices), self.shape[0]
        whole = indices.dtype.kind in "iu" or not indices.size
        if indices.ndim != 1 or not whole or ((indices < 0) | (indices >= total)).any():
            raise InputError(f"indices must be a list of whole numbers from 0 to {total - 1}.")
        indices = indices.astype(np.intp)
        matrix = np.empty((len(indices), self.shape[1]), self.dtype)
        step, first = _ASSEMBLY_CHUNK // self.shape[1] + 1, 0
        centers = np.asfortranarray(self.centers)
        for part in self._rows:
            here = np.flatnonzero((first <= indices) & (indices < first + len(part)))
            for start in range(0, len(here), step):
                some = here[start : start + step]
                matrix[some] = part[indices[some] - first].assemble(centers, self.epsilon)
            first += len(part)
        return matrix

    def _use(self, summation: DirectSum | FastSum, is_symmetric: bool = False) -> None:
        self._sum, self.summation, self._symmetric = summation, "fast", None
        if isinstance(summation, DirectSum):
            self.summation = "direct"
            if is_symmetric:
                self._symmetric = SymmetricSum(self._rows, summation.setting)

    def _apply(self, block: Array) -> Array:
        return self._team.total(self._sum_for(block).apply(block))

    def _apply_transposed(self, block: Array) -> Array:
        return self._team.total(self._sum_for(block).apply_transposed(block))

    def _sum_for(self, block: Array) -> DirectSum | FastSum | SymmetricSum:
        return self._symmetric if self._symmetric and self._symmetric.takes(block) else self._sum


def series_bytes(A: CollocationOperator) -> float:
    """Return the bytes that the series of a product take, which the direct sum does without."""
    summation = A._sum  # noqa: SLF001  this is for the memory plan, and no part of the interface
    return summation.plan.series_memory if isinstance(summation, FastSum) else 0.0
