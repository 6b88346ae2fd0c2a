"""The domain as flat facets, with the lines on which a field may be singular."""

from dataclasses import dataclass

import numpy as np

from mqop._base.checks import Array
from mqop.geometry import Surface
from mqop.geometry.indexing import twin_sides
from mqop.geometry.vectors import dot, norm, unit
from mqop.methods.patches.cutting.coplanar import grow, merge
from mqop.methods.patches.cutting.flattening import Triangles, flatten
from mqop.methods.patches.cutting.polygons import LEVEL, NONE, Polygons, join
from mqop.methods.patches.cutting.singular_lines import SingularLines, mouth_planes
from mqop.model import Helmholtz

_TOLERANCE = 1e-6  # of the diameter: above the rounding of the single precision that STL keeps
_LAST_BITS = 20  # far from the origin, the tolerance is at least this many steps of a double
_COPLANAR = 0.25  # in tolerances: how far a triangle may lie from the plane of its facet
_NOISE = 1e-14  # a smaller component of a normal is rounding
_CREASE = np.cos(np.radians(25))  # a wall that bends less than this has no crease
_BENT = 0.4  # a facet with this share of its outline at such bends is part of a curved wall


@dataclass(frozen=True, eq=False)
class Facets:
    """The flat parts of all walls, sheets and borders between fluids.

    Attributes
    ----------
    shells
        For each fluid, the closed surface around it.
    tolerance
        Points nearer to each other than this are the same.
    planes : (n, 4) ndarray
    faces : (n,) ndarray
        For each facet, a face of the domain that has the same condition.
    widths, rims : (n,) ndarray
        About its shorter side (three times its area over its perimeter), and the length of its
        singular lines over its area. That is zero for part of a curved wall, where no cut is made.
    turns, sags, exhausted
        As for `Triangles`. They are zero where the domain's own face is flat.
    mouths, mouth_of : (m, 4) and (n,) ndarray
        The planes in which curved walls end, and the one that each facet reaches, or `NONE`.
    """

    shells: dict[int, Polygons]
    singular_lines: SingularLines
    tolerance: float
    planes: Array
    faces: Array
    widths: Array
    rims: Array
    turns: Array
    sags: Array
    exhausted: bool
    mouths: Array
    mouth_of: Array

    def onto(self, points: Array, facets: Array) -> Array:
        """Undo the rounding of points on facets that face along an axis.

        A predicate such as ``x <= 0`` then sees the very coordinate that the mesh has.
        """
        planes = self.planes[facets]
        return np.where(np.abs(planes[:, :3]) == 1, planes[:, :3] * planes[:, 3:] + 0.0, points)


def facets_of(problem: Helmholtz, angle: float, most: int) -> Facets:
    """Return the facets of a problem. `angle` and `most` are those of `flatten`."""
    domain = problem.domain
    step = np.spacing(np.abs(domain.bounds).max())
    tolerance = max(_TOLERANCE * domain.diameter, _LAST_BITS * step)
    surface, faces, fluids, open_ = _all_faces(problem)
    flat = flatten(surface, angle, problem.source_positions, tolerance, most)
    faces, fluids, open_ = faces[flat.faces], fluids[flat.faces], open_[flat.faces]
    kinds = np.column_stack([problem.walls.face_classes[faces], fluids, open_])
    kinds = (kinds + 1) @ (kinds.max() + 2) ** np.arange(4)

    corners = flat.vertices[flat.corners]
    areas = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2
    twins, sizes = twin_sides(flat.corners).reshape(-1, 3), norm(areas)
    facet, members, starts, planes = grow(
        corners, areas, np.argsort(-sizes), twins, kinds, _COPLANAR * tolerance
    )
    seeds = members[starts[:-1]]
    planes[:, :3][np.abs(planes[:, :3]) < _NOISE] = 0
    planes[:, :3] = unit(planes[:, :3])
    planes[:, 3] = dot(planes[:, :3], corners[seeds, 0])
    # The side of a facet is one with no twin, or with a twin in another facet.
    outer = (twins < 0) | (facet[twins // 3] != facet[:, None])
    polygons = merge(corners, sizes, outer, members, starts, planes, tolerance)
    lengths = norm(np.roll(corners, -1, axis=1) - corners)
    singular, smooth = _bends(flat, twins, outer, planes[facet, :3], kinds, fluids[:, 1] != NONE)
    area = np.maximum(np.bincount(facet, sizes), tolerance**2)
    perimeter, rim_length, bent = (
        np.bincount(facet, (lengths * sides).sum(axis=1)) for sides in (outer, singular, smooth)
    )

    # Of the two triangles at an edge, the one in the larger facet gives its direction.
    rank = np.argsort(np.argsort(area))[facet]
    own, side = np.nonzero(singular & ((twins < 0) | (rank[:, None] > rank[twins // 3])))
    ends = corners[own[:, None], (side[:, None] + np.arange(2)) % 3]
    curved = bent >= _BENT * perimeter
    rounded, rim = np.nonzero(singular & curved[facet, None])
    mouths, mouth = mouth_planes(flat.vertices, flat.corners[rounded], rim, tolerance)
    mouth_of = np.full(len(area), NONE)
    np.maximum.at(mouth_of, facet[rounded], mouth)
    return Facets(
        _shells(polygons, fluids[seeds], open_[seeds]),
        SingularLines(ends, planes[facet[own], :3]),
        tolerance,
        planes,
        faces[seeds],
        widths=3 * area / np.maximum(perimeter, tolerance),
        rims=np.where(curved, 0, rim_length) / area,
        turns=np.bincount(facet, sizes * flat.turns) / area,
        sags=np.bincount(facet, sizes * flat.sags) / area,
        exhausted=flat.exhausted,
        mouths=mouths,
        mouth_of=mouth_of,
    )


def _all_faces(problem: Helmholtz) -> tuple[Surface, Array, Array, Array]:
    """Return the boundary with the inner faces that matter, and for each face its number in the
    domain, the fluids behind it and before it, and whether sound passes through it."""
    outer, partition = problem.domain.surface, problem.domain.partition
    assert outer is not None
    count = len(outer.triangles)
    fluids = np.column_stack([np.zeros(count, np.int64), np.full(count, NONE)])
    if partition is not None:
        fluids[:, 0] = problem.region_fluids[partition.regions]
    if partition is None or (inner := partition.surface) is None:
        return outer, np.arange(count), fluids, np.zeros(count, bool)
    sides, closed = problem.region_fluids[partition.sides], problem.walls.closed
    (kept,) = np.nonzero(closed | (sides[:, 0] != sides[:, 1]))
    both, faces = outer.joined(inner), np.concatenate([np.arange(count), count + kept])
    vertices, index = np.unique(both.vertices, axis=0, return_inverse=True)
    surface = Surface(vertices, index.reshape(-1)[both.triangles], both.bulges).subset(faces)
    open_ = np.concatenate([np.zeros(count, bool), ~closed[kept]])
    return surface, faces, np.concatenate([fluids, sides[kept]]), open_


def _bends(
    flat: Triangles, twins: Array, outer: Array, normals: Array, kinds: Array, two_sided: Array
) -> tuple[Array, Array]:
    """Mark the singular sides: those that are re-entrant or free, or where the condition changes on
    a flat wall. Also mark the sides at which a curved wall bends.
    """
    own, side = np.nonzero(outer & (twins >= 0))
    other = twins[own, side] // 3
    tails, heads = (flat.vertices[flat.corners[own, (side + i) % 3]] for i in (0, 1))
    along = unit(heads - tails)
    cosines = dot(normals[own], normals[other])
    cosines = np.where(two_sided[own], np.abs(cosines), cosines)
    convex = (dot(np.cross(normals[own], normals[other]), along) > 0) & ~two_sided[own]
    singular = twins < 0
    singular[own, side] = np.where(cosines < _CREASE, ~convex, kinds[own] != kinds[other])
    smooth = np.zeros_like(singular)
    smooth[own, side] = (cosines >= _CREASE) & (cosines < LEVEL)
    return singular, smooth


def _shells(polygons: Polygons, fluids: Array, open_: Array) -> dict[int, Polygons]:
    links = np.where(open_[polygons.facets], 2 * np.arange(len(polygons)), NONE)
    polygons = Polygons(polygons.points, polygons.starts, polygons.normals, polygons.facets, links)
    behind, before = fluids[polygons.facets].T
    shells = {}
    for fluid in np.unique(fluids[fluids != NONE]).tolist():
        fronts, backs = (polygons[np.flatnonzero(side == fluid)] for side in (behind, before))
        shells[fluid] = join([fronts, backs.reverse()])
    return shells
