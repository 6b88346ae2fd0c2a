"""The multiquadric between two grids, as a short sum of Gaussians.

A Gaussian is a product of three functions of one variable, so it acts on a grid of n³ coefficients
by three small matrices, in 3n⁴ operations. Summing over pairs of grid points would take n⁶.
"""

import math
from collections.abc import Iterable

import numpy as np

from mqop._base.checks import Array
from mqop.operators.grid import Axis, Grid, grid_shape

# What can be had on the grid: φ, the real part of Δφ + k²φ, and the components of ∇φ.
VALUE, HELMHOLTZ, SLOPES = "value", "helmholtz", ("x", "y", "z")

# The quadrature below. Its error is about exp(_KNEE²/2 − π²/(2·_STEP)) + exp(−_END²), or 1e-18.
_KNEE, _STEP, _END = 3.0, 0.108, 6.4


def gaussians(reach: float) -> tuple[Array, Array]:
    """Return t and c with ``Σ c·exp(−t·r²) = 1/√(1 + r²)`` to rounding, for r up to `reach`.

    This is the midpoint rule on ``2/√π·∫ exp(−s²(1 + r²)) ds``, in a variable that is linear in s
    near zero and logarithmic beyond, so the number of terms grows only as log(reach).
    """
    knee = _KNEE / math.hypot(1, reach)
    u = np.arange(_STEP / 2, math.asinh(_END / knee), _STEP)
    t = (knee * np.sinh(u)) ** 2
    return t, 2 / math.sqrt(math.pi) * _STEP * knee * np.cosh(u) * np.exp(-t)


def grid_reach(targets: Grid, sources: Grid, epsilon: float) -> float:
    """Return ε times the longest distance from a point of one grid to a point of the other."""
    spans = [
        max(a.lower - b.lower + a.boxes * a.width, b.lower - a.lower + b.boxes * b.width)
        for a, b in zip(targets, sources, strict=True)
    ]
    return epsilon * math.hypot(*spans)


class GaussianSum:
    """The map from the centres' moments on one grid to the series of some fields on another.

    Only the Gaussians picked by `share` are summed, so that MPI ranks can add up their results.
    """

    def __init__(
        self,
        targets: Grid,
        sources: Grid,
        epsilon: float,
        fields: Iterable[str],
        k_squared: float,
        share: slice,
    ) -> None:
        self._fields = list(fields)
        self._shapes = grid_shape(targets), grid_shape(sources)
        t, c = gaussians(grid_reach(targets, sources, epsilon))
        # Integrating 1/φ over r² gives φ, with a constant: the Gaussian with t = 0.
        value = np.append(-c / (2 * t), 1 + math.fsum(c / (2 * t)))
        t, c = np.append(t, 0), np.append(c, 0)
        weights = {VALUE: value, HELMHOLTZ: k_squared * value + epsilon**2 * c * (2 + 2 * t)}
        # A term is three matrices, and its weight in each field that it is part of.
        self._terms: list[tuple[list[Array], dict[int, float]]] = []
        pairs = [_Pair(a, b, epsilon) for a, b in zip(targets, sources, strict=True)]
        for n in range(len(t))[share]:
            factors = [pair.gaussian(t[n]) for pair in pairs]
            parts = {i: weights[f][n] for i, f in enumerate(self._fields) if f in weights}
            if parts:
                self._terms.append((factors, parts))
            for axis, name in enumerate(SLOPES):
                if name in self._fields and c[n]:
                    sloped = [*factors[:axis], pairs[axis].slope(t[n]), *factors[axis + 1 :]]
                    self._terms.append((sloped, {self._fields.index(name): epsilon * c[n]}))
        # Small terms first.
        self._terms.sort(key=lambda term: max(map(abs, term[1].values())))

    def apply(self, moments: Array) -> Array:
        """Return the fields' coefficients, stacked along a first axis."""
        series = np.zeros((len(self._fields), *self._shapes[0]))
        for factors, parts in self._terms:
            smoothed = _along_axes([factor.T for factor in factors], moments)
            for field, weight in parts.items():
                series[field] += weight * smoothed
        return series

    def apply_transposed(self, moments: Array) -> Array:
        """Apply the transpose of `apply`."""
        series = np.zeros(self._shapes[1])
        for factors, parts in self._terms:
            mixed = [weight * moments[field] for field, weight in parts.items()]
            series += _along_axes(factors, sum(mixed[1:], mixed[0]))
        return series


def _along_axes(matrices: list[Array], array: Array) -> Array:
    """Contract each axis with the rows of a matrix. Each product moves the first axis last."""
    for matrix in matrices:
        array = array.reshape(len(matrix), -1).T @ matrix
    return array.reshape([matrix.shape[1] for matrix in matrices])


class _Pair:
    """Chebyshev coefficients, in both variables, of functions of the distance along one axis."""

    def __init__(self, target: Axis, source: Axis, epsilon: float) -> None:
        self._target, self._source = target, source
        self._transforms = target.transform(), source.transform().T
        offsets = np.subtract.outer(target.nodes(), source.nodes())
        self._distance = epsilon * (offsets + (target.lower - source.lower))

    def gaussian(self, t: float) -> Array:
        # Wide Gaussians have large weights that cancel; the exact 1 keeps their other terms clean.
        matrix = self._coefficients(np.expm1(-t * self._distance**2))
        matrix[:: self._target.order, :: self._source.order] += 1
        return matrix

    def slope(self, t: float) -> Array:
        return self._coefficients(self._distance * np.exp(-t * self._distance**2))

    def _coefficients(self, values: Array) -> Array:
        left, right = self._transforms
        half = left @ values.reshape(self._target.boxes, self._target.order, -1)
        return (half.reshape(-1, self._source.order) @ right).reshape(values.shape)
