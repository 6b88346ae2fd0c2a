"""Inside tests and closest points for a surface, in logarithmic time."""

from functools import cached_property

import numpy as np

from mqop._base.checks import Array
from mqop._base.threads import in_parallel
from mqop.geometry.search import bvh_building, bvh_nearest, bvh_rays
from mqop.geometry.surface import Surface
from mqop.geometry.vectors import bounds_of, diameter_of, norm, unit

# Directions that no drawn shape is likely to follow.
_RAYS = unit(np.sin(np.arange(1.0, 19.0) ** 2).reshape(6, 3))
_PADDING = 1e-12  # of the size: keeps rounding from putting a face outside its box
_FAR = 1e30  # points are drawn in to this many sizes, so that their squares stay finite
_OVERREACH = 1.001  # a search goes a little past its radius, so as not to lose a face right on it
# The rough work of one query, from which `in_parallel` decides whether threads pay.
_NEAREST_COST, _RAY_COST = 3e3, 1e3


class BoundingVolumeHierarchy:
    """A bounding volume hierarchy over flat or quadratic faces.

    Attributes
    ----------
    order : (F,) ndarray
        The faces, listed so that near ones are near in the list.
    """

    def __init__(self, surface: Surface) -> None:
        self._center = bounds_of(surface.vertices).mean(axis=0)
        self._scale = diameter_of(surface.vertices)
        vertices = self._local(surface.vertices)
        count = len(surface.triangles)
        extents = np.repeat([[np.inf] * 3 + [-np.inf] * 3], count, axis=0)
        for i in range(3):
            hull = [vertices[surface.triangles[:, i]]]
            if surface.bulges is not None:
                middle = (hull[0] + vertices[surface.triangles[:, (i + 1) % 3]]) / 2
                hull.append(middle + 2 * surface.bulges[:, i] / self._scale)
            for points in hull:
                np.minimum(extents[:, :3], points - _PADDING, out=extents[:, :3])
                np.maximum(extents[:, 3:], points + _PADDING, out=extents[:, 3:])
        self.order = np.arange(count)
        boxes, links = np.empty((2 * count, 6)), np.empty((2 * count, 2), np.int64)
        used = bvh_building.build(extents, self.order, boxes, links)
        boxes, links = boxes[:used].copy(), links[:used].copy()
        del extents
        corners = vertices[surface.triangles[self.order]]
        for i in (1, 2):
            corners[:, i] -= corners[:, 0].copy()
        self._tree = boxes, links, corners.reshape(-1, 9)
        self._bulges = np.empty((0, 10))
        if surface.bulges is not None:
            bulges = surface.bulges[self.order] / self._scale
            # The three quadratic shape functions sum to at most 4/3.
            self._bulges = np.column_stack([bulges.reshape(-1, 9), norm(bulges).max(1) * 4 / 3])

    @cached_property
    def _discs(self) -> Array:
        discs = np.empty_like(self._tree[0])
        bvh_building.fit_discs(self._tree, self._bulges, discs)
        return discs

    def _local(self, points: Array) -> Array:
        return np.ascontiguousarray(((points - self._center) / self._scale).clip(-_FAR, _FAR))

    def nearest(self, points: Array, radius: float = np.inf) -> tuple[Array, Array, Array]:
        """Return the face, barycentric coordinates and distance of each point's closest point.

        The distance is negative behind the face. Beyond `radius` it is infinite and the face is -1.
        """
        found = np.full(len(points), -1, np.int64)
        places = np.tile([0.0, 0.0, np.inf], (len(points), 1))
        tree = *self._tree, self._bulges, self._discs
        local, reach = self._local(points), radius / self._scale
        in_parallel(
            bvh_nearest.nearest, len(points), _NEAREST_COST, local, reach, tree, found, places
        )
        u, v, distances = places.T
        faces = np.where(found < 0, -1, self.order[found])
        return faces, np.column_stack([1 - u - v, u, v]), distances * self._scale

    def encloses(self, points: Array) -> Array:
        """Say which points the faces enclose, taking them as flat and however they are turned."""
        inside = np.empty(len(points), bool)
        in_parallel(
            bvh_rays.enclosed,
            len(points),
            _RAY_COST,
            self._local(points),
            _RAYS,
            self._tree,
            inside,
        )
        return inside

    def first_hits(self, starts: Array, ends: Array) -> tuple[Array, Array]:
        """Return the first face that each segment meets, or -1, and where. Faces count as flat."""
        found, shares = np.empty(len(starts), np.int64), np.empty(len(starts))
        segments = self._local(starts), np.ascontiguousarray((ends - starts) / self._scale)
        in_parallel(
            bvh_rays.first_hits, len(starts), _RAY_COST, *segments, self._tree, found, shares
        )
        faces = np.where(found < 0, -1, self.order[found])
        return faces, starts + shares[:, None] * (ends - starts)

    def surrounds(self, point: Array) -> bool:
        """Say whether a point sees faces in every direction that is tried."""
        rays = np.r_[_RAYS, -_RAYS, np.eye(3), -np.eye(3)]
        starts = np.tile(point, (len(rays), 1))
        return bool((self.first_hits(starts, starts + 2 * self._scale * rays)[0] >= 0).all())

    def signed_distance(self, points: Array, radius: float) -> Array:
        """Return distances that are negative inside, and may be infinite beyond `radius`."""
        slack = self._bulges[:, 9].max(initial=0.0) * self._scale
        distances = self.nearest(points, max(radius, slack) * _OVERREACH)[2]
        # Between a curved face and its chords only the side of the face tells in from out.
        far = np.abs(distances) > slack
        distances[far] = np.abs(distances[far]) * np.where(self.encloses(points[far]), -1, 1)
        return distances
