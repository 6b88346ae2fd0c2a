"""The files of ``mqop modes``. Their names differ from a solve's, so both can share a folder."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path

from mqop import __version__
from mqop._base.memory import plan_budget
from mqop.io.case.modal import ModeCase
from mqop.io.results.field import write_field_on
from mqop.io.results.field_mesh import field_mesh
from mqop.io.results.folder import matching, read_report, replace_results
from mqop.io.results.report import describe_geometry, write_report, write_table
from mqop.io.results.vtu import write_collection
from mqop.model import Solution

MODE_FILES = re.compile(r"modes\.(csv|json|pvd)|mode-\d{4,}\.vtu|modes(-\d+)?\.png")
_REPORT = "modes.json"


def write_mode_fields(out: Path, case: ModeCase, modes: Sequence[Solution]) -> list[str]:
    """Write a VTU file for each mode, and a collection of them, and return the names."""
    budget = plan_budget(case.options.get("memory"), 1)
    mesh = field_mesh(case.domain, modes[-1].k, budget.limit - budget.held)
    names = [_field_name(number) for number in range(1, len(modes) + 1)]
    for u, name in zip(modes, names, strict=True):
        write_field_on(u, out / name, *mesh)
    # Repeated modes share a frequency, so ParaView steps through their numbers.
    write_collection(out / "modes.pvd", enumerate(names, 1))
    return [*names, "modes.pvd"]


def write_mode_tables(
    out: Path, case: ModeCase, modes: Sequence[Solution], files: Collection[str], warned: list[str]
) -> None:
    """Write the table, and the report, which also lists the other `files`."""
    rows = [
        {
            "mode": number,
            "frequency": u.frequency,
            "k": u.k.real,
            "error_estimate": u.error_estimate,
            "converged": u.converged,
            "message": u.message,
            "field": _field_name(number) if _field_name(number) in files else None,
        }
        for number, u in enumerate(modes, 1)
    ]
    columns = ["mode", "frequency", "k", "error_estimate", "converged"]
    write_table(out / "modes.csv", columns, ([row[name] for name in columns] for row in rows))
    report = {
        "mqop": __version__,
        "title": case.title,
        "case": str(case.inputs[0]),
        "converged": all(u.converged for u in modes),
        "tol": case.options["tol"],
        "basis": modes[0].basis if modes else None,
        **describe_geometry(case.domain),
        "notes": case.notes,
        "warnings": warned,
        "files": [*files, "modes.csv", _REPORT],
        "modes": rows,
    }
    write_report(out / _REPORT, report)


def publish_modes(out: Path, folder: Path) -> None:
    """Put the files in `folder` in the place of those that an earlier run wrote."""
    earlier = read_report(out / _REPORT).get("files", ())
    stale = [file for file in matching(out, MODE_FILES) if file.name in earlier]
    replace_results(out, matching(folder, MODE_FILES), stale)


def _field_name(number: int) -> str:
    return f"mode-{number:04d}.vtu"
