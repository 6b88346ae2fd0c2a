"""Groups of faces and of cells, and how they are found by name or number."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import TypeVar

import numpy as np

from mqop._base.checks import Array
from mqop._base.errors import suggest

_MOST_DIGITS = 18  # what fits in a 64-bit integer
_MOST_LISTED = 20  # more numbers than this make a message unreadable
_IN_SLOT = re.compile(r"face:(.*):[^:]*")  # the full name of a group in FLAC3D


@dataclass(frozen=True, eq=False)
class Labelled:
    name: str | None
    number: int | None


@dataclass(frozen=True)
class Group(Labelled):
    """A set of faces, on the boundary or inside the domain, with a name, a number or both.

    The `area` counts one side of each face.
    """

    area: float


@dataclass(frozen=True)
class VolumeGroup(Labelled):
    """A set of a mesh's cells that has a name, a number or both."""

    volume: float


AnyGroup = TypeVar("AnyGroup", Group, VolumeGroup)


def parts(groups: Sequence[Labelled]) -> list[bool]:
    """Say of each group whether it is a part of a whole: of a group with a name and no number.

    A part has that name and a number, or else that name and the slot that it stands in.
    """
    wholes = {group.name for group in groups if group.name and group.number is None}
    slots = [_IN_SLOT.fullmatch(group.name or "") for group in groups]
    return [
        slot[1] in wholes if slot else group.number is not None and group.name in wholes
        for group, slot in zip(groups, slots, strict=True)
    ]


class GroupTable(Mapping[str | int, AnyGroup]):
    """Groups, listed by name, or by number where they have no name of their own.

    Any name or number finds its group, even if that is not listed: a part, or a full name such as
    ``Air-1.Inlet`` that has the same members as ``Inlet``.
    """

    def __init__(self, members: Sequence[tuple[AnyGroup, Array]]) -> None:
        groups = [group for group, _ in members]
        self._listed: dict[str | int, AnyGroup] = {}
        self._named: dict[str, AnyGroup] = {g.name: g for g in groups if g.name}
        self.numbered: dict[int, AnyGroup] = {g.number: g for g in groups if g.number is not None}
        by_name = {group.name: indices for group, indices in reversed(members)}
        for (group, indices), part in zip(members, parts(groups), strict=True):
            short = (group.name or "").partition(".")[2] if group.number is None else ""
            if not part and not (short in by_name and np.array_equal(by_name[short], indices)):
                name = None if group.name in self._listed else group.name
                self._listed[name or group.number or 0] = group

    def __getitem__(self, key: str | int) -> AnyGroup:
        if key in self._listed:
            return self._listed[key]
        return self._named[key] if isinstance(key, str) else self.numbered[key]

    def __iter__(self) -> Iterator[str | int]:
        return iter(self._listed)

    def __len__(self) -> int:
        return len(self._listed)

    def __repr__(self) -> str:
        return repr(self._listed)


def matching(members: Sequence[tuple[AnyGroup, Array]], key: object) -> list[Array]:
    """Return the indices of each group with this name or number."""
    if isinstance(key, str):
        found = [indices for group, indices in members if group.name == key]
        if not found and key.isascii() and key.isdigit() and len(key) <= _MOST_DIGITS:
            return matching(members, int(key))
        return found
    if isinstance(key, Integral) and not isinstance(key, bool):
        return [indices for group, indices in members if group.number == key]
    return []


def advice(groups: GroupTable[AnyGroup], key: object) -> str:
    """Return a sentence that offers what an unknown `key` may have meant."""
    known = [
        f"{group.number} ({group.name})" if group.name else str(group.number)
        for group in groups.numbered.values()
    ]
    if isinstance(key, str) or not known:
        return suggest(key, groups)
    return f"The numbers are {', '.join(known[:_MOST_LISTED])}."
