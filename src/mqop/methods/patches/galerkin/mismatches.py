"""The kernels of `residuals`, which evaluate fields on faces and sum their weighted mismatches."""

import numpy as np

from mqop._base.checks import Array
from mqop._base.inner_arrays import empty, product, zeros
from mqop._base.jit import inner, kernel
from mqop.methods.patches.galerkin.monomials import tabulate

_CHUNK = 256  # points that are tabulated at a time
_PISTON = 0.48  # the flux through an area A reaches no farther than this times √A, as from a disc
_CELLS = 4  # along each axis of a patch, for the net flux through small facets


@inner()
def _traces(
    polynomials: tuple[Array, ...], patch: int, points: Array, normals: Array
) -> tuple[Array, Array, Array]:
    """Return the fields' values and normal derivatives, each ``(n, c·m)``, and the monomials."""
    centers, frames, offsets, weights = polynomials
    own = weights[offsets[patch] : offsets[patch + 1]]
    table = tabulate(points, normals, centers[patch], frames[patch], len(own))
    values, slopes = product(table[0].T, own), product(table[1].T, own)
    return values.view(np.complex128), slopes.view(np.complex128), table[0]


@kernel(fastmath=True)
def on_interfaces(
    start: int,
    stop: int,
    polynomials: tuple[Array, ...],
    rule: tuple[Array, ...],
    data: tuple[Array, ...],
    mobility: Array,
    sums: Array,
    spots: Array,
) -> None:
    """Sum the energy that it takes to close the jumps, between two half-spaces."""
    starts, points, normals, weights, sides, springs, reaches = rule
    slots, jumps, driven, scales = data
    for face in range(start, stop):
        a, b = sides[face, 0], sides[face, 1]
        for first in range(starts[face], starts[face + 1], _CHUNK):
            end = min(first + _CHUNK, starts[face + 1])
            u, du, _ = _traces(polynomials, a, points[first:end], normals[first:end])
            v, dv, _ = _traces(polynomials, b, points[first:end], normals[first:end])
            for i in range(end - first):
                slot = slots[first + i]
                s, t = (scales[first + i, 0], scales[first + i, 1]) if len(scales) else (1.0, 1.0)
                for c in range(sums.shape[1]):
                    weight = weights[first + i] * springs[face, c]
                    for m in range(len(driven)):
                        j = c * len(driven) + m
                        value = u[i, j] - v[i, j]
                        flux = s * mobility[a, c] * du[i, j] - t * mobility[b, c] * dv[i, j]
                        if slot >= 0 and driven[m]:
                            value, flux = value + jumps[0, slot, c], flux + jumps[1, slot, c]
                        square = weights[first + i] * reaches[face, c] * _square(flux)
                        square += weight * _square(value)
                        sums[face, c, m] += square
                        if m == 0:
                            spots[first + i, c] = square


@kernel(fastmath=True)
def on_walls(
    start: int,
    stop: int,
    polynomials: tuple[Array, ...],
    rule: tuple[Array, ...],
    data: tuple[Array, ...],
    sums: Array,
    local: Array,
    spots: Array,
) -> None:
    """Sum the energy of the flux that each wall condition lacks.

    Through facets that are too small to resolve, only the net flux reaches as far as `lengths`. It
    is summed over cells of the patch, and for each side of a thin wall on its own.
    """
    starts, points, normals, weights, lengths, ripples = rule
    slots, walls, driven, crossings, beyond = data
    columns = sums.shape[1] * len(driven)
    nets, cells = empty((6 * _CELLS**3, columns), np.complex128), zeros((6 * _CELLS**3, 2))
    for patch in range(start, stop):
        for first in range(starts[patch], starts[patch + 1], _CHUNK):
            end = min(first + _CHUNK, starts[patch + 1])
            u, du, table = _traces(polynomials, patch, points[first:end], normals[first:end])
            for i in range(end - first):
                at, slot, cell = first + i, slots[first + i], -1
                reach = length = lengths[at]
                if ripples[at] < length and (slot < 0 or walls[1, slot, 0] != 0):
                    reach, cell = ripples[at], _cell(table, i, normals[at])
                    for j in range(0 if cells[cell, 0] else columns):
                        nets[cell, j] = 0
                    cells[cell, 0] += weights[at] + 1e-300
                    cells[cell, 1] += weights[at] * (length - reach)
                for c in range(sums.shape[1]):
                    a, b, g, scale, crossing = 0j, 1 + 0j, 0j, 1.0, -1
                    if slot >= 0:
                        a, b, g = walls[0, slot, c], walls[1, slot, c], walls[2, slot, c]
                        scale = 1 / (np.sqrt(_square(a)) * length + np.sqrt(_square(b)))
                        a, b, g = a * scale, b * scale, g * scale
                        crossing = crossings[slot]
                    for m in range(len(driven)):
                        j = c * len(driven) + m
                        miss = a * u[i, j] + b * du[i, j] - (g if driven[m] else 0j)
                        if crossing >= 0:
                            miss -= scale * beyond[crossing, j]
                        square = weights[at] * reach * _square(miss)
                        sums[patch, c, m] += square
                        if cell >= 0:
                            nets[cell, j] += weights[at] * miss
                        if m == 0:
                            spots[at, c] = square * length / reach
                            local[patch, c] += square * reach**2
        for cell in range(len(cells)):
            area = cells[cell, 0]
            reaches = min(cells[cell, 1], _PISTON * area**1.5)
            for j in range(columns if area else 0):
                square = reaches * _square(nets[cell, j] * (1 / area))
                sums[patch, j // len(driven), j % len(driven)] += square
                if j % len(driven) == 0:
                    local[patch, j // len(driven)] += square * (reaches / area) ** 2
            cells[cell, 0] = cells[cell, 1] = 0.0


@inner(fastmath=True)
def _square(value: complex) -> float:
    return value.real**2 + value.imag**2


@inner()
def _cell(monomials: Array, point: int, normal: Array) -> int:
    cell = axis = 0
    for d in range(3):
        place = (monomials[1 + d, point] + 1) * _CELLS / 2
        cell = _CELLS * cell + int(min(max(place, 0.0), _CELLS - 1.0))
        axis = d if abs(normal[d]) > abs(normal[axis]) else axis
    return 6 * cell + 2 * axis + (1 if normal[axis] > 0 else 0)
