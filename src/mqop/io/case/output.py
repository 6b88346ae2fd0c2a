"""The tables of a case file that ask for results: probes, fields and what follows from them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mqop._base.checks import Array
from mqop.geometry import Domain
from mqop.helmholtz.impulse import Synthesis
from mqop.helmholtz.transmission import Ports
from mqop.io.case.entries import Entry
from mqop.io.case.selectors import read_selection
from mqop.model import Helmholtz
from mqop.model.means import faces_of
from mqop.tables.columns import read_table

MOST_PROBE_VALUES = 5_000_000
_MOST_SOUNDS, _SAMPLE_RATE = 200, 48_000
_TYPED_DIGITS = 1e-5  # a frequency in `fields` may differ by this share from the one that it means


@dataclass(frozen=True)
class Output:
    """What to write besides the probes.

    Attributes
    ----------
    fields : set of int or None
        The problems whose fields are written. None means all.
    means, powers : dict
        The groups whose mean pressure or power is written, by the names that they get in a table.
    ports : Ports or None
        The inlet and outlet for the transmission loss.
    impulse : Synthesis or None
        The band of the impulse responses at the probes.
    """

    fields: frozenset[int] | None
    means: dict[str, Hashable]
    powers: dict[str, Hashable]
    ports: Ports | None
    impulse: Synthesis | None


def read_output(
    tables: dict[str, Entry], problems: Sequence[Helmholtz], keyword: str, probes: int
) -> Output:
    """Read [output], [transmission_loss] and [impulse_response], where the case has them."""
    domain = problems[0].domain
    table = tables["output"].table(("fields", "means", "powers")) if "output" in tables else {}
    fields = None
    if "fields" in table and table["fields"].value is not True:
        items = [] if table["fields"].value is False else table["fields"].items()
        fields = frozenset(_index(item, problems, keyword) for item in items)
    means, powers = (
        _groups(table[key], domain) if key in table else {} for key in ("means", "powers")
    )
    if powers and not all(problem.frequency for problem in problems):
        raise table["powers"].error("a power needs a frequency above zero.")
    ports = _ports(tables["transmission_loss"], domain) if "transmission_loss" in tables else None
    asked = tables.get("impulse_response")
    impulse = None if asked is None else _impulse(asked, problems, probes)
    return Output(fields, means, powers, ports, impulse)


def _groups(entry: Entry, domain: Domain) -> dict[str, Hashable]:
    groups = {}
    for item in entry.items():
        where = read_selection(item, domain)
        with item.blamed():
            faces_of(domain, where)
        groups[" + ".join(map(str, where if isinstance(where, tuple) else [where]))] = where
    return groups


def _impulse(entry: Entry, problems: Sequence[Helmholtz], probes: int) -> Synthesis:
    table = entry.table(("sample_rate",))
    rate = table["sample_rate"].positive() if "sample_rate" in table else _SAMPLE_RATE
    if rate % 1:
        raise table["sample_rate"].error("a WAV file needs a whole number of samples per second.")
    if not 0 < probes <= _MOST_SOUNDS:
        raise entry.error(
            f"each probe gets a WAV file, so give from 1 to {_MOST_SOUNDS} under [probes], "
            f"not {probes:,}."
        )
    with entry.blamed():
        return Synthesis.of([problem.frequency for problem in problems], rate, probes)


def _index(entry: Entry, problems: Sequence[Helmholtz], keyword: str) -> int:
    """Return which problem has this frequency. A sweep over k may be named by k, too."""
    wanted, nearest = entry.real(), []
    for name in dict.fromkeys((keyword, "frequency")):
        values = np.array([getattr(problem, name).real for problem in problems])
        index = int(np.abs(values - wanted).argmin())
        if abs(values[index] - wanted) <= _TYPED_DIGITS * abs(wanted):
            return index
        nearest.append(f"{name} = {values[index]:.7g}")
    raise entry.error(
        f"{wanted:g} is not among the values under [wave], so no field is solved there. "
        f"The nearest is {nearest[0]}."
    )


def _ports(entry: Entry, domain: Domain) -> Ports:
    table = entry.table(("inlet", "outlet"))
    inlet, outlet = (
        read_selection(table.get(name, Entry(name, entry.file, f"{entry.key} {name}")), domain)
        for name in ("inlet", "outlet")
    )
    with entry.blamed():
        return Ports(domain, inlet, outlet)


def read_probes(entry: Entry, frequencies: int, inputs: list[Path]) -> Array:
    """Return the ``(n, 3)`` probes."""
    table = entry.table(("file", "points"))
    if entry.one_of(table, "file", "points") == "file":
        inputs.append(table["file"].path())
        columns = read_table(inputs[-1], ("x", "y", "z"))
        points = np.column_stack([columns[axis] for axis in "xyz"])
    else:
        items = table["points"].items()
        if items and not isinstance(items[0].value, list):
            items = [table["points"]]
        points = np.reshape([item.point() for item in items], (-1, 3))
    if len(points) * frequencies > MOST_PROBE_VALUES:
        raise entry.error(
            f"{len(points):,} probes at {frequencies:,} frequencies exceed the limit of "
            f"{MOST_PROBE_VALUES:,} values. Evaluate the saved solutions from Python instead."
        )
    return points
