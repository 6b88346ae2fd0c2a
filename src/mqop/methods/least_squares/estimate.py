"""The error of a fit, from its residual at fresh points. docs/global-bases.md has the reasoning.

The error solves the problem with the residual as its data. So the *amplified residual*, which is
the residual's norm times the largest factor by which the problem turns data into field, estimates
it from above. That is pessimistic, since a residual is rough and excites little. While it falls
quickly from round to round, the change of the field is a sharper estimate.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigvalsh

from mqop._base.checks import Array
from mqop._base.errors import InputError
from mqop.geometry import Domain
from mqop.geometry.bodies import points_in_small_bodies
from mqop.methods.least_squares.layout import Fit, Round
from mqop.methods.least_squares.rounding import LEAST_ERROR, NEAR_ROUNDING
from mqop.model import Helmholtz
from mqop.operators.basis import Basis, product

_NORM_POINTS = 2000  # an RMS over this many points is good to a few per cent
GAIN_POINTS = 400  # enough to see the smooth modes, which are the most strongly amplified
# How far the strongest gain stands above the twentieth at a resonance. Away from one, rooms give
# 5 to 50, and long ducts and mufflers up to 200.
_RESONANT, _GAINS = 1000, 20
# Safety factors on the amplified residual: by itself, and as the least that is left of it when the
# change of the field gives a lower estimate, since a rough part may hide under a smooth residual.
# The error is mostly below a tenth of the amplified residual. But a smooth basis cannot represent a
# singular mode, and so misses most of its gain: a thousandth from the first resonance of an
# L-shaped room, the error can be 150 times as large.
_CONVEX, _CONCAVE_OR_MIXED, _RE_ENTRANT = (1, 0.1), (30, 10), (300, 300)
_IN_NOISE = 0.01  # of the first factor is left near rounding, where the residual is noise
# A field counts as smooth while a round cuts the amplified residual this much. Beside a singular
# edge, growing the basis evenly gains 2 at most, and on a smooth field 3 to 100.
SMOOTH_GAIN = 3.0
# Where no edge is strongly singular, a slow round leaves at most this many times its change.
_SLOW_CHANGES = 3
_SPIKES = 0.002  # this share of the points may lie beside a source, and must not inflate the norm
_SQUARABLE = 1e140  # numbers beyond this, or below its inverse, leave float64 when they are squared


def norm_points(domain: Domain, seed: int) -> Array:
    """Return the ``(n, 3)`` points over which errors and fields are measured."""
    # An offset seed keeps these points apart from domain.nodes(n, seed=seed).
    evenly = domain.sample_interior(_NORM_POINTS, seed + 2**32)
    # A small separate body may resonate on its own, so it gets more than its share of points.
    return np.vstack([points_in_small_bodies(domain), evenly])


def gains(basis: Basis, solve_adjoint: Callable[[Array], Array], points: Array) -> Array:
    """Return the largest RMS fields that weighted data of norm one can cause, in falling order.

    They are the leading singular values of ``E·R⁻¹``, where R is the fit's triangular factor,
    `solve_adjoint` applies ``R⁻ᴴ``, and E evaluates the basis at the first of `points`.
    """
    points = points[:GAIN_POINTS]
    values = basis.traces(points, points)[0] / np.sqrt(len(points))
    adjoint = solve_adjoint(values.conj().T)
    squares = eigvalsh(product(adjoint.conj().T, adjoint), check_finite=False)
    return np.sqrt(np.abs(squares[::-1][:_GAINS]))


def judge(problem: Helmholtz, fit: Fit, points: Array, before: Round | None) -> Round:
    """Estimate the error of a fit. `before` is the round before it, if there was one."""
    values = fit.field.values(points)
    with np.errstate(over="ignore"):
        residual = np.sqrt(sum(part.squares.sum() for part in fit.residuals))
        data = np.sqrt(sum(np.sum(part.data**2) for part in fit.residuals))
    if not 1 / _SQUARABLE < data < _SQUARABLE and any(part.data.any() for part in fit.residuals):
        raise InputError(
            "The boundary data and sources are so small or so large that their squares leave "
            "the range of float64. Scale them; the field scales with them."
        )
    misfit = residual / data if data else 1.0
    amplified = relative(fit.gains[0] * residual, values)
    safety, least = factors = _safety_factors(problem, fit)
    estimate = safety * amplified
    if before is not None:
        change = relative(rms(values - before.values), values)
        if misfit < NEAR_ROUNDING:
            estimate = min(estimate, max(change, _IN_NOISE * estimate))
        if SMOOTH_GAIN * amplified < before.amplified:
            # If the error fell as the residual did, the change is that much larger than it.
            estimate = min(estimate, max(change / (SMOOTH_GAIN - 1), least * amplified))
        elif factors == _CONVEX:
            estimate = min(estimate, max(_SLOW_CHANGES * change, least * amplified))
        elif factors == _RE_ENTRANT and misfit >= NEAR_ROUNDING:
            # A singular field's residual falls slowly while its error may stay. The error can have
            # fallen by no more than the field has changed.
            estimate = max(estimate, before.estimate - change)
    resonant = bool(fit.gains[0] > _RESONANT * fit.gains[-1])
    return Round(fit, values, estimate, amplified, misfit, resonant)


def _safety_factors(problem: Helmholtz, fit: Fit) -> tuple[float, float]:
    walls = problem.walls
    if walls.concave:
        # A point cloud does not tell whether it has edges.
        edged = problem.domain.surface is None or walls.re_entrant
        return _RE_ENTRANT if edged else _CONCAVE_OR_MIXED
    b = problem.coefficients(fit.wall.points, fit.wall.normals, fit.wall.faces)[1]
    return _CONCAVE_OR_MIXED if b.any() and not b.all() else _CONVEX


def relative(error: float, values: Array) -> float:
    """Return an RMS error relative to the true field, of which `values` is an approximation."""
    if error == 0:
        return 0.0
    norm = typical_size(values)
    ratio = error / norm if norm > 0 else np.inf
    if np.isnan(ratio):
        return np.inf
    # The true field may be smaller than its approximation by the error itself.
    return float(max(ratio / max(1 - ratio, 0.5), LEAST_ERROR))


def typical_size(values: Array) -> float:
    """Return a field's RMS, without the spikes of the points that lie beside a source."""
    sizes = np.abs(values)
    return rms(np.minimum(sizes, np.quantile(sizes, 1 - _SPIKES)))


def rms(values: Array) -> float:
    return float(np.linalg.norm(values) / np.sqrt(len(values)))
