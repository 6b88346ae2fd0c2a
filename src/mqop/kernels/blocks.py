"""Blocks of rows of the functions that the adaptive solver combines.

Each kernel fills rows ``start:stop`` of `values` and of `slopes`, the derivative along that row's
direction. Sources and centres come as a ``(3, m)`` array, so that the inner loops vectorise.
"""

import math

import numpy as np

from mqop._base.checks import Array
from mqop._base.jit import kernel

# No reassociation: it would undo the two-part reduction of the phase.
_EXACT_ORDER = {"contract", "nsz", "arcp"}
_PI_HEAD = round(math.pi * 2**28) / 2**28  # so short that its whole multiples are exact
_PI_TAIL = (math.pi - _PI_HEAD) + math.sin(math.pi)  # the sine is what float64 drops from π
# Taylor series, highest power first; on [-π/2, π/2] they are exact to rounding.
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in range(10, -1, -1))
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(10, -1, -1))


@kernel(fastmath=_EXACT_ORDER, inline="always")
def _series(c: tuple[float, ...], x: float) -> float:
    """Horner's rule, written out: a loop over a tuple would stop the caller from vectorising."""
    high = ((((c[0] * x + c[1]) * x + c[2]) * x + c[3]) * x + c[4]) * x + c[5]
    return ((((high * x + c[6]) * x + c[7]) * x + c[8]) * x + c[9]) * x + c[10]


@kernel(fastmath=_EXACT_ORDER)
def _wave_row(
    point: Array, direction: Array, sources: Array, wave: Array, values: Array, slopes: Array
) -> None:
    """Evaluate ``exp(-γr)·cos(κr + phase)/r`` for all sources, with ``wave = (κ, γ, phase)``."""
    x, y, z = point[0], point[1], point[2]
    nx, ny, nz = direction[0], direction[1], direction[2]
    kappa, gamma, phase = wave[0], wave[1], wave[2]
    sx, sy, sz = sources[0], sources[1], sources[2]
    for j in range(len(sx)):
        dx, dy, dz = x - sx[j], y - sy[j], z - sz[j]
        r = math.sqrt(dx * dx + dy * dy + dz * dz)
        inverse = 1.0 / r
        # The library's sine and cosine do not vectorise.
        angle = kappa * r + phase
        turns = np.floor(angle * (1 / math.pi) + 0.5)
        angle = (angle - turns * _PI_HEAD) - turns * _PI_TAIL
        sign = 1.0 - 2.0 * (turns - 2.0 * np.floor(0.5 * turns))
        cosine, sine = _series(_COSINE, angle * angle), _series(_SINE, angle * angle)
        value = sign * cosine * inverse
        radial = -(kappa * sign * sine * angle + gamma * sign * cosine + value) * inverse
        values[j] = value
        slopes[j] = radial * inverse * (dx * nx + dy * ny + dz * nz)
    if gamma != 0.0:
        for j in range(len(sx)):
            r = math.sqrt((x - sx[j]) ** 2 + (y - sy[j]) ** 2 + (z - sz[j]) ** 2)
            decay = math.exp(-gamma * r)
            values[j] *= decay
            slopes[j] *= decay


@kernel()
def point_source_block(
    start: int,
    stop: int,
    points: Array,
    directions: Array,
    sources: Array,
    wave: Array,
    first: int,
    values: Array,
    slopes: Array,
) -> None:
    """One column for each source, from column `first` on."""
    for i in range(start, stop):
        _wave_row(points[i], directions[i], sources, wave, values[i, first:], slopes[i, first:])


@kernel(fastmath=_EXACT_ORDER)
def multiquadric_block(
    start: int,
    stop: int,
    points: Array,
    directions: Array,
    centers: Array,
    epsilons: Array,
    laplacian: bool,
    values: Array,
    slopes: Array,
) -> None:
    """One column for each centre, with its own ε. With `laplacian`, `slopes` gets Δφ instead."""
    cx, cy, cz = centers[0], centers[1], centers[2]
    for i in range(start, stop):
        x, y, z = points[i, 0], points[i, 1], points[i, 2]
        nx, ny, nz = directions[i, 0], directions[i, 1], directions[i, 2]
        row_values, row_slopes = values[i], slopes[i]
        for j in range(len(cx)):
            dx, dy, dz = x - cx[j], y - cy[j], z - cz[j]
            shape = epsilons[j] * epsilons[j]
            phi = math.sqrt(1.0 + shape * (dx * dx + dy * dy + dz * dz))
            w = 1.0 / phi
            row_values[j] = phi
            row_slopes[j] = shape * w * (2.0 + w * w if laplacian else dx * nx + dy * ny + dz * nz)
