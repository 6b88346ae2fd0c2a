"""The domain that the faces of a surface file enclose."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from mqop._base.checks import Array
from mqop._base.errors import InputError
from mqop._base.indexing import first_equal
from mqop.geometry.indexing import classes
from mqop.geometry.mesh.cells import face_keys, triangulate
from mqop.geometry.mesh.closing import close
from mqop.geometry.mesh.content import Notes, Tag
from mqop.geometry.mesh.orientation import against_neighbours, outward_shells
from mqop.geometry.mesh.repeats import between_bodies, without_repeats
from mqop.geometry.mesh.tags import face_groups, tagged_polygons
from mqop.geometry.mesh.welding import ROUNDING
from mqop.geometry.meshed import MeshDomain
from mqop.geometry.partition import Partition
from mqop.geometry.rooms.drawing import MOST_FACES, Air, Drawing, not_enclosed
from mqop.geometry.search.kd_tree import KDTree
from mqop.geometry.surface import Surface
from mqop.geometry.vectors import diameter_of
from mqop.geometry.wording import counted, show


def surface_domain(
    points: Array,
    polygons: Array,
    tags: Sequence[Tag],
    inside: Array | None,
    weld: float | None,
    step: float,
    notes: Notes,
) -> MeshDomain:
    """Return the domain of the polygons, with the groups of `renumbered` tags.

    Closed surfaces that do not touch are taken as they are, and one inside another bounds a
    cavity. Anything else is a drawing, whose air is found by `mqop.geometry.rooms`. `step` is the
    rounding of the coordinates.
    """
    members = tagged_polygons(tags, polygons)
    original = np.arange(len(polygons))
    if (polygons[:, 3] >= 0).any():
        # The copies of a quadrilateral must get the same diagonal, or they would not be known.
        original = first_equal(face_keys(polygons))
        polygons = polygons[original]
    vertices, triangles, bulges, parents = triangulate(points, polygons)
    given, parents = Surface(vertices, triangles, bulges), original[parents]
    del polygons, original

    inner, partition = None, None
    if closed := _as_it_is(given, inside, weld, step, notes):
        surface, sources = closed
    else:
        labels = classes(parents.max() + 1, [found[found >= 0] for found in members])[parents]
        surface, inner, sources = _as_drawn(given, labels, inside, weld, step, notes)
        if inner is not None:
            count = len(inner.triangles)
            sides, regions = np.zeros((count, 2), np.intp), np.zeros(len(surface.areas), np.intp)
            partition = Partition(inner, np.ones(count, bool), sides, regions)
    areas = surface.areas if inner is None else np.r_[surface.areas, inner.areas]
    groups = face_groups(tags, members, parents[sources], areas, notes)
    domain = MeshDomain(surface, groups, notes.repairs, None, partition)
    if closed and inside is not None and not domain.contains(inside)[0]:
        raise not_enclosed(inside, vertices)
    if weld is None and not (closed and len(sources) == len(triangles)):
        _warn_of_lost_walls(domain, vertices[triangles[between_bodies(vertices, triangles)]], notes)
    return domain


def _as_it_is(
    given: Surface, inside: Array | None, weld: float | None, step: float, notes: Notes
) -> tuple[Surface, Array] | None:
    """Return the outward surface and the source of each face, unless it is a drawing."""
    repairs: list[str] = []
    with suppress(InputError):
        triangles, sources = close(
            given.vertices, given.triangles, flat=not given.curved, repairs=repairs, weld=weld != 0
        )
        surface = Surface(
            given.vertices, triangles, given.subset(sources).bulges if given.curved else None
        )
        inward, shells = outward_shells(surface)
        if shells.any() and len(triangles) <= MOST_FACES:
            drawing = Drawing(given.vertices, triangles, shells, weld or 0.0, step)
            if inside is not None or drawing.touches_itself():
                return None
        elif shells.any() and inside is not None:
            return None
        if inward.any():
            repairs.append(f"Turned {inward.sum():,} of {counted(len(inward), 'face')} outward.")
        notes.repairs.extend(repairs)
        return surface.flipped(inward).canonical(), sources
    return None


def _as_drawn(
    given: Surface,
    labels: Array,
    inside: Array | None,
    weld: float | None,
    step: float,
    notes: Notes,
) -> tuple[Surface, Surface | None, Array]:
    """Return the boundary of the air, the sheets in it, and a source for each face of both."""
    (kept,) = np.nonzero(without_repeats(given.vertices, given.triangles, weld != 0, notes.repairs))
    if given.bulges is not None:
        labels = np.where(given.bulges.any(axis=(1, 2)), -1 - np.arange(len(labels)), labels)
    drawing = Drawing(given.vertices, given.triangles[kept], labels[kept], weld or 0.0, step)
    air = drawing.air(inside, notes)
    sources = kept[air.sources]
    whole = Surface(air.points, air.triangles, _bulges(given, air, sources))
    inner = None
    if air.sheet.any():
        inner = whole.subset(air.sheet)
        inner = inner.flipped(against_neighbours(inner)).canonical()
    sources = np.r_[sources[~air.sheet], sources[air.sheet]]
    return whole.subset(~air.sheet).canonical(), inner, sources


def _bulges(given: Surface, air: Air, sources: Array) -> Array | None:
    """Return the bulges of the air's faces. A curved face must have come through whole."""
    if given.bulges is None:
        return None
    faces = np.flatnonzero(given.bulges[sources].any(axis=(1, 2)))
    distances, vertices = KDTree(given.vertices).query(air.points[air.triangles[faces]])
    same = vertices.reshape(-1, 3, 1) == given.triangles[sources[faces], None]
    whole = same.any(axis=1) & (distances.reshape(-1, 3) < ROUNDING * diameter_of(given.vertices))
    if not whole.all():
        where = show(air.points[air.triangles[faces[whole.all(axis=1).argmin()]]].mean(axis=0))
        raise InputError(
            f"another part touches or crosses a curved, second-order face near {where}. Unite the "
            "parts before meshing them, or export first-order faces."
        )
    # The side between two corners is the one that starts after the third.
    sides = (np.roll(same.argmax(axis=2), 1, axis=1) + 1) % 3
    bulges = np.zeros((len(sources), 3, 3))
    bulges[faces] = given.bulges[sources[faces, None], sides]
    return bulges


def _warn_of_lost_walls(domain: MeshDomain, dropped: Array, notes: Notes) -> None:
    """Warn if the ``(n, 3, 3)`` faces between two bodies have air on both sides."""
    centers = dropped.mean(axis=1)
    if (
        len(centers)
        and (lost := domain.signed_distance(centers, np.inf) < -ROUNDING * domain.diameter).any()
    ):
        notes.warnings.append(
            f"Two bodies of air share faces, as at {show(centers[lost.argmax()])}, and were joined "
            "there. If those faces are a wall, give weld=0. If they are not, remove them."
        )
