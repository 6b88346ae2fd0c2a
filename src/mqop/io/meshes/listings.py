"""The simple text formats of volume meshes: SU2, TetGen, Kratos and DOLFIN."""

import re
from pathlib import Path

import numpy as np

from mqop._base.checks import Array
from mqop._base.text import read_text
from mqop.geometry.mesh.assembly import Mesh
from mqop.io.meshes.builder import SHELLS, SOLIDS, MeshBuilder, cell_type, check_unique, grouped
from mqop.io.meshes.checked import entry
from mqop.io.meshes.labels import as_labels
from mqop.io.meshes.refusals import check_last_number, unsupported, unsupported_cells
from mqop.io.meshes.scanning import Rows, lines_of, numbers, parse_xml, positions, read_data, whole

_SU2_TYPES = {
    **{1: ("vertex", 1), 3: ("line", 2), 5: ("triangle", 3), 9: ("quad", 4), 10: ("tetra", 4)},
    **{12: ("hexahedron", 8), 13: ("wedge", 6), 14: ("pyramid", 5)},
}
_KRATOS_SHAPES = dict(
    Triangle="triangle", Quadrilateral="quad", Tetrahedr="tetra", Pyramid="pyramid", Prism="wedge"
)
_KRATOS_BLOCK = re.compile(r"^[ \t]*(Begin|End)[ \t]+(\w+)(.*)", re.MULTILINE)
# Kratos numbers its elements, conditions and geometries apart, so each kind gets an offset.
_KRATOS_CELLS = {"Elements": 0, "Conditions": 2**40, "Geometries": 2**41}


def read_su2(path: Path) -> Mesh:
    """Read an SU2 mesh. Its markers become groups, numbered in turn unless named by a number."""
    text = re.sub(r"%.*", "", read_text(path))
    parts = re.split(r"(?m)^[ \t]*(\w+)[ \t]*=(.*)", text)
    builder, dimension, points, number, markers = MeshBuilder(), 3, None, 0, 0
    for key, value, body in zip(parts[1::3], parts[2::3], parts[3::3], strict=True):
        if key == "NZONE" and int(value) > 1:
            raise unsupported("several zones (NZONE)", "Export each zone as a file of its own.")
        if key == "NDIME":
            dimension = int(value)
        elif key == "NMARK":
            markers = int(value)
        elif key == "NPOIN":
            count = int(entry(value.split(), 0))
            points = lines_of(body).exactly(count, "points").columns(0, dimension)
        elif key == "MARKER_TAG":
            name = value.strip()
            number = int(name) if name.isdigit() else number + 1
            builder.names |= {} if name.isdigit() else {(2, number): name}
        elif key in ("NELEM", "MARKER_ELEMS"):
            rows = lines_of(body).exactly(int(value), "elements")
            markers -= key == "MARKER_ELEMS"
            for code, chosen in grouped(rows.integers(0)):
                if code not in _SU2_TYPES:
                    raise unsupported_cells(f"that SU2 numbers {code}")
                kind, size = _SU2_TYPES[code]
                builder.add(kind, rows[chosen].columns(1, size), labels=number * (key != "NELEM"))
    if points is None or markers > 0:
        raise ValueError("it lacks its points or some of its markers")
    mesh = builder.build(points)
    check_last_number(text, mesh)
    return mesh


def read_tetgen(path: Path) -> Mesh:
    """Read a ``.node`` and an ``.ele`` file, and the markers of a ``.face`` file beside them."""

    def table(suffix: str) -> tuple[list[int], Rows, str]:
        text = re.sub(r"#.*", "", read_text(_beside(path, suffix))).replace(",", " ")
        rows = lines_of(text)
        header = whole(rows.values[: entry(rows.sizes, 0)]).tolist()
        return [*header, 0, 0], rows[1:].exactly(header[0], f"lines in its {suffix}"), text

    builder, nodes = MeshBuilder(), table(".node")[1]
    (_, size, attributes, *_), cells, text = table(".ele")
    labels = as_labels(cells.columns(size + 1, 1) if attributes else None, len(cells))
    kind = "triangle" if size == 3 else cell_type("tetra", size, f"with {size} nodes")
    builder.add(kind, cells.columns(1, size), labels=labels)
    if _beside(path, ".face").is_file():
        (_, marked, *_), faces, _ = table(".face")
        if marked:
            corners, markers = faces.columns(1, 3), faces.integers(4 if size == 4 else 7)
            builder.add("triangle", corners, labels=markers)
    mesh = builder.build(nodes.columns(1, 3), nodes.integers(0))
    check_last_number(text, mesh)
    return mesh


def _beside(path: Path, suffix: str) -> Path:
    return path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix)


def read_kratos(path: Path) -> Mesh:
    """Read a ``.mdpa`` file. Its properties and its sub-model parts become groups."""
    parts = _KRATOS_BLOCK.split(re.sub(r"//.*", "", read_text(path)))
    builder, nodes = MeshBuilder(), [np.empty((0, 4))]
    open_blocks: list[tuple[str, str]] = []
    for verb, block, name, body in zip(*(parts[i::4] for i in range(1, 5)), strict=True):
        if verb == "End":
            if not open_blocks or open_blocks.pop()[0] != block:
                raise ValueError(f"End {block} has no Begin")
            continue
        open_blocks.append((block, name.strip()))
        owner = open_blocks[-2][1] if len(open_blocks) > 1 else None
        if block == "Nodes":
            nodes.append(lines_of(body).columns(0, 4))
        elif block in _KRATOS_CELLS and len(rows := lines_of(body)):
            first = 1 if block == "Geometries" else 2
            size = int(rows.sizes.max()) - first
            builder.add(
                _kratos_type(name.strip(), size, block),
                rows.columns(first, size),
                ids=rows.integers(0) + _KRATOS_CELLS[block],
                labels=rows.integers(1) * (first - 1),
            )
        elif block == "SubModelPartNodes":
            builder.add_nodes(owner, numbers(body, np.int64))
        elif (kind := block.removeprefix("SubModelPart")) in _KRATOS_CELLS:
            builder.add_set(owner, numbers(body, np.int64) + _KRATOS_CELLS[kind])
    if open_blocks:
        raise ValueError(f"its block {open_blocks[-1][0]} does not end")
    table = np.concatenate(nodes)
    check_unique(whole(table[:, 0]), table[:, 1:])
    return builder.build(table[:, 1:], whole(table[:, 0]))


def _kratos_type(name: str, size: int, block: str) -> str:
    """Tell a type by its number of nodes and by whole words of its name: Linear is no Line."""
    words = set(re.findall(r"[23]D|[A-Z][a-z]+", re.sub("FreeSurface|SurfaceTension", "", name)))
    if size < 3 or (size < 6 and words & {"Line", "Beam", "Truss", "Cable"}):
        return "line"
    for letters, shape in _KRATOS_SHAPES.items():
        if letters in name:
            return cell_type(shape, size, name)
    thin = words & {"Shell", "Membrane", "Plate", "Surface"} and "SolidShell" not in name
    flat = block == "Conditions" or thin or "2D" in words
    kinds = SHELLS if (flat and "Hexahedr" not in name) or size in (3, 9) else SOLIDS
    if size not in kinds:
        raise unsupported_cells(name)
    return kinds[size]


def read_dolfin(path: Path) -> Mesh:
    """Read DOLFIN's XML, with the markers of cells and faces that the file itself holds."""
    mesh = parse_xml(read_data(path)).find("mesh")
    if mesh is None:
        raise ValueError("it is not a mesh of DOLFIN")

    def table(parent: str, keys: list[str]) -> Array:
        rows = [entry(element.attrib, key) for element in mesh.iterfind(parent) for key in keys]
        return numbers(" ".join(rows)).reshape(-1, len(keys))

    shape = entry(mesh.attrib, "celltype")
    if shape not in ("triangle", "tetrahedron"):
        raise unsupported_cells(shape)
    vertices = table("vertices/vertex", ["index", *"xyz"[: int(entry(mesh.attrib, "dim"))]])
    corners = ["v0", "v1", "v2"] if shape == "triangle" else ["v0", "v1", "v2", "v3"]
    cells = whole(table(f"cells/{shape}", ["index", *corners]))
    cells = cells[np.argsort(cells[:, 0]), 1:]
    builder, labels = MeshBuilder(), np.zeros(len(cells), np.int64)

    def marked(dimension: int) -> tuple[Array, Array, Array]:
        parent = f"domains/mesh_value_collection[@dim='{dimension}']/value"
        owners, sides, values = whole(table(parent, ["cell_index", "local_entity", "value"])).T
        return positions(np.arange(len(cells)), [owners], "cell")[0], sides, values

    owners, _, values = marked(cells.shape[1] - 1)
    labels[owners] = values
    builder.add("tetra" if shape == "tetrahedron" else shape, cells, labels=labels)
    if shape == "tetrahedron":
        # A face has the number of the corner opposite it, with the corners in rising order.
        owners, sides, values = marked(2)
        faces = np.sort(cells[owners], axis=1)[np.arange(4) != sides[:, None]].reshape(-1, 3)
        builder.add("triangle", faces, labels=values)
    return builder.build(vertices[:, 1:], whole(vertices[:, 0]))
