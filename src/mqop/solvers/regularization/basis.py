"""A growing set of orthonormal vectors, of which each MPI rank stores one slice."""

import math
from contextlib import nullcontext
from typing import Any

import numpy as np
from scipy.linalg import norm

from mqop._base.checks import Array
from mqop._base.errors import InputError
from mqop._base.threads import serial_blas
from mqop.solvers.system import require_declared

# Two passes of Gram–Schmidt are enough, unless the vector lies in the span to rounding.
_PASSES = 3
# With fewer entries, limiting BLAS's threads would take longer than its work.
_FEW_ENTRIES = 2**17


class Basis:
    """Unit vectors of a given length, of which the first `kept` and the newest are held.

    Methods take and return this rank's slice of a vector, except `part` and `whole`, which
    convert. With a communicator, all ranks must make the same calls.
    """

    def __init__(self, length: int, kept: int, dtype: Any, comm: Any = None) -> None:
        self._comm = comm if comm is not None and comm.Get_size() > 1 else None
        rank, ranks = (comm.Get_rank(), comm.Get_size()) if self._comm is not None else (0, 1)
        self._ends = length * np.arange(ranks + 1) // ranks
        self._slice = slice(self._ends[rank], self._ends[rank + 1])
        # Rows that are never written are never paged in, so spare capacity costs nothing.
        self._rows = np.empty((kept, self._slice.stop - self._slice.start), dtype)
        self.length = length
        self.count = 0
        self.newest = np.zeros(0, dtype)

    @property
    def vectors(self) -> Array:
        """The slices that are kept, one to a row."""
        return self._rows[: self.count]

    @property
    def is_whole(self) -> bool:
        """Whether every vector so far has been kept."""
        return self.count <= len(self._rows)

    def part(self, vector: Array) -> Array:
        """Return this rank's slice of a whole vector, which it may share memory with."""
        require_declared(vector, self._rows)
        return vector[self._slice].astype(self._rows.dtype, copy=self._comm is not None)

    def whole(self, part: Array) -> Array:
        """Return the vector made of every rank's slice."""
        if self._comm is None:
            return part
        vector = np.empty(self.length, part.dtype)
        self._comm.Allgatherv(part, (vector, np.diff(self._ends)))
        return vector

    def norm(self, part: Array) -> float:
        """Return the 2-norm of the whole vector."""
        size = float(norm(part, check_finite=False))
        if self._comm is not None:
            size = math.hypot(*self._comm.allgather(size))
        if not math.isfinite(size):
            raise InputError("A product with A has a NaN or infinite value; check A's entries.")
        return size

    def orthogonalize(self, part: Array) -> tuple[Array, float]:
        """Remove the vectors held from `part` in place; return their shares and the norm left."""
        vectors = self.vectors
        removed, size = np.zeros(len(vectors) + (not self.is_whole), part.dtype), self.norm(part)
        with serial_blas() if vectors.size > _FEW_ENTRIES else nullcontext():
            for _ in range(_PASSES):
                if len(vectors):
                    removed[: len(vectors)] += self._remove(vectors, part)
                if not self.is_whole:
                    removed[-1:] += self._remove(self.newest[None], part)
                before, size = size, self.norm(part)
                # A pass that cancels little leaves the vector orthogonal to rounding.
                if size >= 0.5 * before:
                    break
        return removed, size

    def _remove(self, rows: Array, part: Array) -> Array:
        overlap = (rows @ part.conj()).conj()
        if self._comm is not None:
            overlap = np.sum(self._comm.allgather(overlap), axis=0)
        part -= overlap @ rows if len(rows) > 1 else overlap[0] * rows[0]
        return overlap

    def append(self, part: Array, size: float) -> None:
        """Take over `part`, whose whole vector has the norm `size`, as the next unit vector."""
        place = self._rows[self.count] if self.count < len(self._rows) else part
        self.newest = np.divide(part, size, out=place)
        self.count += 1

    def last(self) -> Array:
        """Return the whole of the newest vector, which must not be changed."""
        return self.whole(self.newest)

    def combine(self, weights: Array) -> Array:
        """Return the whole of a combination of the first ``len(weights)`` vectors, all kept."""
        with serial_blas():
            return self.whole(weights.astype(self._rows.dtype) @ self._rows[: len(weights)])
