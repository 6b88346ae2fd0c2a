"""Readers of mesh files."""

from pathlib import Path

import numpy as np

from mqop.geometry.assembly import Mesh, Tag


def read_mesh(path: Path) -> Mesh:
    """Read the points, cells and groups of a file."""
    import meshio

    with np.errstate(over="ignore"):
        mesh = meshio.read(path, "gmsh" if path.suffix == ".msh" else None)
    names = {int(tag): name for name, (tag, dim) in mesh.field_data.items() if dim == 2}
    faces: dict[int, list] = {}
    for block, numbers in zip(mesh.cells, mesh.cell_data.get("gmsh:physical", []), strict=False):
        for number in np.unique(numbers[numbers > 0]) if block.dim == 2 else ():
            corners = block.data[numbers == number, : 4 if "quad" in block.type else 3]
            faces.setdefault(int(number), []).append(corners)
    tags = [Tag(names.get(number), number, faces[number]) for number in sorted(faces)]
    return Mesh(mesh.points, [(block.type, block.data) for block in mesh.cells], tags)
