"""Fundamental solutions and multiquadrics keep the contract of a method."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from fields import (
    CUBE,
    driven_face,
    edge_wave,
    error,
    fresh_points,
    gaussian,
    headroom,
    l_room,
    plane_wave,
    spherical_wave,
    varying_wave,
)
from solids import circle, prism, solid, voxels

import mqop
from mqop._base.communicator import Communicator
from mqop._base.memory import WORKSPACE, Budget, plan_budget
from mqop.helmholtz.solver import make_request
from mqop.methods import kansa, mfs
from mqop.methods.interface import Request
from mqop.methods.kansa.square import plan_square
from mqop.methods.least_squares.equations import Equations

BOTH = pytest.mark.parametrize("method", [mfs, kansa], ids=["sources", "multiquadric"])
RIGID = mqop.Neumann(0)
SOURCE = mqop.PointSource((0.3, 0.4, 0.6))


def ask(problem, tol=1e-3, room=400e6, **more):
    return Request(problem, tol, 0, plan_budget(headroom(room)), Communicator(), **more)


def true_error(answer, truth, domain=CUBE):
    return error(answer.field.values, truth, fresh_points(domain))


def test_a_varying_wavenumber_is_for_multiquadrics():
    problem, truth = varying_wave()
    with pytest.raises(mqop.InputError, match="same everywhere"):
        mqop.solve(problem, basis="sources")
    u = mqop.solve(problem, tol=1e-4, basis="multiquadric")
    assert u.converged
    assert error(u, truth) < 1e-4


def test_the_square_system_takes_a_varying_wavenumber():
    bump = gaussian(0, [0, 0, 0], 4)

    def k(p):
        return 2 + p[:, 0]

    problem = mqop.Helmholtz(
        CUBE, k, mqop.Dirichlet(bump.u), lambda p: bump.f(p) + k(p) ** 2 * bump.u(p)
    )
    u = mqop.solve(problem, "hkt", nodes=400)
    assert u.converged
    assert error(u, bump.u) < 1e-5


@pytest.mark.parametrize("options", [{"basis": "multiquadric", "nodes": 500}, {"method": "hkt"}])
def test_scattered_centres_take_a_point_source_only_for_a_constant_wavenumber(options):
    problem = mqop.Helmholtz(CUBE, lambda p: 2 + p[:, 0], RIGID, SOURCE)
    with pytest.raises(mqop.InputError, match="only on a lattice"):
        mqop.solve(problem, **options)


@pytest.mark.parametrize(
    "options", [{"basis": "sources"}, {"basis": "multiquadric"}, {"method": "hkt"}]
)
def test_a_sheet_is_an_obstacle(options, tmp_path):
    points, triangles = prism(circle(4, 2), 2)
    panel = [[-0.5, 0, 0.5], [0.5, 0, 0.5], [0, 0, 1.5]]
    faces = np.vstack([triangles, len(points) + np.arange(3)])
    problem = mqop.Helmholtz(solid(np.vstack([points, panel]), faces), 1, RIGID, SOURCE)
    with pytest.raises(mqop.InputError, match="sheets or media"):
        mqop.solve(problem, **options)


@BOTH
def test_the_cost_is_high_where_the_wall_makes_the_field_singular(method):
    def cost(domain, **more):
        return method.cost(ask(mqop.Helmholtz(domain, 2, RIGID, SOURCE), 1e-2, **more))

    plain = cost(mqop.box([0, 0, 0], [2, 2, 1]))
    assert cost(mqop.ball([0, 0, 0], 1)) < 2 * plain
    assert cost(l_room()) > 30 * plain
    assert cost(solid(*prism(circle(12)))) > 30 * plain
    assert cost(l_room(), nodes=l_room().nodes(100)) < 2 * plain
    assert method.cost(ask(plane_wave(2).problem(l_room()), 1e-2)) < 3 * plain


def test_many_interior_nodes_are_cheaper_for_multiquadrics_only_if_they_enter_equations():
    nodes = mqop.Nodes(np.full((1_000_000, 3), 0.5), [[0, 0, 0]], [[-1, 0, 0]])
    wave, bump = (
        ask(e.problem(CUBE), 1e-4, nodes=nodes) for e in (plane_wave(9), gaussian(9, 0, 1))
    )
    assert mfs.cost(wave) < kansa.cost(wave)
    assert mfs.cost(bump) > kansa.cost(bump)


@BOTH
@pytest.mark.parametrize("soft", [False, True])
def test_with_a_fallback_rough_data_are_given_up_at_once(method, soft):
    problem, truth = driven_face(2, soft)
    seen = []
    answer = method.solve(ask(problem, patience=1.0, callback=seen.append))
    assert len({step.unknowns for step in seen}) <= 2
    assert answer.stop
    assert answer.estimate > true_error(answer, truth) > 1e-3


def test_a_fallback_does_not_cut_a_smooth_search_short():
    exact = spherical_wave(3)
    answer = mfs.solve(ask(exact.problem(CUBE, "neumann"), 1e-7, patience=1.0))
    assert true_error(answer, exact.u) < answer.estimate <= 1e-7


def test_without_a_fallback_sources_follow_a_jump():
    problem, truth = driven_face(2, soft=False)
    answer = mfs.solve(ask(problem, 1e-2))
    assert true_error(answer, truth) < answer.estimate <= 1e-2


@BOTH
def test_enough_ends_the_search(method):
    offered = []
    request = ask(driven_face(2, soft=True)[0], 1e-2)
    answer = method.solve(replace(request, enough=lambda a: offered.append(a) or len(offered) == 2))
    assert len(offered) == 2
    assert answer.field is offered[1].field


@BOTH
@pytest.mark.parametrize("detuning", [1e-3, 1])
def test_a_singular_edge_is_flagged_and_its_error_is_not_understated(method, detuning):
    """The first mode of the rigid L is singular, and a smooth basis hardly sees it resonate."""
    k = np.sqrt(1.4756218) * (1 + detuning)
    exact = plane_wave(k).plus(edge_wave(k, 0), 0.1)
    answer = method.solve(ask(exact.problem(l_room(), "neumann"), 1e-2, room=185e6))
    assert answer.estimate > max(true_error(answer, exact.u, l_room()), 1e-2)
    assert (answer.stop.cause or answer.stop).reason.name in {"ROUGH_WALL", "ROUGH_SOURCE"}


def test_a_falling_residual_does_not_pass_for_a_falling_error():
    """From 300 to 1,300 centres the residual falls fourfold, and the error stays at 4%."""
    k = np.sqrt(1.4756218) * 1.001
    exact = plane_wave(k).plus(edge_wave(k, 0), 0.1)
    seen = []
    answer = kansa.solve(ask(exact.problem(l_room(), "neumann"), 3e-2, 240e6, callback=seen.append))
    assert seen[-1].unknowns > 1300
    assert answer.estimate > true_error(answer, exact.u, l_room()) > 3e-2


def test_a_thin_baffle_is_flagged():
    filled = np.ones((3, 2, 1), bool)
    filled[1, 0] = False
    points, cells = voxels(filled)
    points[:, 0] = np.interp(points[:, 0], [0, 1, 2, 3], [0, 1.5, 1.5005, 3])
    problem = mqop.Helmholtz(solid(points, cells, "hexahedron"), 1, RIGID, SOURCE)
    answer = mfs.solve(ask(problem, 0.1, room=185e6))
    assert answer.estimate > 1
    assert (answer.stop.cause or answer.stop).reason.name == "ROUGH_WALL"


@pytest.mark.parametrize(
    ("exact", "basis", "count", "inside_too"),
    [
        (plane_wave(2), "sources", 300, False),
        (plane_wave(2), "sources", 6000, False),
        (gaussian(2, 0, 4), "sources", 6000, True),
        (plane_wave(2), "multiquadric", 300, True),
    ],
)
def test_only_nodes_that_enter_an_equation_count(exact, basis, count, inside_too):
    nodes, problem = CUBE.nodes(count), exact.problem(CUBE)
    own, both = (mqop.solve(problem, tol=1e-2, nodes=n, basis=basis) for n in (None, nodes))
    assert both.nodes - own.nodes == (count if inside_too else len(nodes.boundary))
    assert error(both, exact.u) < 1e-2


@pytest.mark.parametrize("basis", ["sources", "multiquadric"])
def test_given_nodes_may_crowd_in_a_corner_and_repeat(basis):
    some, exact = CUBE.nodes(100), gaussian(2, 0, 2)
    crowd = 0.1 * np.random.default_rng(0).random((10_000, 3))
    nodes = mqop.Nodes(np.vstack([crowd, crowd]), some.boundary, some.normals)
    assert error(mqop.solve(exact.problem(CUBE), nodes=nodes, basis=basis), exact.u) < 1e-3


def test_multiquadrics_never_assemble_the_given_rows(monkeypatch):
    assembled, entries = [], Equations.entries

    def counting(self, basis):
        assembled.append(len(self))
        return entries(self, basis)

    monkeypatch.setattr(Equations, "entries", counting)
    u = mqop.solve(plane_wave(2).problem(CUBE), tol=1e-2, nodes=200_000, basis="multiquadric")
    assert u.nodes > 200_000
    assert 0 < sum(assembled) < u.nodes / 2


@pytest.mark.parametrize("basis", ["sources", "multiquadric"])
@pytest.mark.parametrize("nodes", [None, "mesh"])
def test_a_point_cloud_with_a_volume_source(basis, nodes):
    ball, exact = mqop.ball([0, 0, 0], 0.5), gaussian(2, [0.1, 0, 0], 1)
    some = ball.nodes(3000)
    cloud = mqop.point_cloud(some.interior, some.boundary, some.normals)
    u = mqop.solve(exact.problem(cloud, "robin"), basis=basis, nodes=nodes)
    assert error(u, exact.u, 0.9 * fresh_points(ball)) < 1e-3


def test_a_sharp_basis_keeps_its_series_within_the_budget(caplog, monkeypatch):
    monkeypatch.setattr("mqop.methods.kansa.square._SERIES_IN_WORKSPACE", 0)
    problem = mqop.Helmholtz(mqop.box(), 1, mqop.Dirichlet(lambda p: np.cos(p[:, 0])))
    request = replace(make_request(problem, 0.1, None, 0, None), budget=Budget(WORKSPACE + 1e7, 0))
    plan = partial(plan_square, request, "hkt", problem.domain.nodes(30_000), epsilon=300, steps=1)
    with pytest.raises(mqop.InputError, match=r"too little .* summation='direct'"):
        plan(summation="fast")
    with caplog.at_level("INFO", "mqop"):
        assert plan()()[1].steps == 1
    assert "Summing directly" in caplog.text
