"""The quadrature rules on the walls and the interfaces of a set of patches."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from mqop._base.checks import Array
from mqop.geometry.vectors import norm
from mqop.methods.patches.cutting.polygons import NONE, Polygons, join
from mqop.methods.patches.galerkin.decomposition import Decomposition
from mqop.methods.patches.galerkin.poles import Poles
from mqop.methods.patches.galerkin.quadrature import (
    Cells,
    cells_of,
    distances,
    follow_data,
    split_while,
)

_DATA_CELLS = 1500  # data that vary are looked at in at least this many cells, at 25 points each
_FOR_DATA, _FOR_RESIDUAL = 1.2, 0.93  # the least Gauss points along a cell, before rounding up
_ELLIPSE = 3.5  # near a pole, each point divides the error by (this × distance / length)²
_DATA_SHARE = 0.03  # of tol, for the error in their integrals


@dataclass(frozen=True, eq=False)
class SurfaceRule:
    """Points with weights and normals.

    Attributes
    ----------
    patches : (n,) or (n, 2) ndarray
        The patch behind each point of a wall, or those on both sides of an interface.
    parts : (n,) ndarray
        The facet or the interface that holds each point.
    beyond : (n,) ndarray
        The patch on the other side of a screen, or `NONE`.
    """

    points: Array
    weights: Array
    normals: Array
    patches: Array
    parts: Array
    beyond: Array

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, rows: Array | slice) -> "SurfaceRule":
        return SurfaceRule(*(part[rows] for part in vars(self).values()))


def wall_rule(patches: Decomposition, poles: Poles) -> tuple[SurfaceRule, float]:
    """Return the rule on the walls, and the relative error that jumps in their data leave in it."""
    setting, (walls, owners, beyond) = patches.setting, _walls(patches)
    cells, leftover = cells_of(walls), 0.0
    varied = setting.varied[walls.facets]
    if varied.any():
        seeds, spacing = setting.narrow_on_wall
        longest = np.sqrt(2 * walls.measure()[0][varied].sum() / _DATA_CELLS)

        def too_long(cells: Cells, lengths: Array) -> Array:
            near = len(seeds) > 0 and (lengths > spacing) & (
                distances(cells, seeds) < lengths + spacing
            )
            return (lengths > longest) | near

        data = partial(_wall_data, patches, walls, longest)
        some = split_while(cells[varied[cells.polygons]], too_long)
        some, leftover = follow_data(some, data, _DATA_SHARE * setting.tol)
        cells = cells[~varied[cells.polygons]] + some
    sides = np.column_stack([owners, np.where(beyond == NONE, owners, beyond)])
    sides = sides[:, : 1 + setting.screens.any()]
    near = poles.anywhere[sides].any(axis=1)
    cells, orders = _orders(patches, poles, cells, sides, near, setting.active[walls.facets])
    orders[varied[cells.polygons]] = orders[varied[cells.polygons]].clip(setting.digits / 2 + 2)
    points, weights, polygons = cells.rule(orders)
    parts = (part[polygons] for part in (walls.normals, owners, walls.facets, beyond))
    return SurfaceRule(points, weights, *parts), leftover


def _walls(patches: Decomposition) -> tuple[Polygons, Array, Array]:
    """Return the walls by patch, with the patch behind each and that beyond it.

    A screen is divided wherever the patch on either side changes.
    """
    (rows,) = np.nonzero((patches.polygons.links == NONE) & ~patches.on_screens)
    pieces, (first, second) = (
        patches.screens.polygons,
        patches.screens.sides[patches.screens.owners].T,
    )
    owners = np.concatenate([patches.owners[rows], first, second])
    beyond, order = (
        np.concatenate([np.full(len(rows), NONE), second, first]),
        owners.argsort(kind="stable"),
    )
    return (
        join([patches.polygons[rows], pieces, pieces.reverse()])[order],
        owners[order],
        beyond[order],
    )


def interface_rule(patches: Decomposition, poles: Poles) -> tuple[SurfaceRule, Array]:
    """Return the rule on the interfaces, and marks of where a source's known field jumps."""
    faces = patches.interfaces
    owners, sides = faces.owners, faces.sides
    jumps = (poles.near[:, sides[:, 0]] != poles.near[:, sides[:, 1]]).any(axis=0)
    near = poles.anywhere[sides].any(axis=1)
    is_graded = patches.setting.problem.density_varies
    jumps |= near & (is_graded | (patches.fluids[sides[:, 0]] != patches.fluids[sides[:, 1]]))
    exact = (jumps | is_graded)[owners]
    cells, orders = _orders(
        patches, poles, cells_of(faces.polygons), sides[owners], jumps[owners], exact
    )
    points, weights, pieces = cells.rule(orders)
    parts = owners[pieces]
    rule = SurfaceRule(
        points,
        weights,
        faces.normals[parts],
        sides[parts],
        parts,
        np.full(len(parts), NONE, np.int8),
    )
    return rule, jumps[parts]


def _wall_data(
    patches: Decomposition, walls: Polygons, length: float, points: Array, rows: Array
) -> Array:
    facets, parts, columns = patches.setting.facets, walls.facets[rows], []
    places = facets.onto(points, parts), walls.normals[rows], facets.faces[parts]
    for problem in patches.setting.problems:
        a, b, g = problem.coefficients(*places)
        size = np.abs(a) * length + np.abs(b)
        columns += [g / size, a / size]
    return np.column_stack(columns)


def _orders(
    patches: Decomposition, poles: Poles, cells: Cells, owners: Array, near: Array, exact: Array
) -> tuple[Cells, Array]:
    """Grade the cells of `near` polygons toward the poles, and choose each cell's Gauss rule.

    Polygons that are neither `near` nor `exact` serve only the residual, and get fewer points.
    """
    space, digits = patches.space, patches.setting.digits
    if near.any():
        floor = patches.setting.facets.tolerance / 8

        def too_long(cells: Cells, lengths: Array) -> Array:
            return near[cells.polygons] & (lengths > distances(cells, poles.positions) + floor)

        cells = split_while(cells, too_long)
    sides, orders = cells.sides, np.zeros((len(cells), 2))
    accurate = (exact | near)[cells.polygons, None]
    for patch in owners[cells.polygons].T:
        local = sides @ space.frames[patch].transpose(0, 2, 1) / 2  # in the patch's widths
        shares = norm(local)
        degrees = norm(local * patches.reached[patch, None]) / shares.clip(1e-300)
        wanted = np.where(
            accurate,
            _FOR_DATA + (degrees + digits - 2) * np.sqrt(shares),
            _FOR_RESIDUAL + degrees * shares,
        )
        orders = np.maximum(orders, np.minimum(wanted, degrees + 0.99))
    (rows,) = np.nonzero(near[cells.polygons])
    if len(rows):
        gaps = distances(cells[rows], poles.positions)[:, None]
        ratios = _ELLIPSE * gaps / (norm(sides[rows]) + floor)
        orders[rows] = np.maximum(orders[rows], (digits + 2) / (2 * np.log10(ratios.clip(2))))
    return cells, orders
