"""The Fourier transforms behind the products on a lattice. Lengths are in spacings."""

from functools import cache

import numpy as np
import scipy

from mqop._base.checks import Array
from mqop._base.communicator import Communicator
from mqop.kernels.spline_points import blur
from mqop.operators.lattice.convolution import Kernel, Side, own_frequencies, waves
from mqop.operators.lattice.layout import FLATNESS, REFINEMENT, Lattice, ticks
from mqop.operators.lattice.spline_rows import held_planes

# Beyond the distances that a product uses, the multiquadric fades over this many spacings. That is
# smooth enough, on the grid, to leave only rounding error.
_FADE, _STEEPNESS = 24, 5.0
# The bell's profile is interpolated between these frequencies.
_RADII = np.linspace(1e-6, np.sqrt(3) * np.pi * REFINEMENT, 4096)


@cache
def _log_profile() -> Array:
    return np.log((_RADII / FLATNESS) ** 2 * scipy.special.kv(2, _RADII / FLATNESS))


def frequencies(period: float) -> Array:
    """Return the frequencies up to the grid's limit of a function that changes sign each period."""
    count = int(np.ceil(period * REFINEMENT / 2))
    return np.pi * REFINEMENT * (np.arange(count) + 0.5) / count


def grid_side(lattice: Lattice, axes: list[Array], ranks: Communicator, dtype: type) -> Side:
    """Return the side on which a spectrum becomes the coefficients of its spline."""
    matrices = []
    for xi, count in zip(axes, lattice.grid_shape, strict=True):
        blurs = blur(xi / REFINEMENT).repeat(2)
        matrices.append(waves(xi, ticks(count) / REFINEMENT) / blurs[:, None])
    return Side.of(matrices, held_planes(lattice, ranks), dtype)


def bell(x: Array, y: Array, z: Array) -> Array:
    """Return the transform of ``D²φ`` at frequencies other than zero, which broadcast.

    D is the seven-point Laplacian, whose transform is ``−d = −Σ(2 − 2·cos ξᵢ)``. That of φ is
    ``−4πε·ζ²K₂(ζ)/|ξ|⁴``, with ``ζ = |ξ|/ε``.
    """
    squares = x**2 + y**2 + z**2
    d = sum(4 * np.sin(xi / 2) ** 2 for xi in (x, y, z))
    profile = -4 * np.pi * FLATNESS * np.exp(np.interp(np.sqrt(squares), _RADII, _log_profile()))
    return profile * (d / squares) ** 2


def bell_kernel(axes: list[Array], ranks: Communicator, dtype: type) -> Kernel:
    """Return this rank's kernel for a sum of bells, which decay so fast that they may repeat."""
    x, y, z = axes
    mine = own_frequencies(len(y), ranks)
    kernel: Array = np.empty((len(mine), len(x), len(z)), dtype)
    scale = np.prod([2 * xi[0] / np.pi for xi in axes])
    for plane, index in zip(kernel, mine, strict=True):
        plane[:] = scale * bell(x[:, None], y[index], z)
    return Kernel.within_ball(kernel, axes, mine)


def multiquadric_periods(lattice: Lattice) -> Array:
    """Return the periods for a sum of multiquadrics, which grow and so must not overlap."""
    return 2 * (_reaches(lattice) + _FADE)


def multiquadric_axes(lattice: Lattice) -> list[Array]:
    return [frequencies(period) for period in multiquadric_periods(lattice)]


def multiquadric_kernel(lattice: Lattice, ranks: Communicator) -> Kernel:
    """Return this rank's kernel that interpolates the faded multiquadric on the grid."""
    transforms, squares, axes = [], [], multiquadric_axes(lattice)
    for xi, reach in zip(axes, _reaches(lattice), strict=True):
        places = (np.arange(len(xi)) + 0.5) / REFINEMENT
        fade = scipy.special.erfc(_STEEPNESS * (2 * (places - reach) / _FADE - 1)) / 2
        transforms.append(2 / len(xi) * np.cos(np.outer(xi, places)) * fade)
        squares.append((FLATNESS * places) ** 2)
    (tx, ty, tz), (x, y, z) = transforms, squares
    ty = ty[mine := own_frequencies(len(y), ranks)]
    kernel = np.empty((len(ty), len(x), len(z)))
    for index, square in enumerate(x):
        kernel[:, index] = ty @ np.sqrt(1 + square + y[:, None] + z) @ tz.T
    for plane in kernel:
        plane[:] = tx @ plane
    return Kernel.within_ball(kernel, axes, mine)


def _reaches(lattice: Lattice) -> Array:
    """Return the greatest distance along each axis from a centre to a point of the grid."""
    return (np.array(lattice.shape) - 1 + (np.array(lattice.grid_shape) - 1) / REFINEMENT) / 2
