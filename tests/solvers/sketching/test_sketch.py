import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from mqop import InputError, sketch_qr


def graded(rows=3000, columns=40, dtype=float):
    """A matrix with a condition number of 1e8, in which a few rows carry whole directions."""
    rng = np.random.default_rng(0)
    left = rng.standard_normal((rows, columns)) * (1 + (dtype is complex) * rng.random(columns))
    if dtype is complex:
        left = left + 1j * rng.standard_normal(left.shape)
    left[5:, :5] = 0
    right = np.linalg.qr(rng.standard_normal((columns, columns)))[0]
    return np.linalg.qr(left)[0] * np.logspace(0, -8, columns) @ right


class ByRows(LinearOperator):
    def __init__(self, matrix, row_counts):
        super().__init__(matrix.dtype, matrix.shape)
        self.matrix, self.row_counts, self.seen = matrix, row_counts, set()

    def _matvec(self, x):
        return self.matrix @ x

    def rows(self, indices):
        self.seen.update(indices)
        return self.matrix[indices]


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(
    "wrap", [np.asarray, sparse.csr_array, aslinearoperator, lambda m: ByRows(m, (5, 2995))]
)
def test_it_conditions_any_kind_of_matrix(wrap, dtype):
    matrix, x = graded(dtype=dtype), np.cos(np.arange(40))
    P, x0 = sketch_qr(wrap(matrix), matrix @ x)
    assert np.linalg.cond(matrix @ (P @ np.eye(40))) < 5
    assert np.abs(x0 - x).max() < 1e-5


def test_rows_that_an_even_sample_misses_are_found():
    matrix = graded()
    P, _ = sketch_qr(ByRows(matrix, (3000,)), np.ones(3000))
    assert np.linalg.cond(matrix @ (P @ np.eye(40))) < 15


def test_only_the_sampled_rows_are_computed():
    A = ByRows(graded(), (5, 0, 2995))
    sketch_qr(A, np.ones(3000), rows=100)
    assert 70 < len(A.seen) < 130
    assert A.seen >= set(range(5))


@pytest.mark.parametrize("dtype", [float, complex])
def test_dot_test(dtype):
    rng = np.random.default_rng(1)
    P, _ = sketch_qr(graded(dtype=dtype), np.ones(3000))
    x, y = rng.standard_normal((2, 40)) + 1j * rng.standard_normal((2, 40))
    assert np.vdot(y, P @ x) == pytest.approx(np.vdot(P.H @ y, x), rel=1e-9)
    assert y @ (P @ x) == pytest.approx((P.T @ y) @ x, rel=1e-9)


@pytest.mark.parametrize("scale", [1e-170, 1, 1e170])
@pytest.mark.parametrize("shape", [(500, 1), (30, 30), (10, 30), (500, 30)])
def test_any_shape_scale_and_rank(shape, scale):
    matrix = np.random.default_rng(2).standard_normal(shape)
    matrix[:, 1:2], matrix[:, 2:3] = 0, matrix[:, :1]
    rhs = matrix @ np.full(shape[1], 1 + 1j)
    _, x0 = sketch_qr(scale * matrix, scale * rhs)
    assert np.abs(matrix @ x0 - rhs).max() < 1e-9
    assert np.abs(x0).max() < 10


def test_a_seed_repeats():
    first, again, other = (sketch_qr(graded(), np.ones(3000), seed=s)[1] for s in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rows": 79}, "rows must be a whole number of at least 80"),
        ({"damping": 0}, "damping must be"),
        ({"rhs": np.ones(7)}, "rhs must have the shape"),
        ({"A": sparse.csr_array(graded() * np.nan)}, "A has a NaN"),
        ({"A": sparse.csr_array((3000, 10**7))}, "sketch_qr needs .*TB"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        sketch_qr(**{"A": graded(), "rhs": np.ones(3000)} | change)
