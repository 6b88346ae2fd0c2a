"""Chebyshev series in three variables: their values at points, and the transpose of that map.

Space is cut into boxes, each with a series of its own. The kernels gather a box's points a *chunk*
at a time, and write straight into the caller's vector, so a product makes no copy as long as that.
A series is stored line by line: the row ``(i, j, length, first)`` of `lines` says that the
coefficients of ``Tᵢ(x)·Tⱼ(y)·Tₖ(z)``, for k below `length`, start at `first`.
"""

from typing import Any, NamedTuple

import numpy as np

from mqop._base.checks import Array
from mqop._base.jit import kernel
from mqop._base.threads import run_tasks
from mqop.kernels.simd import WIDTH, Code, Index, Table, aligned_zeros, vector_loop

# Vectors of points in hand at once: enough independent sums to hide the latency of a multiply-add.
_COUNT = 8
CHUNK = _COUNT * WIDTH
# Nanoseconds for one term at one point, on one Zen 3 core.
TERM_COST = 0.11
_RUNS_AT_ONCE = 512


class Layout(NamedTuple):
    """Points by the box that holds them. A *run* is some of one box's, and one thread's task."""

    points: Array  # (n, 3)
    is_sorted: bool  # whether `points` are already in the sequence of `order`
    order: Array  # (n,) the indices of the points, run after run
    runs: Array  # (runs, 3) the run's start and end in `order`, and its row in `boxes`
    boxes: Array  # (boxes, 3) each box's number along the axes, as floats
    frame: Array  # (3, 3) the lower corner of the grid, the widths of a box, and two over them
    lines: Array  # (lines, 4)


def add_values(
    layout: Layout, series: Array, rows: Array, factor: Array, phase: complex, out: Array
) -> None:
    """Add ``phase · factor · value`` at each point to the contiguous (n,) `out`.

    `series` is real, and each run takes its own of its `rows`. `factor` has the shape (n,) or (1,).
    """
    factor = _read_only(_parts(factor))
    _over_runs(_values, layout, series, rows, factor, complex(phase), _parts(out))


def add_moments(
    layout: Layout, series: Array, rows: Array, factor: Array, phase: complex, y: Array
) -> None:
    """Add each run's sums of each term times ``Re(phase · factor · y)`` to its row of `series`."""
    factor, y = (_read_only(_parts(np.ascontiguousarray(part))) for part in (factor, y))
    # Runs may share a row, so their sums are held apart, and added in a fixed order.
    sums = np.empty((min(len(rows), _RUNS_AT_ONCE), series.shape[1]))
    for first in range(0, len(rows), _RUNS_AT_ONCE):
        some = slice(first, first + _RUNS_AT_ONCE)
        part = layout._replace(runs=layout.runs[some])
        _over_runs(_moments, part, sums, factor, complex(phase), y)
        _add_rows(sums, rows[some], series)


def _parts(vector: Array) -> Array:
    """View a vector as (n, 1) if it is real and as (n, 2) if it is complex."""
    return vector.view(float).reshape(len(vector), vector.itemsize // 8)


def _read_only(array: Array) -> Array:
    """Return a view of one type for numba, which would compile anew for a writable array."""
    view = array.view()
    view.flags.writeable = False
    return view


def _over_runs(run: Any, layout: Layout, series: Array, *arguments: Any) -> None:
    order = max(2, int(layout.lines[:, :3].max()) + 1)
    cost = TERM_COST * series.shape[1] * (CHUNK + np.diff(layout.runs[:, :2]).mean())
    layout = layout._replace(points=_read_only(layout.points))
    run_tasks(run, len(layout.runs), cost, layout, order, series, *arguments)


@kernel()
def _add_rows(sums: Array, rows: Array, series: Array) -> None:
    for run in range(len(rows)):
        row, terms = series[rows[run]], sums[run]
        for term in range(len(row)):
            row[term] += terms[term]


@kernel()
def _gather(points: Array, is_sorted: bool, at: int, chosen: Array, local: Array) -> None:
    """Copy a chunk's points into `local`, and fill it up with the last of them."""
    for n in range(CHUNK):
        nth = min(n, len(chosen) - 1)
        i = np.uintp(at + nth) if is_sorted else np.uintp(chosen[nth])
        local[0, n], local[1, n], local[2, n] = points[i, 0], points[i, 1], points[i, 2]


@kernel(inline="always")
def _entry(parts: Array, i: int) -> complex:
    row = np.uintp(i) if len(parts) > 1 else np.uintp(0)
    return complex(parts[row, 0], parts[row, 1] if parts.shape[1] == 2 else 0.0)


@kernel()
def _values(
    start: int,
    stop: int,
    layout: Layout,
    degrees: int,
    series: Array,
    rows: Array,
    factor: Array,
    phase: complex,
    out: Array,
) -> None:
    points, is_sorted, order, runs, boxes, frame, lines = layout
    basis = aligned_zeros(3 * degrees * CHUNK).reshape(3, degrees, CHUNK)
    local, values = aligned_zeros(3 * CHUNK).reshape(3, CHUNK), aligned_zeros(CHUNK)
    for run in range(start, stop):
        first, last, box = runs[run]
        for at in range(first, last, CHUNK):
            chosen = order[at : min(at + CHUNK, last)]
            _gather(points, is_sorted, at, chosen, local)
            _recur((local, frame, boxes, box, basis))
            _sum_series((basis, lines, series[rows[run]], values))
            for n in range(len(chosen)):
                scale = phase * _entry(factor, chosen[n])
                out[chosen[n], 0] += scale.real * values[n]
                if out.shape[1] == 2:
                    out[chosen[n], 1] += scale.imag * values[n]


@kernel()
def _moments(
    start: int,
    stop: int,
    layout: Layout,
    degrees: int,
    series: Array,
    factor: Array,
    phase: complex,
    y: Array,
) -> None:
    points, is_sorted, order, runs, boxes, frame, lines = layout
    basis = aligned_zeros(3 * degrees * CHUNK).reshape(3, degrees, CHUNK)
    local, weights = aligned_zeros(3 * CHUNK).reshape(3, CHUNK), aligned_zeros(CHUNK)
    sums = aligned_zeros(series.shape[1] * WIDTH).reshape(-1, WIDTH)
    for run in range(start, stop):
        first, last, box = runs[run]
        for at in range(first, last, CHUNK):
            chosen = order[at : min(at + CHUNK, last)]
            _gather(points, is_sorted, at, chosen, local)
            for n in range(len(chosen)):
                weights[n] = (phase * _entry(factor, chosen[n]) * _entry(y, chosen[n])).real
            for n in range(len(chosen), CHUNK):
                weights[n] = 0.0
            _recur((local, frame, boxes, box, basis))
            _add_moments((basis, lines, sums, weights))
        for term in range(len(sums)):
            total = 0.0
            for lane in range(WIDTH):
                total += sums[term, lane]
                sums[term, lane] = 0.0
            series[run, term] = total


@vector_loop
def _recur(code: Code, points: Table, frame: Table, boxes: Table, box: Index, basis: Table) -> None:
    """Tabulate the polynomials, in the coordinates from −1 to 1 of the points' box."""
    with code.loop(0, 3) as axis:
        lower, width, scale = (frame.broadcast(n, axis) for n in range(3))
        point = points.load(axis, 0, count=_COUNT)
        # A box may be tiny beside the grid, so the rounding error of the first difference is found
        # by Knuth's two-sum and put back. The box's own offset is exact.
        offset = point - lower
        back = offset - point
        lost = (point - (offset - back)) - (lower + back)
        x = (offset - boxes.broadcast(box, axis) * width + lost) * scale - 1
        basis.store(code.constant(1, _COUNT), axis, 0, 0)
        basis.store(x, axis, 1, 0)
        with code.loop(2, basis.shape[1]) as n:
            last, before = (basis.load(axis, n + back, 0, count=_COUNT) for back in (-1, -2))
            basis.store((x + x) * last - before, axis, n, 0)


@vector_loop
def _sum_series(code: Code, basis: Table, lines: Table, series: Table, values: Table) -> None:
    total = code.sum(_COUNT)
    with code.loop(0, lines.shape[0]) as line:
        i, j, length, first = (lines.integer(line, n) for n in range(4))
        along = code.sum(_COUNT)
        with code.loop(0, length) as k:
            along.add(basis.load(2, k, 0, count=_COUNT) * series.broadcast(first + k))
        across = basis.load(0, i, 0, count=_COUNT) * basis.load(1, j, 0, count=_COUNT)
        total.add(along.value * across)
    values.store(total.value, 0)


@vector_loop
def _add_moments(code: Code, basis: Table, lines: Table, sums: Table, weights: Table) -> None:
    weight = weights.load(0, count=_COUNT)
    with code.loop(0, lines.shape[0]) as line:
        i, j, length, first = (lines.integer(line, n) for n in range(4))
        across = weight * basis.load(0, i, 0, count=_COUNT) * basis.load(1, j, 0, count=_COUNT)
        with code.loop(0, length) as k:
            sums.add((across * basis.load(2, k, 0, count=_COUNT)).fold(), first + k, 0)
