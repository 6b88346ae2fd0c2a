"""Medit's ``.mesh`` and ``.meshb`` files, as libMeshb defines them."""

import re
from pathlib import Path

import numpy as np

from mqop._base.checks import Array
from mqop.geometry.mesh.assembly import Mesh
from mqop.io.meshes.builder import NODE_COUNTS, MeshBuilder
from mqop.io.meshes.checked import entry
from mqop.io.meshes.refusals import check_unterminated, unsupported, unsupported_cells
from mqop.io.meshes.scanning import Scanner, numbers, read_data, whole

# Each keyword's code in a binary file, and its type of cell.
_CELLS = {
    "triangles": (6, "triangle"),
    "quadrilaterals": (7, "quad"),
    "tetrahedra": (8, "tetra"),
    "prisms": (9, "wedge"),
    "hexahedra": (10, "hexahedron"),
    "pyramids": (49, "pyramid"),
    "trianglesp2": (24, "triangle6"),
    "quadrilateralsq2": (27, "quad9"),
    "tetrahedrap2": (30, "tetra10"),
    "hexahedraq2": (33, "hexahedron27"),
    "prismsp2": (86, "wedge18"),
    "pyramidsp2": (87, "pyramid14"),
}
# A table such as TetrahedraP2Ordering gives each node's place in the cell. These are its code in a
# binary file, and the places of the corners.
_ORDERINGS = {
    "triangle6": (129, "200 020 002"),
    "quad9": (131, "00 20 22 02"),
    "tetra10": (133, "2000 0200 0020 0002"),
    "pyramid14": (135, "000 200 220 020 002"),
    "wedge18": (137, "2000 0200 0020 2002 0202 0022"),
    "hexahedron27": (139, "000 200 220 020 002 202 222 022"),
}
_SYNONYMS = {"pentahedra": "prisms", "hexaedra": "hexahedra", "tetraedra": "tetrahedra"}
_DIMENSION, _VERTICES, _END = 3, 4, 54
_OTHER_CODES = {46: "Polyhedra", 47: "Polygons"} | dict.fromkeys(
    [*range(88, 92), *range(96, 104)], "P3, P4, Q3 or Q4"
)
_OTHER_CELLS = re.compile(r"(?!edges)[a-z]+[pq][34]|poly(gons|hedra)", re.IGNORECASE)
# A word, but not the exponent of a number.
_KEYWORD = re.compile(rb"([A-Za-z](?<!\S.)\w*)(?<!nan)(?<!inf)\b")


def read_medit(path: Path) -> Mesh:
    """Read a mesh. The references of its faces and volume cells become groups."""
    data = read_data(path)
    if data[:4] in (b"\1\0\0\0", b"\0\0\0\1"):
        return _read_binary(data, "<" if data[0] else ">")
    if data.startswith(b"MFEM"):
        raise unsupported("the format of MFEM", "Save the mesh as VTK or Gmsh.")
    parts = _KEYWORD.split(re.sub(rb"#.*", b"", data))
    blocks, orderings, dimension, points, keyword = [], {}, 3, None, ""
    for word, body in zip(map(bytes.decode, parts[1::2]), parts[2::2], strict=True):
        keyword = _SYNONYMS.get(word.lower(), word.lower())
        if keyword == "end":
            break
        if keyword == "dimension":
            dimension = int(body)
        elif keyword == "vertices" or keyword in _CELLS:
            values = numbers(body)
            count = int(entry(whole(values[:1]), 0))
            width = dimension if keyword == "vertices" else NODE_COUNTS[_CELLS[keyword][1]]
            if len(values) - 1 != count * (width + 1):
                raise ValueError(f"it does not hold the {count:,} {word} that it announces")
            table = values[1:].reshape(count, width + 1)
            if keyword == "vertices":
                points = table[:, :-1]
            else:
                blocks.append((_CELLS[keyword][1], table[:, :-1], whole(table[:, -1])))
        elif (cells := keyword.removesuffix("ordering")) in _CELLS:
            orderings[_CELLS[cells][1]] = whole(numbers(body))[1:]
        elif _OTHER_CELLS.fullmatch(keyword):
            raise unsupported_cells(word)
    if points is None:
        raise ValueError("it has no Vertices")
    mesh = _builder(blocks, orderings).build(points, 1)
    if keyword != "end":
        check_unterminated(mesh, "a line that holds End")
    return mesh


def _read_binary(data: bytes, order: str) -> Mesh:
    scanner = Scanner(data, order, 4)
    version = scanner.integer("i4")
    real, whole_type = "f4" if version == 1 else "f8", "i8" if version > 3 else "i4"
    kinds = dict(_CELLS.values())
    ordered = {code: (kind, len(text.split()[0])) for kind, (code, text) in _ORDERINGS.items()}
    blocks, orderings, dimension, points = [], {}, 3, np.empty((0, 3))
    while (code := scanner.integer("i4")) != _END:
        following = scanner.integer("i8" if version > 2 else "i4")
        if code == _DIMENSION:
            dimension = scanner.integer("i4")
        elif code == _VERTICES:
            points, _ = scanner.table(
                scanner.integer(whole_type), (real, dimension), (whole_type, 1)
            )
        elif code in kinds:
            fields = (whole_type, NODE_COUNTS[kinds[code]]), (whole_type, 1)
            cells, labels = scanner.table(scanner.integer(whole_type), *fields)
            blocks.append((kinds[code], cells, labels[:, 0]))
        elif code in ordered:
            kind, width = ordered[code]
            orderings[kind] = scanner.take(scanner.integer(whole_type) * width, whole_type)
        elif code in _OTHER_CODES:
            raise unsupported_cells(_OTHER_CODES[code])
        elif scanner.position <= following <= len(data):
            scanner.position = following
        else:
            raise ValueError("a section points outside the file")
    return _builder(blocks, orderings).build(points, 1, single=version == 1)


def _builder(blocks: list[tuple[str, Array, Array]], orderings: dict[str, Array]) -> MeshBuilder:
    """Add cells with their corners first. Their other nodes are later told by where they lie."""
    builder = MeshBuilder()
    for kind, cells, labels in blocks:
        if kind in orderings and kind in _ORDERINGS:
            places = ["".join(map(str, row)) for row in orderings[kind].reshape(cells.shape[1], -1)]
            corners = [places.index(place) for place in _ORDERINGS[kind][1].split()]
            cells = cells[:, [*corners, *np.setdiff1d(range(len(places)), corners)]]
        builder.add(kind, cells, labels=labels)
    return builder
