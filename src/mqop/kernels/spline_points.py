"""A spline on a grid, at scattered points: its value, slope and Laplacian.

The grid has the shape (x, y, part, z), where the parts are real and imaginary. A point reads the
8 × 8 × 8 coefficients from its `corner` on, and each run along z is one vector.
"""

from functools import cache

import numpy as np

from mqop._base.checks import Array
from mqop._base.jit import kernel
from mqop.kernels.simd import WIDTH, Code, Index, Lanes, Table, vector_loop

TRACES = 3  # the value, the derivative along a direction, and the Laplacian
# The B-spline of degree 7 at the distances 0 to 3.
NODE_VALUES = np.array([2416, 1191, 120, 1]) / 5040
# An error in a derivative shifts the resonances, which amplify it, so the B-spline's own will not
# do. The weights are instead exact for lines and for waves of these radians to a step, the last of
# which has six nodes. Between them they err by `DISPERSION` of the last one's derivative.
_EXACT, DISPERSION = np.array([0.55, 0.9, 1.05]), 1.2e-6


def blur(radians: Array) -> Array:
    """Return the ratio of a wave's values at the nodes to its coefficients."""
    return np.cos(np.outer(radians, np.arange(4))) @ (NODE_VALUES * [1, 2, 2, 2])


@cache
def pieces() -> Array:
    """Return the weights' polynomials, as ``[derivative, power, tap]``.

    A point at ``corner + 3.5 + t``, with ``|t| ≤ ½``, weighs tap j by ``Σₚ pieces[0, p, j]·tᵖ``.
    """
    taps, t = np.arange(WIDTH) - (WIDTH - 1) / 2, np.cos(np.linspace(0, np.pi, WIDTH)) / 2
    phases = np.outer(_EXACT, taps)
    samples = np.vstack([taps**0, taps, np.cos(phases), np.sin(phases)])
    table = []
    for order in range(TRACES):
        waves = (blur(_EXACT) * (1j * _EXACT) ** order)[:, None] * np.exp(1j * np.outer(_EXACT, t))
        lines = [np.polyval(np.polyder(line, order), t) + 0 * t for line in ([0, 1], [1, 0])]
        weights = np.linalg.solve(samples, np.vstack([*lines, waves.real, waves.imag]))
        table.append(np.linalg.solve(np.vander(t, increasing=True), weights.T))
    return np.array(table)


def _weigh(table: Table, places: Table, weights: Table, point: Index) -> None:
    """Fill ``weights[axis, derivative]``. First derivatives take in the point's direction."""
    for axis in range(3):
        t = places.broadcast(point, axis)
        for derivative in range(TRACES):
            value = table.load(derivative, WIDTH - 1, 0)
            for power in reversed(range(WIDTH - 1)):
                value = value * t + table.load(derivative, power, 0)
            if derivative == 1:
                value *= places.broadcast(point, 3 + axis)
            weights.store(value, axis, derivative, 0)


def _taps(weights: Table, axis: int, tap: Index | int) -> list[Lanes]:
    return [weights.broadcast(axis, derivative, tap) for derivative in range(TRACES)]


@vector_loop
def _gather(
    code: Code,
    start: Index,
    stop: Index,
    table: Table,
    corners: Table,
    places: Table,
    weights: Table,
    sums: Table,
    grid: Table,
    traces: Table,
) -> None:
    with code.loop(start, stop) as point:
        _weigh(table, places, weights, point)
        x, y, z = (corners.integer(point, axis) for axis in range(3))
        with code.loop(0, grid.shape[2]) as part:
            for trace in range(TRACES):
                sums.store(sums.load(TRACES, 0), trace, 0)
            with code.loop(0, WIDTH) as i:
                runs = [grid.load(x + i, y + j, part, z) for j in range(WIDTH)]
                along_y = []
                for trace in range(TRACES):
                    terms = [run * weights.broadcast(1, trace, j) for j, run in enumerate(runs)]
                    along_y.append(sum(terms[1:], terms[0]))
                wx = _taps(weights, 0, i)
                sums.add(along_y[0] * wx[0], 0, 0)
                for trace in (1, 2):
                    sums.add(along_y[0] * wx[trace] + along_y[trace] * wx[0], trace, 0)
            wz, value = [weights.load(2, trace, 0) for trace in range(TRACES)], sums.load(0, 0)
            traces.store_first((value * wz[0]).total(), 0, point, part)
            for trace in (1, 2):
                both = sums.load(trace, 0) * wz[0] + value * wz[trace]
                traces.store_first(both.total(), trace, point, part)


@vector_loop
def _spread(
    code: Code,
    start: Index,
    stop: Index,
    table: Table,
    corners: Table,
    places: Table,
    weights: Table,
    grid: Table,
    traces: Table,
) -> None:
    with code.loop(start, stop) as point:
        _weigh(table, places, weights, point)
        x, y, z = (corners.integer(point, axis) for axis in range(3))
        with code.loop(0, grid.shape[2]) as part:
            wz = [weights.load(2, trace, 0) for trace in range(TRACES)]
            given = [traces.broadcast(trace, point, part) for trace in range(TRACES)]
            value = given[0] * wz[0] + given[1] * wz[1] + given[2] * wz[2]
            slope, curve = given[1] * wz[0], given[2] * wz[0]
            with code.loop(0, WIDTH) as i:
                wx = _taps(weights, 0, i)
                runs = value * wx[0] + slope * wx[1] + curve * wx[2], slope * wx[0], curve * wx[0]
                for j in range(WIDTH):
                    terms = [run * w for run, w in zip(runs, _taps(weights, 1, j), strict=True)]
                    grid.store(sum(terms, grid.load(x + i, y + j, part, z)), x + i, y + j, part, z)


@kernel()
def gather(
    start: int, stop: int, table: Array, corners: Array, places: Array, grid: Array, traces: Array
) -> None:
    """Write ``traces[:, start:stop]``, of the shape (3, n, parts), in the grid's own units.

    `table` is `pieces`. The ``(n, 6)`` `places` hold each point's t and then its direction.
    """
    weights = np.empty((3, TRACES, WIDTH), grid.dtype)
    sums = np.zeros((TRACES + 1, WIDTH), grid.dtype)
    _gather((start, stop, table, corners, places, weights, sums, grid, traces))


@kernel()
def spread(
    start: int, stop: int, table: Array, corners: Array, places: Array, grid: Array, traces: Array
) -> None:
    """Add the transpose of `gather` to the grid."""
    weights = np.empty((3, TRACES, WIDTH), grid.dtype)
    _spread((start, stop, table, corners, places, weights, grid, traces))
