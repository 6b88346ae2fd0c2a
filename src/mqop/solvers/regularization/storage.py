"""How much memory the solvers need beyond the operator's own, and how much they may take."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from mqop._base.errors import InputError
from mqop._base.memory import available_memory, show_size
from mqop.solvers.regularization.filters import MOST_CANDIDATES

# The SVDs of the projected matrix take seconds at the most steps; few problems settle in under the
# fewest.
MOST_STEPS, FEWEST_STEPS = 500, 30
BASIS_BYTES = 2**30  # the most that the Krylov bases take unasked
_LIMIT: ContextVar[float | None] = ContextVar("limit", default=None)


def is_tall(rows: int, columns: int) -> bool:
    """Tell whether the left Golub–Kahan vectors would be most of the storage."""
    return rows >= 2 * columns


@contextmanager
def bases_within(size: float) -> Iterator[None]:
    """Give this thread's Krylov bases `size` bytes on each rank, for a caller with a budget."""
    token = _LIMIT.set(size)
    try:
        yield
    finally:
        _LIMIT.reset(token)


def has_budget() -> bool:
    """Tell whether `bases_within` has set the allowance."""
    return _LIMIT.get() is not None


def allowance(comm: Any, asked: bool, insist: bool) -> float:
    """Return the bytes that the bases may take on all ranks together.

    That is half the free memory, and at most 1 GiB a rank unless a number of steps was `asked`
    for. It is all the free memory if the caller `insist`s.
    """
    size, ranks = _LIMIT.get(), 1 if comm is None else comm.Get_size()
    if size is None:
        free = available_memory()
        size = free if insist else min(free / 2 / ranks, np.inf if asked else BASIS_BYTES)
    return size if comm is None else ranks * min(comm.allgather(size))


def require_room(steps: int, step_bytes: int, room: float, remedy: str) -> None:
    """Refuse bases that take more than `room` bytes."""
    if steps * step_bytes > room:
        raise InputError(
            f"The Krylov bases of {steps:,} steps need {show_size(steps * step_bytes)} of memory, "
            f"and there is room for {show_size(room)}. {remedy}"
        )


def krylov_bytes(shape: tuple[int, int], steps: int, dtype: Any = float) -> int:
    """Return a bound on the bytes that a Krylov solver allocates on a rank besides its bases."""
    return np.dtype(dtype).itemsize * (6 * sum(shape) + 10 * steps**2) + _curve_bytes(steps)


def svd_bytes(shape: tuple[int, int], dtype: Any = float) -> int:
    """Return a bound on the bytes of a matrix, its two factors and LAPACK's workspace."""
    (m, n), rank = shape, min(shape)
    numbers = m * n + (m + n) * (rank + 6) + 4 * rank**2
    return np.dtype(dtype).itemsize * numbers + _curve_bytes(rank)


def _curve_bytes(rank: int) -> int:
    return 8 * 4 * MOST_CANDIDATES * rank
