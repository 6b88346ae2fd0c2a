"""The folder of a run's results: what may be written where, and when old results give way."""

import json
import os
import re
import sys
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

from mqop._base.errors import InputError, InputWarning, warn
from mqop.io.results.archive import BAND, band_of
from mqop.io.results.atomic import move_together

REPORT = "report.json"
SOLUTIONS = "solutions"
UNFINISHED = "unfinished"
PREVIOUS = "previous"

_RESULT = re.compile(
    r"report\.json|(probes|means|powers|transmission_loss)\.csv|field(-\d+)?\.vtu|field\.pvd"
    r"|(slice|response|transmission_loss|impulse_response)\.png|impulse_response-\d+\.wav"
)
_SOLUTION = re.compile(r"k[\d.e+-]+-[0-9a-f]{16}\.npz")
_PARTIAL = re.compile(r"\.[0-9a-f]{12}\.partial\.\w+")
_CLOSE = "Close any program that has the file open, and give the same command again."


def make_folder(folder: Path) -> None:
    """Create a folder and check that it takes files, so that no solve is lost for want of it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except OSError as error:
        reason = "a file has that name" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(
            f"Cannot write to the folder {folder}: {reason}. Choose another."
        ) from None


def protect(out: Path, inputs: Collection[Path], results: re.Pattern[str] = _RESULT) -> None:
    """Refuse a folder in which a result would take the place of an input."""
    for folder in (out, out / UNFINISHED, out / PREVIOUS):
        for file in matching(folder, results):
            if any(file.exists() and file.samefile(given) for given in inputs):
                raise InputError(
                    f"The results would overwrite the input {file}. "
                    "Choose another folder with --out, or rename the file."
                )


@contextmanager
def claimed(out: Path) -> Iterator[None]:
    """Create the folder, and keep other runs out of it while the block lasts."""
    created = [] if out.exists() else [out]
    make_folder(out)
    handle = _lock(out)
    try:
        make_folder(out / SOLUTIONS)
        for folder in (out, out / SOLUTIONS, out / UNFINISHED):
            for file in matching(folder, _PARTIAL):  # left by a run that was killed
                file.unlink()
        yield
    finally:
        for folder in (out / SOLUTIONS, out / UNFINISHED, out / PREVIOUS, *created):
            with suppress(OSError):  # only an empty folder goes
                folder.rmdir()
        if handle is not None:
            os.close(handle)


def workplace(out: Path, run: str, *, resume: bool) -> Path:
    """Return where a run writes until it is complete: beside other results, never over them."""
    report = read_report(out / REPORT)
    if not matching(out, _RESULT) or (report.get("run") == run and not report.get("complete")):
        folder = out
    else:
        folder = out / UNFINISHED
        make_folder(folder)
    if not resume or read_report(folder / REPORT).get("run") != run:
        move_together([(file, None) for file in matching(folder, _RESULT)], out, _CLOSE)
    return folder


def publish(out: Path, folder: Path, solutions: Collection[str], converged: bool) -> None:
    """Put a complete run's results in the place of the earlier ones."""
    if folder != out:
        earlier = read_report(out / REPORT)
        # Without a report of mqop's, files with these names are not known to be stale results.
        stale = matching(out, _RESULT) if earlier else []
        best = earlier.get("converged") or not read_report(out / PREVIOUS / REPORT).get("converged")
        spared = stale if best and not converged else []
        gone = matching(out / PREVIOUS, _RESULT) if spared else stale
        # The report leaves first and arrives last, so it never describes another run's files.
        replace_results(out, matching(folder, _RESULT)[::-1], gone, spared)
    if converged:
        others = [
            other for other in (out / PREVIOUS, out / UNFINISHED) if read_report(other / REPORT)
        ]
        gone = [file for other in others for file in matching(other, _RESULT)]
        gone += [f for f in matching(out / SOLUTIONS, _SOLUTION) if f.name not in solutions]
        if bands := matching(out / SOLUTIONS, BAND):
            needed = {band_of(out / SOLUTIONS / name) for name in solutions}
            gone += [file for file in bands if file.name not in needed]
        try:
            move_together([(file, None) for file in gone], out, "The outdated files are kept.")
        except InputError as error:  # the results are complete all the same
            warn(str(error), InputWarning)


def staging(out: Path, results: re.Pattern[str]) -> Path:
    """Return a folder, cleared of such `results`, in which to write them for `replace_results`."""
    make_folder(folder := out / UNFINISHED)
    move_together([(file, None) for file in matching(folder, results)], out, _CLOSE)
    return folder


def replace_results(
    out: Path, new: list[Path], gone: Collection[Path] = (), spared: Collection[Path] = ()
) -> None:
    """Remove the files that are `gone`, keep those `spared` as previous, and bring in the `new`."""
    moves: list[tuple[Path, Path | None]] = [(file, None) for file in gone]
    moves += [(file, out / PREVIOUS / file.name) for file in spared]
    moves += [(file, out / file.name) for file in new]
    kept = f"The earlier results are unchanged, and the new ones are in {out / UNFINISHED}."
    move_together(moves, out, f"{kept} {_CLOSE}")
    with suppress(OSError):  # only an empty folder goes
        (out / UNFINISHED).rmdir()


def _lock(folder: Path) -> int | None:
    if sys.platform == "win32":
        return None
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(handle)
        raise InputError(
            f"Another run is writing to {folder}. Wait for it, or choose another --out."
        ) from None
    except OSError:
        pass  # some network file systems have no locks
    return handle


def read_report(path: Path) -> dict[str, Any]:
    """Return the report that mqop left there, or nothing."""
    try:
        report = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return report if isinstance(report, dict) and "mqop" in report else {}


def matching(folder: Path, pattern: re.Pattern[str]) -> list[Path]:
    """Return the files with such names, the report first."""
    files = [file for file in folder.glob("*") if pattern.fullmatch(file.name)]
    return sorted(files, key=lambda file: file.name != REPORT)
