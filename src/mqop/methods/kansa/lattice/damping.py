"""How strongly a domain's resonances are damped, from its walls and its medium alone.

Widths and gaps are in units of k². A mode of width μ amplifies a residual by at most 1/μ.
"""

from dataclasses import dataclass

import numpy as np

from mqop.geometry.vectors import unit
from mqop.model import Helmholtz

_SAMPLES, _NORMALS, _DIRECTIONS = 2000, 100, 100
# The mean width stands for all modes only if it is this share of the gap between them, and if waves
# in every direction are damped by this share of it.
_OVERLAP, _EVEN = 0.5, 0.125
_NEAREST = 0.25  # of the gap: how near to k² an undamped mode typically lies


@dataclass(frozen=True)
class Damping:
    """The `mean` width of the modes near k, the `least` for any direction, and their mean `gap`."""

    mean: float
    least: float
    gap: float

    @classmethod
    def of(cls, problem: Helmholtz) -> "Damping":
        domain, rng = problem.domain, np.random.default_rng(0)
        points, normals, faces = domain.sample_boundary(_SAMPLES, "halton", rng)
        a, b, _ = problem.coefficients(points, normals, faces)
        inside = problem.wavenumber(domain.sample_interior(_SAMPLES, 0))
        loss = np.abs((inside**2).imag)
        k = float(np.hypot(problem.k.real, np.pi / domain.diameter))
        flux = 2 * k**2 * (a * b.conj()).imag * domain.area / domain.volume

        # A plane wave loses the share 1 − |R|² at a wall. Even a grazing one has a small angle.
        directions = np.vstack([normals[:_NORMALS], unit(rng.normal(size=(_DIRECTIONS, 3)))])
        cosines = np.maximum(np.abs(directions @ normals.T), np.pi / (2 * k * domain.diameter))
        sizes = np.abs(a) ** 2 + np.abs(k * cosines * b) ** 2 + 2 * k * cosines * np.abs(a * b)
        least = (flux * cosines**2 / sizes).mean(axis=1).min()
        # Where k peaks away from the wall, it can trap waves that never reach it.
        if inside.real.max() > problem.wavenumber(points).real.max() + np.pi / domain.diameter:
            least = 0.0
        mean = (flux / 2 / (np.abs(a) ** 2 + np.abs(k * b) ** 2)).mean()
        gap = 4 * np.pi**2 / (domain.volume * np.hypot(k, 2 * np.pi / domain.volume ** (1 / 3)))
        return cls(max(mean + loss.mean(), 0.0), max(least + loss.min(), 0.0), gap)

    @property
    def width(self) -> float:
        """The reciprocal of the likely amplification of a residual."""
        return max(self.mean, _NEAREST * self.gap)

    @property
    def is_even(self) -> bool:
        """Whether no mode is likely to be amplified far more than that."""
        return self.mean >= _OVERLAP * self.gap and self.least >= _EVEN * self.mean
