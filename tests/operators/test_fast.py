"""What is particular to fast summation: its accuracy in any setting, and when it is chosen."""

import tracemalloc

import numpy as np
import pytest
from operators.reference import CONDITIONS, error, matrix, nodes, spread, vectors

from mqop.operators import CollocationOperator


@pytest.mark.parametrize(
    "size", [1e-9, 0.01, 0.2, 1, 2.5, (8, 0.4, 0.2), (0.3, 0.1, 8), (2, 3, 1e-4)], ids=str
)
def test_every_entry_is_exact_to_rounding_in_any_box(size):
    interior, boundary, normals = nodes(300, 200, np.array(size))
    options = {"epsilon": 1.0, "normals": normals, **CONDITIONS["laplace-neumann"]}
    A = CollocationOperator(interior, boundary, summation="fast", **options)
    assert A.summation == "fast"
    exact = matrix(interior, boundary, **options)
    for n in (0, 499):
        unit = np.eye(500)[n]
        assert error((A @ unit)[:300], exact[:300, n]) < 1e-14
        assert error((A @ unit)[300:], exact[300:, n]) < 1e-14
        assert error(A.T @ unit, exact[n]) < 1e-14


@pytest.mark.parametrize("k", [0.5, 5, 50])
@pytest.mark.parametrize("size", [0.02, 0.13, 0.7])
def test_a_larger_k_shortens_the_series_at_no_loss(k, size):
    interior, boundary, _ = nodes(300, 200, size)
    interior[0] = size / 2
    A = CollocationOperator(interior, boundary, k, 1, summation="fast")
    exact, column = matrix(interior, boundary, k, 1)[:, 0], A @ np.eye(500)[0]
    assert error(column[:300], exact[:300]) < 1e-14
    assert error(column[300:], exact[300:]) < 1e-14


@pytest.mark.parametrize("spread", [(0, 0, 0), (1, 0, 0), (1, 1, 0), (1, 1, 1)], ids=str)
def test_centres_that_are_far_away_or_flat(spread):
    interior, boundary, normals = nodes()
    centers = np.unique(nodes(30, seed=3)[0] * spread + (40, -3, 0), axis=0)
    options = {"epsilon": 0.5, "normals": normals, "centers": centers, **CONDITIONS["robin"]}
    A = CollocationOperator(interior, boundary, summation="fast", **options)
    exact, x, y = matrix(interior, boundary, **options), vectors(len(centers)), vectors(220)
    assert A.summation == "fast"
    assert error(A @ x, exact @ x) < 1e-13
    assert error(A.T @ y, exact.T @ y) < 1e-13


@pytest.fixture
def deep(monkeypatch):
    """Make near pairs seem so costly that a few thousand nodes get a tree of several levels."""
    monkeypatch.setattr("mqop.operators.planning.pair_cost", lambda: 2000.0)
    monkeypatch.setattr("mqop.operators.planning.ENTRY_COST", 2000.0)
    monkeypatch.setattr("mqop.operators.planning._ALLOWANCE", 1e9)


def check_products(A, exact, split, bound, dtype=float):
    x, y = vectors(A.shape[1], dtype), vectors(A.shape[0], dtype, 2)
    forward, backward = A @ x, A.H @ y
    assert A.summation == "fast"
    # Apart, lest the larger rows hide an error in the smaller.
    for rows in (slice(split), slice(split, None)):
        assert error(forward[rows], exact[rows] @ x) < bound
    assert error(backward, exact.conj().T @ y) < bound
    scale = np.linalg.norm(y) * np.linalg.norm(forward)
    assert abs(np.vdot(y, forward) - np.vdot(backward, x)) < 1e-14 * scale


@pytest.mark.parametrize("epsilon", [5, 30, 1e4, 1e40])
def test_any_epsilon(epsilon):
    interior, boundary, _ = nodes()
    A = CollocationOperator(interior, boundary, 3, epsilon, summation="fast")
    check_products(A, matrix(interior, boundary, 3, epsilon), 150, 1e-13)


@pytest.mark.parametrize("condition", CONDITIONS)
def test_every_kind_of_row_on_a_tree(condition, deep):
    interior, boundary, normals = spread("corner", 500)
    options = {"epsilon": 300, "normals": normals, **CONDITIONS[condition]}
    A = CollocationOperator(interior, boundary, summation="fast", accuracy=1e-6, **options)
    assert len(A._sum.plan.levels) > 2
    check_products(A, matrix(interior, boundary, **options), len(interior), 1e-6, complex)


@pytest.mark.parametrize("kind", ["graded", "sphere", "line", "cluster", "lattice"])
@pytest.mark.parametrize(("epsilon", "accuracy"), [(40, 1e-3), (1e4, 1e-7), (1e9, 1e-5)])
def test_any_spread_of_nodes_and_of_other_centres(kind, epsilon, accuracy, deep):
    interior, boundary, normals = spread(kind, 900)
    centers = np.vstack(spread(kind, 700, seed=4)[:2]) + 1e-9
    options = {"epsilon": epsilon, "normals": normals, "centers": centers, **CONDITIONS["robin"]}
    A = CollocationOperator(interior, boundary, summation="fast", accuracy=accuracy, **options)
    check_products(A, matrix(interior, boundary, **options), len(interior), accuracy)


@pytest.mark.parametrize(
    ("kind", "condition"),
    [("graded", "dirichlet"), ("lattice", "dirichlet"), ("corner", "complex-robin")],
)
def test_a_square_system_visits_each_near_pair_once(kind, condition, deep, monkeypatch):
    monkeypatch.delattr("mqop.operators.direct_summation.sum_pairs")
    interior, boundary, normals = spread(kind, 2000)
    options = {"epsilon": 3000, "normals": normals, **CONDITIONS[condition]}
    A = CollocationOperator(interior, boundary, summation="fast", accuracy=1e-4, **options)
    assert len(A._sum.plan.levels) > 1
    exact, block = matrix(interior, boundary, **options), vectors((2000, 3))
    check_products(A, exact, len(interior), 1e-4, complex if A.dtype == complex else float)
    assert np.array_equal(A @ block, np.column_stack([A @ column for column in block.T]))


@pytest.mark.parametrize("offset", [0, -0.3, 1e3])
def test_a_tiny_cluster_keeps_its_own_digits(offset, deep):
    """Its entries are a millionth of the largest, and must not be lost beside those."""
    inside, surface, _ = spread("cluster", 2000)
    boundary, count = np.vstack([inside, surface[:20]]) + offset, len(inside)
    A = CollocationOperator([], boundary, 0, 1e10, summation="fast")
    assert len(A._sum.plan.levels) > 20
    x = vectors(len(boundary)) * (np.arange(len(boundary)) < count)
    assert error((A @ x)[:count], matrix(boundary[:0], boundary, 0, 1e10)[:count] @ x) < 1e-13


def test_a_tree_ends_where_the_multiquadric_is_smooth(deep):
    interior, boundary, _ = spread("graded", 1500)
    A = CollocationOperator(interior, boundary, 3, 25, summation="fast", accuracy=1e-5)
    *upper, last = A._sum.plan.levels
    assert upper and all(level.gap for level in upper) and not last.gap
    check_products(A, matrix(interior, boundary, 3, 25), len(interior), 1e-5)


@pytest.mark.parametrize("accuracy", [0.5, 1e-2, 1e-5, 1e-8, 1e-11])
@pytest.mark.parametrize("epsilon", [0.2, 3, 500])
def test_accuracy_bounds_each_entry_and_is_not_wasted(accuracy, epsilon):
    """The points lie on the faces and corners of boxes, where series are worst."""
    interior, boundary, normals = spread("lattice", 1900)
    options = {"epsilon": epsilon, "normals": normals, **CONDITIONS["robin"]}
    A = CollocationOperator(interior, boundary, summation="fast", accuracy=accuracy, **options)
    chosen = np.arange(0, 1900, 333)
    exact = matrix(interior, boundary, centers=A.centers[chosen], **options)
    columns = np.split(A @ np.eye(1900)[:, chosen], [len(interior)])
    worst = max(map(error, columns, np.split(exact, [len(interior)])))
    assert accuracy / 1e4 < worst < accuracy


@pytest.mark.parametrize(
    ("count", "epsilon", "chosen"),
    [(300, 0.2, "direct"), (6000, 0.2, "fast"), (6000, 30, "direct"), (100_000, 30, "fast")],
)
def test_auto_takes_the_quicker(count, epsilon, chosen):
    interior, boundary, _ = nodes(count, count // 5)
    assert CollocationOperator(interior, boundary, 3, epsilon).summation == chosen


def test_a_large_operator_is_exact_and_takes_linear_memory():
    CollocationOperator(*nodes()[:2], 3, 0.2, summation="fast") @ vectors(220)
    interior, boundary, _ = nodes(90_000, 10_000)
    x = vectors(100_000)
    tracemalloc.start()
    A = CollocationOperator(interior, boundary, 3, 0.2)
    product = A @ x
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 300 * len(x)
    exact = matrix(interior[:4], boundary[-4:], 3, 0.2, centers=A.centers) @ x
    assert error(product[[0, 1, 2, 3, -4, -3, -2, -1]], exact) < 1e-13
