"""The default solver: against NGSolve, at a million nodes, and within its memory."""

import tempfile
from pathlib import Path

import meshio
import numpy as np
import pytest
from measure import best_time, in_fresh_process

import mqop

CASES = Path(__file__).resolve().parents[2] / "shared" / "cases"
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
    options = {"basis": basis, "memory": "1GB"}
    small = best_time(lambda: solve_wave(10, nodes=100_000, **options), rounds=1)
    large = record.time(lambda: solve_wave(10, nodes=1_000_000, **options), 1, warm_up=False)
    record.note("time over that for 100,000 nodes", large / small, at_most=10)
    miss, peak = in_fresh_process(wave_error, 10, options | {"nodes": 1_000_000})
    record.note("error", miss, at_most=1e-4)
    record.memory(peak, at_most=1e9)


def duct(domain, k, inlet, outlet):
    def plane(axis, value):
        return lambda points: np.abs(points[:, axis] - value) < 1e-9

    ends = {plane(*inlet): mqop.Neumann(1), plane(*outlet): mqop.Robin(1j * k, 1, 0)}
    return mqop.Helmholtz(domain, k, ends | {...: mqop.Neumann(0)})


def reference_shape(elements, name):
    """Return the rival's description of a shape, the size of its smallest feature, and a tol."""
    block, pipe, shape = elements.block, elements.pipe, elements.Duct
    if name == "l_room":
        solid = block((0, 0, 0), (2, 2, 1)) - block((1, 1, -1), (3, 3, 2))
        return shape(solid, 3, (0, 2), (1, 2), [(1, 1, 0.5)]), 1, 1e-2
    if name == "muffler":
        solid = pipe(0, 0.5, 0.025) + pipe(0.1, 0.3, 0.075)
        return shape(solid, 15, (0, 0), (0, 0.5), [(0.1, 0, 0), (0.4, 0, 0)]), 0.08, 3e-2
    if name == "pillar":
        solid = block((0, 0, 0), (5, 4, 2.7)) - block((2.5, 1.8, -1), (3, 2.3, 4))
        edges = [(x, y, 1.35) for x in (2.5, 3) for y in (1.8, 2.3)]
        return shape(solid, 2.5, (0, 0), (0, 5), edges), 1.2, 1e-2
    solid = block((0, 0, 0), (2, 2, 2)) - block((1, 1, 1), (3, 3, 3))
    return shape(solid, 3, (0, 0), (0, 2), [(1.5, 1, 1), (1, 1.5, 1), (1, 1, 1.5)]), 0.7, 3e-2


@pytest.mark.parametrize("name", ["l_room", "muffler", "pillar", "cut_corner"])
def test_re_entrant_edges_against_ngsolve(record, elements, name):
    """The truth is a stored table where there is one, and else NGSolve at order 5, graded."""
    rival, size, tol = reference_shape(elements, name)
    if stored := name in {"l_room", "muffler"}:
        if not CASES.is_dir():
            pytest.skip("the reference cases are not beside the checkout")
        domain = mqop.read_domain(CASES / name / f"{name}.msh")
        table = np.loadtxt(CASES / name / "expected.csv", delimiter=",", skiprows=1)
        points, truth = table[:, :3], table[:, 3] + 1j * table[:, 4]
    else:
        vertices, triangles = elements.surface(rival.shape)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "shape.off")
            meshio.write_points_cells(path, vertices, [("triangle", triangles)])
            domain = mqop.read_domain(path)
        points = domain.nodes(2000, "random").interior
        truth = rival.solve(size, 5, 2)(points)

    def theirs(mesh, order):
        return rival.solve(mesh[0], order, mesh[1])

    meshes = [(size * factor, layers) for factor in (1, 0.5, 0.3) for layers in (1, 0, 2)]
    mesh, order = elements.quickest(theirs, meshes[: 9 if stored else 4], points, truth, tol)
    problem, found = duct(domain, rival.k, rival.inlet, rival.outlet), []
    ours, rivals = record.race(
        lambda: found.append(mqop.solve(problem, tol=tol, memory="2GB")),
        lambda: theirs(mesh, order),
        rounds=1,
    )
    assert found[-1].converged
    record.note("unknowns", found[-1].unknowns)
    record.note("estimate", found[-1].error_estimate)
    record.note("error", error(found[-1](points), truth), at_most=tol)
    record.note("time over NGSolve's", ours / rivals)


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
