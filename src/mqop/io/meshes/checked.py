"""Look-ups whose key or index comes from a file, so that their failure means damage.

They raise `ValueError`, which is how a reader says so. A `KeyError` or an `IndexError` that escapes
a reader is a bug in it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from mqop._base.checks import Array


def entry(container: Any, key: int | str) -> Any:
    """Return ``container[key]``, which the file may lack."""
    try:
        return container[key]
    except KeyError:
        raise ValueError(f"{key!r} is missing or unknown") from None
    except IndexError:
        raise ValueError("a line or a list is shorter than it must be") from None


class Words(list[str]):
    """The words of a line, which may be too few."""

    def __getitem__(self, index: Any) -> Any:
        return entry(list(self), index)


def record_starts(values: Array, count: int, length: Callable[[int], int]) -> Array:
    """Return where `count` records begin. `length` gives the size of each from its first value."""
    starts: list[int] = []
    position = 0
    while len(starts) < count and position < len(values):
        starts.append(position)
        position += length(int(values[position]))
    if len(starts) != count or position > len(values):
        raise ValueError("it holds fewer cells or faces than it announces")
    return np.array(starts, np.int64)
