"""Write a run's results as its solutions arrive."""

import hashlib
import time
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from mqop._base.checks import Array
from mqop._base.errors import InputWarning, warn
from mqop._base.memory import plan_budget
from mqop.helmholtz.sweeps import Finished
from mqop.io.case.reading import Case
from mqop.io.results.field import write_field_on
from mqop.io.results.field_mesh import field_mesh
from mqop.io.results.folder import REPORT, SOLUTIONS, publish, workplace
from mqop.io.results.report import (
    Record,
    Recorder,
    summarize,
    write_derived,
    write_probes,
    write_report,
)
from mqop.io.results.sounds import write_sounds
from mqop.io.results.vtu import write_collection
from mqop.model import Solution

# The tables are rewritten whole. Waiting this many times as long as that took bounds its cost.
_REST = 20


class Results:
    """The files of one run. They are in `folder` until `finish` has put them in `out`.

    It keeps a small record of each frequency, and one solution: `shown`, the highest of those
    whose fields are asked for, or of all. `warned` is read whenever the report is written.
    """

    def __init__(
        self,
        case: Case,
        out: Path,
        solutions: list[str],
        warned: list[str],
        *,
        field: bool,
        resume: bool,
    ) -> None:
        self._case, self._out, self._solutions, self._warned = case, out, solutions, warned
        everything = range(len(solutions))
        asked = everything if case.output.fields is None else sorted(case.output.fields)
        self._fields = set(asked if field else ())
        self._shown_index = max(asked or everything, key=lambda i: case.problems[i].k.real)
        self.shown: Solution | None = None
        described = repr((solutions, sorted(self._fields)))
        self._run = hashlib.sha256(described.encode()).hexdigest()[:16]
        self._recorder = Recorder(case)
        self._records: dict[int, Record] = {}
        self._next_write = 0.0
        self._resume = resume

    @cached_property
    def folder(self) -> Path:
        """Chosen on first use, so that a run which solves nothing disturbs nothing."""
        return workplace(self._out, self._run, resume=self._resume)

    @property
    def records(self) -> list[Record]:
        return [entry for _, entry in sorted(self._records.items())]

    def add(self, finished: Finished) -> Record:
        """Write one solution's field, and bring the tables up to date."""
        index, u, reused = finished.index, finished.solution, finished.seconds is None
        field = "field.vtu" if len(self._solutions) == 1 else f"field-{index + 1:04d}.vtu"
        self._records[index] = entry = self._recorder.record(
            index,
            u,
            seconds=finished.seconds,
            reused=reused,
            solution=f"{SOLUTIONS}/{self._solutions[index]}",
            field=field if index in self._fields else None,
        )
        if index == self._shown_index:
            self.shown = u
        # The report comes before the first field, since it marks the files as this run's.
        if not (self.folder / REPORT).exists():
            self._write_tables(complete=False)
        if index in self._fields and not (reused and (self.folder / field).exists()):
            write_field_on(u, self.folder / field, *self._mesh)
        if not reused and time.monotonic() >= self._next_write:
            self._write_tables(complete=False)
        return entry

    @cached_property
    def impulses(self) -> Array:
        """The impulse responses at the probes, once every frequency has been added."""
        assert self._case.output.impulse is not None
        spectra = np.array([entry.values for entry in self.records])
        pressures, doubt = self._case.output.impulse.response(spectra)
        if doubt:
            warn(doubt, InputWarning)
        return pressures

    def finish(self) -> dict[str, Any]:
        """Replace any earlier results with these, and return the report."""
        if self._fields and len(self._solutions) > 1:
            axis = "frequency" if self._case.by_frequency else "k"
            written = [self._records[index].summary for index in self._fields]
            files = [(summary[axis], summary["field"]) for summary in written]
            write_collection(self.folder / "field.pvd", files)
        sounds = {}
        if impulse := self._case.output.impulse:
            sounds["impulse_response"] = write_sounds(self.folder, impulse, self.impulses)
        report = self._write_tables(complete=True, **sounds)
        publish(self._out, self.folder, set(self._solutions), report["converged"])
        return report

    @cached_property
    def _mesh(self) -> tuple[Array, Array]:
        budget = plan_budget(self._case.solver.memory, 1)
        k = max(abs(self._case.problems[index].k) for index in self._fields)
        # The mesh stays while the other frequencies are solved, so it leaves them room.
        return field_mesh(self._case.domain, k, (budget.limit - budget.held) / 2)

    def _write_tables(self, *, complete: bool, **more: Any) -> dict[str, Any]:
        start = time.monotonic()
        report = summarize(self._case, self.records, self._run, complete, self._warned) | more
        write_probes(self.folder / "probes.csv", self._case, self.records)
        write_derived(self.folder, self._case, self.records)
        write_report(self.folder / REPORT, report)
        self._next_write = start + (1 + _REST) * (time.monotonic() - start)
        return report
