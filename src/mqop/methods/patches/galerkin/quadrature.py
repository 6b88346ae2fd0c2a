"""Gauss rules on polygons, graded toward point sources and toward jumps in the wall data."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

from mqop._base.checks import Array
from mqop._base.indexing import expand
from mqop._base.inner_arrays import empty
from mqop._base.jit import kernel
from mqop.geometry.search.kd_tree import KDTree
from mqop.geometry.search.triples import cross, row
from mqop.geometry.search.triples import dot as scalar
from mqop.geometry.vectors import dot, norm
from mqop.methods.patches.cutting.polygons import Polygons

MOST_POINTS = 12  # along one side of a cell
_GAUSS = np.zeros((2, MOST_POINTS + 1, MOST_POINTS))
for _n in range(1, MOST_POINTS + 1):
    _GAUSS[:, _n, :_n] = (np.array(leggauss(_n)) + np.array([[1], [0]])) / 2

# Data are looked at on Lobatto's five points, drawn in a little so that each is on its own face.
_LOOKOUTS = np.array([-1, -np.sqrt(3 / 7), 0, np.sqrt(3 / 7), 1])
_TAIL = np.linalg.inv(legvander(_LOOKOUTS, 4))[3:]
_PLACES = (1 + _LOOKOUTS * (1 - 1e-5)) / 2
_TAIL_SHARE = 0.03  # of a resolved function's variation lies in its two highest Legendre terms
_NEGLIGIBLE = 1e-6  # a cell that adds less than this share of the allowed error is left alone
_MOST_HALVINGS = 60
_MOST_CELLS = 30_000  # that jumps in the data may add


@dataclass(frozen=True, eq=False)
class Cells:
    """Quadrilaterals, as ``(m, 4, 3)`` corners, and the polygon that each is a part of."""

    corners: Array
    polygons: Array

    def __len__(self) -> int:
        return len(self.polygons)

    def __getitem__(self, rows: Array) -> "Cells":
        return Cells(self.corners[rows], self.polygons[rows])

    def __add__(self, other: "Cells") -> "Cells":
        return _join([self, other])

    @property
    def sides(self) -> Array:
        """The ``(m, 2, 3)`` mean sides, in each cell's two directions."""
        a, b, c, d = self.corners.transpose(1, 0, 2)
        return np.stack([b - a + c - d, d - a + c - b], axis=1) / 2

    @property
    def middles(self) -> Array:
        a, b, c, d = self.corners.transpose(1, 0, 2)
        return (a + b + c + d) / 4

    def halves(self, directions: Array) -> "Cells":
        """Halve each cell's first or second side, as `directions` says."""
        turned = np.where(directions[:, None, None], np.roll(self.corners, 1, 1), self.corners)
        a, b, c, d = turned.transpose(1, 0, 2)
        ab, dc = (a + b) / 2, (d + c) / 2
        corners = np.concatenate([np.stack([a, ab, dc, d], 1), np.stack([ab, b, c, dc], 1)])
        return Cells(corners, np.tile(self.polygons, 2))

    def rule(self, orders: Array) -> tuple[Array, Array, Array]:
        """Return the points, weights and sorted polygons of Gauss rules of ``(m, 2)`` orders."""
        rows = np.argsort(self.polygons, kind="stable")
        orders = np.ceil(orders[rows]).clip(1, MOST_POINTS).astype(np.int64)
        counts = orders[:, 0] * orders[:, 1]
        points, weights = _gauss(self.corners[rows], orders, int(counts.sum()))
        return points, weights, np.repeat(self.polygons[rows], counts)


def _join(parts: list[Cells]) -> Cells:
    corners, polygons = zip(*((part.corners, part.polygons) for part in parts), strict=True)
    return Cells(np.concatenate(corners), np.concatenate(polygons))


def cells_of(polygons: Polygons) -> Cells:
    """Return each polygon as a fan of quadrilaterals, of which the last may be a triangle."""
    sizes = np.diff(polygons.starts)
    owners, place = expand((sizes - 1) // 2)
    second = 1 + 2 * place
    corners = np.column_stack([0 * second, second, second + 1, (second + 2) % sizes[owners]])
    return Cells(polygons.points[polygons.starts[owners, None] + corners], owners)


def split_while(cells: Cells, too_long: Callable[[Cells, Array], Array]) -> Cells:
    """Halve the longer side of the cells for which ``too_long(cells, that length)`` holds."""
    done = []
    for _ in range(_MOST_HALVINGS):
        lengths = norm(cells.sides)
        split = too_long(cells, lengths.max(axis=1))
        done.append(cells[~split])
        cells = cells[split].halves(lengths[split].argmax(axis=1))
        if not len(cells):
            break
    return _join([*done, cells])


def distances(cells: Cells, places: Array) -> Array:
    """Return the distance from the middle of each cell to the nearest of some places."""
    middles = cells.middles
    if len(places) > 16:
        return KDTree(places).query(middles)[0]
    offsets = middles[:, None] - places
    return np.sqrt(dot(offsets, offsets).min(axis=1))


def follow_data(
    cells: Cells, data: Callable[[Array, Array], Array], accuracy: float
) -> tuple[Cells, float]:
    """Halve cells across any jump of ``data(points, polygons)``, which gives ``(n, c)`` values.

    Also returns the error that jumps may still cause in the data's integrals, relative to the
    integrals of their absolute values.
    """
    s, t = np.meshgrid(_PLACES, _PLACES, indexing="ij")
    shapes = np.stack([(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t], axis=-1).reshape(-1, 4)
    smooth: list[Cells] = []
    rough = cells[np.empty(0, int)]
    errors, directions, settled = np.empty(0), np.empty(0, int), 0.0
    limit = len(cells) + _MOST_CELLS
    for _ in range(_MOST_HALVINGS):
        points = (shapes @ cells.corners).reshape(-1, 3)
        values = data(points, np.repeat(cells.polygons, len(shapes))).reshape(len(cells), 5, 5, -1)
        areas = norm(np.cross(*cells.sides.transpose(1, 0, 2)))[:, None]
        masses = areas * np.abs(values).mean(axis=(1, 2))
        if not smooth:
            total = masses.sum(axis=0)
        total = np.maximum(total, settled + masses.sum(axis=0))
        spread = np.abs(values - values[:, 2:3, 2:3]).max(axis=(1, 2))
        tails = np.stack(
            [np.abs(np.tensordot(_TAIL, values, (1, axis))).max(axis=(0, 2)) for axis in (1, 2)]
        )
        unresolved = tails.max(axis=0) > min(_TAIL_SHARE, np.sqrt(accuracy)) * spread
        shares = unresolved * areas / np.where(total > 0, total, np.inf) * tails / 5
        bad = shares.max(axis=(0, 2)) > _NEGLIGIBLE * accuracy
        smooth.append(cells[~bad])
        settled = settled + masses[~bad].sum(axis=0)
        rough = rough + cells[bad]
        errors = np.concatenate([errors, shares.max(axis=(0, 2))[bad]])
        directions = np.concatenate([directions, shares.max(axis=2).argmax(axis=0)[bad]])
        if errors.sum() <= accuracy or len(rough) + sum(map(len, smooth)) > limit:
            break
        split = errors >= errors.mean() / 3
        cells = rough[split].halves(directions[split])
        rough, errors, directions = rough[~split], errors[~split], directions[~split]
    else:
        rough = rough + cells
    return _join([*smooth, rough]), float(errors.sum())


@kernel()
def _gauss(corners: Array, orders: Array, total: int) -> tuple[Array, Array]:
    points, weights, tangents, n = empty((total, 3)), empty(total), empty((2, 3)), 0
    for cell in range(len(corners)):
        quad, across, along = corners[cell], orders[cell, 0], orders[cell, 1]
        for i in range(across):
            for j in range(along):
                s, t = _GAUSS[0, across, i], _GAUSS[0, along, j]
                for d in range(3):
                    low, high = quad[1, d] - quad[0, d], quad[2, d] - quad[3, d]
                    tangents[0, d] = low + t * (high - low)
                    tangents[1, d] = quad[3, d] - quad[0, d] + s * (high - low)
                    points[n, d] = quad[0, d] + s * low + t * tangents[1, d]
                normal = cross(row(tangents, 0), row(tangents, 1))
                weight = _GAUSS[1, across, i] * _GAUSS[1, along, j]
                weights[n] = weight * np.sqrt(scalar(normal, normal))
                n += 1
    return points, weights
