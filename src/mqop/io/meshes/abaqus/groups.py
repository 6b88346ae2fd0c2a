"""Make a mesh of a model, with its sets and surfaces as groups."""

import re
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from mqop._base.checks import Array
from mqop._base.indexing import first_equal
from mqop.geometry.mesh.assembly import Mesh
from mqop.geometry.mesh.cells import SURFACE_TYPES, VOLUME_TYPES, face_keys
from mqop.io.meshes.abaqus.cards import Card, fields
from mqop.io.meshes.abaqus.part import Members, Part
from mqop.io.meshes.builder import MeshBuilder, corners_of
from mqop.io.meshes.contacts import joined

# The corners of the faces S1, S2, … of each shape.
_SIDES = {
    "tetra": "012 031 132 230",
    "pyramid": "0123 041 142 243 340",
    "wedge": "012 354 0341 1452 2530",
    "hexahedron": "0123 4765 0451 1562 2673 3740",
}

Groups = list[Members]


class SetUses:
    """Names, in capitals: of sets that are regions, of sets with a side, and of tied surfaces."""

    def __init__(self) -> None:
        self.regions: set[str] = set()
        self.sided: set[str] = set()
        self.tied: set[str] = set()

    def note(self, card: Card) -> None:
        """Take note of the sets that a card uses."""
        if card.keyword == "ELEMENT" or card.keyword.endswith("SECTION"):
            self.regions.add(card.option("ELSET", "").upper())
        elif card.keyword == "TIE":
            self.tied.update(fields(card.body.upper().replace("\n", ",")))
        elif card.keyword == "SURFACE":
            for line in re.findall(r"(?m)^[ \t]*[^\d\s].*,[ \t]*S\d\b", card.body.upper()):
                self.sided |= {name := fields(line)[0], name.partition(".")[2]}


def build_mesh(model: Part, uses: SetUses, assembly: str) -> Mesh:
    """Return the mesh of a model whose instances have been placed."""
    builder = MeshBuilder()
    kinds = dict.fromkeys(kind for kind, _ in model.elements if kind != "line")
    model.elements = [
        (kind, np.concatenate([rows for other, rows in model.elements if other == kind]))
        for kind in kinds
    ]
    for kind, rows in model.elements:
        builder.add(kind, rows[:, 1:], ids=rows[:, 0])
    acoustic = {kind.startswith("AC") for kind, _ in model.solids}
    if len(acoustic) > 1:
        names = (name or kind for kind, name in model.solids if not kind.startswith("AC"))
        builder.warn_of_structure([*dict.fromkeys(names)])
    groups = _without_helper_sets(model, _without_automatic_sets(model), uses)
    groups = _with_node_options(model, groups)
    # Letter case does not tell two sets of one kind apart.
    spelling: dict[tuple[str, str], str] = {}
    groups = [
        group._replace(name=spelling.setdefault((group.name.upper(), group.kind), group.name))
        for group in groups + _full_names(groups, assembly)
    ]
    free = None
    node_sets: dict[tuple[str, str], list[Array]] = defaultdict(list)
    for name, kind, ids, side, instance in _without_twins(model, groups):
        if kind == "NSET":
            node_sets[name, instance].append(ids)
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
    for (name, _), lists in node_sets.items():
        builder.add_nodes(name, np.concatenate(lists))
    ids, points = model.all_nodes()
    mesh = builder.build(points, ids)
    tied = [tag for tag in mesh.tags if (tag.name or "").upper() in uses.tied]
    return joined(mesh, [nodes for tag in tied for nodes in (*tag.faces, *tag.node_sets)])


def _full_names(groups: Groups, assembly: str) -> Groups:
    """Return the groups again as Instance.Name, since a bare name joins those of all instances."""
    in_parts = {group.name.upper() for group in groups if group.instance}
    return [
        group._replace(name=f"{group.instance or assembly}.{group.name}")
        for group in groups
        if group.name.upper() in in_parts
    ]


def _union(groups: Iterable[Members]) -> Array:
    return np.concatenate([np.empty(0, np.int64), *(group.ids for group in groups)])


def _without_automatic_sets(model: Part) -> Groups:
    """Drop the sets Volume1, Volume2, … that Gmsh adds, where the user's own sets cover them."""
    made = [g.kind == "ELSET" and bool(re.fullmatch(r"Volume\d+", g.name)) for g in model.groups]
    pairs = list(zip(model.groups, made, strict=True))
    covered = _union(group for group, made in pairs if group.kind == "ELSET" and not made)
    return [group for group, made in pairs if not (made and np.isin(group.ids, covered).all())]


def _without_helper_sets(model: Part, groups: Groups, uses: SetUses) -> Groups:
    """Drop the sets of solids that only serve to list the faces of a *SURFACE.

    Such a set is named after its side, as in SS1_S6, or else lies within the other sets and is
    no body of its own.
    """
    suspects, every = uses.sided - uses.regions, model.element_ids()
    solids = np.concatenate([every[:0], *(r[:, 0] for k, r in model.elements if k in VOLUME_TYPES)])
    sets: dict[str, Groups] = defaultdict(list)
    for group in groups:
        if suspects and group.kind == "ELSET" and np.isin(group.ids, solids).any():
            sets[group.name.upper()].append(group)
    others = [_union(lists) for name, lists in sets.items() if name not in suspects]
    # Where finer sets divide the set of all solids, a suspect may be one more of those.
    others = [ids for ids in others if not np.isin(solids, ids).all()] or others
    covered, dropped = np.concatenate([every[:0], *others]), set()
    for name in suspects & set(sets):
        ids = _union(sets[name])
        within = np.isin(ids, covered).all() and not _stands_apart(model, ids)
        if np.isin(ids, solids).all() and (within or re.search(r"_S\d$", name)):
            dropped.add(name)
    return [g for g in groups if g.kind != "ELSET" or g.name.upper() not in dropped]


def _stands_apart(model: Part, ids: Array) -> bool:
    """Say whether there are other elements, and these share no node with them."""
    own, rest = (
        np.concatenate([r[np.isin(r[:, 0], ids) == held, 1:] for _, r in model.elements], axis=None)
        for held in (True, False)
    )
    return len(rest) > 0 and not np.isin(own, rest).any()


def _with_node_options(model: Part, groups: Groups) -> Groups:
    """Make node sets of the options NSET= of *NODE, but not of one that holds a whole body."""
    others = [group for group in groups if group.kind != "NODE"]
    kinds = {(group.name.upper(), group.kind) for group in others}
    options: dict[str, Groups] = defaultdict(list)
    for group in groups:
        if group.kind == "NODE":
            options[group.name.upper()].append(group._replace(kind="NSET"))
    solids = [rows[:, 1:] for kind, rows in model.elements if kind in VOLUME_TYPES]
    for name, lists in options.items():
        nodes = _union(lists)
        body = any(np.isin(cells, nodes).all(axis=1).any() for cells in solids)
        body |= all(np.isin(rows[:, 1:], nodes).all() for _, rows in model.elements)
        if not body and ((name, "NSET") in kinds or (name, "ELSET") not in kinds):
            others += lists
    return others


def _without_twins(model: Part, groups: Groups) -> Groups:
    """Keep one of a node set and an element set that have the same name.

    Abaqus/CAE saves a set of faces as their nodes and the solid elements that touch them. Those
    elements are no region of their own, which shows in their having other nodes too.
    """
    members: dict[tuple[str, str], list[Array]] = defaultdict(list)
    for group in groups:
        members[group.name, group.kind].append(group.ids)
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
