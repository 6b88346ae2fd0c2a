import numpy as np
import pytest
import scipy.sparse as sparse
from numpy.linalg import lstsq, norm
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator, spsolve
from solvers.classic import deriv2, noisy, random_system, shaw

import mqop

TIKHONOV = [mqop.tikhonov, mqop.hkt, mqop.reg_gmres]
N = 24
PENALTIES = {
    "weights": np.diag(np.arange(1.0, N + 1)),
    "first difference": np.diff(np.eye(N), axis=0),
    "second difference": np.diff(np.eye(N), 2, axis=0),
    "tall and singular": np.vstack([np.diff(np.eye(N), order, axis=0) for order in (1, 2)]),
    "complex": random_system((N - 3, N), complex, seed=2)[0],
}


def stacked(A, rhs, L, damping):
    return lstsq(np.vstack([A, damping * L]), np.pad(rhs, (0, len(L))), rcond=None)[0]


def difference(n):
    return sparse.diags([-1.0, 1.0], [0, 1], (n - 1, n), format="csr")


@pytest.mark.parametrize("name", PENALTIES)
@pytest.mark.parametrize(
    ("solver", "rows"),
    [(solver, rows) for solver in TIKHONOV[:2] for rows in (15, N, 60)] + [(mqop.reg_gmres, N)],
)
def test_every_form_of_l_solves_the_stacked_system(solver, rows, name):
    L = PENALTIES[name]
    operator = LinearOperator(L.shape, L.dot, dtype=L.dtype)
    for form, dtype in [(L, float), (sparse.csr_array(L), complex), (operator, float)]:
        A, rhs = random_system((rows, N), dtype)
        result = solver(A, rhs, rule=0.7, L=form)
        assert_allclose(result.x, stacked(A, rhs, L, 0.7), atol=1e-8)
        assert result.residual_norm == pytest.approx(norm(A @ result.x - rhs))


@pytest.mark.parametrize("solver", TIKHONOV[1:])
def test_the_penalty_is_on_the_step_from_the_guess_whatever_the_preconditioner(solver):
    (A, rhs), (P, x0) = random_system((N, N)), random_system((N, N), seed=1)
    L = PENALTIES["first difference"]
    result = solver(A, rhs, rule=0.7, L=L, x0=x0, preconditioner=P)
    assert_allclose(result.x, x0 + stacked(A, rhs - A @ x0, L, 0.7), atol=1e-8)


def test_gcv_is_that_of_the_general_form():
    A, rhs, _, _ = noisy(deriv2, N)
    L = PENALTIES["second difference"]
    result = mqop.tikhonov(A, rhs, L=L)
    for index in (20, 50):
        inverse = np.linalg.solve(A.T @ A + result.parameters[index] ** 2 * L.T @ L, A.T)
        residual = norm(A @ inverse @ rhs - rhs)
        assert result.gcv[index] == pytest.approx((residual / (N - np.trace(A @ inverse))) ** 2)
        assert result.solution_norms[index] == pytest.approx(norm(L @ inverse @ rhs))


@pytest.mark.parametrize("solver", TIKHONOV[:2])
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("level", [0, 1e-3])
def test_a_difference_penalty_recovers_a_ramp(solver, order, level):
    """Without L, the error is 0.17 at this noise."""
    A, rhs, x, _ = noisy(deriv2, 100, level)
    result = solver(A, rhs, L=np.diff(np.eye(100), order, axis=0))
    assert norm(result.x - x) < 0.03 * norm(x)


@pytest.mark.parametrize("solver", TIKHONOV)
def test_the_discrepancy_rule_works_with_l(solver):
    A, rhs, x, noise = noisy(shaw, 100, 1e-3)
    result = solver(A, rhs, noise=noise, L=difference(100))
    assert result.residual_norm == pytest.approx(1.01 * noise, rel=1e-6)
    assert norm(result.x - x) < 0.15 * norm(x)


@pytest.mark.parametrize("kind", ["gradient", "second difference"])
def test_a_large_sparse_penalty(kind):
    side, n = 40, 1600
    if kind == "gradient":
        D, identity = difference(side), sparse.identity(side)
        L = sparse.vstack([sparse.kron(D, identity), sparse.kron(identity, D)])
    else:
        L = difference(n - 1) @ difference(n)
    A = sparse.identity(n, format="csr")[:: n // 50]
    rhs = random_system((50, 1), complex)[1]
    expected = spsolve((A.T @ A + 100 * L.T @ L).tocsc().astype(complex), A.T @ rhs)
    assert_allclose(mqop.hkt(A, rhs, rule=10.0, L=L).x, expected, atol=1e-6)


@pytest.mark.parametrize("solver", TIKHONOV[:2])
def test_what_both_a_and_l_annihilate_is_left_out(solver):
    A, rhs = random_system((30, N))
    A -= A.mean(axis=1, keepdims=True)
    L = PENALTIES["first difference"]
    assert_allclose(solver(A, rhs, rule=0.7, L=L).x, stacked(A, rhs, L, 0.7), atol=1e-8)


@pytest.mark.parametrize("solver", TIKHONOV)
def test_data_that_the_null_space_fits_need_nothing_more(solver):
    rhs = np.full(N, 3.0)
    assert_allclose(solver(np.eye(N), rhs, L=difference(N)).x, rhs)


@pytest.mark.parametrize("solver", TIKHONOV)
@pytest.mark.parametrize(
    ("L", "message"),
    [
        (np.eye(4), "3 columns"),
        (np.ones(3), "matrix"),
        (sparse.diags([1, np.nan, 1]), "NaN"),
        (np.zeros((2, 3)), "L is zero"),
    ],
)
def test_a_bad_l_is_named(solver, L, message):
    with pytest.raises(mqop.InputError, match=message):
        solver(np.diag([1.0, 2, 3]), np.ones(3), L=L)
