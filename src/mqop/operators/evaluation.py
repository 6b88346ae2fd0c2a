"""Values and gradients of a multiquadric expansion, at any number of points."""

import math

import numpy as np
from numpy.typing import ArrayLike

from mqop._base.checks import Array, as_numbers, as_points, as_positive
from mqop._base.communicator import Communicator
from mqop._base.errors import InputError
from mqop._base.memory import require_free
from mqop.operators.rows import Rows
from mqop.operators.summation import as_accuracy, make_sum

# Points taken at a time, which bounds the work space. With more centres than this, as many points.
_CHUNK = 2**17


def evaluate(
    points: ArrayLike,
    centers: ArrayLike,
    x: ArrayLike,
    *,
    epsilon: float,
    accuracy: float | None = None,
) -> Array:
    """Return ``Σⱼ xⱼ·√(1 + ε²|p − cⱼ|²)`` at each point p.

    Parameters
    ----------
    points : (n, 3) array_like
    centers : (m, 3) array_like
    x : (m,) or (m, r) array_like
        Real or complex coefficients of one expansion, or of r.
    epsilon : float
        The shape parameter that `x` was found with.
    accuracy : float, optional
        The relative error that fast summation may make in each term. By default it is exact to
        rounding.

    Returns
    -------
    (n,) or (n, r) ndarray
    """
    return _evaluate(points, centers, x, epsilon, as_accuracy(accuracy), gradient=False)


def evaluate_gradient(
    points: ArrayLike,
    centers: ArrayLike,
    x: ArrayLike,
    *,
    epsilon: float,
    accuracy: float | None = None,
) -> Array:
    """Return the gradient of the expansion that `evaluate` sums, from the same arguments.

    Returns
    -------
    (n, 3) or (n, 3, r) ndarray
    """
    return _evaluate(points, centers, x, epsilon, as_accuracy(accuracy), gradient=True)


def _evaluate(
    points: ArrayLike,
    centers: ArrayLike,
    x: ArrayLike,
    epsilon: float,
    accuracy: float,
    gradient: bool,
) -> Array:
    points, centers = as_points(points), as_points(centers, "centers")
    x, epsilon = as_numbers(x, "x"), as_positive(epsilon, "epsilon")
    if x.ndim not in {1, 2} or len(x) != len(centers):
        raise InputError(
            f"x must have one coefficient for each centre, in the shape ({len(centers)},) or "
            f"({len(centers)}, r), not {x.shape}."
        )
    block = x if x.ndim == 2 else x[:, None]
    step, columns = max(_CHUNK, len(centers)), block.shape[1]
    shape = len(points), *[3] * gradient, columns
    work = f"Evaluating {columns:,} field{'s' * (columns > 1)} at {len(points):,} points"
    require_free(x.itemsize * math.prod(shape), work, "Take fewer at a time.")
    result = np.zeros(shape, x.dtype)
    for start in range(0, len(points) if x.size else 0, step):
        chunk = points[start : start + step]
        rows = Rows(chunk, 0.0, np.broadcast_to(1.0, chunk.shape)) if gradient else Rows(chunk)
        matrix = make_sum(
            [rows], centers, epsilon, "auto", accuracy, Communicator(), 1, columns=columns
        )
        result[start : start + step] = (matrix.gradient if gradient else matrix.apply)(block)
    return result if x.ndim == 2 else result[..., 0]
