"""The axes that a plot draws on, and figures that go straight to a file."""

from typing import Any

from mqop._base.errors import InputError, import_extra


def axes_2d(ax: Any, layout: str = "constrained") -> Any:
    """Return `ax`, or the axes of a new pyplot figure if it is None."""
    if ax is None:
        return _pyplot_figure(layout=layout).add_subplot()
    if not hasattr(ax, "plot"):
        raise InputError(f"ax must be one set of matplotlib axes, not {ax!r:.60}.")
    return ax


def axes_3d(ax: Any) -> Any:
    """Return `ax`, or the 3D axes of a new pyplot figure if it is None."""
    if ax is None:
        return _pyplot_figure().add_subplot(projection="3d")
    if getattr(ax, "name", None) != "3d":
        raise InputError('This plot needs 3D axes: make them with add_subplot(projection="3d").')
    return ax


def bare_figure(width: float, height: float, layout: str = "constrained") -> Any:
    """Return a figure to save, without pyplot, which would spend time looking for a screen."""
    figure_type = import_extra("matplotlib.figure", "plot", "Plotting").Figure
    return figure_type(figsize=(width, height), layout=layout)


def _pyplot_figure(**options: Any) -> Any:
    return import_extra("matplotlib.pyplot", "plot", "Plotting").figure(**options)
