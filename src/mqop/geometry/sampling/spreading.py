"""Spread points evenly over a surface."""

import numpy as np

from mqop._base.checks import Array
from mqop.geometry.surface import Surface
from mqop.geometry.vectors import dot

_OFF_SIDE = 1e-6  # the least barycentric coordinate, so that a point has one face and one normal
_FIRST_STEP = 0.1, 0.9  # the range of the random start, which keeps clear of the ends of a step


def spread_over(
    surface: Surface, order: Array, n: int, distribution: str, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return the faces and barycentric coordinates of `n` points, none on the side of a face.

    `order` lists the faces so that near ones are near in the list. Equal steps are taken along a
    curve that runs through them, and fills each by halving its longest side again and again. That
    spaces the points evenly even on the slivers of a CAD export.
    """
    ends = np.cumsum(surface.areas[order])
    if distribution == "random":
        faces = order[np.searchsorted(ends, (1 - rng.random(n)) * ends[-1])]
        return faces, (rng.dirichlet(np.ones(3), n) + _OFF_SIDE) / (1 + 3 * _OFF_SIDE)
    step = ends[-1] / n
    start = 0.5 if distribution == "uniform" else rng.uniform(*_FIRST_STEP)
    positions = (np.arange(n) + start) * step
    rank = np.searchsorted(ends, positions)
    faces = order[rank]
    areas = surface.areas[faces]
    fraction = 1 - (ends[rank] - positions) / areas
    corners = surface.vertices[surface.triangles[faces]]
    corners = corners - corners[:, :1]
    pieces = np.tile(np.eye(3), (n, 1, 1))
    while len(rows := np.flatnonzero(areas > step)):
        sides = (np.roll(pieces[rows], -1, axis=1) - pieces[rows]) @ corners[rows]
        longest = dot(sides, sides).argmax(axis=1)
        a, b, c = (pieces[rows, (longest + i) % 3] for i in range(3))
        second = fraction[rows] >= 0.5
        halves = np.stack([a, (a + b) / 2, c], 1), np.stack([c, (a + b) / 2, b], 1)
        pieces[rows] = np.where(second[:, None, None], halves[1], halves[0])
        fraction[rows] = 2 * fraction[rows] - second
        areas[rows] /= 2
    if distribution == "uniform":
        return faces, pieces.mean(axis=1)
    return faces, np.einsum("ni,nij->nj", (rng.dirichlet(np.ones(3), n) + 1) / 4, pieces)
