"""Measure the gaps between the open edges of a drawing and the faces next to them."""

import numpy as np

from mqop._base.checks import Array
from mqop.geometry.indexing import pair_sides
from mqop.geometry.search.bvh import BoundingVolumeHierarchy
from mqop.geometry.search.polygons import distances_to_polygons
from mqop.geometry.surface import Surface
from mqop.geometry.vectors import unit

_MOST_EDGES = 2000  # enough to find a crack, and quick on a mesh of any size
# An edge is probed near both ends and in the middle, since a gap may be a wedge.
_PLACES = np.array([0.1, 0.5, 0.9])
# A probe has found another face if that is nearer than this share of the way back to its own.
_NEARER = 0.9


def widest_gap(
    points: Array, triangles: Array, chosen: Array, narrowest: float, widest: float
) -> tuple[float, Array] | None:
    """Return the width and the place of the widest gap at an open edge of the `chosen` faces.

    Only widths between `narrowest` and `widest` count as gaps.
    """
    sides = np.flatnonzero((pair_sides(triangles)[2] == 1) & chosen.repeat(3))
    if not len(sides):
        return None
    face, corner = np.divmod(sides[:: len(sides) // _MOST_EDGES + 1].repeat(len(_PLACES)), 3)
    ends = np.column_stack([triangles[face, (corner + i) % 3] for i in range(3)])
    a, b, c = (points[vertices] for vertices in ends.T)
    places = a + np.resize(_PLACES, len(a))[:, None] * (b - a)
    normals = unit(np.cross(b - a, c - a))
    outward = unit(np.cross(b - a, normals))
    tree = BoundingVolumeHierarchy(Surface(points, triangles))
    widths = np.full(len(places), np.inf)
    # Probes step obliquely off the edge, to both sides of its face, ever farther.
    for step in narrowest * 2.0 ** np.arange(np.log2(widest / narrowest) + 3):
        for side in (normals, -normals):
            found = tree.nearest(places + step * unit(outward + side), _NEARER * step)[0]
            adjoining = (triangles[found, :, None] == ends[:, None, :2]).any(axis=(1, 2))
            rows = np.flatnonzero((found >= 0) & ~adjoining)
            corners = points[triangles[found[rows]].ravel()]
            distances = distances_to_polygons(places[rows], corners, 3 * np.arange(len(rows) + 1))
            widths[rows] = np.minimum(widths[rows], distances)
    widths[widths > widest] = 0
    row = widths.argmax()
    return (float(widths[row]), places[row]) if widths[row] > narrowest else None
