"""A density that varies with the point.

In each patch, μ = ρ₀/ρ is replaced by a polynomial, where ρ₀ is the fluid's own `density`. The
equations are those of interior penalty for that coefficient. The estimate counts what it misses.
"""

import numpy as np

from mqop._base.checks import Array
from mqop.methods.patches.galerkin.basis import weighted_forms
from mqop.methods.patches.galerkin.decomposition import Decomposition
from mqop.methods.patches.galerkin.volume import VolumeRule
from mqop.solvers.sparse.block_sparse import BlockMatrix

# A polynomial overshoots at a jump. It is flattened until it stays within this factor of the true
# values, so that the stiffness stays positive.
_OVERSHOOT = 2.0


class Profile:
    """The polynomials that stand for μ. Without a `volume`, μ is 1.

    Attributes
    ----------
    means, peaks, misses : (P,) ndarray
        Each patch's mean μ; the square of its largest over its least, which the penalty must
        exceed; and the root mean square of what its polynomial misses.
    """

    def __init__(self, patches: Decomposition, volume: VolumeRule | None) -> None:
        self._patches, self.varies, count = patches, volume is not None, len(patches)
        self.means, self.peaks, self.misses = np.ones(count), np.ones(count), np.zeros(count)
        if volume is None:
            return
        space, polygons = patches.space, patches.polygons
        true = self.true(volume.owners, volume.points)
        self.means = np.bincount(volume.owners, true, count) / volume.counts
        for empty in np.flatnonzero(self.means == 0):
            domain, center = patches.setting.problem.domain, space.centers[[empty]]
            self.means[empty] = self.true(np.array([empty]), domain.closest(center)[0])[0]
        ripples = true - self.means[volume.owners]
        self._ripples = volume.project(ripples[:, None])[0]

        owners = np.r_[volume.owners, patches.owners.repeat(np.diff(polygons.starts))]
        fitted = self._ripples_at(owners, np.vstack([volume.points, polygons.points]))
        (low, high), (least, most) = (
            _ranges(owners, fitted, count),
            _ranges(volume.owners, ripples, count),
        )
        below, above = (
            self.means - (self.means + least) / _OVERSHOOT,
            self.means + _OVERSHOOT * most,
        )
        kept = 1 / np.maximum(np.maximum(-low / below, high / above), 1)
        self._ripples *= kept.repeat(space.sizes)[:, None]
        self.peaks = (self.means + kept * high) ** 2 / (self.means + kept * low)
        missed = ripples - kept[volume.owners] * fitted[: len(true)]
        self.misses = np.sqrt(np.bincount(volume.owners, missed**2, count) / volume.counts)

    def true(self, owners: Array, points: Array) -> Array:
        """Return μ itself at ``(n, 3)`` points of these patches."""
        fluid, values = self._patches.setting.problem.fluids[0], np.ones(len(points))
        if self.varies and (own := self._patches.fluids[owners] == 0).any():
            values[own] = fluid.density.real / fluid.density_at(points[own])
        return values

    def at(self, owners: Array, points: Array) -> Array:
        """Return the polynomials of these patches at the points."""
        return self.means[owners] + (self._ripples_at(owners, points) if self.varies else 0)

    def gradient(self, owners: Array, points: Array) -> Array:
        space, axes = self._patches.space, np.tile(np.eye(3)[:, None], (1, len(points), 1))
        return np.hstack([space.evaluate(self._ripples, owners, points, axis)[1] for axis in axes])

    def slopes(self, owners: Array, points: Array, reaches: Array) -> Array:
        """Return the gradients of log √ρ at some points, but none steeper than one over its reach.

        With that factor, a point source's field leaves a residual of 1/r instead of 1/r².
        """
        if not self.varies:
            return np.zeros(points.shape)
        slopes = -self.gradient(owners, points) / (2 * self.at(owners, points))[:, None]
        return slopes / (reaches * np.linalg.norm(slopes, axis=1)).clip(1)[:, None]

    def add_ripples(
        self, matrix: BlockMatrix, sides: Array, points: Array, normals: Array, shares: Array
    ) -> None:
        """Add to a stiffness what the polynomials hold beside their means.

        The n points lie on the interfaces. `shares` are their areas, times the ``(n, 2)`` weights
        of their two `sides` in the mean flux.
        """
        patches, space = self._patches, self._patches.space
        for block in np.flatnonzero(matrix.rows == matrix.columns).tolist():
            index = matrix.rows[block]
            if (own := self._ripples[space.unknowns(index), 0]).any():
                forms = weighted_forms(patches.patches[index], patches.bases[index], own)
                matrix.block(block)[:] += forms[1]
        for side, (owners, beyond) in enumerate([sides.T, sides.T[::-1]]):
            weights, outward = np.zeros((3, len(points))), (1 - 2 * side) * normals
            weights[1] = -shares[:, side] * self._ripples_at(owners, points)
            space.gram(owners, beyond, points, outward, weights, matrix)

    def _ripples_at(self, owners: Array, points: Array) -> Array:
        return self._patches.space.evaluate(self._ripples, owners, points)[0, :, 0]


def _ranges(owners: Array, values: Array, count: int) -> tuple[Array, Array]:
    """Return the least and the largest of each patch's values and zero."""
    least, largest = np.zeros((2, count))
    np.minimum.at(least, owners, values)
    np.maximum.at(largest, owners, values)
    return least, largest
