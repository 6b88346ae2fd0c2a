"""The right preconditioner of a collocation operator whose centres lie on a lattice."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy

from mqop._base.checks import Array
from mqop._base.communicator import Communicator
from mqop._base.linear_operator import CheckedOperator
from mqop._base.threads import thread_count
from mqop.operators.lattice import spectra
from mqop.operators.lattice.convolution import Side, shares, waves
from mqop.operators.lattice.layout import REFINEMENT, Lattice, ticks
from mqop.operators.lattice.spline_rows import as_numbers, as_pairs
from mqop.operators.lattice.sums import LatticeSum
from mqop.operators.lattice.symbol import Symbol

_LAYERS = 2  # of centres, by which D² reaches beyond the bells
# Spacings between the bells and their next period, which leave an error of 1e-4. Their tails cancel
# in a wave, but add up in a field that varies slowly: one whose (kh)² is below this.
_PADDING, _SLOW_PADDING, _SLOW = 6, 24, 0.5


class FourierPreconditioner(CheckedOperator):
    """``P y = D²·DST(S·y)``. See `fourier_preconditioner`."""

    def __init__(
        self, lattice: Lattice, symbol: Symbol, nodes: Callable[[], Array] | None = None
    ) -> None:
        self.lattice, self.symbol, self._nodes = lattice, symbol, nodes
        self._counts = [n - 2 * _LAYERS for n in lattice.shape]
        self._frequencies = [np.pi * np.arange(1, n + 1) / (n + 1) for n in self._counts]
        super().__init__(np.dtype(float), (lattice.size, int(np.prod(self._counts))))

    def __repr__(self) -> str:
        return f"<Fourier preconditioner {self.shape[0]}×{self.shape[1]}>"

    def fused(self, ranks: Communicator, real: type, band: float = REFINEMENT) -> LatticeSum:
        """Return the map from y to the spline of ``P y``, in this precision.

        D² turns each multiquadric into a bell. Their sum needs a period half as long as that of
        the multiquadrics, and its terms do not cancel. Frequencies above ``band·π`` are left out.
        """
        padding = _PADDING if self.symbol.middle > _SLOW else _SLOW_PADDING
        axes = [spectra.frequencies(n + padding) for n in self._counts]
        axes = [xi[xi < band * np.pi] for xi in axes]
        matrices = [
            scipy.fft.dstn(waves(xi, ticks(n)), type=1, axes=1, norm="ortho")
            for xi, n in zip(axes, self._counts, strict=True)
        ]
        planes = shares(self._counts[0], ranks)
        return LatticeSum(
            Side.of(matrices, planes, real),
            spectra.bell_kernel(axes, ranks, real),
            spectra.grid_side(self.lattice, axes, ranks, real),
            ranks,
            self._scales(planes[ranks.rank], real)[:, :, None],
        )

    def watch(self, y: Array) -> Array:
        """Return the field of ``P y`` at a few nodes, nearly, for a solver to see it settle."""
        inverse, (x, *others) = self._watching
        pairs = as_pairs(inverse * y.reshape(inverse.shape)).reshape(len(inverse), -1)
        planes = as_numbers((x @ pairs).reshape(len(x), *inverse.shape[1:], -1))
        return np.einsum("py,pyz,pz->p", others[0], planes, others[1], optimize=True)

    def random_waves(self, ranks: Communicator, seed: int) -> Array:
        """Return this rank's part of a complex y whose field is random waves near k."""
        (x, y, z), planes = self._frequencies, []
        for index in shares(len(x), ranks)[ranks.rank]:
            noise = np.random.default_rng([seed, index]).standard_normal((len(y), len(z), 2))
            planes.append(
                as_numbers(noise) * self.symbol.inverse(x[index] ** 2 + y[:, None] ** 2 + z**2)
            )
        return np.array(planes, np.complex64).ravel()

    @cached_property
    def _watching(self) -> tuple[Array, list[Array]]:
        assert self._nodes is not None
        places = (self._nodes() - self.lattice.middle).T / self.lattice.spacing
        sines = [
            np.sin(np.outer(place + (len(xi) + 1) / 2, xi))
            for place, xi in zip(places, self._frequencies, strict=True)
        ]
        x, y, z = np.ix_(*self._frequencies)
        return self.symbol.inverse(x**2 + y**2 + z**2), sines

    def _scales(self, planes: range, real: type) -> Array:
        """Return S on some planes across x."""
        x, y, z = self._frequencies
        scales: Array = np.empty((len(planes), len(y), len(z)), real)
        for plane, xi in zip(scales, x[planes], strict=True):
            inverse = self.symbol.inverse(xi**2 + y[:, None] ** 2 + z**2)
            plane[:] = REFINEMENT**2 * inverse / spectra.bell(xi, y[:, None], z)
        return scales

    @cached_property
    def _all_scales(self) -> Array:
        return self._scales(range(self._counts[0]), float)[..., None]

    def _apply(self, block: Array) -> Array:
        bells = _sine_transform(self._all_scales * block.reshape(*self._counts, -1))
        padded = np.pad(bells, [(_LAYERS, _LAYERS)] * 3 + [(0, 0)])
        return _twice_differenced(padded).reshape(self.shape[0], -1)

    def _apply_transposed(self, block: Array) -> Array:
        inner = (slice(_LAYERS, -_LAYERS),) * 3
        bells = _twice_differenced(block.reshape(*self.lattice.shape, -1))[inner]
        return (self._all_scales * _sine_transform(bells)).reshape(self.shape[1], -1)


def _sine_transform(values: Array) -> Array:
    return scipy.fft.dstn(values, type=1, axes=(0, 1, 2), norm="ortho", workers=thread_count())


def _twice_differenced(values: Array) -> Array:
    for _ in range(2):
        result = -6 * values
        for axis in range(3):
            ahead, behind = ((slice(None),) * axis + (part,) for part in np.s_[1:, :-1])
            result[ahead] += values[behind]
            result[behind] += values[ahead]
        values = result
    return values
