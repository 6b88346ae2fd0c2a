"""The lines on which a field may be singular, and the nearest of them to a point.

They are the re-entrant creases, the rims of sheets, and the lines where a flat wall's condition
changes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mqop._base.checks import Array
from mqop.geometry import Surface
from mqop.geometry.indexing import components, grouped
from mqop.geometry.search.bvh import BoundingVolumeHierarchy
from mqop.geometry.vectors import unit

_FLAT = 0.02  # a loop is a mouth if it is thinner than this share of its width


@dataclass(frozen=True, eq=False)
class SingularLines:
    """Segments with ``(n, 2, 3)`` `ends`, each with the normal of a wall that holds it."""

    ends: Array
    normals: Array

    def __len__(self) -> int:
        return len(self.ends)

    @cached_property
    def tangents(self) -> Array:
        return unit(self.ends[:, 1] - self.ends[:, 0])

    @cached_property
    def _tree(self) -> BoundingVolumeHierarchy:
        collapsed = 2 * np.arange(len(self))[:, None] + [0, 1, 1]
        return BoundingVolumeHierarchy(Surface(self.ends.reshape(-1, 3), collapsed))

    def nearest(self, points: Array) -> tuple[Array, Array]:
        """Return the ``(n, 3)`` nearest points of the segments, and the segments that hold them."""
        segments, places, _ = self._tree.nearest(points)
        tails, heads = self.ends[segments].transpose(1, 0, 2)
        return heads + places[:, :1] * (tails - heads), segments


def mouth_planes(
    vertices: Array, triangles: Array, sides: Array, tolerance: float
) -> tuple[Array, Array]:
    """Return the planes of the flat loops and arcs that one side of each triangle makes up, as does
    the mouth of a tube, and for each triangle its plane, or −1.

    A plane lies just behind its loop, so that it crosses the wall all the way round.
    """
    tails, heads, backs = (triangles[np.arange(len(sides)), (sides + i) % 3] for i in range(3))
    planes, found = [np.empty((0, 4))], np.full(len(sides), -1)
    for rows in grouped(components(len(vertices), tails, heads)[tails]):
        if len(rows) < 3:
            continue
        points = vertices[np.concatenate([tails[rows], heads[rows]])]
        offsets = points - points.mean(axis=0)
        axes = np.linalg.eigh(offsets.T @ offsets)[1]
        thickness, width, _ = np.ptp(offsets @ axes, axis=0)
        if thickness + tolerance < _FLAT * width:
            behind = (vertices[backs[rows]] - points.mean(axis=0)).sum(axis=0) @ axes[:, 0]
            normal = axes[:, 0] if behind > 0 else -axes[:, 0]
            found[rows] = len(planes) - 1
            planes.append(np.append(normal, (points @ normal).max())[None])
    return np.concatenate(planes), found
