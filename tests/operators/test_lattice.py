"""The operator on a lattice, against its assembled rows, and its preconditioner."""

import numpy as np
import pytest
from fields import plane_wave
from halls import hall
from numpy.linalg import norm

import mqop
from mqop.kernels import spline_points

BRICK = mqop.box((1, 2, 3), (3, 3.5, 4))
PROBLEMS = {
    "real": lambda: plane_wave(6).problem(BRICK, "neumann"),
    "lossy ball": lambda: mqop.Helmholtz(mqop.ball(), 6 - 0.3j, mqop.Robin(2j, 1, 1.0)),
    "varying": lambda: mqop.Helmholtz(BRICK, lambda p: 4 + p[:, 1] / 2, mqop.Dirichlet(1.0), 2.0),
}


@pytest.fixture(scope="module", params=[*PROBLEMS, "own nodes"])
def A(request):
    problem = PROBLEMS.get(request.param, PROBLEMS["varying"])()
    nodes = None if request.param in PROBLEMS else BRICK.nodes(1200)
    return mqop.collocate(problem, nodes, spacing=0.25)[0]


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j]


def off(values, truth):
    return norm(values - truth) / norm(truth)


def test_products_are_the_assembled_rows(A):
    P = mqop.fourier_preconditioner(A)
    kinds = np.arange(A.row_counts[0]), np.arange(A.row_counts[0], A.shape[0])
    for some in (rows[:: len(rows) // 60] for rows in kinds):
        matrix = A.rows(some)
        x = noise(A.shape[1], 2)
        assert off((A @ x)[some], matrix @ x) < 1e-5
        assert off((A @ x.real)[some], matrix @ x.real) < 1e-5
        y = noise(P.shape[1])
        assert off((A @ (P @ y))[some], matrix @ (P @ y)) < 2e-2


def test_the_fused_product_is_its_factors(A):
    P = mqop.fourier_preconditioner(A)
    y = noise(P.shape[1])
    assert 0 < off((A @ P) @ y, A @ (P @ y)) < 3e-3


def test_adjoints_are_exact(A):
    P = mqop.fourier_preconditioner(A)
    for M in A, P, A @ P:
        x, y = noise(M.shape[1]), noise(M.shape[0], seed=1)
        assert np.vdot(y, M @ x) == pytest.approx(np.vdot(M.H @ y, x), rel=1e-9)
        assert y @ (M @ x) == pytest.approx((M.T @ y) @ x, rel=1e-9)


def test_the_preconditioned_norm_is_near_one(A):
    B = A @ mqop.fourier_preconditioner(A)
    largest = np.linalg.svd(mqop.golub_kahan(B, noise(B.shape[0]), 12).matrix)[1][0]
    assert 0.7 < largest < 5


@pytest.mark.parametrize("options", [{"accuracy": 1e-8}, {"summation": "direct"}])
def test_a_tight_accuracy_holds_for_coefficients_that_cancel(options):
    A = mqop.collocate(PROBLEMS["real"](), spacing=0.26, **options)[0]
    P = mqop.fourier_preconditioner(A)
    y, some = noise(P.shape[1]).real, np.arange(0, A.shape[0], 29)
    assert off((A @ P @ y)[some], A.rows(some) @ (P @ y)) < 1e-8


def test_the_spline_keeps_the_wavenumber():
    offsets, taps = np.linspace(-0.5, 0.5, 11), np.arange(8) - 3.5
    for radians in np.linspace(0, np.pi / 3, 30):
        wave = np.exp(1j * radians * taps) / spline_points.blur([radians])
        for order, table in enumerate(spline_points.pieces()):
            values = np.vander(offsets, 8, increasing=True) @ table @ wave
            truth = (1j * radians) ** order * np.exp(1j * radians * offsets)
            assert np.abs(values - truth).max() < 2 * spline_points.DISPERSION


@pytest.mark.parametrize("solver", [mqop.hkt, mqop.lsqr, mqop.ine_tsvd])
def test_the_solvers_stop_at_the_field(solver):
    room = hall(4)
    problem, points = room.problem(), room.points(500)
    A, rhs = mqop.collocate(problem, spacing=0.75, subtract_sources=True)
    result = solver(A, rhs, preconditioner=mqop.fourier_preconditioner(A))
    values = mqop.evaluate(points, A.centers, result.x, epsilon=A.epsilon)
    assert result.stop_reason == "converged" and result.steps < 100
    assert off(values + problem.free_field().values(points), room.field(points)) < 5e-3


def test_other_operators_are_refused_with_the_remedy():
    scattered = mqop.collocate(PROBLEMS["real"](), BRICK.nodes(200))[0]
    for other in scattered, np.eye(3):
        with pytest.raises(mqop.InputError, match=r"spacing=h.*sketch_qr"):
            mqop.fourier_preconditioner(other)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "needs nodes"),
        ({"spacing": 0.6}, "centres to the shortest wavelength"),
        ({"spacing": -1}, "spacing"),
        ({"spacing": 1e-4}, "memory"),
        ({"spacing": 0.2, "centers": 50}, "leave those two out"),
    ],
)
def test_bad_arguments(options, cause):
    with pytest.raises(mqop.InputError, match=cause):
        mqop.collocate(PROBLEMS["real"](), **options)


def test_doubtful_arguments():
    with pytest.warns(mqop.InputWarning, match="quarter"):
        mqop.collocate(PROBLEMS["real"](), spacing=0.4)
    with pytest.warns(mqop.InputWarning, match="too few"):
        mqop.collocate(PROBLEMS["real"](), BRICK.nodes(100), spacing=0.2)
