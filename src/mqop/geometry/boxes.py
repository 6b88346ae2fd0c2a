"""The box with sides along the axes, in closed form."""

from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from mqop._base.checks import Array, as_numbers
from mqop._base.errors import InputError
from mqop.geometry.domain import Domain, check_extent
from mqop.geometry.groups import Group
from mqop.geometry.nodes import Nodes, matched_spacing
from mqop.geometry.sampling.sequences import apportion, stream
from mqop.geometry.surface import Surface
from mqop.geometry.vectors import norm
from mqop.geometry.wording import show

_SIDES = ("xmin", "xmax", "ymin", "ymax", "zmin", "zmax")
_BLURRED = 1e-11  # a side shorter than this share of its coordinates keeps under five digits
# The spacings that a grid tries, as factors: steps of 2%, up to that of a needle 2,700 to one.
_SPACINGS = 1.02 ** np.arange(400)
_STRETCH_COST = 0.1  # cells twice as long as wide are as bad as a count that is 7% off


def box(lower: ArrayLike = (0, 0, 0), upper: ArrayLike = (1, 1, 1)) -> Domain:
    """Return the box between two corners, each of shape ``(3,)``.

    Its sides are the groups ``xmin``, ``xmax``, ``ymin``, ``ymax``, ``zmin`` and ``zmax``, which
    are numbered 1 to 6.
    """
    bounds = np.array([as_point(lower, "lower"), as_point(upper, "upper")])
    if not (bounds[0] < bounds[1]).all():
        raise InputError(
            f"A box needs lower < upper along every axis, not {show(bounds[0])} and "
            f"{show(bounds[1])}."
        )
    check_extent(bounds, "The box")
    if (bounds[1] - bounds[0]).min() < _BLURRED * np.abs(bounds).max():
        raise InputError("The box is so thin that rounding blurs its sides. Make it thicker.")
    return Box(bounds)


def as_point(value: object, name: str) -> Array:
    """Return one real point, of shape ``(3,)``."""
    point = as_numbers(value, name)
    if point.shape != (3,) or point.dtype.kind == "c":
        raise InputError(f"{name} must be three real coordinates, not {value!r:.60}.")
    return point


class Box(Domain):
    """Side s lies across axis ``s // 2``, and is split into the faces 2s and 2s + 1."""

    kind = "box"

    def __init__(self, bounds: Array) -> None:
        self._size = bounds[1] - bounds[0]
        self._side_areas = np.repeat(self._size.prod() / self._size, 2)
        groups = [
            (Group(name, side + 1, float(self._side_areas[side])), 2 * side + np.arange(2))
            for side, name in enumerate(_SIDES)
        ]
        super().__init__(self._size.prod(), self._side_areas.sum(), bounds, groups)
        triangles = []
        for axis, high in product(range(3), range(2)):
            base, u, v = high * (4 >> axis), 4 >> (axis + 1) % 3, 4 >> (axis + 2) % 3
            for corners in ([base, base + u, base + u + v], [base, base + u + v, base + v]):
                triangles.append(corners if high else corners[::-1])
        self.surface = Surface(np.array(list(product(*bounds.T))), np.array(triangles))

    def signed_distance(self, points: Array, radius: float) -> Array:
        beyond = np.maximum(self.bounds[0] - points, points - self.bounds[1])
        x, y, z = beyond.T
        return norm(beyond.clip(0, 1e150)) + np.minimum(np.maximum(np.maximum(x, y), z), 0)

    def closest(self, points: Array) -> tuple[Array, Array, Array]:
        beyond = np.stack([self.bounds[0] - points, points - self.bounds[1]], axis=2)
        return self._onto(points.clip(*self.bounds), beyond.reshape(-1, 6).argmax(axis=1))

    def _onto(self, points: Array, sides: Array) -> tuple[Array, Array, Array]:
        """Move the points onto the given sides, and add their normals and faces."""
        rows, (axis, high) = np.arange(len(points)), np.divmod(sides, 2)
        points[rows, axis] = self.bounds[high, axis]
        normals = np.zeros_like(points)
        normals[rows, axis] = 2 * high - 1
        shares = (points - self.bounds[0]) / self._size
        second = shares[rows, (axis + 1) % 3] < shares[rows, (axis + 2) % 3]
        return points, normals, 2 * sides + second

    def _on_sides(self, squares: list[Array]) -> tuple[Array, Array, Array]:
        """Map six sets of points in the unit square onto the sides."""
        shares = [np.insert(square, s // 2, 0.0, axis=1) for s, square in enumerate(squares)]
        sides = np.repeat(np.arange(6), [len(square) for square in squares])
        return self._onto(self.bounds[0] + np.concatenate(shares) * self._size, sides)

    def sample_boundary(
        self, n: int, distribution: str, rng: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        counts = apportion(n, self._side_areas)
        return self._on_sides([stream(distribution, 2, rng)(np.arange(count)) for count in counts])

    def _grid_nodes(self, n: int) -> Nodes:
        """Use the centres of cells and of their outer faces, so that no node is on a crease."""
        h = matched_spacing(n, self.volume, self.area)
        # A side shorter than h still takes one cell, so wider spacings are tried too.
        trials = self._size / (h * _SPACINGS)[:, None]
        shapes = np.floor(trials)[:, None] + np.array(list(product(range(2), repeat=3)))
        shapes = shapes.reshape(-1, 3).clip(1)
        counts = shapes.prod(axis=1) + 2 * (shapes * np.roll(shapes, 1, axis=1)).sum(axis=1)
        steps = self._size / shapes
        stretch = steps.max(axis=1) / np.where(shapes > 1, steps, np.inf).min(axis=1)
        misfit = np.abs(np.log(counts / n)) + _STRETCH_COST * np.log(stretch.clip(1))
        ticks = [(np.arange(count) + 0.5) / count for count in shapes[misfit.argmin()]]
        squares = [_mesh(ticks[: side // 2] + ticks[side // 2 + 1 :]) for side in range(6)]
        return Nodes(self.bounds[0] + _mesh(ticks) * self._size, *self._on_sides(squares))

    def to_arrays(self) -> dict[str, Array]:
        return {"kind": np.array("box"), "bounds": self.bounds}


def _mesh(ticks: list[Array]) -> Array:
    return np.stack(np.meshgrid(*ticks, indexing="ij"), axis=-1).reshape(-1, len(ticks))
