"""``mqop modes``: find the natural frequencies of a case or of a bare mesh."""

import sys
from argparse import Namespace
from dataclasses import replace

import numpy as np

from mqop._base.errors import InputError
from mqop.cli import status
from mqop.cli.progress import display
from mqop.cli.solve import describe, quietly
from mqop.geometry.wording import scale_hint
from mqop.helmholtz.modes import modes
from mqop.io.case.entries import Entry
from mqop.io.case.modal import DEFAULT_TOL, ModeCase, read_mode_case
from mqop.io.results.folder import claimed, protect, staging
from mqop.io.results.modes import MODE_FILES, publish_modes, write_mode_fields, write_mode_tables
from mqop.model import Solution
from mqop.model.conditions import Neumann
from mqop.model.walls import Walls

_MOST_REASONS = 3


def run(arguments: Namespace) -> int:
    with quietly():
        case, out = _case(arguments), arguments.out
        describe(case.inputs[0], case.domain, [], [case.scale_hint, *case.notes])
        protect(out, case.inputs, MODE_FILES)
        with claimed(out), display(1) as shown:
            with Entry(None, case.inputs[0]).blamed():
                found = modes(case.domain, callback=shown.update, **case.options)
            print(_table(found, case), flush=True)
            files, folder = [], staging(out, MODE_FILES)
            if found and arguments.field:
                shown.stage("writing")
                files += write_mode_fields(folder, case, found)
            if found and arguments.plots:
                from mqop.cli.figures import if_possible, save_mode_figures

                shown.stage("plotting")
                walls = Walls(case.domain, case.options.get("boundary", Neumann(0)))
                with if_possible():
                    files += save_mode_figures(folder, case.title, found, walls.closed)
            write_mode_tables(folder, case, found, files, arguments.warnings)
            publish_modes(out, folder)
    print(f"Results are in {out}", flush=True)
    failed = [(number, u) for number, u in enumerate(found, 1) if not u.converged]
    for number, u in failed[:_MOST_REASONS]:
        print(f"mqop: tol not met for mode {number}. {u.message}", file=sys.stderr)
    return status.TOL_NOT_MET if failed else status.SOLVED


def _case(arguments: Namespace) -> ModeCase:
    """Read the case or the mesh, and let the command's options override the case's."""

    def given(*names: str) -> dict[str, object]:
        return {n: getattr(arguments, n) for n in names if getattr(arguments, n) is not None}

    path, reading = arguments.input, given("scale", "inside", "weld")
    if path.suffix.lower() == ".toml":
        for name in reading:
            raise InputError(f"--{name} is for a bare mesh. Set {name} under [geometry] in {path}.")
        case = read_mode_case(path)
    else:
        from mqop.io.domains import read_domain  # meshio is slow to import

        domain = read_domain(path, **reading)  # type: ignore[arg-type]
        hint = "" if "scale" in reading else scale_hint(domain.bounds, "pass --scale 0.001")
        case = ModeCase("", domain, {"tol": DEFAULT_TOL}, (path,), hint)
    options = dict(case.options)
    if extent := given("count", "below"):
        options = {key: v for key, v in options.items() if key not in {"count", "below"}} | extent
    return replace(case, options=options | given("tol", "speed", "memory"))


def _table(found: list[Solution], case: ModeCase) -> str:
    if not found:
        return f"There is no mode below {case.options['below']:g} Hz."
    digits = int(np.clip(np.ceil(-np.log10(case.options["tol"])) + 2, 4, 12))
    lines = [f"{'mode':>4}  {'frequency (Hz)':>14}  {'k (rad/m)':>14}  error estimate"]
    for number, u in enumerate(found, 1):
        lines.append(
            f"{number:4d}  {u.frequency:#14.{digits}g}  {u.k.real:#14.{digits}g}  "
            f"{u.error_estimate:14.1e}{'' if u.converged else '  NOT converged'}"
        )
    return "\n".join(lines)
