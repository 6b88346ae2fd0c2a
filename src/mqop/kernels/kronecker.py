"""Sums of Kronecker products of three block matrices, applied one axis at a time.

A *cell* holds the coefficients of one box, part of the way through the three axes. For the sweep
along an axis they lie in *bundles*: `WIDTH` lines along that axis, one to a lane. An *edge* adds
a small matrix times one cell to another, and is either near or far. The product is the sum over all
paths of three edges of which at least one is far. So a cell has two halves: the sum over all paths
that reach it, and the sum over those that have had a far edge.

BLAS could multiply the blocks, but its threads would compete with the kernels' own, and it could
not leave out the corners of the cube of degrees, which are most of it.
"""

import math
from typing import NamedTuple

import numpy as np

from mqop._base.checks import Array
from mqop._base.jit import kernel
from mqop._base.threads import run_tasks
from mqop.kernels.simd import WIDTH, Code, Index, Sum, Table, aligned_zeros, vector_loop

# Degrees of the result that are summed at once. Lines and blocks are padded to multiples of this.
ROWS = 4
# Nanoseconds for one multiply-add, roughly.
_MULTIPLY_ADD_COST = 0.15
_ALL, _FAR = range(2)

Sweeps = tuple[Array, ...]  # one array for each of the three


class Factors(NamedTuple):
    """The matrices of the three sweeps, and where each finds and leaves a cell's coefficients."""

    blocks: Sweeps  # (terms, blocks, degrees in, degrees out)
    lengths: Sweeps  # (terms, bundles, 2) the degrees that a term takes in and gives out
    starts: Sweeps  # (bundles + 1, 2) where the bundles start, before and after the sweep
    # Before the first sweep, the place of each of a series' coefficients; before the others, the
    # place after the last sweep from which each number comes. One past the end means none.
    moves: Sweeps
    places: Array  # the place after the third sweep of each coefficient of the result


class Paths(NamedTuple):
    """The cells and edges of the three sweeps. No edge of the last two leaves its *layer*."""

    layers: Array  # (layers + 1, 3) the first cell of a layer in each sweep
    cells: Sweeps  # (cells, 3) where a cell's far edges start, where its near ones start, their end
    edges: Sweeps  # (edges, 2) the cell that an edge leaves, counted within its layer; its block
    targets: Array  # (cells,) the row of the result for each cell of the third sweep


def add_product(factors: Factors, paths: Paths, series: Array, out: Array) -> None:
    """Add the product with the (boxes, coefficients) `series` to `out`, which is shaped alike."""
    (laid,) = _zeros([(len(series), 1, int(factors.starts[0][-1, 0]) + WIDTH)])
    run_tasks(_lay_out, len(series), laid.shape[2], series, factors.moves[0], laid)
    halves = 1 + any((cells[:, 1] < cells[:, 2]).any() for cells in paths.cells)
    _, second, third = (part[-1].tolist() for part in factors.starts)
    shapes = (halves, second[0]), (halves, third[0]), (1, third[1] + WIDTH)

    def run(start: int, stop: int) -> None:
        counts = np.diff(paths.layers[start : stop + 1], axis=0).max(axis=0).tolist()
        stores = _zeros([(count, *shape) for count, shape in zip(counts, shapes, strict=True)])
        _layers(start, stop, factors, paths, laid, stores, out)

    work = sum(
        len(edges) * WIDTH * int(lengths.prod(axis=2).sum())
        for edges, lengths in zip(paths.edges, factors.lengths, strict=True)
    )
    count = len(paths.layers) - 1
    run_tasks(run, count, _MULTIPLY_ADD_COST * work / max(count, 1))


def _zeros(shapes: list[tuple[int, ...]]) -> tuple[Array, ...]:
    """Return arrays that start on cache lines. NumPy asks for huge pages, and numba does not."""
    ends = np.cumsum([math.prod(shape) for shape in shapes]).tolist()
    spare = np.zeros(ends[-1] + WIDTH)
    parts = np.split(spare[-spare.ctypes.data // 8 % WIDTH :], ends)
    return tuple(part.reshape(shape) for part, shape in zip(parts, shapes, strict=False))


@kernel()
def _lay_out(start: int, stop: int, series: Array, places: Array, laid: Array) -> None:
    for box in range(start, stop):
        for n in range(len(places)):
            laid[box, 0, np.uintp(places[n])] = series[box, n]


@kernel()
def _layers(
    start: int, stop: int, factors: Factors, paths: Paths, laid: Array, stores: Sweeps, out: Array
) -> None:
    """Take each layer through all the terms, so that only its own cells are ever held."""
    blocks, lengths, starts, moves, places = factors
    layers, cells, edges, targets = paths
    halves = stores[0].shape[1]
    for layer in range(start, stop):
        lower, upper = layers[layer], layers[layer + 1]
        for term in range(len(blocks[0])):
            for n in range(3):
                source, after = stores[n - 1] if n else laid, min(n + 1, 2)
                own = blocks[n][term], lengths[n][term], starts[n], cells[n][lower[n] : upper[n]]
                following = lengths[after][term], starts[after], moves[after]
                sums = aligned_zeros(2 * (starts[n][-1, 1] + WIDTH)).reshape(2, -1)
                _sweep((n, halves, *own, edges[n], *following, source, sums, stores[n]))
        for n in range(upper[2] - lower[2]):
            done, row = stores[2][n, 0], out[targets[lower[2] + n]]
            for index in range(len(places)):
                row[index] += done[np.uintp(places[index])]
            for index in range(len(done)):
                done[index] = 0.0


@vector_loop
def _sweep(
    code: Code,
    sweep: Index,
    halves: Index,
    blocks: Table,
    lengths: Table,
    starts: Table,
    cells: Table,
    edges: Table,
    next_lengths: Table,
    next_starts: Table,
    moves: Table,
    source: Table,
    sums: Table,
    store: Table,
) -> None:
    """Fill `store` for some `cells` by one term's sweep, or add to it in the last one."""

    def add_edges(first: Index, last: Index, half: int, totals: list[Sum]) -> None:
        with code.loop(first, last) as edge:
            start, block = (edges.integer(edge, n) for n in range(2))
            with code.loop(0, taken) as j:
                lines = source.load(start, half, before + j * WIDTH)
                for row, total in enumerate(totals):
                    total.add(lines * blocks.broadcast(block, j, i + row))

    def keep(totals: list[Sum], half: int) -> None:
        for row, total in enumerate(totals):
            sums.store(total.value, half, after + (i + row) * WIDTH)

    # The sweeps differ in what they need of the near edges. An empty range leaves those out.
    is_last, has_far_half = sweep.equals(2), sweep.at_most(1)
    with code.loop(0, cells.shape[0]) as cell:
        far, near, end = (cells.integer(cell, n) for n in range(3))
        with code.loop(0, lengths.shape[0]) as bundle:
            taken, given = (lengths.integer(bundle, n) for n in range(2))
            before, after = (starts.integer(bundle, n) for n in range(2))
            with code.loop(0, given, ROWS) as i:
                totals = [code.sum() for _ in range(ROWS)]
                add_edges(far, near, _ALL, totals)
                keep(totals, _ALL)
                add_edges(near, near + (end - near) * has_far_half, _FAR, totals)
                keep(totals, _FAR)
                with code.loop(is_last, (end - near).at_most(1)):
                    for row, total in enumerate(totals):
                        total.set(sums.load(_ALL, after + (i + row) * WIDTH))
                    add_edges(near, end, _ALL, totals)
                    keep(totals, _ALL)
            # The transposed product does not read the padding, so this one must not give any.
            with code.loop(given, given.rounded_up(ROWS)) as i:
                for half in (_ALL, _FAR):
                    sums.store(code.constant(0), half, after + i * WIDTH)
            with code.loop(0, given * is_last) as i:
                place = after + i * WIDTH
                store.add(sums.load(_FAR, place), cell, 0, place)
        # Move the result into the bundles of the next sweep.
        with (
            code.loop(is_last * halves, halves) as part,
            code.loop(0, next_lengths.shape[0]) as bundle,
        ):
            first = next_starts.integer(bundle, 0)
            with code.loop(first, first + next_lengths.integer(bundle, 0) * WIDTH, WIDTH) as n:
                places = [moves.integer(n + lane) for lane in range(WIDTH)]
                store.store(sums.gather([(part, place) for place in places]), cell, part, n)
