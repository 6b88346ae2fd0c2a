"""The quick gate: each kernel's time over that of a yardstick, against the recorded ratio.

A yardstick is library code that loads the processor as the kernel does, so a busy or throttled
machine slows both alike. The two run in turns on one thread, and are timed by processor time.
"""

import json
import time
from pathlib import Path

import cube
import numba
import numpy as np
import pytest
from everyday import everyday
from llvmlite.binding import get_host_cpu_name
from scipy.spatial import KDTree
from solids import solid, torus
from threadpoolctl import threadpool_limits

import mqop

RATIOS = Path(__file__).with_name("ratios.json")
PROCESSOR = numba.config.CPU_NAME or get_host_cpu_name()
# Halfway, on a logarithmic scale, between unchanged code and code that is twice as slow.
SLACK = 2**0.5
# A processor with no record of its own may differ from the slowest on record by this factor.
OTHER_PROCESSOR = 2
# A ratio is the median over this many turns. One above the limit is measured again, since a
# disturbance passes and slow code does not.
TURNS, ATTEMPTS = 15, 3
# Shorter timings are repeated to fill this many seconds, which spans a tick of any clock.
SHORTEST = 0.02


def matrix_product():
    matrix = cube.vectors(300, 300)
    return lambda: matrix @ matrix


def tree_search():
    points = cube.vectors(20_000, 3)
    tree = KDTree(points)
    return lambda: tree.query(points[:5000] + 0.01)


def products(A):
    x = cube.vectors(A.shape[1])
    return lambda: A.rmatvec(A.matvec(x))


def square_products():
    return products(cube.operator(cube.nodes(4000), "direct")), matrix_product()


def tall_products():
    nodes, centers = cube.nodes(10_000), cube.nodes(1500).interior
    A = mqop.CollocationOperator(
        nodes.interior, nodes.boundary, cube.K, cube.EPSILON, centers=centers, summation="direct"
    )
    return products(A), matrix_product()


def fast_products():
    return products(cube.operator(cube.nodes(20_000), "fast")), matrix_product()


def products_on_a_tree():
    nodes = cube.nodes(20_000)
    A = mqop.CollocationOperator(
        nodes.interior, nodes.boundary, cube.K, 100, summation="fast", accuracy=1e-3
    )
    return products(A), matrix_product()


def products_on_a_lattice():
    problem = mqop.Helmholtz(mqop.box(), 30.0, mqop.Robin(5j, 1, 1.0))
    A = mqop.collocate(problem, spacing=0.05)[0]
    return products(A @ mqop.fourier_preconditioner(A)), matrix_product()


def hkt_on_a_stored_matrix():
    matrix = cube.vectors(300, 300)
    return lambda: mqop.hkt(matrix, matrix[0], 100), lambda: np.linalg.svd(matrix[:200, :200])


def a_solve_on_patches():
    problem = everyday("pillar_room", turn=1)
    return lambda: mqop.solve(problem, tol=3e-2, basis="patches"), matrix_product()


def distances_to_a_mesh():
    ring = solid(*torus(100, 50))
    points = np.random.default_rng(0).uniform(*ring.bounds, (3000, 3))
    return lambda: ring.distance(points), tree_search()


KERNELS = [
    square_products,
    tall_products,
    fast_products,
    products_on_a_tree,
    products_on_a_lattice,
    hkt_on_a_stored_matrix,
    a_solve_on_patches,
    distances_to_a_mesh,
]


@pytest.fixture(autouse=True)
def one_thread():
    threads = numba.get_num_threads()
    numba.set_num_threads(1)
    with threadpool_limits(1):
        yield
    numba.set_num_threads(threads)


def processor_time(work):
    start, calls = time.process_time(), 0
    while (elapsed := time.process_time() - start) < SHORTEST:
        work()
        calls += 1
    return elapsed / calls


def time_ratio(work, yardstick):
    work(), yardstick()
    return np.median([processor_time(work) / processor_time(yardstick) for _ in range(TURNS)])


def least_ratio(work, yardstick, limit):
    """Return the first ratio within `limit`, or else the least of all attempts."""
    ratios = [time_ratio(work, yardstick)]
    while ratios[-1] > limit and len(ratios) < ATTEMPTS:
        ratios.append(time_ratio(work, yardstick))
    return min(ratios)


@pytest.mark.parametrize("kernel", KERNELS)
def test_no_kernel_has_slowed(kernel, request, summary):
    (work, yardstick), table = kernel(), json.loads(RATIOS.read_text())
    known = table.setdefault(kernel.__name__, {})
    if request.config.getoption("record_ratios"):
        ratio = np.median([time_ratio(work, yardstick) for _ in range(ATTEMPTS)])
        known[PROCESSOR] = float(f"{ratio:.3g}")
        RATIOS.write_text(json.dumps(table, indent=2, sort_keys=True) + "\n")
    if PROCESSOR not in known:
        summary.append(f"{PROCESSOR} has no record, so the limit is loose; use --record-ratios")
    limit = SLACK * (known.get(PROCESSOR) or OTHER_PROCESSOR * max(known.values()))
    ratio = least_ratio(work, yardstick, limit)
    summary.append(f"time over the yardstick's, on one thread: {ratio:.3g}  (limit {limit:.3g})")
    assert ratio <= limit


def test_the_gate_stops_a_kernel_that_is_twice_as_slow():
    work, yardstick = square_products()
    limit = SLACK * np.median([time_ratio(work, yardstick) for _ in range(ATTEMPTS)])
    assert least_ratio(lambda: (work(), work()), yardstick, limit) > limit
