"""The plots that ``mqop solve`` and ``mqop modes`` save."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from mqop._base.checks import Array
from mqop._base.errors import MissingExtraError
from mqop.io.case.reading import Case
from mqop.io.results.atomic import atomic_path
from mqop.io.results.run import Results
from mqop.model import Solution
from mqop.plot import field_slice
from mqop.plot.canvas import bare_figure
from mqop.plot.cutaway import Cutaway
from mqop.plot.responses import draw_impulse, draw_loss, draw_response

_MOST_CURVES, _MOST_IMPULSES = 8, 4
_MODES_ON_A_PAGE, _MODES_IN_A_ROW = 12, 4
_MODE_PIXELS = 260


@contextmanager
def if_possible() -> Iterator[None]:
    """Let a command go on without matplotlib."""
    try:
        yield
    except MissingExtraError as error:
        print(f"No plots were drawn. {error}", file=sys.stderr)


def save_figures(case: Case, results: Results, shown: Solution) -> None:
    """Save a slice of one solution, and the curves of a sweep."""
    folder, records = results.folder, results.records
    figure = bare_figure(7.5, 5, "compressed")
    ax = field_slice(shown, ax=figure.add_subplot())
    figure.set_figheight(min(2.0 + 6.5 * ax.get_data_ratio(), 5.5))
    _save(figure, case.title, folder / "slice.png")
    if len(records) == 1:
        return

    def column(key: str) -> list[Any]:
        return [entry.summary[key] for entry in records]

    figure = bare_figure(7.5, 5)
    against = "frequency" if case.by_frequency else "k"
    probes = case.probes[:_MOST_CURVES] if len(case.probes) else None
    pressures = np.array([entry.values[:_MOST_CURVES] for entry in records])
    if probes is None:
        pressures = np.array([[entry.overall] for entry in records])
    ax = figure.add_subplot()
    draw_response(column(against), pressures, column("converged"), probes, against, ax)
    _save(figure, case.title, folder / "response.png")
    if case.output.ports:
        figure = bare_figure(7.5, 5)
        ax = figure.add_subplot()
        draw_loss(column("frequency"), column("transmission_loss"), column("converged"), ax)
        _save(figure, case.title, folder / "transmission_loss.png")
    if impulse := case.output.impulse:
        figure, some = bare_figure(7.5, 5), slice(_MOST_IMPULSES)
        draw_impulse(impulse.times, results.impulses[some], case.probes[some], figure.add_subplot())
        _save(figure, case.title, folder / "impulse_response.png")


def save_mode_figures(
    folder: Path, title: str, modes: Sequence[Solution], closed: Array
) -> list[str]:
    """Save the pressure of each mode on the walls, a dozen to a page, and return the names."""
    view, names = Cutaway(modes[0].domain, _MODE_PIXELS, closed), []
    for start in range(0, len(modes), _MODES_ON_A_PAGE):
        page = modes[start : start + _MODES_ON_A_PAGE]
        columns = min(len(page), _MODES_IN_A_ROW)
        rows = -(-len(page) // columns)
        figure = bare_figure(max(2.6 * columns, 5), rows * (0.4 + 2.5 * view.aspect) + 0.4)
        for place, u in enumerate(page, 1):
            ax = figure.add_subplot(rows, columns, place)
            values = u.field.values(view.points).real
            peak = np.abs(values).max()
            view.draw(ax, values, "RdBu_r", -peak, peak)
            verdict = "" if u.converged else ", not converged"
            ax.set_title(f"{start + place}: {u.frequency:.5g} Hz{verdict}", fontsize="medium")
        names.append(f"modes-{start // _MODES_ON_A_PAGE + 1}.png" if start else "modes.png")
        _save(figure, title, folder / names[-1])
    return names


def _save(figure: Any, title: str, path: Path) -> None:
    if title:
        figure.suptitle(" ".join(title.split())[:80], parse_math=False, usetex=False)
    with atomic_path(path) as temporary:
        figure.savefig(temporary, dpi=130)
