"""Multiquadrics alone reach tight tolerances, follow narrow sources and take further nodes."""

import numpy as np
import pytest
from fields import CUBE, Exact, error, fresh_points, gaussian, headroom, l_room, plane_wave

import mqop
from mqop._base.communicator import Communicator
from mqop.geometry.sampling.quadrature import SurfaceSamples
from mqop.geometry.sampling.resolution import Resolution
from mqop.methods.kansa.layout import Multiquadrics
from mqop.methods.kansa.refit import refit
from mqop.methods.least_squares.equations import in_interior, on_boundary
from mqop.methods.least_squares.fitting import factorize
from mqop.operators.basis import Basis

BALL = mqop.ball([0.5, 0.5, 0.5], 0.5)
ALONG = np.array([2.0, 1.0, 2.0])
COSINE = Exact(3, lambda p: np.cos(p @ ALONG), lambda p: -np.sin(p @ ALONG)[:, None] * ALONG)
SLOW = pytest.mark.slow


def with_k(exact, k, domain=CUBE, kind="dirichlet"):
    """Return the problem that has this field where the wavenumber is the function k."""

    def source(p):
        return (exact.f(p) if exact.f else 0) + (k(p) ** 2 - exact.k**2) * exact.u(p)

    return mqop.Helmholtz(domain, k, exact.condition(kind, domain), source)


def check(problem, exact, tol, **options):
    u = mqop.solve(problem, tol=tol, basis="multiquadric", memory=headroom(600e6), **options)
    assert u.converged
    assert error(u, exact.u, fresh_points(problem.domain, 20_000)) < u.error_estimate <= tol


@pytest.mark.parametrize(
    ("exact", "domain", "kind"),
    [
        (COSINE, CUBE, "dirichlet"),
        (plane_wave(1), BALL, "neumann"),
        pytest.param(COSINE, CUBE, "neumann", marks=SLOW),
        pytest.param(plane_wave(4), BALL, "robin", marks=SLOW),
    ],
)
def test_a_tight_tolerance(exact, domain, kind):
    check(exact.problem(domain, kind), exact, 1e-8)


@SLOW
def test_a_tight_tolerance_with_varying_k_and_given_nodes():
    check(with_k(COSINE, lambda p: 2 + p[:, 0]), COSINE, 1e-8, nodes=30_000)


@pytest.mark.parametrize(
    ("exact", "domain", "kind"),
    [
        (gaussian(3, [0.5, 0.5, 0.5], 0.06), CUBE, "dirichlet"),
        pytest.param(gaussian(2, [0.03, 0.6, 0.4], 0.06), CUBE, "dirichlet", marks=SLOW),
        pytest.param(gaussian(2, [0.4, 0.6, 0.4], 0.1), BALL, "robin", marks=SLOW),
    ],
)
def test_a_narrow_source(exact, domain, kind):
    check(exact.problem(domain, kind), exact, 1e-2)


@SLOW
def test_a_narrow_source_with_varying_k():
    exact = gaussian(0, [0.4, 0.6, 0.4], 0.06)
    check(with_k(exact, lambda p: 2 + p[:, 0]), exact, 1e-2)


def test_a_smooth_field_passes_beside_a_re_entrant_edge():
    check(plane_wave(2).problem(l_room()), plane_wave(2), 1e-3)


def test_the_rim_of_a_thin_plate_is_held():
    plate = mqop.box([0, 0, 0], [2, 2, 0.02])
    check(plane_wave(3).problem(plate, "neumann"), plane_wave(3), 1e-3)


@pytest.mark.parametrize("nodes", [None, 5000])
def test_a_loss_in_part_of_the_domain_with_real_data(nodes):
    """The largest k is real, and so is the wall's row, yet the matrix is complex."""
    problem = with_k(COSINE, lambda p: 2 + p[:, 0] - 1j * np.maximum(0.5 - p[:, 0], 0) ** 2)
    check(problem, COSINE, 1e-3, nodes=nodes)


def test_a_shrunk_layout_fits_even_if_its_octree_does_not():
    layout = Multiquadrics.first(gaussian(2, [0.4, 0.55, 0.6], 0.01).problem(CUBE), 1e-2)
    assert len(layout.functions.octree) > 100
    assert len(layout.shrunk(len(layout))) == len(layout)
    assert 50 < len(layout.shrunk(100)) <= 100
    assert layout.shrunk(100).functions.count >= 50


@pytest.mark.parametrize(
    "problem",
    [
        gaussian(2, [0.4, 0.5, 0.6], 0.3).problem(CUBE, "mixed"),
        gaussian(2 - 0.5j, [0.4, 0.5, 0.6], 0.3).problem(CUBE),
        with_k(plane_wave(6), lambda p: 2 + p[:, 0], kind="robin"),
    ],
)
def test_the_refit_is_the_least_squares_fit_to_all_rows(problem):
    def equations(count, seed):
        nodes = CUBE.nodes(count, "random", seed=seed)
        areas, volumes = (np.full(len(p), 1 / len(p)) for p in (nodes.boundary, nodes.interior))
        wall = SurfaceSamples(*CUBE.closest(nodes.boundary), 6 * areas)
        inside = in_interior(problem, nodes.interior, volumes, np.full(len(volumes), 0.2))
        return [on_boundary(problem, wall, Resolution.even(0.2)), inside]

    def factor(rows):
        return factorize(basis, rows, 1e-12, Communicator(), lambda _: None)

    centers = np.random.default_rng(0).random((60, 3))
    basis = Basis(problem.k, centers, np.tile([1.0, 2.0, 4.0], 20))
    own, more = equations(1000, 0), equations(5000, 1)
    first, both = factor(own), factor(own + more)
    x = refit(basis, first, more, Communicator(), lambda _: None)
    before, after = (both.r @ (y - both.solution()[:, 0]) for y in (first.solution()[:, 0], x))
    assert np.linalg.norm(after) < 0.05 * np.linalg.norm(before)
