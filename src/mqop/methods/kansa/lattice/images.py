"""The mirror images of point sources that lie near a wall.

The wall's reflection of a source is singular at its image. A lattice cannot follow that from
within a few spacings, so the image joins the free field, which is known exactly. A plane with
``∂u/∂n + γu = 0`` reflects a source into an equal image, and a line of sources behind that, of
density ``−2γ·exp(−γt)`` at the distance t. Only the line's near end is singular enough to matter.
"""

from itertools import product

import numpy as np

from mqop._base.checks import Array
from mqop.geometry.vectors import dot, norm, unit
from mqop.model import Helmholtz
from mqop.model.free_field import FreeField

_Mirror = tuple[Array, Array, complex]  # a point of the wall, its normal, and γ

_REACH = 2.5  # spacings, beyond which an image is smooth to a thousandth
_STAR = unit(np.array(list(product((0.0, -1.0, 1.0), repeat=3))))
_SAME_WALL, _MOST_WALLS = 0.85, 3  # normals with a cosine above this belong to one curved wall
_ON_WALL = 0.1  # spacings from the wall, within which the foot of a perpendicular lies on it
# The line's sources lie at depths that grow by at most this ratio, from this many spacings on.
_RATIO, _SHALLOWEST = 3.0, 0.03


def with_images(problem: Helmholtz, spacing: float) -> FreeField:
    """Return the free field of the point sources and of their images in nearby walls."""
    free, domain = problem.free_field(), problem.domain
    owners, positions, signs = [np.empty(0, int)], [np.empty((0, 3))], [np.empty(0)]
    for index, source in enumerate(free.positions):
        places, factors = source[None], np.ones(1)
        mirrors = _mirrors(problem, source, spacing)
        for foot, normal, gamma in mirrors:
            images = places + 2 * ((foot - places) @ normal)[:, None] * normal
            depths, shares = _reflection(gamma, float(norm(foot - source)), spacing)
            images = (images[:, None] + depths[:, None] * normal).reshape(-1, 3)
            # Where walls are not square to each other, an image of an image may lie inside.
            kept = domain.signed_distance(images, np.inf) > norm(mirrors[0][0] - source) / 2
            places = np.vstack([places, images[kept]])
            factors = np.append(factors, np.outer(factors, shares).ravel()[kept])
        owners.append(np.full(len(places) - 1, index))
        positions.append(places[1:])
        signs.append(factors[1:])
    return free.with_copies(np.concatenate(owners), np.vstack(positions), np.concatenate(signs))


def _reflection(gamma: complex, gap: float, spacing: float) -> tuple[Array, Array]:
    """Return the depths behind the image, and the strengths, of a unit source's reflection."""
    if not gamma or abs(gamma) * (gap + _SHALLOWEST * spacing) > 1:  # a soft wall, at this scale
        return np.zeros(1), np.array([-1.0 if gamma else 1.0])
    # The midpoint rule in the logarithm of the depth. One source stands for all before its start.
    first = max(gap, _SHALLOWEST * spacing)
    span = np.log(max(min(_REACH * spacing, gap + 4 / abs(gamma)) / first, 1))
    count = max(int(np.ceil(span / np.log(_RATIO))), 1)
    depths = first * np.exp(span * (np.arange(count) + 0.5) / count)
    line = -2 * gamma * np.exp(-gamma * (depths - gap)) * depths * span / count
    if first > gap:
        depths = np.append((first + gap) / 2, depths)
        line = np.append(2 * gamma * (gap - first), line)
    return np.append(0, depths - gap), np.append(1, line)


def _mirrors(problem: Helmholtz, source: Array, spacing: float) -> list[_Mirror]:
    """Return the near walls, the nearest first."""
    domain = problem.domain
    points, normals, _ = domain.closest(source + _REACH * spacing * _STAR)
    gaps = dot(points - source, normals)
    feet, own_normals, faces = domain.closest(source + gaps[:, None] * normals)
    meets = norm(feet - source - gaps[:, None] * normals) < _ON_WALL * spacing
    meets &= (dot(normals, own_normals) > _SAME_WALL) & (gaps > 0) & (gaps < _REACH * spacing)
    a, b, _ = problem.coefficients(feet, own_normals, faces)
    mirrors: list[_Mirror] = []
    for i in np.argsort(norm(feet - source), kind="stable"):
        if meets[i] and all(own_normals[i] @ other < _SAME_WALL for _, other, _ in mirrors):
            mirrors.append((feet[i], own_normals[i], a[i] / b[i] if b[i] else np.inf))
    return mirrors[:_MOST_WALLS]
