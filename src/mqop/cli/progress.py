"""The progress of a run and of the compiler, drawn on standard error if that is a terminal."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mqop.model import Progress

_NOTICE = "mqop: compiling kernels, which can take up to a minute. They are kept for later runs."


class _Compiling(logging.Handler):
    """Says once that kernels are being compiled, and counts them on a terminal."""

    bars: Any = None  # while these are drawn, the count is a row of theirs
    _count, _depth, _row = 0, 0, None

    def emit(self, record: logging.LogRecord) -> None:
        """The compiler logs the start of a kernel at the level INFO, and its end at DEBUG."""
        starts = record.levelno == logging.INFO
        if starts and not self._count:
            print(_NOTICE, file=sys.stderr, flush=True)
        self._count += starts
        self._depth += 1 if starts else -1  # one kernel can call for another
        text, busy = f"compiling kernel {self._count}", self._depth > 0
        if self._row is not None:
            self.bars.remove_task(self._row)
        self._row = self.bars.add_task(text, total=None) if busy and self.bars else None
        if not self.bars and sys.stderr.isatty():
            print(text if busy else " " * len(text), end="\r", file=sys.stderr, flush=True)


_COMPILING = _Compiling()


def show_compiling() -> None:
    """Show the compiler's progress for the rest of this process."""
    log = logging.getLogger("mqop.compiler")
    log.setLevel(logging.DEBUG)
    log.addHandler(_COMPILING)


class Display:
    """Shows a solve's stage and a sweep's count. With no `bars` it shows nothing."""

    def __init__(self, bars: Any = None, frequencies: int = 1) -> None:
        self._bars = bars
        if bars is not None:
            self._sweep = bars.add_task("frequencies", total=frequencies, visible=frequencies > 1)
            self._stage = bars.add_task("starting", total=1.0)

    def update(self, progress: "Progress") -> None:
        text = f"{progress.stage}, {progress.unknowns:,} unknowns"
        if progress.error_estimate is not None:
            text += f", error {progress.error_estimate:.1e}"
        self.stage(text, progress.fraction)

    def stage(self, text: str, fraction: float = 0.0) -> None:
        if self._bars is not None:
            # rich stops the clock of a task that reaches its total.
            self._bars.update(self._stage, description=text, completed=min(fraction, 0.999))

    def finished(self) -> None:
        """Count one frequency."""
        if self._bars is not None:
            self._bars.advance(self._sweep)


@contextmanager
def display(frequencies: int) -> Iterator[Display]:
    if not sys.stderr.isatty():
        yield Display()
        return
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True, soft_wrap=True)
    bars = progress.Progress(
        progress.BarColumn(bar_width=24),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
        console=console,
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    )
    with bars:
        console.show_cursor()  # Ctrl-C ends the process with no chance to bring it back
        _COMPILING.bars = bars
        try:
            yield Display(bars, frequencies)
        finally:
            _COMPILING.bars = None
