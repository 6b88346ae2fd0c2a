"""Threads, MPI ranks and other processors give the same products.

Run as a script, this file is what the child processes do.
"""

import os
import pickle
import platform
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from operators.reference import CONDITIONS, error, matrix, nodes, spread, vectors

from mqop.operators import CollocationOperator


def products(comm=None):
    """Products big enough to be split among threads, and so small that a rank gets no rows."""
    results = []
    cases = [((1201, 703), "complex-robin"), ((1501, 703), "dirichlet"), ((1, 8), "dirichlet")]
    for counts, condition in cases:
        interior, boundary, normals = nodes(*counts)
        options = {"epsilon": 0.8, "normals": normals, "comm": comm, **CONDITIONS[condition]}
        for summation in ("direct", "fast"):
            A = CollocationOperator(interior, boundary, summation=summation, **options)
            x = vectors(A.shape[1], complex if A.dtype == complex else float)
            results += [A @ x, A.H @ x]
    # A tree of several levels, with a near field.
    interior, boundary, normals = spread("graded", 12_000)
    options = {"normals": normals, "accuracy": 1e-4, "comm": comm, **CONDITIONS["complex-robin"]}
    A = CollocationOperator(interior, boundary, epsilon=1e4, summation="fast", **options)
    assert len(A._sum.plan.levels) > 3
    results += [A @ vectors(12_000, complex), A.H @ vectors(12_000, complex)]
    return results


def child(task, folder, *launcher, **environment):
    path = os.pathsep.join([str(Path(__file__).parents[1]), *sys.path])
    environment = {**os.environ, "PYTHONPATH": path, **environment}
    command = [*launcher, sys.executable, __file__, task, str(folder)]
    subprocess.run(command, env=environment, check=True, timeout=300)
    return [pickle.loads(file.read_bytes()) for file in sorted(folder.glob("*.pickle"))]


def test_the_number_of_threads_changes_no_bit(tmp_path):
    (threaded,) = child("threads", tmp_path, NUMBA_NUM_THREADS="3")
    assert all(map(np.array_equal, threaded, products()))


@pytest.mark.parametrize(("summation", "epsilon"), [("direct", 0.4), ("fast", 0.4), ("fast", 40)])
def test_one_operator_from_two_threads_and_through_pickle(summation, epsilon):
    A = CollocationOperator(*nodes(1500, 500)[:2], 3, epsilon, summation=summation)
    block = vectors((6, 2000))
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(A.matvec, block))
    copy = pickle.loads(pickle.dumps(A))
    assert np.array_equal(together, [copy @ x for x in block])


def test_two_ranks_match_one(tmp_path, mpiexec):
    first, second = child("ranks", tmp_path, mpiexec, "-n", "2", NUMBA_NUM_THREADS="1")
    assert all(map(np.array_equal, first, second))
    assert max(map(error, first, products())) < 1e-13


@pytest.mark.skipif(platform.machine() not in {"x86_64", "AMD64"}, reason="names x86 features")
def test_without_avx512(tmp_path):
    """Elsewhere the root starts from float32, which overflows at ε·r = 1.8e19."""
    target = {"NUMBA_CPU_NAME": "x86-64", "NUMBA_CPU_FEATURES": "+sse2"}
    (errors,) = child("portable", tmp_path, **target)
    assert max(errors) < 1e-13


def portable_errors():
    interior, boundary, _ = nodes(200, 0)
    x, block = vectors(200), vectors((200, 8), complex)
    A = CollocationOperator(interior, boundary, 1 - 1j, 2, summation="direct")
    yield error(A @ block, matrix(interior, boundary, 1 - 1j, 2) @ block)
    square = CollocationOperator(*nodes(2000, 0)[:2], 3, 2, summation="direct")
    yield error(square @ vectors(2000), square.toarray() @ vectors(2000))
    for epsilon, summation in [
        (1, "fast"),
        (1e3, "fast"),
        *((e, "direct") for e in (1, 1e18, 3e19, 1e40)),
    ]:
        A = CollocationOperator(interior, boundary, epsilon, epsilon, summation=summation)
        yield error(A @ x, matrix(interior, boundary, epsilon, epsilon) @ x)


if __name__ == "__main__":
    task, folder = sys.argv[1:]
    world = None
    if task == "ranks":
        from mpi4py.MPI import COMM_WORLD as world
    result = list(portable_errors()) if task == "portable" else products(world)
    Path(folder, f"{world.Get_rank() if world else 0}.pickle").write_bytes(pickle.dumps(result))
