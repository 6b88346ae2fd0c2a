"""Nastran and OptiStruct bulk data."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from mqop._base.checks import Array
from mqop.geometry.mesh.assembly import Mesh
from mqop.geometry.mesh.cells import corner_count
from mqop.io.meshes.builder import MeshBuilder, cell_type, check_unique
from mqop.io.meshes.checked import entry
from mqop.io.meshes.nastran.cards import bulk_data, cards, integer, real
from mqop.io.meshes.nastran.systems import Grids
from mqop.io.meshes.refusals import unsupported, unsupported_cells
from mqop.io.meshes.scanning import positions

# Each card's shape, its most nodes, and the field of a shell's offset from its nodes.
_ELEMENTS = {
    **dict.fromkeys(["CTRIA3", "CTRIAR"], ("triangle", 3, 7)),
    **dict.fromkeys(["CQUAD4", "CQUADR"], ("quad", 4, 8)),
    "CTRIA6": ("triangle", 6, 10),
    "CQUAD8": ("quad", 8, 16),
    "CQUAD": ("quad", 9, 0),
    "CSHEAR": ("quad", 4, 0),
    "CTETRA": ("tetra", 10, 0),
    **dict.fromkeys(["CPYRAM", "CPYRA"], ("pyramid", 13, 0)),
    "CPENTA": ("wedge", 15, 0),
    "CHEXA": ("hexahedron", 20, 0),
}
# The ends of each shape's edges, in Nastran's order of their middle nodes.
_EDGES = {
    "triangle": "01 12 20",
    "quad": "01 12 23 30",
    "tetra": "01 12 20 03 13 23",
    "pyramid": "01 12 23 30 04 14 24 34",
    "wedge": "01 12 20 03 14 25 34 45 53",
    "hexahedron": "01 12 23 30 04 15 26 37 45 56 67 74",
}
# Absorbers and infinite elements, which mark faces of the fluid.
_FACES = ("CAABSF", "CACINF3", "CACINF4")
_OTHERS_READ = ("GRID", "GRDSET", "PSOLID", "PLSOLID", "PCOMPLS", "MAT10", *_FACES)
_OTHER_ELEMENTS = re.compile(r"C(I?HEX|PENT|TETR|WEDGE|FLUID|AXIF|SLOT|QUAD|TRIA|TRAP|PLST|HAC).*")
# Cards that generate, move or repeat parts of the mesh.
_REFUSED = re.compile(r"GRID[BFGSU]|EGRID|CGEN|SE(LOC|MPLN|BULK)|CSUPER|RELOC|INSTNCE|MDLOC")


def read_nastran(path: Path) -> Mesh:
    """Read a bulk data deck. The property numbers of its elements become groups."""
    found: dict[str, list[list[str]]] = defaultdict(list)
    for card in cards(bulk_data(path)):
        if card[0] in _ELEMENTS or card[0] in _OTHERS_READ or card[0].startswith("CORD"):
            found[card[0]].append(card)
        elif _OTHER_ELEMENTS.fullmatch(card[0]):
            raise unsupported_cells(card[0])
        elif _REFUSED.fullmatch(card[0]):
            raise unsupported(f"the card {card[0]}")
    grids = Grids(found)
    ids, points = grids.ids, grids.points()
    check_unique(ids, points)
    names = [name for name in found if name in _ELEMENTS]
    if all(_ELEMENTS[name][0] in ("triangle", "quad") for name in names):
        for name in names:
            _check_offsets(name, found[name])

    builder, middles = MeshBuilder(), _Middles()
    shells: set[int] = set()
    solids: set[int] = set()
    for name in names:
        shape, most, _ = _ELEMENTS[name]
        table = np.zeros((len(found[name]), most + 1), np.int64)
        for row, card in zip(table, found.pop(name), strict=True):
            words = card[2 : most + 3]
            row[: len(words)] = [*map(integer, words)]
        if (table < 0).any():
            raise ValueError(f"a {name} has a negative number")
        corners, edges = corner_count(shape), len(_EDGES[shape].split())
        labels, nodes = table[:, 0], table[:, 1:]
        (shells if shape in ("triangle", "quad") else solids).update(labels.tolist())
        # The nodes on the edges, and the one at the centre of a CQUAD, may be left out.
        sizes = np.where(nodes[:, corners:].any(axis=1), corners + edges, corners)
        sizes[nodes[:, corners + edges :].any(axis=1)] = most
        for size in np.unique(sizes).tolist():
            cells = middles.complete(nodes[sizes == size, :size], shape)
            builder.add(cell_type(shape, size, name), cells, labels=labels[sizes == size])
    _add_faces(builder, [card for name in _FACES for card in found[name]], shells)
    if structure := _structure(found, solids):
        builder.warn_of_structure([f"property {number}" for number in structure])
    ends = positions(ids, [np.array([*middles.ids], np.int64).reshape(-1, 2)])[0]
    ids = np.r_[ids, np.array([*middles.ids.values()], np.int64)]
    return builder.build(np.concatenate([points, points[ends].mean(axis=1)]), ids)


def _add_faces(builder: MeshBuilder, faces: list[list[str]], shells: set[int]) -> None:
    """Group the cards by property. One with fewer than three nodes is a point or a line."""
    groups = defaultdict(list)
    for card in faces:
        if len(nodes := [node for node in map(integer, card[3:7]) if node]) > 2:
            groups[card[0], integer(card[2]) or integer(card[1]), len(nodes)].append(nodes)
    for (name, number, _), rows in groups.items():
        label = (f"{name} {number}", None) if number in shells else (None, number)
        builder.add_faces(label[0], np.array(rows), label[1])


def _structure(found: dict[str, list[list[str]]], solids: set[int]) -> list[int]:
    """Return the properties of the solids that are a structure, if other solids are a fluid."""
    materials = {entry(card, 1) for card in found["MAT10"]}
    fluid = {entry(card, 1): False for card in found["PLSOLID"] + found["PCOMPLS"]}
    for card in found["PSOLID"]:
        marked = {"PFLUID", "FFLUID", "PORO"} & set(card)
        fluid[entry(card, 1)] = bool(marked) or entry(card, 2) in materials
    known = {number: fluid[str(number)] for number in sorted(solids) if str(number) in fluid}
    return [number for number in known if not known[number]] if any(known.values()) else []


def _check_offsets(name: str, shells: list[list[str]]) -> None:
    if column := _ELEMENTS[name][2]:
        for word in {word for card in shells for word in card[column : column + 1]}:
            if word.isalpha() or real(word):
                raise unsupported(
                    f"{name} shells that ZOFFS moves away from their nodes",
                    "Put the nodes on the wall that the air touches, and clear the offsets.",
                )


class _Middles:
    """Nodes, with negative numbers, for the straight edges of second-order elements."""

    def __init__(self) -> None:
        self.ids: dict[tuple[int, int], int] = {}

    def complete(self, cells: Array, shape: str) -> Array:
        """Fill in the middle nodes that the cells omit."""
        corners, edges = corner_count(shape), _EDGES[shape].split()
        for row, edge in np.argwhere(cells[:, corners : corners + len(edges)] == 0):
            a, b = sorted(int(cells[row, int(end)]) for end in edges[edge])
            cells[row, corners + edge] = self.ids.setdefault((a, b), -1 - len(self.ids))
        return cells
