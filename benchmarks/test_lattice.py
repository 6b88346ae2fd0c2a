"""Multiquadrics on a lattice, in halls of many wavelengths. Errors are against separable fields."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from fields import spherical_wave
from halls import ball_with_source, hall, turned
from measure import in_fresh_process, peak_memory, seconds
from scipy.spatial.transform import Rotation

import mqop
from mqop._base.memory import resident_memory

TOL = 1e-2
EXAMPLE = Path(__file__).parents[1] / "examples" / "hall" / "hall.obj"


def error(values, truth):
    return np.linalg.norm(values - truth) / np.linalg.norm(truth)


def warm_up(comm=None):
    mqop.solve(hall(4).problem(), tol=0.1, comm=comm)([1, 1, 1])


def solve_hall(wavelengths, fall=0.05, tol=TOL, memory="1GB"):
    """Return the time, the values at the hall's points, and the number of centres."""
    warm_up()
    room = hall(wavelengths, fall)
    start = time.perf_counter()
    u = mqop.solve(room.problem(), tol=tol, memory=memory)
    taken = time.perf_counter() - start
    assert u.converged and u.basis == "multiquadric"
    return taken, u(room.points()), u.unknowns


def solve_by_elements(wavelengths):
    import elements

    room, start = hall(wavelengths), time.perf_counter()
    values = elements.hall_values(room, room.points())
    return time.perf_counter() - start, values


def checked(record, wavelengths, fall=0.05, tol=TOL, gigabytes=1):
    """Solve in a fresh process, and check the error and the peak. Return the time and the size."""
    warm_up()
    runs, room = [], hall(wavelengths, fall)
    job = solve_hall, wavelengths, fall, tol, gigabytes * 1e9
    record.time(lambda: runs.append(in_fresh_process(*job)), rounds=1, warm_up=False)
    (taken, values, centres), peak = runs[0]
    record.note("solve (s)", taken)
    record.note("centres", centres)
    record.note("error", error(values, room.field(room.points())), at_most=tol)
    record.memory(peak, at_most=gigabytes * 1e9)
    return taken, centres


def test_twelve_wavelengths_against_ngsolve(record, peer):
    peer("ngsolve")
    taken, room = checked(record, 12)[0], hall(12)
    (theirs, values), peak = in_fresh_process(solve_by_elements, 12)
    record.note("NGSolve (s)", theirs)
    record.note("NGSolve's peak (MB)", peak / 1e6)
    record.note("NGSolve's error", error(values, room.field(room.points())), at_most=1.5 * TOL)
    record.note("time over NGSolve's", taken / theirs, at_most=0.1)


@pytest.mark.parametrize(
    ("wavelengths", "fall", "tol"), [(16, 0.05, TOL), (16, 0, TOL), (8, 0.05, 1e-3)]
)
def test_halls(record, wavelengths, fall, tol):
    checked(record, wavelengths, fall, tol)


def test_a_million_centres(record):
    taken, centres = checked(record, 32, gigabytes=3)
    assert centres > 1e6
    record.note("time over that of 16 wavelengths", taken / solve_hall(16)[0], at_most=16)


def fan():
    exact = spherical_wave(2 * np.pi * 12 / 18, center=(-2.0, 3.0, 10.0))
    return exact.problem(mqop.read_domain(EXAMPLE), "robin"), exact.u


SHAPES = {
    "ball": lambda: ball_with_source(12, 0.1, 0.6),
    "turned hall": lambda: turned(hall(12), Rotation.from_rotvec([0.2, -0.3, 0.4]).as_matrix()),
    "fan-shaped hall": fan,
}


@pytest.mark.parametrize("shape", SHAPES)
def test_other_shapes_of_twelve_wavelengths(record, shape):
    warm_up()
    (problem, truth), found = SHAPES[shape](), []
    record.time(lambda: found.append(mqop.solve(problem, tol=TOL)), rounds=1, warm_up=False)
    points = problem.domain.sample_interior(2000, 1)
    assert found[0].converged and found[0].basis == "multiquadric"
    record.note("error", error(found[0](points), truth(points)), at_most=TOL)


def test_products(record):
    problem = hall(16).problem()
    A, general = (
        mqop.collocate(problem, spacing=12 / 64, subtract_sources=True, accuracy=accuracy)[0]
        for accuracy in (None, 1e-4)
    )
    P = mqop.fourier_preconditioner(A)
    y = np.random.default_rng(0).normal(size=P.shape[1]) * (1 + 1j)
    fused, x = A @ P, P @ y
    taken, plain = record.race(lambda: fused @ y, lambda: A @ x, rounds=5)
    record.note(
        "speed over the general sum's", (slow := seconds(lambda: general @ x)) / plain, at_least=10
    )
    record.note("the same for A @ P", slow / taken, at_least=40)


def test_two_ranks_divide_the_memory(record, peer):
    peer("mpi4py")
    launcher, runs = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec", []
    paths = os.pathsep.join([str(Path(__file__).parents[1] / "tests"), *sys.path])
    options = {"env": os.environ | {"PYTHONPATH": paths, "NUMBA_NUM_THREADS": "1"}, "check": True}

    def run(ranks):
        command = [launcher, "-n", str(ranks), sys.executable, __file__]
        runs.append(json.loads(subprocess.run(command, capture_output=True, **options).stdout))

    run(1)
    record.time(lambda: run(2), rounds=1, warm_up=False)
    (alone, values), (each, divided) = runs
    record.note("added by one rank alone (MB)", alone / 1e6)
    record.note("added by each of two, over that", each / alone, at_most=0.65)
    record.note(
        "difference of the fields", error(np.array(divided), np.array(values)), at_most=1e-3
    )


if __name__ == "__main__":
    from mpi4py.MPI import COMM_WORLD as comm

    warm_up(comm)
    held = resident_memory()
    Path("/proc/self/clear_refs").write_text("5")  # starts the peak anew
    values = mqop.solve(hall(16).problem(), tol=TOL, comm=comm)(hall(16).points())
    added = max(comm.allgather(peak_memory() - held))
    if comm.Get_rank() == 0:
        print(json.dumps([added, values.view(float).tolist()]))
