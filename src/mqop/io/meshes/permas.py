"""PERMAS data files."""

import re
from pathlib import Path

import numpy as np

from mqop._base.checks import Array
from mqop._base.text import read_text
from mqop.geometry.mesh.assembly import Mesh
from mqop.geometry.mesh.cells import VOLUME_TYPES
from mqop.io.meshes.builder import NODE_COUNTS, MeshBuilder, cell_type, check_unique
from mqop.io.meshes.checked import entry
from mqop.io.meshes.refusals import check_unterminated, unsupported, unsupported_cells
from mqop.io.meshes.scanning import lines_of, numbers, positions, whole

_SOLIDS = {"TET": "tetra", "PYR": "pyramid", "PENT": "wedge", "HEX": "hexahedron"}
_SHELL = re.compile(r"QUA|TRI|SHELL|LOADA|PLOTA|FSINTA|CONA")
# PERMAS numbers the nodes of a second-order element layer by layer. These are its corners.
_CORNERS = {
    "triangle6": [0, 2, 4],
    "quad8": [0, 2, 4, 6],
    "quad9": [0, 2, 8, 6],
    "tetra10": [0, 2, 4, 9],
    "pyramid13": [0, 2, 4, 6, 12],
    "wedge15": [0, 2, 4, 9, 11, 13],
    "hexahedron20": [0, 2, 4, 6, 12, 14, 16, 18],
    "hexahedron27": [0, 2, 8, 6, 18, 20, 26, 24],
}


def read_permas(path: Path) -> Mesh:
    """Read the nodes and elements of a model. Its element sets and node sets become groups."""
    text = re.sub(r"\n\s*", "\n", re.sub(r"!.*", "", "\n" + read_text(path))).replace("\n&", " ")
    builder, nodes, elements, keyword = MeshBuilder(), [np.empty((0, 4))], [], ""
    solids: dict[bool, list[str]] = {True: [], False: []}  # the types that are a fluid, and others
    node_sets: dict[str, list[Array]] = {}
    for card in text.split("\n$")[1:]:
        line, _, body = card.partition("\n")
        line = "=".join(map(str.strip, line.split("=")))
        keyword, *words = line.replace(",", " ").split() or [""]
        options = {key.upper(): value for key, _, value in (word.partition("=") for word in words)}
        keyword, body = keyword.upper(), body.replace(",", " ")
        if keyword == "COOR":
            if other := set(options) - {"CART", "NSET"} - {"RSYS" * (options.get("RSYS") == "0")}:
                raise unsupported(f"$COOR with the option {min(other)}")
            nodes.append(lines_of(body).columns(0, 4))
        elif keyword == "ELEMENT":
            if kind := _cell_type(entry(options, "TYPE").upper(), body):
                table = numbers(body, np.int64).reshape(-1, NODE_COUNTS[kind] + 1)
                elements.append((kind, table))
                if kind in VOLUME_TYPES:
                    solids[options["TYPE"].upper().startswith("FL")].append(options["TYPE"])
                if "ESET" in options:
                    builder.add_set(options["ESET"], table[:, 0])
        elif keyword in ("ESET", "NSET") and re.fullmatch(r"[\d\s]*", body):
            name = options.get("NAME") or options.get(keyword)
            if name and options.get("RULE", "ITEM").upper() == "ITEM":
                if keyword == "ESET":
                    builder.add_set(name, numbers(body, np.int64))
                else:
                    node_sets.setdefault(name, []).append(numbers(body, np.int64))
        elif keyword in ("INCLUDE", "ECHO_INCLUDE", "SUBSTRUCTURE", "POSITION"):
            raise unsupported(f"the command ${keyword}")
    table = np.concatenate(nodes)
    ids, points = whole(table[:, 0]), table[:, 1:]
    check_unique(ids, points)
    for kind, table in elements:
        builder.add(kind, _corners_first(kind, table[:, 1:], ids, points), ids=table[:, 0])
    if all(solids.values()):
        builder.warn_of_structure([f"the {name} elements" for name in dict.fromkeys(solids[False])])
    for name, lists in node_sets.items():
        builder.add_nodes(name, np.concatenate(lists))
    mesh = builder.build(points, ids)
    if keyword == "ELEMENT":
        check_unterminated(mesh, "a line that holds $FIN")
    return mesh


def _cell_type(name: str, body: str) -> str | None:
    """Return meshio's name for an element type, or None for beams, masses and the like."""
    size = int(match[0]) if (match := re.search(r"\d+", name)) else 0
    for letters, shape in _SOLIDS.items():
        if letters in name:
            return cell_type(shape, size, name)
    if _SHELL.match(name):
        return cell_type("triangle" if size in (3, 6) else "quad", size, name)
    if len(body.lstrip().partition("\n")[0].split()) > 4:
        raise unsupported_cells(name)
    return None


def _corners_first(kind: str, cells: Array, ids: Array, points: Array) -> Array:
    """Move the corners to the front, unless the writer put them there, as meshio does for some."""
    if kind not in _CORNERS or not len(cells):
        return cells
    corners, sample = _CORNERS[kind], points[positions(ids, [cells[:500]])[0]]
    # The true corners lie farther from a cell's centre than its other nodes do.
    reach = ((sample - sample.mean(axis=1, keepdims=True)) ** 2).sum(axis=(0, 2))
    if reach[: len(corners)].sum() > reach[corners].sum():
        return cells
    return cells[:, [*corners, *np.setdiff1d(range(cells.shape[1]), corners)]]
