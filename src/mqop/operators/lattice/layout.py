"""Centres on a cubic lattice, and the finer grid on which their sum is a spline."""

from dataclasses import dataclass

import numpy as np

from mqop._base.checks import Array
from mqop.kernels.simd import WIDTH

# ε times the spacing. A sharper basis leaves aliases whose residual damps resonances in least
# squares, and a flatter one needs a wider margin.
FLATNESS = 0.4
# Spacings from the box that a lattice serves to its outermost centres, at least. With two fewer the
# preconditioner takes three times the steps.
MARGIN = 7.75
_SPARE = 15  # spacings along each axis, which the grid need not cover
REFINEMENT = 1.5  # grid steps to a spacing
HALO = WIDTH // 2  # grid points beyond that box, which the spline needs


@dataclass(frozen=True, eq=False)
class Lattice:
    """`shape` centres around `middle`, in C order."""

    middle: Array
    epsilon: float
    shape: tuple[int, int, int]

    @classmethod
    def around(cls, bounds: Array, spacing: float, margin: float = MARGIN) -> "Lattice":
        """Return the lattice that serves the box between these ``(2, 3)`` corners."""
        x, y, z = (round(side / spacing + 2 * margin) + 1 for side in bounds[1] - bounds[0])
        return cls._snapped(bounds.mean(axis=0), FLATNESS / spacing, (x, y, z))

    @classmethod
    def of(cls, centers: Array, epsilon: float) -> "Lattice | None":
        """Return the lattice that has these ``(m, 3)`` centres and this ε, if there is one."""
        spacing = FLATNESS / epsilon
        counts = np.rint((centers[-1] - centers[0]) / spacing) + 1
        if counts.min() <= _SPARE or counts.prod() != len(centers):
            return None
        x, y, z = map(int, counts)
        lattice = cls._snapped((centers[0] + centers[-1]) / 2, epsilon, (x, y, z))
        rounding = 16 * np.spacing(np.abs(centers[[0, -1]]).max())
        return lattice if np.abs(lattice.centers() - centers).max() <= rounding else None

    @classmethod
    def _snapped(cls, middle: Array, epsilon: float, shape: tuple[int, int, int]) -> "Lattice":
        """Round the middle, so that the centres and ε give the same lattice again to the bit."""
        unit = 2.0 ** np.floor(np.log2(1e-6 / epsilon))
        return cls(unit * np.rint(middle / unit), float(epsilon), shape)

    @property
    def size(self) -> int:
        return self.shape[0] * self.shape[1] * self.shape[2]

    @property
    def spacing(self) -> float:
        return FLATNESS / self.epsilon

    @property
    def step(self) -> float:
        """The spacing of the grid."""
        return self.spacing / REFINEMENT

    @property
    def grid_shape(self) -> tuple[int, int, int]:
        """The grid's points along each axis. The last count is a whole number of vectors."""
        x, y, z = (int(REFINEMENT * (n - 1 - _SPARE)) + 2 * HALO for n in self.shape)
        return x, y, -(-z // WIDTH) * WIDTH

    @property
    def grid_origin(self) -> Array:
        return self.middle - self.step * (np.array(self.grid_shape) - 1) / 2

    def centers(self) -> Array:
        """Return the ``(size, 3)`` centres."""
        axes = [m + self.spacing * ticks(n) for m, n in zip(self.middle, self.shape, strict=True)]
        return np.stack(np.broadcast_arrays(*np.ix_(*axes)), axis=-1).reshape(-1, 3)

    def reaches(self, points: Array) -> Array:
        """Return which points the spline reaches, to a twentieth of a step."""
        half = self.step * ((np.array(self.grid_shape) - WIDTH + 1) / 2 + 0.05)
        return (np.abs(points - self.middle) <= half).all(axis=1)

    def locate(self, points: Array) -> tuple[Array, Array]:
        """Return the first grid point of each point's spline, and the offset t from its middle."""
        places = (points - self.grid_origin) / self.step - (HALO - 0.5)
        corners = np.rint(places).clip(0, np.array(self.grid_shape) - WIDTH)
        return corners.astype(np.intp), places - corners


def ticks(count: int) -> Array:
    """Return `count` numbers, one apart, that lie evenly around zero."""
    return np.arange(count) - (count - 1) / 2
