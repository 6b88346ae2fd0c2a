"""The [[boundary]], [[source]] and [[medium]] tables of a case file."""

from collections.abc import Hashable
from dataclasses import MISSING, fields
from typing import Any

from mqop.geometry import Domain
from mqop.io.case.entries import Entry
from mqop.io.case.selectors import read_selection, read_volumes
from mqop.io.case.values import AXES, NORMALS, Values
from mqop.model import Medium, Porous, conditions, screens
from mqop.model.conditions import PointSource
from mqop.model.values import FLUID_NAMES, Value

_CONDITIONS = {
    "dirichlet": conditions.Dirichlet,
    "neumann": conditions.Neumann,
    "robin": conditions.Robin,
    "impedance": conditions.Impedance,
    "velocity": conditions.Velocity,
    "absorption": conditions.Absorption,
    "transfer_impedance": screens.TransferImpedance,
    "perforate": screens.Perforate,
}


def read_boundary(entry: Entry, domain: Domain, values: Values) -> dict[Any, Any]:
    """Return the ``boundary`` argument of `Helmholtz`."""
    boundary: dict[Any, Any] = {}
    for item in entry.items():
        table = item.table(["on", *_CONDITIONS, "incidence"])
        kind = item.one_of(table, *_CONDITIONS)
        where: Hashable = read_selection(table["on"], domain) if "on" in table else ...
        if where in boundary:
            raise item.error(
                "an earlier table has the same `on`. Give each face one condition."
                if "on" in table
                else "only one table may omit `on` and take the rest of the surface."
            )
        boundary[where] = _condition(_CONDITIONS[kind], table[kind], table.get("incidence"), values)
    return boundary


def _condition(kind: Any, entry: Entry, incidence: Entry | None, values: Values) -> Any:
    """Read a table of a condition's fields or, if it needs only one, that one's value alone."""
    types = {part.name: part.type for part in fields(kind)}
    needed = [part.name for part in fields(kind) if part.default is MISSING]
    is_named = len(types) > 1 and isinstance(entry.value, dict) and needed[0] in entry.value
    terms = {needed[0]: entry}
    if is_named or len(needed) > 1:
        terms = {name: Entry(0, entry.file) for name in kind.driven_by if name in needed}
        terms |= entry.table(types, required=[name for name in needed if name not in terms])
    if incidence is not None:
        if "incidence" not in types:
            raise incidence.error("this key goes with absorption.")
        terms.setdefault("incidence", incidence)
    arguments = {}
    for name, term in terms.items():
        if types[name] is Value:
            arguments[name] = values.read(term, AXES + NORMALS + FLUID_NAMES)
        else:
            arguments[name] = str(term.value).strip().lower() if types[name] is str else term.real()
    with entry.blamed():
        return kind(**arguments)


def read_sources(entry: Entry, values: Values) -> list[Any]:
    """Return the ``source`` argument of `Helmholtz`."""
    sources: list[Any] = []
    for item in entry.items():
        table = item.table(("at", "strength", "field"))
        if item.one_of(table, "at", "field") == "at":
            strength = values.read(table.get("strength", Entry(1, item.file)), FLUID_NAMES)
            sources.append(PointSource(at=table["at"].point(), strength=strength))
        elif "strength" in table:
            raise item.error("strength goes with at. Multiply the expression in field instead.")
        else:
            sources.append(values.read(table["field"], AXES + FLUID_NAMES))
    return sources


def read_media(entry: Entry, domain: Domain, values: Values) -> dict[Any, Medium | Porous]:
    """Return the ``media`` argument of `Helmholtz`, from [[medium]] or [medium.NAME] tables."""
    items = entry.items()
    if isinstance(entry.value, dict) and "on" not in map(str.lower, entry.value):
        if not all(isinstance(table, dict) for table in entry.value.values()):
            raise entry.error("on is missing. Name the volume group that this medium fills.")
        items = [
            Entry({"on": name, **table}, entry.file, f"{entry.key} {name}")
            for name, table in entry.value.items()
        ]
    media: dict[Any, Medium | Porous] = {}
    for item in items:
        table = item.table(("on", "speed", "density", "flow_resistivity"), required=("on",))
        if (where := read_volumes(table.pop("on"), domain)) in media:
            raise item.error("an earlier table has the same `on`. Give each volume one medium.")
        with item.blamed():
            if table.keys() == {"flow_resistivity"}:
                media[where] = Porous(table["flow_resistivity"].positive())
            elif table.keys() == {"speed", "density"}:
                terms = {key: values.read(term, ("frequency",)) for key, term in table.items()}
                media[where] = Medium(**terms)
            else:
                raise item.error("give both speed and density, or flow_resistivity alone.")
    return media
