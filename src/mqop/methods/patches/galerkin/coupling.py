"""The stiffness matrix, with the interior penalty terms that couple the patches.

On an interface, with the jump [u] and a weighted mean {∂u/∂n} of its two sides, they are

    ∫ σ·[u][v] − {∂u/∂n}[v] − [u]{∂v/∂n}.

This is the symmetric interior penalty method (Arnold, 1982), with the harmonic weights of Ern,
Stephansen and Zunino (2009): the mean leans toward the thicker patch, so a sliver does no harm.
"""

import numpy as np

from mqop._base.checks import Array
from mqop._base.inner_arrays import empty, product, zeros
from mqop._base.jit import inner, kernel
from mqop._base.threads import in_parallel
from mqop.geometry.search.triples import cross, dot, minus, row, unit
from mqop.methods.patches.galerkin.basis import LocalBasis
from mqop.methods.patches.galerkin.interfaces import Interfaces
from mqop.methods.patches.galerkin.monomials import (
    LOWER,
    PLANE_POWERS,
    POWERS,
    plane_index,
    simplex_factors,
    simplex_sums,
)
from mqop.methods.patches.galerkin.space import Space
from mqop.solvers.sparse.block_sparse import BlockMatrix

# The penalty over the least that surely keeps the stiffness positive. Polynomials are too stiff at
# a singular edge, and a low penalty offsets part of that.
PENALTY = 1.2

_STEPS = np.eye(3, dtype=int)
_PLANE_LOWER = np.column_stack([plane_index(PLANE_POWERS - step) for step in _STEPS])
_PLANE_PRODUCTS = plane_index(PLANE_POWERS[:, None] + PLANE_POWERS)
_PLANE_FACTORS = simplex_factors(PLANE_POWERS, 2)

# For both sides of each interface, as ``(I, 2)`` arrays: their weights in the mean flux, and their
# parts of the penalty σ. Each is still to be multiplied by its side's 1/ρ.
Coupling = tuple[Array, Array]


def couple(constants: Array, mobilities: Array) -> Coupling:
    """Return the coupling for each side's trace constant, and its |1/ρ|."""
    weighted = constants * mobilities
    means = weighted[:, ::-1] / weighted.sum(axis=1, keepdims=True)
    return means, PENALTY * means**2 * constants


def stiffness_matrix(
    space: Space, bases: list[LocalBasis], interfaces: Interfaces, coupling: Coupling, scales: Array
) -> BlockMatrix:
    """Return the terms that are proportional to 1/ρ, which is `scales` in each patch.

    The penalties are taken as they are, on the sides whose scale is not zero.
    """
    inside = scales != 0
    (used,) = np.nonzero(inside[interfaces.sides].any(axis=1))
    sides, count = interfaces.sides[used], len(bases)
    own = np.union1d(np.flatnonzero(inside), sides)
    keys = np.concatenate([own * (count + 1), np.sort(sides, axis=1) @ [count, 1]])
    keys, blocks = np.unique(keys, return_inverse=True)
    matrix = BlockMatrix(space.offsets, keys // count, keys % count)
    diagonal = np.zeros(count, np.int64)
    diagonal[own] = blocks[: len(own)]
    for patch in np.flatnonzero(inside).tolist():
        matrix.block(diagonal[patch])[:] = scales[patch] * bases[patch].stiffness

    pieces, degrees = interfaces.polygons, space.degrees[sides].max(axis=1)
    charts, moments = np.empty((len(used), 4, 3)), np.empty((len(used), len(PLANE_POWERS)))
    geometry = (pieces.points, pieces.starts, interfaces.starts, interfaces.normals, used)
    in_parallel(_chart, len(used), 5e3, geometry, _PLANE_LOWER, degrees, charts, moments)

    order = np.argsort(sides.ravel(), kind="stable")
    ranges = np.searchsorted(sides.ravel()[order], np.arange(count + 1))
    transforms = np.concatenate([basis.transform.ravel() for basis in bases])
    starts = np.concatenate([[0], np.cumsum(space.sizes * space.plain.sizes)])
    means, penalties = coupling[0][used] * scales[sides], coupling[1][used] * inside[sides]
    in_parallel(
        _add_interfaces,
        count,
        50.0 * len(matrix.values) / count,
        (order, ranges, sides, degrees, charts, moments, means, penalties.sum(axis=1)),
        (space.centers, space.frames, space.plain.sizes, transforms, starts),
        (matrix.values, matrix.starts[diagonal], matrix.starts[blocks[len(own) :]]),
    )
    return matrix


@kernel()
def _chart(
    start: int,
    stop: int,
    geometry: tuple[Array, ...],
    lower: Array,
    degrees: Array,
    charts: Array,
    moments: Array,
) -> None:
    """Give each interface coordinates, ``x = chart[0] + s·chart[1] + t·chart[2]``, that fit its
    shape, and integrate their monomials. ``chart[3]`` is its normal."""
    points, starts, pieces, normals, used = geometry
    for i in range(start, stop):
        first, end, normal = pieces[used[i]], pieces[used[i] + 1], row(normals, used[i])
        base = row(points, starts[first])
        u = unit(cross(normal, (1.0, 0.0, 0.0) if abs(normal[0]) < 0.7 else (0.0, 1.0, 0.0)))
        v, total = cross(normal, u), starts[end] - starts[first] - 2 * (end - first)
        corners, areas, t = zeros((total, 3, 3)), empty((total, 1)), 0
        for piece in range(first, end):
            for j in range(starts[piece] + 1, starts[piece + 1] - 1):
                for corner in range(3):
                    offset = minus(row(points, j + corner - 1 if corner else starts[piece]), base)
                    corners[t, corner, 0], corners[t, corner, 1] = dot(offset, u), dot(offset, v)
                a, b, c = row(corners[t], 0), row(corners[t], 1), row(corners[t], 2)
                areas[t, 0] = cross(minus(b, a), minus(c, a))[2]
                t += 1
        low = simplex_sums(corners, areas, lower[:6])[:, 0]
        area = low[0] * _PLANE_FACTORS[0]
        x, y = low[1] * _PLANE_FACTORS[1] / area, low[2] * _PLANE_FACTORS[2] / area
        # The Cholesky factor of three times the covariance.
        xx = low[3] * _PLANE_FACTORS[3] / area - x * x
        yy = low[5] * _PLANE_FACTORS[5] / area - y * y
        floor = 1e-12 * (xx + yy)
        wide = np.sqrt(3 * max(xx, floor))
        shear = 3 * (low[4] * _PLANE_FACTORS[4] / area - x * y) / wide
        high = np.sqrt(max(3 * yy - shear**2, floor))
        for t in range(total):
            for corner in range(3):
                corners[t, corner, 0] = (corners[t, corner, 0] - x) / wide
                corners[t, corner, 1] -= y + shear * corners[t, corner, 0]
                corners[t, corner, 1] /= high
        size = (2 * degrees[i] + 1) * (degrees[i] + 1)
        sums = simplex_sums(corners, areas, lower[:size])
        for j in range(size):
            moments[i, j] = sums[j, 0] * _PLANE_FACTORS[j]
        for d in range(3):
            charts[i, 0, d] = base[d] + x * u[d] + y * v[d]
            charts[i, 1, d], charts[i, 2, d] = wide * u[d] + shear * v[d], high * v[d]
            charts[i, 3, d] = normal[d]


@inner(fastmath=True)
def _traces(
    patches: tuple[Array, ...], patch: int, chart: Array, width: int, weights: tuple[float, ...]
) -> Array:
    """Return a patch's functions on an interface, as weights of `width` monomials of the chart.

    With `weights` (a, b, c), the first `width` columns hold a·φ, and the rest b·φ + c·∂φ/∂n.
    """
    centers, frames, sizes, transforms, starts = patches
    size, local = sizes[patch], empty((3, 4))
    for d in range(3):
        axis = row(frames[patch], d)
        local[d, 0] = dot(axis, minus(row(chart, 0), row(centers, patch)))
        for j in range(1, 4):
            local[d, j] = dot(axis, row(chart, j))
    # The last column stays zero, for the monomials that have no lower one.
    values, slopes = zeros((size, width + 1)), zeros((size, width + 1))
    table = empty((size, 2 * width))
    values[0, 0] = 1.0
    for i in range(size):
        if i:
            d = 0 if LOWER[i, 0] >= 0 else 1 if LOWER[i, 1] >= 0 else 2
            old, old_slope, (at, s, t) = values[LOWER[i, d]], slopes[LOWER[i, d]], row(local, d)
            degree = POWERS[i, 0] + POWERS[i, 1] + POWERS[i, 2]
            for j in range((degree + 1) * (degree + 2) // 2):
                a, b = _PLANE_LOWER[j, 0], _PLANE_LOWER[j, 1]
                values[i, j] = at * old[j] + s * old[a] + t * old[b]
                slopes[i, j] = at * old_slope[j] + s * old_slope[a] + t * old_slope[b]
                slopes[i, j] += local[d, 3] * old[j]
        for j in range(width):
            table[i, j] = weights[0] * values[i, j]
            table[i, width + j] = weights[1] * values[i, j] + weights[2] * slopes[i, j]
    return product(transforms[starts[patch] : starts[patch + 1]].reshape(-1, size), table)


@kernel()
def _add_interfaces(
    start: int,
    stop: int,
    interfaces: tuple[Array, ...],
    patches: tuple[Array, ...],
    matrix: tuple[Array, ...],
) -> None:
    """Add the terms in each patch's own block, and in those with its later neighbours."""
    order, ranges, sides, degrees, charts, moments, means, penalties = interfaces
    values, diagonal, blocks = matrix
    for patch in range(start, stop):
        for entry in order[ranges[patch] : ranges[patch + 1]]:
            i, side = entry // 2, entry % 2
            width, sign = (degrees[i] + 1) * (degrees[i] + 2) // 2, 1.0 - 2 * side
            # The terms are jump·rest + rest·jump, where rest = σ/2·jump − mean flux.
            gram = zeros((2 * width, 2 * width))
            for a in range(width):
                for b in range(width):
                    gram[a, width + b] = gram[width + a, b] = moments[i, _PLANE_PRODUCTS[a, b]]
            weights = (sign, sign * penalties[i] / 2, -means[i, side])
            own = _traces(patches, patch, charts[i], width, weights)
            weighted, other = product(own, gram), sides[i, 1 - side]
            _accumulate(values[diagonal[patch] :], product(weighted, own.T))
            if other > patch:
                weights = (-sign, -sign * penalties[i] / 2, -means[i, 1 - side])
                theirs = _traces(patches, other, charts[i], width, weights)
                _accumulate(values[blocks[i] :], product(weighted, theirs.T))


@inner()
def _accumulate(values: Array, block: Array) -> None:
    flat = block.reshape(-1)
    for j in range(len(flat)):
        values[j] += flat[j]
