"""The parts of a domain between which no sound passes."""

from functools import cached_property

import numpy as np

from mqop._base.checks import Array
from mqop._base.indexing import first_equal
from mqop.geometry.indexing import components, consecutive, edges_of, pair_sides, side_ends
from mqop.geometry.mesh.junctions import conform, split_sides
from mqop.geometry.mesh.welding import ROUNDING
from mqop.geometry.search.bvh import BoundingVolumeHierarchy
from mqop.geometry.search.kd_tree import representatives
from mqop.geometry.surface import Surface
from mqop.geometry.vectors import diameter_of, dot, tangents, unit

# Directions that no drawn shape is likely to follow.
_RAYS = unit(np.sin(np.arange(1.0, 25.0) ** 2).reshape(8, 3))
_ROUNDS = 12  # of cuts, in each of which a face is cut by one sheet
_STRAIGHT = 0.1  # radians by which a T-junction may bend an edge
_TINY = 1e-9  # as a share of the size, or of the volume


class Compartments:
    """The connected spaces within an outward boundary, between the `closed` ones of inner faces.

    Attributes
    ----------
    sides : (F + S, 2) int ndarray
        The compartment behind each face, and the one in front. It is -1 outside the domain, at an
        open face, and where it cannot be told.
    volumes : (C,) ndarray
        Curved faces count as flat.
    """

    def __init__(self, boundary: Surface, inner: Surface | None, closed: Array) -> None:
        points, triangles = boundary.vertices, boundary.triangles
        count = len(triangles)
        faces = np.r_[:count, count + np.flatnonzero(closed)]
        if inner is not None and closed.any():
            triangles = np.r_[triangles, inner.triangles[closed] + len(points)]
            points = np.r_[points, inner.vertices]
            sheets = np.arange(count + len(closed)) >= count
            points, triangles, faces = _joined(
                points, first_equal(points)[triangles], faces, sheets
            )
        self._points, self._triangles = points, triangles
        a, b, c = (points[corner] - points[triangles[0, 0]] for corner in triangles.T)
        self._normals = np.cross(b - a, c - a)

        # A skin is a connected set of faces' sides. It wraps around air, or air wraps around it.
        air = np.column_stack([faces >= 0, faces >= count]).ravel()
        skins = consecutive(components(len(air), *_facing(points, triangles)))
        cones = np.outer(dot(a, self._normals), [1, -1]).ravel() / 6 * air
        volumes = np.bincount(skins, cones)
        outer = volumes > _TINY * volumes.sum()
        self._labels = np.where(air, skins if outer.sum() > 1 else outer.argmax(), -1)
        if outer.sum() > 1:
            self._join_islands(outer)
        known = (self._labels >= 0) & outer[self._labels]
        self._labels = np.where(known, np.cumsum(outer)[self._labels] - 1, -1)
        self.volumes = np.bincount(self._labels[known], cones[known])
        self.sides = np.full((count + len(closed), 2), -1)
        self.sides[faces] = self._labels.reshape(-1, 2)

    def around(self, point: Array) -> Array:
        """Return the compartments that rays from a point meet. A point on a wall may have none."""
        found = self._first_hits(np.tile(point, (len(_RAYS), 1)), _RAYS)
        return found[found >= 0]

    def bounds(self, index: int) -> tuple[Array, Array]:
        """Return the lower and upper corners of a compartment."""
        corners = self._points[self._triangles[np.flatnonzero(self._labels == index) // 2]]
        return corners.min(axis=(0, 1)), corners.max(axis=(0, 1))

    @cached_property
    def _tree(self) -> BoundingVolumeHierarchy:
        return BoundingVolumeHierarchy(Surface(self._points, self._triangles))

    def _first_hits(self, starts: Array, rays: Array) -> Array:
        size = diameter_of(self._points)
        faces = self._tree.first_hits(starts + _TINY * size * rays, starts + size * rays)[0]
        halves = 2 * faces + (dot(self._normals[faces], rays) < 0)
        return np.where(faces < 0, -1, self._labels[halves])

    def _join_islands(self, outer: Array) -> None:
        """Give each skin that air wraps around the label of what a ray from its far end meets."""
        halves = np.flatnonzero((self._labels >= 0) & ~outer[self._labels])
        corners = self._points[self._triangles[halves // 2]].reshape(-1, 3)
        order = np.argsort(-corners @ _RAYS[0])
        islands, first = np.unique(self._labels[halves[order // 3]], return_index=True)
        met = self._first_hits(corners[order[first]], _RAYS[:1].repeat(len(islands), axis=0))
        joined = components(len(outer), islands[met >= 0], met[met >= 0])
        host = np.arange(len(outer))
        host[joined[outer]] = np.flatnonzero(outer)
        self._labels[halves] = host[joined[self._labels[halves]]]


def _joined(
    points: Array, triangles: Array, faces: Array, sheets: Array
) -> tuple[Array, Array, Array]:
    """Split triangles until each sheet shares edges with the faces that it ends on."""
    gap = ROUNDING * diameter_of(points)
    for _ in range(_ROUNDS):
        triangles, faces = conform(points, triangles, faces, gap, _STRAIGHT, False, sheets)
        face, corner = np.divmod(np.flatnonzero(pair_sides(triangles)[2] == 1), 3)
        if not len(face):
            break
        a, b, c = (points[triangles[face, (corner + i) % 3]] for i in range(3))
        normals = unit(np.cross(b - a, c - a))
        middles, step = (a + b) / 2 + gap * normals, 2 * gap * unit(np.cross(b - a, normals))
        tree = BoundingVolumeHierarchy(Surface(points, triangles))
        hosts, rows = np.unique(tree.first_hits(middles - step, middles + step)[0], True)
        hosts, rows = hosts[hosts >= 0], rows[hosts >= 0]
        # A face in whose middle a rim rests is cut by the plane of the sheet.
        corners = points[triangles[hosts]]
        heights = dot(corners - a[rows, None], normals[rows, None])
        ahead = np.roll(heights, -1, axis=1)
        row, side = np.nonzero((heights * ahead < 0) & (np.minimum(abs(heights), abs(ahead)) > gap))
        if not len(row):
            break
        start, end = corners[row, side], corners[row, (side + 1) % 3]
        shares = heights[row, side] / (heights - ahead)[row, side]
        stops = np.full(triangles.shape, -1)
        stops[hosts[row], side] = len(points) + np.arange(len(row))
        points = np.r_[points, start + shares[:, None] * (end - start)]
        triangles, faces = split_sides(triangles, faces, stops)
        triangles = representatives(points, gap)[triangles]
    return points, triangles, faces


def _facing(points: Array, triangles: Array) -> tuple[Array, Array]:
    """Return the pairs that face each other around an edge: 2f is behind face f, 2f + 1 ahead."""
    edges, order = edges_of(triangles)
    start, end = side_ends(triangles)
    counts = np.bincount(edges)
    if len(crowded := np.flatnonzero(counts[edges[order]] > 2)):
        sides = order[crowded]
        low, high = points[np.sort([start[sides], end[sides]], axis=0)]
        along = unit(high - low)
        across, wing = (
            tangents(along)[0],
            points[np.roll(triangles, 1, axis=1).ravel()[sides]] - low,
        )
        angles = np.arctan2(dot(np.cross(along, across), wing), dot(across, wing))
        order[crowded] = sides[np.lexsort((angles, edges[sides]))]
    following = np.arange(1, len(order) + 1)
    following[np.cumsum(counts) - 1] -= counts
    # A face whose side runs up its edge points toward greater angles.
    ahead = 2 * (order // 3) + (start < end)[order]
    return ahead, ahead[following] ^ 1
