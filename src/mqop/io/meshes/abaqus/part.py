"""The nodes, elements, sets and surfaces of a part, an instance or a whole model."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mqop._base.checks import Array
from mqop._base.errors import InputError
from mqop.io.meshes.abaqus.cards import Card
from mqop.io.meshes.frames import Frame, from_cylindrical, from_spherical
from mqop.io.meshes.refusals import unsupported
from mqop.io.meshes.scanning import positions

# An instance's nodes and elements are numbered from a multiple of this, above any label of Abaqus.
INSTANCE_STEP = 10**10


class Allowance:
    """Limits the nodes, elements and members of sets, of which a few lines can ask for any number.

    A deck of `size` characters lists fewer than `size` of them, and may generate `extra` more.
    """

    def __init__(self, size: int, extra: int) -> None:
        self.size, self._extra, self._left = size, extra, size + extra

    def spend(self, count: int, card: Card) -> None:
        """Refuse the card if `count` more would pass the limit."""
        self._left -= count
        if self._left < 0:
            raise InputError(
                f"with *{card.keyword} it generates more than {self._extra:,} nodes, elements and "
                "members of sets. Only the shape matters, so export a coarser mesh."
            )


class Members(NamedTuple):
    """What one card adds to a group."""

    name: str
    kind: str  # NSET, ELSET or SURFACE; or NODE, for the option NSET= of *NODE
    ids: Array
    side: str = ""  # such as S2
    instance: str = ""  # empty outside all parts


@dataclass
class Part:
    """Everything that shares one numbering."""

    allowance: Allowance
    frame: Frame | None = None
    nodes: list[tuple[Array, Array]] = field(default_factory=list)
    # A type, and a row for each element: its number, then its nodes. Beams and the like have none.
    elements: list[tuple[str, Array]] = field(default_factory=list)
    sets: dict[tuple[str, str], Array] = field(default_factory=dict)
    groups: list[Members] = field(default_factory=list)
    # The types of its solid elements, each with the set that it was listed in, if any.
    solids: list[tuple[str, str]] = field(default_factory=list)
    instances: dict[str, int] = field(default_factory=dict)
    # A surface or a section may stand before its sets, so it waits for the end of the part.
    waiting: list[Card] = field(default_factory=list)

    def copy(self) -> "Part":
        """Return a part that can grow without changing this one."""
        lists = [*self.nodes], [*self.elements], {**self.sets}, [*self.groups], [*self.solids]
        return Part(self.allowance, None, *lists)

    def all_nodes(self) -> tuple[Array, Array]:
        """Return the numbers and the coordinates of the nodes."""
        if len(self.nodes) != 1:
            ids = np.concatenate([np.empty(0, np.int64), *(ids for ids, _ in self.nodes)])
            self.nodes = [(ids, np.concatenate([np.empty((0, 3)), *(p for _, p in self.nodes)]))]
        return self.nodes[0]

    def element_ids(self) -> Array:
        """Return the numbers of the elements."""
        return np.concatenate([np.empty(0, np.int64), *(rows[:, 0] for _, rows in self.elements)])

    def node_set(self, name: str) -> Array:
        """Return the members of a node set that exist so far."""
        ids = self.members("NSET", name)
        return ids[np.isin(ids, self.all_nodes()[0])]

    def locate(self, wanted: Array) -> Array:
        """Return the coordinates of the nodes with these numbers."""
        ids, points = self.all_nodes()
        return points[positions(ids, [wanted])[0]]

    def select(self, ids: Array) -> list[tuple[str, Array]]:
        """Return the rows of the elements with these numbers."""
        chosen = [(kind, rows[np.isin(rows[:, 0], ids)]) for kind, rows in self.elements]
        return [(kind, rows) for kind, rows in chosen if len(rows)]

    def members(self, kind: str, word: str, instance: str = "") -> Array:
        """Return what a number or a set's name stands for, with or without an instance's name."""
        word = f"{instance}.{word}".upper() if instance else word.upper()
        if (kind, word) in self.sets:
            return self.sets[kind, word]
        prefix, _, local = word.rpartition(".")
        if local.isdigit() and (not prefix or prefix in self.instances):
            return np.array([self.instances.get(prefix, 0) + int(local)], np.int64)
        # CalculiX and some exporters name a part's set from outside without its instance.
        found = [self.sets.get((kind, f"{name}.{word}")) for name in self.instances]
        return np.concatenate([np.empty(0, np.int64), *(ids for ids in found if ids is not None)])

    def extend_set(self, kind: str, name: str, ids: Array, card: Card) -> None:
        """Add to a set, if the card names one. Sets that the user sees become groups."""
        if not name:
            return
        joined = np.concatenate([self.sets.get((kind, name.upper()), ids[:0]), ids])
        distinct, first = np.unique(joined, return_index=True)
        self.sets[kind, name.upper()] = (
            joined[np.sort(first)] if "UNSORTED" in card.options else distinct
        )
        if "INTERNAL" not in card.options:
            self.groups.append(Members(name, "NODE" if card.keyword == "NODE" else kind, ids))

    def to_global(self, coordinates: Array, card: Card) -> Array:
        """Apply the card's own SYSTEM=, and then the *SYSTEM that is in force."""
        system = card.option("SYSTEM", "R").upper()
        if system == "C":
            coordinates = from_cylindrical(*coordinates.T)
        elif system == "S":
            coordinates = from_spherical(*coordinates.T)
        elif system not in ("R", "RC"):
            raise unsupported(f"*{card.keyword} with SYSTEM={system}")
        return self.frame.to_global(coordinates) if self.frame else coordinates
