"""The lines along which a wall bends."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mqop._base.checks import Array
from mqop.geometry.indexing import pair_sides, side_ends
from mqop.geometry.mesh.bends import SHARP, real_bends
from mqop.geometry.surface import Surface
from mqop.geometry.vectors import dot, norm, unit

_PIECES = 8
# The angle along one crease may vary by this much. The facets beside the rim of a coarse pipe tilt
# by up to half of it each way.
_ANGLE_RANGE = np.radians(35)


@dataclass(frozen=True, eq=False)
class Crease:
    """A smooth chain of edges.

    Attributes
    ----------
    points : (m, 3) ndarray
        A polyline whose vertices lie on the crease. A closed loop repeats its first point.
    angle : float
        The mean interior angle, in radians. Above π the crease is re-entrant.
    closed : bool
    length : float
    """

    points: Array
    angle: float
    closed: bool
    length: float


def find_creases(surface: Surface) -> list[Crease]:
    """Return the lines along which the wall really bends.

    Chains break at corners, at junctions, and where the angle changes.
    """
    sides = _paired_sides(surface)
    faces = sides // 3
    ends = np.column_stack([vertices[sides[:, 0]] for vertices in side_ends(surface.triangles)])
    directions = unit(surface.vertices[ends[:, 1]] - surface.vertices[ends[:, 0]])
    if surface.curved:
        left, right = (_along(surface, side, np.array([0.5]))[1][:, 0] for side in sides.T)
    else:
        normals = surface.locate(np.arange(len(surface.triangles)), np.eye(3)[:1])[1]
        left, right = normals[faces[:, 0]], normals[faces[:, 1]]
    bends = np.arctan2(dot(np.cross(right, left), directions), dot(left, right))
    del left, right
    chosen = real_bends(bends, faces, ends, directions)
    sides, ends, angles = sides[chosen], ends[chosen], np.pi + bends[chosen]

    steps = np.linspace(0, 1, _PIECES + 1 if surface.curved else 2)
    points = _along(surface, sides[:, 0], steps)[0]
    leaving = unit(points[:, [1, -2]] - points[:, [0, -1]])
    creases = []
    for chain, closed in _chains(_links(ends, leaving, angles), angles):
        index, backward = np.divmod(chain, 2)
        along = np.where(backward[:, None], np.arange(len(steps))[::-1], np.arange(len(steps)))
        creases.append(_crease(points[index[:, None], along], angles[index], closed))
    return creases


def _paired_sides(surface: Surface) -> Array:
    """Return the ``(E, 2)`` sides that bound a wedge of the domain together."""
    first, second, sharing = pair_sides(surface.triangles)
    sides = np.column_stack([first, second])
    start, end = side_ends(surface.triangles)
    crowded = defaultdict(list)
    for row in np.flatnonzero(sharing[first] > 2):
        crowded[frozenset((start[first[row]], end[first[row]]))].append(row)
    # Where parts touch along an edge, each face is paired with the next one around it.
    for rows in crowded.values():
        around = sides[rows].ravel()
        origin = surface.vertices[start[around[0]]]
        axis = unit(surface.vertices[end[around[0]]] - origin)
        tips = surface.vertices[surface.triangles[around // 3, (around + 2) % 3]] - origin
        spokes = np.cross(axis, tips)
        turns = np.arctan2(np.cross(spokes, spokes[0]) @ axis, spokes @ spokes[0]) % (2 * np.pi)
        turns[0] = 0
        sides[rows] = around[np.argsort(turns)].reshape(-1, 2)
    return sides


def _along(surface: Surface, sides: Array, steps: Array) -> tuple[Array, Array]:
    """Return ``(n, s, 3)`` points and normals at the same shares of the way along each side."""
    faces, corners = np.divmod(np.repeat(sides, len(steps)), 3)
    shares = np.tile(steps, len(sides))[:, None]
    places = (1 - shares) * np.eye(3)[corners] + shares * np.eye(3)[(corners + 1) % 3]
    points, normals, _ = surface.locate(faces, places)
    return points.reshape(-1, len(steps), 3), normals.reshape(-1, len(steps), 3)


def _links(ends: Array, leaving: Array, angles: Array) -> Array:
    """Return the end that continues each end, or -1. End 2e starts edge e and 2e + 1 stops it."""
    vertices, leaving = ends.ravel(), leaving.reshape(-1, 3)
    order = np.argsort(vertices, kind="stable")
    a, b = order[np.bincount(vertices)[vertices[order]] == 2].reshape(-1, 2).T
    smooth = -dot(leaving[a], leaving[b]) > np.cos(SHARP)
    smooth &= np.abs(angles[a // 2] - angles[b // 2]) < _ANGLE_RANGE
    links = np.full(len(vertices), -1)
    links[a[smooth]], links[b[smooth]] = b[smooth], a[smooth]
    return links


def _chains(links: Array, angles: Array) -> Iterator[tuple[Array, bool]]:
    """Yield each chain as the ends by which its edges are entered, and whether it is a loop."""
    seen = np.zeros(len(angles), bool)
    for start in [*np.flatnonzero(links < 0), *range(0, len(links), 2)]:
        chain: list[int] = []
        end, least, most = start, np.inf, -np.inf
        while end >= 0 and not seen[end // 2]:
            angle = angles[end // 2]
            least, most = min(least, angle), max(most, angle)
            if most - least > _ANGLE_RANGE:
                yield np.array(chain), False
                chain, least, most = [], angle, angle
            seen[end // 2] = True
            chain.append(end)
            end = links[end ^ 1]
        if chain:
            yield np.array(chain), bool(end == chain[0])


def _crease(points: Array, angles: Array, closed: bool) -> Crease:
    """Join the ``(n, s, 3)`` samples of consecutive edges."""
    lengths = norm(np.diff(points, axis=1)).sum(axis=1)
    line = np.concatenate([points[:, :-1].reshape(-1, 3), points[-1:, -1]])
    if closed:
        line[-1] = line[0]
    angle = float(angles @ lengths / lengths.sum())
    return Crease(line, angle, closed, float(lengths.sum()))
