"""``mqop solve``: check a case, solve it and write its results."""

import signal
import threading
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from mqop._base.collective import on_root
from mqop._base.errors import AccuracyWarning
from mqop._base.memory import plan_budget
from mqop.cli import status
from mqop.cli.progress import display
from mqop.cli.summary import Summary
from mqop.geometry import Domain
from mqop.geometry.wording import counted
from mqop.helmholtz.solver import plan
from mqop.helmholtz.sweeps import Callback, Finished, solve_each
from mqop.io.case.reading import Case, read_case
from mqop.io.results.folder import SOLUTIONS, claimed, protect
from mqop.io.results.run import Results
from mqop.io.results.sweeps import SavedSolutions

_MANY_FIELDS = 30


def run(arguments: Namespace) -> int:
    comm = arguments.comm
    writer = comm is None or comm.rank == 0
    with quietly(), ExitStack() as stack:
        case = read_case(arguments.case)
        if writer:
            _describe(case, arguments.field)
        if arguments.check:
            with case.blamed():
                plan(case.problems[0], case.solver)
                plan_budget(case.solver.memory).require(0, "this solve", "Raise memory.")
            return status.SOLVED
        on_root(comm, partial(protect, arguments.out, case.inputs))
        on_root(comm, lambda: stack.enter_context(claimed(arguments.out)))
        store = SavedSolutions(arguments.out / SOLUTIONS, case.identity, not arguments.fresh)
        on_root(comm, partial(store.open, case.problems, case.solver))
        if not writer:
            for _ in _solutions(case, store, None, comm):
                pass
        code = _solve_and_write(case, store, arguments) if writer else None
        return on_root(comm, lambda: code)


def _solutions(
    case: Case, store: SavedSolutions, callback: Callback, comm: Any
) -> Iterator[Finished]:
    with case.blamed():
        yield from solve_each(case.problems, case.solver, store, callback, comm)


def _solve_and_write(case: Case, store: SavedSolutions, arguments: Namespace) -> int:
    results = Results(
        case,
        arguments.out,
        store.names,
        arguments.warnings,
        field=arguments.field,
        resume=not arguments.fresh,
    )
    summary = Summary(case)
    with display(len(case.problems)) as shown:
        for finished in _solutions(case, store, shown.update, arguments.comm):
            shown.stage("writing")
            with case.blamed():
                summary.add(finished.index, results.add(finished).summary)
            shown.finished()
        if arguments.plots and results.shown is not None:
            from mqop.cli.figures import if_possible, save_figures

            shown.stage("plotting")
            with if_possible():
                save_figures(case, results, results.shown)
    summary.close()
    report = results.finish()
    print(f"Results are in {arguments.out}", flush=True)
    if report["converged"]:
        return status.SOLVED
    summary.explain()
    return status.TOL_NOT_MET


def _describe(case: Case, field: bool) -> None:
    count = len(case.problems)
    notes = [case.scale_hint]
    if field and case.output.fields is None and count > _MANY_FIELDS:
        notes.append(
            f"Each of the {count:,} frequencies gets a field file, which is slow to write. "
            "To choose some, list them under [output], as in fields = [80, 125]."
        )
    counts = [counted(count, "frequency", "frequencies"), counted(len(case.probes), "probe")]
    describe(case.inputs[0], case.domain, counts, notes)


def describe(path: Path, domain: Domain, counts: list[str], notes: list[str]) -> None:
    """Print the line that opens a run, the repairs, and those `notes` that are not empty."""
    sides = " x ".join(f"{side:.4g}" for side in domain.bounds[1] - domain.bounds[0])
    opening = ", ".join([f"{path}: {sides} m", f"volume {domain.volume:.4g} m^3", *counts])
    repairs = [f"Repair: {repair}" for repair in domain.repairs]
    print("\n".join([opening, *repairs, *filter(None, notes)]), flush=True)


@contextmanager
def quietly() -> Iterator[None]:
    """Run without tracebacks from Ctrl-C, and without the warnings that the summary replaces."""
    with _immediate_interrupt(), warnings.catch_warnings():
        warnings.simplefilter("ignore", AccuracyWarning)
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


@contextmanager
def _immediate_interrupt() -> Iterator[None]:
    """Let Ctrl-C end the process at once. Python's handler would wait for LAPACK or LLVM.

    Every file is replaced in one step, so there is nothing to tidy up.
    """
    ours = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    )
    if ours:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
