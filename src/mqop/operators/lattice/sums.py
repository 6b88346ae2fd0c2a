"""From coefficients on a lattice to the spline of their sum, and back by the transpose."""

from dataclasses import dataclass

import numpy as np

from mqop._base.checks import Array
from mqop._base.communicator import Communicator
from mqop._base.threads import serial_blas
from mqop.operators.lattice import spectra
from mqop.operators.lattice.convolution import Kernel, Side, convolve, shares, waves
from mqop.operators.lattice.layout import Lattice, ticks
from mqop.operators.lattice.spline_rows import as_numbers, as_pairs


@dataclass(frozen=True, eq=False)
class LatticeSum:
    """A real linear map from this rank's planes of coefficients to its planes of the grid.

    Attributes
    ----------
    scales : (x, y, 1, z) ndarray or float
        Factors on the coefficients.
    """

    source: Side
    kernel: Kernel
    target: Side
    ranks: Communicator
    scales: Array | float = 1.0

    @classmethod
    def of_multiquadrics(cls, lattice: Lattice, ranks: Communicator) -> "LatticeSum":
        """Return the sum of the multiquadrics, in double precision since its terms cancel."""
        axes = spectra.multiquadric_axes(lattice)
        matrices = [waves(xi, ticks(n)) for xi, n in zip(axes, lattice.shape, strict=True)]
        source = Side.of(matrices, shares(lattice.shape[0], ranks), float)
        target = spectra.grid_side(lattice, axes, ranks, float)
        with serial_blas():  # BLAS's threads would change the last bits of a field that is loaded
            return cls(source, spectra.multiquadric_kernel(lattice, ranks), target, ranks)

    @property
    def real(self) -> type:
        """The precision, as a type of float."""
        return self.kernel.values.dtype.type

    @property
    def part(self) -> slice:
        """This rank's coefficients among all."""
        (_, y, z), ends, rank = self.source.waves, self.source.ends, self.ranks.rank
        return slice(*(y.shape[1] * z.shape[1] * ends[rank : rank + 2]))

    def grid(self, coefficients: Array) -> Array:
        """Return the ``(x, y, part, z)`` spline for a real or complex vector."""
        _, y, z = self.source.waves
        pairs = as_pairs(np.ascontiguousarray(coefficients))
        pairs = pairs.reshape(-1, y.shape[1], z.shape[1], pairs.shape[1]).swapaxes(2, 3)
        values = np.multiply(pairs, self.scales, out=np.empty(pairs.shape, self.real))
        return convolve(values, self.source, self.kernel, self.target, self.ranks)

    def transposed(self, grid: Array) -> Array:
        """Return the vector that the transpose of `grid` makes."""
        values = convolve(grid, self.target, self.kernel, self.source, self.ranks)
        pairs = np.empty(values.swapaxes(2, 3).shape, values.dtype)
        np.multiply(values, self.scales, out=pairs.swapaxes(2, 3))
        return as_numbers(pairs).reshape(-1)
