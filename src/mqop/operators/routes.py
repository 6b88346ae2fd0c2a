"""The paths from one set of boxes to another, which go along x, then y and then z.

A cell is a row (kind, x, y, z). The kind tells apart several series on one box.
"""

from dataclasses import dataclass

import numpy as np

from mqop._base.checks import Array
from mqop._base.indexing import expand, first_equal
from mqop.kernels.kronecker import Paths


@dataclass(frozen=True)
class Sweep:
    """The edges along one axis. An edge's block is the sum of those of its two rows.

    Attributes
    ----------
    places : (p, 4) ndarray
        Rows of a place along the axis, the place that it leads to, a block, and 1 if they are near.
    kinds : (q, 3) ndarray
        Rows of a kind, the kind that it leads to, and a block.
    """

    places: Array
    kinds: Array

    def follow(self, cells: Array, axis: int, backward: bool) -> tuple[Array, Array, Array]:
        """Return for each edge its row in `cells`, the cell at its other end, and (block, near)."""
        here, there = (1, 0) if backward else (0, 1)
        first, kinds = _matches(cells[:, 0], self.kinds, here)
        second, places = _matches(cells[first, 1 + axis], self.places, here)
        rows, kinds = first[second], kinds[second]
        ends = cells[rows]
        ends[:, 0], ends[:, 1 + axis] = kinds[:, there], places[:, there]
        return rows, ends, np.column_stack([kinds[:, 2] + places[:, 2], places[:, 3]])


def find_paths(sources: Array, targets: Array, sweeps: list[Sweep]) -> tuple[Paths, Paths]:
    """Return the paths from the cells `sources` to the cells `targets`, and the same ones back.

    Only those cells between them are made that lie on a whole path.
    """
    leaving, reached, first_labels = sweeps[0].follow(sources, 0, backward=False)
    arriving, needed, last_labels = sweeps[2].follow(targets, 2, backward=True)
    second_cells, last_starts = _distinct(needed)
    middle_ends, wanted, middle_labels = sweeps[1].follow(second_cells, 1, backward=True)
    first_cells, numbers = _distinct(np.vstack([reached, wanted]))
    first_ends, middle_starts = np.split(numbers, [len(reached)])

    middle = np.column_stack([middle_starts, middle_ends, middle_labels])
    middle = middle[np.isin(middle_starts, first_ends)]
    first = np.column_stack([leaving, first_ends, first_labels])
    last = np.column_stack([last_starts, arriving, last_labels])
    edges = [
        first[np.isin(first_ends, middle[:, 0])],
        middle,
        last[np.isin(last_starts, middle[:, 1])],
    ]
    backward = [part[:, [1, 0, 2, 3]] for part in edges[::-1]]
    return (
        _arranged([first_cells, second_cells, targets], edges, (0, 1, 2)),
        _arranged([second_cells, first_cells, sources], backward, (2, 1, 0)),
    )


def _matches(keys: Array, table: Array, column: int) -> tuple[Array, Array]:
    """Return all pairs of an index into `keys` and a row of `table` with that key in `column`."""
    table = table[np.argsort(table[:, column], kind="stable")]
    lower, upper = (np.searchsorted(table[:, column], keys, side) for side in ("left", "right"))
    which, nth = expand(upper - lower)
    return which, table[lower[which] + nth]


def _distinct(cells: Array) -> tuple[Array, Array]:
    """Return the distinct cells, and each cell's row among them."""
    rows, numbers = np.unique(first_equal(cells), return_inverse=True)
    return cells[rows], numbers


def _arranged(cells: list[Array], edges: list[Array], axes: tuple[int, ...]) -> Paths:
    """Sort each sweep's cells into layers across the first axis, and its edges by cell.

    Edges are rows of (start, end, block, near). Cells that read the same ones are kept together.
    """
    layers = np.unique(cells[2][edges[2][:, 1], 1 + axes[0]])
    bounds, spans, links = [], [], []
    slots = np.arange(edges[0][:, 0].max(initial=0) + 1)
    for places, (start, end, block, near), axis in zip(
        cells, (part.T for part in edges), axes, strict=True
    ):
        used = np.unique(end)
        across = [1 + other for other in axes[1:] if other != axis]
        order = used[np.lexsort(places[used].T[[0, 1 + axis, *across, 1 + axes[0]]])]
        layer = np.searchsorted(layers, places[order, 1 + axes[0]])
        bounds.append(np.searchsorted(layer, np.arange(len(layers) + 1)))
        ranks = np.zeros(len(places), np.intp)
        ranks[order] = np.arange(len(order))
        keys = 2 * ranks[end] + near
        links.append(np.column_stack([slots[start], block])[np.argsort(keys, kind="stable")])
        ends = np.append(0, np.cumsum(np.bincount(keys, minlength=2 * len(order))))
        spans.append(np.column_stack([ends[:-1:2], ends[1::2], ends[2::2]]))
        slots = ranks
        slots[order] -= bounds[-1][layer]
    return Paths(np.column_stack(bounds), tuple(spans), tuple(links), order)
