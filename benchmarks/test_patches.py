"""Patches on rooms and ducts: against NGSolve, in sweeps, and on large inputs."""

import time

import numpy as np
import pytest
from ducts import WAVES, impedance_of, resonator
from everyday import domain_of, driven, everyday, oval_muffler
from measure import best_time, in_fresh_process, seconds
from solids import rotation

import mqop
from mqop.geometry import domain_from_arrays

TOL = 1e-2
NAMES = ["l_duct", "pillar_room", "two_rooms", "bedroom", "baffled_duct", "muffler"]
MISSES = {
    "muffler": "its sharp resonances need finer patches and facets than its top frequency does",
    "two_rooms": "its resonances need three times the unknowns of its top frequency",
}


@pytest.fixture
def cavity(peer, name):
    peer("ngsolve")
    return peer("elements").CAVITIES[name]


def error(values, truth):
    """Return the relative 2-norm error, without the few points that a mesh has left out."""
    kept = np.isfinite(values - truth)
    assert kept.mean() > 0.99
    return np.linalg.norm((values - truth)[kept]) / np.linalg.norm(truth[kept])


@pytest.mark.parametrize("name", NAMES)
def test_against_ngsolve(record, cavity):
    """Both are held against far finer elements, whose last refinement bounds their own error."""
    problem, ours, theirs = cavity.problem(), [], []
    times = record.race(
        lambda: ours.append(mqop.solve(problem, tol=TOL)),
        lambda: theirs.append(cavity.solve(cavity.mesh(), cavity.k)),
        rounds=2,
    )
    points = problem.domain.nodes(3000, "random").interior
    truth, coarser = cavity.reference(points)
    assert ours[-1].converged
    record.note("the reference's error", error(coarser, truth), at_most=TOL / 3)
    record.note("unknowns", ours[-1].unknowns)
    record.note("error", error(ours[-1](points), truth), at_most=TOL)
    record.note("NGSolve's error", error(theirs[-1](points), truth), at_most=1.2e-2)
    record.note("time over NGSolve's", times[0] / times[1], at_most=6)


def turned(problem, matrix):
    arrays = problem.domain.to_arrays()
    arrays |= {key: arrays[key] @ matrix for key in ("vertices", "bulges") if key in arrays}
    walls = dict(zip(["drive", "absorb", ...], problem.walls.conditions, strict=True))
    return mqop.Helmholtz(domain_from_arrays(arrays), problem.k, walls)


def held_out_ratio(record, name, cavity, matrix):
    """The reference is a few times better than the coarser field that it is held against."""
    given, fields = cavity.problem(), []
    points, problem = given.domain.nodes(3000, "random").interior, turned(given, matrix)
    truth, coarser = cavity.reference(points)
    ours = best_time(lambda: fields.append(mqop.solve(problem, tol=TOL)), 4)
    theirs = best_time(lambda: fields.append(cavity.solve(cavity.mesh(), cavity.k)), 4)
    assert fields[0].converged
    record.note(f"{name}: the coarser reference's error", error(coarser, truth), at_most=0.7 * TOL)
    record.note(f"{name}: error", error(fields[0](points @ matrix), truth), at_most=TOL)
    record.note(f"{name}: NGSolve's error", error(fields[-1](points), truth), at_most=1.2e-2)
    record.note(f"{name}: time (s)", ours)
    record.note(f"{name}: time over NGSolve's", ours / theirs)
    return ours / theirs


def test_held_out_shapes_against_ngsolve(record, peer):
    """Every second shape is rotated for mqop. NGSolve's time does not depend on that."""
    peer("ngsolve")
    ratios = []

    def run():
        for seed, item in enumerate(peer("elements").HELD_OUT.items()):
            ratios.append(held_out_ratio(record, *item, np.eye(3) if seed % 2 else rotation(seed)))

    record.time(run, rounds=1, warm_up=False)
    record.note("the worst ratio", max(ratios), at_most=3)
    why = "the rims of round holes and pipes take many small patches"
    record.note("their geometric mean", np.exp(np.log(ratios).mean()), at_most=0.8, known_miss=why)


@pytest.mark.parametrize("name", ["two_rooms", "baffled_duct", "muffler"])
@pytest.mark.filterwarnings("ignore::mqop.AccuracyWarning")
def test_a_sweep_of_300_frequencies(record, cavity, name):
    """NGSolve meshes once, and its time for all frequencies is taken from three."""
    problem, found = cavity.problem(), []
    k = np.linspace(cavity.k / 10, cavity.k, 300)
    single = best_time(lambda: mqop.solve(problem, tol=TOL), 8)
    mqop.sweep(problem, k=k[:20], tol=0.1)
    ours = record.time(lambda: found.extend(mqop.sweep(problem, k=k, tol=TOL)), 1, warm_up=False)
    mesh = cavity.mesh()
    theirs = 100 * seconds(lambda: [cavity.solve(mesh, some) for some in k[::100]])
    record.note("NGSolve's time over ours", theirs / ours)
    record.note("share converged", np.mean([u.converged for u in found]), at_least=0.95)
    record.note("time in single solves", ours / single, at_most=15, known_miss=MISSES.get(name))


def test_a_concentric_tube_resonator_against_ngsolve(record, peer):
    """Every frequency counts, the peak too."""
    peer("ngsolve")
    tube, frequencies, found = mqop.Perforate(0.0025, 0.0008, 0.04), np.arange(100, 3001, 20), []
    walls = WAVES | {"tube": tube, ...: mqop.Neumann(0)}
    problem = mqop.Helmholtz(resonator(curved=True), frequency=100, boundary=walls)
    mqop.sweep(problem, frequency=frequencies[:10], tol=0.1)
    record.time(
        lambda: found.extend(mqop.sweep(problem, frequency=frequencies, tol=TOL)), 1, warm_up=False
    )
    truth = peer("elements").resonator_losses(
        frequencies, [impedance_of(tube, f) for f in frequencies]
    )
    record.note("the highest loss (dB)", truth.max(), at_least=20)
    record.note(
        "the largest difference (dB)",
        np.abs(mqop.transmission_loss(found) - truth).max(),
        at_most=0.5,
    )


def timed_solve(triangles):
    """Return the time for a muffler with about this many triangles, and their number."""
    mqop.solve(everyday("baffled_duct"), tol=0.1)
    facets = int(triangles**0.5 / 2.2)
    domain = domain_of(oval_muffler(facets), finest=1.55 / triangles**0.5)
    start = time.perf_counter()
    assert mqop.solve(driven(domain, 11, "xmax", 1), tol=TOL, memory="1GB").converged
    return time.perf_counter() - start, len(domain.surface.triangles)


def test_ten_times_the_triangles(record):
    (small, few), runs = timed_solve(20_000), []
    record.time(lambda: runs.append(in_fresh_process(timed_solve, 200_000)), 1, warm_up=False)
    (large, many), peak = runs[0]
    record.note("triangles", many, at_least=2e5)
    record.note("times as many triangles", many / few, at_least=8)
    record.note("time over the coarse mesh's", large / small, at_most=10)
    record.memory(peak, at_most=1e9)


def perforated_plate():
    u = mqop.solve(everyday("perforated"), tol=TOL, memory="1GB")
    assert u.converged
    u.gradient(u.domain.nodes(1_000_000).interior)
    return u.unknowns


def test_a_perforated_plate_and_a_million_gradients_fit_in_memory(record):
    runs = []
    mqop.solve(everyday("baffled_duct"), tol=0.1)
    record.time(lambda: runs.append(in_fresh_process(perforated_plate)), 1, warm_up=False)
    record.note("unknowns", runs[0][0])
    record.memory(runs[0][1], at_most=1e9)
