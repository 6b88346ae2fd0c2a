"""The multiquadric between the boxes of one level, as a short sum of Gaussians.

A Gaussian is a product of three functions of one variable, so it acts on a box's n³ coefficients
by three small matrices, in 3n⁴ operations. One matrix for each pair of boxes would take n⁶.
"""

import math
from dataclasses import dataclass

import numpy as np

from mqop._base.checks import Array
from mqop.operators.grid import Grid, nodes, transform
from mqop.operators.routes import Sweep
from mqop.operators.transfer import Transfer

# The fields that a series can hold: the components of ∇φ, φ, and the real part of Δφ + k²φ.
SLOPES, VALUE, HELMHOLTZ = (0, 1, 2), 3, 4
# How much further than the series, as a power of e, the quadrature's error must fall.
_QUADRATURE_MARGIN = 3.0
# What the Gaussians drop adds up at the corner of a box, to about this many times the largest
# dropped coefficient for each term of a series: on a level without a gap, and on one with a gap.
_CROWDING = {False: 16.0, True: 2.0}


def gaussians(gap: float, reach: float, decay: float) -> tuple[Array, Array]:
    """Return t and c with ``Σ c·exp(−t·r²) = 1/√(1 + r²)`` for r from `gap` to `reach`.

    This is the midpoint rule on ``2/√π·∫ exp(−s²(1 + r²)) ds``, in a variable that is linear in s
    near zero and logarithmic beyond, so the number of terms grows only as log(reach/gap). Its
    relative error is about ``exp(knee²/2 − π²/(2·step)) + exp(−end²)``, or ``exp(−decay)``.
    """
    end = math.sqrt(decay)
    knee = 0.47 * end
    step = math.pi**2 / (2 * decay + knee**2)
    scale = knee / math.hypot(1, reach)
    u = np.arange(step / 2, math.asinh(end / math.hypot(1, gap) / scale), step)
    t = (scale * np.sinh(u)) ** 2
    return t, 2 / math.sqrt(math.pi) * step * scale * np.cosh(u) * np.exp(-t)


@dataclass(frozen=True)
class Level:
    """The pairs of boxes between which one level of the tree carries the multiquadric.

    Attributes
    ----------
    sources, targets : Grid
    is_top : bool
        The top level takes all its pairs, and a lower one those whose parents touch.
    gap : float
        The least distance between two points of a pair. If it is not zero, the grids are the same
        cubes, and the pairs that touch are left out.
    accuracy : float
    """

    sources: Grid
    targets: Grid
    is_top: bool
    gap: float
    accuracy: float

    @property
    def reach(self) -> float:
        """The greatest distance between two points of a pair."""
        if not self.is_top:
            return 4 * math.hypot(*self.sources.widths)
        a, b = self.sources, self.targets
        shift = np.subtract(a.lower, b.lower)
        sides = [np.multiply(grid.counts, grid.widths) for grid in (a, b)]
        return math.hypot(*np.maximum(sides[0] + shift, sides[1] - shift))

    def gaussians(self, epsilon: float) -> tuple[Array, Array]:
        decay = self.targets.decay + _QUADRATURE_MARGIN
        return gaussians(epsilon * self.gap, epsilon * self.reach, decay)

    def pairs(self, axis: int, sources: Array, targets: Array) -> tuple[Array, Array]:
        """Return `Sweep.places` for cells at these places on an axis, and each block's shift."""
        sources, targets = np.unique(sources), np.unique(targets)
        if self.is_top:
            start, end = (part.ravel() for part in np.meshgrid(sources, targets))
        else:
            end = np.repeat(targets, 6)
            start = end // 2 * 2 + np.tile(np.arange(-2, 4), len(targets))
        shifts = end * self.targets.widths[axis] - start * self.sources.widths[axis]
        shifts, block = np.unique(shifts, return_inverse=True)
        near = (abs(end - start) <= 1) & (self.gap > 0)
        shifts += self.targets.lower[axis] - self.sources.lower[axis]
        return np.column_stack([start, end, block, near]), shifts


def gaussian_sum(
    level: Level, cells: tuple[Array, Array], epsilon: float, k_squared: float, share: slice
) -> Transfer:
    """Return the map from the centres' moments to the series of the fields.

    `cells` are those of the centres, of kind 0, and those of the rows, whose kinds are fields. Only
    the Gaussians picked by `share` are summed, so that MPI ranks can add up their results.
    """
    fields = np.unique(cells[1][:, 0]).tolist()
    t, weights, sizes = _weights(level, epsilon, k_squared)
    # Small terms are added first.
    t, weights = t[::-1], weights[fields, ::-1]
    amplitudes = abs(weights) / sizes[fields, None]
    sweeps, blocks, envelopes = [], [], []
    for axis in range(3):
        places, shifts = level.pairs(axis, cells[0][:, 1 + axis], cells[1][:, 1 + axis])
        shapes = _tabulate(level, axis, epsilon, shifts, t, sloped=axis in fields)
        shape_of_field = [int(field == axis) for field in fields]
        largest = abs(shapes).max(axis=(2, 3, 4))
        amplitudes *= largest[:, shape_of_field].T
        envelopes.append(_envelopes(shapes, largest, places[places[:, 3] == 0, 2]))
        # A cell's kind is 0 until its path has taken a slope, and then one more than that axis.
        if axis < 2:
            kinds = [(kind, kind, 0) for kind in range(axis + 1)]
            kinds += [(0, axis + 1, 1)] * (axis in fields)
        else:
            kinds = [(field + 1 if field < 2 else 0, field, n) for n, field in enumerate(fields)]
            shapes = shapes[:, shape_of_field] * weights.T[:, :, None, None, None]
        sweeps.append(Sweep(places, np.array(kinds) * [1, 1, len(shifts)]))
        blocks.append(shapes.reshape(len(t), shapes.shape[1] * len(shifts), *shapes.shape[3:]))

    crowd = _CROWDING[level.gap > 0] * max(level.sources.size, level.targets.size)
    amplitude = amplitudes.max(axis=0) * crowd / level.accuracy
    kept = [
        _significant(amplitude, [envelopes[axis][axis < done] for axis in range(3)])
        for done in range(4)
    ]
    kept[0] &= level.sources.kept
    for mask in kept[1:] if level.sources == level.targets else kept[3:]:
        mask &= level.targets.kept
    return Transfer((level.sources, level.targets), cells, sweeps, blocks, kept, share)


def _weights(level: Level, epsilon: float, k_squared: float) -> tuple[Array, Array, Array]:
    """Return the Gaussians' t, each field's weights for them, and each field's size."""
    t, c = level.gaussians(epsilon)
    gap, reach = epsilon * level.gap, epsilon * level.reach
    # Integrating 1/φ over r² gives φ, with a constant: the Gaussian with t = 0.
    constant = math.hypot(1, gap) + math.fsum(c / (2 * t) * np.exp(-t * gap**2))
    value, t, c = np.append(constant, -c / (2 * t)), np.append(0, t), np.append(0, c)
    weights = [*[epsilon * c] * 3, value, k_squared * value + epsilon * epsilon * c * (2 + 2 * t)]
    phi = math.hypot(1, reach)
    slope = epsilon * (reach or 1) / phi
    sizes = [*[slope] * 3, phi, abs(k_squared) * phi + 2 * epsilon * epsilon / phi]
    return t, np.array(weights), np.array(sizes)


def _tabulate(
    level: Level, axis: int, epsilon: float, shifts: Array, t: Array, sloped: bool
) -> Array:
    """Return the Chebyshev coefficients of ``exp(−t·d²)``, and of d times it if `sloped`.

    d is ε times the distance along the axis from a source to a target, whose boxes lie `shifts`
    apart. The result has the shape (terms, 1 or 2, shifts, source's order, target's order).
    """
    grids = level.sources, level.targets
    sources, targets = (grid.widths[axis] * nodes(grid.orders[axis]) for grid in grids)
    left, right = (transform(grid.orders[axis]) for grid in grids)
    d = epsilon * np.add.outer(shifts, targets - sources[:, None])
    shapes = np.empty((len(t), 1 + sloped, *d.shape))
    for rate, shape in zip(t, shapes, strict=True):
        exponent = -rate * d * d
        shape[0] = np.exp(exponent)
        if sloped:
            shape[1] = d * shape[0]
        # Wide Gaussians have large weights that cancel. Adding the 1 afterwards keeps them clean.
        wide = shape[0].mean(axis=(1, 2)) > 0.5
        shape[0, wide] = np.expm1(exponent[wide])
        shape[:] = left @ shape @ right.T
        shape[0, wide, 0, 0] += 1
    return shapes


def _envelopes(shapes: Array, largest: Array, far: Array) -> list[tuple[Array, Array]]:
    """Return how large each degree's coefficients are, beside a term's `largest`.

    There is a pair of (terms, order) arrays for the sources and one for the targets. The first of
    a pair is for all blocks, and the second for the `far` ones.
    """
    scales = np.where(largest > 0, largest, 1)[:, :, None, None]
    sides = [(abs(shapes).max(axis=other) / scales).max(axis=1) for other in (4, 3)]
    return [(side.max(axis=1), side[:, np.unique(far)].max(axis=1, initial=0)) for side in sides]


def _significant(amplitude: Array, envelopes: list[tuple[Array, Array]]) -> Array:
    """Say which (term, i, j, k) have a coefficient above 1 on a path with a far edge."""
    (x, far_x), (y, far_y), (z, far_z) = envelopes
    x, far_x = (amplitude[:, None, None] * part[:, :, None] for part in (x, far_x))
    every, far = x * y[:, None], np.maximum(far_x * y[:, None], x * far_y[:, None])
    return (far[..., None] * z[:, None, None] > 1) | (every[..., None] * far_z[:, None, None] > 1)
