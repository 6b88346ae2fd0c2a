"""Impulse responses, from solutions at evenly spaced frequencies."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mqop._base.checks import Array, as_points, as_positive
from mqop._base.errors import AccuracyWarning, InputError, warn
from mqop.model.solution import Solution, as_solutions, pressures_at

_FEWEST = 8  # frequencies, below which the tapers leave nothing
_UNEVEN = 1e-3  # of a step: how far typed digits may put a frequency from its place
_MOST_SAMPLES = 50_000_000
_TAPER = 0.1  # of the band, at each end
_LEAST_TAPER = 8  # steps: a narrower taper would itself ring for much of the period
# The response has died away if, in the fourth fifth of the period, it is below this share of its
# loudest fifth. It then falls to under 1% in a whole period. The last fifth holds the tapers' echo.
_QUIET = 0.05
_FLOOR = 2  # times what the tapers alone leave there, which matters if the frequencies are few


def impulse_response(
    solutions: Iterable[Solution], points: ArrayLike, sample_rate: float = 48000
) -> tuple[Array, Array]:
    """Return the pressure at some points after the sources give one pulse, at the time zero.

    Parameters
    ----------
    solutions
        At evenly spaced frequencies, in any order, as `sweep` returns them. The band may start
        anywhere, and need not hold 0 Hz.
    points : (n, 3) array_like
    sample_rate
        In Hz. It must be above twice the highest frequency.

    Returns
    -------
    times : (m,) ndarray
        In seconds, over one period 1/Δf, for the step Δf between the frequencies.
    pressures : (n, m) ndarray
        In Pa, for a pulse of one sample. A row is periodic, and its last eighth holds the ringing
        before the time zero. So convolve a signal with ``np.roll(row, m // 8)`` to hear it.

    Warns
    -----
    AccuracyWarning
        If the response has not died away within 1/Δf, so that its tail wraps around to its start.
        Also if a solution has not converged.

    Notes
    -----
    A row is ``2·Δf/sample_rate · Re Σ w(f)·u(f)·exp(2πi·f·t)``, so its discrete Fourier transform
    is w·u. The weight w falls to zero as a raised cosine over the top tenth of the band, and over
    its lowest octave. That lower taper takes at least eight steps, and at most a tenth of the band.
    """
    given, probes = as_solutions(solutions, "impulse_response"), as_points(points)
    synthesis = Synthesis.of([u.frequency for u in given], sample_rate, len(probes))
    if failed := [u.frequency for u in given if not u.converged]:
        warn(
            f"{len(failed)} of the {len(given)} solutions have not converged, the first at "
            f"{min(failed):.6g} Hz, so the impulse response may be wrong by more than tol.",
            AccuracyWarning,
        )
    pressures, doubt = synthesis.response(pressures_at(given, probes))
    if doubt:
        warn(doubt, AccuracyWarning)
    return synthesis.times, pressures


@dataclass(frozen=True, eq=False)
class Synthesis:
    """The sum over one band. `order` sorts its frequencies, which rise from `lowest` by `step`."""

    order: Array
    lowest: float
    step: float
    sample_rate: float

    @classmethod
    def of(cls, frequencies: ArrayLike, sample_rate: float, rows: int) -> "Synthesis":
        """Check all that can be checked before anything is solved, for so many points."""
        rate, order = as_positive(sample_rate, "sample_rate"), np.argsort(frequencies)
        rising = np.take(frequencies, order)
        steps, even = np.diff(rising), np.linspace(rising[0], rising[-1], len(rising))
        if len(steps) and not np.abs(rising - even).max() < _UNEVEN * steps.mean():
            raise InputError(
                "An impulse response needs evenly spaced frequencies, but the step is "
                f"{steps.min():.6g} Hz after {rising[steps.argmin()]:.6g} Hz, and "
                f"{steps.max():.6g} Hz after {rising[steps.argmax()]:.6g} Hz. Sweep with one step."
            )
        if len(rising) < _FEWEST:
            raise InputError(
                f"An impulse response needs at least {_FEWEST} evenly spaced frequencies, not "
                f"{len(rising)}. Sweep a band."
            )
        if rate <= 2 * rising[-1]:
            raise InputError(
                f"sample_rate={rate:g} cannot hold {rising[-1]:.6g} Hz. Give over twice that."
            )
        if (count := max(rows, 1) * rate / steps.mean()) > _MOST_SAMPLES:
            raise InputError(
                f"The impulse responses would have {count:.3g} samples in all, above the limit of "
                f"{_MOST_SAMPLES:,}. Lower sample_rate, or take fewer points."
            )
        return cls(order, float(rising[0]), float(steps.mean()), rate)

    @property
    def times(self) -> Array:
        return np.arange(np.ceil(self.sample_rate / self.step - 1e-6)) / self.sample_rate

    @property
    def weights(self) -> Array:
        """The taper by rising frequency. It reaches zero a step beyond each end, or at 0 Hz."""
        start, count = min(self.lowest / self.step, 1), len(self.order)
        upper = _TAPER * count
        lower = min(max(self.lowest / self.step, _LEAST_TAPER), upper)
        rising, falling = (
            (start + np.arange(count)) / (start + lower),
            np.arange(count, 0, -1) / (1 + upper),
        )
        return np.sin(np.pi / 2 * np.minimum(rising, falling).clip(max=1)) ** 2

    def response(self, spectra: Array) -> tuple[Array, str]:
        """Return the ``(n, m)`` pressures for ``(frequencies, n)`` spectra, and any doubt."""
        from scipy.signal import CZT  # slow to import

        if not np.isfinite(spectra).all():
            raise InputError("A point lies on a point source, where the pressure is infinite.")
        times, weights, share = self.times, self.weights, self.step / self.sample_rate
        transform = CZT(len(spectra), len(times), np.exp(2j * np.pi * share))
        carrier = 2 * share * np.exp(2j * np.pi * self.lowest * times)
        pressures, left = np.empty((spectra.shape[1], len(times))), 0.0
        for row, spectrum in zip(pressures, spectra[self.order].T, strict=True):
            row[:] = (analytic := carrier * transform(weights * spectrum)).real
            left = max(left, _late_share(analytic))
        floor = _FLOOR * _late_share(transform(weights))
        doubt = (
            f"The impulse response has not died away within 1/Δf = {1 / self.step:.3g} s: late in "
            f"that time it still has {left:.0%} of its amplitude, and its tail wraps around to its "
            "start. Sweep with a smaller step, or add absorption."
        )
        return pressures, doubt if left > np.hypot(_QUIET, floor) else ""


def _late_share(signal: Array) -> float:
    fifths = [np.linalg.norm(part) for part in np.array_split(signal, 5)]
    return float(fifths[3] / (np.max(fifths) or 1))


def with_lead(times: Array, pressures: Array) -> tuple[Array, Array]:
    """Move the ringing before the time zero from the end of the period to its start."""
    lead = len(times) // _LEAST_TAPER
    return times - times[lead], np.roll(pressures, lead, axis=1)
