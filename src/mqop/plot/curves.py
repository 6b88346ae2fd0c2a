"""The curves that a solver chose its parameter from."""

from typing import Any

import numpy as np

from mqop._base.checks import Array
from mqop._base.errors import InputError
from mqop.plot.canvas import axes_2d
from mqop.solvers import SolverResult


def gcv(result: SolverResult, *, ax: Any = None) -> Any:
    """Draw a solver's GCV function on `ax`, or on new axes, with the chosen parameter marked.

    Returns
    -------
    matplotlib.axes.Axes
    """
    ax = _axes(result, ax)
    ax.plot(result.parameters, _positive(result.gcv), _style(result))
    _mark(ax, result, result.parameters, result.gcv)
    ax.set(
        xscale="linear" if _counted(result) else "log",
        yscale="log",
        xlabel=_counted(result) or "regularization parameter λ",
        ylabel="weighted GCV function" if result.rule == "wgcv" else "GCV function",
    )
    return ax


def lcurve(result: SolverResult, *, ax: Any = None) -> Any:
    """Draw a solver's L-curve on `ax`, or on new axes, with the chosen parameter marked.

    Returns
    -------
    matplotlib.axes.Axes
    """
    ax = _axes(result, ax)
    # The two ends, where the solution or the residual collapses, would squeeze out the corner.
    shown = np.ones(len(result.parameters), bool)
    if not _counted(result):
        values = result.singular_values
        shown = result.parameters <= max(values[0], result.parameter)
        shown &= result.parameters >= min(values[-1], result.parameter) / 2
    residuals, norms = _positive(result.residual_norms), _positive(result.solution_norms)
    ax.plot(residuals[shown], norms[shown], _style(result))
    _mark(ax, result, residuals, norms)
    ax.set(xscale="log", yscale="log", xlabel="residual norm ‖Ax − b‖", ylabel="solution norm ‖x‖")
    return ax


def picard(result: SolverResult, *, ax: Any = None) -> Any:
    """Draw a solver's singular values, coefficients and their ratios on `ax`, or on new axes.

    Returns
    -------
    matplotlib.axes.Axes
    """
    ax = _axes(result, ax)
    values, coefficients = result.singular_values, _positive(result.coefficients)
    index = np.arange(1, len(values) + 1)
    ax.plot(index, values, "-", label=r"$\sigma_i$")
    ax.plot(index, coefficients, ".", markersize=4, label=r"$|u_i^H b|$")
    ax.plot(index, coefficients / values, "x", markersize=3, label=r"$|u_i^H b|\,/\,\sigma_i$")
    cut = {"color": "0.3", "linestyle": ":", "label": _label(result)}
    if _counted(result) == "rank":
        ax.axvline(result.parameter, **cut)
    elif not _counted(result) and 0 < result.parameter < np.inf:
        ax.axhline(result.parameter, **cut)
    ax.set(yscale="log", xlabel="index i", ylabel="magnitude")
    ax.legend(fontsize="small")
    return ax


def _axes(result: object, ax: Any) -> Any:
    if not isinstance(result, SolverResult):
        raise InputError(
            f"This plot takes a SolverResult, not {result!r:.60}. hkt and the other solvers return "
            "one, and a solution by one of the paper's methods has one as solver_result."
        )
    if not len(result.singular_values):
        raise InputError("This result has no curves: its right-hand side gave a zero solution.")
    ax = axes_2d(ax)
    ax.grid(alpha=0.3)
    return ax


def _positive(values: Array) -> Array:
    return np.where(np.isfinite(values) & (values > 0), values, np.nan)


def _counted(result: SolverResult) -> str:
    """Return what the parameter counts, or nothing if it is a λ."""
    if not isinstance(result.parameter, int):
        return ""
    return "iterate" if result.method == "lsqr" else "rank"


def _style(result: SolverResult) -> str:
    return ".-" if _counted(result) else "-"


def _label(result: SolverResult) -> str:
    if _counted(result):
        return f"{_counted(result)} {result.parameter} ({result.rule})"
    return f"λ = {result.parameter:.1e} ({result.rule})"


def _mark(ax: Any, result: SolverResult, x: Array, y: Array) -> None:
    """Mark the candidate nearest to the chosen parameter."""
    target = np.clip(result.parameter, result.parameters.min(), result.parameters.max())
    nearest = np.abs(np.log(result.parameters / target)).argmin()
    ax.plot(x[nearest], y[nearest], "o", color="C3", label=_label(result))
    ax.legend(fontsize="small")
