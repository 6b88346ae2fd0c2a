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
_ROUNDS = 4  # ranks exchange the spectrum in parts, since an exchange holds it twice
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
    """The Fourier transform of an even function, at this rank's `own_frequencies`.

    Attributes
    ----------
    values : (y, x, z) ndarray
    reach : (y, 2) ndarray
        How many of the frequencies along x and z matter. The function's band is a ball.
    """

    values: Array
    reach: Array

    @classmethod
    def within_ball(cls, values: Array, axes: list[Array], planes: Array) -> "Kernel":
        x, y, z = axes
        radii = np.sqrt(max(xi[-1] + xi[0] for xi in axes) ** 2 - y[planes] ** 2)
        reach = np.column_stack([np.searchsorted(xi, radii) for xi in (x, z)]).clip(1)
        # Planes that are worked together take the widest reach, which must not change the sum.
        for plane, (lines, depth) in zip(values, reach, strict=True):
            plane[lines:] = plane[:, depth:] = 0
        return cls(values, reach)


def convolve(
    values: Array, source: Side, kernel: Kernel, target: Side, ranks: Communicator
) -> Array:
    """Take this rank's planes of the source to its planes of the target.

    Both have the shape (x, y, part, z). Swapping the sides gives the transpose.
    """
    (fx, fy, fz), (ex, ey, ez) = source.waves, target.waves
    (planes, lines, parts, depth), dtype = values.shape, values.dtype
    values, width = values.reshape(planes, lines, parts * depth), parts * ez.shape[1]
    result = np.empty((np.diff(target.ends)[ranks.rank], ey.shape[1], width), dtype)

    def through_spectrum(first: int, last: int, before: Array, after: Array, done: int) -> None:
        # A few planes at a time stay in the cache.
        for start in range(first, last, count := max(_CACHED // (len(fx) * len(fz)), 1) * 2):
            some, own = slice(start, min(start + count, last)), (done + start) // 2
            x, z = 2 * kernel.reach[own]
            part = before[some].reshape(-1, depth) @ fz[:z].T
            spectrum = (fx[:x] @ part.reshape(-1, fx.shape[1], parts * z)).reshape(-1, x, parts, z)
            scale(spectrum, kernel.values[own:])
            part = spectrum.reshape(-1, z) @ ez[:z]
            np.matmul(ex[:x].T, part.reshape(len(spectrum), x, -1), out=after[some])

    done, cost = 0, _NANOSECONDS * parts * len(fx) * len(fz) * (depth + ez.shape[1])
    with serial_blas():
        for ends in 2 * _rounds(len(fy) // 2, ranks):
            some = slice(ends[0], ends[-1])
            before = np.empty((len(fy[some]), planes, parts * depth), dtype)
            _by_planes(fy[some], values, before.swapaxes(0, 1))
            before = ranks.transposed(before, ends - ends[0], source.ends, axis=0)
            after = np.empty((len(before), ex.shape[1], width), dtype)
            in_parallel(through_spectrum, len(before), cost, before, after, done)
            done += len(before)
            del before
            after = ranks.transposed(after, target.ends, ends - ends[0], axis=1)
            _by_planes(ey[some].T, after.swapaxes(0, 1), result, adding=ends[0] > 0)
    return result.reshape(len(result), ey.shape[1], parts, ez.shape[1])


def shares(count: int, ranks: Communicator) -> list[range]:
    """Return each rank's even share of `count` things."""
    return [range(*ends) for ends in pairwise(count * np.arange(ranks.size + 1) // ranks.size)]


def own_frequencies(count: int, ranks: Communicator) -> Array:
    """Return the indices of this rank's frequencies along y."""
    return np.concatenate([np.arange(*ends[ranks.rank :][:2]) for ends in _rounds(count, ranks)])


def _rounds(count: int, ranks: Communicator) -> Array:
    """Return, for each round of exchanges, where each rank's frequencies along y begin and end."""
    rounds = 1 if ranks.size == 1 else _ROUNDS
    places = ranks.size * np.arange(rounds)[:, None] + np.arange(ranks.size + 1)
    return count * places // (rounds * ranks.size)


def _by_planes(matrix: Array, planes: Array, out: Array, adding: bool = False) -> None:
    def work(start: int, stop: int) -> None:
        if not adding:
            np.matmul(matrix, planes[start:stop], out=out[start:stop])
        for index in range(start, stop) if adding else ():
            out[index] += matrix @ planes[index]

    in_parallel(work, len(planes), _NANOSECONDS * matrix.size * planes.shape[2])
