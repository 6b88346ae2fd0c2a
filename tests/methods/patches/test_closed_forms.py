"""Everything that a problem can state, solved on patches and held against a known field."""

import numpy as np
import pytest
from ducts import layered
from everyday import block, domain_of
from fields import (
    CUBE,
    driven_face,
    edge_wave,
    error,
    fresh_points,
    gaussian,
    green_error,
    headroom,
    l_room,
    plane_wave,
    spherical_wave,
    varying_wave,
)
from solids import cube, join, rotation, solid

import mqop


def solved(problem, tol):
    u = mqop.solve(problem, tol=tol, basis="patches")
    assert u.converged
    assert u.basis == "patches"
    return u


@pytest.mark.parametrize("kind", ["dirichlet", "neumann", "robin", "mixed"])
@pytest.mark.parametrize("k", [4, 4 - 1j])
def test_a_wave_under_every_condition(kind, k):
    exact = plane_wave(k)
    assert error(solved(exact.problem(l_room(), kind), 1e-3), exact.u) < 1e-3


@pytest.mark.parametrize(("soft", "kind"), [(False, "robin"), (True, "dirichlet")])
def test_a_singular_edge(soft, kind):
    exact = edge_wave(3, 1, soft)
    assert error(solved(exact.problem(l_room(), kind), 1e-3), exact.u) < 1e-3


def test_k_zero_with_a_cavity_and_a_second_body():
    exact, domain = spherical_wave(0, (0.45, 0.5, 0.5)), join(cube(), cube(0.3, 0.6), cube(2, 2.5))
    assert error(solved(exact.problem(solid(*domain)), 1e-3), exact.u) < 1e-3


@pytest.mark.parametrize("size", [1e-6, 1e5])
def test_any_units_position_and_rotation(size):
    points, triangles = cube()
    domain, exact = solid(size * (points @ rotation(3) + 1e3), triangles), plane_wave(5 / size)
    assert error(solved(exact.problem(domain, "robin"), 1e-5), exact.u) < 1e-5


def test_a_pulsating_ball():
    def exact(points):
        return np.sinc(2 * np.linalg.norm(points, axis=1) / np.pi) / (np.cos(2) - np.sin(2) / 2)

    u = solved(mqop.Helmholtz(mqop.ball(), 2, mqop.Neumann(1)), 1e-3)
    assert error(u, exact, mqop.ball().nodes(2000).boundary) < 1e-3


def test_a_nearly_soft_wall():
    walls = {"xmin": mqop.Dirichlet(1), "xmax": mqop.Robin(1e6, 1, 0), ...: mqop.Neumann(0)}
    u = solved(mqop.Helmholtz(CUBE, 2, walls), 1e-4)
    assert error(u, lambda p: np.sin(2 * (1 - p[:, 0])) / np.sin(2)) < 1e-4


@pytest.mark.parametrize("width", [1, 0.2])
def test_a_volume_source(width):
    exact = gaussian(3, [0.4, 0.5, 0.6], width)
    assert error(solved(exact.problem(CUBE), 3e-3), exact.u) < 3e-3


def test_a_wavenumber_that_varies():
    problem, exact = varying_wave()
    assert error(solved(problem, 1e-4), exact) < 1e-4


@pytest.mark.parametrize("k", [5, 5 - 2j])
@pytest.mark.parametrize("at", [(0.3, 0.4, 0.6), (0.3, 0.4, 0.003), (0.3, 0, 0.5), (0, 1, 0)])
def test_a_point_source_inside_near_or_on_the_walls(k, at):
    u = solved(mqop.Helmholtz(CUBE, k, mqop.Neumann(0), mqop.PointSource(at)), 1e-3)
    assert green_error(u, at) < 1e-3


def test_a_source_beside_a_thin_wall_is_not_heard_behind_it():
    domain = domain_of(block(0, 0, 0, 2, 1, 1) - block(1, -1, -1, 1.002, 2, 2))
    source = mqop.PointSource((0.9995, 0.4, 0.3))
    with pytest.warns(mqop.InputWarning, match="exactly zero"):
        problem = mqop.Helmholtz(domain, 2, mqop.Neumann(0), source)
    u = solved(problem, 1e-3)
    assert green_error(u, source.at) < 1e-3
    assert not u([[1.0021, 0.4, 0.3], [1.002, 0.5, 0.5]]).any()


@pytest.mark.parametrize("x", [0.25, 0.2999])
def test_a_source_beside_another_fluid_is_reciprocal(x):
    def heard(source, listener):
        media = {"back": mqop.Medium(200 + 20j, 5.0)}
        problem = mqop.Helmholtz(
            layered(), 6, mqop.Neumann(0), mqop.PointSource(source), media=media
        )
        return solved(problem, 3e-3)(listener)[0]

    a, b = (x, 0.04, 0.06), (0.42, 0.05, 0.03)
    # Each of the two fields may be off by its tol.
    assert heard(a, b) * 1.204 == pytest.approx(heard(b, a) * 5.0, rel=6e-3)


@pytest.mark.parametrize("soft", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_data_that_jump(soft):
    problem, exact = driven_face(2, soft)
    points = fresh_points(CUBE)
    assert error(solved(problem, 1e-2), exact, points[points[:, 0] > 0.02]) < 1e-2


def test_a_predicate_may_test_a_wall_exactly():
    ends = {
        lambda p: p[:, 0] == 0.1: mqop.Dirichlet(1),
        lambda p: p[:, 0] >= 2.3: mqop.Dirichlet(0),
    }
    domain = mqop.box((0.1, 0.3, 0.7), (2.3, 0.9, 1.1))
    u = solved(mqop.Helmholtz(domain, 4, ends | {...: mqop.Neumann(0)}), 1e-4)
    assert error(u, lambda p: np.sin(4 * (2.3 - p[:, 0])) / np.sin(8.8)) < 1e-4


def test_a_curved_wall_at_an_impossible_tol_is_flagged():
    with pytest.warns(mqop.AccuracyWarning, match="curved walls|memory"):
        problem = mqop.Helmholtz(mqop.ball(), 1, mqop.Neumann(1))
        assert not mqop.solve(problem, tol=1e-12, basis="patches", memory=headroom(220e6)).converged


def test_gradients():
    exact, points = spherical_wave(3), fresh_points(CUBE)
    inner = spherical_wave(3, (0.4, 0.5, 0.6))
    source = mqop.PointSource((0.4, 0.5, 0.6), 4 * np.pi)
    u = solved(mqop.Helmholtz(CUBE, 3, mqop.Dirichlet(exact.plus(inner, 1).u), source), 1e-5)
    assert u.gradient(points) == pytest.approx(exact.plus(inner, 1).gradient(points), abs=5e-3)


@pytest.mark.parametrize("k", [0, np.pi])
def test_an_exact_resonance_has_no_estimate(k):
    problem = mqop.Helmholtz(CUBE, k, mqop.Neumann(0), mqop.PointSource((0.2, 0.3, 0.1)))
    with pytest.warns(mqop.AccuracyWarning, match="could not be estimated.*resonance"):
        u = mqop.solve(problem, tol=1e-2, basis="patches", memory=headroom(300e6))
    assert u.error_estimate == np.inf


@pytest.mark.filterwarnings("ignore::mqop.InputWarning")
def test_too_many_wavelengths_are_refused_with_the_memory_needed():
    with pytest.warns(mqop.AccuracyWarning, match=r"need [\d.]+[GT]B or more"):
        u = mqop.solve(mqop.Helmholtz(CUBE, 150, mqop.Neumann(1)), basis="patches", memory="2GB")
    assert u.error_estimate == np.inf


def test_what_patches_do_not_take():
    nodes = CUBE.nodes(500)
    cloud = mqop.point_cloud(nodes.interior, nodes.boundary, nodes.normals)
    with pytest.raises(mqop.InputError, match="point cloud"):
        mqop.solve(plane_wave(1).problem(cloud), basis="patches")
    with pytest.raises(mqop.InputError, match="no nodes"):
        mqop.solve(plane_wave(1).problem(CUBE), basis="patches", nodes=100)
