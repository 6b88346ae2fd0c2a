"""Find the faces of a domain that a file's groups name."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mqop._base.checks import Array
from mqop._base.indexing import first_equal, ranges
from mqop.geometry.groups import Group, parts
from mqop.geometry.indexing import classes, grouped
from mqop.geometry.mesh.cells import face_keys
from mqop.geometry.mesh.content import Notes, Tag
from mqop.geometry.wording import counted


def renumbered(tags: Sequence[Tag], renumber: Array) -> list[Tag]:
    """Return the tags on new point numbers, each with one ``(m, 4)`` array of `face_keys`."""
    result = []
    for tag in (tag.on(renumber) for tag in tags):
        corners = [np.pad(f, ((0, 0), (0, 4 - f.shape[1])), constant_values=-1) for f in tag.faces]
        keys = face_keys(np.concatenate([np.empty((0, 4), np.intp), *corners]))
        result.append(replace(tag, faces=[keys]))
    return result


def warn_of_one_sided_groups(given: Sequence[Tag], renumber: Array, notes: Notes) -> None:
    """Warn if welding has merged two faces in different groups, as on the sides of a slit."""
    given = [tag for tag, part in zip(given, parts(given), strict=True) if not part]
    unwelded = renumbered(given, np.r_[: len(renumber) - 1, -1])
    keys = np.concatenate([np.empty((0, 4), np.intp), *(tag.faces[0] for tag in unwelded)])
    if not len(keys):
        return
    owner = np.repeat(np.arange(len(given)), [len(tag.faces[0]) for tag in unwelded])
    before, after = first_equal(keys), first_equal(face_keys(renumber[keys]))
    groups = classes(len(keys), [before[rows] for rows in grouped(owner)])
    if len(rows := np.flatnonzero(groups[before] != groups[after])):
        tags = given[owner[after[rows[0]]]], given[owner[rows[0]]]
        first, second = (repr(tag.name or tag.number) for tag in tags)
        notes.warnings.append(
            f"The two sides of a slit are in different groups, such as {first} and {second}, but a "
            "wall of no thickness takes one condition on both sides: the first that names it. "
            "Give the wall a thickness if its sides are to differ."
        )


def spanned(nodes: Array, rows: Array) -> Array:
    """Return a mask of the rows whose points are all among `nodes`, but for the padding -1."""
    member = np.zeros(max(nodes.max(initial=0), rows.max(initial=0)) + 2, bool)
    member[nodes] = member[-1] = True
    return np.asarray(member[rows].all(axis=1))


def tagged_polygons(tags: Sequence[Tag], polygons: Array) -> list[Array]:
    """Return, for each renumbered tag, the indices of its polygons. One not found gives -1."""
    if not tags:
        return []
    first = first_equal(np.concatenate([face_keys(polygons), *(tag.faces[0] for tag in tags)]))
    found, start = [], len(polygons)
    for tag in tags:
        stop = start + len(tag.faces[0])
        wanted, start = np.unique(first[start:stop]), stop
        if tag.nodes is not None:
            held = np.any([spanned(nodes, polygons[:, :4]) for nodes in tag.node_sets], axis=0)
            wanted = np.unique(first[: len(polygons)][held])
        found.append(np.where(wanted < len(polygons), wanted, -1))
    return found


def face_groups(
    tags: Sequence[Tag], members: Sequence[Array], parents: Array, areas: Array, notes: Notes
) -> list[tuple[Group, Array]]:
    """Return each group with its faces, given its polygons and the polygon of each face."""
    if not tags:
        return []
    by_parent = np.argsort(parents, kind="stable")
    ordered = parents[by_parent]
    groups = []
    for tag, wanted, part in zip(tags, members, parts(tags), strict=True):
        starts = np.searchsorted(ordered, wanted)
        counts = np.searchsorted(ordered, wanted, side="right") - starts
        faces = np.sort(by_parent[ranges(starts, counts)])
        label = repr((tag.number or tag.name) if part else (tag.name or tag.number))
        if len(faces):
            groups.append((Group(tag.name, tag.number, float(areas[faces].sum())), faces))
            if stray := int((wanted < 0).sum()):
                count = counted(stray, "face")
                notes.repairs.append(f"Ignored {count} of the group {label}: not in the domain.")
        elif len(wanted):
            notes.repairs.append(f"Ignored the group {label}: it does not touch the domain.")
    return groups
