"""Reading, inside tests and sampling on a ring of a million triangles."""

import numpy as np
import pytest
from solids import torus

import mqop
from mqop.geometry.mesh.creases import find_creases

TUBE = 0.3
QUERIES = 100_000


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    points, triangles = torus(1000, 500, TUBE)
    facets = np.zeros(len(triangles), "3<f4, (3,3)<f4, <u2")
    facets["f1"] = points[triangles]
    path = tmp_path_factory.mktemp("geometry") / "ring.stl"
    path.write_bytes(bytes(80) + len(facets).to_bytes(4, "little") + facets.tobytes())
    return path


@pytest.fixture(scope="module")
def ring(path):
    return mqop.read_domain(path)


def depth(points):
    x, y, z = points.T
    return TUBE - np.hypot(np.hypot(x, y) - 1, z)


def test_read_a_million_triangles(record, path, ring):
    record.time(lambda: mqop.read_domain(path), rounds=1, warm_up=False)
    assert ring.volume == pytest.approx(2 * np.pi**2 * TUBE**2, rel=1e-4)


def test_inside_tests(record, ring):
    points = np.random.default_rng(0).uniform(*ring.bounds, (QUERIES, 3))
    record.time(lambda: ring.contains(points))
    clear = np.abs(depth(points)) > 1e-4
    assert np.array_equal(ring.contains(points)[clear], depth(points)[clear] > 0)


def test_nodes(record, ring):
    record.time(lambda: ring.nodes(QUERIES))
    assert depth(ring.nodes(QUERIES).interior).min() > -1e-4


def test_distances(record, ring):
    points = ring.nodes(QUERIES).interior
    record.time(lambda: ring.distance(points))
    assert np.allclose(ring.distance(points), depth(points), atol=1e-4)


def test_feature_edges(record, ring):
    record.time(lambda: find_creases(ring.surface), rounds=1, warm_up=False)
    assert not find_creases(ring.surface)
