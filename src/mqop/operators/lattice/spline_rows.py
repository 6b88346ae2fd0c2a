"""Rows of the collocation matrix, read from the spline on one rank's planes of the grid."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mqop._base.checks import Array
from mqop._base.communicator import Communicator
from mqop._base.indexing import expand
from mqop._base.threads import in_parallel, run_tasks
from mqop.kernels import spline_nodes, spline_points
from mqop.kernels.simd import WIDTH
from mqop.operators.lattice.convolution import shares
from mqop.operators.lattice.layout import HALO, Lattice
from mqop.operators.rows import Rows

_NODE_COST, _POINT_COST = 3.0, 100.0  # nanoseconds
_DOMINANT = 1e6  # a shift beside which the Laplacian is nothing


def own_planes(lattice: Lattice, ranks: Communicator) -> list[range]:
    """Return, for each rank, the planes across x on or just after which its nodes lie."""
    parts = shares(lattice.grid_shape[0] - WIDTH + 1, ranks)
    return [range(part.start + HALO - 1, part.stop + HALO - 1) for part in parts]


def held_planes(lattice: Lattice, ranks: Communicator) -> list[range]:
    """Return, for each rank, the planes that its nodes read."""
    return [range(own.start - HALO + 1, own.stop + HALO) for own in own_planes(lattice, ranks)]


@dataclass(frozen=True, eq=False)
class GridNodes:
    """Grid points with the rows ``s²·(Δu + k²u)``, where s is the grid's step.

    Attributes
    ----------
    heads, runs : ndarray
        The nodes of the planes held, as `spline_nodes` lists them.
    shifts : (1, n) or (2, n) ndarray
        The real and any imaginary part of ``(ks)²``.
    """

    heads: Array
    runs: Array
    shifts: Array

    def __len__(self) -> int:
        return self.shifts.shape[1]

    def places(self) -> Array:
        """Return the ``(n, 3)`` indices of the nodes, with x counted among the planes held."""
        run, along = expand(self.runs[:, 2])
        planes = expand(np.diff(self.heads))[0]
        return np.column_stack([planes[run], self.runs[run, 0], self.runs[run, 1] + along])


@dataclass(frozen=True, eq=False)
class Scattered:
    """Points anywhere, in the order of their planes, each with one row or more.

    Attributes
    ----------
    corners, places : ndarray
        As `spline_points` takes them, with x counted among the planes held.
    factors : (rows, 3, n) ndarray
        For each row of a point: the factors on u, on ``s·∂u/∂n`` and on ``s²·Δu``.
    """

    corners: Array
    places: Array
    factors: Array

    def __len__(self) -> int:
        return len(self.factors) * len(self.corners)


@dataclass(frozen=True, eq=False)
class SplineRows:
    """One rank's rows: those of the grid's `nodes`, then each `scattered` set's, kind by kind."""

    lattice: Lattice
    planes: range
    nodes: GridNodes
    scattered: list[Scattered]

    def __len__(self) -> int:
        return len(self.nodes) + sum(map(len, self.scattered))

    @property
    def is_complex(self) -> bool:
        parts = (part.factors for part in self.scattered)
        return len(self.nodes.shifts) == 2 or any(map(np.iscomplexobj, parts))

    @property
    def counts(self) -> list[int]:
        """The number of rows of each kind."""
        return [len(self.nodes), *(len(p.corners) for p in self.scattered for _ in p.factors)]

    def rounded(self, real: type) -> "SplineRows":
        """Return these rows in another precision."""
        nodes = replace(self.nodes, shifts=self.nodes.shifts.astype(real, copy=False))
        scattered = []
        for part in self.scattered:
            kind = np.result_type(real, np.complex64 if np.iscomplexobj(part.factors) else real)
            scattered.append(
                Scattered(part.corners, part.places.astype(real), part.factors.astype(kind))
            )
        return replace(self, nodes=nodes, scattered=scattered)

    def read(self, grid: Array) -> Array:
        """Return the rows' values. They are complex if the ``(x, y, part, z)`` grid is."""
        nodes, parts = self.nodes, grid.shape[2]
        pairs = np.empty((len(self), parts), grid.dtype)
        job = spline_nodes.stencils().astype(grid.dtype), nodes.heads, nodes.runs, nodes.shifts
        cost = _NODE_COST * len(nodes) / len(grid)
        in_parallel(spline_nodes.equations, len(grid), cost, job, grid, pairs)
        rows, start = as_numbers(pairs), len(nodes)
        for part in self.scattered:
            traces = traces_at(grid, part.corners, part.places)
            for factors in part.factors:
                np.sum(factors * traces, axis=0, out=rows[start : start + len(part.corners)])
                start += len(part.corners)
        return rows

    def spread(self, rows: Array) -> Array:
        """Return the grid that the adjoint of `read` makes of a contiguous vector."""
        nodes, pairs = self.nodes, as_pairs(rows)
        _, lines, depth = self.lattice.grid_shape
        grid = np.zeros((len(self.planes), lines, pairs.shape[1], depth), pairs.dtype)
        table = spline_points.pieces().astype(grid.dtype)
        job = spline_nodes.stencils().astype(grid.dtype), nodes.heads, nodes.runs, nodes.shifts
        start, sets = len(nodes), []
        for part in self.scattered:
            given = rows[start : start + len(part)].reshape(part.factors[:, :1].shape)
            traces = as_pairs((part.factors.conj() * given).sum(axis=0))
            firsts = np.searchsorted(part.corners[:, 0], np.arange(len(grid) + WIDTH))
            sets.append((firsts, (table, part.corners, part.places, grid, traces)))
            start += len(part)

        def add(first: int) -> None:
            """Spread the rows that reach the planes from `first` on, but none 2·WIDTH further."""
            ends = (min(first + HALO - 1 + shift, len(grid)) for shift in (0, WIDTH))
            spline_nodes.equations_adjoint(*ends, job, grid, pairs)
            for firsts, arguments in sets:
                spline_points.spread(firsts[first], firsts[first + WIDTH], *arguments)

        cost = (_NODE_COST * len(nodes) + _POINT_COST * (start - len(nodes))) * WIDTH / len(grid)
        for turn in (0, WIDTH):  # neighbours take turns, since they write to the same planes
            _each(add, range(turn, len(grid), 2 * WIDTH), cost)
        return grid

    def spread_values(self, rows: Array) -> Array:
        """Return what `spread` would, if the rows were just u at the grid's nodes."""
        shifts = np.full((1, len(self.nodes)), _DOMINANT, self.nodes.shifts.dtype)
        alone = replace(self, nodes=replace(self.nodes, shifts=shifts), scattered=[])
        return alone.spread(rows[: len(self.nodes)] / _DOMINANT)

    def some_nodes(self, count: int) -> Array:
        """Return `count` random nodes from inside the domain, if this rank has any."""
        rng, nodes = np.random.default_rng(0), self.nodes
        if len(nodes):
            rows = rng.integers(len(nodes), size=count)
            run = np.searchsorted(nodes.runs[:, 3], rows, side="right") - 1
            (y, z, _, first), x = nodes.runs[run].T, np.searchsorted(nodes.heads, run, "right") - 1
            places = np.column_stack([x, y, z + rows - first])
        else:
            corners = self.scattered[0].corners
            places = rng.permutation(corners)[:count] + HALO - 0.5
        return self._origin + self.lattice.step * places

    @property
    def _origin(self) -> Array:
        """The first point of the planes held."""
        return self.lattice.grid_origin + self.lattice.step * np.array([self.planes.start, 0, 0])

    def plain(self) -> list[Rows]:
        """Return each kind of row as the general sums take it."""
        step, origin = self.lattice.step, self._origin
        shifts = as_numbers(self.nodes.shifts.T.copy())
        result = [Rows(origin + step * self.nodes.places(), shifts / step**2, None, True, step**2)]
        for part in self.scattered:
            points = origin + step * (part.corners + part.places[:, :3] + (HALO - 0.5))
            (shift, _, weight), *conditions = part.factors
            result.append(Rows(points, shift / weight / step**2, None, True, weight.real * step**2))
            for a, b, _ in conditions:
                result.append(Rows(points, a, step * b[:, None] * part.places[:, 3:]))
        return result


def traces_at(grid: Array, corners: Array, places: Array) -> Array:
    """Return u, ``s·∂u/∂n`` and ``s²·Δu`` at scattered points, as ``(3, n)``."""
    traces = np.empty((spline_points.TRACES, len(corners), grid.shape[2]), grid.dtype)
    job = spline_points.pieces().astype(grid.dtype), corners, places, grid, traces
    in_parallel(spline_points.gather, len(corners), _POINT_COST, *job)
    return as_numbers(traces)


def as_pairs(numbers: Array) -> Array:
    """View contiguous numbers with a last axis for the real and any imaginary part."""
    return numbers[..., None].view(numbers.real.dtype)


def as_numbers(pairs: Array) -> Array:
    """Undo `as_pairs`."""
    return (pairs if pairs.shape[-1] == 1 else pairs.view(np.result_type(pairs, 1j)))[..., 0]


def _each(function: Callable[[int], None], indices: range, cost: float) -> None:
    def work(start: int, stop: int) -> None:
        for index in indices[start:stop]:
            function(index)

    run_tasks(work, len(indices), cost)
