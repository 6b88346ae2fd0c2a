"""The parts of a surface that a case file names with ``on``."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from mqop._base.checks import Array
from mqop.geometry import Domain, Surface
from mqop.geometry.groups import GroupTable
from mqop.geometry.partition import BOUNDARY, SHEET
from mqop.geometry.search.bvh import BoundingVolumeHierarchy
from mqop.io.case.entries import Entry
from mqop.io.case.values import AXES

_FACING = 0.9  # the cosine above which a wall lies along a side of a box, and does not cross it


@dataclass(frozen=True)
class _Region:
    """The wall within a box, which may be flat or unbounded, and the wall along its sides."""

    lower: tuple[float, ...]
    upper: tuple[float, ...]
    description: str = field(compare=False)
    domain: Domain = field(compare=False)

    def __call__(self, points: Array) -> Array:
        depth = np.minimum(points - self.lower, self.upper - points)
        chosen = np.min(depth, axis=1) >= -_slack(self.domain)
        # The slack must not take in a sliver of each wall that merely crosses a side.
        doubtful = chosen & (depth <= 0).any(axis=1)
        if doubtful.any():
            facing = np.abs(self._normals(points[doubtful])) > _FACING
            chosen[doubtful] = (facing | (depth[doubtful] > 0)).all(axis=1)
        return chosen

    def _normals(self, points: Array) -> Array:
        if self.domain.partition is None:
            return self.domain.closest(points)[1]
        return self._walls.locate(*self._tree.nearest(points)[:2])[1]

    @cached_property
    def _walls(self) -> Surface:
        return _with_sheets(self.domain)

    @cached_property
    def _tree(self) -> BoundingVolumeHierarchy:
        return BoundingVolumeHierarchy(self._walls)

    def __str__(self) -> str:
        return self.description


def _with_sheets(domain: Domain) -> Surface:
    """Return the faces that are walls even if no group names them."""
    return domain.all_faces().subset(np.isin(domain.face_kinds(), (BOUNDARY, SHEET)))


def read_selection(entry: Entry, domain: Domain) -> Hashable:
    """Return a key of `boundary` for one selector or a list of them."""
    return _several(entry, lambda item: _selector(item, domain))


def read_volumes(entry: Entry, domain: Domain) -> Hashable:
    """Return a key of `media` for one volume group or a list of them."""

    def volume(item: Entry) -> Hashable:
        key = _spelled_as(item, domain.volumes)
        with item.blamed():
            domain.regions_of(item.value if key is None else key)
        return item.value if key is None else key

    return _several(entry, volume)


def _several(entry: Entry, read: Callable[[Entry], Hashable]) -> Hashable:
    parts = tuple(dict.fromkeys(map(read, entry.items())))
    if not parts:
        raise entry.error("the list is empty, so it matches nothing.")
    return parts if len(parts) > 1 else parts[0]


def _selector(entry: Entry, domain: Domain) -> Hashable:
    """Return a group's name or number, or a predicate for a plane or a box."""
    if isinstance(entry.value, str | int) and not isinstance(entry.value, bool):
        return _group(entry, domain)
    if not isinstance(entry.value, dict):
        raise entry.error(
            "expected a group's name or number, a plane such as { z = 0 }, or "
            f"{{ box = [lower, upper] }}, not {entry.value!r:.60}."
        )
    table = entry.table([*AXES, "box"])
    key = entry.one_of(table, *AXES, "box")
    if key == "box":
        lower, upper = np.sort(table[key].corners(), axis=0).tolist()
        return _Region(tuple(lower), tuple(upper), f"{{ box = {[lower, upper]} }}", domain)
    axis, level = AXES.index(key), table[key].real()
    if domain.surface is not None:
        surface = _with_sheets(domain)
        near = np.abs(surface.vertices[:, axis] - level) <= _slack(domain)
        if not near[surface.triangles].all(axis=1).any():
            first, last = domain.bounds[:, axis]
            raise entry.error(
                f"the plane {key} = {level:g} matches no face of a wall or a sheet. The domain "
                f"spans {key} = {first:.8g} to {last:.8g}, after any scale."
            )
    ends = (tuple(level if i == axis else end for i in range(3)) for end in (-np.inf, np.inf))
    return _Region(next(ends), next(ends), f"{{ {key} = {level:g} }}", domain)


def _slack(domain: Domain) -> float:
    """STL files hold single precision, and users type coordinates with about six digits."""
    size = domain.diameter
    return 1e-5 * size + min(1e-7 * np.abs(domain.bounds).max(), 1e-4 * size)


def _group(entry: Entry, domain: Domain) -> Hashable:
    if (key := _spelled_as(entry, domain.groups)) is not None:
        return key
    hint = (
        domain.advice_on_group(entry.value)
        if domain.groups or domain.volumes
        else "The geometry has no groups: select faces with a plane such as { z = 0 }, or a box."
    )
    raise entry.error(f"unknown group {entry.value!r:.60}. {hint}")


def _spelled_as(entry: Entry, groups: GroupTable[Any]) -> Hashable | None:
    """Return the group's own name, so that another letter case or a quoted number finds it too."""
    if isinstance(entry.value, str | int) and entry.value in list(groups):
        return entry.value
    wanted = str(entry.value).strip().casefold()
    found = [name for name in groups if str(name).casefold() == wanted] or [
        name for name, group in groups.items() if str(group.number) == wanted
    ]
    found = found or [number for number in groups.numbered if str(number) == wanted]
    if not found and isinstance(entry.value, str) and entry.value in groups:
        return entry.value
    if len(found) > 1:
        raise entry.error(f"{entry.value!r:.60} is ambiguous: it could be any of {found}.")
    return found[0] if found else None
