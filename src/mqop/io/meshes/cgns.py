"""CGNS in HDF5, with unstructured and structured zones."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from mqop._base.checks import Array
from mqop.geometry.mesh.assembly import MOST_CELLS, Mesh
from mqop.geometry.mesh.cells import VOLUME_TYPES
from mqop.io.meshes.builder import WIDTHS, MeshBuilder, grid_cells, grouped
from mqop.io.meshes.checked import entry, record_starts
from mqop.io.meshes.contacts import joined
from mqop.io.meshes.hdf import opened, values
from mqop.io.meshes.refusals import unsupported, unsupported_cells
from mqop.io.meshes.scanning import as_name, whole

_TYPES = {
    **{2: "vertex", 3: "line", 4: "line3", 5: "triangle", 6: "triangle6", 7: "quad", 8: "quad8"},
    **{9: "quad9", 10: "tetra", 11: "tetra10", 12: "pyramid", 13: "pyramid14", 14: "wedge"},
    **{15: "wedge15", 16: "wedge18", 17: "hexahedron", 18: "hexahedron20", 19: "hexahedron27"},
    21: "pyramid13",
}
_TETRA, _MIXED = 10, 20
_POLYHEDRA = {22: "NGON_n", 23: "NFACE_n"}
# Each zone's elements are numbered from a multiple of this.
_ZONE_STEP = 2**40
_SELECTIONS = ("PointList", "PointRange", "ElementList", "ElementRange")

Families = dict[str, list[str]]


@dataclass(frozen=True)
class _Zone:
    """A zone's counts of points along its indices, and its place in the numbering of all zones."""

    shape: tuple[int, ...]
    first_node: int
    first_cell: int
    elements: list[tuple[Array, Array]] = field(default_factory=list)  # their ids, and their nodes


def read_cgns(path: Path) -> Mesh:
    """Read all the zones of the first base. Boundary conditions and sections become groups."""
    with path.open("rb") as file:
        if b"ADF Database" in file.read(32):
            raise unsupported("the ADF form of CGNS", "Convert it to HDF5, with cgnsconvert -h.")
    with opened(path, "h5py") as file:
        # meshio writes one zone of tetrahedra, and labels none of its nodes.
        base = next(iter(_children(file, "CGNSBase_t").values()), None) or file["Base"]
        zones = _children(base, "Zone_t") or {"Zone1": base["Zone1"]}
        families = {
            name: [_text(child) for child in _children(family, "FamilyName_t").values()] or [name]
            for name, family in _children(base, "Family_t").items()
        }
        builder = MeshBuilder()
        points: list[Array] = []
        placed: dict[str, _Zone] = {}
        for index, (name, node) in enumerate(zones.items()):
            coordinates, shape = _coordinates(node)
            zone = placed[name] = _Zone(shape, sum(map(len, points)), index * _ZONE_STEP)
            points.append(coordinates)
            if len(shape) == 2:
                raise unsupported("a structured surface", "Export it as an unstructured zone.")
            named = _conditions(builder, node, zone, families)
            if len(shape) > 1:
                cells = grid_cells(shape) + zone.first_node + 1
                ids = builder.add("hexahedron", cells, ids=zone.first_cell + np.arange(len(cells)))
                builder.add_set(_names(node, name, families)[0], ids)
                continue
            sections = _children(node, "Elements_t") or {"": node["GridElements"]}
            for key, section in sections.items():
                for kind, nodes, ids in _elements(section):
                    zone.elements.append((ids, nodes))
                    ids = builder.add(kind, nodes + zone.first_node, ids=ids + zone.first_cell)
                    if key and not np.isin(ids, named).all():
                        by_zone = kind in VOLUME_TYPES and (len(zones) > 1 or "FamilyName" in node)
                        builder.add_set(_names(node, name, families)[0] if by_zone else key, ids)
        joints = [nodes for name in zones for nodes in _joints(zones[name], placed[name], placed)]
    return joined(builder.build(np.concatenate(points), 1), [nodes - 1 for nodes in joints])


def _children(node: Any, label: str) -> dict[str, Any]:
    return {
        name: child
        for name, child in node.items()
        if as_name(bytes(child.attrs.get("label", b""))) == label
    }


def _text(node: Any) -> str:
    return as_name(values(node[" data"]).tobytes())


def _names(node: Any, name: str, families: Families) -> list[str]:
    """Return the names of a node's family, or else its own."""
    if "FamilyName" not in node:
        return [name]
    family = _text(node["FamilyName"])
    return families.get(family, [family])


def _coordinates(zone: Any) -> tuple[Array, tuple[int, ...]]:
    """Return a zone's points, and how many there are along each of its indices."""
    grid = zone["GridCoordinates"]
    for name in grid:
        if (name.startswith("Coordinate") and name[10:] not in ("X", "Y", "Z")) or name == "Rind":
            raise unsupported(f"a grid with {name}")
    if _children(zone, "RigidGridMotion_t"):
        raise unsupported("a RigidGridMotion")
    columns = []
    for axis in (grid[f"Coordinate{axis}"] for axis in "XYZ" if f"Coordinate{axis}" in grid):
        columns.append(values(axis[" data"]))
        if "DataConversion" in axis:
            scale, offset = values(axis["DataConversion"][" data"])
            columns[-1] = columns[-1] * scale + offset
    return np.column_stack([column.ravel() for column in columns]), entry(columns, 0).shape[::-1]


def _cell_type(code: int) -> tuple[str, int]:
    if code not in _TYPES:
        raise unsupported_cells(_POLYHEDRA.get(code, f"that CGNS numbers {code}"))
    return _TYPES[code], WIDTHS[_TYPES[code]]


def _elements(section: Any) -> Iterator[tuple[str, Array, Array]]:
    """Yield each type of element in a section, with its elements' nodes and ids."""
    code = int(entry(values(section[" data"]), 0)) if " data" in section else _TETRA
    first, last = values(section["ElementRange"][" data"]).ravel().tolist()
    nodes = whole(values(section["ElementConnectivity"][" data"]).ravel())
    if not 0 <= last + 1 - first <= len(nodes):
        raise ValueError("a section holds fewer elements than it announces")
    ids = np.arange(first, last + 1)
    if code != _MIXED:
        kind, width = _cell_type(code)
        yield kind, nodes.reshape(len(ids), width), ids
        return
    starts = record_starts(nodes, len(ids), lambda code: 1 + _cell_type(code)[1])
    for code, chosen in grouped(nodes[starts]):
        kind, width = _cell_type(code)
        yield kind, nodes[starts[chosen, None] + 1 + np.arange(width)], ids[chosen]


def _location(node: Any) -> str:
    return _text(node["GridLocation"]) if "GridLocation" in node else "Vertex"


def _conditions(builder: MeshBuilder, parent: Any, zone: _Zone, families: Families) -> Array:
    """Add a group for each boundary condition and region, and return the elements in them."""
    named, structured = [np.empty(0, np.int64)], len(zone.shape) > 1
    nodes = _children(parent["ZoneBC"], "BC_t") if "ZoneBC" in parent else {}
    for name, node in (
        nodes | ({} if structured else _children(parent, "ZoneSubRegion_t"))
    ).items():
        for key in (key for key in _SELECTIONS[: 2 if structured else 4] if key in node):
            by_nodes = structured or (_location(node) == "Vertex" and key.startswith("Point"))
            members = _nodes(node, key, zone) if by_nodes else _listed(node, key) + zone.first_cell
            if not len(members) and structured:
                builder.warnings.append(
                    f"The boundary condition {name!r} gives no group, since its indices do not "
                    "tell which side of the zone it is on. Export it by vertices."
                )
            for label in _names(node, name, families):
                if by_nodes:
                    builder.add_nodes(label, members, twin=False)
                else:
                    named.append(members)
                    builder.add_set(label, members)
    return np.concatenate(named)


def _joints(parent: Any, zone: _Zone, zones: dict[str, _Zone]) -> Iterator[Array]:
    """Yield the nodes on both sides of each connection between zones."""
    for links in _children(parent, "ZoneGridConnectivity_t").values():
        general = _children(links, "GridConnectivity_t").values()
        abutting = [
            link
            for link in general
            if "GridConnectivityType" in link and _text(link["GridConnectivityType"]) != "Overset"
        ]
        for link in [*_children(links, "GridConnectivity1to1_t").values(), *abutting]:
            donor = zones.get(_text(link).rpartition("/")[2])
            for side, suffix in ((zone, ""), (donor, "Donor")):
                for key in (f"PointList{suffix}", f"PointRange{suffix}"):
                    if side and key in link:
                        yield _nodes(link, key, side)


def _listed(node: Any, key: str) -> Array:
    """Return the numbers in a list or a range of an unstructured zone."""
    members = whole(values(node[key][" data"]).ravel())
    if "Range" not in key:
        return members
    if entry(members, 1) - members[0] > MOST_CELLS:
        raise ValueError(f"a {key} is longer than any mesh")
    return np.arange(members[0], members[1] + 1)


def _nodes(node: Any, key: str, zone: _Zone) -> Array:
    """Return the nodes of the points or faces in a list or a range, counted from 1 in all zones."""
    location = _location(node) if key.startswith("Point") else "FaceCenter"
    if len(zone.shape) == 1:
        members = _listed(node, key)
        if location != "Vertex":
            held = [nodes[np.isin(ids, members)].ravel() for ids, nodes in zone.elements]
            members = np.concatenate([members[:0], *held])
        return members + zone.first_node
    shape, indices = np.array(zone.shape), whole(values(node[key][" data"])).reshape(-1, 3) - 1
    if not len(indices) or indices.min() < 0:
        raise ValueError(f"a {key} is empty or lies outside its zone")
    low, high, along = indices.min(axis=0), indices.max(axis=0), np.zeros(3, int)
    if location != "Vertex":
        if (normal := _normal_axis(node, location, low, high, shape)) is None:
            return np.empty(0, np.int64)
        # Along the faces the indices count cells, though some writers count points all the same.
        along += (np.arange(3) != normal) & (np.delete(high < shape - 1, normal).all())
        if location == "CellCenter" and low[normal] > 0:
            indices[:, normal] = low[normal] = high[normal] = shape[normal] - 1
    if "Range" in key:
        found = np.ix_(*map(np.arange, low, np.minimum(high + along + 1, shape)))
    else:
        steps = np.array([*product(*(range(step + 1) for step in along))])
        found = tuple((indices[:, None] + steps).reshape(-1, 3).T)
    return np.ravel_multi_index(found, zone.shape, order="F").ravel() + zone.first_node + 1


def _normal_axis(node: Any, location: str, low: Array, high: Array, shape: Array) -> int | None:
    """Return the index that is constant on a structured zone's faces, if only one can be."""
    if location[0] in "IJK":
        return "IJK".index(location[0])
    if "InwardNormalIndex" in node:
        return int(np.abs(values(node["InwardNormalIndex"][" data"])).argmax())
    last = shape - 1 - (location == "CellCenter")
    at_end = (low == high) & ((low == 0) | (low >= last))
    # In a zone that is one cell thick, that cell's index is constant on the sides too.
    for axes in (at_end & (low == shape - 1), at_end, at_end & (shape > 2)):
        if axes.sum() == 1:
            return int(axes.argmax())
    return None
