"""The direct sum: the multiquadric or its derivatives, over pairs of rows and centres.

Lanes hold the *targets*, whose sums are wanted, and the *sources* are broadcast one by one. The
transpose swaps the two roles, so it is a gather too, and computes bit for bit the same entries.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from mqop._base.checks import Array
from mqop._base.indexing import expand
from mqop._base.jit import kernel
from mqop._base.threads import run_tasks
from mqop.kernels.multiquadric import BLOCK, CHANNELS, CONSTANTS, RADIAL, entries
from mqop.kernels.pipeline import over_pairs
from mqop.kernels.simd import WIDTH, Code, Index, Lanes, Table, aligned_zeros, vector_loop

# Sources are taken in tiles that stay in the first-level cache. Each tile is summed apart, which
# also keeps rounding errors from growing with the number of sources.
_TILE = 128
# Vectors of sums that fit in the registers with AVX-512, and without.
_MOST_SUMS, _FEW_SUMS = 16, 4


class Pairs(NamedTuple):
    """The pairs to sum: each task has a few targets, and some ranges of sources for them."""

    tasks: Array  # (tasks, 4) the start and end of at most `BLOCK` targets, and of their `ranges`
    ranges: Array  # (ranges, 2) the start and end of some sources
    sources: float  # their mean number for a task

    @classmethod
    def between(cls, targets: Array, counts: Array, ranges: Array) -> "Pairs":
        """Give each of the (n, 2) disjoint ranges of `targets` the next `counts` of `ranges`."""
        which, nth = expand(-(np.subtract(*targets.T) // BLOCK))
        lower, ends = targets[which, 0] + BLOCK * nth, np.cumsum(counts)
        upper = np.minimum(lower + BLOCK, targets[which, 1])
        tasks = np.column_stack([lower, upper, (ends - counts)[which], ends[which]])
        before = np.append(0, np.cumsum(np.diff(ranges)))
        return cls(tasks, ranges, float(np.diff(before[tasks[:, 2:]]).mean()))

    @classmethod
    def all(cls, targets: int, sources: int) -> "Pairs":
        return cls.between(np.array([[0, targets]]), np.array([1]), np.array([[0, sources]]))

    def shared(self, share: slice) -> "Pairs":
        return self._replace(tasks=np.ascontiguousarray(self.tasks[share]))


def sum_pairs(
    form: str,
    targets: Array,
    sources: Array,
    constants: Array,
    weights: Array,
    batches: list[Pairs],
    *,
    transposed: bool = False,
    huge: bool = False,
) -> Array:
    """Return the weighted sums of a form's channels over the sources, for each target.

    Parameters
    ----------
    form : str
        A key of `multiquadric.CHANNELS`.
    targets, sources : ndarray
        Tables from `multiquadric.pack`: the rows and the centres, or the reverse if `transposed`.
    constants : (4,) ndarray
    weights : (n_sources, m) float64 ndarray
    batches : list of Pairs
        They are summed one after the other, so a target may occur in several.
    huge : bool
        Whether q may exceed `reciprocal_root.ESTIMATE_LIMIT`.

    Returns
    -------
    (channels, m, n_targets padded) ndarray
    """
    channels, (count, columns) = CHANNELS[form], weights.shape
    # The transpose of a radial form needs no second compilation.
    role = "sources" if transposed and form not in RADIAL else "targets"
    sums = np.empty((channels, columns, targets.shape[1]))
    most = _MOST_SUMS >> (channels - 1).bit_length()
    for first in range(0, columns, most):
        used = min(most, columns - first)
        width = 1 << (used - 1).bit_length()
        padded = np.zeros((count, width))
        padded[:, :used] = weights[:, first : first + used]
        out = np.zeros((channels, width, targets.shape[1]))
        run = _compiled(f"{form}-{role}-{width}-{'huge' if huge else 'usual'}")
        arrays = targets, sources, constants, padded, out
        for tasks, ranges, mean in batches:
            cost = mean * pair_cost(channels * width) * BLOCK
            run_tasks(run, len(tasks), cost, tasks, ranges, arrays)
        sums[:, first : first + used] = out[:, :used]
    return sums


def pair_cost(sums: int = 1) -> float:
    """Return the nanoseconds that one Zen 3 core takes for a pair that joins this many sums."""
    return 1.0 + 0.1 * sums


@cache
def _compiled(variant: str) -> Any:
    def run(start: int, stop: int, tasks: Array, ranges: Array, arrays: tuple[Array, ...]) -> None:
        targets, sources, constants, weights, out = arrays
        channels, width, _ = out.shape
        block, sums = _lanes(1, len(targets))[0], _lanes(channels, width)
        held = _lanes(channels, _TILE)
        for task in range(start, stop):
            lower, upper, first, last = tasks[task]
            _fetch(targets, lower, upper, block)
            for n in range(first, last):
                for left in range(ranges[n, 0], ranges[n, 1], _TILE):
                    right = min(left + _TILE, ranges[n, 1])
                    _tile((variant, left, right, block, sources, constants, weights, held, sums))
            _deliver(sums, lower, upper, out)

    # numba names cache files after the function. Were the variants to share a name, two processes
    # compiling at once could file one variant's code under another's key.
    run.__qualname__ = variant.replace("-", "_")
    return kernel()(run)


@kernel()
def _lanes(outer: int, inner: int) -> Array:
    return aligned_zeros(outer * inner * BLOCK).reshape(outer, inner, BLOCK)


@kernel()
def _fetch(table: Array, lower: int, upper: int, block: Array) -> None:
    """Copy some targets into `block`, and fill it up with the last of them."""
    for line in range(len(table)):
        for n in range(BLOCK):
            block[line, n] = table[line, min(lower + n, upper - 1)]


@kernel()
def _deliver(sums: Array, lower: int, upper: int, out: Array) -> None:
    """Add a block's `sums` to `out`, and clear them."""
    for channel in range(sums.shape[0]):
        for column in range(sums.shape[1]):
            for n in range(BLOCK):
                if lower + n < upper:
                    out[channel, column, lower + n] += sums[channel, column, n]
                sums[channel, column, n] = 0.0


@vector_loop
def _tile(
    code: Code,
    variant: str,
    first: Index,
    last: Index,
    targets: Table,
    sources: Table,
    constants: Table,
    weights: Table,
    held: Table,
    out: Table,
) -> None:
    form, role, width, size = variant.split("-")
    channels, columns = CHANNELS[form], int(width)
    room = _MOST_SUMS if code.supports("avx512f") else _FEW_SUMS
    c = [constants.broadcast(i) for i in range(CONSTANTS)]

    @contextmanager
    def over_sources(i: Index | int, count: int) -> Iterator[tuple[Index, list[Lanes]]]:
        def ends(j: Index) -> list[Callable[[int], Lanes]]:
            both = [
                lambda n: targets.load(n, i, count=count),
                lambda n: sources.broadcast(n, first + j),
            ]
            return both if role == "targets" else both[::-1]

        def offsets(j: Index) -> list[Lanes]:
            row, center = ends(j)
            return [row(axis) - center(axis) for axis in range(3)]

        with over_pairs(code, last - first, offsets, c[0], size == "huge") as (j, d, q, w):
            yield j, entries(form, d, q, w, c, ends(j)[0])

    if channels * columns <= room // 2 or room == _MOST_SUMS:
        count = min(BLOCK // WIDTH, room // (channels * columns))
        with code.loop(0, BLOCK, count * WIDTH) as i:
            sums = [[code.sum(count) for _ in range(columns)] for _ in range(channels)]
            with over_sources(i, count) as (j, found):
                for totals, entry in zip(sums, found, strict=True):
                    for column, total in enumerate(totals):
                        total.add(entry * weights.broadcast(first + j, column))
            for channel, column in np.ndindex(channels, columns):
                out.add(sums[channel][column].value, channel, column, i)
        return

    # The sums would spill from the registers, so hold a tile's entries and pass over them again.
    count, group = BLOCK // WIDTH, min(columns, room)
    with over_sources(0, count) as (j, found):
        for channel, entry in enumerate(found):
            held.store(entry, channel, j, 0)
    with (
        code.loop(0, channels) as part,
        code.loop(0, columns, group) as left,
        code.loop(0, BLOCK, WIDTH) as lane,
    ):
        totals = [code.sum() for _ in range(group)]
        with code.loop(0, last - first) as j:
            for column, total in enumerate(totals):
                total.add(held.load(part, j, lane) * weights.broadcast(first + j, left + column))
        for column, total in enumerate(totals):
            out.add(total.value, part, left + column, lane)
