"""The [wave] table of a case file."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mqop.io.case.entries import Entry
from mqop.io.case.values import AXES, Values, read_formula

MOST_FREQUENCIES = 10_000
WAVE_KEYS = ("k", "frequency", "speed", "density")
_SPEED_IN_AIR = 343.0


@dataclass(frozen=True)
class Wave:
    """The `values` of the `keyword` k or frequency, and the keywords of the `medium`."""

    keyword: str
    values: list[Any]
    medium: dict[str, Any]

    @property
    def largest_k(self) -> float:
        """The largest wavenumber, as far as it is known before the problem is built."""
        largest = max(0 if callable(value) else abs(value) for value in self.values)
        speed = self.medium.get("speed", _SPEED_IN_AIR)
        if self.keyword == "k":
            return largest
        return 0.0 if callable(speed) else 2 * np.pi * largest / abs(speed)


def read_wave(entry: Entry, values: Values) -> Wave:
    """Return the frequencies or wavenumbers, each once, and the medium."""
    table = entry.table(WAVE_KEYS)
    keyword = entry.one_of(table, "k", "frequency")
    medium, given = read_medium(table, values), table[keyword]
    found: list[Any]
    if isinstance(given.value, dict):
        found = [*_range(given)]
    elif keyword == "k" and isinstance(given.value, str):
        found = [read_formula(given, AXES)]
    else:
        found = [item.number() if keyword == "k" else item.positive() for item in given.items()]
    if not 0 < len(found) <= MOST_FREQUENCIES:
        raise given.error(f"give from 1 to {MOST_FREQUENCIES:,} values, not {len(found):,}.")
    if any(not callable(value) and value.real < 0 for value in found):
        raise given.error("the values must not be negative.")
    if keyword == "frequency" and 0 in found:
        raise given.error("a frequency must be greater than zero. Start the range a step later.")
    return Wave(keyword, list(dict.fromkeys(found)), medium)


def read_medium(table: dict[str, Entry], values: Values) -> dict[str, Any]:
    """Return those of `speed` and `density` that the table has."""
    medium: dict[str, Any] = {}
    for key in ("speed", "density"):
        if key in table:
            medium[key] = value = values.read(table[key], (*AXES, "frequency"))
            if not callable(value) and value.real <= 0:
                noun = "speed of sound" if key == "speed" else key
                raise table[key].error(f"the {noun} must be greater than zero.")
    return medium


def _range(entry: Entry) -> list[float]:
    """Return the values from start to stop, with stop itself if a step lands on it."""
    keys = ("start", "stop", "step")
    table = entry.table(keys, required=keys)
    start, stop, step = (table[key].real() for key in keys)
    if step == 0 or (stop - start) / step < 0:
        raise entry.error(f"steps of {step:g} never lead from {start:g} to {stop:g}.")
    steps = (stop - start) / step + 1e-9
    if steps >= MOST_FREQUENCIES:
        raise entry.error(
            f"{steps + 1:.6g} values exceed the limit of {MOST_FREQUENCIES:,}. Take a larger step."
        )
    # Rounding turns 0.1 + 2*0.1 into the 0.3 that the user has in mind.
    return [max(float(f"{start + n * step:.14g}"), min(start, stop)) for n in range(int(steps) + 1)]
