"""The curves of a sweep: its response, its transmission loss and its impulse response."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mqop._base.checks import Array, as_choice, as_points
from mqop.helmholtz import impulse, transmission
from mqop.model import Solution
from mqop.model.solution import (
    as_solutions,
    mean_sample,
    pressures_at,
    root_mean_square,
    sound_pressure_level,
)
from mqop.plot.canvas import axes_2d

_AXES = {"frequency": "frequency (Hz)", "k": "wavenumber k (rad/m)"}
_MOST_DOTS = 60
_LONGEST_LEGEND = 10
_LEAST_SPAN = 2.0  # dB: a flat response should look flat, and not show its rounding enlarged


def response(
    solutions: Iterable[Solution],
    points: ArrayLike | None = None,
    *,
    against: str = "frequency",
    ax: Any = None,
) -> Any:
    """Draw the sound pressure level against frequency. A cross marks what has not converged.

    Parameters
    ----------
    solutions
        As `sweep` returns them, in any order.
    points
        ``(n, 3)`` points, each of which gets a curve. The default is one curve, of the mean square
        pressure over the domain.
    against
        ``"frequency"`` or ``"k"``.
    ax
        The matplotlib axes to draw on. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    as_choice(against, "against", _AXES)
    given = as_solutions(solutions, "response")
    probes = None if points is None else as_points(points)
    if probes is None:
        sample = mean_sample(given[0].domain)
        pressures = np.array([[root_mean_square(u, sample)] for u in given])
    else:
        pressures = pressures_at(given, probes)
    abscissae = [getattr(u, against).real for u in given]
    return draw_response(abscissae, pressures, [u.converged for u in given], probes, against, ax)


def transmission_loss(
    solutions: Iterable[Solution],
    inlet: object = "inlet",
    outlet: object = "outlet",
    *,
    ax: Any = None,
) -> Any:
    """Draw `mqop.transmission_loss` against frequency. A cross marks what has not converged."""
    given = as_solutions(solutions, "transmission_loss")
    losses = transmission.transmission_loss(given, inlet, outlet)
    return draw_loss([u.frequency for u in given], losses, [u.converged for u in given], ax)


def impulse_response(
    solutions: Iterable[Solution], points: ArrayLike, sample_rate: float = 48000, *, ax: Any = None
) -> Any:
    """Draw `mqop.impulse_response` against time, with a curve for each of ``(n, 3)`` points."""
    times, pressures = impulse.impulse_response(solutions, points, sample_rate)
    return draw_impulse(times, pressures, as_points(points), ax)


def draw_impulse(times: Array, pressures: Array, probes: Array, ax: Any) -> Any:
    """Draw ``(probes, times)`` pressures, from a little before the time zero."""
    ax, (times, pressures) = axes_2d(ax), impulse.with_lead(times, pressures)
    for curve, label in zip(pressures, _labels(probes), strict=True):
        ax.plot(times, curve, linewidth=0.8, label=label)
    ax.set(xlabel="time (s)", ylabel="pressure (Pa)", xlim=times[[0, -1]])
    ax.grid(alpha=0.3)
    if len(probes) <= _LONGEST_LEGEND:
        ax.legend(fontsize="small", loc="upper right")
    return ax


def _labels(probes: Array) -> list[str]:
    return [f"({x:.4g}, {y:.4g}, {z:.4g}) m" for x, y, z in probes]


def draw_response(
    abscissae: ArrayLike,
    pressures: Array,
    converged: ArrayLike,
    probes: Array | None,
    against: str,
    ax: Any,
) -> Any:
    """Draw ``(frequencies, probes)`` pressures. Without `probes` they are the domain's mean."""
    labels = ["mean square over the domain"] if probes is None else _labels(probes)
    ax = _curves(axes_2d(ax), abscissae, sound_pressure_level(pressures), converged, labels)
    ax.set(xlabel=_AXES[against], ylabel="sound pressure level (dB re 20 µPa)")
    return ax


def draw_loss(frequencies: ArrayLike, losses: ArrayLike, converged: ArrayLike, ax: Any) -> Any:
    """Draw transmission losses in dB."""
    ax = _curves(axes_2d(ax), frequencies, np.reshape(losses, (-1, 1)), converged, [""])
    ax.set(xlabel=_AXES["frequency"], ylabel="transmission loss (dB)")
    return ax


def _curves(
    ax: Any, abscissae: ArrayLike, levels: Array, converged: ArrayLike, labels: list[str]
) -> Any:
    order = np.argsort(abscissae)
    x, levels, failed = np.take(abscissae, order), levels[order], ~np.asarray(converged)[order]
    for curve, label in zip(levels.T, labels, strict=True):
        shown = label if label and len(labels) <= _LONGEST_LEGEND else None
        ax.plot(x, curve, ".-" if len(x) <= _MOST_DOTS else "-", label=shown)
    if failed.any():
        crosses = np.repeat(x[failed], len(labels))
        ax.plot(crosses, levels[failed].ravel(), "kx", label="not converged")
    low, high = ax.get_ylim()
    if high - low < _LEAST_SPAN and ax.get_autoscaley_on():
        middle = (low + high) / 2
        ax.set_ylim(middle - _LEAST_SPAN / 2, middle + _LEAST_SPAN / 2, auto=True)
    ax.grid(alpha=0.3)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small")
    return ax
