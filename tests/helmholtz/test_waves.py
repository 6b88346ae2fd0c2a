"""The default solver on fields known in closed form, with no tuning."""

import numpy as np
import pytest
from fields import (
    CUBE,
    edge_wave,
    error,
    fresh_points,
    gaussian,
    green_error,
    l_room,
    plane_wave,
    spherical_wave,
)

import mqop


def check(exact, domain, kind="dirichlet", tol=1e-4, **options):
    u = mqop.solve(exact.problem(domain, kind), tol=tol, **options)
    assert u.converged
    assert error(u, exact.u) <= tol
    return u


@pytest.mark.parametrize("k", [0, 3, 10, 20])
def test_spherical_wave_in_the_cube(k):
    exact = spherical_wave(k)
    u, points = check(exact, CUBE), fresh_points(CUBE)
    assert u(points).dtype == float
    gradient = exact.gradient(points)
    assert np.linalg.norm(u.gradient(points) - gradient) < 1e-3 * np.linalg.norm(gradient)


@pytest.mark.parametrize("kind", ["dirichlet", "neumann", "robin", "mixed"])
def test_three_wavelengths_in_the_elbow(shared, kind):
    elbow = mqop.read_domain(shared / "meshes" / "sfepy_elbow.mesh")
    check(plane_wave(6 * np.pi / np.ptp(elbow.bounds, axis=0).max()), elbow, kind)


@pytest.mark.filterwarnings("ignore:No boundary condition names the group:mqop.InputWarning")
def test_one_wavelength_in_every_closed_reference_mesh(shared):
    table = (shared / "meshes" / "SOURCES.tsv").read_text().splitlines()[1:]
    names = [name for name, volume, *_ in (row.split("\t") for row in table) if volume != "open"]
    assert names
    for name in names:
        domain = mqop.read_domain(shared / "meshes" / name)
        check(plane_wave(2 * np.pi / np.ptp(domain.bounds, axis=0).max()), domain, tol=1e-3)


@pytest.mark.parametrize(("origin", "size"), [(0, 1e3), (0, 1e-3), ((4e5, 8e5, 0), 1)])
def test_units_and_position_do_not_matter(origin, size):
    lower = origin + np.zeros(3)
    exact = spherical_wave(6 / size, lower + size * np.array([-0.6, 1.5, 0.4]))
    u = check(exact, mqop.box(lower, lower + size), "robin")
    assert u.unknowns == check(spherical_wave(6), CUBE, "robin").unknowns


@pytest.mark.parametrize("k", [6 - 0.5j, 6 + 0.5j, 5j])
@pytest.mark.filterwarnings("ignore:.*adds energy:mqop.InputWarning")
def test_complex_wavenumber(k):
    check(plane_wave(k), mqop.ball([0, 0, 0], 0.5), "neumann")


def test_multiquadrics_alone():
    u = check(spherical_wave(4), CUBE, tol=1e-3, basis="multiquadric")
    assert len(u.field.basis.centers) == u.unknowns


def test_volume_source_to_near_rounding():
    exact, ball = gaussian(3, [0.25, 0.25, 0], np.sqrt(20)), mqop.ball([0, 0, 0], 1)
    u, points = check(exact, ball, tol=1e-12, nodes=359), fresh_points(ball)
    assert np.abs(u(points) - exact.u(points)).max() < 6e-11


@pytest.mark.parametrize("basis", ["patches", pytest.param("sources", marks=pytest.mark.slow)])
def test_narrow_volume_source(basis):
    center, width, k = np.array([0.4, 0.55, 0.6]), 0.04, 5
    blob = gaussian(k, center, width).u
    problem = mqop.Helmholtz(CUBE, k, mqop.Neumann(0), lambda p: -blob(p))
    u = mqop.solve(problem, tol=1e-2, basis=basis)
    # From outside, a Gaussian looks like a point source of this strength.
    strength = np.pi**1.5 * width**3 * np.exp(-((k * width / 2) ** 2))
    assert green_error(u, center, strength, beyond=4 * width) < 1e-2


@pytest.mark.parametrize(
    "at", [(0.3, 0.2, 0.6), (0.3, 0.4, 0.002), (0.02, 0.03, 0.01), (0.3, 0.4, 0), (0, 0, 0)]
)
def test_point_source_anywhere(at):
    sources = [mqop.PointSource(at, 1.5), mqop.PointSource(at, lambda k: 0.1j * k)]
    u = mqop.solve(mqop.Helmholtz(CUBE, 5, mqop.Neumann(0), sources), tol=1e-4)
    assert green_error(u, at, 1.5 + 0.5j) < 1e-4


@pytest.mark.parametrize(("soft", "kind"), [(False, "neumann"), (True, "dirichlet")])
def test_re_entrant_edge(soft, kind):
    check(edge_wave(2.7, 1.5, soft), l_room(), kind, tol=5e-3)


def test_acoustic_walls_vary_with_frequency():
    duct = mqop.box([0, 0, 0], [1, 0.1, 0.2])
    walls = {
        "xmin": mqop.Velocity(lambda points, frequency: -frequency / 1e4),
        "xmax": mqop.Impedance(1.2 * 340),
        ...: mqop.Neumann(0),
    }
    first = mqop.Helmholtz(duct, frequency=100, boundary=walls, speed=340, density=1.2)
    u = mqop.solve(first.at(frequency=300), tol=1e-5)
    amplitude = 1.2 * 340 * 0.03
    assert error(u, lambda p: amplitude * np.exp(-2j * np.pi * 300 / 340 * p[:, 0])) < 1e-5
    assert u.spl([0.5, 0.05, 0.1]) == pytest.approx(20 * np.log10(amplitude / 2**0.5 / 2e-5))


@pytest.mark.parametrize("normals", [True, False])
def test_point_cloud(normals):
    nodes = mqop.ball([0, 0, 0], 0.5).nodes(6000)
    cloud = mqop.point_cloud(nodes.interior, nodes.boundary, nodes.normals if normals else None)
    exact = plane_wave(5)
    u = mqop.solve(exact.problem(cloud, "robin" if normals else "dirichlet"), tol=1e-4)
    assert error(u, exact.u, 0.45 * fresh_points(mqop.ball([0, 0, 0], 1))) < 1e-4


@pytest.mark.parametrize("side", ["boundary", "interior"])
def test_every_given_node_is_collocated(side):
    """Data that differ only at the given nodes must move the fit there."""
    nodes, exact = CUBE.nodes(3000, seed=4), gaussian(2, [0, 0, 0], 4)
    marked = getattr(nodes, side)[:, 0]

    def bumped(function):
        return lambda p: function(p) + 1e-2 * np.isin(p[:, 0], marked)

    g, f = (bumped(exact.u), exact.f) if side == "boundary" else (exact.u, bumped(exact.f))
    u = mqop.solve(mqop.Helmholtz(CUBE, 2, mqop.Dirichlet(g), f), tol=0.1, nodes=nodes)
    clean = mqop.solve(exact.problem(CUBE), tol=0.1, nodes=nodes)
    assert u.nodes > len(nodes)
    assert error(u, exact.u) > 100 * error(clean, exact.u)


@pytest.mark.parametrize("basis", ["sources", "multiquadric", "patches"])
def test_same_seed_same_field(basis):
    problem, points = plane_wave(2).problem(CUBE, "robin"), fresh_points(CUBE, 50)
    first, again, other = (
        mqop.solve(problem, tol=0.01, seed=s, basis=basis)(points) for s in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    # Patches draw nothing at random.
    assert np.array_equal(first, other) == (basis == "patches")


@pytest.mark.parametrize("method", ["auto", "hkt", "tsvd"])
@pytest.mark.filterwarnings("ignore:There is no source:mqop.InputWarning")
def test_zero_data_give_zero(method):
    u = mqop.solve(mqop.Helmholtz(CUBE, 3, mqop.Dirichlet(0)), method, nodes=200)
    assert u.converged
    assert not u(fresh_points(CUBE)).any()


@pytest.mark.parametrize("method", ["hkt", "ine-tsvd", "tikhonov", "tsvd", "lsqr", "reg-gmres"])
def test_the_papers_methods_report_their_true_error(method, recwarn):
    exact = gaussian(3, [0, 0, 0], np.sqrt(20))
    u = mqop.solve(exact.problem(CUBE), method, nodes=400)
    assert u.unknowns == u.nodes == len(u.solver_result.x) == 400
    # Here the estimate is the error itself, measured at other points.
    assert error(u, exact.u) < 1.3 * u.error_estimate
    assert not u.converged or error(u, exact.u) <= u.tol
    assert u.converged or method == "reg-gmres"
    assert u.converged != bool(recwarn.list)
