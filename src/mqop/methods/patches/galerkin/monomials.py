"""Monomials in order of their total degree: their values, and their integrals over simplices.

Over an n-simplex of measure V, ``∫ x^α = n!·V·α!/(|α| + n)!·h_α``, where h_α is the coefficient of
t^α in the product of ``1/(1 − v·t)`` over its corners v (Baldoni, Berline, De Loera, Köppe and
Vergne, 2011). A polyhedron is the signed sum of the cones that join a point to its faces, so its
integrals need neither a volume mesh nor a quadrature rule.
"""

from functools import cache
from math import factorial

import numpy as np

from mqop._base.checks import Array
from mqop._base.inner_arrays import empty, product, zeros
from mqop._base.jit import kernel

Degrees = tuple[int, int, int]

MOST_DEGREE = 8
_TOP = 3 * MOST_DEGREE  # the product of two basis functions and a varying k²
_BATCH = 32  # simplices whose recurrences run side by side

POWERS = np.array(
    [(n - m, m - c, c) for n in range(_TOP + 1) for m in range(n + 1) for c in range(m + 1)]
)
INDEX = np.full((_TOP + 2,) * 3, -1, np.int16)  # a power of −1 finds the index −1
INDEX[*POWERS.T] = np.arange(len(POWERS))
# LOWER[i, d] is monomial i divided by coordinate d, or −1.
LOWER = np.column_stack([INDEX[*(POWERS - step).T] for step in np.eye(3, dtype=int)]).astype(int)
# The same for the monomials in two variables.
PLANE_POWERS = np.array([(n - b, b, 0) for n in range(2 * MOST_DEGREE + 1) for b in range(n + 1)])


def count(degree: Array | int) -> Array:
    """Return the number of monomials in three variables up to this total degree."""
    degree = np.asarray(degree)
    return (degree + 1) * (degree + 2) * (degree + 3) // 6


@cache
def chosen(degrees: Degrees) -> tuple[Array, int]:
    """Return the indices of the monomials of these degrees, and how many are below the top ones.

    The degrees limit the power of the first coordinate, of the first two, and of all three.
    The top monomials reach one of these limits, and come last.
    """
    margins = (degrees - POWERS[: count(degrees[2])].cumsum(axis=1)).min(axis=1)
    below, top = np.flatnonzero(margins > 0), np.flatnonzero(margins == 0)
    return np.concatenate([below, top]), len(below)


def plane_index(powers: Array) -> Array:
    total = powers.sum(axis=-1)
    return np.where((powers < 0).any(axis=-1), -1, total * (total + 1) // 2 + powers[..., 1])


def simplex_factors(powers: Array, dimension: int) -> Array:
    """Return ``α!/(|α| + n)!``, which turns `simplex_sums` weighted by n!·V into integrals."""
    factorials = np.array([float(factorial(n)) for n in range(_TOP + dimension + 1)])
    return factorials[powers].prod(axis=1) / factorials[powers.sum(axis=1) + dimension]


@kernel(fastmath=True)
def simplex_sums(corners: Array, weights: Array, lower: Array) -> Array:
    """Return the ``(m, c)`` sums of h_α over ``(t, 3, 3)`` triangles with ``(t, c)`` weights.

    `lower` has m rows. A corner at the origin leaves h_α as it is, so these serve for cones too.
    """
    width = 8 if len(corners) <= 8 else 16 if len(corners) <= 16 else _BATCH
    sums, h = zeros((len(lower), weights.shape[1])), empty((len(lower) + 1, width))
    x, y, z = zeros(width), zeros(width), zeros(width)
    for first in range(0, len(corners), width):
        size, some = min(width, len(corners) - first), zeros((width, weights.shape[1]))
        for i in range(len(h)):
            for lane in range(width):
                h[i, lane] = i == 0
        for corner in range(3):
            for lane in range(size):
                point = corners[first + lane, corner]
                x[lane], y[lane], z[lane] = point[0], point[1], point[2]
            for i in range(1, len(lower)):
                own, a, b, c = h[i], h[lower[i, 0]], h[lower[i, 1]], h[lower[i, 2]]
                for lane in range(width):
                    own[lane] += x[lane] * a[lane] + y[lane] * b[lane] + z[lane] * c[lane]
        for lane in range(size):
            for j in range(weights.shape[1]):
                some[lane, j] = weights[first + lane, j]
        part = product(h[:-1], some)
        for i in range(len(lower)):
            for j in range(weights.shape[1]):
                sums[i, j] += part[i, j]
    return sums


@kernel(fastmath=True)
def tabulate(points: Array, directions: Array, center: Array, frame: Array, size: int) -> Array:
    """Return the first monomials of ``frame @ (x − center)`` at n points, as ``(2, size, n)``.

    The second table holds their derivatives along `directions`, unless there are none.
    """
    n = len(points)
    table, local = empty((2, size, n)), zeros((2, 3, n))
    for j in range(n):
        table[0, 0, j], table[1, 0, j] = 1.0, 0.0
        for d in range(3):
            for e in range(3):
                local[0, d, j] += frame[d, e] * (points[j, e] - center[e])
                if len(directions):
                    local[1, d, j] += frame[d, e] * directions[j, e]
    for i in range(1, size):
        d = 0 if LOWER[i, 0] >= 0 else 1 if LOWER[i, 1] >= 0 else 2
        value, slope, x, step = table[0, i], table[1, i], local[0, d], local[1, d]
        old, old_slope = table[0, LOWER[i, d]], table[1, LOWER[i, d]]
        for j in range(n):
            value[j] = old[j] * x[j]
        for j in range(len(directions)):
            slope[j] = old_slope[j] * x[j] + old[j] * step[j]
    return table
