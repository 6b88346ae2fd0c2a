"""The [solver] and [modes] tables of a case file."""

from typing import Any

from mqop.helmholtz.options import KEYS
from mqop.io.case.entries import Entry


def read_options(entry: Entry) -> dict[str, Any]:
    """Return the keywords of `solve`."""
    table = entry.table(KEYS)
    options: dict[str, Any] = {}
    for key, item in table.items():
        value = item.value
        if isinstance(value, str) and (key == "memory" or value.strip()[:1].isalpha()):
            options[key] = value if key == "memory" else value.strip().lower()
        elif key in {"tol", "epsilon"}:
            options[key] = item.positive()
        elif key in {"nodes", "steps", "seed", "memory"} and item.real().is_integer():
            options[key] = value if isinstance(value, int) else int(item.real())
        else:
            options[key] = item.real()
    return options


def read_mode_options(entry: Entry) -> dict[str, Any]:
    """Return the keywords of `modes` that a [modes] table sets."""
    table = entry.table(("count", "below", "tol"))
    options: dict[str, Any] = {key: item.positive() for key, item in table.items()}
    if "count" in options:
        if "below" in options or not options["count"].is_integer():
            raise entry.error("give either count, a whole number, or below, a frequency in Hz.")
        options["count"] = int(options["count"])
    return options
