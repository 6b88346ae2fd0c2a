"""Solves from threads, from forked processes and from MPI ranks agree with a plain one."""

import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from fields import CUBE, edge_wave, error, fresh_points, gaussian, l_room

import mqop


def rough(seed=0, **options):
    exact = edge_wave(2, 1)
    u = mqop.solve(exact.problem(l_room(), "robin"), tol=0.03, seed=seed, **options)
    assert error(u, exact.u) < 0.03
    return u(fresh_points(u.domain, 50))


def by_each_method(**options):
    """Return a field by each of the methods."""
    problem, points = gaussian(3, [0, 0, 0], 4).problem(CUBE), fresh_points(CUBE, 50)
    ways = {"sources": "basis", "multiquadric": "basis", "hkt": "method"}
    return {"patches": rough(**options)} | {
        name: mqop.solve(problem, nodes=800, **{key: name}, **options)(points)
        for name, key in ways.items()
    }


def test_two_threads():
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(rough, [0, 0], timeout=200)
    assert first == pytest.approx(second, abs=1e-4)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_child_forked_after_a_solve():
    plain, context = rough(), multiprocessing.get_context("fork")
    answers = context.Queue()
    child = context.Process(target=lambda: answers.put(rough()), daemon=True)
    child.start()
    assert answers.get(timeout=100) == pytest.approx(plain, abs=1e-4)
    child.join()


@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_ranks(tmp_path, ranks, mpiexec):
    threads = {f"{name}_NUM_THREADS": "1" for name in ("NUMBA", "OMP", "OPENBLAS")}
    environment = os.environ | threads | {"PYTHONPATH": os.pathsep.join(sys.path)}
    command = [mpiexec, "-n", str(ranks), sys.executable, __file__, tmp_path]
    subprocess.run(command, env=environment, check=True, timeout=300)
    results = [np.load(tmp_path / f"{rank}.npz") for rank in range(ranks)]
    for name, plain in by_each_method().items():
        assert results[0][name] == pytest.approx(plain, abs=1e-4)
        assert results[-1][name] == pytest.approx(results[0][name], abs=1e-12)


if __name__ == "__main__":
    from mpi4py import MPI

    comm = MPI.COMM_WORLD
    np.savez(Path(sys.argv[1], f"{comm.rank}.npz"), **by_each_method(comm=comm))
