"""The ball, in closed form."""

from functools import cache
from itertools import combinations, product

import numpy as np
from numpy.typing import ArrayLike

from mqop._base.checks import Array, as_positive
from mqop.geometry.boxes import as_point
from mqop.geometry.domain import Domain, check_extent
from mqop.geometry.indexing import edges_of, side_ends
from mqop.geometry.sampling.sequences import stream
from mqop.geometry.surface import Surface
from mqop.geometry.vectors import norm, unit

_GOLDEN = (1 + 5**0.5) / 2
_SUBDIVISIONS = 3  # 1,280 faces: enough to select parts of the wall, and quick to search
_EDGE = 1.1  # an edge of the unit icosahedron is 1.05 long, and the next chord 1.7


def ball(center: ArrayLike = (0, 0, 0), radius: float = 1.0) -> Domain:
    """Return the ball with this ``(3,)`` centre and this radius."""
    middle, radius = as_point(center, "center"), as_positive(radius, "radius")
    check_extent(np.array([middle - radius, middle + radius]), "The ball")
    return Ball(middle, radius)


@cache
def icospheres(subdivisions: int) -> tuple[Array, list[Array]]:
    """Return unit vertices, and the triangles of an icosahedron after each subdivision.

    Face f of one level is split into the faces 4f to 4f + 3 of the next.
    """
    signs = product((-1, 1), (-1, 1), range(3))
    vertices = unit(np.array([np.roll([0, a, b * _GOLDEN], turn) for a, b, turn in signs]))
    trios = np.array(list(combinations(range(12), 3)))
    corners = vertices[trios]
    adjacent = norm(corners - np.roll(corners, 1, axis=1)).max(axis=1) < _EDGE
    levels = [np.where(np.linalg.det(corners)[:, None] > 0, trios, trios[:, ::-1])[adjacent]]
    for _ in range(subdivisions):
        (edges, order), (start, end) = edges_of(levels[-1]), side_ends(levels[-1])
        six = np.column_stack([levels[-1], len(vertices) + edges.reshape(-1, 3)])
        levels.append(six[:, [0, 3, 5, 1, 4, 3, 2, 5, 4, 3, 4, 5]].reshape(-1, 3))
        vertices = np.concatenate([vertices, unit(vertices[start] + vertices[end])[order[::2]]])
    return vertices, levels


def _faces_towards(directions: Array) -> Array:
    """Return the face of the icosphere that each direction passes through."""
    vertices, levels = icospheres(_SUBDIVISIONS)
    faces = (directions @ vertices[levels[0]].sum(axis=1).T).argmax(axis=1)
    for triangles in levels[1:]:
        # The direction lies beyond at most one side of the middle child, in the child there.
        middle = vertices[triangles[3::4]]
        walls = np.cross(np.roll(middle, 1, axis=1), middle)
        heights = np.einsum("nij,nj->ni", walls[faces], directions)
        faces = 4 * faces + np.where(heights.min(axis=1) < 0, heights.argmin(axis=1), 3)
    return faces


class Ball(Domain):
    """Its faces are those of an icosphere, projected onto the sphere."""

    kind = "ball"

    def __init__(self, center: Array, radius: float) -> None:
        self._center, self._radius = center.copy(), radius
        bounds = np.array([center - radius, center + radius])
        super().__init__(4 / 3 * np.pi * radius**3, 4 * np.pi * radius**2, bounds)
        vertices, levels = icospheres(_SUBDIVISIONS)
        self.surface = Surface(center + radius * vertices, levels[-1], None, np.r_[center, radius])

    def signed_distance(self, points: Array, radius: float) -> Array:
        return norm((points - self._center).clip(-1e150, 1e150)) - self._radius

    def closest(self, points: Array) -> tuple[Array, Array, Array]:
        normals = unit(points - self._center)
        normals[~normals.any(axis=1), 2] = 1
        return self._towards(normals)

    def _towards(self, normals: Array) -> tuple[Array, Array, Array]:
        return self._center + self._radius * normals, normals, _faces_towards(normals)

    def sample_boundary(
        self, n: int, distribution: str, rng: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        index = np.arange(n)
        if distribution == "uniform":
            height, turn = (index + 0.5) / n, index * _GOLDEN % 1
        else:
            height, turn = stream(distribution, 2, rng)(index).T
        ring, angle = 2 * np.sqrt(height * (1 - height)), 2 * np.pi * turn
        return self._towards(
            np.column_stack([ring * np.cos(angle), ring * np.sin(angle), 2 * height - 1])
        )

    def to_arrays(self) -> dict[str, Array]:
        return {"kind": np.array("ball"), "center": self._center, "radius": np.array(self._radius)}
