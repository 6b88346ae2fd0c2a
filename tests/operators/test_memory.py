"""Work that cannot fit in memory is refused before it allocates."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from operators.reference import nodes, vectors

from mqop import InputError
from mqop.operators import CollocationOperator, evaluate


def peak_of(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def refused(work, message):
    def attempt():
        with pytest.raises(InputError, match=message):
            work()

    return peak_of(attempt)


def test_a_block_that_is_too_wide():
    A = CollocationOperator(*nodes()[:2], 3, 0.5)
    block = np.broadcast_to(1.0, (220, 10**10))
    for product in (A.dot, A.T.dot, A.H.matmat, A.rmatmat, lambda x: A.matvec(x.T)):
        assert refused(lambda: product(block), "10,000,000,000 vectors needs .*TB") < 1e6  # noqa: B023


def test_too_many_values():
    points, centers, _ = nodes(1_000_000, 4)
    x = np.ones((4, 1_000_000))
    assert refused(lambda: evaluate(points, centers, x, epsilon=1), "needs 8TB") < 1e7


def test_series_that_do_not_fit_and_the_remedy(monkeypatch):
    interior, boundary, _ = nodes(55_000, 5000)
    CollocationOperator(*nodes()[:2], 3, 300, summation="fast") @ vectors(220)
    monkeypatch.setattr("mqop._base.memory.available_memory", lambda: 45e6)

    def product(**options):
        return CollocationOperator(interior, boundary, 3, 300, summation="fast", **options) @ x

    x = vectors(60_000)
    assert refused(product, "Fast summation .* 45MB is free.* accuracy=") < 20e6
    assert peak_of(lambda: product(accuracy=1e-4)) < 45e6


@pytest.mark.parametrize(
    ("epsilon", "accuracy"), [(0.3, None), (3, None), (300, 1e-4), (300, 1e-9)]
)
def test_the_plan_bounds_the_peak(epsilon, accuracy):
    interior, boundary, normals = nodes(55_000, 5000)
    x, options = vectors(60_000), {"normals": normals, "b": 1, "accuracy": accuracy}

    def products():
        A = CollocationOperator(interior, boundary, 3, epsilon, summation="fast", **options)
        return A._sum.plan.memory, A.T @ (A @ x)

    planned = products()[0]
    assert planned / 3 < peak_of(products) - 60 * len(x) < planned


@pytest.mark.skipif(sys.platform != "linux", reason="the limit is read on Linux")
def test_a_limit_on_the_address_space_counts():
    program = """
import resource, psutil
from mqop._base.memory import require_free
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 10**8, -1))
require_free(5e7, "Little", "")
require_free(2e8, "Much", "")
"""
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert "InputError: Much needs 200MB" in run.stderr
