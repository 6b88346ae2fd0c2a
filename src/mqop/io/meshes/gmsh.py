"""Gmsh's MSH 1, 2, 4.0 and 4.1, as text or binary."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from mqop._base.checks import Array
from mqop.geometry.mesh.assembly import Mesh
from mqop.io.meshes.builder import WIDTHS, MeshBuilder, check_unique, grouped
from mqop.io.meshes.fluent import read_fluent
from mqop.io.meshes.refusals import unsupported
from mqop.io.meshes.scanning import Rows, Scanner, as_name, lines_of, read_data

_TYPES = {
    **{1: "line", 2: "triangle", 3: "quad", 4: "tetra", 5: "hexahedron", 6: "wedge", 7: "pyramid"},
    **{8: "line3", 9: "triangle6", 10: "quad9", 11: "tetra10", 12: "hexahedron27", 13: "wedge18"},
    **{14: "pyramid14", 15: "vertex", 16: "quad8", 17: "hexahedron20", 18: "wedge15"},
    19: "pyramid13",
}
_FORMAT = re.compile(rb"\$MeshFormat\s+(\d(?:\.\d+)?)\s+([01])\s+([48])[ \t\r]*\n")
_SECTION = re.compile(rb"\$(\w+)[ \t\r]*\n")
_NAME = re.compile(rb'^[ \t]*([23])[ \t]+-?(\d+)[ \t]+(?:"(.*)"|(\S+))', re.MULTILINE)

Sections = dict[str, list[bytes]]
Nodes = list[tuple[Array, Array]]


def read_gmsh(path: Path) -> Mesh:
    """Read a ``.msh`` file, whose physical surfaces and volumes become groups."""
    data = read_data(path)
    # Fluent shares the suffix.
    if re.match(rb"\s*\(", data):
        return read_fluent(data)
    header = _FORMAT.search(data)
    if header is None and not re.match(rb"\s*\$NOD", data):
        raise ValueError("it has no $MeshFormat section")
    version = float(header[1]) if header else 1
    if not (version < 3 or version in (4, 4.1)):
        raise unsupported(f"version {version:g} of Gmsh's format", "Save it as version 4.1 or 2.2.")
    binary = header and header[2] == b"1"
    order = ("<" if data.startswith(b"\1", header.end()) else ">") if header and binary else None
    sections = _sections(data, header.start() if header else 0)
    size = f"u{int(header[3])}" if header else ""
    del data, header
    if not sections["Elements"] + sections["ELM"]:
        raise ValueError("it has no $Elements")

    builder = MeshBuilder()
    for dimension, number, quoted, bare in _NAME.findall(b"".join(sections["PhysicalNames"])):
        builder.names[int(dimension), int(number)] = as_name(quoted or bare)
    if version < 3:
        nodes = _read_2(builder, sections, order)
    else:
        nodes = _read_4(builder, sections, order, size, old=version == 4)
    if not nodes:
        raise ValueError("it has no $Nodes")
    ids, points = (np.concatenate(column) for column in zip(*nodes, strict=True))
    check_unique(ids, points)
    return builder.build(points, ids)


def _sections(data: bytes, position: int) -> Sections:
    """Return the bodies of the sections, each of which may stand several times."""
    sections: Sections = defaultdict(list)
    while match := _SECTION.search(data, position):
        closing = (b"$END" if match[1] in (b"NOD", b"ELM") else b"$End") + match[1]
        if (end := data.find(closing, match.end())) < 0:
            raise ValueError(f"${match[1].decode():.30} does not end")
        sections[match[1].decode()].append(data[match.end() : end])
        position = end + 4
    return sections


def _cell_type(number: int) -> tuple[str, int]:
    if number not in _TYPES:
        raise unsupported(
            f"elements of Gmsh's type {number}",
            "Mesh it with elements of first or second order: Mesh.ElementOrder = 2.",
        )
    return _TYPES[number], WIDTHS[_TYPES[number]]


def _counted(section: bytes) -> tuple[int, bytes]:
    count, _, body = section.lstrip().partition(b"\n")
    return int(count), body


def _read_2(builder: MeshBuilder, sections: Sections, order: str | None) -> Nodes:
    nodes = []
    for count, body in map(
        _counted, sections["Nodes"] + sections["ParametricNodes"] + sections["NOD"]
    ):
        if not order:
            rows = lines_of(body).exactly(count, "nodes")
            nodes.append((rows.integers(0), rows.columns(1, 3)))
        elif sections["ParametricNodes"]:
            nodes += _parametric_nodes(Scanner(body, order), count)
        else:
            ids, points = Scanner(body, order).table(count, ("i4", 1), ("f8", 3))
            nodes.append((ids[:, 0], points))
    for count, body in map(_counted, sections["Elements"] + sections["ELM"]):
        if order:
            _binary_elements(builder, Scanner(body, order), count)
            continue
        rows = lines_of(body).exactly(count, "elements")
        # Version 1 has the physical group, the entity and a count where version 2 has its tags.
        starts = np.full(count, 5) if sections["ELM"] else 3 + rows.integers(2).clip(0)
        physical = np.abs(rows.integers(2 if sections["ELM"] else 3)) * (starts > 3)
        cells = Rows(rows.values, rows.starts + starts, rows.sizes - starts)
        for number, chosen in grouped(rows.integers(1)):
            kind, width = _cell_type(number)
            if (cells.sizes[chosen] != width).any():
                raise ValueError(f"a {kind} has the wrong number of nodes")
            builder.add(kind, cells[chosen].columns(0, width), labels=physical[chosen])
    return nodes


def _parametric_nodes(scanner: Scanner, remaining: int) -> Nodes:
    """Read nodes that carry their entity and, on a curve or a surface, their place on it."""
    nodes, fields = [], [("i4", 1), ("f8", 3), ("i4", 1), ("i4", 1)]
    while remaining > 0:
        start = scanner.position
        dimension = int(scanner.table(1, *fields)[2][0, 0])
        scanner.position = start
        ids, points, *_ = scanner.run(remaining, [2], *fields, ("f8", dimension % 3))
        nodes.append((ids[:, 0], points))
        remaining -= len(ids)
    return nodes


def _binary_elements(builder: MeshBuilder, scanner: Scanner, remaining: int) -> None:
    while remaining > 0:
        start = scanner.position
        number, count, tag_count = scanner.take(3, "i4").tolist()
        kind, width = _cell_type(number)
        fields = ("i4", 1), ("i4", tag_count), ("i4", width)
        if count > 1:
            _, tags, nodes = scanner.table(count, *fields)
        else:
            # Each record has a header of its own, and alike ones are read together.
            scanner.position = start
            tags, nodes = scanner.run(remaining, [0], ("i4", 3), *fields)[2:]
        builder.add(kind, nodes, labels=np.abs(tags[:, 0]) if tag_count else 0)
        remaining -= len(nodes)


def _read_4(
    builder: MeshBuilder, sections: Sections, order: str | None, size: str, old: bool
) -> Nodes:
    """Read version 4.1 or, if `old`, 4.0, which has shorter headers and 32-bit node numbers."""
    physical: dict[tuple[int, int], list[int]] = {}
    for name in ("Entities", "PartitionedEntities"):
        for section in sections[name]:
            physical |= _entities(Scanner(section, order), size, name != "Entities", old)
    nodes, tag = [], "i4" if old else size
    for section in sections.pop("Nodes", []):
        scanner = Scanner(section, order)
        for _ in range(scanner.take(2 if old else 4, size)[0]):
            first, second, parametric = scanner.take(3, "i4").tolist()
            count = scanner.integer(size)
            place = "f8", 3 + (second if old else first) * parametric
            if old:
                ids, points = scanner.table(count, (tag, 1), place)
            else:
                ids, points = scanner.take(count, tag), scanner.table(count, place)[0]
            nodes.append((ids.ravel(), points[:, :3]))
    members = defaultdict(list)
    for section in sections.pop("Elements", []):
        scanner = Scanner(section, order)
        for _ in range(scanner.take(2 if old else 4, size)[0]):
            first, second, number = scanner.take(3, "i4").tolist()
            dimension, entity = (second, first) if old else (first, second)
            kind, width = _cell_type(number)
            ids = builder.add(kind, scanner.table(scanner.integer(size), (tag, 1), (tag, width))[1])
            for group in physical.get((dimension, entity), []):
                members[dimension, group].append(ids)
    for key in sorted(members):
        builder.add_set(builder.names.get(key), np.concatenate(members[key]), key[1])
    return nodes


def _entities(
    scanner: Scanner, size: str, partitioned: bool, old: bool
) -> dict[tuple[int, int], list[int]]:
    """Return the physical groups of each entity, by its dimension and number."""
    if partitioned:
        scanner.integer(size)
        scanner.take(2 * scanner.integer(size), "i4")
    groups = {}
    for dimension, count in enumerate(scanner.take(4, size)):
        for _ in range(count):
            entity, parent = scanner.integer("i4"), dimension
            if partitioned:
                parent = scanner.take(2, "i4")[0]
                scanner.take(scanner.integer(size), "i4")
            scanner.take(6 if dimension or old else 3, "f8")
            physical = scanner.take(scanner.integer(size), "i4")
            if dimension:
                scanner.take(scanner.integer(size), "i4")
            # The faces between two partitions inherit the groups of their volume.
            if dimension == parent:
                groups[dimension, entity] = np.abs(physical).tolist()
    return groups
