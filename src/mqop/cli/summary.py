"""What ``mqop solve`` prints about its frequencies."""

import sys
import time
from itertools import groupby
from textwrap import fill
from typing import Any

import numpy as np

from mqop.io.case.reading import Case

_MOST_LINES = 10  # a longer sweep is summed up, and only a terminal also gets its lines
_MOST_REASONS = 5

Result = dict[str, Any]  # a frequency's entry in the report


class Summary:
    """Takes the results in any order, and prints them."""

    def __init__(self, case: Case) -> None:
        self._case, self._long = case, len(case.problems) > _MOST_LINES
        self._results: dict[int, Result] = {}
        self._printed, self._start = 0, time.monotonic()

    def add(self, index: int, result: Result) -> None:
        """Print a line: on a terminal at once, and elsewhere in the order of the case."""
        self._results[index] = result
        if sys.stdout.isatty():
            print(_line(result), flush=True)
        elif not self._long:
            while self._printed in self._results:
                print(_line(self._results[self._printed]), flush=True)
                self._printed += 1

    def close(self) -> None:
        """Sum up a long sweep, and list the stretches of it that missed `tol`."""
        if not self._long:
            return
        results = self._rising()
        met, reused = (sum(result[key] for result in results) for key in ("converged", "reused"))
        numbers = [key for key in ("error_estimate", "true_error", "unknowns") if key in results[0]]
        worst: Result = {key: np.max([result[key] for result in results]) for key in numbers}
        worst["basis"] = " and ".join(sorted({result["basis"] for result in results}))
        lines = [
            f"{len(results):,} frequencies, {self._span(results)}: {met:,} converged, "
            f"{reused:,} reused, {time.monotonic() - self._start:.1f} s",
            f"Largest {', '.join(_figures(worst | {'tol': results[0]['tol']}))}",
        ]
        stretches = groupby(results, lambda result: result["converged"])
        if missed := [self._span(list(some)) for converged, some in stretches if not converged]:
            lines.append(fill(f"NOT converged: {', '.join(missed)}", 100, subsequent_indent="  "))
        print("\n".join(lines), flush=True)

    def explain(self) -> None:
        """Say why the lowest of the frequencies that missed `tol` did so."""
        failed = [result for result in self._rising() if not result["converged"]]
        lines = [f"mqop: tol not met at {_wave(r)}. {r['message']}" for r in failed[:_MOST_REASONS]]
        if len(failed) > _MOST_REASONS:
            lines.append(f"report.json gives the reasons for {len(failed) - _MOST_REASONS} more.")
        print("\n".join([*lines, self._case.scale_hint]).rstrip(), file=sys.stderr, flush=True)

    def _rising(self) -> list[Result]:
        return sorted(self._results.values(), key=lambda result: result["k"])

    def _span(self, results: list[Result]) -> str:
        axis, form = ("frequency", "{} Hz") if self._case.by_frequency else ("k", "k = {}")
        ends = dict.fromkeys(f"{result[axis]:.6g}" for result in (results[0], results[-1]))
        return form.format(" to ".join(ends))


def _wave(result: Result) -> str:
    k = complex(result["k"], result["k_imag"]) if result["k_imag"] else result["k"]
    return f"k = {k:.6g} ({result['frequency']:.6g} Hz)"


def _figures(result: Result) -> list[str]:
    return [
        f"error estimate {result['error_estimate']:.1e} (tol {result['tol']:g})",
        *([f"true error {result['true_error']:.2e}"] if "true_error" in result else []),
        *([f"TL {result['transmission_loss']:.2f} dB"] if "transmission_loss" in result else []),
        f"basis {result['basis']}",
        f"{result['unknowns']} unknowns",
    ]


def _line(result: Result) -> str:
    verdict = "converged" if result["converged"] else "NOT converged"
    spent = "reused from an earlier run" if result["reused"] else f"{result['seconds']:.2f} s"
    return f"{_wave(result)}: {', '.join([verdict, *_figures(result), spent])}"
