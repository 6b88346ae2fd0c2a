"""The known singular part of a field: the free fields of its point sources."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mqop._base.checks import Array
from mqop._base.errors import InputError
from mqop.geometry import Domain
from mqop.geometry.search.bvh import BoundingVolumeHierarchy
from mqop.geometry.wording import show
from mqop.operators.basis import Basis, product

_STAND_OFF = 1e-6  # of the diameter: how far a source on a wall is moved into the domain


@dataclass(frozen=True, eq=False)
class FreeField:
    """``Σ strength·G(x − position)``, with ``ΔG + k²G = −δ``.

    `k` is one number, or an ``(m,)`` array with the wavenumber at each source.
    """

    k: complex | Array
    positions: Array
    strengths: Array

    @cached_property
    def _groups(self) -> list[tuple[Basis, Array]]:
        """The sources that share a wavenumber, with their weights."""
        each, weights = np.broadcast_to(self.k, len(self.positions)), self.strengths / (4 * np.pi)
        return [
            (Basis(k.item(), sources=self.positions[each == k]), weights[each == k])
            for k in np.unique(self.k)
        ]

    def with_copies(self, owners: Array, positions: Array, factors: Array) -> "FreeField":
        """Add copies of the sources `owners` elsewhere, with factors on their strengths."""
        return FreeField(
            np.append(self.k, np.take(self.k, owners)) if np.ndim(self.k) else self.k,
            np.vstack([self.positions, positions]),
            np.append(self.strengths, factors * self.strengths[owners]),
        )

    def residual(self, points: Array, k: Array) -> Array:
        """Return ``Δu + k²u`` for the wavenumbers `k` at `points`, without the sources' δ.

        It is bounded, since k tends to a source's own there.
        """
        with np.errstate(invalid="ignore"):
            parts = ((k**2 - basis.k**2) * basis.evaluate(points, x) for basis, x in self._groups)
            return np.nan_to_num(sum(parts, np.zeros(len(points))), posinf=0, neginf=0)

    def values(self, points: Array, direction: Array | None = None) -> Array:
        """Return the field, or its derivative along `direction`."""
        with np.errstate(invalid="ignore"):
            parts = (basis.evaluate(points, x, direction) for basis, x in self._groups)
            return sum(parts, np.zeros(len(points)))

    def traces(self, points: Array, normals: Array) -> tuple[Array, ...]:
        """Return the field and its normal derivative."""
        traces = np.zeros((2, len(points)), np.result_type(float, self.strengths, self.k))
        for basis, weights in self._groups:
            for block in basis.blocks(len(points)):
                parts = basis.traces(points[block], normals[block])
                traces[:, block] += [product(part, weights) for part in parts]
        return tuple(traces)


def place_inside(domain: Domain, positions: Array) -> Array:
    """Check that sources lie in the domain, and move those on a wall just inside it."""
    positions = positions.reshape(-1, 3).astype(float)
    if not len(positions):
        return positions
    if not (inside := domain.contains(positions)).all():
        lower, upper = map(show, domain.bounds)
        raise InputError(
            f"The point source at {show(positions[~inside][0])} is outside the domain, "
            f"which spans {lower} to {upper}. Move it, or check the geometry's scale. "
            f"{domain.advice_on_point(positions[~inside][0])}".rstrip()
        )
    if domain.cloud is not None:
        spacing = np.sqrt(domain.area / len(domain.cloud.boundary))
        if (close := domain.distance(positions) < spacing).any():
            raise InputError(
                f"The point source at {show(positions[close][0])} is nearer to the wall than the "
                f"cloud's points are to each other ({spacing:.3g}), so they cannot resolve it. "
                "Move it inward, or give more points or a closed surface."
            )
    gap = _STAND_OFF * domain.diameter
    for _ in range(3):  # a corner has three walls to leave
        nearest, normals, _faces = domain.closest(positions)
        touching = np.linalg.norm(positions - nearest, axis=1) < gap / 2
        positions[touching] -= gap * normals[touching]
    return positions


def check_sides(domain: Domain, closed: Array, positions: Array) -> None:
    """Refuse a source on a two-sided wall, whose `closed` faces do not say which side is meant."""
    if not (len(positions) and closed.any()):
        return
    assert domain.partition is not None and domain.partition.surface is not None
    faces, _, gaps = BoundingVolumeHierarchy(domain.partition.surface).nearest(positions)
    if (on_wall := closed[faces] & (np.abs(gaps) < _STAND_OFF * domain.diameter / 2)).any():
        raise InputError(
            f"The point source at {show(positions[on_wall][0])} lies on a two-sided wall. Move it "
            "a little toward the side on which it sounds."
        )
