import tracemalloc

import numpy as np
import pytest
import scipy.sparse
from numpy.linalg import lstsq, norm
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator
from solvers.classic import random_system, shaw

import mqop
from mqop.solvers.regularization.storage import krylov_bytes

GOLUB_KAHAN = [mqop.hkt, mqop.ine_tsvd, mqop.lsqr]
KRYLOV = [*GOLUB_KAHAN, mqop.reg_gmres]


@pytest.mark.parametrize("solver", KRYLOV)
@pytest.mark.parametrize("dtype", [float, complex])
def test_the_solution_is_the_guess_plus_the_preconditioned_correction(solver, dtype):
    A, rhs = random_system((30, 30))
    P, x0 = random_system((30, 30), dtype, seed=1)
    result = solver(A, rhs, 8, rule=3, preconditioner=P, x0=x0)
    assert_allclose(result.x, x0 + P @ solver(A @ P, rhs - A @ x0, 8, rule=3).x, atol=1e-10)
    assert result.residual_norm == pytest.approx(norm(A @ result.x - rhs))
    assert result.solution_norm == pytest.approx(norm(result.x))


@pytest.mark.parametrize("solver", KRYLOV)
def test_an_exact_guess_is_returned(solver):
    A, x = shaw(40)
    assert_allclose(solver(A, A @ x, x0=x).x, x)


@pytest.mark.parametrize("solver", GOLUB_KAHAN)
@pytest.mark.parametrize("level", [0, 1e-2])
def test_a_sketch_preconditioner_reaches_the_least_squares_fit(solver, level):
    A, noise = random_system((6000, 60))
    A *= np.logspace(0, -8, 60)
    exact = A.sum(axis=1)
    rhs = exact + level * noise
    P = np.linalg.inv(np.linalg.qr(A[:180], mode="r"))
    x0 = lstsq(A[:180], rhs[:180] + 1e-3 * noise[-180:], rcond=None)[0]
    result = solver(A, rhs, preconditioner=P, x0=x0)
    best = norm(A @ lstsq(A, rhs, rcond=None)[0] - exact)
    assert norm(A @ result.x - exact) < 1.1 * best + 1e-10
    assert result.steps <= (20 if level else 60)


def test_a_guess_and_a_preconditioner_add_no_long_vector():
    weights = np.random.default_rng(0).random(500_000)
    rows = np.arange(len(weights))
    A = scipy.sparse.csr_array((weights, (rows, rows % 50)))
    operator = LinearOperator(A.shape, A.dot, A.T.dot, dtype=float)
    tracemalloc.start()
    mqop.hkt(operator, weights**2, preconditioner=np.eye(50), x0=np.ones(50))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4.5 * weights.nbytes  # the right-hand side is one of them


def test_a_tall_system_keeps_no_long_basis():
    m, n = 100_000, 100
    entries = np.logspace(0, -3, n)[np.arange(m) % n]
    A = scipy.sparse.csr_array((entries, (np.arange(m), np.arange(m) % n)))
    rhs = A @ np.ones(n)
    tracemalloc.start()
    result = mqop.hkt(A, rhs, n, rule=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_allclose(result.x, 1)
    assert peak < krylov_bytes((m, n), n) + 8 * n * n < 10 * rhs.nbytes


@pytest.mark.parametrize(
    ("solver", "option", "message"),
    [
        (mqop.hkt, {"x0": np.ones(2)}, r"x0 must have the shape \(3,\)"),
        (mqop.lsqr, {"x0": [1, np.nan, 1]}, "x0 has a NaN"),
        (mqop.hkt, {"preconditioner": np.ones((2, 3))}, "3 rows"),
        (mqop.reg_gmres, {"preconditioner": np.ones((3, 2))}, "square preconditioner"),
    ],
)
def test_bad_input_is_named(solver, option, message):
    with pytest.raises(mqop.InputError, match=message):
        solver(np.eye(3), np.ones(3), **option)
