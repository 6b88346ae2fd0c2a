"""VTK's types of cell, and the meaning of its cell data."""

import math
from collections.abc import Sequence

import numpy as np

from mqop._base.checks import Array
from mqop._base.errors import InputError
from mqop.geometry.mesh.assembly import MOST_CELLS
from mqop.io.meshes.builder import MeshBuilder, cell_type, grid_cells, grouped
from mqop.io.meshes.labels import as_labels
from mqop.io.meshes.refusals import unsupported_cells
from mqop.io.meshes.scanning import Rows, whole

VERTICES, LINES, STRIPS, POLYGONS, HEXAHEDRON = 2, 4, 6, 7, 12
GHOSTS = "vtkGhostType"

_PIXEL, _QUAD, _VOXEL, _HIDDEN = 8, 9, 11, 32
_POINTS_AND_LINES = (0, 1, 2, 3, 4, 21, 35, 68, 75)
# Lagrange cells, from 69 on, have the nodes of ordinary cells as long as their order is low.
_SHAPES = {
    **dict.fromkeys([5, 22, 69], "triangle"),
    **dict.fromkeys([_PIXEL, _QUAD, 23, 28, 70], "quad"),
    **dict.fromkeys([10, 24, 71], "tetra"),
    **dict.fromkeys([_VOXEL, HEXAHEDRON, 25, 29, 72], "hexahedron"),
    **dict.fromkeys([13, 26, 32, 73], "wedge"),
    **dict.fromkeys([14, 27, 74], "pyramid"),
}


def add_cells(
    builder: MeshBuilder, types: Array, cells: Rows, labels: Array | None, ghosts: Array | None
) -> None:
    """Add the cells that are not blanked. `labels` count only if they are whole numbers."""
    if len(types) != len(cells):
        raise ValueError(f"it has {len(cells):,} cells, but {len(types):,} cell types")
    types, labels = whole(types), as_labels(labels, len(cells))
    if ghosts is not None:
        types = np.where(whole(ghosts).reshape(len(types)) & _HIDDEN, 0, types)
    for code, chosen in grouped(types):
        if code in _POINTS_AND_LINES:
            continue
        if code in (STRIPS, POLYGONS):
            kind = "strip" if code == STRIPS else "polygon"
            builder.add_rows(kind, cells[chosen], labels=labels[chosen])
            continue
        name = "VTK_POLYHEDRON" if code == 42 else f"that VTK numbers {code}"
        if code not in _SHAPES:
            raise unsupported_cells(name)
        for size, alike in grouped(cells.sizes[chosen]):
            kind = cell_type(_SHAPES[code], size, f"{name}, with {size} nodes")
            nodes = cells[chosen[alike]].columns(0, size)
            if code in (_PIXEL, _VOXEL):
                nodes = nodes[:, [0, 1, 3, 2, 4, 5, 7, 6][:size]]
            builder.add(kind, nodes, labels=labels[chosen[alike]])


def from_offsets(ends: Array, connectivity: Array) -> Rows:
    """Return the cells that end at these positions of a list of nodes."""
    bounds = np.r_[0, whole(ends)]
    if (np.diff(bounds) < 0).any() or bounds[-1] > len(connectivity):
        raise ValueError("the offsets of its cells do not fit their nodes")
    return Rows(whole(connectivity), bounds[:-1], np.diff(bounds))


def concatenated(lists: Sequence[tuple[int, Rows]]) -> tuple[Array, Rows]:
    """Return the types and the nodes of several lists of cells, each of one type."""
    shifts = np.cumsum([0, *(len(rows.values) for _, rows in lists)])
    none = np.empty(0, np.int64)
    return np.concatenate([none, *(np.full(len(rows), code) for code, rows in lists)]), Rows(
        np.concatenate([none, *(rows.values for _, rows in lists)]),
        np.concatenate([none, *(r.starts + s for (_, r), s in zip(lists, shifts, strict=False))]),
        np.concatenate([none, *(rows.sizes for _, rows in lists)]),
    )


def structured(shape: tuple[int, ...]) -> tuple[Array, Rows]:
    """Return the types and the nodes of the cells of a grid. One layer of points is a surface."""
    sides = [count for count in shape if count > 1]
    if len(shape) != 3 or min(shape) < 1 or len(sides) < 2:
        raise InputError("its grid has no faces. mqop needs a 3D volume mesh or a closed surface.")
    if (count := math.prod(side - 1 for side in sides)) > MOST_CELLS:
        raise InputError(
            f"its grid has more cells than the limit of {MOST_CELLS:,}. Only the shape matters, so "
            "export a coarser grid or the surface alone."
        )
    code, size = (HEXAHEDRON, 8) if len(sides) == 3 else (_QUAD, 4)
    nodes = grid_cells((*sides, 2)[:3])[:, :size].ravel()
    return np.full(count, code), Rows(nodes, size * np.arange(count), np.full(count, size))
