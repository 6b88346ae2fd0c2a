from functools import partial

import numpy as np
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose
from solvers.classic import best_tikhonov_error, noisy, phillips, shaw

import mqop

CHOICES = [
    (solver, rule)
    for solver, rules in [
        (mqop.hkt, "gcv wgcv discrepancy"),
        (mqop.reg_gmres, "gcv wgcv discrepancy"),
        (partial(mqop.reg_gmres, range_restricted=True), "gcv"),
        (mqop.tikhonov, "gcv discrepancy"),
        (mqop.ine_tsvd, "gcv picard discrepancy"),
        (mqop.tsvd, "gcv picard discrepancy"),
        (mqop.lsqr, "gcv discrepancy"),
    ]
    for rule in rules.split()
]


@pytest.fixture(scope="module", params=[shaw, phillips])
def draws(request):
    systems = [
        noisy(request.param, 128, level, seed) for level in (1e-2, 1e-3) for seed in range(4)
    ]
    return [(*system, best_tikhonov_error(*system[:3])) for system in systems]


@pytest.mark.parametrize(("solver", "rule"), CHOICES)
def test_rules_come_near_the_best_damping(draws, solver, rule):
    ratios = []
    for A, rhs, x, noise, best in draws:
        result = solver(A, rhs, rule=rule, noise=noise)
        ratios.append(norm(result.x - x) / best)
        assert result.steps < 70
    assert np.median(ratios) < 2
    assert max(ratios) < 15  # GCV is known to damp too little on a few draws


@pytest.mark.parametrize("solver", [mqop.hkt, mqop.ine_tsvd, mqop.lsqr, mqop.tikhonov, mqop.tsvd])
def test_lcurve_comes_near_the_best_damping(solver):
    for seed in range(4):
        A, rhs, x, _ = noisy(shaw, 128, 1e-3, seed)
        assert norm(solver(A, rhs, rule="lcurve").x - x) < 3 * best_tikhonov_error(A, rhs, x)


def by_definition(A, rhs, damping):
    inverse = np.linalg.solve(A.T @ A + damping**2 * np.eye(A.shape[1]), A.T)
    residual = norm(A @ inverse @ rhs - rhs)
    return residual, norm(inverse @ rhs), (residual / (len(A) - np.trace(A @ inverse))) ** 2


def test_curves_match_their_definitions():
    A, rhs, _, _ = noisy(phillips, 60)
    A = A[:, ::2]
    result = mqop.tikhonov(A, rhs)
    expected = np.array([by_definition(A, rhs, damping) for damping in result.parameters])
    curves = np.column_stack([result.residual_norms, result.solution_norms, result.gcv])
    assert_allclose(curves, expected, rtol=1e-6)
    assert by_definition(A, rhs, result.parameter)[2] <= expected[:, 2].min() * (1 + 1e-9)


def test_hybrid_gcv_is_that_of_the_projected_problem():
    A, rhs, _, _ = noisy(phillips)
    C, data = mqop.golub_kahan(A, rhs, 12).matrix, norm(rhs) * np.eye(13)[0]
    result = mqop.hkt(A, rhs, 12)
    expected = [by_definition(C, data, damping)[2] for damping in result.parameters]
    assert_allclose(result.gcv, expected, rtol=1e-8)
    assert by_definition(C, data, result.parameter)[2] <= min(expected) * (1 + 1e-9)


@pytest.mark.parametrize("problem", [shaw, phillips])
def test_lcurve_picks_the_greatest_curvature(problem):
    A, rhs, _, _ = noisy(problem, 100)
    grid = np.logspace(-4, 0, 200)
    x, y, _ = np.log([by_definition(A, rhs, damping) for damping in grid]).T
    dx, dy = np.gradient(x), np.gradient(y)
    corner = grid[np.argmax((dx * np.gradient(dy) - dy * np.gradient(dx)) / np.hypot(dx, dy) ** 3)]
    assert mqop.tikhonov(A, rhs, rule="lcurve").parameter == pytest.approx(corner, rel=0.2)


@pytest.mark.parametrize("solver", [mqop.hkt, mqop.reg_gmres, mqop.tikhonov])
def test_discrepancy_matches_the_noise(solver):
    A, rhs, _, noise = noisy(phillips)
    assert solver(A, rhs, noise=noise).residual_norm == pytest.approx(1.01 * noise, rel=1e-6)
    assert not solver(A, rhs, noise=2 * norm(rhs)).x.any()


@pytest.mark.parametrize("problem", [shaw, phillips])
def test_lsqr_semi_converges_and_stops_early(problem):
    A, rhs, x, noise = noisy(problem)
    errors = [norm(mqop.lsqr(A, rhs, steps).x - x) for steps in range(1, 31)]
    assert min(errors) < errors[0] / 2
    assert min(errors) < errors[-1] / 10
    stopped = mqop.lsqr(A, rhs, 30, noise=noise)
    assert stopped.steps == stopped.parameter < 15
    assert norm(stopped.x - x) < 2 * min(errors)


def test_hybrid_methods_do_not_semi_converge():
    A, rhs, x, _ = noisy(shaw)
    best = best_tikhonov_error(A, rhs, x)
    assert all(norm(mqop.hkt(A, rhs, steps).x - x) < 3 * best for steps in (10, 30, 90, 200))
