"""Nastran's grid points, and the coordinate systems that they are given in."""

import numpy as np

from mqop._base.checks import Array
from mqop._base.errors import InputError
from mqop.io.meshes.builder import grouped
from mqop.io.meshes.checked import entry
from mqop.io.meshes.frames import Frame, axes_from, from_cylindrical, from_spherical
from mqop.io.meshes.nastran.cards import integer, real
from mqop.io.meshes.refusals import unsupported
from mqop.io.meshes.scanning import positions

# Systems that rest on each other more deeply than this are taken to do so in a circle.
_DEEPEST = 100


class Grids:
    """The GRID cards of a deck, with its GRDSET and CORD cards."""

    def __init__(self, cards: dict[str, list[list[str]]]) -> None:
        default = next((integer(entry(card, 2)) for card in cards.get("GRDSET", [])), 0)
        grids = cards.get("GRID", [])
        self.ids = np.array([integer(entry(card, 1)) for card in grids], np.int64)
        self._systems = np.array([integer(entry(card, 2), default) for card in grids], np.int64)
        self._local = np.array([[*map(real, [*card, ""][3:6])] for card in grids]).reshape(-1, 3)
        self._frames: dict[int, Frame] = {}
        self._definitions: dict[int, tuple[str, list[str]]] = {}
        for name in filter(lambda name: name.startswith("CORD"), cards):
            for card in cards[name]:
                self._definitions[integer(entry(card, 1))] = name, card[2:]
                # A CORD1 card may define a second system.
                if name.startswith("CORD1") and any(card[5:6]):
                    self._definitions[integer(card[5])] = name, card[6:]

    def points(self) -> Array:
        """Return the ``(n, 3)`` coordinates in the basic system."""
        return self._placed(np.arange(len(self.ids)), 0)

    def _placed(self, rows: Array, depth: int) -> Array:
        points = self._local[rows]
        for system, chosen in grouped(self._systems[rows]):
            points[chosen] = self._to_basic(points[chosen], system, depth)
        return points

    def _to_basic(self, local: Array, system: int, depth: int) -> Array:
        if system == 0:
            return local
        if system not in self._definitions:
            raise InputError(
                f"it uses the coordinate system {system}, which no CORD card defines. Add that "
                "card, or export the nodes in the basic system."
            )
        name, words = self._definitions[system]
        if name[4:5] not in ("1", "2") or name[5:] not in ("R", "C", "S"):
            raise unsupported(f"nodes in a coordinate system of the type {name}")
        if depth > _DEEPEST:
            raise InputError(f"its coordinate system {system} is defined by way of itself.")
        if system not in self._frames:
            words = words + [""] * 10
            if name[4] == "1":
                rows = positions(self.ids, [np.array([*map(integer, words[:3])], np.int64)])[0]
                origin, on_z, in_xz = self._placed(rows, depth + 1)
            else:
                given = np.array([*map(real, words[1:10])]).reshape(3, 3)
                origin, on_z, in_xz = self._to_basic(given, integer(words[0]), depth + 1)
            z, x, y = axes_from(on_z - origin, in_xz - origin, f"{name} {system}")
            self._frames[system] = Frame(origin, np.array([x, y, z]))
        if name[5] == "C":
            local = from_cylindrical(*local.T)
        elif name[5] == "S":
            radius, polar, azimuth = local.T
            local = from_spherical(radius, azimuth, 90 - polar)
        return self._frames[system].to_global(local)
