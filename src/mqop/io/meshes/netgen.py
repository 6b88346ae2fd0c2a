"""Netgen's ``.vol`` files."""

import re
from pathlib import Path

import numpy as np

from mqop._base.checks import Array
from mqop._base.indexing import expand
from mqop.geometry.mesh.assembly import Mesh
from mqop.geometry.mesh.cells import SURFACE_TYPES, VOLUME_TYPES, edge_corners
from mqop.io.meshes.builder import SHELLS, SOLIDS, MeshBuilder
from mqop.io.meshes.refusals import check_last_number, unsupported
from mqop.io.meshes.scanning import Rows, Scanner, as_name, lines_of, read_data

_KEYWORD = re.compile(rb"^[ \t]*([a-z][a-z_0-9]+)(?=\s|\Z)", re.MULTILINE)
_TYPES = VOLUME_TYPES | SURFACE_TYPES


def read_netgen(path: Path) -> Mesh:
    """Read a mesh. Its boundary conditions and materials become groups."""
    # The geometry that may follow the mesh is not needed.
    data, ended, _ = read_data(path).partition(b"endmesh")
    parts = _KEYWORD.split(re.sub(rb"(?m)^[ \t]*#.*", b"", data))
    sections = dict(zip(map(bytes.decode, parts[1::2]), parts[2::2], strict=True))
    if "points" not in sections:
        raise ValueError("it has no points")
    builder = MeshBuilder()
    for dimension, keyword in ((2, "bcnames"), (3, "materials")):
        listed = re.findall(rb"(?m)^[ \t]*(\d+)[ \t]+(\S.*)", sections.get(keyword, b""))
        builder.names |= {(dimension, int(number)): as_name(name) for number, name in listed}
    solids = _rows(sections.get("volumeelements", b"0"))
    builder.add_rows(SOLIDS, solids.after(2, solids.integers(1)), labels=solids.integers(0))
    for keyword in ("surfaceelements", "surfaceelementsgi", "surfaceelementsuv"):
        faces = _rows(sections.get(keyword, b"0"))
        # Netgen lists the faces between two materials whether or not the user named them.
        labels, inner, outer = (faces.integers(column) for column in (1, 2, 3))
        named = [key[1] for key, name in builder.names.items() if key[0] == 2 and name != "default"]
        interface = (inner > 0) & (outer > 0) & (inner != outer)
        numbered = len(solids) > 0 and "bcnames" not in sections
        faces = faces[~interface | np.isin(labels, named) | numbered]
        sizes = faces.integers(4)
        builder.add_rows(SHELLS, faces.after(5, np.where(sizes, sizes, 3)), faces.integers(1))
    points = _rows(sections["points"])
    mesh = builder.build(points.columns(0, 3 if points.sizes.min(initial=3) > 2 else 2), 1)
    if not ended:
        check_last_number(data, mesh)
    return _curved(mesh, sections["curvedelements"]) if "curvedelements" in sections else mesh


def _rows(section: bytes) -> Rows:
    rows = lines_of(section)
    if not len(rows) or rows.values[0] != len(rows) - 1:
        raise ValueError("a section does not hold as many lines as it announces")
    return rows[1:]


def _curved(mesh: Mesh, section: bytes) -> Mesh:
    """Give the cells nodes at the middles of the edges that NGSolve's `Curve` has bent.

    Netgen numbers the edges in the order of their ends. An edge departs from its chord by
    Σ c_j·L_j(x) for j = 2, 3, … and x in [−1, 1], with the integrated Legendre polynomials L_j.
    """
    archive = Scanner(re.split(rb"\n[tf]\s", section)[0])
    _, _, starts, _ = (archive.take(archive.integer("i8"), "i8") for _ in range(4))
    coefficients = archive.table(archive.integer("i8"), ("f8", 3))[0]
    if not coefficients.any() or any(_TYPES[kind][1] for kind, _ in mesh.blocks):
        return mesh
    ends = [np.sort(cells[:, edge_corners(kind)], axis=2) for kind, cells in mesh.blocks]
    edges, numbers = np.unique(
        np.concatenate([pairs.reshape(-1, 2) for pairs in ends]), axis=0, return_inverse=True
    )
    counts = np.diff(starts)
    rational = re.search(rb"\n([tf])\s", section)
    if len(counts) != len(edges) or not rational or rational[1] == b"t":
        raise unsupported(
            "curvedelements that are rational or belong to a refined mesh",
            "Call SecondOrder() in place of Curve() before saving it.",
        )
    if starts[0] or counts.min() < 0 or starts[-1] != len(coefficients):
        raise ValueError("its curvedelements lack coefficients")
    at_middle = np.zeros(counts.max() + 2)
    at_middle[0] = -1
    for j in range(2, len(at_middle), 2):
        at_middle[j] = at_middle[j - 2] * (3 - j) / j
    owners, places = expand(counts)
    middles = mesh.points[edges].mean(axis=1)
    np.add.at(middles, owners, at_middle[2 + places, None] * coefficients)
    added = np.split(len(mesh.points) + numbers.ravel(), np.cumsum([e.size // 2 for e in ends]))
    blocks: list[tuple[str, Array]] = []
    for (shape, cells), nodes in zip(mesh.blocks, added, strict=False):
        kind = next(kind for kind, form in _TYPES.items() if form == (shape, 1))
        blocks.append((kind, np.hstack([cells, nodes.reshape(len(cells), -1)])))
    return Mesh(np.concatenate([mesh.points, middles]), blocks, mesh.tags, mesh.volumes)
