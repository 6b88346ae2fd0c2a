"""The forms that a value may take: a number, a table, or a function of frequency or of points."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np

from mqop._base.checks import Array, as_numbers, as_scalar
from mqop._base.errors import InputError, InputWarning, warn
from mqop.geometry.wording import show
from mqop.tables.by_frequency import read_by_frequency
from mqop.tables.titles import Meaning

Value = complex | Mapping[float, complex] | str | PathLike[str] | Callable[..., Any]

# What a function may ask to know of the fluid, by naming a parameter so.
FLUID_NAMES = ("k", "frequency", "speed", "density")
_ROUNDING = 1e-9  # a frequency this close to the end of a table, relatively, is within it
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")


def names_a_table(value: object) -> bool:
    """Whether a value is the path of a table, and not a number or an expression."""
    is_name = isinstance(value, str) and value.strip().lower().endswith(_TABLE_SUFFIXES)
    return is_name or isinstance(value, PathLike)


@dataclass(frozen=True, eq=False)
class Table:
    """Values at rising frequencies, between which they are interpolated linearly."""

    name: str
    frequencies: Array
    values: Array
    meaning: Meaning

    @classmethod
    def of(cls, entries: Any, name: str) -> "Table":
        """Check a mapping from frequency to value, and sort it."""
        pairs = list(entries.items())
        frequencies = as_numbers([key for key, _ in pairs], f"The frequencies of {name}'s table")
        values = np.array([as_scalar(value, f"{name} at {key} Hz") for key, value in pairs])
        is_real_list = frequencies.ndim == 1 and not np.iscomplexobj(frequencies)
        if not pairs or not is_real_list or min(frequencies) < 0:
            raise InputError(
                f"The table for {name} must map frequencies in Hz, none of them negative, to "
                "values, as in {125: 0.1, 250: 0.2}."
            )
        order = frequencies.argsort()
        return cls(name, frequencies[order], values[order], getattr(entries, "meaning", Meaning()))

    def __call__(self, frequency: float) -> complex:
        low, high = self.frequencies[[0, -1]]
        if not low * (1 - _ROUNDING) <= frequency <= high * (1 + _ROUNDING):
            raise InputError(
                f"The frequency {frequency:g} Hz is outside the table for {self.name}, which runs "
                f"from {low:g} to {high:g} Hz. Extend the table, or keep within its range."
            )
        return np.interp(frequency, self.frequencies, self.values).item()


class Quantity:
    """A checked value under the name that messages give it.

    A function's first parameter takes the points, unless it is one of `FLUID_NAMES`. Further
    parameters are filled by name. One with a default is left alone, so that ``lambda p, k=k: ...``
    keeps the user's own k.

    Its `role` decides what a table of Z/ρc or of admittance is to it. An "impedance" reads it as
    named, with the fluid's ρc. A "coefficient" takes its bare numbers. Any other refuses it.

    Attributes
    ----------
    value : number, Table or function
    of_points : bool
        Whether it is a function of points.
    asks : frozenset of str
        The parameters that are filled by name.
    """

    def __init__(
        self, value: Value, name: str, *, takes_points: bool = True, role: str = ""
    ) -> None:
        self.name, self.of_points, self.asks = name, False, frozenset[str]()
        if names_a_table(value):
            value = Table.of(read_by_frequency(value), f"{name} in {value}")  # type: ignore[arg-type]
        elif not callable(value):
            value = Table.of(value, name) if hasattr(value, "items") else as_scalar(value, name)
        self.value: Any = value
        if callable(value):
            parameters = _parameters(value)
            self.of_points = takes_points and _takes_points(value, parameters)
            self.asks = _required((parameters or [])[self.of_points :])
        self.meaning = Meaning()
        if self.table is not None and role != "coefficient":
            _check_role(self.table, role == "impedance")
            self.meaning = self.table.meaning if role else self.meaning
        if self.meaning.is_normalized:
            self.asks |= {"speed", "density"}

    @property
    def table(self) -> Table | None:
        return self.value if isinstance(self.value, Table) else None

    @cached_property
    def listed(self) -> Array:
        """The values that are known without calling a function."""
        if isinstance(self.value, Table):
            return self.value.values
        return np.array([] if callable(self.value) else [self.value])

    @property
    def is_zero(self) -> bool:
        return bool(len(self.listed)) and not self.listed.any()

    def number(self, **offered: object) -> complex:
        """Return the value of a quantity that is not a function of points."""
        if not callable(self.value):
            return self.value
        return as_scalar(self._call((), offered), self.name)

    def sample(self, points: Array, **offered: object) -> Array:
        """Return the ``(n,)`` values at ``(n, 3)`` points."""
        if not callable(self.value):
            return np.full(len(points), self.value)
        result = np.asarray(self._call((points.copy(),) if self.of_points else (), offered))
        if result.shape not in {(), (len(points),), (len(points), 1)}:
            advice = " If it is a function of frequency, name its parameter 'frequency'."
            advice = advice if result.shape == points.shape else ""
            raise InputError(
                f"The function for {self.name} must return one value for each point: given points "
                f"of shape {points.shape}, it returned the shape {result.shape}.{advice}"
            )
        result = np.broadcast_to(result.reshape(-1), len(points))
        if result.dtype.kind in "fc" and not np.isfinite(result).all():
            where = show(points[np.argmin(np.isfinite(result))])
            raise InputError(f"The function for {self.name} is NaN or infinite at {where}.")
        return as_numbers(result, self.name)

    def _call(self, arguments: tuple[Array, ...], offered: Mapping[str, Any]) -> Any:
        for name in sorted(self.asks - offered.keys()):
            raise InputError(
                f"The function for {self.name} has the parameter {name!r}, which mqop cannot fill. "
                f"{'After the points it' if arguments else 'It'} may have: {', '.join(offered)}."
            )
        if self.meaning.is_normalized:
            own = offered["density"] * offered["speed"]
            return self.value(offered["frequency"]) * (
                1 / own if self.meaning.is_admittance else own
            )
        return self.value(*arguments, **{name: offered[name] for name in self.asks})


def _check_role(table: Table, is_impedance: bool) -> None:
    meaning = table.meaning
    if meaning.is_certain and not is_impedance:
        raise InputError(
            f"The table for {table.name} says that it holds "
            f"{'an admittance' if meaning.is_admittance else 'a normalized impedance'}. Give it to "
            "Impedance or TransferImpedance (impedance = or transfer_impedance = in a case file)."
        )
    if meaning.is_coefficient and is_impedance:
        raise InputError(
            f"The table for {table.name} says that it holds a coefficient of absorption or "
            "reflection, which is no impedance. For an absorption coefficient, use Absorption "
            "(absorption = in a case file)."
        )
    if meaning.doubt and is_impedance:
        warn(meaning.doubt, InputWarning)


def _parameters(function: Callable[..., Any]) -> list[inspect.Parameter] | None:
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return None


def _required(parameters: list[inspect.Parameter]) -> frozenset[str]:
    return frozenset(
        p.name
        for p in parameters
        if p.default is p.empty and p.kind not in {p.VAR_POSITIONAL, p.VAR_KEYWORD}
    )


def _takes_points(function: Callable[..., Any], parameters: list[inspect.Parameter] | None) -> bool:
    if parameters is None:
        return True
    if not parameters or isinstance(function, Table):
        return False
    if parameters[0].name not in _required(parameters).intersection(FLUID_NAMES):
        return True
    # A function of points may call them k. It gives itself away by returning a value for each row.
    rows = np.linspace(0.1, 0.9, 15).reshape(5, 3)
    others = {name: rows if name == "normals" else 1.0 for name in _required(parameters[1:])}
    try:
        with warnings.catch_warnings(action="ignore"):
            return np.shape(function(rows, **others)) in {(5,), (5, 1)}
    except Exception:
        return False
