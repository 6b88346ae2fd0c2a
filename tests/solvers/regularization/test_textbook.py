"""The solvers against the paper's algorithms, written out here in plain NumPy."""

import numpy as np
import pytest
from numpy.linalg import lstsq, norm, solve, svd
from numpy.testing import assert_allclose
from solvers.classic import gravity, noisy, phillips

import mqop

STEPS = 10


@pytest.fixture(params=[(phillips, 1), (gravity, 1), (phillips, 1 + 2j)])
def system(request):
    problem, factor = request.param
    # On this draw GCV's minimum is sound, so that no check moves it.
    A, f, _, _ = noisy(problem, 80, 1e-2, seed=2)
    return A * factor ** np.linspace(0, 1, 80), f


def algorithm_1(A, f, steps):
    W, Z, C = [f / norm(f)], [], np.zeros((steps + 1, steps))
    for j in range(steps):
        r = A.conj().T @ W[j] - (C[j, j - 1] * Z[j - 1] if j else 0)
        for z in Z + Z:
            r = r - np.vdot(z, r) * z
        C[j, j] = norm(r)
        Z.append(r / C[j, j])
        p = A @ Z[j] - C[j, j] * W[j]
        for w in W + W:
            p = p - np.vdot(w, p) * w
        C[j + 1, j] = norm(p)
        W.append(p / C[j + 1, j])
    return np.array(W).T, C, np.array(Z).T


def tikhonov_by_gcv(M, data):
    """Return λ and the solution, from the normal equations and the trace of the hat matrix."""

    def inverse(damping):
        return solve(M.conj().T @ M + damping**2 * np.eye(M.shape[1]), M.conj().T)

    def gcv(damping):
        hat = M @ inverse(damping)
        return norm(hat @ data - data) / (len(M) - np.trace(hat).real)

    damping = min(norm(M, 2) * np.logspace(-3, 0, 400), key=gcv)
    return damping, inverse(damping) @ data


def test_golub_kahan_is_algorithm_1(system):
    p = mqop.golub_kahan(*system, STEPS)
    for ours, theirs in zip((p.left, p.matrix, p.right), algorithm_1(*system, STEPS), strict=True):
        assert_allclose(ours, theirs, atol=1e-9)


def test_ine_tsvd_is_algorithm_2(system):
    (W, C, Z), f = algorithm_1(*system, STEPS), system[1]
    U, s, Vt = svd(C, full_matrices=False)
    solutions = np.cumsum((W @ U).conj().T @ f / s * (Z @ Vt.T), axis=1).T
    scores = [norm(system[0] @ x - f) / (STEPS + 1 - k) for k, x in enumerate(solutions, 1)]
    result = mqop.ine_tsvd(*system, STEPS)
    assert result.parameter == 1 + np.argmin(scores)
    assert_allclose(result.x, solutions[np.argmin(scores)], atol=1e-9)


def test_tikhonov_is_algorithm_3(system):
    (damping, x), result = tikhonov_by_gcv(*system), mqop.tikhonov(*system)
    assert result.parameter == pytest.approx(damping, rel=0.02)
    assert norm(result.x - x) < 2e-3 * norm(x)


def test_hkt_is_algorithm_4(system):
    _, C, Z = algorithm_1(*system, STEPS)
    damping, y = tikhonov_by_gcv(C, norm(system[1]) * np.eye(STEPS + 1)[0])
    result = mqop.hkt(*system, STEPS)
    assert result.parameter == pytest.approx(damping, rel=0.02)
    assert norm(result.x - Z @ y) < 2e-3 * norm(y)


def test_lsqr_minimizes_over_the_golub_kahan_space(system):
    (A, f), Z = system, algorithm_1(*system, 6)[2]
    assert_allclose(mqop.lsqr(A, f, 6).x, Z @ lstsq(A @ Z, f, rcond=None)[0], atol=1e-9)


def test_reg_gmres_is_arnoldi_tikhonov(system):
    A, f = system
    W = (f / norm(f))[:, None]
    for _ in range(4):
        W = np.linalg.qr(np.column_stack([W, A @ W[:, -1]]))[0]
    damping, y = tikhonov_by_gcv(W.conj().T @ A @ W[:, :-1], W.conj().T @ f)
    result = mqop.reg_gmres(A, f, 4)
    assert result.parameter == pytest.approx(damping, rel=0.02)
    assert norm(result.x - W[:, :-1] @ y) < 2e-3 * norm(y)
