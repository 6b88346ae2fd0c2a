"""Small things that sampling could miss. Each must be solved, or else must be flagged."""

import numpy as np
import pytest
from fields import (
    CUBE,
    error,
    fresh_points,
    gaussian,
    green_error,
    headroom,
    plane_wave,
    rigid_cube_green,
)
from solids import cube, join, solid

import mqop

BALL = mqop.ball([0, 0, 0], 1)


def solved(problem, true_error, tol=1e-2, **options):
    u = mqop.solve(problem, tol=tol, memory=headroom(600e6), **options)
    assert u.converged
    found = true_error(u)
    print(f"\n{u.basis}, estimate {u.error_estimate:.1e}, {found / tol:.2f} of tol")
    assert found <= tol


def flagged(problem, tol=1e-2, **options):
    with pytest.warns(mqop.AccuracyWarning):
        assert not mqop.solve(problem, tol=tol, memory=headroom(172e6), **options).converged


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_a_tiny_piston_given_as_a_function(seed):
    at, radius = np.array([0.4, 0.55, 0]), 0.008

    def piston(p):
        return (np.linalg.norm(p - at, axis=1) < radius) / (np.pi * radius**2)

    problem = mqop.Helmholtz(CUBE, 2, mqop.Neumann(piston))
    solved(problem, lambda u: green_error(u, at), seed=seed)
    flagged(problem, basis="multiquadric", seed=seed)


def test_a_tiny_volume_source_beside_a_wave():
    at, width, wave = np.array([0.4, 0.55, 0.6]), 0.008, plane_wave(2)
    blob = gaussian(2, at, width).u
    source = lambda p: -blob(p) / (np.pi**1.5 * width**3)  # noqa: E731
    problem = mqop.Helmholtz(CUBE, 2, mqop.Neumann(wave.slope), source)

    def true_error(u):
        points = fresh_points(CUBE, 500)
        points = points[np.abs(points[:, 0] - at[0]) > 0.05]
        return error(u, lambda p: wave.u(p) + rigid_cube_green(2, at, p), points)

    solved(problem, true_error)
    solved(problem, true_error, basis="multiquadric")


def leaking_disc(points, at, radius):
    """Laplace's field in the rigid cube that is 1 on z = 1, and 0 on a small disc in z = 0.

    The disc is taken as a sink in series with its own resistance of 1/(4·radius). That errs by
    about 1e-4 for a radius of 0.02, at points with z above 0.05.
    """
    n = np.pi * np.arange(80)
    q = np.maximum(np.hypot(n[:, None], n), 1e-6)

    def sink(p):
        x, y = ((2 - (n == 0)) * np.cos(n * at[i]) * np.cos(n * p[i]) for i in (0, 1))
        return x @ (np.sinh(q * (1 - p[2])) / (q * np.cosh(q))) @ y

    resistance = 1 / (4 * radius) + sink((*at[:2], 0.05)) - 1 / (2 * np.pi * 0.05)
    return 1 - np.array([sink(p) for p in points]) / resistance


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_a_tiny_soft_patch_that_shares_its_condition(seed):
    at, radius, points = (0.4, 0.55, 0), 0.02, fresh_points(CUBE)

    def patch(p):
        return np.linalg.norm(p - at, axis=1) < radius

    walls = {(patch, "zmax"): mqop.Dirichlet(lambda p: p[:, 2]), ...: mqop.Neumann(0)}
    solved(
        mqop.Helmholtz(CUBE, 0, walls),
        lambda u: error(u, lambda p: leaking_disc(p, at, radius), points[points[:, 2] > 0.05]),
        seed=seed,
    )


def test_a_speck_of_a_cavity():
    def g(p):
        return 1.0 * (np.abs(p - 0.5).max(axis=1) < 0.1)

    # A cube of side s has the capacitance 0.6607·s, and the outer walls lower the field by 1.748.
    expected = 0.6607 * 0.004 * (10 - 1.748)
    problem = mqop.Helmholtz(solid(*join(cube(), cube(0.498, 0.502))), 0, mqop.Dirichlet(g))
    solved(problem, lambda u: abs(u([0.6, 0.5, 0.5])[0] / expected - 1), tol=0.1)


def test_a_small_second_body():
    k, side = 0.3, 0.05
    walls = {
        lambda p: p[:, 0] < 1.5: mqop.Dirichlet(lambda p: np.cos(k * p[:, 1])),
        ...: mqop.Neumann(lambda p, normals: 1e-2 * (normals[:, 1] > 0.5)),
    }
    domain = solid(*join(cube(), cube((2, 0, 0), (2 + side, side, side))))
    inside = -1e-2 * np.cos(k * 0.02) / (k * np.sin(k * side))
    solved(
        mqop.Helmholtz(domain, k, walls),
        lambda u: abs(u([2.02, 0.02, 0.02])[0] - inside) * side**1.5,
        tol=1e-3,
    )


@pytest.mark.parametrize("basis", ["auto", "sources"])
def test_a_surface_wave_near_its_resonance(basis):
    def harmonic(p):
        return ((p[:, 0] + 1j * p[:, 1]) ** 12).real

    wall = mqop.Robin(-12.0012, 1, lambda p: -12.0012 - 0.0012 * harmonic(p))
    problem = mqop.Helmholtz(BALL, 0, wall)
    solved(problem, lambda u: error(u, lambda p: 1 + harmonic(p)), tol=1e-3, basis=basis)


def test_what_a_cloud_cannot_resolve():
    nodes = CUBE.nodes(2000)
    cloud = mqop.point_cloud(nodes.interior, nodes.boundary, nodes.normals)
    with pytest.raises(mqop.InputError, match="nearer to the wall"):
        mqop.Helmholtz(cloud, 2, mqop.Neumann(0), mqop.PointSource((0.4, 0.5, 0.001)))
    for x in nodes.boundary[-4:, 0]:
        driven = mqop.Neumann(lambda p, x=x: 1.0 * (p[:, 0] == x))
        flagged(mqop.Helmholtz(cloud, 2, driven))


def test_data_beyond_the_range_of_squares():
    with pytest.raises(mqop.InputError, match="Scale them"):
        mqop.solve(mqop.Helmholtz(CUBE, 2, mqop.Dirichlet(1e-170)))
