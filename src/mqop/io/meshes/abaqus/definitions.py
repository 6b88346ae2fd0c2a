"""The keywords that define nodes, elements, sets and surfaces."""

import re

import numpy as np

from mqop._base.checks import Array
from mqop.io.meshes.abaqus.cards import Card
from mqop.io.meshes.abaqus.part import Members, Part
from mqop.io.meshes.builder import NODE_COUNTS, SHELLS, SOLIDS
from mqop.io.meshes.frames import Frame, axes_from
from mqop.io.meshes.refusals import unsupported, unsupported_cells
from mqop.io.meshes.scanning import Rows, lines_of, numbers, whole

_SOLID = re.compile(r"(?:(?:A|D|DC|EM|Q|F)?C3D|SC|CSS|COH3D|GK3D|F3D(?=[68]))(\d+)(?!\d*V)")
_SHELL = re.compile(r"(?:[AD]?C(?:PS|PEG?|2D|AX)|D?S|(?:SF)?M3D|R3D|ASI3D|ACIN3D|F3D|STRI)(\d)")
_LINE = re.compile(r"B\d|PIPE|ELBOW|T\dD|SPRING|DASHPOT|CONN|GAP|DCOUP|D$")


def read_system(part: Part, card: Card) -> None:
    """*SYSTEM: an origin, then a point on the x-axis, then one in the xy-plane; or nothing."""
    lines, table = card.words(), card.table(9)
    if not lines:
        part.frame = None
        return
    origin, along = table[0, :3], table[0, 3:6] - table[0, :3]
    if len(lines) > 1 or any(lines[0][6:]):
        toward = (table[1, :3] if len(lines) > 1 else table[0, 6:]) - origin
        part.frame = Frame(origin, axes_from(along, toward, "a *SYSTEM"))
    elif any(lines[0][3:]):
        along[2] = 0
        part.frame = Frame(origin, axes_from(along, np.cross([0, 0, 1], along), "a *SYSTEM"))
    else:
        part.frame = Frame(origin)


def read_nodes(part: Part, card: Card) -> None:
    """*NODE."""
    table = card.table(4)
    ids = whole(table[:, 0])
    part.nodes.append((ids, part.to_global(table[:, 1:], card)))
    part.extend_set("NSET", card.option("NSET", ""), ids, card)


def read_elements(part: Part, card: Card) -> None:
    """*ELEMENT. An element's nodes may run over several lines."""
    name = card.option("TYPE").upper()
    solid, shell = _SOLID.match(name), _SHELL.match(name)
    kind = SOLIDS.get(int(solid[1])) if solid else SHELLS.get(int(shell[1])) if shell else None
    if kind is None:
        lines = card.words()
        # An unknown element with four nodes or more might be part of the volume or its walls.
        if not _LINE.match(name) and any(sum(map(bool, line)) > 4 for line in lines):
            raise unsupported_cells(name)
        kind, rows = "line", np.array([int(line[0]) for line in lines if line[0].isdigit()])
        rows = rows.astype(np.int64).reshape(-1, 1)
    else:
        if option := {"OFFSET", "FILE", "SOLIDELEMENTNUMBERING"} & set(card.options):
            raise unsupported(f"*ELEMENT with the option {min(option)}")
        rows = _records(lines_of(card.data().replace(",", " ")), NODE_COUNTS[kind] + 1, name)
        if solid and len(rows):
            part.solids.append((name, card.option("ELSET", "")))
        if (rows[:, 1:] == 0).any():
            raise unsupported_cells(f"{name} with omitted nodes")
    part.elements.append((kind, rows))
    part.extend_set("ELSET", card.option("ELSET", ""), rows[:, 0], card)


def _records(lines: Rows, width: int, name: str) -> Array:
    """Return each element's numbers, without any that are left over on its last line."""
    values = whole(lines.values)
    if len(values) % width == 0 and np.isin(np.arange(0, len(values), width), lines.starts).all():
        return values.reshape(-1, width)
    starts: list[int] = []
    count = longest = 0
    for start, size in zip(lines.starts.tolist(), lines.sizes.tolist(), strict=True):
        if 0 < longest <= size and count + size > width:
            break  # That is the next element, and not the rest of this one.
        count, longest = count + size, max(longest, size)
        if count >= width:
            first = start + size - count
            starts += [first] if count % width else range(first, first + count, width)
            count = longest = 0
    if count:
        raise ValueError(f"an element of the type {name} lacks some of its nodes")
    return values[np.array(starts)[:, None] + np.arange(width)]


def read_set(part: Part, card: Card) -> None:
    """*NSET and *ELSET: numbers, other sets, ranges, or the nodes of an element set."""
    kind, instance = card.keyword, card.option("INSTANCE", "").upper()
    if instance and instance not in part.instances:
        raise ValueError(f"*{kind} names the instance {instance}, which is not there")
    offset, found = part.instances.get(instance, 0), [np.empty(0, np.int64)]
    if kind == "NSET" and "ELSET" in card.options:
        elements = part.select(part.members("ELSET", card.option("ELSET"), instance))
        found += [rows[:, 1:].ravel() for _, rows in elements]
        part.allowance.spend(sum(len(rows) for _, rows in elements), card)
    elif "GENERATE" in card.options:
        for first, last, step in whole(card.table(3)).tolist():
            first, last, step = first + offset, last + offset, max(step, 1)
            # A range may stand before its members, or reach far beyond them.
            if (last - first) // step < part.allowance.size:
                found.append(np.arange(first, last + 1, step))
            else:
                ids = part.all_nodes()[0] if kind == "NSET" else part.element_ids()
                found.append(ids[(ids >= first) & (ids <= last) & ((ids - first) % step == 0)])
            part.allowance.spend(len(found[-1]), card)
    else:
        words = [word for line in card.words() for word in line if word]
        plain = [word for word in words if word[0].isdigit() and word.replace(" ", "").isdigit()]
        found.append(offset + numbers(" ".join(plain), np.int64))
        for word in set(words) - set(plain):
            found.append(part.members(kind, word, instance))
            part.allowance.spend(len(found[-1]), card)
    part.extend_set(kind, card.option(kind, ""), np.concatenate(found), card)


def finish(part: Part) -> None:
    """Make groups of the surfaces and sections that wait."""
    for card in part.waiting:
        (_read_surface if card.keyword == "SURFACE" else _read_section)(part, card)
    part.waiting = []


def _read_section(part: Part, card: Card) -> None:
    """*SOLID SECTION: its material names a region that was picked without being given a name."""
    name, material = card.option("ELSET", ""), card.option("MATERIAL", "")
    named = any(g.name.upper() == name.upper() for g in part.groups if g.kind == "ELSET")
    if material and not named:
        part.groups.append(Members(material, "ELSET", part.members("ELSET", name)))


def _read_surface(part: Part, card: Card) -> None:
    """*SURFACE: sides of elements, their free faces, nodes, or a union of other surfaces."""
    name, form = card.option("NAME"), card.option("TYPE", "ELEMENT").upper()
    if "COMBINE" in card.options:
        others = {word.upper() for line in card.words() for word in line}
        if card.option("COMBINE").upper() == "UNION":
            faces = [g for g in part.groups if g.kind in ("NSET", "SURFACE")]
            # A bare name means the surface of this level, and only failing that an instance's.
            own = {g.name.upper() for g in faces if not g.instance}
            found = [
                g
                for g in faces
                if f"{g.instance}.{g.name}".upper() in others
                or (g.name.upper() in others and not (g.instance and g.name.upper() in own))
            ]
            part.allowance.spend(sum(len(group.ids) + 1000 for group in found), card)
            part.groups += [Members(name, g.kind, g.ids, g.side) for g in found]
    elif form in ("ELEMENT", "NODE") and "CROP" not in card.options:
        sides: dict[str, list[Array]] = {}
        for word, side in {(*line, "")[:2]: None for line in card.words()}:
            if word:
                ids = part.members("NSET" if form == "NODE" else "ELSET", word)
            else:
                ids = part.element_ids()
            part.allowance.spend(len(ids), card)
            sides.setdefault(side.upper() if form == "ELEMENT" else "", []).append(ids)
        kind = "NSET" if form == "NODE" else "SURFACE"
        part.groups += [Members(name, kind, np.concatenate(ids), s) for s, ids in sides.items()]
