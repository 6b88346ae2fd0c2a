"""A growing set of orthonormal vectors, of which each MPI rank stores one slice."""

import math
from typing import Any

import numpy as np
from scipy.linalg import norm

from mqop._base.checks import Array
from mqop._base.errors import InputError
from mqop._base.threads import serial_blas
from mqop.solvers.system import require_declared

# Two passes of Gram–Schmidt are enough, unless the vector lies in the span to rounding.
_PASSES = 3


class Basis:
    """Up to `capacity` orthonormal vectors of a given length.

    Methods take and return this rank's slice of a vector, except `part` and `whole`, which
    convert. With a communicator, all ranks must make the same calls.
    """

    def __init__(self, length: int, capacity: int, dtype: Any, comm: Any = None) -> None:
        self._comm = comm if comm is not None and comm.Get_size() > 1 else None
        rank, ranks = (comm.Get_rank(), comm.Get_size()) if self._comm is not None else (0, 1)
        self._ends = length * np.arange(ranks + 1) // ranks
        self._slice = slice(self._ends[rank], self._ends[rank + 1])
        # Rows that are never written are never paged in, so spare capacity costs nothing.
        self._rows = np.empty((capacity, self._slice.stop - self._slice.start), dtype)
        self.length = length
        self.count = 0

    @property
    def vectors(self) -> Array:
        """The slices stored so far, one to a row."""
        return self._rows[: self.count]

    def part(self, vector: Array) -> Array:
        """Return a copy of this rank's slice of a whole vector."""
        require_declared(vector, self._rows)
        return np.array(vector[self._slice], dtype=self._rows.dtype)

    def whole(self, part: Array) -> Array:
        """Return a new vector made of every rank's slice."""
        if self._comm is None:
            return part.copy()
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
        """Remove the basis from `part` in place; return what was removed and the norm left."""
        removed = np.zeros(self.count, self._rows.dtype)
        size = self.norm(part)
        for _ in range(_PASSES):
            with serial_blas():
                overlap = (self.vectors @ part.conj()).conj()
                if self._comm is not None:
                    overlap = np.sum(self._comm.allgather(overlap), axis=0)
                part -= overlap @ self.vectors
            removed += overlap
            before, size = size, self.norm(part)
            # A pass that cancels little leaves the vector orthogonal to rounding.
            if size >= 0.5 * before:
                break
        return removed, size

    def forget(self) -> None:
        """Drop the vectors, so that their storage takes the next ones."""
        self.count = 0

    def append(self, part: Array, size: float) -> None:
        """Store `part`, whose whole vector has the norm `size`, as the next unit vector."""
        np.divide(part, size, out=self._rows[self.count])
        self.count += 1

    def last(self) -> Array:
        """Return the whole of the newest vector."""
        return self.whole(self.vectors[-1])

    def combine(self, weights: Array) -> Array:
        """Return the whole of a combination of the first ``len(weights)`` vectors."""
        with serial_blas():
            return self.whole(weights.astype(self._rows.dtype) @ self._rows[: len(weights)])
