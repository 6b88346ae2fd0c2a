"""Measured rows beside the published ones, as Markdown and as CSV."""

from collections.abc import Sequence
from pathlib import Path

from mqop.io.results.report import write_table
from mqop.paper.measure import Measured

_NAMES = {
    "tikhonov": "Tikhonov",
    "ine-tsvd": "Ine-TSVD",
    "hkt": "HKT",
    "reg-gmres": "Reg-GMRES",
    "auto": "auto",
}

NOTES = """\
### Where mqop differs from the paper

- Errors are taken at random points inside and on the boundary, none of them a node.
- The paper gives no epsilon. Every row here takes mqop's default, from its nodes alone.
- The nodes are mqop's own, and so is the pump. A uniform grid has only about N nodes.
- The paper does not define Reg-GMRES. Here it is Arnoldi-Tikhonov with GCV.
- A condition number over 1e16 is set by rounding error, so the two agree only in being huge.
- Tikhonov's SVD stops once the rest of the matrix is rounding error, and the other methods never
  store the matrix. The paper's times are from MATLAB on another computer.
- auto is mqop's default method, which is not in the paper. It fits the row's nodes and may add its
  own. Beside it stands the paper's best error in that row.
- The paper's errors near 1e-10, in the ball with random nodes, are beyond the square system here.
"""


def markdown(rows: Sequence[Measured]) -> str:
    """Return one experiment's tables of errors, times and parameters."""
    experiment = rows[0].experiment
    names = [_NAMES[method] for method in rows[0].runs]
    parameters = [
        f"{_NAMES[method]} {'rank' if method == 'ine-tsvd' else 'lambda'}"
        for method in experiment.methods
    ]
    parts = [
        f"### {experiment.title}, k = 3, {experiment.steps} steps; auto at tol={rows[0].tol:g}",
        "Relative max-norm error off the nodes (the paper's in brackets):",
        _table(rows, [*names, "auto's N"], [_errors(row) for row in rows]),
        "Time in seconds (the paper's in brackets):",
        _table(rows, names, [_times(row) for row in rows]),
        "Condition number (the paper's in brackets), and the parameters that GCV chose:",
        _table(rows, ["epsilon", "condition", *parameters], [_parameters(row) for row in rows]),
    ]
    return "\n\n".join(parts) + "\n"


def write_csv(path: Path, rows: Sequence[Measured]) -> None:
    """Write one line for each method on each row."""
    records = [
        {
            "domain": row.experiment.name,
            "distribution": row.published.distribution,
            "method": method,
            "nodes": run.nodes,
            "paper_nodes": row.published.nodes,
            "error": f"{run.error:.3e}",
            "paper_error": _paper_error(row, method),
            "seconds": f"{run.seconds:.3f}",
            "paper_seconds": _paper_seconds(row, method),
            "condition": f"{row.condition:.3e}" if run.result else None,
            "paper_condition": row.published.condition if run.result else None,
            "epsilon": f"{row.epsilon:.6g}" if run.result else None,
            "steps": run.result.steps if run.result else None,
            "parameter": f"{run.result.parameter:.4g}" if run.result else None,
        }
        for row in rows
        for method, run in row.runs.items()
    ]
    write_table(path, list(records[0]), (list(record.values()) for record in records))


def _paper_error(row: Measured, method: str) -> float:
    errors = dict(zip(row.experiment.methods, row.published.errors, strict=True))
    return errors.get(method, min(errors.values()))


def _paper_seconds(row: Measured, method: str) -> float | None:
    return dict(zip(row.experiment.methods, row.published.seconds, strict=True)).get(method)


def _errors(row: Measured) -> list[str]:
    cells = [f"{run.error:.1e} ({_paper_error(row, m):.1e})" for m, run in row.runs.items()]
    return [*cells, str(row.runs["auto"].nodes)]


def _times(row: Measured) -> list[str]:
    pairs = [(run.seconds, _paper_seconds(row, method)) for method, run in row.runs.items()]
    return [f"{own:.2f}" + (f" ({paper:.2f})" if paper else "") for own, paper in pairs]


def _parameters(row: Measured) -> list[str]:
    chosen = [run.result.parameter for run in row.runs.values() if run.result]
    return [
        f"{row.epsilon:.3f}",
        f"{row.condition:.1e} ({row.published.condition:.1e})",
        *(str(value) if isinstance(value, int) else f"{value:.1e}" for value in chosen),
    ]


def _table(rows: Sequence[Measured], header: list[str], cells: list[list[str]]) -> str:
    """Return a Markdown table that is also aligned as plain text."""
    lines = [["nodes", "N", *header]]
    for row, values in zip(rows, cells, strict=True):
        lines.append([row.published.distribution, str(len(row.nodes)), *values])
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)
