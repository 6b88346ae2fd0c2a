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


def convolve(
    values: Array, source: Side, kernel: Array, target: Side, ranks: Communicator
) -> Array:
    """Take this rank's planes of the source to its planes of the target.

    Both have the shape (x, y, part, z). `kernel` is the Fourier transform of an even function, as
    ``[y, x, z]``, at this rank's `share` of the frequencies along y. Swapping the sides transposes.
    """
    (fx, fy, fz), (ex, ey, ez) = source.waves, target.waves
    parts, shares = values.shape[2], 2 * share_ends(len(fy) // 2, ranks)

    def through_spectrum(start: int, stop: int) -> None:
        count = stop - start
        spectrum = fx @ (before[start:stop].reshape(count, -1, fz.shape[1]) @ fz.T).reshape(
            count, fx.shape[1], -1
        )
        factors = kernel[start // 2 : stop // 2].repeat(2, axis=2)
        pairs = spectrum.reshape(count // 2, 2, len(fx) // 2, 2, parts, len(fz))
        pairs *= factors[:, None, :, None, None, :]
        lines = (spectrum.reshape(count, -1, len(ez)) @ ez).reshape(count, len(ex), -1)
        np.matmul(ex.T, lines, out=after[start:stop])

    with serial_blas():
        planes, lines = values.shape[:2]
        before = np.empty((len(fy), planes, parts * fz.shape[1]), values.dtype)
        _by_planes(fy, values.reshape(planes, lines, -1), before.swapaxes(0, 1))
        before = ranks.transposed(before, shares, source.ends, axis=0)
        after = np.empty((len(before), ex.shape[1], parts * ez.shape[1]), values.dtype)
        cost = _NANOSECONDS * parts * len(fx) * len(fz) * 2 * (fz.shape[1] + ez.shape[1])
        in_parallel(through_spectrum, len(before), cost)
        before = None
        after = ranks.transposed(after, target.ends, shares, axis=1)
        result = np.empty((after.shape[1], ey.shape[1], parts, ez.shape[1]), values.dtype)
        _by_planes(ey.T, after.swapaxes(0, 1), result.reshape(len(result), ey.shape[1], -1))
    return result


def share_ends(count: int, ranks: Communicator) -> Array:
    """Return where each rank's even share of `count` things begins."""
    return count * np.arange(ranks.size + 1) // ranks.size


def shares(count: int, ranks: Communicator) -> list[range]:
    return [range(start, stop) for start, stop in pairwise(share_ends(count, ranks))]


def _by_planes(matrix: Array, planes: Array, out: Array) -> None:
    def work(start: int, stop: int) -> None:
        np.matmul(matrix, planes[start:stop], out=out[start:stop])

    in_parallel(work, len(planes), _NANOSECONDS * matrix.size * planes.shape[2])
