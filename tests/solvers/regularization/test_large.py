"""Mildly ill-posed problems with far more terms of signal than steps, against exact GCV by FFT."""

import numpy as np
import pytest
from numpy.fft import fft2, ifft2
from numpy.linalg import norm
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

import mqop

N = 48
FREQUENCIES = 2 * np.pi * np.fft.fftfreq(N)
BLUR = np.exp(-((2.5 * FREQUENCIES[:, None]) ** 2 + (1.2 * FREQUENCIES) ** 2) / 2)


def blur(v):
    return ifft2(BLUR * fft2(v.reshape(N, N))).real.ravel()


def periodic_gradient():
    D, identity = sparse.csr_array(np.roll(np.eye(N), 1, 1) - np.eye(N)), sparse.identity(N)
    return sparse.vstack([sparse.kron(D, identity), sparse.kron(identity, D)])


def exact_gcv(rhs, penalty):
    """Return the λ and the solution of GCV on the whole problem."""
    data = fft2(rhs.reshape(N, N))

    def score(damping):
        rejected = damping**2 * penalty / (BLUR**2 + damping**2 * penalty)
        return norm(rejected * data) / rejected.sum()

    damping = min(np.logspace(-3, 1, 200), key=score)
    return damping, ifft2(BLUR * data / (BLUR**2 + damping**2 * penalty)).real.ravel()


@pytest.fixture(params=[0, 1])
def stripes(request):
    i, j = np.indices((N, N))
    x = ((i + request.param * j) // 6 % 2 * (np.hypot(i - N / 2, j - N / 2) < 0.4 * N)).ravel()
    rhs = blur(x) + 0.01 * np.random.default_rng(request.param).standard_normal(N * N)
    return LinearOperator((N * N, N * N), blur, blur, dtype=float), rhs, x


@pytest.mark.parametrize("steps", [None, 80])
def test_hkt_with_a_gradient_finds_the_damping_of_exact_gcv(stripes, steps):
    (A, rhs, x), symbol = stripes, 2 - 2 * np.cos(FREQUENCIES)
    damping, expected = exact_gcv(rhs, symbol[:, None] + symbol)
    result = mqop.hkt(A, rhs, steps, L=periodic_gradient())
    assert result.parameter == pytest.approx(damping, rel=0.3)
    assert norm(result.x - x) < 1.03 * norm(expected - x) < norm(rhs - x)


@pytest.mark.parametrize("reorthogonalize", [None, False])
@pytest.mark.parametrize("solver", [mqop.hkt, mqop.ine_tsvd, mqop.lsqr])
def test_the_solvers_are_as_good_as_exact_gcv(stripes, solver, reorthogonalize):
    A, rhs, x = stripes
    result = solver(A, rhs, reorthogonalize=reorthogonalize)
    assert result.stop_reason == "converged"
    assert norm(result.x - x) < 1.1 * norm(exact_gcv(rhs, 1)[1] - x)
