"""Replace curved faces by flat triangles that enclose the same volume.

Triangles with their corners on a curved wall would narrow every pipe, and a resonator's pitch
follows the area of its neck. So the corners are moved until, around each, the triangles cut off as
much air as they add. The error that remains is of third order in the angle between triangles.
"""

from dataclasses import dataclass

import numpy as np

from mqop._base.checks import Array
from mqop.geometry import Surface
from mqop.geometry.indexing import edges_of
from mqop.geometry.search.kd_tree import KDTree
from mqop.geometry.vectors import dot, norm, unit

_MOST_PASSES = 14
_FLAT_WEIGHT = 1e9  # how much more it matters that a flat wall stays where it is
# In tolerances: the shortest side that is halved, the sag that may stay near a point source, and
# the least sag of a curved face.
_SHORTEST, _NEAR_POLE, _LEAST_SAG = 100, 0.25, 0.01
# On a smooth wall the normals barely differ, and this damping keeps a vertex from sliding. One
# correction, of at most this share, makes up for it.
_DAMPING, _CORRECTION = 0.01, 0.1


@dataclass(frozen=True, eq=False)
class Triangles:
    """Flat triangles.

    Attributes
    ----------
    faces : (n,) ndarray
        The face of the given surface that each stands for.
    turns, sags : (n,) ndarray
        The angle by which that face turns across the triangle, and how far apart the two lie.
    exhausted
        Whether their number has reached its limit.
    """

    vertices: Array
    corners: Array
    faces: Array
    turns: Array
    sags: Array
    exhausted: bool = False


def flatten(surface: Surface, angle: float, poles: Array, tolerance: float, most: int) -> Triangles:
    """Halve curved sides until each turns by less than `angle`, within `most` triangles.

    Near `poles`, the point sources, they are halved until they lie within `tolerance` of the wall.
    """
    vertices, corners = surface.vertices, surface.triangles.astype(np.int64)
    faces = np.arange(len(corners))
    if not surface.curved:
        return Triangles(vertices, corners, faces, *np.zeros((2, len(faces))))
    places = np.repeat(np.eye(3)[None], len(faces), axis=0)  # of the corners, within their face
    for passes in range(_MOST_PASSES + 1):
        halfway = (places + np.roll(places, -1, axis=1)) / 2
        middles, normals = _locate(surface, faces, halfway)
        tails = vertices[corners]
        chords = np.roll(tails, -1, axis=1) - tails
        lengths, bulges = norm(chords), middles - tails - chords / 2
        sags = norm(np.cross(bulges, unit(chords)))
        turns = np.maximum(8 * sags / (lengths + tolerance), _twists(normals))
        coarse = (turns > angle) & (lengths > _SHORTEST * tolerance)
        if len(poles):
            distances = KDTree(poles).query(middles.reshape(-1, 3))[0].reshape(-1, 3)
            coarse |= (lengths > distances) & (sags > _NEAR_POLE * tolerance)
        exhausted = len(faces) + coarse.sum() > most
        if exhausted or passes == _MOST_PASSES or not coarse.any():
            break
        vertices, corners, faces, places = _halve(vertices, corners, faces, places, middles, coarse)

    areas = np.cross(chords[:, 0], chords[:, 1]) / 2
    # A quadratic that vanishes at the corners has a third of its midside values' sum as its mean.
    heights = dot(bulges, unit(areas)[:, None])
    curved = np.abs(heights).max(axis=1) > _LEAST_SAG * tolerance
    if surface.bulges is not None:
        curved = np.bincount(faces, curved)[faces] > 0
    vertices = vertices + _shifts(len(vertices), corners, areas, heights.sum(axis=1) / 3, curved)
    sags = np.abs(heights).max(axis=1) * curved
    return Triangles(
        vertices, corners, faces, _twists(normals).max(axis=1) * curved, sags, exhausted
    )


def _locate(surface: Surface, faces: Array, places: Array) -> tuple[Array, Array]:
    points, normals, _ = surface.locate(np.repeat(faces, 3), places.reshape(-1, 3))
    return points.reshape(-1, 3, 3), normals.reshape(-1, 3, 3)


def _twists(normals: Array) -> Array:
    """Return how far the normal turns along each side, from its values at the other two middles."""
    return 2 * norm(np.roll(normals, 1, axis=1) - np.roll(normals, -1, axis=1))


def _halve(
    vertices: Array, corners: Array, faces: Array, places: Array, middles: Array, coarse: Array
) -> tuple[Array, Array, Array, Array]:
    """Split the `coarse` sides in all triangles that share them, the longest first."""
    edges = edges_of(corners)[0].reshape(-1, 3)
    chosen, first = np.unique(edges[coarse], return_index=True)
    new = np.where(np.isin(edges, chosen), len(vertices) + np.searchsorted(chosen, edges), -1)
    vertices = np.concatenate([vertices, middles[coarse][first]])
    while (split := (new >= 0).any(axis=1)).any():
        tails = vertices[corners[split]]
        side = np.where(new[split] >= 0, norm(np.roll(tails, -1, axis=1) - tails), -1).argmax(1)
        turned = np.flatnonzero(split)[:, None], (side[:, None] + np.arange(3)) % 3
        (a, b, c), (m, bc, ca) = corners[turned].T, new[turned].T
        at_a, at_b, at_c = places[turned].transpose(1, 0, 2)
        at_m, none = (at_a + at_b) / 2, np.full(len(m), -1)
        corners = _with_halves(corners[~split], (a, m, c), (m, b, c))
        places = _with_halves(places[~split], (at_a, at_m, at_c), (at_m, at_b, at_c))
        new = _with_halves(new[~split], (none, none, ca), (none, bc, none))
        faces = np.concatenate([faces[~split], faces[split], faces[split]])
    return vertices, corners, faces, places


def _with_halves(whole: Array, *halves: tuple[Array, ...]) -> Array:
    return np.concatenate([whole, *(np.stack(half, axis=1) for half in halves)])


def _shifts(count: int, corners: Array, areas: Array, heights: Array, curved: Array) -> Array:
    """Move each vertex so that its triangles rise by their mean `heights`, in least squares."""
    sizes, normals = norm(areas), unit(areas)
    matrices, sides = np.zeros((count, 3, 3)), np.zeros((count, 3))
    weights = sizes * np.where(curved, 1.0, _FLAT_WEIGHT)
    for column in corners.T:
        np.add.at(matrices, column, weights[:, None, None] * normals[:, None] * normals[..., None])
        np.add.at(sides, column, (curved * heights)[:, None] * areas)
    around = np.bincount(corners.ravel(), np.repeat(sizes, 3), count)
    matrices += (_DAMPING * around + (around == 0))[:, None, None] * np.eye(3)
    shifts = np.linalg.solve(matrices, sides[..., None])[..., 0]
    gained = dot(shifts[corners], areas[:, None]) * curved[:, None]
    wanted = np.bincount(corners.ravel(), np.repeat(heights * sizes, 3), count)
    got = np.bincount(corners.ravel(), gained.ravel(), count)
    factors = np.divide(wanted, got, out=np.ones(count), where=got != 0)
    return shifts * factors.clip(1 - _CORRECTION, 1 + _CORRECTION)[:, None]
