"""The domain that volume cells fill, with its inner faces and its volume groups."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mqop._base.checks import Array
from mqop._base.errors import InputError
from mqop._base.indexing import first_equal
from mqop.geometry.groups import VolumeGroup
from mqop.geometry.indexing import classes, components
from mqop.geometry.mesh.cell_faces import CellFaces
from mqop.geometry.mesh.cells import triangulate
from mqop.geometry.mesh.closing import close
from mqop.geometry.mesh.content import Blocks, Notes, Tag, VolumeTag
from mqop.geometry.mesh.orientation import against_neighbours, outward_shells
from mqop.geometry.mesh.tags import face_groups, spanned, tagged_polygons
from mqop.geometry.meshed import MeshDomain
from mqop.geometry.partition import Partition
from mqop.geometry.surface import Surface
from mqop.geometry.vectors import dot, norm
from mqop.geometry.wording import counted, show


@dataclass(frozen=True, eq=False)
class Cells:
    """Volume cells, which are counted through all their blocks.

    Attributes
    ----------
    blocks
        The cells, on welded points.
    unwelded
        The same cells as the file numbers their nodes, if welding has joined any.
    volumes
        The volume groups, each with one array of cells.
    """

    blocks: Blocks
    unwelded: Blocks | None
    volumes: Sequence[VolumeTag]

    def subset(self, kept: Array) -> "Cells":
        """Return the cells in a boolean mask."""
        masks = np.split(kept, np.cumsum([len(block) for _, block in self.blocks[:-1]], dtype=int))

        def chosen(blocks: Blocks) -> Blocks:
            pairs = zip(blocks, masks, strict=True)
            return [(kind, block[mask]) for (kind, block), mask in pairs if mask.any()]

        number = np.cumsum(kept) - 1
        volumes = [replace(t, cells=[number[t.cells[0][kept[t.cells[0]]]]]) for t in self.volumes]
        return Cells(chosen(self.blocks), self.unwelded and chosen(self.unwelded), volumes)


def volume_domain(
    points: Array, cells: Cells, tags: Sequence[Tag], weld: float | None, notes: Notes
) -> MeshDomain:
    """Return the domain of distinct cells, with the groups of `renumbered` tags.

    A face between two cells becomes an inner face if a group lists it, if the cells are in
    different volume groups, or if `weld` is 0 and the file gives its two sides different nodes.
    """
    blocks, volumes = cells.blocks, cells.volumes
    faces = CellFaces(points, blocks)
    if not len(faces.outer):
        raise InputError("its cells have no outer faces. Mesh the volume again.")
    outer = faces.polygons(faces.outer)
    tags = [_as_faces(tag, faces) for tag in tags]
    region = classes(faces.cell_count, [tag.cells[0] for tag in volumes])
    named = _named_pairs(tags, faces)
    slit = faces.split_in(cells.unwelded)
    if weld is None and (slit & ~named).any():
        notes.warnings.append(_welded_slit(faces, slit & ~named))
    slit &= weld == 0
    sides = region[faces.cell(faces.pairs)]
    chosen = named | slit | (sides[:, 0] != sides[:, 1])
    pairs, sides, slit = faces.pairs[chosen], sides[chosen], slit[chosen]
    polygons = np.concatenate([outer, faces.polygons(pairs[:, 0])])

    vertices, triangles, bulges, parents = triangulate(points, polygons)
    whole = Surface(vertices, triangles, bulges)
    rows, inner_rows = np.flatnonzero(parents < len(outer)), np.flatnonzero(parents >= len(outer))
    triangles, sources = close(
        vertices, triangles[rows], flat=bulges is None, repairs=notes.repairs
    )
    rows = rows[sources]
    surface = Surface(vertices, triangles, whole.subset(rows).bulges)
    surface = surface.flipped(outward_shells(surface)[0]).canonical()
    regions = region[faces.cell(faces.outer[parents[rows]])]
    areas, partition = surface.areas, None
    if len(pairs):
        pair = parents[inner_rows] - len(outer)
        centers = faces.cell_centers(pairs[pair, 0]), faces.cell_centers(pairs[pair, 1])
        inner, sides = _oriented(whole.subset(inner_rows), centers[1] - centers[0], sides[pair])
        partition = Partition(inner, slit[pair], sides, regions)
        areas = np.r_[areas, inner.areas]
    elif region.any():
        partition = Partition(None, np.empty(0, bool), np.empty((0, 2), np.intp), regions)

    members = tagged_polygons(tags, polygons)
    groups = face_groups(tags, members, parents[np.r_[rows, inner_rows]], areas, notes)
    volume_groups = _volume_groups(volumes, region, surface, partition)
    return MeshDomain(surface, groups, notes.repairs, (points, blocks), partition, volume_groups)


def connected_cells(points: Array, cells: Cells, slits: bool, point: Array) -> Array:
    """Return a mask of the cells that a path from `point` reaches. `slits` makes those stop it."""
    faces = CellFaces(points, cells.blocks)
    pairs = faces.pairs[~faces.split_in(cells.unwelded if slits else None)]
    body = components(faces.cell_count, *faces.cell(pairs).T)
    if not body.any():
        return body == 0
    between = faces.pairs[np.ptp(body[faces.cell(faces.pairs)], axis=1) > 0]
    walls = np.r_[faces.outer, between.ravel()]
    vertices, triangles, _, parents = triangulate(points, faces.polygons(walls))
    owner = body[faces.cell(walls[parents])]
    # Seen from inside a body, its walls fill the whole solid angle of 4π (Van Oosterom and
    # Strackee, 1983); seen from outside, they cancel.
    a, b, c = (vertices[corner] - point for corner in triangles.T)
    outward = np.sign(dot(np.cross(b - a, c - a), a + point - faces.cell_centers(walls[parents])))
    la, lb, lc = norm(a), norm(b), norm(c)
    below = la * lb * lc + dot(a, b) * lc + dot(b, c) * la + dot(c, a) * lb
    angles = np.bincount(owner, outward * np.arctan2(dot(a, np.cross(b, c)), below))
    return body == angles.argmax()


def _as_faces(tag: Tag, faces: CellFaces) -> Tag:
    """Return node sets as the outer faces that each spans, or else as its surface in the volume."""
    if tag.nodes is None:
        return tag
    outer, found = faces.keys[faces.outer], []
    outer = outer[spanned(tag.nodes, outer)]
    for nodes in tag.node_sets:
        found.append(outer[spanned(nodes, outer)])
        if not len(found[-1]) and not any(spanned(nodes, rows).any() for _, rows in faces.blocks):
            inner = faces.keys[faces.pairs[:, 0]]
            found.append(inner[spanned(nodes, inner)])
    return Tag(tag.name, tag.number, [np.concatenate(found)])


def _named_pairs(tags: Sequence[Tag], faces: CellFaces) -> Array:
    """Return a mask of the faces between cells that some group lists."""
    named = np.zeros(len(faces.pairs), bool)
    listed = np.concatenate([np.empty((0, 4), np.intp), *(tag.faces[0] for tag in tags)])
    if len(listed):
        keys = faces.keys[faces.pairs[:, 0]]
        near = np.flatnonzero(spanned(listed.ravel(), keys))
        named[near] = first_equal(np.concatenate([listed, keys[near]]))[len(listed) :] < len(listed)
    return named


def _welded_slit(faces: CellFaces, slit: Array) -> str:
    corners = faces.keys[faces.pairs[slit.argmax(), 0]]
    where = show(faces.points[corners[corners >= 0]].mean(axis=0))
    return (
        f"Coincident nodes were welded, so sound passes through {counted(int(slit.sum()), 'face')} "
        f"between cells that did not share them, as at {where}. If those faces are a wall, such as "
        "a baffle, give weld=0. If they are not, merge the nodes in the mesher, or give weld= a "
        "small distance."
    )


def _oriented(inner: Surface, across: Array, sides: Array) -> tuple[Surface, Array]:
    """Turn inner faces to agree with their neighbours, and order their `sides` to match.

    `across` leads from each face's first side to its second.
    """
    inner = inner.flipped(against_neighbours(inner)).canonical()
    a, b, c = (inner.vertices[corner] for corner in inner.triangles.T)
    forward = dot(np.cross(b - a, c - a), across) > 0
    return inner, np.where(forward[:, None], sides, sides[:, ::-1])


def _volume_groups(
    volumes: Sequence[VolumeTag], region: Array, surface: Surface, partition: Partition | None
) -> list[tuple[VolumeGroup, Array]]:
    sizes = np.array([surface.volume])
    if partition is not None:
        apex, count = surface.vertices[0], region.max() + 1
        sizes = np.bincount(partition.regions, surface.cone_volumes(apex), count)
        if partition.surface is not None:
            cones = partition.surface.cone_volumes(apex)
            sizes += np.bincount(partition.sides[:, 0], cones, count)
            sizes -= np.bincount(partition.sides[:, 1], cones, count)
    groups = []
    for tag in volumes:
        if len(regions := np.flatnonzero(np.bincount(region[tag.cells[0]]))):
            groups.append((VolumeGroup(tag.name, tag.number, float(sizes[regions].sum())), regions))
    return groups
