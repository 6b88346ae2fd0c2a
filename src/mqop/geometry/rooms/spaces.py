"""Choose the air among the spaces that the thick faces of a drawing enclose."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from manifold3d import Manifold

from mqop._base.checks import Array
from mqop.geometry.indexing import pair_sides, sums
from mqop.geometry.rooms.parts import Parts
from mqop.geometry.rooms.thickening import BACK, FRONT, Shell, faces_of
from mqop.geometry.vectors import norm

# If the faces that enclose nothing have this share of the area of the largest space, then they
# are the room, it leaks, and that space is a piece of furniture.
_LEAKING = 0.5
# Where a space could be a room or furniture, it is furniture below this share of the volume.
_SMALL = 0.1
# A space with less than this share is no room at all.
_NEGLIGIBLE = 1e-3
# Faces span a direction if the squares of their normals' components along it add up to this.
_LID = 0.1
# A part is wholly outside if this share of it is. The rest allows for the thickness.
_WHOLLY = 0.99


@dataclass(frozen=True, eq=False)
class Spaces:
    """The bounded spaces between the faces, from the largest down.

    Attributes
    ----------
    solids : list of Manifold
    volumes : (C,) ndarray
    centers : (C, 3) ndarray
        The centroids.
    contact : list of (dict, dict)
        For each space, the area of its contact with the front and with the back of each piece.
    stray : (P,) ndarray
        The area of each part that has the outside on both its sides.
    """

    solids: list[Manifold]
    volumes: Array
    centers: Array
    contact: list[tuple[dict[int, float], dict[int, float]]]
    stray: Array


def find_spaces(parts: Parts, shell: Shell) -> Spaces:
    """Return the spaces that the shell encloses, but for those no wider than its faces."""
    # The drawing fits in a unit cube about the origin, and its mitres add at most half of that.
    side = 4.0
    spaces = (Manifold.cube((side,) * 3, center=True) - shell.solid).decompose()
    spaces.sort(key=lambda space: -space.volume())
    outside = faces_of(spaces[0])
    drawn = np.abs(outside[0][outside[1]]).max(axis=(1, 2)) < side / 2
    front, back = _contact(parts, shell, outside[0], outside[1][drawn], outside[2][drawn])
    stray = np.zeros(len(parts.flat))
    owner = _owners(parts)
    for piece in front.keys() & back.keys():
        stray[owner[piece]] += min(front[piece], back[piece])
    solids = [s for s in spaces[1:] if s.volume() > s.surface_area() * shell.thickness / 2]
    meshes = [faces_of(solid) for solid in solids]
    contact = [_contact(parts, shell, *mesh) for mesh in meshes]
    centers = np.array([_centroid(points[triangles]) for points, triangles, _ in meshes])
    return Spaces(solids, np.array([solid.volume() for solid in solids]), centers, contact, stray)


def _centroid(corners: Array) -> Array:
    apex = corners[0, 0]
    volumes = np.linalg.det(corners - apex)
    return volumes @ (corners.sum(axis=1) + apex) / (4 * volumes.sum())


def _owners(parts: Parts) -> Array:
    """Return the part of each piece."""
    return parts.part[np.unique(parts.piece, return_index=True)[1]]


def _contact(
    parts: Parts, shell: Shell, points: Array, triangles: Array, faces: Array
) -> tuple[dict[int, float], dict[int, float]]:
    a, b, c = (points[corner] for corner in triangles.T)
    areas = norm(np.cross(b - a, c - a)) / 2
    # A strip as narrow as the thickness is no contact: it vanishes with the thickness.
    areas[areas < 2 * shell.thickness * np.maximum(norm(b - a), norm(c - a))] = 0

    def by_piece(role: int) -> dict[int, float]:
        total = np.bincount(parts.piece[shell.source[faces]], areas * (shell.role[faces] == role))
        return {int(piece): float(total[piece]) for piece in np.flatnonzero(total)}

    return by_piece(FRONT), by_piece(BACK)


def leaks(parts: Parts, spaces: Spaces) -> bool:
    """Say whether the drawing fails to enclose something that it was evidently meant to."""
    if not spaces.solids or (outside_parts(parts, spaces) & ~parts.flat).any():
        return True
    # The ground may reach far beyond a room that stands on it.
    ground = spaces.stray[parts.flat].max(initial=0.0)
    return bool(spaces.stray.sum() - ground > _LEAKING * spaces.solids[0].surface_area())


def outside_parts(parts: Parts, spaces: Spaces) -> Array:
    """Return a mask of the parts that have nothing but the outside on both sides."""
    return spaces.stray > _WHOLLY * np.bincount(parts.part, parts.areas)


def space_around(spaces: Spaces, point: Array) -> int | None:
    """Return the index of the space that holds a point, if any does."""
    holds = (solid.winding_number(point[None])[0] != 0 for solid in spaces.solids)
    return next((index for index, found in enumerate(holds) if found), None)


def air_spaces(parts: Parts, spaces: Spaces) -> tuple[list[int], set[int]]:
    """Return the indices of the spaces that are air, and the pieces that belong to solids.

    The largest space is air. The pieces that wrap around air belong to rooms, and those that it
    wraps around belong to solids, as do any that stand in those. Each further space, in order of
    size, is air unless it is in a solid, against the outside of a room, or boxed in by flat parts.
    A large space behind a partition is air all the same: it is the next room of the building.
    """
    flat = set(np.flatnonzero(parts.flat[_owners(parts)]).tolist())
    # A piece with the same space on both sides is a sheet, and divides nothing.
    fronts = [front.keys() - back.keys() - flat for front, back in spaces.contact]
    backs = [back.keys() - front.keys() - flat for front, back in spaces.contact]
    dividers = [(front.keys() ^ back.keys()) & flat for front, back in spaces.contact]
    uses = Counter(piece for found in dividers for piece in found)
    partitions = _partitions(parts)
    air: list[int] = []
    rooms: set[int] = set()
    solids: set[int] = set()
    for index, volume in enumerate(spaces.volumes):
        small = volume < _SMALL * spaces.volumes[0]
        boxed_in = small and sum(uses[piece] > 1 for piece in dividers[index]) > 1
        beside = fronts[index] & (rooms if small else rooms - partitions)
        if backs[index] & solids or beside or boxed_in:
            continue
        air.append(index)
        rooms |= backs[index]
        found = fronts[index] - rooms - solids
        while found:
            solids |= found
            within = (front for front, back in zip(fronts, backs, strict=True) if back & found)
            found = set().union(*within) - rooms - solids
    return air, solids


def _partitions(parts: Parts) -> set[int]:
    """Return the pieces of the open parts that end only on edges where three or more faces meet."""
    sharing, part = pair_sides(parts.triangles)[2], parts.part.repeat(3)
    joined = (np.bincount(part, sharing == 1) == 0) & (np.bincount(part, sharing > 2) > 0)
    return set(parts.piece[joined[parts.part]].tolist())


def doubtful_spaces(parts: Parts, spaces: Spaces, air: list[int]) -> Array:
    """Return the indices of the spaces that are neither air nor plainly the insides of objects.

    An object reaches into the convex hull of the air, unlike a room next door. It is closed, or
    else it is small and has faces in all three directions, which a partition has not.
    """
    shares = spaces.volumes / spaces.volumes[air].sum()
    others = np.delete(np.arange(len(shares)), air)
    if not len(large := others[shares[others] > _NEGLIGIBLE]):
        return large
    owner, solids = _owners(parts), air_spaces(parts, spaces)[1]
    flat = set(np.flatnonzero(parts.flat[owner]).tolist())
    ahead, behind = (flat & set().union(*(spaces.contact[i][k] for i in air)) for k in (0, 1))
    covers = [
        set(owner[list(back.keys() & (solids | ahead) | front.keys() & behind)].tolist())
        for front, back in spaces.contact
    ]
    hull = Manifold.batch_hull([spaces.solids[index] for index in air])
    objects: set[int] = set()
    for index, central in zip(others, hull.winding_number(spaces.centers[others]), strict=True):
        solid = spaces.solids[index]
        if central or (solid ^ hull).volume() > _NEGLIGIBLE * solid.volume():
            objects |= covers[index]
    closed = np.bincount(parts.part.repeat(3), parts.neighbour < 0) == 0
    moments = sums(parts.part, parts.normals[:, :, None] * parts.normals[:, None])

    def is_plain(index: int) -> bool:
        around = list(covers[index] & objects)
        lidded = np.linalg.matrix_rank(moments[around].sum(axis=0), _LID) == 3
        return bool(closed[around].any() or (lidded and shares[index] < _SMALL))

    return large[[not is_plain(index) for index in large]]
