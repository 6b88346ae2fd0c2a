import tracemalloc

import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.linalg as sparse
from numpy.linalg import lstsq, norm
from numpy.testing import assert_allclose
from solvers.classic import noisy, phillips, random_system, shaw
from threadpoolctl import threadpool_info, threadpool_limits

import mqop
from mqop.solvers.regularization.storage import bases_within, krylov_bytes, svd_bytes

KRYLOV = [mqop.hkt, mqop.ine_tsvd, mqop.lsqr, mqop.reg_gmres]
ALL = [*KRYLOV, mqop.tikhonov, mqop.tsvd]
both_dtypes = pytest.mark.parametrize("dtype", [float, complex])
all_shapes = pytest.mark.parametrize("shape", [(20, 20), (35, 20), (20, 35)])


def damped(A, rhs, damping):
    n = A.shape[1]
    return lstsq(np.vstack([A, damping * np.eye(n)]), np.pad(rhs, (0, n)), rcond=None)[0]


@both_dtypes
@all_shapes
@pytest.mark.parametrize("damping", [0.0, 0.7])
@pytest.mark.parametrize("solver", [mqop.hkt, mqop.tikhonov])
def test_fixed_damping_solves_the_stacked_system(solver, damping, shape, dtype):
    A, rhs = random_system(shape, dtype)
    result = solver(A, rhs, rule=damping)
    assert_allclose(result.x, damped(A, rhs, damping), atol=1e-9)
    assert (result.parameter, result.rule) == (damping, "fixed")
    assert result.residual_norm == pytest.approx(norm(A @ result.x - rhs), abs=1e-12)
    assert result.solution_norm == pytest.approx(norm(result.x))


@both_dtypes
@all_shapes
def test_fixed_rank_keeps_the_leading_triplets(shape, dtype):
    A, rhs = random_system(shape, dtype)
    U, s, Vh = np.linalg.svd(A)
    expected = Vh[:6].conj().T @ (U[:, :6].conj().T @ rhs / s[:6])
    assert_allclose(mqop.tsvd(A, rhs, rule=6).x, expected, atol=1e-11)
    assert_allclose(mqop.ine_tsvd(A, rhs, 20, rule=6).x, expected, atol=1e-11)
    assert mqop.ine_tsvd(A, rhs, 4, rule=6).parameter == 4


@both_dtypes
def test_lsqr_iterates_and_callback_match_scipy(dtype):
    A, rhs = random_system((50, 30), dtype)
    seen = []
    result = mqop.lsqr(A, rhs, 7, callback=lambda *progress: seen.append(progress))
    iterates = [sparse.lsqr(A, rhs, atol=0, btol=0, iter_lim=k)[0] for k in range(1, 8)]
    residuals = [norm(A @ x - rhs) for x in iterates]
    assert_allclose(result.x, iterates[-1], atol=1e-11)
    assert_allclose(result.solution_norms, norm(iterates, axis=1))
    assert_allclose(result.residual_norms, residuals)
    assert_allclose(seen, list(enumerate(residuals, 1)))


@both_dtypes
@pytest.mark.parametrize("restricted", [False, True])
@pytest.mark.parametrize("preconditioned", [False, True])
def test_reg_gmres_minimizes_over_its_krylov_space(preconditioned, restricted, dtype):
    A, rhs = random_system((30, 30), dtype)
    M = random_system((30, 30), complex, seed=1)[0] / 5 if preconditioned else np.eye(30)
    powers = [np.linalg.matrix_power(A @ M, j + restricted) @ rhs for j in range(5)]
    Q = np.linalg.qr(np.column_stack(powers))[0]
    seen = []
    result = mqop.reg_gmres(
        sparse.LinearOperator(A.shape, A.dot, dtype=A.dtype),
        rhs,
        5,
        rule=0.3,
        range_restricted=restricted,
        preconditioner=M if preconditioned else None,
        callback=lambda _, residual: seen.append(residual),
    )
    assert_allclose(result.x, M @ Q @ damped(A @ M @ Q, rhs, 0.3), atol=1e-11)
    assert seen[-1] == pytest.approx(norm(A @ M @ Q @ damped(A @ M @ Q, rhs, 0) - rhs))


@pytest.mark.parametrize("solver", ALL)
@pytest.mark.parametrize("n", [1, 12, 300])
def test_a_well_posed_system_is_solved_exactly(solver, n):
    A, x = random_system((n, n))
    A = np.eye(n) + A / (4 * np.sqrt(n))
    result = solver(A, A @ x)
    assert_allclose(result.x, x, atol=1e-8)
    assert result.steps < 100


@pytest.mark.parametrize("solver", ALL)
def test_identity_breaks_down_cleanly(solver):
    rhs = np.arange(1.0, 9.0)
    result = solver(np.eye(8), rhs)
    assert_allclose(result.x, rhs)
    assert result.stop_reason == ("breakdown" if solver in KRYLOV else "direct")


@pytest.mark.parametrize("solver", ALL)
@pytest.mark.parametrize("rule", ["gcv", "lcurve", "discrepancy", 2])
def test_zero_data_or_a_zero_matrix_gives_zero(solver, rule):
    result = solver(np.eye(5), np.zeros(5), rule=rule, noise=0.1)
    assert result.stop_reason == "zero_rhs"
    assert np.array_equal(result.x, np.zeros(5))
    assert np.array_equal(solver(np.zeros((5, 5)), np.ones(5), rule=rule, noise=0.1).x, np.zeros(5))


@pytest.mark.parametrize("solver", ALL)
def test_every_form_and_scale_of_a_matrix_gives_the_same_answer(solver):
    A, rhs, _, _ = noisy(phillips, 60)
    original, x = A.copy(), solver(A, rhs).x
    for form in (scipy.sparse.csr_array(A), sparse.LinearOperator(A.shape, A.dot, A.T.dot)):
        assert_allclose(solver(form, rhs).x, x, atol=1e-7)
    assert_allclose(solver(A, (1 + 2j) * rhs).x, (1 + 2j) * x, atol=1e-7)
    assert_allclose(solver(A * 1e-120, rhs * 1e100).x / 1e220, x, atol=1e-7)
    assert np.array_equal(A, original)


def test_max_steps_bounds_the_search():
    result = mqop.hkt(*random_system((200, 200)), max_steps=9)
    assert (result.steps, result.stop_reason) == (9, "max_steps")
    assert "max_steps" in repr(result)


@pytest.mark.parametrize(("low_rank", "dtype"), [(True, float), (True, complex), (False, float)])
def test_a_large_svd_is_right_whatever_its_rank(low_rank, dtype):
    A, rhs = random_system((1200, 1160), dtype)
    if low_rank:
        A = A[:, :100] * np.logspace(0, -12, 100) @ A[:100]
    result = mqop.tikhonov(A, rhs, rule=30.0)
    expected = np.linalg.solve(A.conj().T @ A + 900 * np.eye(1160), A.conj().T @ rhs)
    assert_allclose(result.x, expected, atol=1e-11)
    assert (len(result.singular_values) < 1160) == low_rank


@pytest.mark.parametrize("solver", ALL)
def test_the_stated_storage_bounds_the_peak(solver):
    A, rhs = random_system((400, 400), complex)
    steps = {"steps": 60} if solver in KRYLOV else {}
    operator = sparse.LinearOperator(A.shape, A.dot, A.conj().T.dot, dtype=complex)
    solver(np.eye(2), np.ones(2))
    tracemalloc.start()
    with bases_within(bases := 40 * 16 * 800):
        solver(operator, rhs, **steps)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    stated = krylov_bytes(A.shape, 60, complex) + bases if steps else svd_bytes(A.shape, complex)
    assert peak < stated < 4 * peak


def test_products_keep_their_blas_threads():
    A, x = shaw(30)
    counts = []
    with threadpool_limits(2, "blas"):
        before = threadpool_info()
        mqop.hkt(A, A @ x, 3, callback=lambda *_: counts.append(threadpool_info()))
        assert [*counts, threadpool_info()] == [before] * 4


@pytest.mark.parametrize(("solver", "instead"), [(mqop.tikhonov, "hkt"), (mqop.tsvd, "ine_tsvd")])
def test_a_large_svd_is_refused_before_any_product(solver, instead):
    A = sparse.LinearOperator((20_000, 20_000), lambda _: pytest.fail("used A"), dtype=float)
    with pytest.raises(mqop.InputError, match=f"Use {instead}"):
        solver(A, np.ones(20_000))


def operator(matvec):
    return sparse.LinearOperator((3, 3), matvec, dtype=float)


@pytest.mark.parametrize(
    ("solver", "changes", "message"),
    [
        (mqop.hkt, {"rhs": np.ones(4)}, r"shape \(3,\)"),
        (mqop.hkt, {"rhs": [1, np.nan, 1]}, "NaN"),
        (mqop.hkt, {"A": np.ones(3)}, "matrix"),
        (mqop.hkt, {"A": operator(lambda x: x)}, "rmatvec"),
        (mqop.hkt, {"steps": 0}, "steps"),
        (mqop.hkt, {"rule": "gvc"}, "Did you mean 'gcv'"),
        (mqop.hkt, {"rule": "picard"}, "does not apply"),
        (mqop.hkt, {"rule": -1.0}, "greater than zero"),
        (mqop.hkt, {"rule": "discrepancy"}, "noise="),
        (mqop.hkt, {"callback": 1}, "callback"),
        (mqop.tsvd, {"rule": 1.5}, "whole number"),
        (mqop.tsvd, {"A": operator(lambda x: x * np.nan)}, "NaN"),
        (mqop.tsvd, {"A": operator(lambda x: x * 1j)}, "complex"),
        (mqop.reg_gmres, {"A": operator(lambda x: x * np.nan)}, "NaN"),
        (mqop.reg_gmres, {"A": operator(lambda x: x * 1j)}, "complex"),
        (mqop.reg_gmres, {"A": np.ones((3, 2))}, "square"),
        (mqop.reg_gmres, {"preconditioner": np.eye(2)}, "preconditioner"),
    ],
)
def test_bad_input_is_named(solver, changes, message):
    with pytest.raises(mqop.InputError, match=message):
        solver(**{"A": np.eye(3), "rhs": np.ones(3), **changes})
