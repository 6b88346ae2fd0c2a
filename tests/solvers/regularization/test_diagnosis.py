"""With its defaults a solver is right, or names the cause. Other warnings fail a test."""

import warnings

import numpy as np
import pytest
import scipy.sparse
from numpy.linalg import norm
from scipy.sparse.linalg import LinearOperator
from solvers.classic import (
    best_tikhonov_error,
    blur,
    deriv2,
    gravity,
    laplacian,
    noisy,
    phillips,
    random_system,
    shaw,
)

import mqop
from mqop.paper.experiments import EXPERIMENTS
from mqop.paper.measure import square_operator
from mqop.solvers.system import as_operator

GOLUB_KAHAN = [mqop.hkt, mqop.ine_tsvd, mqop.lsqr]
all_solvers = pytest.mark.parametrize(
    "solver", [*GOLUB_KAHAN, mqop.reg_gmres, mqop.tikhonov, mqop.tsvd]
)


def error(result, x):
    return norm(result.x - x) / norm(x)


@all_solvers
@pytest.mark.parametrize("problem", [shaw, phillips, deriv2, gravity])
def test_sound_problems_are_solved_without_a_warning(solver, problem):
    for seed, level in enumerate([1e-1, 1e-2, 1e-3, 1e-5]):
        A, rhs, x, noise = noisy(problem, 100, level, seed)
        best = best_tikhonov_error(A, rhs, x) / norm(x)
        for result in (solver(A, rhs), solver(A, rhs, noise=noise)):
            assert error(result, x) < max(3 * best, 0.1)
            assert not result.message


@all_solvers
def test_exact_systems_that_do_not_smooth_are_solved_exactly(solver):
    random, x = random_system((60, 60))
    for A, rhs in [
        (laplacian(100), np.ones(100)),
        (laplacian(60) @ laplacian(60), x),
        (np.roll(np.eye(60), 1, axis=0), np.eye(60)[0]),
        (random, random @ x),
    ]:
        assert error(solver(A, rhs), np.linalg.solve(A, rhs)) < 1e-8


@all_solvers
def test_a_smooth_part_that_is_taken_for_noise_is_named(solver):
    x = np.sin(np.linspace(0, np.pi, 100)) + 0.01 * random_system((100, 1))[1]
    with pytest.warns(mqop.AccuracyWarning, match="smoother than the rest") as caught:
        result = solver(laplacian(100), laplacian(100) @ x)
    assert [(w.filename, str(w.message)) for w in caught] == [(__file__, result.message)]


@all_solvers
def test_data_that_are_all_noise_are_named(solver):
    with pytest.warns(mqop.AccuracyWarning, match="as if it were noise"):
        solver(shaw(80)[0], random_system((80, 1))[1])


@all_solvers
@pytest.mark.parametrize("problem", [blur, gravity])
def test_exact_data_are_not_fitted_below_rounding(solver, problem):
    A, x = problem(300)
    assert error(solver(A, A @ x), x) < 1e-5
    assert error(solver(A, A @ x, noise=1e-30), x) < 1e-5


@all_solvers
@pytest.mark.parametrize("share", [0.9, 0.8, 300**-0.5])
def test_noise_that_is_stated_too_low_is_named_and_not_fitted(solver, share):
    A, rhs, x, noise = noisy(blur, 300, 2e-3)
    with pytest.warns(mqop.AccuracyWarning, match="too low"):
        assert error(solver(A, rhs, noise=share * noise), x) < 0.03


@all_solvers
@pytest.mark.parametrize("n", [250, 400])
def test_single_precision_is_found_though_not_declared(solver, n):
    A, x = blur(n)
    single = A.astype(np.float32)

    def product(v):
        return (single @ v.astype(np.float32)).astype(float)

    for form in (LinearOperator(A.shape, product, product, dtype=float), single):
        assert error(solver(form, product(x)), x) < 3e-4


@pytest.mark.parametrize("solver", GOLUB_KAHAN)
def test_the_dot_test_finds_a_wrong_adjoint(solver):
    A, rhs, x, _ = noisy(blur, 100)

    def unconjugated(matrix):
        return LinearOperator(matrix.shape, matrix.dot, matrix.T.dot, dtype=complex)

    with pytest.raises(mqop.InputError, match="conjugate transpose"):
        solver(unconjugated(A * np.exp(3j * x)), rhs)
    with pytest.raises(mqop.InputError, match="conjugate transpose"):
        solver(A, rhs, preconditioner=unconjugated(np.diag(np.exp(3j * x))))
    with pytest.warns(mqop.AccuracyWarning, match="dot test"):
        solver(unconjugated(A * (1 + 0.01j)), rhs)


@all_solvers
def test_an_operator_that_is_not_linear_is_named(solver):
    A, rhs, _, _ = noisy(blur, 100)
    with pytest.warns(mqop.AccuracyWarning, match="not linear"):
        solver(LinearOperator(A.shape, lambda v: A @ v + 1, A.T.dot, dtype=float), rhs)


def test_giving_up_at_the_default_limit_is_named(monkeypatch):
    monkeypatch.setattr("mqop.solvers.regularization.golub_kahan.MOST_STEPS", 40)
    with pytest.warns(mqop.AccuracyWarning, match="not settled after 40 steps"):
        mqop.hkt(scipy.sparse.csr_array(laplacian(200)), np.ones(200))


@all_solvers
@pytest.mark.parametrize("level", [1e-2, 1e-3])
def test_the_lcurve_of_a_mildly_ill_posed_problem_has_a_corner(solver, level):
    A, rhs, x, _ = noisy(deriv2, 100, level)
    assert error(solver(A, rhs, rule="lcurve"), x) * norm(x) < 2 * best_tikhonov_error(A, rhs, x)


def test_hkt_does_not_stop_while_a_wave_is_still_unfitted():
    def wave(points):
        return np.exp(2j * points[:, 0])

    problem = mqop.Helmholtz(mqop.box(), k=2, boundary=mqop.Dirichlet(wave))
    u = mqop.solve(problem, method="hkt", nodes=600)
    points = np.random.default_rng(0).random((200, 3))
    assert np.abs(u(points) - wave(points)).max() < 1e-3

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        cut_short = mqop.solve(problem, method="hkt", nodes=600, steps=14)
    assert cut_short.solver_result.message
    assert [str(warning.message) for warning in caught] == [cut_short.message]


@pytest.mark.parametrize("solver", [mqop.lsqr, mqop.tikhonov, mqop.tsvd])
@pytest.mark.parametrize(
    ("problem", "n", "level", "seed", "share"),
    [(shaw, 64, 1e-3, 45, 0.9), (phillips, 150, 1e-4, 88, 0.8), (gravity, 32, 1e-2, 94, 0.8)],
)
def test_noise_that_is_a_little_too_low_is_named(solver, problem, n, level, seed, share):
    A, rhs, x, noise = noisy(problem, n, level, seed)
    with pytest.warns(mqop.AccuracyWarning, match="too low"):
        assert error(solver(A, rhs, noise=share * noise), x) < 0.12


def test_noise_that_a_krylov_space_gathers_is_not_taken_for_signal():
    A, rhs, x, noise = noisy(deriv2, 200, 1e-2, 5116)
    with pytest.warns(mqop.AccuracyWarning, match="too low"):
        assert error(mqop.lsqr(A, rhs, noise=0.8 * noise), x) < 0.35
    A, rhs, x, _ = noisy(blur, 200, 1e-5, 5023)
    with pytest.warns(mqop.AccuracyWarning, match="damps too little"):
        assert error(mqop.lsqr(A, rhs, rule="lcurve"), x) < 0.01


def test_gcv_returns_to_the_plateau_after_a_chance_fit():
    A, rhs, x, _ = noisy(shaw, 150, 1e-3, 56)
    assert error(mqop.tikhonov(A, rhs), x) < 0.06


@pytest.mark.parametrize("solver", [mqop.hkt, mqop.tikhonov])
def test_few_rows_are_enough_to_find_the_noise(solver):
    A, rhs, x, noise = noisy(blur, 32, 1e-2, 3)
    assert error(solver(A, rhs), x) < 0.05
    assert error(solver(A, rhs, noise=noise), x) < 0.05
    assert error(solver(A, A @ x), x) < 1e-8


@pytest.mark.parametrize("solver", [mqop.hkt, mqop.tikhonov])
def test_too_few_rows_for_gcv_are_named(solver):
    """With this little noise, only a handful of the 32 terms hold any."""
    results = []
    with pytest.warns(mqop.AccuracyWarning, match="too few rows"):
        results += [solver(*noisy(blur, 32, 1e-3, seed)[:2]) for seed in range(12)]
    assert max(error(result, blur(32)[1]) for result in results) < 0.05


@all_solvers
def test_a_bulk_below_a_dominant_singular_value_is_not_taken_for_noise(solver):
    random, x = random_system((60, 60))
    for A in (random + 30, np.random.default_rng(0).random((60, 60))):
        assert error(solver(A, A @ (x + 1)), x + 1) < 1e-8


@all_solvers
def test_a_corner_that_damps_too_little_is_named_and_replaced(solver):
    A, rhs, x, _ = noisy(phillips, 200, 1e-6)
    with pytest.warns(mqop.AccuracyWarning, match="damps too little"):
        result = solver(A, rhs, rule="lcurve")
    assert result.rule == "gcv"
    assert error(result, x) < 0.01


@pytest.mark.parametrize("level", [1e-1, 3e-2, 1e-2, 1e-6])
def test_the_true_noise_of_a_collocation_system_is_believed(level):
    cube = EXPERIMENTS[0]
    nodes = cube.discretize(cube.rows[0])[1]
    A = square_operator(nodes).toarray()
    exact = np.concatenate([cube.source(nodes.interior), cube.exact(nodes.boundary)])
    noise = np.random.default_rng(31).standard_normal(len(A))
    noise *= level * norm(exact) / norm(noise)
    result = mqop.lsqr(A, exact + noise, noise=norm(noise))
    assert not result.message
    assert norm(A @ result.x - exact) < norm(noise)


def test_a_stored_matrix_takes_a_batch_with_a_vector_in_each_row():
    A, batch = random_system((5, 5), complex)[0], random_system((5, 5), complex, 1)[0]
    operator = as_operator(A)
    # SciPy passes batches to these from version 1.18 on.
    assert norm(operator._matvec(batch) - batch @ A.T) < 1e-12
    assert norm(operator._rmatvec(batch) - batch @ A.conj()) < 1e-12
    assert norm(operator.H @ batch - A.conj().T @ batch) < 1e-12
