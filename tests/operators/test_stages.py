"""The stages of fast summation, each against its definition."""

import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebval, chebvander
from operators.reference import error, nodes, spread, vectors

from mqop.operators.gaussian_sum import HELMHOLTZ, VALUE, Level, gaussian_sum, gaussians
from mqop.operators.grid import Grid, halves
from mqop.operators.interpolation import Interpolation
from mqop.operators.tree import Tree

UNIT = np.array([[0.0, 0, 0], [1, 1, 1]])


@pytest.mark.parametrize(("gap", "reach"), [(0, 0), (0, 0.3), (0, 50), (3, 20), (1e30, 7e30)])
@pytest.mark.parametrize("decay", [8, 20, 34])
def test_gaussians_sum_to_the_inverse_multiquadric(gap, reach, decay):
    t, c = gaussians(gap, reach, decay)
    r = gap + (reach - gap) * np.linspace(0, 1, 500) ** 3
    exact = 1 / np.hypot(1, r)
    np.testing.assert_allclose(np.exp(-np.outer(r**2, t)) @ c, exact, rtol=5 * np.exp(-decay))


@pytest.mark.parametrize("order", [1, 2, 25])
def test_a_series_is_the_same_on_its_halves(order):
    series, u = vectors(order), np.linspace(-1, 1, 40)
    for matrix, side in zip(halves(order), (-1, 1), strict=True):
        assert error(chebval(u, matrix @ series), chebval((u + side) / 2, series)) < 1e-14


@pytest.mark.parametrize("slab", [777, 5000])
def test_interpolation_is_a_chebyshev_series_in_each_box(slab, monkeypatch):
    monkeypatch.setattr("mqop.operators.interpolation._SMALLEST_SLAB", slab)
    monkeypatch.setattr("mqop.operators.interpolation._MOST_COPIED", slab)
    grid = Grid((1.0, 0.0, 0.0), (0.5, 1.0, 1.0), (2, 1, 1), clearance=1.0, decay=6.0)
    points, tree = nodes(5000)[0] + (1, 0, 0), Tree.of(grid)
    boxes = (points[:, 0] >= 1.5).astype(int)
    local = 2 * (points - grid.lower - np.outer(boxes, (0.5, 0, 0))) / grid.widths - 1
    x, y, z = (chebvander(local[:, n], 20)[:, grid.degrees[n]] for n in range(3))
    terms, rows = x * y * z, np.array([1, 0])
    series, weights = vectors((2, terms.shape[1])), vectors(5000)
    values, moments = np.zeros(5000), np.zeros_like(series)
    for share in (slice(0, None, 2), slice(1, None, 2)):
        part = Interpolation(grid, tree.corners, points, tree.place(points).leaves, share)
        part.add_values(series, rows, 1, 1, values)
        part.add_moments(moments, rows, 1, 1, weights)
    assert error(values, (terms * series[rows[boxes]]).sum(axis=1)) < 1e-14
    assert error(moments[0], (weights * boxes) @ terms) < 1e-13


def test_shares_add_up_with_more_ranks_than_gaussians():
    grid = Grid((0.0,) * 3, (0.25,) * 3, (4, 2, 1), clearance=0.3, decay=5.0)
    boxes = np.argwhere(np.ones((1, *grid.counts)))
    cells = boxes, np.vstack([np.add(boxes, (field, 0, 0, 0)) for field in (1, VALUE, HELMHOLTZ)])
    level, size = Level(grid, grid, True, 0.25, 1e-3), len(grid.degrees[0])

    def products(share):
        transfer = gaussian_sum(level, cells, 10.0, 9.0, share)
        series, back = np.zeros((24, size)), np.zeros((8, size))
        transfer.add(vectors(back.shape), series)
        transfer.add(vectors(series.shape), back, transposed=True)
        return np.vstack([series, back])

    shares = sum(products(slice(rank, None, 20)) for rank in range(20))
    assert error(shares, products(slice(None))) < 1e-14


def test_a_tree_knows_its_points_and_which_boxes_touch():
    points, tree = spread("graded", 3000)[0], Tree.of(Grid.cubes(UNIT, 5))
    placed = tree.place(points)
    for _ in range(5):
        last = tree.levels[-1]
        tree = tree.refined((placed.octants[last] > 0) & (placed.counts[last, None] > 20))
        placed = tree.place(points, placed)
    assert np.array_equal(placed.leaves, tree.place(points).leaves)
    ordered = points[placed.order()]
    for depth, level in enumerate(tree.levels):
        corners = tree.corners[level]
        places = np.floor(ordered / tree.top.halved(depth).widths)
        for corner, (start, end) in zip(corners, placed.ranges[level], strict=True):
            inside = np.flatnonzero((places == corner).all(axis=1))
            assert np.array_equal(inside, np.arange(start, end))
        touching = abs(corners[:, None] - corners).max(axis=2) <= 1
        for around, row in zip(tree.neighbours[level], touching, strict=True):
            assert sorted(around[around >= 0] - level.start) == np.flatnonzero(row).tolist()
