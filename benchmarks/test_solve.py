"""The global bases: against NGSolve on a smooth wave, at a million nodes, and in bounded memory."""

import numpy as np
import pytest
from fields import headroom
from measure import best_time, in_fresh_process

import mqop

CENTER = (-0.6, 1.5, 0.4)


def wave(k):
    def field(points):
        r = np.linalg.norm(points - CENTER, axis=1)
        return np.cos(k * r) / r

    return field


def solve_wave(k, **options):
    problem = mqop.Helmholtz(mqop.box((0, 0, 0), (1, 1, 1)), k, mqop.Dirichlet(wave(k)))
    return mqop.solve(problem, tol=1e-4, **options)


def error(values, truth):
    return np.linalg.norm(values - truth) / np.linalg.norm(truth)


def wave_error(k, options):
    u, points = solve_wave(k, **options), np.random.default_rng(0).random((3000, 3))
    assert u.converged
    return error(u(points), wave(k)(points))


@pytest.fixture
def elements(peer):
    peer("ngsolve")
    return peer("elements")


@pytest.mark.parametrize("k", [10, 20])
def test_cube_wave_against_ngsolve(record, elements, k):
    points = np.random.default_rng(0).random((3000, 3))

    def rival(size, order):
        return elements.cube_wave(k, CENTER, size, order)

    sizes = (0.35, 0.25, 0.3, 0.2, 0.16, 0.125, 0.5)
    size, order = elements.quickest(rival, sizes, points, wave(k)(points), 1e-4)
    record.note("NGSolve's mesh size", size)
    record.note("NGSolve's order", order)
    ours, theirs = record.race(lambda: solve_wave(k), lambda: rival(size, order))
    record.note("error", wave_error(k, {}), at_most=1e-4)
    record.note("time over NGSolve's", ours / theirs, at_most=2)


@pytest.mark.parametrize("basis", ["auto", "multiquadric"])
def test_a_million_nodes(record, basis):
    # Earlier benchmarks leave memory in this process, so it gets the room of a fresh one in 1 GB.
    options = {"basis": basis, "memory": headroom(830e6)}
    small = best_time(lambda: solve_wave(10, nodes=100_000, **options), rounds=1)
    large = record.time(lambda: solve_wave(10, nodes=1_000_000, **options), 1, warm_up=False)
    record.note("time over that for 100,000 nodes", large / small, at_most=10)
    miss, peak = in_fresh_process(wave_error, 10, options | {"nodes": 10**6, "memory": "1GB"})
    record.note("error", miss, at_most=1e-4)
    record.memory(peak, at_most=1e9)


def fill_memory(memory):
    cube = mqop.box((0, 0, 0), (1, 1, 1))
    walls = {"xmin": mqop.Dirichlet(1), ...: mqop.Robin(3j, 1, 0)}
    with pytest.warns(mqop.AccuracyWarning, match="memory"):
        return mqop.solve(mqop.Helmholtz(cube, 25, walls), tol=1e-9, memory=memory).unknowns


@pytest.mark.parametrize("memory", [5e8, 1e9])
def test_a_solve_that_runs_out_of_memory_stays_within_it(record, memory):
    runs = []
    record.time(lambda: runs.append(in_fresh_process(fill_memory, memory)), 1, warm_up=False)
    record.note("unknowns", runs[0][0])
    record.memory(runs[0][1], at_most=memory)
