"""The values of a case file that may be numbers, expressions, tables or CSV files."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from inspect import Parameter, Signature
from pathlib import Path
from typing import Any

import numpy as np

from mqop._base.checks import Array
from mqop.io.case.entries import Entry
from mqop.io.case.expressions import Expression, parse_expression
from mqop.model.values import FLUID_NAMES, Table, names_a_table
from mqop.tables.by_frequency import read_by_frequency

AXES = ("x", "y", "z")
NORMALS = ("nx", "ny", "nz")


class Formula:
    """An expression as a function that declares only what it uses.

    One that uses no coordinate takes no points, so the problem knows that it is uniform.
    """

    def __init__(self, expression: Expression) -> None:
        self._expression = expression
        asked = [name for name in FLUID_NAMES if name in expression.names]
        asked += ["normals"] * bool(expression.names.intersection(NORMALS))
        parameters = [Parameter(name, Parameter.KEYWORD_ONLY) for name in asked]
        if expression.names.intersection(AXES + NORMALS):
            parameters.insert(0, Parameter("points", Parameter.POSITIONAL_ONLY))
        self.__signature__ = Signature(parameters)

    def __call__(
        self, points: Array | None = None, /, normals: Array | None = None, **variables: Any
    ) -> Array:
        for names, vectors in ((AXES, points), (NORMALS, normals)):
            if vectors is not None:
                variables.update(zip(names, vectors.T, strict=True))
        return self._expression(**variables)


@dataclass
class Values:
    """Reads values, and keeps the `files` that they name and the `tables` found in those."""

    files: list[Path]
    tables: list[object] = field(default_factory=list)

    def read(self, entry: Entry, variables: Collection[str]) -> Any:
        """Return a number, a `Table`, or a `Formula` in these variables."""
        if isinstance(entry.value, dict | list) or names_a_table(entry.value):
            with entry.blamed():
                return Table.of(self._table(entry), entry.key)
        return read_formula(entry, variables)

    def _table(self, entry: Entry) -> dict[float, complex]:
        value, name = entry.value, None
        if isinstance(value, dict) and "file" in map(str.lower, value):
            table = entry.table(("file", "name"))
            entry, name = table["file"], str(table["name"].value) if "name" in table else None
        elif isinstance(value, dict | list):
            pairs = list(_pairs(entry))
            if len(dict(pairs)) < len(pairs):
                raise entry.error("a frequency is given twice. Keep one.")
            return dict(pairs)
        self.files.append(entry.path())
        found = read_by_frequency(self.files[-1], name)
        # The same numbers are another wall under another header.
        form = found.meaning.is_admittance, found.meaning.is_normalized
        self.tables.append((found, form) if any(form) else found)
        return found


def read_formula(entry: Entry, variables: Collection[str]) -> Any:
    """Return a number, or a `Formula` if the entry uses any of the variables."""
    if not isinstance(entry.value, str):
        return entry.number()
    expression = parse_expression(entry.value, entry.where, variables)
    return Formula(expression) if expression.names else expression().item()


def _pairs(entry: Entry) -> Iterator[tuple[float, complex]]:
    """Yield the frequencies and values of ``{ 125 = 0.1 }`` or ``[[125, 0.1]]``."""
    fault = entry.error(
        "expected a number, an expression, a CSV file or a table by frequency such as "
        f"{{ 125 = 0.1, 250 = 0.2 }}, not {entry.value!r:.60}."
    )
    rows = entry.value
    if isinstance(rows, dict):
        # TOML reads the key 31.5 as the key 5 within the key 31.
        rows = [
            [f"{key}{point}{digits}", item]
            for key, value in rows.items()
            for point, items in [(".", value) if isinstance(value, dict) else ("", {"": value})]
            for digits, item in items.items()
        ]
    for row in rows:
        if not isinstance(row, list) or len(row) != 2:
            raise fault
        try:
            frequency = float(str(row[0]).lower().removesuffix("hz"))
        except ValueError:
            raise fault from None
        if not np.isfinite(frequency):
            raise fault
        yield frequency, Entry(row[1], entry.file, f"{entry.key} at {frequency:g} Hz").number()
