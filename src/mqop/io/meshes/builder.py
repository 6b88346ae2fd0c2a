"""Collect cells and groups under a file's own numbering, and make a `Mesh` of them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from mqop._base.checks import Array
from mqop._base.indexing import ranges
from mqop.geometry.mesh.assembly import Blocks, Mesh, Tag, VolumeTag
from mqop.geometry.mesh.cells import SURFACE_TYPES, VOLUME_TYPES, corner_count, node_count
from mqop.io.meshes.labels import are_groups
from mqop.io.meshes.polygons import polygon_triangles, strip_triangles
from mqop.io.meshes.refusals import unsupported_cells
from mqop.io.meshes.scanning import Rows, distinct, positions, whole

_TYPES = VOLUME_TYPES | SURFACE_TYPES
NODE_COUNTS = {kind: node_count(kind) for kind in _TYPES}
WIDTHS = NODE_COUNTS | {"vertex": 1, "line": 2, "line3": 3}  # with the cells that are passed over
SOLIDS = {NODE_COUNTS[kind]: kind for kind in VOLUME_TYPES}
SHELLS = {NODE_COUNTS[kind]: kind for kind in SURFACE_TYPES}


def cell_type(shape: str, size: int, name: str) -> str:
    """Return the type with this shape and number of nodes, or refuse it by the file's `name`."""
    for kind, (other, _) in _TYPES.items():
        if other == shape and NODE_COUNTS[kind] == size:
            return kind
    raise unsupported_cells(name)


def corners_of(kind: str, cells: Array) -> Array:
    """Return the corners of cells, without their further nodes."""
    return cells[:, : corner_count(_TYPES[kind][0])]


def grouped(keys: Array) -> Iterator[tuple[int, Array]]:
    """Yield each distinct key, in rising order, with the indices at which it stands."""
    order = np.argsort(keys, kind="stable")
    values, starts = np.unique(keys[order], return_index=True)
    yield from zip(values.tolist(), np.split(order, starts[1:]), strict=False)


def grid_cells(shape: tuple[int, ...]) -> Array:
    """Return the hexahedra of a grid of points, whose first index runs quickest."""
    i, j, k = shape
    first = np.arange(i * j * k).reshape(k, j, i)[:-1, :-1, :-1].reshape(-1, 1)
    ring = np.array([0, 1, i + 1, i])
    return first + np.r_[ring, ring + i * j]


@dataclass
class _Group:
    name: str | None
    numbers: list[int | None] = field(default_factory=list)  # one for each of the members
    members: list[Array] = field(default_factory=list)

    @property
    def number(self) -> int | None:
        """The group's number, unless its name stands for several."""
        known = set(self.numbers) - {None}
        return known.pop() if len(known) == 1 else None

    def with_parts(self) -> Iterator[tuple[int | None, list[Array]]]:
        """Yield the group's number and members and, if it has several numbers, those of each."""
        yield self.number, self.members
        numbered = defaultdict(list)
        for number, members in zip(self.numbers, self.members, strict=True):
            if number is not None:
                numbered[number].append(members)
        if len(numbered) > 1:
            yield from numbered.items()


class MeshBuilder:
    """Takes cells and groups in any order; `build` resolves their numbers.

    Faces and volume cells never share a group: a set with both gives one group of each kind.
    Groups of one kind with the same name are merged, but a group of faces keeps each of its
    numbers as a part.

    Parameters
    ----------
    guessed
        Whether labels come from data on the cells, which may turn out to be a mere numbering.

    Attributes
    ----------
    names
        The names of the cells' labels, by ``(dimension, label)``.
    warnings
        Doubts about the file, for the user.
    """

    def __init__(self, *, guessed: bool = False) -> None:
        self._guessed = guessed
        self.names: dict[tuple[int, int], str] = {}
        self.warnings: list[str] = []
        self._count = 0
        self._blocks: dict[tuple[str, int], list[tuple[Array, Array, Array]]] = defaultdict(list)
        self._sets: list[tuple[str | None, int | None, Array]] = []
        self._faces: list[tuple[str | None, int | None, Array]] = []
        self._node_sets: list[tuple[str | None, int | None, Array, bool]] = []

    def add(
        self, kind: str, nodes: Array, *, ids: Array | None = None, labels: Array | int = 0
    ) -> Array:
        """Add ``(n, m)`` cells, and return their ids, which count up from 0 unless given.

        `kind` is one of meshio's types, "polygon" or "strip". `labels` are group numbers. The
        label 0 marks no group, unless it is in `names` or other volume cells have other labels.
        """
        count, size = nodes.shape
        ids = np.arange(self._count, self._count + count) if ids is None else ids
        self._count += count
        if kind in ("polygon", "strip") and size < 3:
            return ids
        if kind == "polygon" and size <= 4:
            kind = SHELLS[size]
        if size != NODE_COUNTS.get(kind, size):
            raise ValueError(f"a {kind} has {size} nodes")
        if count:
            self._blocks[kind, size].append((whole(nodes), ids, np.broadcast_to(labels, count)))
        return ids

    def add_rows(self, kinds: Mapping[int, str] | str, rows: Rows, labels: Array | int = 0) -> None:
        """Add cells of several sizes: all of one kind, or of the kind that goes with each size."""
        ids, labels = self._count + np.arange(len(rows)), np.broadcast_to(labels, len(rows))
        for size, chosen in grouped(rows.sizes):
            if (kind := kinds if isinstance(kinds, str) else kinds.get(size)) is None:
                raise unsupported_cells(f"with {size} nodes")
            self.add(kind, rows[chosen].columns(0, size), ids=ids[chosen], labels=labels[chosen])

    def add_set(self, name: str | None, ids: Array, number: int | None = None) -> None:
        """Make a group of the cells with these ids. Ids that no cell has are passed over."""
        self._sets.append((name or None, number, ids))

    def add_faces(self, name: str | None, corners: Array, number: int | None = None) -> None:
        """Make a group of faces that are not cells themselves, from their corner nodes."""
        self._faces.append((name or None, number, whole(corners)))

    def add_nodes(
        self, name: str | None, nodes: Array, number: int | None = None, *, twin: bool = True
    ) -> None:
        """Make a group of the faces between the nodes of one whole set, unless faces have its name.

        `twin` says that a set with the name of a volume group merely lists that group's nodes.
        """
        self._node_sets.append((name or None, number, whole(nodes), twin))

    def warn_of_structure(self, parts: Sequence[str]) -> None:
        """Warn that the file calls some cells a fluid, but those of these parts a structure."""
        self.warnings.append(
            f"Beside its fluid, the file has a solid structure: {', '.join(parts):.200}. mqop has "
            "no elastic solids, and takes those cells as fluid too. To make the structure a wall, "
            "export the fluid's elements alone."
        )

    def build(self, points: Array, ids: Array | int = 0, *, single: bool = False) -> Mesh:
        """Return the mesh of ``(n, 3)`` points, given their ids or the id of the first."""
        node_ids = np.arange(ids, ids + len(points)) if isinstance(ids, int) else whole(ids)
        single, points = single or points.dtype.str[1:] == "f4", np.asarray(points, float)
        if points.shape[1] != 3:
            points = np.pad(points[:, :3], ((0, 0), (0, max(3 - points.shape[1], 0))))
        blocks, cell_ids, labels = self._resolved(points, node_ids)
        starts = np.cumsum([0, *(len(cells) for _, cells in blocks)])
        dimensions = [3 if k in VOLUME_TYPES else 2 if k in SURFACE_TYPES else 0 for k, _ in blocks]
        groups = self._cell_groups(np.repeat(dimensions, np.diff(starts)), cell_ids, labels)

        faces: dict[object, _Group] = {}
        volumes = []
        for (dimension, key), group in groups.items():
            if dimension == 3:
                rows = _by_block(np.concatenate(group.members), starts)
                volumes.append(VolumeTag(group.name, group.number, rows))
                continue
            for number, members in zip(group.numbers, group.members, strict=True):
                for (kind, cells), chosen in zip(blocks, _by_block(members, starts), strict=True):
                    if len(chosen):
                        _join(faces, key, group.name, number, corners_of(kind, cells[chosen]))
        listed = positions(node_ids, [corners for *_, corners in self._faces])
        for (name, number, _), corners in zip(self._faces, listed, strict=True):
            if len(corners):
                _join(faces, name or number, name, number, corners)
        tags = [Tag(group.name, *part) for group in faces.values() for part in group.with_parts()]
        tags += self._node_tags(node_ids, tags, {volume.name for volume in volumes})
        return Mesh(points, blocks, tags, volumes, single, self.warnings)

    def _node_tags(self, ids: Array, faces: list[Tag], volumes: set[str | None]) -> Iterator[Tag]:
        taken = {key for tag in faces for key in (tag.name, tag.number)}
        groups: dict[object, _Group] = {}
        order = np.argsort(ids, kind="stable")
        known = ids[order]
        for name, number, nodes, twin in self._node_sets:
            if (name or number) not in taken and not (name and twin and name in volumes):
                members = order[_found(known, nodes)]
                _join(groups, name or number, name, None if number in taken else number, members)
        for group in groups.values():
            for number, sets in group.with_parts():
                cuts = np.cumsum([len(nodes) for nodes in sets[:-1]]).tolist()
                yield Tag(group.name, number, (), np.concatenate(sets), cuts)

    def _resolved(self, points: Array, node_ids: Array) -> tuple[Blocks, Array, Array]:
        """Return the blocks with indices for nodes, and every cell's id and label in that order."""
        tables = [[*map(_joined, zip(*added, strict=True))] for added in self._blocks.values()]
        indices = positions(node_ids, [nodes for nodes, _, _ in tables])
        blocks, all_ids, all_labels = [], [np.empty(0, np.int64)], [np.empty(0, np.int64)]
        parts = zip(self._blocks, indices, tables, strict=True)
        for (kind, size), cells, (_, ids, labels) in parts:
            if kind in ("polygon", "strip"):
                cut = strip_triangles if kind == "strip" else partial(polygon_triangles, points)
                kind, cells = "triangle", cut(cells).reshape(-1, 3)
                ids, labels = np.repeat(ids, size - 2), np.repeat(labels, size - 2)
            blocks.append((kind, cells))
            all_ids.append(ids)
            all_labels.append(labels)
        return blocks, np.concatenate(all_ids), np.concatenate(all_labels)

    def _cell_groups(
        self, dimensions: Array, ids: Array, labels: Array
    ) -> dict[tuple[int, object], _Group]:
        groups: dict[tuple[int, object], _Group] = {}
        for dimension in (2, 3):
            cells = np.flatnonzero(dimensions == dimension)
            stated = dimension == 2 and not self._guessed
            if stated or are_groups(labels[cells]) or (dimension, 0) in self.names:
                for number, chosen in grouped(labels[cells]):
                    name = self.names.get((dimension, number)) or None
                    if number or (dimension, 0) in self.names or dimension == 3:
                        _join(groups, (dimension, name or number), name, number, cells[chosen])
            if not self._sets:
                continue
            cells = cells[np.argsort(ids[cells], kind="stable")]
            known = ids[cells]
            for name, set_number, wanted in self._sets:
                # The triangles of a polygon share its id.
                if len(found := _found(known, wanted)):
                    _join(groups, (dimension, name or set_number), name, set_number, cells[found])
        return groups


def _join(groups: dict, key: object, name: str | None, number: int | None, members: Array) -> None:
    group = groups.setdefault(key, _Group(name))
    group.numbers.append(number)
    group.members.append(members)


def _found(known: Array, wanted: Array) -> Array:
    """Return every position in sorted ids at which a wanted one stands."""
    wanted = distinct(wanted)
    low, high = (np.searchsorted(known, wanted, side) for side in ("left", "right"))
    return ranges(low, high - low)


def _by_block(cells: Array, starts: Array) -> list[Array]:
    """Return the rows that these cells have in each block, given the blocks' first cells."""
    cells = distinct(cells)
    parts = np.split(cells, np.searchsorted(cells, starts[1:-1]))
    return [part - start for part, start in zip(parts, starts, strict=False)]


def _joined(arrays: tuple[Array, ...]) -> Array:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def check_unique(ids: Array, points: Array) -> None:
    """Refuse a node number that stands for two different points."""
    differs = (points[positions(ids, [ids])[0]] != points).any(axis=1) & np.isfinite(points).all(1)
    if differs.any():
        raise ValueError(f"the node {ids[differs][0]} is defined twice, in different places")
