"""Make a mesh of a model, with its sets and surfaces as groups."""

import re
from collections import defaultdict

import numpy as np

from mqop._base.checks import Array
from mqop._base.indexing import first_equal
from mqop.geometry.mesh.assembly import Mesh
from mqop.geometry.mesh.cells import SURFACE_TYPES, VOLUME_TYPES, face_keys
from mqop.io.meshes.abaqus.part import Part
from mqop.io.meshes.builder import MeshBuilder, corners_of

# The corners of the faces S1, S2, … of each shape.
_SIDES = {
    "tetra": "012 031 132 230",
    "pyramid": "0123 041 142 243 340",
    "wedge": "012 354 0341 1452 2530",
    "hexahedron": "0123 4765 0451 1562 2673 3740",
}

Groups = list[tuple[str, str, Array, str]]


def build_mesh(model: Part) -> Mesh:
    """Return the mesh of a model whose instances have been placed."""
    builder = MeshBuilder()
    kinds = dict.fromkeys(kind for kind, _ in model.elements if kind != "line")
    model.elements = [
        (kind, np.concatenate([rows for other, rows in model.elements if other == kind]))
        for kind in kinds
    ]
    for kind, rows in model.elements:
        builder.add(kind, rows[:, 1:], ids=rows[:, 0])
    free = None
    # Letter case does not tell two sets of one kind apart.
    spelling: dict[tuple[str, str], str] = {}
    groups = [
        (spelling.setdefault((name.upper(), kind), name), kind, ids, side)
        for name, kind, ids, side in _without_automatic_sets(model)
    ]
    for name, kind, ids, side in _without_twins(model, groups):
        if kind == "NSET":
            builder.add_nodes(name, ids)
        elif kind == "ELSET":
            builder.add_set(name, ids)
        else:
            for cell_type, rows in model.select(ids):
                if cell_type in SURFACE_TYPES:
                    if not side.startswith("E"):
                        builder.add_faces(name, corners_of(cell_type, rows[:, 1:]))
                elif corners := _sides(cell_type).get(side):
                    builder.add_faces(name, rows[:, corners])
            if not side:
                free = _free_faces(model) if free is None else free
                for owners, faces in free:
                    builder.add_faces(name, faces[np.isin(owners, ids)])
    ids, points = model.all_nodes()
    return builder.build(points, ids)


def _without_automatic_sets(model: Part) -> Groups:
    """Drop the sets Volume1, Volume2, … that Gmsh adds, where the user's own sets cover them."""
    automatic = [g[1] == "ELSET" and bool(re.fullmatch(r"Volume\d+", g[0])) for g in model.groups]
    pairs = list(zip(model.groups, automatic, strict=True))
    own = [group[2] for group, made in pairs if group[1] == "ELSET" and not made]
    covered = np.concatenate([np.empty(0, np.int64), *own])
    return [group for group, made in pairs if not (made and np.isin(group[2], covered).all())]


def _without_twins(model: Part, groups: Groups) -> Groups:
    """Keep one of a node set and an element set that have the same name.

    Abaqus/CAE saves a set of faces as their nodes and the solid elements that touch them. Those
    elements are no region of their own, which shows in their having other nodes too.
    """
    members: dict[tuple[str, str], list[Array]] = defaultdict(list)
    for name, kind, ids, _ in groups:
        members[name, kind].append(ids)
    dropped = set()
    for name in {name for name, kind in members if kind == "NSET" and (name, "ELSET") in members}:
        nodes, elements = (np.concatenate(members[name, kind]) for kind in ("NSET", "ELSET"))
        solids = [rows[:, 1:] for kind, rows in model.select(elements) if kind in VOLUME_TYPES]
        touching = any(not np.isin(cells, nodes).all() for cells in solids)
        dropped.add((name, "ELSET" if touching else "NSET"))
    return [group for group in groups if group[:2] not in dropped]


def _sides(kind: str) -> dict[str, list[int]]:
    """Return the columns, in an element's row, of the corners of each of its sides."""
    faces = _SIDES[VOLUME_TYPES[kind][0]].split()
    return {f"S{i}": [int(corner) + 1 for corner in face] for i, face in enumerate(faces, 1)}


def _free_faces(model: Part) -> list[tuple[Array, Array]]:
    """Return the elements and the corners of the faces that no two solid elements share."""
    sides = [
        (rows[:, 0], rows[:, corners])
        for kind, rows in model.elements
        if kind in VOLUME_TYPES
        for corners in _sides(kind).values()
    ]
    if not sides:
        return []
    keys = face_keys(np.concatenate([faces[:, [0, 1, 2, -1]] for _, faces in sides]))
    first = first_equal(keys)
    single = (np.bincount(first)[first] == 1) & (keys[:, 1] >= 0)
    masks = np.split(single, np.cumsum([len(owners) for owners, _ in sides])[:-1])
    return [(owners[m], faces[m]) for (owners, faces), m in zip(sides, masks, strict=True)]
