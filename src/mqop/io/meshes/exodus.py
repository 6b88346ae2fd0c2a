"""Exodus II, as Cubit and the SEACAS tools write it."""

import math
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from mqop._base.checks import Array
from mqop.geometry.mesh.assembly import Mesh
from mqop.geometry.mesh.cells import corner_count
from mqop.io.meshes.builder import MeshBuilder, cell_type
from mqop.io.meshes.checked import entry
from mqop.io.meshes.hdf import opened, values
from mqop.io.meshes.refusals import unsupported, unsupported_cells
from mqop.io.meshes.scanning import as_name

# The first three letters of an element type name its shape.
_SHAPES = dict(
    TET="tetra", PYR="pyramid", WED="wedge", HEX="hexahedron", TRI="triangle", QUA="quad"
)
_POINTS_AND_LINES = ("SPH", "CIR", "BEA", "BAR", "TRU", "ROD", "EDG", "NUL")
# Types whose last node is at the centre of the cell, where it does not shape a face.
_CENTRED = {("tetra", 5), ("tetra", 11), ("wedge", 16), ("hexahedron", 9), ("hexahedron", 21)}
# The corners of the sides 1, 2, … of each shape. A shell's further sides are its edges.
_SIDES = {
    "tetra": "013 123 032 021",
    "pyramid": "014 124 234 304 0321",
    "wedge": "0143 1254 0352 021 345",
    "hexahedron": "0154 1265 2376 0473 0321 4567",
    "triangle": "012 021",
    "quad": "0123 0321",
}


def read_exodus(path: Path) -> Mesh:
    """Read a mesh. Its element blocks, side sets and node sets become groups."""
    with opened(path, "netCDF4") as file:
        file.set_auto_maskandscale(False)
        file.set_auto_chartostring(False)
        variables = file.variables
        # The library fills in zeros for what a classic netCDF file has lost.
        needed = sum(math.prod(v.shape) * np.dtype(v.dtype).itemsize for v in variables.values())
        if file.data_model.startswith("NETCDF3") and needed > path.stat().st_size:
            raise ValueError("it is shorter than its arrays")
        if any(name.startswith("facconn") for name in variables):
            raise unsupported("polyhedra", "Export tetrahedra or hexahedra.")
        if "coord" in variables:
            points = np.atleast_2d(values(variables["coord"])).T
        else:
            axes = [name for name in ("coordx", "coordy", "coordz") if name in variables]
            points = np.column_stack([values(variables[name]) for name in axes])
        builder, blocks = MeshBuilder(), []
        side_sets = _entities(variables, "ss", "elem_ss")
        # The corners of the faces that each name and number stands for.
        taken: dict[str | int | None, list[Array]] = defaultdict(list)
        for index, name, number in _entities(variables, "eb", "connect"):
            variable = entry(variables, f"connect{index}")
            nodes = values(variable)
            kind, shape, size = _cell_type(variable.elem_type.upper(), entry(nodes.shape, 1))
            ids = builder.add(kind, nodes[:, :size])
            if shape in ("triangle", "quad") and number in (other for *_, other in side_sets):
                builder.add_set(name or f"block {number}", ids)
            else:
                builder.add_set(name, ids, number)
            blocks.append((shape, ids, nodes[:, : corner_count(shape) if shape in _SIDES else 0]))
            for key in (name, number) if shape in ("triangle", "quad") else ():
                taken[key].append(blocks[-1][2].ravel())
        for index, name, number in side_sets:
            cells = values(entry(variables, f"elem_ss{index}")).ravel()
            sides = values(entry(variables, f"side_ss{index}")).reshape(len(cells))
            for shape, ids, nodes in blocks:
                rows = cells.astype(np.int64) - 1 - ids[:1].sum()
                for side, corners in enumerate(_SIDES.get(shape, "").split(), 1):
                    chosen = rows[(sides == side) & (rows >= 0) & (rows < len(ids))]
                    builder.add_faces(name, faces := nodes[chosen][:, [*map(int, corners)]], number)
                    for key in (name, number) if len(faces) else ():
                        taken[key].append(faces.ravel())
        for index, name, number in _entities(variables, "ns", "node_ns"):
            nodes = values(entry(variables, f"node_ns{index}"))
            if name and name in taken:
                held = np.concatenate([cells[np.isin(cells, nodes)] for *_, cells in blocks])
                if not len(np.setxor1d(held, np.concatenate(taken[name]))):
                    continue
                builder.warnings.append(
                    f"A set of faces and a different node set are both named {name!r}. That name "
                    f"selects the set of faces, and 'node set {number}' selects the other."
                )
            label = f"node set {number}" if (name or number) in taken else name
            builder.add_nodes(label, nodes, number, twin=False)
    return builder.build(points, 1)


def _entities(variables: Any, prefix: str, stem: str) -> list[tuple[int, str | None, int]]:
    """Return the position, name and number of each block or set that is not empty."""
    tails = [name.removeprefix(stem) for name in variables if name.startswith(stem)]
    names = values(variables.get(f"{prefix}_names", np.empty(0)))
    ids = values(variables.get(f"{prefix}_prop1", np.empty(0))).ravel().tolist()
    return [
        (
            index,
            as_name(names[index - 1].tobytes()) if 0 < index <= len(names) else None,
            ids[index - 1] if 0 < index <= len(ids) else index,
        )
        for index in sorted(map(int, filter(str.isdigit, tails)))
    ]


def _cell_type(name: str, size: int) -> tuple[str, str, int]:
    """Return a block's type of cell, its shape, and how many of its nodes matter."""
    shape = _SHAPES.get(name[:3])
    if name.startswith("SHELL") and size > 2:
        shape = "triangle" if size in (3, 6) else "quad"
    if shape is None and (name[:3] in _POINTS_AND_LINES or size <= 2):
        return "line", "line", size
    if shape is None or size < corner_count(shape):
        raise unsupported_cells(name)
    size -= (shape, size) in _CENTRED
    return cell_type(shape, size, name), shape, size
