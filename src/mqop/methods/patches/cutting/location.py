"""Find the patch that holds a point."""

from dataclasses import dataclass

import numpy as np

from mqop._base.checks import Array
from mqop._base.inner_arrays import empty
from mqop._base.jit import inner, kernel
from mqop._base.threads import in_parallel
from mqop.geometry.search.polygons import distance_to_polygon, through_polygon
from mqop.geometry.search.triples import OBLIQUE, Vector, dot, minus, row
from mqop.methods.patches.cutting.patch import Patch
from mqop.methods.patches.cutting.polygons import Polygons

_POINT_COST, _BOX_COST = 200.0, 2.0  # the rough work from which `in_parallel` decides on threads
_WIDENING = 8  # the search for a point that is near no patch widens by this factor

_Cuts = tuple[Array, Array, Array, float]  # the boxes, planes, plane starts and skin


@dataclass(frozen=True, eq=False)
class Locator:
    """The shapes of P patches.

    Attributes
    ----------
    planes, plane_starts
        Patch i lies above the ``planes[plane_starts[i]:plane_starts[i + 1]]``.
    corners, corner_starts, normals, polygon_starts
        Its surface is the `Polygons` from ``polygon_starts[i]`` to ``polygon_starts[i + 1]``.
    boxes : (P, 2, 3) ndarray
    skin : () ndarray
        How far a point of the domain may lie from its patch, whose walls are flat.
    """

    planes: Array
    plane_starts: Array
    corners: Array
    corner_starts: Array
    normals: Array
    polygon_starts: Array
    boxes: Array
    skin: Array

    def locate(self, points: Array) -> Array:
        """Return the patch that holds each of ``(n, 3)`` points, or else one that is near it."""
        owners = np.empty(len(points), np.int64)
        cuts = (self.boxes, self.planes, self.plane_starts, float(self.skin))
        cost = _POINT_COST + _BOX_COST * len(self.boxes)
        points = np.ascontiguousarray(points).clip(-1e100, 1e100)
        in_parallel(_locate, len(points), cost, points, cuts, self._surfaces, owners)
        return owners

    def holds(self, patch: int, points: Array) -> Array:
        """Say which points lie inside one patch."""
        return _holds(points, patch, self._surfaces)

    @property
    def _surfaces(self) -> tuple[Array, ...]:
        return self.corners, self.corner_starts, self.normals, self.polygon_starts


def locator_for(patches: list[Patch], polygons: Polygons, skin: float) -> Locator:
    """Return the locator for patches, whose `polygons` have been joined already."""
    cuts, faces = (
        np.cumsum([0, *(len(getattr(patch, part)) for patch in patches)])
        for part in ("planes", "polygons")
    )
    surfaces = (polygons.points, polygons.starts, polygons.normals, faces)
    planes = np.concatenate([patch.planes for patch in patches])
    return Locator(planes, cuts, *surfaces, polygons.boxes(faces[:-1]), np.array(skin))


@kernel()
def _locate(
    start: int, stop: int, points: Array, cuts: _Cuts, surfaces: tuple[Array, ...], owners: Array
) -> None:
    boxes, planes, plane_starts, skin = cuts
    corners, starts, normals, polygons = surfaces
    candidates = empty(len(boxes), np.int64)
    for i in range(start, stop):
        point, slack, found = row(points, i), skin, 0
        while not found:
            for patch in range(len(boxes)):
                gap = 0.0
                for d in range(3):
                    gap = max(gap, boxes[patch, 0, d] - point[d], point[d] - boxes[patch, 1, d])
                if gap <= slack:
                    for plane in range(plane_starts[patch], plane_starts[patch + 1]):
                        gap = max(gap, planes[plane, 3] - dot(row(planes, plane), point))
                    if gap <= slack:
                        candidates[found], found = patch, found + 1
            slack *= _WIDENING
        owners[i] = -1 if found > 1 else candidates[0]
        for patch in candidates[:found]:
            if owners[i] < 0 and _inside(point, patch, surfaces):
                owners[i] = patch
        if owners[i] < 0:
            least, owners[i] = np.inf, candidates[0]
            for patch in candidates[:found]:
                for j in range(polygons[patch], polygons[patch + 1]):
                    if abs(dot(minus(row(corners, starts[j]), point), row(normals, j))) < least:
                        distance = distance_to_polygon(point, corners, starts[j], starts[j + 1])
                        if distance < least:
                            least, owners[i] = distance, patch


@kernel()
def _holds(points: Array, patch: int, surfaces: tuple[Array, ...]) -> Array:
    inside = empty(len(points), np.bool_)
    for i in range(len(points)):
        inside[i] = _inside(row(points, i), patch, surfaces)
    return inside


@inner()
def _inside(point: Vector, patch: int, surfaces: tuple[Array, ...]) -> bool:
    corners, starts, normals, polygons = surfaces
    winding = 0
    for j in range(polygons[patch], polygons[patch + 1]):
        facing = dot(row(normals, j), OBLIQUE)
        ahead = dot(minus(row(corners, starts[j]), point), row(normals, j)) * facing > 0
        if ahead and through_polygon(point, OBLIQUE, corners, starts[j], starts[j + 1]) > 0:
            winding += 1 if facing > 0 else -1
    return winding > 0
