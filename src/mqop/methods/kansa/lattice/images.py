"""The mirror images of point sources that lie near a wall.

The wall's reflection of a source is singular at its image. A lattice cannot follow that from
within a few spacings, so the image joins the free field, which is known exactly.
"""

from itertools import product

import numpy as np

from mqop._base.checks import Array
from mqop.geometry.vectors import dot, norm, unit
from mqop.model import Helmholtz
from mqop.model.free_field import FreeField

_REACH = 2.5  # spacings, beyond which an image is smooth to a thousandth
_STAR = unit(np.array(list(product((0.0, -1.0, 1.0), repeat=3))))
_SAME_WALL, _MOST_WALLS = 0.85, 4  # normals with a cosine above this belong to one curved wall
_ON_WALL = 0.1  # spacings from the wall, within which the foot of a perpendicular lies on it


def with_images(problem: Helmholtz, spacing: float) -> FreeField:
    """Return the free field of the point sources and of their images in nearby walls."""
    free, domain = problem.free_field(), problem.domain
    owners, positions, signs = [np.empty(0, int)], [np.empty((0, 3))], [np.empty(0)]
    for index, source in enumerate(free.positions):
        places, factors = source[None], np.ones(1)
        mirrors = _mirrors(problem, source, spacing)
        for foot, normal, sign in mirrors:
            images = places + 2 * ((foot - places) @ normal)[:, None] * normal
            # Where walls are not square to each other, an image of an image may lie inside.
            kept = domain.signed_distance(images, np.inf) > norm(mirrors[0][0] - source) / 2
            places = np.vstack([places, images[kept]])
            factors = np.append(factors, sign * factors[kept])
        owners.append(np.full(len(places) - 1, index))
        positions.append(places[1:])
        signs.append(factors[1:])
    return free.with_copies(*map(np.concatenate, (owners, positions, signs)))


def _mirrors(problem: Helmholtz, source: Array, spacing: float) -> list[tuple[Array, Array, float]]:
    """Return a point, the normal and the reflection's sign for each near wall, nearest first."""
    domain = problem.domain
    points, normals, _ = domain.closest(source + _REACH * spacing * _STAR)
    gaps = dot(points - source, normals)
    feet, own_normals, faces = domain.closest(source + gaps[:, None] * normals)
    meets = norm(feet - source - gaps[:, None] * normals) < _ON_WALL * spacing
    meets &= (dot(normals, own_normals) > _SAME_WALL) & (0 < gaps) & (gaps < _REACH * spacing)
    a, b, _ = problem.coefficients(feet, own_normals, faces)
    # At the scale of the gap, a wall is nearly rigid or nearly soft.
    signs = np.where(np.abs(a) * (gaps + spacing / np.pi) < np.abs(b), 1.0, -1.0)
    mirrors: list[tuple[Array, Array, float]] = []
    for i in np.argsort(norm(feet - source), kind="stable"):
        if meets[i] and all(own_normals[i] @ other < _SAME_WALL for _, other, _ in mirrors):
            mirrors.append((feet[i], own_normals[i], signs[i]))
    return mirrors[:_MOST_WALLS]
