"""The direct sum for a square system, which visits each pair of nodes once.

When the centres are the nodes, the entries (i, j) and (j, i) share their distance and its root,
which is most of the work. Lanes hold one node of each pair, the *target*, and the other, the
*source*, is broadcast. Each pair adds to the sums of both.

A task is a pair of ranges of nodes. It writes sums that no other task of its *batch* touches, and
these are added in a fixed order, so the number of threads changes no bit.
"""

from functools import cache
from itertools import combinations_with_replacement, pairwise
from typing import Any

import numpy as np

from mqop._base.checks import Array
from mqop._base.jit import kernel
from mqop._base.threads import run_tasks
from mqop.kernels.multiquadric import BLOCK, CHANNELS, CONSTANTS, RADIAL, entries
from mqop.kernels.pipeline import over_pairs
from mqop.kernels.simd import WIDTH, Code, Index, Lanes, Table, aligned_zeros, vector_loop

# With fewer nodes the pairs take under two milliseconds, and the saving repays no compilation.
FEWEST_NODES = 2000
# Real columns in one product. With more, the one-sided sum shares its roots as well as this.
MOST_COLUMNS = 2
# Vectors of targets in hand at once. One and four were no quicker, with AVX2 or with AVX-512.
_VECTORS = 2
# A task's ranges start and end at multiples of this.
GRAIN = _VECTORS * WIDTH
# Nanoseconds on one Zen 3 core, for each of the two entries of a pair.
ENTRY_COST = 0.47
# Sources taken at a time. Their sums, a vector each, stay in the first-level cache.
_TILE = 128
# Each strip costs a set of sums for all the nodes. Sixteen make 136 tasks, to share among threads.
_STRIPS = 16
# A shorter strip would spend its time adding up the lanes of its sources' sums.
_SHORTEST_STRIP = 16 * BLOCK

# For two sets of nodes, the batches of tasks with targets in the first and sources in the second.
# A task is a row: the slots for the sources' and the targets' sums, and the start and end of the
# targets and of the sources. Two ranges are either the same or disjoint.
Schedule = dict[tuple[int, int], list[Array]]


def all_pairs(counts: list[int]) -> Schedule:
    """Cut sets of so many nodes into strips, and pair each strip with every other."""
    lengths = [count + -count % BLOCK for count in counts]
    strips = [_cut(length, max(sum(lengths) // _STRIPS, _SHORTEST_STRIP)) for length in lengths]
    schedule = {}
    for a, b in combinations_with_replacement(range(len(counts)), 2):
        # A strip's sums are kept apart by the strip that it was paired with.
        tasks = [
            (i, j, *targets, *sources)
            for i, targets in enumerate(strips[a])
            for j, sources in enumerate(strips[b])
            if a != b or j <= i
        ]
        schedule[a, b] = [np.array(tasks, np.intp)]
    return schedule


def sum_symmetric(
    forms: list[str],
    tables: list[Array],
    constants: Array,
    weights: list[Array],
    schedule: Schedule,
    *,
    transposed: bool,
    huge: bool,
    share: slice,
) -> list[Array]:
    """Return the product of the square matrix, or of its transpose, with `weights`.

    Parameters
    ----------
    forms, tables : lists
        For each set of nodes, the form of its rows and its table from `multiquadric.pack`.
    constants : (4,) ndarray
    weights : list of (nᵢ, m) float64 ndarrays
        One for each set, with m at most `MOST_COLUMNS`.
    schedule : Schedule
    huge : bool
        Whether q may exceed `reciprocal_root.ESTIMATE_LIMIT`.
    share : slice
        The tasks to do. The results of all MPI ranks' shares add up to the product.

    Returns
    -------
    list of (channels, m, nᵢ padded) ndarrays
    """
    channels, columns = max(CHANNELS[form] for form in forms), weights[0].shape[1]
    lengths = [table.shape[1] for table in tables]
    padded = [np.zeros((columns, length)) for length in lengths]
    for lines, given in zip(padded, weights, strict=True):
        lines[:, : len(given)] = given.T
    totals = [np.zeros((channels, columns, length)) for length in lengths]
    for (a, b), batches in schedule.items():
        slots = 1 + np.max([batch[:, :2].max(axis=0) for batch in batches], axis=0)
        first = np.zeros((slots[1], *totals[a].shape))
        second = first if a == b else np.zeros((slots[0], *totals[b].shape))
        run = _compiled(_variant([forms[a], forms[b]], transposed, columns, huge))
        arrays = tables[a], tables[b], constants, padded[a], padded[b], first, second
        for batch in batches:
            pairs = np.mean((batch[:, 3] - batch[:, 2]) * (batch[:, 5] - batch[:, 4]))
            tasks = np.ascontiguousarray(batch[share])
            run_tasks(run, len(tasks), 2 * ENTRY_COST * pairs, tasks, a == b, arrays)
        totals[a] += first.sum(axis=0)
        if a != b:
            totals[b] += second.sum(axis=0)
    return totals


def _cut(length: int, step: int) -> list[tuple[int, int]]:
    """Return the bounds of nearly equal strips of whole blocks."""
    count = max(round(length / step), 1)
    return list(pairwise(BLOCK * (length // BLOCK * n // count) for n in range(count + 1)))


def _variant(forms: list[str], transposed: bool, columns: int, huge: bool) -> str:
    """Name the kernel for the targets' and the sources' forms."""
    if transposed and all(form in RADIAL for form in forms):
        forms, transposed = forms[::-1], False
    role, size = "transposed" if transposed else "plain", "huge" if huge else "usual"
    return "-".join([*forms, role, str(columns), size])


@cache
def _compiled(variant: str) -> Any:
    def run(start: int, stop: int, tasks: Array, same: bool, arrays: tuple[Array, ...]) -> None:
        targets, sources, c, x, y, target_sums, source_sums = arrays
        held = _lane_sums(target_sums.shape[1], target_sums.shape[2])
        for task in range(start, stop):
            i, j, lower, upper, first, last = tasks[task]
            out, own = target_sums[j], same and lower == first
            for left in range(first, last, _TILE):
                right = min(left + _TILE, last)
                # A tile against itself meets each pair twice, so its sources' sums are dropped.
                for part in range(1 - own, 2):
                    begin = (right if part else left) if own else lower
                    end = upper if part else right
                    _tile((variant, begin, end, left, right, targets, sources, c, x, y, out, held))
                    _drain(held, right - left if part else 0, source_sums[i], left)

    # numba names cache files after the function, and each variant needs files of its own.
    run.__qualname__ = variant.replace("-", "_")
    return kernel()(run)


@kernel()
def _lane_sums(channels: int, columns: int) -> Array:
    size = _TILE * channels * columns * WIDTH
    return aligned_zeros(size).reshape(_TILE, channels, columns, WIDTH)


@kernel()
def _drain(held: Array, count: int, sums: Array, first: int) -> None:
    """Add up the lanes of the first `count` sources into `sums`, and clear all of them."""
    for channel in range(held.shape[1]):
        for column in range(held.shape[2]):
            for source in range(_TILE):
                total = 0.0
                for lane in range(WIDTH):
                    total += held[source, channel, column, lane]
                    held[source, channel, column, lane] = 0.0
                if source < count:
                    sums[channel, column, first + source] += total


@vector_loop
def _tile(
    code: Code,
    variant: str,
    lower: Index,
    upper: Index,
    left: Index,
    right: Index,
    targets: Table,
    sources: Table,
    constants: Table,
    target_weights: Table,
    source_weights: Table,
    out: Table,
    held: Table,
) -> None:
    target_form, source_form, role, width, size = variant.split("-")
    columns, forms = int(width), (target_form, source_form)
    c = [constants.broadcast(n) for n in range(CONSTANTS)]
    channels = CHANNELS[forms[role == "transposed"]]

    with code.loop(lower, upper, GRAIN) as i:
        sums = [[code.sum(_VECTORS) for _ in range(columns)] for _ in range(channels)]

        # Read before the loop, since LLVM cannot know that the sums do not overwrite them.
        position = [targets.load(axis, i, count=_VECTORS) for axis in range(3)]
        weights = [target_weights.load(column, i, count=_VECTORS) for column in range(columns)]

        def target(n: int) -> Lanes:
            return targets.load(n, i, count=_VECTORS)

        def offsets(j: Index) -> list[Lanes]:
            return [position[axis] - sources.broadcast(axis, left + j) for axis in range(3)]

        with over_pairs(code, right - left, offsets, c[0], size == "huge") as (j, d, q, w):

            def source(n: int) -> Lanes:
                return sources.broadcast(n, left + j)

            # The target's row in the source's column, and the reverse. LLVM merges what is equal.
            pair = [
                entries(target_form, d, q, w, c, target),
                entries(source_form, [along * -1 for along in d], q, w, c, source),
            ]
            for_target, for_source = pair[::-1] if role == "transposed" else pair
            for column in range(columns):
                for totals, entry in zip(sums, for_target, strict=True):
                    totals[column].add(entry * source_weights.broadcast(column, left + j))
                for channel, entry in enumerate(for_source):
                    place = j, channel, column, 0
                    held.store((entry * weights[column]).fold(held.load(*place)), *place)
        for channel, column in np.ndindex(channels, columns):
            out.add(sums[channel][column].value, channel, column, i)
