"""The least-squares system of a problem on a lattice, of which each rank builds its own rows."""

from dataclasses import dataclass

import numpy as np

from mqop._base.checks import Array
from mqop._base.communicator import Communicator
from mqop.geometry.sampling.gauss import GaussSamples
from mqop.methods.kansa.lattice.nodes import GROWTH, gap_nodes, grid_points
from mqop.model import Helmholtz
from mqop.model.free_field import FreeField
from mqop.operators.lattice.layout import HALO, REFINEMENT, Lattice
from mqop.operators.lattice.spline_rows import (
    GridNodes,
    Scattered,
    SplineRows,
    as_pairs,
    held_planes,
    own_planes,
)
from mqop.operators.lattice.symbol import Symbol

# The equation holds at the wall's nodes too, as if each stood for a layer of this many spacings.
_LAYER = 0.15
# The wall's rows, times the preconditioner, have about this norm for grazing waves, and far less
# for most others. From 1.5 to 2 the steps hardly change, and at 1 they are a third more.
_WALL_WEIGHT = 1.6


@dataclass(frozen=True, eq=False)
class System:
    """One rank's rows and right-hand side, and the symbol for which the rows are weighted.

    Attributes
    ----------
    wall_weights : ndarray
        Factors that turn the last rows, those of the conditions, into the field that their
        residual r makes within a spacing h: ``√(h·area)·r/√(|a|² + |b/h|²)``, and less where
        the data are far narrower than h.
    """

    rows: SplineRows
    rhs: Array
    symbol: Symbol
    wall_weights: Array


def build(
    problem: Helmholtz,
    lattice: Lattice,
    free: FreeField,
    wall: GaussSamples,
    ranks: Communicator,
    inside: tuple[Array, Array] | None = None,
    balance: float = 1.0,
) -> System:
    """Collocate the field that is left when `free` is taken out.

    The equation holds at the grid's points and in the gaps beside them, or else at the points
    of `inside`, which come with their volumes. Each row is weighted by the root of the volume or
    area that it stands for, so the squares of the residual sum to integrals. That of a grid point
    is ``s²·(Δu + k²u − f)``.
    """
    h, s = lattice.spacing, lattice.step
    own, held = own_planes(lattice, ranks)[ranks.rank], held_planes(lattice, ranks)[ranks.rank]

    def equation(points: Array) -> tuple[Array, Array]:
        """Return ``(ks)²`` and ``s²f``."""
        if not len(points):
            return np.empty(0), np.empty(0)
        k = problem.wavenumber(points)
        return (k * s) ** 2, s**2 * problem.source_without(free, points, k)

    runs, shifts, data = [np.empty((0, 4), np.intp)], [np.empty(0)], [np.empty(0)]
    for points, lines in grid_points(problem.domain, lattice, own if inside is None else range(0)):
        shift, source = equation(points)
        runs.append(lines)
        shifts.append(shift)
        data.append(source)
    on_grid, sets = len(shifts), []

    def add(points: Array, volumes: Array) -> Array:
        """Add the equation's data at scattered points, and return its factors."""
        (shift, source), weights = equation(points), np.sqrt(volumes / s**3)
        shifts.append(shift)
        data.append(weights * source)
        return np.array([weights * shift, 0 * weights, weights])

    points, volumes = inside or gap_nodes(problem.domain, lattice)
    some, *located = own_points(lattice, points, 0 * points, ranks)
    sets.append((located, [add(points[some], volumes[some])]))
    some, *located = own_points(lattice, wall.points, wall.normals, ranks)
    points, normals, areas = wall.points[some], wall.normals[some], wall.areas[some]
    on_wall = add(points, _LAYER * h * areas)
    symbol = _symbol(problem, lattice, shifts, ranks)

    a, b, g = problem.coefficients(points, normals, wall.faces[some])
    values, slopes = free.traces(points, normals)
    value_gain, slope_gain = symbol.wall_gains()
    gains = REFINEMENT**2 * np.hypot(np.abs(a) * value_gain, np.abs(b) * slope_gain / h)
    weights = _WALL_WEIGHT / balance * np.sqrt(areas) / h / gains
    data.append(weights * (g - a * values - b * slopes))
    sets.append((located, [on_wall, np.array([weights * a, weights * b / s, 0 * weights])]))

    kind = _kind([factors for _, kinds in sets for factors in kinds] + shifts, ranks)
    scattered = [Scattered(at[0], at[1], _as(np.array(kinds), kind)) for at, kinds in sets]
    nodes = _grid_nodes(np.concatenate(runs), np.concatenate(shifts[:on_grid]), held)
    rhs = _as(np.concatenate(data), np.result_type(kind, _kind(data, ranks)))
    narrowness = np.minimum(wall.spacings[some] / (GROWTH * h), 1)
    local = narrowness * np.sqrt(h * areas) / np.hypot(np.abs(a), np.abs(b) / h) / weights
    return System(SplineRows(lattice, held, nodes, scattered), rhs, symbol, local)


def own_points(
    lattice: Lattice, points: Array, normals: Array, ranks: Communicator
) -> tuple[Array, Array, Array]:
    """Return the indices of this rank's points in the grid's order, with corners and places."""
    own, (corners, offsets) = own_planes(lattice, ranks)[ranks.rank], lattice.locate(points)
    corners[:, 0] -= own.start - HALO + 1
    (some,) = np.nonzero((corners[:, 0] >= 0) & (corners[:, 0] < len(own)))
    keys = np.ravel_multi_index(tuple(corners[some].T), lattice.grid_shape)
    some = some[keys.argsort(kind="stable")]
    return some, corners[some], np.hstack([offsets[some], normals[some]])


def _grid_nodes(runs: Array, shifts: Array, held: range) -> GridNodes:
    heads = np.searchsorted(runs[:, 0], np.arange(held.start, held.stop + 1))
    firsts = runs[:, 3].cumsum() - runs[:, 3]
    pairs = as_pairs(shifts) if shifts.imag.any() else shifts.real[:, None]
    return GridNodes(heads, np.column_stack([runs[:, 1:], firsts]), pairs.T.copy())


def _symbol(
    problem: Helmholtz, lattice: Lattice, shifts: list[Array], ranks: Communicator
) -> Symbol:
    """Return the symbol for the range of ``(ks)²`` over all ranks."""
    least, most, loss = (
        REFINEMENT**2 * ranks.least(min(measure(part).min(initial=np.inf) for part in shifts))
        for measure in (np.real, lambda part: -part.real, lambda part: np.abs(part.imag))
    )
    length = np.ptp(problem.domain.bounds, axis=0).max() / lattice.spacing
    return Symbol.of(least, -most, loss, max(length, 1.0))


def _kind(arrays: list[Array], ranks: Communicator) -> type:
    """Return complex if any rank has an imaginary part in these, and else float."""
    return float if ranks.least(not any(part.imag.any() for part in arrays)) else complex


def _as(array: Array, kind: type | np.dtype) -> Array:
    return np.ascontiguousarray(array if np.dtype(kind).kind == "c" else array.real, kind)
