"""Ansys Fluent meshes and case files, as text or binary.

Fluent lists the faces of a mesh with the cells on their two sides, whatever the cells' shapes. So
the walls are read as a surface: the faces with a cell on one side only, and the walls inside.
"""

import re

import numpy as np

from mqop._base.checks import Array
from mqop.geometry.mesh.assembly import Mesh
from mqop.io.meshes.builder import NODE_COUNTS, MeshBuilder, grouped
from mqop.io.meshes.checked import record_starts
from mqop.io.meshes.scanning import Rows, Scanner, as_name, numbers

_SECTION = re.compile(rb"\(\s*(|20|30)(1[023])\s*\(([\s\da-fA-F]+)\)\s*(\()?")
_ZONE = re.compile(rb"\((?:39|45)\s*\((\d+)\s+\S+\s+([^\s()]+)")
_SETTING = re.compile(rb"\([a-z][\w/?<>*+.-]+ ")
_CELLS = {1: "triangle", 2: "tetra", 3: "quad", 4: "hexahedron", 5: "pyramid", 6: "wedge"}
_WALL, _PARENT = 3, 31


def read_fluent(data: bytes) -> Mesh:
    """Read a mesh. Its zones of faces become groups."""
    builder, ids, points = MeshBuilder(), [], []
    builder.names = {(2, int(zone)): as_name(name) for zone, name in _ZONE.findall(data)}
    position, single, lacking = 0, False, 0
    while match := _SECTION.search(data, position):
        position = match.end()
        # A case file lists its settings a line each, as in (name value), and a value may be a list.
        if _SETTING.match(data, data.rfind(b"\n", 0, match.start()) + 1):
            continue
        zone, first, last, kind, form = [int(word, 16) for word in (*match[3].split(), b"3")][:5]
        if match[2] == b"13":
            # Zone 0 announces all the faces, which the other zones then list.
            lacking += first - last - 1 if zone else last
        if not zone or not match[4]:
            continue
        binary, count = match[1], last + 1 - first
        closing = b"End of Binary Section" if binary else b")"
        end = data.index(closing, position)
        body, position = data[position:end], end
        if match[2] == b"10":
            real = "f4" if binary == b"20" else "f8"
            values = _binary(body, count * form, real) if binary else numbers(body)
            points.append(values.reshape(count, form))
            ids.append(np.arange(first, last + 1))
            single |= real == "f4"
        elif match[2] == b"12":
            # meshio lists the nodes of cells here, which Fluent itself does not.
            size = count * NODE_COUNTS.get(_CELLS.get(form, ""), 0)
            if size and body.strip():
                width = "i4" if binary == b"20" else "i8"
                nodes = _binary(body, size, width) if binary else _hexadecimal(body)
                builder.add(_CELLS[form], nodes.reshape(count, -1))
        elif kind != _PARENT:
            values = np.frombuffer(body, "<i4", len(body) // 4) if binary else _hexadecimal(body)
            _add_faces(builder, _faces(values.astype(np.int64), count, form), zone, kind == _WALL)
    if not points or lacking > 0:
        raise ValueError("it lacks its nodes or some of its faces")
    return builder.build(np.concatenate(points), np.concatenate(ids), single=single)


def _binary(body: bytes, count: int, kind: str) -> Array:
    """Read values from between brackets, which meshio sets off with line breaks."""
    padded = body.startswith(b"\n") and len(body) - count * int(kind[1]) == len(b"\n\n)")
    return Scanner(body, "<", int(padded)).take(count, kind)


def _hexadecimal(body: bytes) -> Array:
    return np.array([int(word, 16) for word in body.split()], np.int64)


def _faces(values: Array, count: int, size: int) -> Rows:
    """Return each face's nodes and two cells. Mixed and polygonal faces begin with their size."""
    if not 0 <= count <= len(values):
        raise ValueError("it holds fewer faces than it announces")
    if size in (2, 3, 4):
        return Rows(values, np.arange(count) * (size + 2), np.full(count, size + 2))
    starts = 1 + record_starts(values, count, lambda nodes: 3 + abs(nodes))
    return Rows(values, starts, values[starts - 1] + 2)


def _add_faces(builder: MeshBuilder, faces: Rows, zone: int, wall: bool) -> None:
    for size, chosen in grouped(faces.sizes):
        table = faces[chosen].columns(0, size)
        kept = wall | (table[:, -2:] == 0).any(axis=1)
        # A face's normal points to its first cell.
        corners = np.where(table[:, -1:] == 0, table[:, -3::-1], table[:, :-2])
        builder.add("polygon", corners[kept], labels=zone)
