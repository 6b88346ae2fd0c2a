"""Sums of Kronecker products of three block matrices, applied one axis at a time.

A *cell* holds the coefficients of one box, part of the way through the three axes. For the sweep
along an axis they lie in *bundles*: `WIDTH` lines along that axis, one to a lane. An *edge* adds
a small matrix times one cell to another, and is either near or far. The product is the sum over all
paths of three edges of which at least one is far. So a cell has two halves: the sum over all paths
that reach it, and the sum over those that have had a far edge.

BLAS could multiply the blocks, but its threads would compete with the kernels' own, and it could
not leave out the corners of the cube of degrees, which are most of it.
"""

from typing import NamedTuple

import numpy as np

from mqop._base.checks import Array
from mqop._base.jit import kernel
from mqop._base.threads import run_tasks
from mqop.kernels.simd import WIDTH, Code, Index, Table, aligned_zeros, vector_loop

# Degrees of the result that are summed at once. Lines and blocks are padded to multiples of this.
ROWS = 4
# Nanoseconds for one multiply-add, on one Zen 3 core.
MULTIPLY_ADD_COST = 0.07
_ALL, _FAR, _ZERO = range(3)

Sweeps = tuple[Array, Array, Array]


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
    size = int(factors.starts[0][-1, 0]) + WIDTH
    laid = aligned_zeros(len(series) * size).reshape(len(series), 1, size)
    run_tasks(_lay_out, len(series), size, series, factors.moves[0], laid)
    work = sum(
        len(edges) * WIDTH * int(lengths.prod(axis=2).sum())
        for edges, lengths in zip(paths.edges, factors.lengths, strict=True)
    )
    count = len(paths.layers) - 1
    halves = 1 + any((cells[:, 1] < cells[:, 2]).any() for cells in paths.cells)
    cost = MULTIPLY_ADD_COST * work / max(count, 1)
    run_tasks(_layers, count, cost, *factors, *paths, halves, laid, out)


@kernel()
def _lay_out(start: int, stop: int, series: Array, places: Array, laid: Array) -> None:
    for box in range(start, stop):
        for n in range(len(places)):
            laid[box, 0, np.uintp(places[n])] = series[box, n]


@kernel()
def _layers(
    start: int,
    stop: int,
    blocks: Sweeps,
    lengths: Sweeps,
    starts: Sweeps,
    moves: Sweeps,
    places: Array,
    layers: Array,
    cells: Sweeps,
    edges: Sweeps,
    targets: Array,
    halves: int,
    laid: Array,
    out: Array,
) -> None:
    """Take each layer through all the terms, so that only its own cells are ever held."""
    for layer in range(start, stop):
        lower, upper = layers[layer], layers[layer + 1]
        stores = (
            _cells(upper[0] - lower[0], halves, starts[1][-1, 0]),
            _cells(upper[1] - lower[1], halves, starts[2][-1, 0]),
            _cells(upper[2] - lower[2], 1, starts[2][-1, 1] + WIDTH),
        )
        for term in range(len(blocks[0])):
            for sweep in range(3):
                source, store = stores[sweep - 1] if sweep else laid, stores[sweep]
                tables = blocks[sweep][term], lengths[sweep][term], starts[sweep], edges[sweep]
                sums = _cells(1, 3, starts[sweep][-1, 1] + WIDTH)[0]
                for n in range(len(store)):
                    far, near, end = cells[sweep][lower[sweep] + n]
                    _add_edges(*tables, far, near, source, _ALL, sums, _ZERO, _ALL)
                    if halves > 1:
                        # Before the first sweep, no path has had a far edge.
                        last = end if sweep else near
                        _add_edges(*tables, near, last, source, _FAR, sums, _ALL, _FAR)
                    if sweep == 2:
                        _collect(tables[1], tables[2], sums[halves - 1], store[n, 0])
                        continue
                    if end > near:
                        _add_edges(*tables, near, end, source, _ALL, sums, _ALL, _ALL)
                    following = lengths[sweep + 1][term], starts[sweep + 1], moves[sweep + 1]
                    _turn(*following, sums, store[n])
        for n in range(len(stores[2])):
            done, row = stores[2][n, 0], out[targets[lower[2] + n]]
            for index in range(len(places)):
                row[index] += done[np.uintp(places[index])]


@kernel()
def _cells(count: int, halves: int, size: int) -> Array:
    return aligned_zeros(count * halves * size).reshape(count, halves, size)


@kernel()
def _turn(lengths: Array, starts: Array, moves: Array, sums: Array, cell: Array) -> None:
    """Move the result of one sweep into the bundles of the next."""
    for bundle in range(len(lengths)):
        first = np.uintp(starts[bundle, 0])
        last = first + np.uintp(WIDTH * lengths[bundle, 0])
        if len(cell) == 1:
            for n in range(first, last):
                cell[_ALL, n] = sums[_ALL, np.uintp(moves[n])]
        else:
            for n in range(first, last):
                place = np.uintp(moves[n])
                cell[_ALL, n], cell[_FAR, n] = sums[_ALL, place], sums[_FAR, place]


@kernel()
def _collect(lengths: Array, starts: Array, sums: Array, total: Array) -> None:
    for bundle in range(len(lengths)):
        first = np.uintp(starts[bundle, 1])
        for n in range(first, first + np.uintp(WIDTH * lengths[bundle, 1])):
            total[n] += sums[n]


@kernel()
def _add_edges(
    blocks: Array,
    lengths: Array,
    starts: Array,
    edges: Array,
    first: int,
    last: int,
    source: Array,
    half: int,
    sums: Array,
    old: int,
    new: int,
) -> None:
    """Set ``sums[new]`` to ``sums[old]`` plus what some edges bring from a half of their cells."""
    _bundles((blocks, lengths, starts, edges, first, last, source, half, sums, old, new))


@vector_loop
def _bundles(
    code: Code,
    blocks: Table,
    lengths: Table,
    starts: Table,
    edges: Table,
    first: Index,
    last: Index,
    source: Table,
    half: Index,
    sums: Table,
    old: Index,
    new: Index,
) -> None:
    with code.loop(0, lengths.shape[0]) as bundle:
        taken, given = (lengths.integer(bundle, n) for n in range(2))
        before, after = (starts.integer(bundle, n) for n in range(2))
        with code.loop(0, given, ROWS) as i:
            totals = [code.sum() for _ in range(ROWS)]
            with code.loop(first, last) as edge:
                cell, block = (edges.integer(edge, n) for n in range(2))
                with code.loop(0, taken) as j:
                    lines = source.load(cell, half, before + j * WIDTH)
                    for row, total in enumerate(totals):
                        total.add(lines * blocks.broadcast(block, j, i + row))
            for row, total in enumerate(totals):
                place = after + (i + row) * WIDTH
                sums.store(total.value + sums.load(old, place), new, place)
        # The transposed product does not read the padding, so this one must not give any.
        with code.loop(given, given.rounded_up(ROWS)) as i:
            sums.store(code.constant(0), new, after + i * WIDTH)
