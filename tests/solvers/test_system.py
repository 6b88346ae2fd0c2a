"""A caller's operator may reuse its arrays in any way, and the answer stays the same."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator, aslinearoperator
from solvers.classic import random_system

import mqop

N = 12
REVERSAL = np.eye(N)[::-1]


def one_output(matrix):
    """Both products return the same array every time."""
    out = np.empty(N)

    def product(M):
        return lambda v: np.dot(M, v.ravel(), out=out)

    return LinearOperator((N, N), product(matrix), product(matrix.T), dtype=float)


def in_place(matrix):
    """Every product overwrites its input, and returns it."""

    def product(M):
        def overwrite(v):
            v[...] = M @ v
            return v

        return overwrite

    return LinearOperator((N, N), product(matrix), product(matrix.T), product(matrix), float)


def in_a_sum(matrix):
    return one_output(matrix / 2) + aslinearoperator(matrix / 2)


def view(_):
    return LinearOperator((N, N), lambda v: v[::-1], lambda v: v[::-1], dtype=float)


KRYLOV = [mqop.hkt, mqop.ine_tsvd, mqop.lsqr, mqop.reg_gmres]
PLACES = [
    *((solver, "A") for solver in [*KRYLOV, mqop.tikhonov, mqop.tsvd]),
    *((solver, "preconditioner") for solver in KRYLOV),
    *((solver, "L") for solver in [mqop.hkt, mqop.reg_gmres, mqop.tikhonov]),
]
all_kinds = pytest.mark.parametrize("kind", [one_output, in_place, in_a_sum, view])


def matrix_for(kind):
    return REVERSAL if kind is view else random_system((N, N), seed=1)[0]


@all_kinds
@pytest.mark.parametrize(("solver", "place"), PLACES)
def test_solvers(solver, place, kind):
    (A, rhs), matrix = random_system((N, N)), matrix_for(kind)
    options = {"A": A, "rhs": rhs, "rule": N} | ({"x0": np.ones(N)} if solver in KRYLOV else {})
    expected = solver(**options | {place: matrix})
    result = solver(**options | {place: kind(matrix)})
    assert_allclose(result.x, expected.x, atol=1e-9)
    assert result.residual_norm == pytest.approx(expected.residual_norm, abs=1e-9)
    assert np.array_equal(rhs, random_system((N, N))[1])


@all_kinds
def test_processes_and_sketch(kind):
    matrix, rhs = matrix_for(kind), random_system((N, N))[1]
    for process in (mqop.golub_kahan, mqop.arnoldi):
        p = process(kind(matrix), rhs, 5)
        assert_allclose(matrix @ p.right, p.left @ p.matrix, atol=1e-12)
    assert_allclose(mqop.sketch_qr(kind(matrix), rhs)[1], np.linalg.solve(matrix, rhs), atol=1e-9)
