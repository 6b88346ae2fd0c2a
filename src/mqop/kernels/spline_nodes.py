"""The Helmholtz equation at the nodes of a spline's own grid, by stencils along each axis.

With the B-spline's seven values σ and a second derivative δ, the field is ``σx σy σz`` of the
coefficients, and its Laplacian ``δx σy σz + σx δy σz + σx σy δz``. The grid has the shape
(x, y, part, z). Nodes come in `runs` along z, each of them ``(y, first z, length, first row)``,
and those of plane x are ``runs[heads[x]:heads[x + 1]]``.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from mqop._base.checks import Array
from mqop._base.jit import kernel
from mqop.kernels.simd import WIDTH, Code, Index, Lanes, Table, vector_loop
from mqop.kernels.spline_points import pieces

REACH = 3

Nodes = tuple[Array, ...]  # the `stencils`, and then the heads, runs and shifts


@cache
def stencils() -> Array:
    """Return σ and δ at the distances 0 to 3, as ``(2, 4)``."""
    at_node = (-0.5) ** np.arange(WIDTH) @ pieces()
    return at_node[::2, REACH : 2 * REACH + 1].copy()


def _filters(taps: Table) -> list[list[Lanes]]:
    return [[taps.broadcast(kind, distance) for distance in range(REACH + 1)] for kind in (0, 1)]


def _pairs(at: Callable[[int], Lanes]) -> list[Lanes]:
    return [at(0), *(at(-distance) + at(distance) for distance in range(1, REACH + 1))]


def _dot(left: list[Lanes], right: list[Lanes]) -> Lanes:
    terms = [a * b for a, b in zip(left, right, strict=True)]
    return sum(terms[1:], terms[0])


@vector_loop
def _across(code: Code, taps: Table, grid: Table, x: Index, plane: Table) -> None:
    """Write σx and δx of the grid, with its planes flattened, into ``plane[0]`` and ``[1]``."""
    filters = _filters(taps)
    with code.loop(0, grid.shape[1], WIDTH) as at:
        pairs = _pairs(lambda step: grid.load(x + step, at))
        for kind in (0, 1):
            plane.store(_dot(filters[kind], pairs), kind, at)


@vector_loop
def _across_transposed(code: Code, taps: Table, grid: Table, x: Index, plane: Table) -> None:
    smooth, second = _filters(taps)
    with code.loop(0, grid.shape[1], WIDTH) as at:
        value, curve = plane.load(0, at), plane.load(1, at)
        for distance in range(REACH + 1):
            term = smooth[distance] * value + second[distance] * curve
            for step in sorted({-distance, distance}):
                grid.add(term, x + step, at)


@vector_loop
def _along(
    code: Code,
    taps: Table,
    source: Table,
    first: Index,
    stride: Index,
    curved: Index,
    target: Table,
    place: Index,
    count: Index,
) -> None:
    """Take `count` pairs (u, v) to (σu, σv + δu), where v is row `curved`: 1, or 0 to transpose."""
    smooth, second = _filters(taps)
    plain = curved.equals(0)
    with code.loop(0, count, WIDTH) as at:
        u = _pairs(lambda step: source.load(plain, first + at + stride * step))
        v = _pairs(lambda step: source.load(curved, first + at + stride * step))
        target.store(_dot(smooth, u), plain, place + at)
        target.store(_dot(smooth, v) + _dot(second, u), curved, place + at)


@kernel(fastmath={"contract"})
def equations(start: int, stop: int, nodes: Nodes, grid: Array, rows: Array) -> None:
    """Write ``Δu + shift·u`` at the nodes of these planes into `rows`, of the shape (n, parts).

    `shifts` has the shape (1, n), or (2, n) with an imaginary part.
    """
    taps, heads, runs, shifts = nodes
    _, _, parts, depth = grid.shape
    flat, width = grid.reshape(len(grid), -1), parts * depth
    plane = np.empty((2, flat.shape[1]), grid.dtype)
    line, ends = np.zeros((2, width + 2 * WIDTH), grid.dtype), np.empty((2, width), grid.dtype)
    out = rows.reshape(-1)
    for x in range(start, stop):
        if heads[x] < heads[x + 1]:
            _across((taps, flat, x, plane))
        for run in range(heads[x], heads[x + 1]):
            y, z, length, row = runs[run, 0], runs[run, 1], runs[run, 2], runs[run, 3]
            _along((taps, plane, y * width, width, np.intp(1), line, np.intp(WIDTH), width))
            _along((taps, line, np.intp(WIDTH), np.intp(1), np.intp(1), ends, np.intp(0), width))
            u, curve, shift = ends[0, z:], ends[1, z:], shifts[0, row:]
            mine = out[parts * row :]
            if parts == 1:
                for i in range(length):
                    mine[i] = curve[i] + shift[i] * u[i]
                continue
            v, bend = u[depth:], curve[depth:]
            for i in range(length):
                mine[2 * i] = curve[i] + shift[i] * u[i]
                mine[2 * i + 1] = bend[i] + shift[i] * v[i]
            if len(shifts) == 2:
                loss = shifts[1, row:]
                for i in range(length):
                    mine[2 * i] -= loss[i] * v[i]
                    mine[2 * i + 1] += loss[i] * u[i]


@kernel(fastmath={"contract"})
def equations_adjoint(start: int, stop: int, nodes: Nodes, grid: Array, rows: Array) -> None:
    """Add the adjoint of `equations` to the grid, up to three planes beyond this range."""
    taps, heads, runs, shifts = nodes
    _, lines, parts, depth = grid.shape
    flat, width = grid.reshape(len(grid), -1), parts * depth
    plane = np.empty((2, flat.shape[1]), grid.dtype)
    smoothed = np.empty((2, (lines + 2 * REACH) * width), grid.dtype)
    line = np.empty((2, width + 2 * WIDTH), grid.dtype)
    given = rows.reshape(-1)
    for x in range(start, stop):
        if heads[x] == heads[x + 1]:
            continue
        smoothed[:] = 0
        for run in range(heads[x], heads[x + 1]):
            y, z, length, row = runs[run, 0], runs[run, 1], runs[run, 2], runs[run, 3]
            if run == heads[x] or runs[run - 1, 0] != y:
                line[:] = 0
            u, curve, shift = line[0, WIDTH + z :], line[1, WIDTH + z :], shifts[0, row:]
            mine = given[parts * row :]
            if parts == 1:
                for i in range(length):
                    u[i], curve[i] = shift[i] * mine[i], mine[i]
            else:
                v, bend = u[depth:], curve[depth:]
                for i in range(length):
                    curve[i], bend[i] = mine[2 * i], mine[2 * i + 1]
                for i in range(length):
                    u[i], v[i] = shift[i] * curve[i], shift[i] * bend[i]
                if len(shifts) == 2:
                    loss = shifts[1, row:]
                    for i in range(length):
                        u[i] += loss[i] * bend[i]
                        v[i] -= loss[i] * curve[i]
            place = (y + REACH) * width
            _along((taps, line, np.intp(WIDTH), np.intp(1), np.intp(0), smoothed, place, width))
        _along((taps, smoothed, REACH * width, width, np.intp(0), plane, np.intp(0), lines * width))
        _across_transposed((taps, flat, x, plane))
