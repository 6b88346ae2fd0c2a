"""Golub–Kahan solvers that keep some of their vectors, or none."""

import tracemalloc

import numpy as np
import pytest
from numpy.linalg import lstsq, norm
from numpy.testing import assert_allclose
from scipy.sparse import diags, vstack
from scipy.sparse.linalg import LinearOperator
from solvers.classic import best_tikhonov_error, blur, noisy, phillips, random_system, shaw

import mqop
from mqop.paper.experiments import EXPERIMENTS
from mqop.paper.measure import square_operator
from mqop.solvers.regularization.storage import bases_within

STORAGE = "mqop.solvers.regularization.storage"
all_solvers = pytest.mark.parametrize("solver", [mqop.hkt, mqop.ine_tsvd, mqop.lsqr])


def peak_of(solve):
    tracemalloc.start()
    solve()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


@all_solvers
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("shape", [(40, 40), (90, 30), (30, 50)])
def test_a_few_steps_give_the_same_answer(solver, shape, dtype):
    (A, rhs), (P, x0) = random_system(shape, dtype), random_system((shape[1],) * 2, complex, 1)
    options, seen = {"rule": 4, "preconditioner": P, "x0": x0}, [[], []]
    kept, short = (
        solver(A, rhs, 7, reorthogonalize=flag, callback=lambda *p, s=s: s.append(p), **options)
        for flag, s in zip((True, False), seen, strict=True)
    )
    assert_allclose(short.x, kept.x, atol=1e-9)
    assert_allclose(*seen)


@pytest.mark.parametrize("L", [None, np.diff(np.eye(30), axis=0)])
def test_more_steps_than_unknowns_make_up_for_lost_orthogonality(L):
    A, rhs = random_system((45, 30), complex)
    A *= np.logspace(0, -3, 30)
    result = mqop.hkt(A, rhs, rule=1e-3, L=L, reorthogonalize=False)
    assert (result.stop_reason, result.steps > 30) == ("converged", True)
    assert_allclose(result.x, mqop.tikhonov(A, rhs, rule=1e-3, L=L).x, atol=1e-5)


@pytest.mark.parametrize(
    ("solver", "rules"),
    [
        (mqop.hkt, "gcv wgcv lcurve discrepancy"),
        (mqop.ine_tsvd, "gcv picard lcurve discrepancy"),
        (mqop.lsqr, "gcv lcurve discrepancy"),
    ],
)
@pytest.mark.parametrize("problem", [shaw, phillips])
@pytest.mark.filterwarnings("ignore:The L-curve:mqop.AccuracyWarning")
def test_every_rule_stops_near_the_best_damping(problem, solver, rules):
    A, rhs, x, noise = noisy(problem, 128)
    for rule in rules.split():
        result = solver(A, rhs, rule=rule, noise=noise, reorthogonalize=False)
        assert result.stop_reason == "converged"
        assert norm(result.x - x) < 4 * best_tikhonov_error(A, rhs, x)


@pytest.mark.parametrize("steps", range(40, 80))
def test_a_rank_counts_each_singular_value_once(steps):
    """At some of these steps, which rounding decides, a copy is still on its way to a value."""
    A, rhs, _, _ = noisy(shaw, 100)
    result = mqop.ine_tsvd(A, rhs, steps, rule=6, reorthogonalize=False)
    assert_allclose(result.singular_values[:6], np.linalg.svd(A)[1][:6])
    assert_allclose(result.x, mqop.tsvd(A, rhs, rule=6).x, atol=1e-6)


def test_lsqr_needs_no_second_pass_for_its_last_iterate():
    (A, rhs), calls = random_system((80, 30), complex), []

    def matvec(v):
        calls.append(1)
        return A @ v

    operator = LinearOperator(A.shape, matvec, A.conj().T.dot, dtype=complex)
    result = mqop.lsqr(operator, rhs, 40, reorthogonalize=False)
    assert len(calls) == 42  # one more measures its precision, and one the residual
    assert_allclose(result.x, lstsq(A, rhs, rcond=None)[0], atol=1e-9)


@all_solvers
def test_memory_does_not_grow_with_the_steps(solver):
    P = diags(np.linspace(1, 2, 20_000))
    A, rhs = vstack([diags(np.logspace(0, -3, 20_000))] * 3, "csr"), np.ones(60_000, complex)
    operator = LinearOperator(A.shape, A.dot, A.T.dot, dtype=float)
    few, many = (
        peak_of(lambda k=k: solver(operator, rhs, k, preconditioner=P, reorthogonalize=False))
        for k in (10, 80)
    )
    assert many < 1.1 * few < 6 * rhs.nbytes


@all_solvers
def test_the_default_takes_every_step_within_the_free_memory(solver, monkeypatch):
    A, rhs = diags(np.logspace(0, -2, 20_000)), np.ones(20_000)
    expected, results = solver(A, rhs, 80, rule=80), []
    monkeypatch.setattr(f"{STORAGE}.available_memory", lambda: 20 * rhs.nbytes)
    assert peak_of(lambda: results.append(solver(A, rhs, 80, rule=80))) < 25 * rhs.nbytes
    assert results[0].steps == 80
    assert_allclose(results[0].x, expected.x, rtol=1e-6)


def test_keeping_the_first_vectors_beats_stopping_at_them():
    cube = EXPERIMENTS[0]
    nodes = cube.discretize(cube.rows[0])[1]
    A = square_operator(nodes).toarray()
    rhs = np.concatenate([cube.source(nodes.interior), cube.exact(nodes.boundary)])
    with bases_within(30 * rhs.nbytes):
        longer = mqop.hkt(A, rhs, 300)
    assert longer.residual_norm < mqop.hkt(A, rhs, 30).residual_norm / 5


@all_solvers
def test_bases_that_cannot_fit_are_refused_before_any_product(solver, monkeypatch):
    monkeypatch.setattr(f"{STORAGE}.available_memory", lambda: 1e6)
    A = LinearOperator((5000, 5000), lambda _: pytest.fail("used A"), dtype=float)
    with pytest.raises(mqop.InputError, match="100 steps need 4MB"):
        solver(A, np.ones(5000), 100, reorthogonalize=True)


@all_solvers
@pytest.mark.parametrize("value", ["no", 0, 1.0])
def test_a_bad_value_is_named(solver, value):
    with pytest.raises(mqop.InputError, match="reorthogonalize must be True, False or None"):
        solver(np.eye(3), np.zeros(3), reorthogonalize=value)


@all_solvers
def test_the_dot_test_still_works(solver):
    A, rhs, x, _ = noisy(blur, 100)
    A = A * np.exp(3j * x)
    with pytest.raises(mqop.InputError, match="conjugate transpose"):
        solver(LinearOperator(A.shape, A.dot, A.T.dot, dtype=complex), rhs, reorthogonalize=False)


@all_solvers
def test_products_that_do_not_repeat_are_named(solver):
    (A, rhs, _, _), rng = noisy(shaw, 100, 1e-4), np.random.default_rng(0)

    def product(v):
        return A @ v * (1 + 1e-15 * rng.standard_normal(100))

    operator = LinearOperator(A.shape, product, product, dtype=float)
    with pytest.warns(mqop.AccuracyWarning, match="does not repeat its products"):
        solver(operator, rhs, 60, rule="gcv", reorthogonalize=False)
