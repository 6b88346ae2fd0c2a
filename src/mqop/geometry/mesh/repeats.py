"""Faces that a file holds twice, by mistake or because two bodies share them."""

import numpy as np

from mqop._base.checks import Array
from mqop._base.indexing import first_equal
from mqop.geometry.indexing import components, edges_of, side_ends, sums
from mqop.geometry.mesh.orientation import plain_sides
from mqop.geometry.vectors import dot, norm, unit
from mqop.geometry.wording import counted

# Faces that close to within a degree of each other overlap; they are not neighbours.
FOLDED = np.cos(np.radians(1))


def without_repeats(points: Array, triangles: Array, join: bool, notes: list[str]) -> Array:
    """Return a mask with one copy of each face, but with `join` none of those `between_bodies`."""
    kept = first_equal(np.sort(triangles, axis=1)) == np.arange(len(triangles))
    if kept.all():
        return kept
    shared = between_bodies(points, triangles) & join
    if shared.any():
        notes.append(f"Joined touching bodies by dropping {counted(int(shared.sum()), 'face')}.")
    if repeats := int((~kept & ~shared).sum()):
        notes.append(f"Dropped {counted(repeats, 'repeated face')}.")
    return kept & ~shared


def between_bodies(points: Array, triangles: Array) -> Array:
    """Return a mask of the faces that two touching bodies both have.

    A pair of equal faces may also be one face written twice. It belongs to two bodies if it is in
    a stretch of such pairs whose whole rim is shared with two single faces that do not overlap.
    """
    first = first_equal(np.sort(triangles, axis=1))
    faces = np.flatnonzero(first == np.arange(len(first)))
    doubled = np.repeat(np.bincount(first)[faces] % 2 == 0, 3)
    if not doubled.any():
        return np.zeros(len(first), bool)
    edge, order = edges_of(triangles[faces])
    singles, pairs = (np.bincount(edge, mask)[edge] for mask in (~doubled, doubled))
    (linked,) = np.nonzero((np.diff(edge[order]) == 0) & (singles[order[1:]] == 0))
    stretch = components(len(faces), order[linked] // 3, order[linked + 1] // 3).repeat(3)
    across = sums(edge, across_sides(points, triangles[faces]) * ~doubled[:, None])[edge]
    overlapping = norm(across) > singles * np.sqrt((1 + FOLDED) / 2)
    free = (singles % 2 == 1) | (singles + pairs == 1) | overlapping
    held = np.bincount(stretch, doubled & (singles > 0)) > 0
    shared = np.zeros(len(first), bool)
    shared[faces] = (held & (np.bincount(stretch, free) == 0))[stretch[::3]]
    return shared[first]


def across_sides(points: Array, triangles: Array) -> Array:
    """Return a ``(3F, 3)`` unit vector for each side, equal for faces that overlap at an edge."""
    start, end = np.sort(side_ends(triangles), axis=0)
    opposite = np.roll(triangles, 1, axis=1).ravel()
    return unit(np.cross(points[end] - points[start], points[opposite] - points[start]))


def retriangulated_copies(points: Array, triangles: Array) -> Array:
    """Return a mask of the pairs of faces that repeat a quadrilateral with its other diagonal."""
    first, second = plain_sides(triangles)
    across = across_sides(points, triangles)
    plane = dot(across[first], across[second]) < -FOLDED
    first, second = first[plane], second[plane]
    opposite = np.roll(triangles, 1, axis=1).ravel()
    drawn = np.sort(np.column_stack(side_ends(triangles))[first], axis=1)
    other = np.sort(np.column_stack([opposite[first], opposite[second]]), axis=1)
    # Equal corners are not enough: three faces around a vertex have them, and do not overlap.
    diagonals = np.hstack([drawn, other])
    diagonals = np.where(drawn[:, :1] < other[:, :1], diagonals, np.roll(diagonals, 2, axis=1))
    repeated = first_equal(diagonals) != np.arange(len(diagonals))
    copies = np.zeros(len(triangles), bool)
    copies[first[repeated] // 3] = copies[second[repeated] // 3] = True
    return copies
