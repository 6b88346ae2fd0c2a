"""A sum of Kronecker products, as a map between the Chebyshev series of two sets of boxes."""

from collections.abc import Sequence

import numpy as np

from mqop._base.checks import Array
from mqop.kernels.kronecker import ROWS, Factors, add_product
from mqop.kernels.simd import WIDTH
from mqop.operators.grid import Grid, halves
from mqop.operators.routes import Sweep, find_paths


class Transfer:
    """The map ``Σₜ Xₜ ⊗ Yₜ ⊗ Zₜ``, without the paths that are near along all three axes.

    Its transpose takes the same paths and drops the same coefficients, so it is exact to rounding
    however many are dropped.

    Parameters
    ----------
    grids : (Grid, Grid)
        Those of the sources and of the targets.
    cells : (ndarray, ndarray)
        Likewise, as rows of (kind, x, y, z).
    sweeps : list of three Sweep
    blocks : list of three (terms, blocks, source's order, target's order) ndarrays
    kept : list of four boolean (terms, i, j, k) ndarrays
        The coefficients that each term needs at first, and after each sweep.
    share : slice
        The terms to sum. The shares of all MPI ranks add up to the whole map.
    """

    def __init__(
        self,
        grids: tuple[Grid, Grid],
        cells: tuple[Array, Array],
        sweeps: list[Sweep],
        blocks: list[Array],
        kept: list[Array],
        share: slice = slice(None),
    ) -> None:
        self._paths = find_paths(*cells, sweeps)
        lengths, starts, places = zip(
            *(_bundles(kept[axis], kept[axis + 1], axis) for axis in range(3)), strict=True
        )
        blocks, lengths = [part[share] for part in blocks], tuple(part[share] for part in lengths)
        ends = [grid.degrees for grid in grids]
        self._factors = (
            _factors(blocks, lengths, starts, places, ends),
            _factors(
                [block.swapaxes(2, 3) for block in blocks[::-1]],
                [part[..., ::-1] for part in lengths[::-1]],
                [part[..., ::-1] for part in starts[::-1]],
                [part[::-1] for part in places[::-1]],
                ends[::-1],
            ),
        )

    def add(self, series: Array, out: Array, transposed: bool = False) -> None:
        """Add the image of `series` to `out`. Each has a row for each of its cells."""
        add_product(self._factors[transposed], self._paths[transposed], series, out)


def to_children(grids: tuple[Grid, Grid], cells: tuple[Array, Array]) -> Transfer:
    """Return the map from the series of some boxes to the same series on their octants."""
    parent, child = grids
    kinds = np.unique(cells[1][:, 0])
    sweeps, blocks, kept = [], [], [parent.kept[None]]
    for axis, (wide, narrow) in enumerate(zip(parent.orders, child.orders, strict=True)):
        ends = np.unique(cells[1][:, 1 + axis])
        places = np.column_stack([ends // 2, ends, ends % 2, 0 * ends])
        sweeps.append(Sweep(places, np.column_stack([kinds, kinds, 0 * kinds])))
        blocks.append(halves(max(wide, narrow))[None, :, :narrow, :wide].swapaxes(2, 3))
        # No degree rises, so the parent's terms are all that there can be.
        padding = [(0, max(narrow - wide, 0) * (other == axis)) for other in range(-1, 3)]
        kept.append(np.pad(kept[-1], padding).take(range(narrow), axis=1 + axis))
    kept[3] &= child.kept
    return Transfer(grids, cells, sweeps, blocks, kept)


def _bundles(before: Array, after: Array, axis: int) -> tuple[Array, Array, list[Array]]:
    """Bundle the lines along an axis, the longest first.

    Returns the lengths and starts of `Factors`, and each coefficient's place before and after.
    """
    masks = [np.moveaxis(mask, 1 + axis, -1) for mask in (before, after)]
    lines = [
        (mask * np.arange(1, mask.shape[-1] + 1, dtype=np.uint8)).max(axis=-1) for mask in masks
    ]
    terms, *across = lines[0].shape
    flat = np.stack(lines, axis=-1).reshape(terms, np.prod(across), 2).astype(np.intp)
    flat *= flat.all(axis=2, keepdims=True)
    order = np.argsort(-flat.sum(axis=(0, 2)), kind="stable")[: flat.any(axis=(0, 2)).sum()]
    padded = np.pad(flat[:, order], ((0, 0), (0, -len(order) % WIDTH), (0, 0)))
    lengths = padded.reshape(terms, padded.shape[1] // WIDTH, WIDTH, 2).max(axis=2)
    longest = lengths.max(axis=0, initial=0)
    starts = WIDTH * np.vstack([[0, 0], np.cumsum(longest + -longest % ROWS, axis=0)])
    bundle, lane = np.divmod(np.arange(len(order)), WIDTH)
    places = []
    for side, mask in enumerate(masks):
        degrees, none = np.arange(mask.shape[-1]), starts[-1, side]
        cube = np.full((np.prod(across), len(degrees)), none)
        within = (starts[bundle, side] + lane)[:, None] + WIDTH * degrees
        cube[order] = np.where(degrees < longest[bundle, side, None], within, none)
        places.append(np.moveaxis(cube.reshape(mask.shape[1:]), -1, axis))
    return lengths, starts, places


def _factors(
    blocks: Sequence[Array],
    lengths: Sequence[Array],
    starts: Sequence[Array],
    places: Sequence[Sequence[Array]],
    ends: Sequence[tuple[Array, ...]],
) -> Factors:
    moves = [places[0][0][ends[0]]]
    for sweep in (1, 2):
        table = np.full(starts[sweep][-1, 0] + 1, starts[sweep - 1][-1, 1])
        table[places[sweep][0]] = places[sweep - 1][1]
        moves.append(table)
    padded = [np.pad(b, [(0, 0)] * 3 + [(0, -b.shape[3] % ROWS)]) for b in blocks]
    padded_blocks, own_lengths, own_starts = (
        tuple(map(np.ascontiguousarray, part)) for part in (padded, lengths, starts)
    )
    return Factors(padded_blocks, own_lengths, own_starts, tuple(moves), places[2][1][ends[1]])
