"""The Fourier symbol of the Helmholtz operator, bounded away from zero. Lengths are in spacings."""

from dataclasses import dataclass

import numpy as np

from mqop._base.checks import Array

_SPREAD = 0.6  # of the range of k² is added to the width; from 0.3 to 1 the steps hardly change


@dataclass(frozen=True)
class Symbol:
    """``√((middle − |ξ|²)² + width²)``, which stands for ``|k² − |ξ|²|`` in a bounded domain."""

    middle: float
    width: float

    @classmethod
    def of(cls, least: float, most: float, loss: float, length: float) -> "Symbol":
        """Return the symbol for this range of Re k², this ``|Im k²|``, and a domain so long.

        Frequencies closer than π/length cannot be told apart there, which sets the least width.
        """
        middle, blur = (least + most) / 2, np.pi / length
        resolved = blur * np.sqrt(abs(middle) + blur**2)
        return cls(middle, float(np.linalg.norm([resolved, _SPREAD * (most - least), loss])))

    def inverse(self, squares: Array) -> Array:
        """Return the reciprocal at these ``|ξ|²``, and zero beyond the lattice's band."""
        return (squares < np.pi**2) / np.hypot(self.middle - squares, self.width)

    def wall_gains(self) -> tuple[float, float]:
        """Return the norms of the maps from a source to u, and to ∂u/∂n, on a plane.

        Each is greatest for some frequency along the plane, where it is an integral across it.
        """
        across = np.pi * np.linspace(0, 1, 400) ** 2
        along = np.append(0, np.clip(self.middle + self.width * np.linspace(-4, 4, 33), 0, None))
        weights = self.inverse(along[:, None] + across**2) ** 2 * np.gradient(across) / np.pi
        value, slope = (np.sqrt((weights @ across**power).max()) for power in (0, 2))
        return value, slope
