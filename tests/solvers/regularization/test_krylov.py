import numpy as np
import pytest
from numpy.testing import assert_allclose
from solvers.classic import random_system, shaw

import mqop


def assert_orthonormal(basis):
    assert_allclose(basis.conj().T @ basis, np.eye(basis.shape[1]), atol=1e-13)


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("shape", [(40, 40), (60, 25), (25, 60)])
def test_golub_kahan_relations(shape, dtype):
    A, rhs = random_system(shape, dtype)
    p = mqop.golub_kahan(A, rhs, 15)
    assert (p.steps, p.breakdown, p.matrix.shape) == (15, False, (16, 15))
    assert_orthonormal(p.left)
    assert_orthonormal(p.right)
    assert_allclose(A @ p.right, p.left @ p.matrix, atol=1e-12)
    assert_allclose(A.conj().T @ p.left[:, :15], p.right @ p.matrix[:15].T, atol=1e-12)
    assert_allclose(p.left[:, 0], rhs / np.linalg.norm(rhs))
    assert np.array_equal(p.matrix, np.triu(np.tril(p.matrix), -1))


@pytest.mark.parametrize("dtype", [float, complex])
def test_arnoldi_relations(dtype):
    A, rhs = random_system((40, 40), dtype)
    p = mqop.arnoldi(A, rhs, 15)
    assert_orthonormal(p.left)
    assert_allclose(A @ p.right, p.left @ p.matrix, atol=1e-12)
    assert np.array_equal(p.right, p.left[:, :15])
    assert not np.tril(p.matrix, -2).any()


@pytest.mark.parametrize("process", [mqop.golub_kahan, mqop.arnoldi])
def test_bases_stay_orthonormal_below_rounding(process):
    A, x = shaw(120)
    p = process(A, A @ x, 60)
    assert_orthonormal(p.left)
    assert_orthonormal(p.right)
    assert_allclose(A @ p.right, p.left @ p.matrix, atol=1e-13)


def test_orthogonality_is_lost_without_reorthogonalization():
    A, x = shaw(120)
    right = mqop.golub_kahan(A, A @ x, 20, reorthogonalize=False).right
    assert np.abs(right.T @ right - np.eye(20)).max() > 0.1


@pytest.mark.parametrize("process", [mqop.golub_kahan, mqop.arnoldi])
def test_breakdown_at_the_number_of_distinct_eigenvalues(process):
    A, rhs = random_system((30, 30))
    Q = np.linalg.qr(A)[0]
    A = Q * np.repeat([1.0, 2.0, 5.0], 10) @ Q.T
    p = process(A, rhs, 20)
    assert (p.steps, p.breakdown, p.matrix.shape) == (3, True, (3, 3))
    assert_allclose(A @ p.right, p.left @ p.matrix, atol=1e-12)


def test_breakdown_at_the_rank():
    factor, rhs = random_system((50, 4))
    p = mqop.golub_kahan(factor @ factor.T, rhs, 20)
    assert (p.steps, p.breakdown, p.matrix.shape) == (4, True, (5, 4))


@pytest.mark.parametrize("process", [mqop.golub_kahan, mqop.arnoldi])
def test_zero_start_gives_empty_bases(process):
    p = process(np.eye(4), np.zeros(4), 3)
    assert (p.steps, p.breakdown, p.right.shape) == (0, True, (4, 0))
