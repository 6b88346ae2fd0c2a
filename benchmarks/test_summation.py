"""Fast summation of the square system at a million nodes, for any shape parameter and spread."""

from functools import cache
from pathlib import Path

import cube
import numpy as np
import pytest
from measure import best_time, in_fresh_process, seconds
from operators.reference import error, matrix, radial, spread

import mqop

N, SAMPLES = 1_000_000, 24
PUMP = Path(__file__).parents[1] / "examples" / "pump" / "pump.msh"


@cache
def nodes(count, kind="even"):
    """Return interior and boundary nodes that span about a unit cube."""
    if kind == "even":
        found = cube.nodes(count)
        return found.interior, found.boundary
    if kind == "surface":
        pump = mqop.read_domain(PUMP)
        points = pump.sample_boundary(count, "random", np.random.default_rng(0))[0]
        return np.split(points / np.ptp(points, axis=0).max(), [count // 2])
    return spread(kind, count)[:2]


def operator(count, epsilon, kind="even", **options):
    return mqop.CollocationOperator(*nodes(count, kind), cube.K, epsilon, **options)


def both_products(A):
    x = cube.vectors(A.shape[1])
    return lambda: (A @ x, A.T @ x)


def errors(A, x, forward, backward):
    """Compare some entries of A·x and Aᵀ·x with sums in extended precision."""
    interior, boundary = np.split(A.centers, A.row_counts[:1])
    picked = np.linspace(0, len(x) - 1, SAMPLES).astype(int)
    rows, columns = [], []
    for n in picked:
        point, none = A.centers[[n]], interior[:0]
        row = (point, none) if n < len(interior) else (none, point)
        rows.append(matrix(*row, cube.K, A.epsilon, A.centers)[0] @ x)
        columns.append(matrix(interior, boundary, cube.K, A.epsilon, point)[:, 0] @ x)
    return error(forward[picked], np.array(rows)), error(backward[picked], np.array(columns))


def timed_products(count, epsilon):
    A, x, results = operator(count, epsilon), cube.vectors(count), []
    return [seconds(lambda B=B: results.append(B @ x)) for B in (A, A.T)], results


@pytest.fixture(scope="module")
def direct_seconds():
    """The time of one direct product at N, scaled from a tenth of the nodes."""
    A, x = operator(N // 10, 1.0, summation="direct"), cube.vectors(N // 10)
    return 100 * best_time(lambda: A @ x, rounds=2)


@pytest.mark.parametrize("epsilon", [0.2, 2, 6, 15, 40, 1000])
def test_against_direct_summation(record, direct_seconds, epsilon):
    both_products(operator(2000, epsilon, summation="fast"))()
    runs = []
    record.time(
        lambda: runs.append(in_fresh_process(timed_products, N, epsilon)), rounds=1, warm_up=False
    )
    (times, results), peak = runs[0]
    found = errors(operator(N, epsilon, summation="direct"), cube.vectors(N), *results)
    for name, time, wrong in zip(["A·v", "Aᵀ·v"], times, found, strict=True):
        record.note(f"error of {name}", wrong, at_most=1e-12)
        record.note(f"time of {name} (s)", time)
        record.note(f"speed of {name} over the direct sum's", direct_seconds / time, at_least=15)
    record.memory(peak, at_most=1.5e9)


@pytest.mark.parametrize("sharpness", [0.01, 0.05, 0.15, 0.5, 10])
def test_time_is_linear(record, sharpness):
    """`sharpness` is ε times the spacing of the nodes."""
    large, small = (both_products(operator(n, sharpness * n ** (1 / 3))) for n in (N, N // 10))
    ours, tenth = record.race(large, lambda: [small() for _ in range(3)], rounds=2)
    record.note("time over that of a tenth of the nodes", 3 * ours / tenth, at_most=13)


@pytest.mark.parametrize("kind", ["graded", "corner", "surface"])
def test_uneven_nodes_against_even_ones(record, kind):
    """The spacing of the graded nodes shrinks by 1,000 to 1, toward the middle or a corner."""
    A, x, results = operator(N, 1000, kind), cube.vectors(N), []
    work = both_products(A)
    ours = record.time(lambda: results.extend(work()), rounds=1, warm_up=False)
    record.note("error", max(errors(A, x, *results)), at_most=1e-12)
    even = seconds(both_products(operator(N, 1000)))
    record.note("time over that of even nodes", ours / even, at_most=3)


def test_six_digits_against_ferreus(record, peer):
    """Its kernel −r is the limit of −φ/ε. At order 6 it errs by more than mqop does."""
    ferreus, epsilon, accuracy = peer("ferreus_bbfmm"), 1e9, 1e-6
    points, x = np.random.default_rng(0).random((N, 3)), cube.vectors(N, 1)
    picked = np.linspace(0, N - 1, SAMPLES).astype(int)
    exact = np.array([radial(points[[n]], points, epsilon)[0][0] @ x for n in picked], float)
    A = mqop.CollocationOperator([], points, 0, epsilon, accuracy=accuracy)
    kernel = ferreus.KernelParams(ferreus.FmmKernelType.LinearRbf)
    tree = ferreus.FmmTree(points, 6, kernel, True)

    def rival():
        tree.set_weights(x)
        return -epsilon * tree.evaluate(x, points).reshape(N, 1)

    theirs = error(rival()[picked], exact)
    record.note("rival's error", theirs)
    record.note("error", error((A @ x)[picked], exact), at_most=min(theirs, accuracy))
    ours, theirs = record.race(lambda: A @ x, rival, rounds=2)
    record.note("time over the rival's", ours / theirs, at_most=0.5)
