"""Which faces of volume cells are outer ones, and which lie between two cells."""

from collections.abc import Sequence

import numpy as np

from mqop._base.checks import Array
from mqop._base.errors import InputError
from mqop._base.indexing import first_equal
from mqop.geometry.mesh.cells import face_keys, face_table, polygons_of
from mqop.geometry.wording import show


class CellFaces:
    """The faces of every cell, numbered block by block and cell by cell.

    Attributes
    ----------
    keys : (n, 4) ndarray
        The `face_keys` of all the faces.
    outer : (m,) ndarray
        The faces that belong to one cell only.
    pairs : (p, 2) ndarray
        The two faces, one of each cell, wherever two cells meet.
    """

    def __init__(self, points: Array, blocks: Sequence[tuple[str, Array]]) -> None:
        self.points, self.blocks = points, blocks
        counts = np.array([len(cells) for _, cells in blocks])
        self._widths = np.array([len(face_table(kind)) for kind, _ in blocks])
        self._first_cells = np.r_[0, counts.cumsum()]
        self._first_faces = np.r_[0, (counts * self._widths).cumsum()]
        self.cell_count = int(counts.sum())
        self.keys = _keys(blocks)
        first = first_equal(self.keys)
        # The faces of a cell that is collapsed to a simpler shape may be mere edges.
        uses = np.where(self.keys[:, 1] < 0, 0, np.bincount(first)[first])
        if uses.max() > 2:
            raise InputError(
                f"cells overlap near {show(points[self.keys[uses.argmax(), -1]])}: more than two "
                "share a face. Mesh the volume again."
            )
        self.outer = np.flatnonzero(uses == 1)
        second = np.flatnonzero((uses == 2) & (first != np.arange(len(first))))
        self.pairs = np.column_stack([first[second], second])

    def _place(self, faces: Array) -> tuple[Array, Array, Array]:
        """Return each face's block, its cell in that block, and its place in that cell."""
        block = np.searchsorted(self._first_faces, faces, side="right") - 1
        return block, *np.divmod(faces - self._first_faces[block], self._widths[block])

    def cell(self, faces: Array) -> Array:
        """Return the cell of each face, counted through all the blocks."""
        block, cell, _ = self._place(faces)
        return self._first_cells[block] + cell

    def cell_centers(self, faces: Array) -> Array:
        """Return the ``(n, 3)`` mean of the nodes of each face's cell."""
        block, cell, _ = self._place(faces)
        centers = np.empty((len(faces), 3))
        for index, (_, cells) in enumerate(self.blocks):
            centers[block == index] = self.points[cells[cell[block == index]]].mean(axis=1)
        return centers

    def polygons(self, faces: Array) -> Array:
        """Return the faces as ``(n, 9)`` polygons."""
        block, cell, place = self._place(faces)
        polygons = np.empty((len(faces), 9), np.intp)
        for index, (kind, cells) in enumerate(self.blocks):
            rows = block == index
            columns = face_table(kind)[place[rows]]
            polygons[rows] = np.where(columns < 0, -1, cells[cell[rows, None], columns])
        return polygons

    def split_in(self, unwelded: Sequence[tuple[str, Array]] | None) -> Array:
        """Return a mask of the pairs whose two faces have different nodes in `unwelded`."""
        if unwelded is None:
            return np.zeros(len(self.pairs), bool)
        keys = _keys(unwelded)
        return (keys[self.pairs[:, 0]] != keys[self.pairs[:, 1]]).any(axis=1)


def outer_polygons(points: Array, blocks: Sequence[tuple[str, Array]]) -> Array:
    """Return the faces that belong to one cell only, as ``(m, 9)`` polygons."""
    faces = CellFaces(points, blocks)
    return faces.polygons(faces.outer)


def _keys(blocks: Sequence[tuple[str, Array]]) -> Array:
    corners = [polygons_of(kind, cells.astype(np.int32), 4) for kind, cells in blocks]
    return face_keys(np.concatenate(corners))
