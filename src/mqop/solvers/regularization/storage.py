"""How much memory each solver needs, beyond the operator's own."""

from typing import Any

import numpy as np

from mqop._base.checks import as_choice
from mqop.solvers.regularization.filters import MOST_CANDIDATES
from mqop.solvers.regularization.rules import RULES

# The SVDs of the projected matrix take seconds at the most steps; few problems settle in under the
# fewest.
_MOST_STEPS, _FEWEST_STEPS, _BASIS_BYTES = 500, 30, 2**30

# From this many rows a column, Golub–Kahan's long vectors would be most of the storage.
_TALL = 2


def is_tall(shape: tuple[int, int]) -> bool:
    """Tell whether a solver keeps only the short Golub–Kahan vectors of a matrix of this shape."""
    return shape[0] >= _TALL * shape[1]


def _stored_per_step(shape: tuple[int, int]) -> int:
    return shape[1] if is_tall(shape) else sum(shape)


def default_max_steps(shape: tuple[int, int], dtype: Any = float) -> int:
    """Return the default step limit: 500, or as many as fit in 1 GiB, but at least 30."""
    affordable = _BASIS_BYTES // (_stored_per_step(shape) * np.dtype(dtype).itemsize)
    return min(max(affordable, _FEWEST_STEPS), _MOST_STEPS)


def solver_bytes(
    method: str,
    shape: tuple[int, int],
    steps: int | None = None,
    *,
    dtype: Any = float,
    ranks: int = 1,
) -> int:
    """Return a bound on the bytes that one rank allocates.

    Parameters
    ----------
    method : str
        "hkt", "ine-tsvd", "lsqr", "reg-gmres", "tikhonov" or "tsvd".
    shape : (int, int)
    steps : int, optional
        The solver's `steps`, or else its `max_steps`.
    dtype : float or complex
    ranks : int
        The size of the communicator.
    """
    (m, n), item = shape, np.dtype(dtype).itemsize
    rank = min(m, n)
    if as_choice(method, "method", RULES) in {"tikhonov", "tsvd"}:
        # The matrix, its two factors and LAPACK's workspace, when it has full numerical rank.
        stored = m * n + (m + n) * rank + 4 * rank**2
    else:
        rank = min(steps or default_max_steps(shape, dtype), rank)
        length = m if method == "reg-gmres" else _stored_per_step(shape)
        stored = (rank + 1) * -(-length // ranks) + 10 * rank**2
    # A step's products and temporaries, and those of the rules on their grid.
    vectors, curves = 6 * (m + n), 4 * MOST_CANDIDATES * rank
    return item * (stored + vectors) + 8 * curves
