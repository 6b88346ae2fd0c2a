"""Rays, distances and shared sides, against answers that are known."""

import numpy as np
import pytest
from solids import rotation

from mqop.geometry.indexing import edges_of, twin_sides
from mqop.geometry.search.polygons import distances_to_polygons, through_polygon

TURN = rotation(3)
RECTANGLE = np.array([[0, 0, 0], [2, 0, 0], [2, 1, 0], [1, 1, 0], [0, 1, 0]]) @ TURN
POINTS = np.random.default_rng(0).uniform([-1, -1, -1], [3, 2, 1], (300, 3))


def test_the_distance_to_a_polygon():
    corners, starts = np.tile(RECTANGLE, (len(POINTS), 1)), 5 * np.arange(len(POINTS) + 1)
    expected = np.linalg.norm(POINTS - POINTS.clip(0, [2, 1, 0]), axis=1)
    assert distances_to_polygons(POINTS @ TURN, corners, starts) == pytest.approx(expected)


def test_a_line_meets_a_polygon_ahead_or_behind_and_on_a_diagonal():
    ray = np.array([0.3, -0.2, 1])
    points = np.vstack([POINTS, [1, 0.5, 0] - ray])
    feet = (points - points[:, 2:] * ray)[:, :2]
    expected = np.where(((feet > 0) & (feet < [2, 1])).all(axis=1), -points[:, 2], np.nan)
    found = [through_polygon(tuple(p), tuple(ray @ TURN), RECTANGLE, 0, 5) for p in points @ TURN]
    assert found == pytest.approx(expected, nan_ok=True)


def test_only_an_edge_of_two_sides_makes_twins():
    triangles = np.array([[0, 1, 2], [2, 1, 3], [1, 0, 4], [0, 1, 5]])
    assert np.bincount(edges_of(triangles)[0])[0] == 3
    assert twin_sides(triangles).tolist() == [-1, 3, -1, 1] + [-1] * 8
