"""Connect parts of a mesh that touch but have nodes of their own."""

from dataclasses import replace

import numpy as np

from mqop._base.checks import Array
from mqop._base.indexing import first_equal
from mqop.geometry.mesh.assembly import Mesh
from mqop.geometry.mesh.cells import VOLUME_TYPES, edge_corners, face_keys, face_table, polygons_of
from mqop.geometry.mesh.welding import ROUNDING
from mqop.geometry.search.bvh import BoundingVolumeHierarchy
from mqop.geometry.search.kd_tree import representatives
from mqop.geometry.surface import Surface
from mqop.geometry.vectors import diameter_of, dot, norm, unit

# Two nodes or faces coincide within this share of a cell's width. That covers the distance between
# two meshes of a curved wall, with 16 or more facets to a circle.
_NEAR = 0.05
_PARALLEL = np.cos(np.radians(25))
# Faces stand for shells of the same area, and with a warning for those of at least half of theirs.
_SAME_AREA, _MOST_GROWTH = 0.02, 2.0


def joined(mesh: Mesh, lists: list[Array]) -> Mesh:
    """Merge the listed nodes that coincide. The ends of a periodic connection thus stay apart."""
    if not lists or not np.isfinite(mesh.points).all():
        return mesh
    first = np.arange(len(mesh.points))
    if not len(nodes := first[np.isin(first, np.concatenate(lists, axis=None))]):
        return mesh
    shortest = np.inf
    for kind, cells in mesh.blocks:
        if kind in VOLUME_TYPES:
            touching = cells[np.isin(cells, nodes).any(axis=1)]
            for a, b in edge_corners(VOLUME_TYPES[kind][0]):
                lengths = norm(mesh.points[touching[:, a]] - mesh.points[touching[:, b]])
                shortest = min(shortest, lengths[lengths > 0].min(initial=np.inf))
    gap = min(_NEAR * shortest, ROUNDING * diameter_of(mesh.points))
    first[nodes] = nodes[representatives(mesh.points[nodes], gap)]
    kept = first == np.arange(len(first))
    number = (np.cumsum(kept) - 1)[first]
    blocks = [(kind, number[cells]) for kind, cells in mesh.blocks]
    tags = [tag.on(number) for tag in mesh.tags]
    return replace(mesh, points=mesh.points[kept], blocks=blocks, tags=tags)


def with_shells_attached(mesh: Mesh) -> Mesh:
    """Give a group of shells that were meshed apart from the volume the cells' faces under them."""
    solids = [(kind, cells) for kind, cells in mesh.blocks if kind in VOLUME_TYPES and len(cells)]
    if not solids or not mesh.tags or not np.isfinite(mesh.points).all():
        return mesh
    used, sizes = np.zeros(len(mesh.points), bool), set()
    for kind, cells in solids:
        used[cells] = True
        sizes.update((face_table(kind)[:, :4] >= 0).sum(axis=1).tolist())
    tags, doubts, faces = [*mesh.tags], [], None
    for index, tag in enumerate(tags):
        apart = [(f, ~used[f].all(axis=1) | (f.shape[1] not in sizes)) for f in tag.faces]
        if not any(rows.any() for _, rows in apart):
            continue
        surface = _fans([mesh.points[f[rows]] for f, rows in apart])
        if not surface.areas.any():
            continue
        faces = faces or _Faces(mesh.points, solids)
        under = faces.under(surface)
        if 0 < (share := faces.areas[under].sum() / surface.areas.sum()) < _MOST_GROWTH:
            corners = faces.corners[under]
            three = corners[:, 3] == corners[:, 0]
            found = [corners[three, :3], corners[~three], *(f[~rows] for f, rows in apart)]
            tags[index] = replace(tag, faces=found)
            if abs(share - 1) > _SAME_AREA:
                doubts.append(f"{tag.name or tag.number!r} ({share:.0%})")
    warning = (
        "Shells that do not share the cells' faces stand for the faces that lie under them. Those "
        f"have another area than the shells in the group {', '.join(doubts):.200}. If that "
        "matters, mesh the volume so that its faces follow the shells' outline."
    )
    return replace(mesh, tags=tags, warnings=[*mesh.warnings, *[warning] * bool(doubts)])


def _fans(polygons: list[Array]) -> Surface:
    """Cut ``(m, n, 3)`` polygons into triangles around their centres."""
    fans = [
        np.stack(np.broadcast_arrays(p, np.roll(p, -1, axis=1), p.mean(axis=1, keepdims=True)), 2)
        for p in polygons
    ]
    corners = np.concatenate([fan.reshape(-1, 3) for fan in fans])
    return Surface(corners, np.arange(len(corners)).reshape(-1, 3))


class _Faces:
    """The distinct faces of volume cells. A triangle's fourth corner is its first."""

    def __init__(self, points: Array, solids: list[tuple[str, Array]]) -> None:
        corners = np.concatenate([polygons_of(kind, cells, 4) for kind, cells in solids])
        rows, uses = np.unique(first_equal(face_keys(corners)), return_counts=True)
        given = corners[rows] >= 0
        self.corners = np.where(given, corners[rows], corners[rows, :1])
        places = points[self.corners]
        self._centers = (places * given[..., None]).sum(axis=1) / given.sum(axis=1)[:, None]
        self._normals = np.cross(places[:, 2] - places[:, 0], places[:, 3] - places[:, 1])
        self.areas = norm(self._normals) / 2
        widths = 2 * self.areas / norm(places - np.roll(places, 1, axis=1)).max(axis=1)
        widths[given[:, 3]] /= 2
        # Inside the volume, some face lies near any shell by chance.
        self._reach = np.nan_to_num(widths) * np.where(uses == 1, _NEAR, _NEAR**2)

    def under(self, shells: Surface) -> Array:
        """Return the faces whose centres lie on the shells, and that are parallel to them."""
        shells = shells.subset(shells.areas > 0)
        corners = shells.vertices[shells.triangles]
        low, high = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
        outside = np.maximum(low - self._centers, self._centers - high).max(axis=1)
        near = np.flatnonzero(outside < self._reach)
        if not len(near):
            return near
        tree = BoundingVolumeHierarchy(shells)
        nearest, _, gaps = tree.nearest(self._centers[near], self._reach[near].max())
        a, b, c = corners[nearest].transpose(1, 0, 2)
        cosines = dot(unit(np.cross(b - a, c - a)), unit(self._normals[near]))
        return near[(abs(gaps) < self._reach[near]) & (abs(cosines) > _PARALLEL)]
