"""The corner of the L-curve (Hansen and O'Leary, 1993)."""

import numpy as np

from mqop._base.checks import Array
from mqop.solvers.regularization.filters import Curves, Damping, Family

# As a square system nears interpolation its residual collapses, whatever the noise. The curve is
# read only while this share of the noise is left.
_SHARE_LEFT = 0.25
# Fitting noise leaves the residual per degree of freedom as it was. Fitting signal divides it by
# more than this.
_SIGNAL = 4


def corner(family: Family) -> float:
    """Return the parameter at the corner, or the least regularization if the data show no noise.

    Gaps between singular values make sharp bends all along the curve. The corner is the last at
    which the slope passes −1, that is, a minimum of ``‖residual‖·‖x‖``; on Tikhonov's smooth curve
    it is then moved to the nearest peak of curvature. A mildly ill-posed problem with little noise
    never gets so steep, and its corner is the point of greatest curvature.
    """
    curves, damping = family.curves, Damping(family.spectrum)
    smooth = damping.curves
    end, variances = _readable(family, curves), curves.variances
    product = (curves.residuals * curves.norms)[:end]
    bends = _minima(product)
    steep = _minima((smooth.residuals * smooth.norms)[: _readable(damping, smooth)])
    if not len(bends) or not len(steep):
        return _greatest_curvature(damping, smooth, curves)
    index = int(bends[0])
    for bend in bends[1:]:
        if variances[bend] < variances[index] / _SIGNAL:
            index = int(bend)
    if product[-1] < product[-2] and variances[end - 1] < variances[index] / _SIGNAL:
        return _greatest_curvature(damping, smooth, curves)
    if family.is_continuous and len(peaks := _minima(-_curvature(curves)[:end])):
        index = int(peaks[np.argmin(np.abs(peaks - index))])
    return curves.parameters[index]


def _readable(family: Family, curves: Curves) -> int:
    enough = curves.noise_share >= _SHARE_LEFT * family.spectrum.origin.rows
    return max(int(enough.sum()), 1)


def _curvature(curves: Curves) -> Array:
    """Return the signed curvature of log ‖x‖ against log ‖residual‖, positive at a corner."""
    tiny = np.finfo(float).tiny
    dx, dy = np.gradient(np.log([curves.residuals + tiny, curves.norms + tiny]), axis=1)
    turning = dy * np.gradient(dx) - dx * np.gradient(dy)
    # Where the curve stands still, its direction is rounding error.
    return turning / (np.hypot(dx, dy) ** 3 + 1e-18)


def _greatest_curvature(damping: Damping, smooth: Curves, curves: Curves) -> float:
    """Return the parameter with the solution norm of the sharpest corner of Tikhonov's curve."""
    curvature, variances = _curvature(smooth), smooth.variances
    peaks = _minima(-curvature)
    # A Krylov space fits the noise sooner than its dimension suggests, near its least Ritz value.
    clear = int(np.sum(smooth.parameters >= 2 * damping.spectrum.values[-1]))
    last = variances[min(_readable(damping, smooth), clear) - 1]
    peaks = peaks[(curvature[peaks] > 0) & (variances[peaks] < _SIGNAL * last)]
    if not len(peaks):
        return curves.parameters[-1]
    size = smooth.norms[peaks[np.argmax(curvature[peaks])]]
    return curves.parameters[np.argmin(np.abs(curves.norms - size))]


def _minima(values: Array) -> Array:
    """Return the indices of the minima, the two ends left out."""
    return 1 + np.flatnonzero((values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:]))
