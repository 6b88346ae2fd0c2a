"""A convolution from one grid to another, as Fourier transforms along each axis.

The transforms are dense matrices of cosines and sines. At a few hundred points to a side BLAS
applies them as fast as an FFT would, and they can also pad, crop and resample for nothing. The
spectrum is formed a few planes at a time, and is never held whole.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mqop._base.checks import Array
from mqop._base.communicator import Communicator
from mqop._base.threads import in_parallel, serial_blas
from mqop.kernels.spectrum import scale

_CACHED = 2**14  # frequencies for each cosine or sine along y
_NANOSECONDS = 0.04  # for one multiply-add in BLAS


@dataclass(frozen=True, eq=False)
class Side:
    """The grid on one side of a convolution, of which each rank holds some planes across x.

    Attributes
    ----------
    waves : three ndarrays
        For each axis, ``[2a]`` is the cosine of frequency a on the grid, and ``[2a + 1]`` its sine.
        The columns for x are those of all the ranks' planes in turn, so a plane may repeat.
    ends : (ranks + 1,) ndarray
        Where each rank's planes begin among those columns.
    """

    waves: tuple[Array, ...]
    ends: Array

    @classmethod
    def of(cls, waves: list[Array], planes: list[range], dtype: type) -> "Side":
        waves = [waves[0][:, np.concatenate(planes).astype(int)], *waves[1:]]
        ends = np.cumsum([0, *map(len, planes)])
        return cls(tuple(np.ascontiguousarray(part, dtype) for part in waves), ends)


def waves(frequencies: Array, places: Array) -> Array:
    """Return the cosines and sines of these frequencies at these places, as `Side` orders them."""
    phases = np.outer(frequencies, places)
    return np.stack([np.cos(phases), np.sin(phases)], axis=1).reshape(-1, len(places))


@dataclass(frozen=True, eq=False)
class Kernel:
    """The Fourier transform of an even function, at this rank's `shares` of the frequencies along y.

    Attributes
    ----------
    values : (y, x, z) ndarray
    reach : (y, 2) ndarray
        How many of the frequencies along x and z matter. The function's band is a ball.
    """

    values: Array
    reach: Array

    @classmethod
    def within_ball(cls, values: Array, axes: list[Array], planes: range) -> "Kernel":
        x, y, z = axes
        radii = np.sqrt(max(xi[-1] + xi[0] for xi in axes) ** 2 - y[planes] ** 2)
        return cls(values, np.column_stack([np.searchsorted(xi, radii) for xi in (x, z)]).clip(1))


def convolve(
    values: Array, source: Side, kernel: Kernel, target: Side, ranks: Communicator
) -> Array:
    """Take this rank's planes of the source to its planes of the target.

    Both have the shape (x, y, part, z). Swapping the sides gives the transpose.
    """
    (fx, fy, fz), (ex, ey, ez) = source.waves, target.waves
    (planes, lines, parts, depth), dtype = values.shape, values.dtype
    ends = 2 * share_ends(len(fy) // 2, ranks)

    def through_spectrum(first: int, last: int, before: Array, after: Array) -> None:
        # A few planes at a time stay in the cache.
        for start in range(first, last, count := max(_CACHED // (len(fx) * len(fz)), 1) * 2):
            some, (x, z) = slice(start, min(start + count, last)), 2 * kernel.reach[start // 2]
            part = before[some].reshape(-1, depth) @ fz[:z].T
            spectrum = (fx[:x] @ part.reshape(-1, fx.shape[1], parts * z)).reshape(-1, x, parts, z)
            scale(spectrum, kernel.values[start // 2 :])
            part = spectrum.reshape(-1, z) @ ez[:z]
            np.matmul(ex[:x].T, part.reshape(len(spectrum), x, -1), out=after[some])

    with serial_blas():
        before = np.empty((len(fy), planes, parts * depth), dtype)
        _by_planes(fy, values.reshape(planes, lines, parts * depth), before.swapaxes(0, 1))
        before = ranks.transposed(before, ends, source.ends, axis=0)
        after = np.empty((len(before), ex.shape[1], parts * ez.shape[1]), dtype)
        cost = _NANOSECONDS * parts * len(fx) * len(fz) * (depth + ez.shape[1])
        in_parallel(through_spectrum, len(before), cost, before, after)
        del before
        after = ranks.transposed(after, target.ends, ends, axis=1)
        result = np.empty((after.shape[1], ey.shape[1], after.shape[2]), dtype)
        _by_planes(ey.T, after.swapaxes(0, 1), result)
    return result.reshape(len(result), ey.shape[1], parts, ez.shape[1])


def share_ends(count: int, ranks: Communicator) -> Array:
    """Return where each rank's even share of `count` things begins."""
    return count * np.arange(ranks.size + 1) // ranks.size


def shares(count: int, ranks: Communicator) -> list[range]:
    return [range(start, stop) for start, stop in pairwise(share_ends(count, ranks))]


def _by_planes(matrix: Array, planes: Array, out: Array) -> None:
    def work(start: int, stop: int) -> None:
        np.matmul(matrix, planes[start:stop], out=out[start:stop])

    in_parallel(work, len(planes), _NANOSECONDS * matrix.size * planes.shape[2])
