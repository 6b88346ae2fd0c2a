"""The ranks that share one adaptive solve, or a single process alone."""

import math
import platform
from dataclasses import dataclass
from typing import Any

import numpy as np

from mqop._base.checks import Array
from mqop._base.errors import InputError


@dataclass(frozen=True)
class Communicator:
    """An MPI communicator, or None, behind the few calls that the solver needs."""

    comm: Any = None

    @property
    def rank(self) -> int:
        return 0 if self.comm is None else self.comm.Get_rank()

    @property
    def size(self) -> int:
        return 1 if self.comm is None else self.comm.Get_size()

    @property
    def neighbours(self) -> int:
        """The number of ranks on this rank's machine, itself included."""
        return 1 if self.size == 1 else self.comm.allgather(platform.node()).count(platform.node())

    @property
    def share(self) -> slice:
        """This rank's rows. They interleave, so that every rank gets every kind of row."""
        return slice(self.rank, None, self.size)

    def total(self, array: Array) -> Array:
        """Sum an array over the ranks. Every rank gets the same bits, and so decides the same."""
        return array if self.size == 1 else self.comm.bcast(self.comm.reduce(array))

    def norm(self, mine: Array) -> float:
        """Return the 2-norm of the vector of which each rank holds a part."""
        return float(np.sqrt(self.total(np.vdot(mine, mine).real.astype(float))))

    def least(self, value: float) -> float:
        return value if self.size == 1 else min(self.comm.allgather(value))

    def joined(self, mine: Array) -> Array:
        """Return the ranks' arrays, one after another."""
        if self.size == 1:
            return mine
        lengths, kinds = zip(*self.comm.allgather((len(mine), mine.dtype)), strict=True)
        whole = np.empty((sum(lengths), *mine.shape[1:]), np.result_type(*kinds))
        counts = np.multiply(lengths, math.prod(mine.shape[1:]))
        self.comm.Allgatherv(np.ascontiguousarray(mine, whole.dtype), (whole, counts))
        return whole

    def transposed(self, mine: Array, split: Array, joined: Array, axis: int) -> Array:
        """Divide an array along `axis`, 0 or 1, that is now divided along the other of the two.

        `split` and `joined` say where each rank's part begins along `axis` and along the other.
        """
        if self.size == 1:
            return mine
        shape = list(mine.shape)
        shape[axis], shape[1 - axis] = np.diff(split)[self.rank], joined[-1]
        result = np.empty(shape, mine.dtype)
        for turn in range(self.size):
            taker, giver = (self.rank + turn) % self.size, (self.rank - turn) % self.size
            given = mine[(slice(None),) * axis + (slice(*split[taker : taker + 2]),)]
            place = result[(slice(None),) * (1 - axis) + (slice(*joined[giver : giver + 2]),)]
            if turn == 0:
                place[...] = given
                continue
            taken = place if place.flags.c_contiguous else np.empty_like(place, order="C")
            self.comm.Sendrecv(np.ascontiguousarray(given), taker, recvbuf=taken, source=giver)
            place[...] = taken
        return result

    def unshare(self, mine: Array, count: int) -> Array:
        """Put the ranks' shares of `count` rows back together."""
        whole = np.zeros((count, *mine.shape[1:]), mine.dtype)
        whole[self.share] = mine
        return self.total(whole)


def as_ranks(comm: Any) -> Communicator:
    """Check a caller's communicator."""
    if comm is not None and not hasattr(comm, "Get_rank"):
        raise InputError(f"comm must be an mpi4py communicator or None, not {comm!r:.60}.")
    return Communicator(comm)
