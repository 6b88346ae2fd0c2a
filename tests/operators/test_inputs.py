import tracemalloc

import numpy as np
import pytest
from operators.reference import error, nodes, vectors
from scipy.spatial.transform import Rotation

from mqop import InputError
from mqop.operators import CollocationOperator

INTERIOR, BOUNDARY, NORMALS = nodes(20, 10)
GOOD = {"interior": INTERIOR, "boundary": BOUNDARY, "k": 3, "epsilon": 0.5}


def spoiled(array, row, value):
    array = array.copy()
    array[row] = value
    return array


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"interior": spoiled(INTERIOR, 7, np.nan)}, "interior has a NaN .* row 7"),
        ({"boundary": spoiled(BOUNDARY, 2, np.inf)}, "boundary has a NaN .* row 2"),
        ({"interior": INTERIOR[:, :2]}, r"interior must have the shape \(n, 3\)"),
        ({"centers": INTERIOR.T}, "centers must have the shape"),
        ({"centers": []}, "centers is empty"),
        ({"interior": [], "boundary": []}, "at least 4"),
        ({"k": np.nan}, "k has a NaN"),
        ({"k": [1, 2]}, r"k must be a number or .*interior node.*\(20,\)"),
        ({"k": 1e200}, "k² has a NaN or infinite"),
        ({"epsilon": 0}, "epsilon must be"),
        ({"epsilon": -1}, "epsilon must be"),
        ({"epsilon": np.nan}, "epsilon must be"),
        ({"epsilon": 1e200}, "overflows"),
        ({"epsilon": 1e-200}, "overflows"),
        ({"a": 0}, "a and b are both zero"),
        ({"a": spoiled(np.ones(10), 4, 0)}, "both zero at boundary node 4"),
        ({"a": np.ones(9)}, r"a must be a number or .*\(10,\)"),
        ({"a": lambda p: p}, "a must be a number or"),
        ({"b": lambda p: np.nan * p[:, 0]}, "b has a NaN"),
        ({"b": 1}, "pass the outward normals"),
        ({"b": 1, "normals": NORMALS[1:]}, "one row for each boundary node"),
        ({"b": 1, "normals": spoiled(NORMALS, 3, 0)}, "zero length in row 3"),
        ({"summation": "fats"}, "Did you mean 'fast'"),
        *(
            ({"accuracy": value}, "accuracy is the relative error .* from 1e-16 to below 1")
            for value in (0, -1e-6, 1, 6, 1e-20, np.nan, np.inf, "1e-6", True, 1e-6j, [1e-6])
        ),
        ({"comm": "world"}, "mpi4py communicator"),
        ({"interior": spoiled(INTERIOR, 9, INTERIOR[2])}, r"interior\[2\] and interior\[9\]"),
        ({"boundary": spoiled(BOUNDARY, 5, INTERIOR[8])}, r"interior\[8\] and boundary\[5\]"),
        ({"centers": [[0.0, 1, 2], [1, 1, 1], [-0.0, 1, 2]]}, r"centers\[0\] and centers\[2\]"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=message):
        CollocationOperator(**GOOD | change)


@pytest.mark.parametrize("flatten", [(1, 1, 0), (1, 0, 0), (0, 0, 0)])
@pytest.mark.parametrize(("offset", "dtype"), [(0, float), (1e10, float), (0, np.float32)])
def test_coplanar_nodes_are_refused(flatten, offset, dtype):
    turn = Rotation.from_rotvec([0.3, 0.5, 0.7])
    points = (turn.apply(INTERIOR * flatten) + offset).astype(dtype)
    with pytest.raises(InputError, match="coplanar"):
        CollocationOperator(points[:12], points[12:], 3, 0.5)


def test_a_thin_plate_and_close_nodes_are_accepted():
    close = spoiled(INTERIOR, 1, np.nextafter(INTERIOR[0], 2))
    assert CollocationOperator(close, BOUNDARY, 3, 0.5).shape == (30, 30)
    thin = (1, 1, 1e-5)
    assert CollocationOperator(INTERIOR * thin, BOUNDARY * thin, 3, 0.5).shape == (30, 30)


@pytest.mark.parametrize("vector", [np.ones(29), np.ones((29, 2)), spoiled(np.ones(30), 3, np.nan)])
def test_bad_vectors(vector):
    A = CollocationOperator(**GOOD)
    products = [A.__matmul__, A.matvec, A.rmatvec, A.matmat, A.rmatmat]
    for product in [*products, A.T.__matmul__, A.H.__matmul__, lambda v: v.T @ A]:
        with pytest.raises(InputError, match="The vector"):
            product(vector)


def test_toarray_refuses_before_allocating():
    A = CollocationOperator(*nodes(19_000, 1000)[:2], 3, 0.2, summation="direct")
    tracemalloc.start()
    with pytest.raises(InputError, match=r"3\.2 GB.*2 GB.*hkt"):
        A.toarray()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e6
    with pytest.raises(InputError, match="max_bytes"):
        CollocationOperator(**GOOD).toarray(max_bytes=30 * 30 * 8 - 1)


def test_arguments_are_copied_and_left_alone():
    given = [INTERIOR.copy(), BOUNDARY.copy(), NORMALS.copy(), INTERIOR.copy(), np.ones(10)]
    A = CollocationOperator(*given[:2], 3, 0.5, normals=given[2], centers=given[3], b=given[4])
    before, x = A.toarray(), vectors(20)
    x.flags.writeable = False
    for array in given:
        array[:] = 0
    assert np.array_equal(A.toarray(), before)
    assert error(A @ x, before @ x) < 1e-13


def test_repr():
    assert repr(CollocationOperator(**GOOD)) == (
        "<CollocationOperator 30×30, float64, k=3, epsilon=0.5, direct summation>"
    )
