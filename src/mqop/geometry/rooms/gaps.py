"""Measure the gaps between the open edges of a drawing and the faces opposite them."""

from dataclasses import dataclass

import numpy as np

from mqop._base.checks import Array
from mqop.geometry.indexing import pair_sides
from mqop.geometry.search.bvh import BoundingVolumeHierarchy
from mqop.geometry.surface import Surface
from mqop.geometry.vectors import dot, norm, unit

_MOST_EDGES = 2000  # enough to find a crack, and quick on a mesh of any size
# An edge is probed near both ends and in the middle, since a gap may be a wedge.
_PLACES = np.array([0.1, 0.5, 0.9])
# A ball is grown in each of these directions around the edge, as angles from the face's plane.
_ANGLES = np.radians([-90, -45, 0, 45, 90])
# A face is opposite if it lies within 30° of that direction. One beside the ball lies at 45°.
_OPPOSITE = np.cos(np.radians(30))
# A ball is empty if no face reaches this far into it. One not much larger lies in a joint.
_CONTACT = 1e-6


@dataclass(frozen=True, eq=False)
class Gaps:
    """The ``(n,)`` widths of gaps, their ``(n, 3)`` centres, and unit directions through them."""

    widths: Array
    centers: Array
    normals: Array

    @staticmethod
    def none() -> "Gaps":
        return Gaps(np.empty(0), np.empty((0, 3)), np.empty((0, 3)))

    def subset(self, rows: Array) -> "Gaps":
        """Return the gaps with these indices, from the widest down."""
        rows = rows[np.argsort(-self.widths[rows], kind="stable")]
        return Gaps(self.widths[rows], self.centers[rows], self.normals[rows])


def find_gaps(surface: Surface, chosen: Array, narrowest: float, widest: float) -> Gaps:
    """Return the gaps between the open edges of the `chosen` faces and the faces opposite them.

    The gap at a point of an edge is the shortest chord across an empty ball that touches it there.
    """
    sides = np.flatnonzero((pair_sides(surface.triangles)[2] == 1) & chosen.repeat(3))
    if not len(sides):
        return Gaps.none()
    face, corner = np.divmod(sides[:: len(sides) // _MOST_EDGES + 1].repeat(len(_PLACES)), 3)
    a, b, c = (surface.vertices[surface.triangles[face, (corner + i) % 3]] for i in range(3))
    places = a + np.resize(_PLACES, len(a))[:, None] * (b - a)
    normals = unit(np.cross(b - a, c - a))
    outward = unit(np.cross(b - a, normals))
    tree = BoundingVolumeHierarchy(surface)
    widths, chords = np.full(len(places), np.inf), np.zeros_like(places)
    for angle in _ANGLES:
        toward = np.cos(angle) * outward + np.sin(angle) * normals
        rows, found = _chords(surface, tree, places, toward, widest)
        shorter = norm(found) < widths[rows]
        widths[rows[shorter]], chords[rows[shorter]] = norm(found[shorter]), found[shorter]
    gaps = Gaps(widths, places + chords / 2, unit(np.cross(b - a, chords)))
    return gaps.subset(np.flatnonzero((widths > narrowest) & (widths <= widest)))


def _chords(
    surface: Surface,
    tree: BoundingVolumeHierarchy,
    places: Array,
    toward: Array,
    most: float,
) -> tuple[Array, Array]:
    """Shrink balls that touch `places` from the radius `most`, until they are empty.

    Return the rows whose ball ends on a face opposite, and the steps to that face.
    """
    radii, chords = np.full(len(places), most), np.zeros_like(places)
    rows = np.arange(len(places))
    while len(rows):
        centers = places[rows] + radii[rows, None] * toward[rows]
        faces, barycentric, distances = tree.nearest(centers, most)
        full = np.abs(distances) < radii[rows] - _CONTACT
        rows = rows[full]
        found = chords[rows] = surface.locate(faces[full], barycentric[full])[0] - places[rows]
        radii[rows] = dot(found, found) / (2 * dot(found, toward[rows]))
    rows = np.flatnonzero(
        (dot(chords, toward) > _OPPOSITE * norm(chords)) | (radii < 10 * _CONTACT)
    )
    return rows, chords[rows]
