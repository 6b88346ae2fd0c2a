import tracemalloc

import numpy as np
import pytest
from operators.reference import error, nodes, radial, spread, vectors

from mqop import InputError
from mqop.operators import evaluate, evaluate_gradient


@pytest.mark.parametrize(("shape", "dtype"), [((70,), float), ((70,), complex), ((70, 2), complex)])
def test_values_and_gradients(shape, dtype):
    points, centers, _ = nodes()
    points, x = np.vstack([points, centers[:3]]), vectors(shape, dtype)
    phi, gradient, _ = radial(points, centers, 1.7)
    assert error(evaluate(points, centers, x, epsilon=1.7), phi @ x) < 1e-14
    exact = gradient.swapaxes(1, 2) @ x
    assert error(evaluate_gradient(points, centers, x, epsilon=1.7), exact) < 1e-14


def test_gradient_against_finite_differences():
    points, centers, _ = nodes()
    x, h = vectors(70), 1e-5
    ahead, behind = (
        np.column_stack([evaluate(points + step, centers, x, epsilon=2) for step in steps])
        for steps in (h * np.eye(3), -h * np.eye(3))
    )
    assert error(evaluate_gradient(points, centers, x, epsilon=2), (ahead - behind) / 2 / h) < 1e-8


@pytest.mark.parametrize("epsilon", [0.3, 40])
@pytest.mark.parametrize(("function", "part"), [(evaluate, 0), (evaluate_gradient, 1)])
def test_many_points_take_bounded_memory(function, part, epsilon):
    points, centers, _ = nodes(600_000, 800)
    x = vectors(800, complex)
    function(points[:100_000], centers, x, epsilon=epsilon)
    tracemalloc.start()
    result = function(points, centers, x, epsilon=epsilon)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < result.nbytes + 40e6
    exact = np.tensordot(x, radial(points[::9999], centers, epsilon)[part], (0, 1))
    assert error(result[::9999], exact) < 1e-13


@pytest.mark.parametrize(("accuracy", "columns"), [(None, ()), (1e-5, (2,))])
@pytest.mark.parametrize(("function", "part"), [(evaluate, 0), (evaluate_gradient, 1)])
def test_sharp_multiquadrics_are_summed_fast(function, part, accuracy, columns, monkeypatch):
    monkeypatch.delattr("mqop.operators.summation.DirectSum")
    points, centers = spread("sphere", 40_000)[0], spread("even", 50_000, seed=1)[0]
    x = vectors((len(centers), *columns), complex if accuracy else float)
    result = function(points, centers, x, epsilon=300, accuracy=accuracy)
    exact = np.moveaxis(radial(points[::2000], centers, 300)[part], 1, -1) @ x
    assert error(result[::2000], exact) < (accuracy or 1e-13)


def test_one_point_no_points_and_no_centres():
    assert evaluate([3, 0, 0], [0, 4, 0], [2], epsilon=1) == pytest.approx([2 * 26**0.5], 1e-15)
    assert evaluate_gradient([], [0, 4, 0], [2], epsilon=1).shape == (0, 3)
    assert evaluate([3, 0, 0], [], [], epsilon=1).tolist() == [0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"points": [[0, np.nan, 0]]}, "points has a NaN"),
        ({"centers": np.ones((2, 2))}, r"centers must have the shape \(n, 3\)"),
        ({"x": [1.0]}, "one coefficient for each centre"),
        ({"x": [1.0, np.inf]}, "x has a NaN or infinite"),
        ({"epsilon": 0}, "epsilon must be"),
        ({"accuracy": 2}, "accuracy is the relative error"),
        ({"points": [[1e200, 0, 0]]}, "overflows"),
    ],
)
def test_bad_input(change, message):
    good = {"points": np.eye(3), "centers": np.eye(3)[:2], "x": [1, 2], "epsilon": 1}
    with pytest.raises(InputError, match=message):
        evaluate(**good | change)
