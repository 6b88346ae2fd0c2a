"""Quadrature rules for means over a part of the walls."""

from dataclasses import dataclass
from functools import cache
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from mqop._base.checks import Array
from mqop._base.errors import InputError
from mqop.geometry import Domain, Surface
from mqop.geometry.vectors import norm
from mqop.model.selectors import selector_for

# Gauss points along the square root of the area, and for each radian of phase. With the first, a
# field that is singular at the group's edges has its mean right to about 1e-5.
_POINTS_ACROSS, _POINTS_PER_RADIAN = 20, 1.0
_HALVINGS = 14  # toward a point source on the wall: what is left unresolved is 2⁻¹⁴ of the mean
_SIDE_STEP = 1e-5  # of the diameter: how far off a two-sided wall each side is evaluated
_RULES_KEPT = 16
# The barycentric corners of a triangle's four quarters.
QUARTERS = np.vstack([np.eye(3), (1 - np.eye(3)) / 2])[[[0, 5, 4], [1, 3, 5], [2, 4, 3], [3, 4, 5]]]

_rules: WeakKeyDictionary[Domain, dict[object, "MeanRule"]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class MeanRule:
    """``(n, 3)`` points and normals, their ``(n,)`` faces, and weights that add up to 1.

    The last 2m points are those just behind m places on inner faces, and then those before them.
    `places` are on the faces themselves, and `on_curves` marks those on curved inner ones.
    """

    points: Array
    normals: Array
    faces: Array
    weights: Array
    area: float
    m: int
    places: Array
    on_curves: Array

    def values(self, field: Any, *, slopes: bool = False) -> Array:
        """Return a field at the points, or else its derivative along the normals."""
        if self.on_curves.any():  # only patches have inner walls
            return field.beside(self.points, self.normals, self.on_curves, slopes)
        if slopes:
            return np.sum(field.gradient(self.points) * self.normals, axis=1)
        return field.values(self.points)


def faces_of(domain: Domain, group: object) -> Array:
    """Return the numbers of the faces in a group, in a predicate, or in a tuple of these."""
    if domain.surface is None:
        raise InputError("A point cloud has no faces to take a mean over. Use a closed surface.")
    chosen = np.zeros(domain.face_count, bool)
    faces = np.arange(len(domain.surface.triangles))
    for key in group if isinstance(group, tuple | list) else (group,):
        selector = selector_for(domain, key)
        if selector.faces is not None:
            chosen |= selector.faces
            continue
        places = np.vstack([np.full(3, 1 / 3), 0.02 + 0.94 * np.eye(3)])
        points = [domain.surface.locate(faces, place[None])[0] for place in places]
        matches = np.array([selector.matches(some, faces) for some in points])
        if (matches != matches[0]).any():
            raise InputError(
                f"The selector {selector.name} cuts through faces, and a mean is taken over whole "
                "ones. Give that part of the wall a group in the mesh."
            )
        chosen[faces] |= matches[0]
    if not chosen.any():
        raise InputError(f"{group!s:.60} matches no face of the walls.")
    return np.flatnonzero(chosen)


def rule_for(domain: Domain, group: object, k: complex, poles: Array) -> MeanRule:
    """Return a rule for waves up to `k` with point sources at `poles`. A sweep reuses it."""
    # Rounding k up to a power of two lets neighbouring frequencies share a rule.
    k = 2.0 ** np.ceil(np.log2(max(abs(k), _POINTS_ACROSS / domain.diameter)))
    named = isinstance(group, str | int)
    key = group if named else faces_of(domain, group).tobytes(), k, poles.tobytes()
    kept = _rules.setdefault(domain, {})
    if (rule := kept.get(key)) is None:
        if len(kept) >= _RULES_KEPT:
            kept.clear()
        rule = kept[key] = rule_on(domain, faces_of(domain, group), abs(k), poles)
    return rule


def rule_on(domain: Domain, faces: Array, k: float, poles: Array) -> MeanRule:
    """Return a new rule on these faces."""
    assert domain.surface is not None
    count = len(domain.surface.triangles)
    outer, inner = faces[faces < count], faces[faces >= count] - count
    parts = [_on_faces(domain.surface, outer, k, poles)] if len(outer) else []
    curved = np.zeros(domain.face_count, bool)
    if len(inner):
        assert domain.partition is not None and domain.partition.surface is not None
        if (bulges := domain.partition.surface.bulges) is not None:
            curved[count:] = bulges.any(axis=(1, 2))
        points, normals, owners, areas = _on_faces(domain.partition.surface, inner, k, poles)
        parts += [(points, s * normals, owners + count, areas) for s in (1, -1)]
    places, normals, owners, areas = map(np.concatenate, zip(*parts, strict=True))
    area, m = float(areas.sum()), np.count_nonzero(owners >= count) // 2
    points = places - _SIDE_STEP * domain.diameter * normals * (owners >= count)[:, None]
    return MeanRule(points, normals, owners, areas / area, area, int(m), places, curved[owners])


def _on_faces(surface: Surface, faces: Array, k: float, poles: Array) -> tuple[Array, ...]:
    """Return points, normals, faces and areas: a collapsed Gauss rule on each triangle.

    It collapses at the corner opposite the shortest side, so that a sliver gets few points.
    """
    density = max(_POINTS_PER_RADIAN * k, _POINTS_ACROSS / np.sqrt(surface.areas[faces].sum()))
    faces, corners = _graded(surface, faces, poles)
    sides = _sides(corners @ surface.vertices[surface.triangles[faces]])
    order = (sides.argmin(axis=1)[:, None] + np.arange(3)) % 3
    corners = np.take_along_axis(corners, order[:, :, None], axis=1)
    shares = np.abs(np.linalg.det(corners))
    counts = 1 + np.ceil(density * np.column_stack([sides.max(axis=1), sides.min(axis=1)]))
    counts = np.maximum(counts, np.where(shares < 1, 4, 2)[:, None]).astype(int)
    parts = []
    for pair in np.unique(counts, axis=0):
        some = np.flatnonzero((counts == pair).all(axis=1))
        places, weights = _collapsed_gauss(*pair.tolist())
        owners = np.repeat(faces[some], len(weights))
        points, normals, jacobians = surface.locate(owners, (places @ corners[some]).reshape(-1, 3))
        parts.append((points, normals, owners, jacobians * np.outer(shares[some], weights).ravel()))
    return tuple(map(np.concatenate, zip(*parts, strict=True)))


def _sides(corners: Array) -> Array:
    """Return the ``(n, 3)`` lengths of the sides opposite ``(n, 3, 3)`` corners."""
    return np.linalg.norm(corners[:, [1, 2, 0]] - corners[:, [2, 0, 1]], axis=2)


def _graded(surface: Surface, faces: Array, poles: Array) -> tuple[Array, Array]:
    """Quarter the triangles near point sources. Return their faces and barycentric corners."""
    corners = np.tile(np.eye(3), (len(faces), 1, 1))
    done = []
    for _ in range(_HALVINGS if len(poles) else 0):
        centers = surface.locate(faces, corners.mean(axis=1))[0]
        sizes = _sides(corners @ surface.vertices[surface.triangles[faces]]).max(axis=1)
        near = np.any([norm(centers - pole) < sizes for pole in poles], axis=0)
        done.append((faces[~near], corners[~near]))
        faces = np.repeat(faces[near], 4)
        corners = (QUARTERS @ corners[near, None]).reshape(-1, 3, 3)
        if not len(faces):
            break
    faces, corners = map(np.concatenate, zip(*done, (faces, corners), strict=True))
    return faces, corners


@cache
def _collapsed_gauss(along: int, across: int) -> tuple[Array, Array]:
    """Return ``(n, 3)`` barycentric coordinates, and weights that add up to 1."""
    (s, s_weights), (t, t_weights) = map(np.polynomial.legendre.leggauss, (along, across))
    s, t = (grid.ravel() for grid in np.meshgrid((s + 1) / 2, (t + 1) / 2, indexing="ij"))
    weights = s * np.outer(s_weights, t_weights).ravel() / 2
    return np.column_stack([1 - s, s * t, s * (1 - t)]), weights
