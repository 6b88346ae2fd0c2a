"""The tables and the report of a case."""

import csv
import json
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mqop import __version__
from mqop._base.checks import Array
from mqop.geometry import Domain
from mqop.io.case.reading import Case
from mqop.io.results.atomic import atomic_path
from mqop.model import Helmholtz, Solution
from mqop.model.solution import mean_sample, root_mean_square, sound_pressure_level

# The sample gives a 2-norm to a few per cent. Its seed is one that no fit uses.
_ERROR_SAMPLE, _ERROR_SEED = 4000, 918_273_645


@dataclass(frozen=True)
class Record:
    """What is kept of one frequency, once its solution has been let go.

    Attributes
    ----------
    summary : dict
        Its entry in the report.
    values, means : ndarray
        The pressures at the probes, and over the groups that the case names.
    powers : list of float
        Those through the groups that the case names.
    overall : float
        The root-mean-square pressure over the domain, for a sweep that has no probes to plot.
    """

    summary: dict[str, Any]
    values: Array
    means: Array
    powers: list[float]
    overall: float


class Recorder:
    """Evaluates the solutions of one case, at points that it draws only once."""

    def __init__(self, case: Case) -> None:
        self._case = case

    def record(self, index: int, u: Solution, **notes: Any) -> Record:
        """Evaluate the solution of the problem with this index. `notes` join the summary."""
        case, ports = self._case, self._case.output.ports
        summary = {
            "k": u.k.real,
            "k_imag": u.k.imag,
            "frequency": u.frequency,
            "converged": u.converged,
            "error_estimate": u.error_estimate,
            **self._true_errors(case.problems[index], u),
            **({"transmission_loss": ports.loss(u)} if ports else {}),
            "tol": u.tol,
            "message": u.message,
            "method": u.method,
            "basis": u.basis,
            "unknowns": u.unknowns,
            "nodes": u.nodes,
            **notes,
        }
        means = np.array([u.mean(group) for group in case.output.means.values()])
        powers = [u.power(group) for group in case.output.powers.values()]
        if len(case.probes):
            return Record(summary, u.field.values(case.probes), means, powers, np.nan)
        overall = root_mean_square(u, self._mean_sample) if len(case.problems) > 1 else np.nan
        return Record(summary, np.empty(0), means, powers, overall)

    @cached_property
    def _mean_sample(self) -> Array:
        return mean_sample(self._case.domain)

    @cached_property
    def _error_sample(self) -> Array:
        return self._case.domain.sample_interior(_ERROR_SAMPLE, _ERROR_SEED)

    def _true_errors(self, problem: Helmholtz, u: Solution) -> dict[str, float]:
        if self._case.exact is None:
            return {}
        exact = problem.sample(self._case.exact, self._error_sample)
        error, size = np.abs(u.field.values(self._error_sample) - exact), np.abs(exact)
        # Nothing is relative to a field of zero, so its errors are absolute.
        peak, rms = size.max() or 1.0, np.sqrt(np.mean(size**2)) or 1.0
        return {
            "true_error": float(np.sqrt(np.mean(error**2)) / rms),
            "max_error": float(error.max() / peak),
        }


def write_table(path: Path, names: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a CSV file with every digit. A spreadsheet takes none of its text for a formula."""

    def cell(value: Any) -> Any:
        if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")):
            return f"'{value}"
        return int(value) if isinstance(value, bool) else value

    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(names)
        writer.writerows(map(cell, row) for row in rows)


def write_derived(folder: Path, case: Case, records: Sequence[Record]) -> None:
    """Write the means, the powers and the transmission loss, if the case asks for them."""
    if case.output.ports:
        names = ["frequency", "k", "transmission_loss", "converged"]
        rows = ([entry.summary[name] for name in names] for entry in records)
        write_table(folder / "transmission_loss.csv", names, rows)
    if case.output.means:
        names = ["frequency", "k", "group", "real", "imag", "magnitude", "level", "converged"]
        rows = (
            [s["frequency"], s["k"], group, p.real, p.imag, abs(p), float(level), s["converged"]]
            for s, means in ((entry.summary, entry.means) for entry in records)
            for group, p, level in zip(
                case.output.means, means.tolist(), sound_pressure_level(means), strict=True
            )
        )
        write_table(folder / "means.csv", names, rows)
    if case.output.powers:
        rows = (
            [s["frequency"], s["k"], group, power, s["converged"]]
            for s, powers in ((entry.summary, entry.powers) for entry in records)
            for group, power in zip(case.output.powers, powers, strict=True)
        )
        write_table(folder / "powers.csv", ["frequency", "k", "group", "power", "converged"], rows)


def write_probes(path: Path, case: Case, records: Sequence[Record]) -> None:
    """Write one row for each frequency and probe, with every digit."""
    lossy = any(problem.k.imag for problem in case.problems)
    extras = ["frequency", "converged", *["k_imag"] * lossy]
    names = ["k", "x", "y", "z", "real", "imag", "magnitude", "level", *extras]
    with atomic_path(path) as temporary, temporary.open("w", newline="\n") as file:
        file.write(",".join(names) + "\n")
        for entry in records:
            values = entry.values
            summary = entry.summary | {"converged": int(entry.summary["converged"])}
            parts = [values.real, values.imag, np.abs(values), sound_pressure_level(values)]
            tail = ",".join(str(summary[name]) for name in extras)
            for row in np.column_stack([case.probes, *parts]).tolist():
                file.write(f"{summary['k']},{','.join(map(repr, row))},{tail}\n")


def summarize(
    case: Case, records: Sequence[Record], run: str, complete: bool, warned: list[str]
) -> dict[str, Any]:
    """Return the report. Its errors are the worst over the frequencies solved so far."""
    results = [entry.summary for entry in records]
    errors = [key for key in ("error_estimate", "true_error", "max_error") if key in results[0]]
    return {
        "mqop": __version__,
        "title": case.title,
        "case": str(case.inputs[0]),
        "run": run,
        "complete": complete,
        "converged": complete and all(result["converged"] for result in results),
        **{key: float(np.max([result[key] for result in results])) for key in errors},
        "tol": results[0]["tol"],
        "message": next((result["message"] for result in results if result["message"]), ""),
        "frequencies": len(case.problems),
        "solver": case.options,
        "basis": ", ".join(dict.fromkeys(result["basis"] for result in results)),
        **describe_geometry(case.domain),
        "warnings": warned,
        "results": results,
    }


def describe_geometry(domain: Domain) -> dict[str, Any]:
    """Return a report's entries about the domain."""
    return {
        "geometry": {
            "volume": domain.volume,
            "area": domain.area,
            "bounds": domain.bounds.tolist(),
            "groups": list(domain.groups),
            "volumes": list(domain.volumes),
        },
        "repairs": list(domain.repairs),
    }


def write_report(path: Path, report: dict[str, Any]) -> None:
    """Write strict JSON, in which a number that is not finite is null."""
    with atomic_path(path) as temporary:
        temporary.write_text(json.dumps(_strict(report), indent=2, allow_nan=False) + "\n")


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_strict(item) for item in value]
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value
