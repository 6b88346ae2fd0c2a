"""CGNS in HDF5, with unstructured and structured zones."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mqop._base.checks import Array
from mqop.geometry.mesh.assembly import MOST_CELLS, Mesh
from mqop.geometry.mesh.cells import VOLUME_TYPES
from mqop.io.meshes.builder import WIDTHS, MeshBuilder, grid_cells, grouped
from mqop.io.meshes.checked import entry, record_starts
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

Families = dict[str, list[str]]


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
        for index, (name, zone) in enumerate(zones.items()):
            first_node, first_cell = sum(map(len, points)), index * _ZONE_STEP
            coordinates, shape = _coordinates(zone)
            points.append(coordinates)
            if len(shape) > 1:
                if len(shape) < 3:
                    raise unsupported("a structured surface", "Export it as an unstructured zone.")
                cells = grid_cells(shape) + first_node + 1
                ids = builder.add("hexahedron", cells, ids=first_cell + np.arange(len(cells)))
                _structured_conditions(builder, zone, families, shape, first_node + 1)
                builder.add_set(_names(zone, name, families)[0], ids)
                continue
            sections = _children(zone, "Elements_t") or {"": zone["GridElements"]}
            named = _conditions(builder, zone, families, first_node, first_cell)
            for key, section in sections.items():
                for kind, nodes, ids in _elements(section):
                    ids = builder.add(kind, nodes + first_node, ids=ids + first_cell)
                    if key and not np.isin(ids, named).all():
                        by_zone = kind in VOLUME_TYPES and (len(zones) > 1 or "FamilyName" in zone)
                        builder.add_set(_names(zone, name, families)[0] if by_zone else key, ids)
    return builder.build(np.concatenate(points), 1)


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


def _boundaries(zone: Any) -> dict[str, Any]:
    return _children(zone["ZoneBC"], "BC_t") if "ZoneBC" in zone else {}


def _conditions(
    builder: MeshBuilder, zone: Any, families: Families, first_node: int, first_cell: int
) -> Array:
    """Add a group for each boundary condition and region, and return the elements in them."""
    named = [np.empty(0, np.int64)]
    for name, node in (_boundaries(zone) | _children(zone, "ZoneSubRegion_t")).items():
        location = _text(node["GridLocation"]) if "GridLocation" in node else "Vertex"
        for key in {"PointList", "PointRange", "ElementList", "ElementRange"} & set(node):
            members = whole(values(node[key][" data"]).ravel())
            if key.endswith("Range"):
                if entry(members, 1) - members[0] > MOST_CELLS:
                    raise ValueError(f"the range of {name} is longer than any mesh")
                members = np.arange(members[0], members[1] + 1)
            for label in _names(node, name, families):
                if location == "Vertex" and key.startswith("Point"):
                    builder.add_nodes(label, members + first_node)
                else:
                    named.append(members + first_cell)
                    builder.add_set(label, named[-1])
    return np.concatenate(named)


def _structured_conditions(
    builder: MeshBuilder, zone: Any, families: Families, shape: tuple[int, ...], first: int
) -> None:
    grid = first + np.arange(np.prod(shape)).reshape(shape, order="F")
    for name, node in _boundaries(zone).items():
        location = _text(node["GridLocation"]) if "GridLocation" in node else "Vertex"
        if "PointRange" in node and location == "Vertex":
            low, high = np.sort(values(node["PointRange"][" data"]).reshape(2, 3), axis=0)
            nodes = grid[tuple(map(slice, low - 1, high))].ravel()
            for label in _names(node, name, families):
                builder.add_nodes(label, nodes)
