"""``mqop paper``: the paper's tables beside mqop's figures, and its plots."""

import re
import sys
from argparse import Namespace
from pathlib import Path

from mqop._base.errors import MissingExtraError
from mqop.cli.status import SOLVED
from mqop.io.results.folder import make_folder, matching, replace_results, staging
from mqop.paper.experiments import EXPERIMENTS
from mqop.paper.figures import save_figures
from mqop.paper.measure import measure, warm_up
from mqop.paper.tables import NOTES, markdown, write_csv

# Asked of the default method: all that float64 can give, or what takes a moment.
_TOL, _QUICK_TOL = 1e-12, 1e-6
_FILES = re.compile(r"tables\.(md|csv)|\w+_(nodes|field|curves)\.png")


def run(arguments: Namespace) -> int:
    """Run the experiments, print each one's tables as it ends, and write the results."""
    out: Path = arguments.out
    make_folder(out)

    warm_up()
    tables = []
    for experiment in EXPERIMENTS:
        rows = []
        for row in experiment.small_rows() if arguments.quick else experiment.rows:
            print(
                f"{experiment.title}: about {row.nodes} {row.distribution} nodes", file=sys.stderr
            )
            rows.append(measure(experiment, row, _QUICK_TOL if arguments.quick else _TOL))
        print(markdown(rows), flush=True)
        tables.append(rows)
    print(NOTES)

    folder = staging(out, _FILES)
    (folder / "tables.md").write_text("\n".join([*map(markdown, tables), NOTES]), encoding="utf-8")
    write_csv(folder / "tables.csv", [row for rows in tables for row in rows])
    try:
        for rows in tables:
            save_figures(rows, folder)
    except MissingExtraError as error:
        print(f"No plots were drawn. {error}")
    replace_results(out, matching(folder, _FILES))
    print(f"Results are in {out}")
    return SOLVED
