"""Abaqus and CalculiX input files, with their parts, instances, sets and surfaces."""

from pathlib import Path

import numpy as np

from mqop.geometry.mesh.assembly import MOST_CELLS, Mesh
from mqop.io.meshes.abaqus import definitions, generation
from mqop.io.meshes.abaqus.cards import Card, cards, deck_text
from mqop.io.meshes.abaqus.groups import SetUses, build_mesh
from mqop.io.meshes.abaqus.part import INSTANCE_STEP, Allowance, Part
from mqop.io.meshes.frames import rotated
from mqop.io.meshes.refusals import check_unterminated, unsupported

_KEYWORDS = {
    "SYSTEM": definitions.read_system,
    "NODE": definitions.read_nodes,
    "ELEMENT": definitions.read_elements,
    "NSET": definitions.read_set,
    "ELSET": definitions.read_set,
    "NGEN": generation.generate_nodes,
    "NFILL": generation.fill_nodes,
    "NCOPY": generation.copy_nodes,
    "ELGEN": generation.generate_elements,
    "ELCOPY": generation.copy_elements,
}
# The other keywords that move nodes, or add or remove elements.
_REFUSED = ("NMAP", "IMPERFECTION", "IMPORT", "SYMMETRIC MODEL GENERATION", "ADJUST")
# Decks that generate their mesh are small. Instances may repeat a large part.
_MOST_GENERATED, _MOST_PLACED = 4_000_000, 2 * MOST_CELLS


def read_abaqus(path: Path) -> Mesh:
    """Read an ``.inp`` file. Surfaces, element sets and node sets become groups."""
    text = deck_text(path)
    model = part = Part(Allowance(len(text), _MOST_GENERATED))
    placed = Allowance(len(text), _MOST_PLACED)
    parts: dict[str, Part] = {}
    uses, assembly, headings = SetUses(), "", []
    instance, keyword, unclosed = None, "", 0
    for card in cards(text):
        keyword = card.keyword
        _check_keyword(card)
        uses.note(card)
        if keyword in _KEYWORDS:
            _KEYWORDS[keyword](part, card)
        elif keyword in ("SURFACE", "SOLIDSECTION"):
            part.waiting.append(card)
        elif keyword == "ASSEMBLY":
            assembly = card.option("NAME", "")
        elif keyword == "PART":
            part = parts[card.option("NAME").upper()] = Part(model.allowance)
            headings.append(card)
        elif keyword == "INSTANCE":
            if (name := card.option("PART").upper()) not in parts:
                raise ValueError(f"an *INSTANCE names the part {name}, which is not there")
            instance, part = card, parts[name].copy()
        elif keyword in ("ENDPART", "ENDINSTANCE"):
            definitions.finish(part)
            if instance:
                _place(model, part, instance, placed)
            instance, part = None, model
        opens = ("PART", "ASSEMBLY", "INSTANCE")
        unclosed += (keyword in opens) - (keyword.startswith("END") and keyword[3:] in opens)
    if unclosed > 0:
        raise ValueError("a *PART, *INSTANCE or *ASSEMBLY does not end")
    if not model.instances:
        for name, card in {card.option("NAME").upper(): card for card in headings}.items():
            _place(model, parts[name], Card("PART", card.options, ""), placed)
    definitions.finish(model)
    mesh = build_mesh(model, uses, assembly or "Assembly")
    if keyword == "ELEMENT" and not text.rstrip().rpartition("\n")[2].startswith("**"):
        check_unterminated(mesh, "a line that holds **")
    return mesh


def _check_keyword(card: Card) -> None:
    for name in _REFUSED:
        if card.keyword == name.replace(" ", ""):
            raise unsupported(f"the keyword *{name}")
    if card.keyword == "INSTANCE" and "PART" not in card.options:
        raise unsupported("an *INSTANCE that is imported from another analysis")
    removes = card.keyword == "MODELCHANGE" and not {"ADD", "ACTIVATE"} & set(card.options)
    if removes and card.option("TYPE", "ELEMENT").upper() == "ELEMENT":
        raise unsupported("a *MODEL CHANGE that removes elements")


def _place(model: Part, part: Part, card: Card, allowance: Allowance) -> None:
    """Add an instance to the model: shifted, then turned about an axis through two points."""
    name, offset = card.option("NAME").upper(), INSTANCE_STEP * (len(model.instances) + 1)
    if name in model.instances:
        raise ValueError(f"two instances have the name {name}")
    model.instances[name] = offset
    ids, points = part.all_nodes()
    lists = [ids, *(rows for _, rows in part.elements), *(group.ids for group in part.groups)]
    allowance.spend(sum(map(len, [*lists, *part.sets.values()])), card)
    table = np.vstack([card.table(7), np.zeros((2, 7))])
    # With no translation, its line may be left blank.
    shift, turn = (table[1, :3], table[0]) if table[0, 3:].any() else (table[0, :3], table[1])
    points = rotated(points + shift, turn[:3], turn[3:6] - turn[:3], turn[6])
    model.nodes.append((ids + offset, points))
    model.elements += [(kind, rows + offset) for kind, rows in part.elements]
    model.sets |= {(kind, f"{name}.{key}"): ids + offset for (kind, key), ids in part.sets.items()}
    spelled = card.option("NAME")
    model.groups += [
        group._replace(ids=group.ids + offset, instance=spelled) for group in part.groups
    ]
    model.solids += [(kind, key or spelled) for kind, key in part.solids]
