"""What a solution remembers of the conditions under which it was found."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mqop._base.checks import Array

SEVERAL, NO_WALL = -1, -2  # stand in for a part: a face has several, or is open air
_ALIKE = 1e-7  # data that differ by less than this share are the same


@dataclass(frozen=True, eq=False)
class WallRecord:
    """The data of each part of the walls: a part is where one condition faces one fluid.

    Attributes
    ----------
    parts, inner_parts : (F,) and (S, 2) int ndarray
        The part of each face of the boundary, and those behind and before each inner face.
    table : (P, 5) complex ndarray
        Each part's a, b and g, NaN where they vary over it, and its fluid's mean k and density.
    conservative, varies : bool
        Whether the volume holds neither a source nor a loss, and whether k or the density varies.
    passing, graded : (P,) bool ndarray
        The parts that let sound through, and those over which the density varies. There, a and g
        are scaled to the mean density.
    rough : bool
        Whether a condition takes a function of points, which may jump. It is not saved.
    pointwise
        `Helmholtz.wall_data`. It holds the user's functions, so it is neither saved nor pickled.
    """

    parts: Array
    inner_parts: Array
    table: Array
    conservative: bool
    varies: bool
    passing: Array
    graded: Array
    rough: bool = False
    pointwise: Callable[[Array, Array, Array], Array | None] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"pointwise": None}

    def to_arrays(self) -> dict[str, Array]:
        kept = (item for item in vars(self).items() if item[0] not in {"rough", "pointwise"})
        return {f"wall_{name}": np.asarray(value) for name, value in kept}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "WallRecord | None":
        """Return the record among a solution's saved arrays, if they hold one."""
        if "wall_table" not in arrays:
            return None
        table = np.asarray(arrays["wall_table"], complex).reshape(-1, 5)
        sheets = np.asarray(arrays.get("domain_inner_sheets", []), bool)
        unknown, none = np.where(sheets, SEVERAL, NO_WALL).repeat(2), np.zeros(len(table), bool)
        return cls(
            arrays["wall_parts"],
            arrays.get("wall_inner_parts", unknown).reshape(-1, 2),
            table,
            bool(arrays["wall_conservative"]),
            bool(arrays.get("wall_varies", False)),
            arrays.get("wall_passing", none).astype(bool),
            arrays.get("wall_graded", none).astype(bool),
        )


def uniform_values(data: Array) -> Array:
    """Return the first value in each row, or NaN if the others differ from it."""
    return np.where(np.isclose(data, data[:, :1], _ALIKE, 0).all(axis=1), data[:, 0], np.nan)
