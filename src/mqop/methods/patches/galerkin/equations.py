"""The Galerkin equations ``(Σ K/ρ − Σ k²M/ρ + C)·x = b`` at some frequencies.

The sums run over the fluids. C comes from the walls' ``a·u + b·∂u/∂n = g``, which enters as a
natural condition, or, where |a/b| is large, by Nitsche's method in the form of Juntunen and
Stenberg (2009). A screen is such a wall for the patch on one side, with the jump across it for u.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from mqop._base.checks import Array
from mqop._base.errors import InputError
from mqop.methods.patches.galerkin.poles import source_waves
from mqop.methods.patches.galerkin.setting import mobilities
from mqop.methods.patches.galerkin.system import System
from mqop.model import Helmholtz
from mqop.solvers.sparse.block_sparse import BlockMatrix, BlockSum

_NITSCHE = 3  # Nitsche's terms take over where |a/b| is this many times the penalty
_CLIPPED = 0.995  # the quantile at which |u|² is clipped, lest a point beside a source inflate it

Terms = list[tuple[complex, BlockMatrix]]


class Equations:
    """The data of c problems on one system. The last axis of every array runs over the problems.

    Attributes
    ----------
    mobility, wavenumbers : (fluids, c) ndarray
        1/ρ, in units of the first fluid's, and k.
    waves : (2, S, c) ndarray
        The wavenumbers and strengths of the point sources.
    walls : (3, n, c) ndarray
        The a, b and g at the loaded points, for the field less its known part. On a screen they
        are those of ``a·(u − u') + b·∂u/∂n = g``.
    across : (3, m, c) ndarray
        At the points on screens: 1/ρ on their own side and beyond, and the jump in the known flux.
    jumps : (2, n, c) ndarray
        The jumps of that known part, in value and in flux, at the jumping points.
    """

    def __init__(self, system: System, problems: Sequence[Helmholtz]) -> None:
        self.system, self.problems, fluids = system, problems, system.patches.fluids
        self.varies = problems[0].varies or system.profile.varies
        self.mobility = _each([mobilities(problem) for problem in problems])
        self.wavenumbers = _each([[fluid.k for fluid in problem.fluids] for problem in problems])
        self.waves = _each([source_waves(problem, fluids[system.homes]) for problem in problems])

        walls, (samples, index) = system.loaded, system.wall_samples
        a, b, g = _each([problem.coefficients(*samples) for problem in problems])[:, index]
        (fitted, true), rows = system.wall_scales, system.crossing
        screens = walls[rows]
        own, other = (
            self._mobility_at(side, screens.points) for side in (screens.patches, screens.beyond)
        )
        if system.profile.varies:  # the wall prescribes the true flux
            a, g = a * (true / fitted), g * (true / fitted)
        if len(rows):
            a = a.astype(complex)
            a[rows] *= [problem.density for problem in problems] / (own * (true / fitted)[rows])
        leak = np.zeros(own.shape)
        if len(system.homes):
            known = system.poles.field(self.waves, walls.patches, walls.points, walls.normals)
            beyond = system.poles.field(self.waves, screens.beyond, screens.points, screens.normals)
            known[0, rows] -= beyond[0]
            g, leak = g - a * known[0] - b * known[1], own * known[1, rows] - other * beyond[1]
        self.walls, self.across = (a, b, g), np.array([own, other, leak])
        faces = system.jumping
        behind, before = (
            system.poles.field(self.waves, side, faces.points, faces.normals)
            for side in faces.patches.T
        )
        first, second = (self._mobility_at(side, faces.points) for side in faces.patches.T)
        self.jumps = np.array([behind[0] - before[0], first * behind[1] - second * before[1]])

    def _mobility_at(self, owners: Array, points: Array) -> Array:
        scales = self.system.profile.at(owners, points)
        return self.mobility[self.system.patches.fluids[owners]] * scales[:, None]

    @cached_property
    def _wall_factors(self) -> tuple[Array, Array]:
        """What multiplies a wall's equation, tested with φ and with ∂φ/∂n."""
        system, (a, b, _), walls = self.system, self.walls, self.system.loaded
        scales = system.wall_scales[0]
        penalties, areas = system.penalties[:, None] / scales, walls.weights * system.leading
        factor = self.mobility[system.patches.fluids[walls.patches]] * (scales * areas[:, None])
        soft = system.patches.setting.soft[walls.parts, None] | (b == 0)
        if not soft.any():
            return factor / b, np.zeros(factor.shape)
        soft &= np.abs(a) > _NITSCHE * penalties * np.abs(b)
        factor = factor / np.where(soft, a + penalties * b, b)
        return factor * np.where(soft, penalties, 1), -factor * soft

    @property
    def wall_weights(self) -> Array:
        """The ``(3n, c)`` weights of `System.wall_matrix`."""
        (a, b, _), (strong, weak) = self.walls, self._wall_factors
        return np.concatenate([a * strong, a * weak, b * weak])

    @property
    def mass_factors(self) -> Array:
        """The ``(fluids, c)`` values of k²/ρ, but zero for a fluid in which k varies."""
        factors = self.mobility * self.wavenumbers**2
        factors[0] *= not self.varies
        return factors

    @cached_property
    def squared_wavenumbers(self) -> Array:
        """A varying k² at the volume's points, and zero in the other fluids."""
        volume = self.system.volume
        own = self.system.patches.fluids[volume.owners] == 0
        values = _each([problem.wavenumber(volume.points[own]) for problem in self.problems]) ** 2
        squares = np.zeros((len(own), len(self.problems)), values.dtype)
        squares[own] = values
        return squares

    @property
    def masses(self) -> Array:
        """The same over the density."""
        return self.squared_wavenumbers * self.system.volume_scales

    def stiffness(self) -> Terms:
        """Return the terms of the first problem's ``Σ K/ρ + C``."""
        system = self.system
        terms = [(self.mobility[fluid, 0], part) for fluid, part in system.stiffness.items()]
        return terms + [(u, system.wall_matrix(w)) for u, w in _real_parts(self.wall_weights[:, 0])]

    def mass(self) -> BlockSum:
        """Return the first problem's ``Σ k²M/ρ``."""
        terms: Terms = []
        if self.varies:
            squares = self.system.volume.project(self.masses[:, :1])[0][:, 0]
            terms = [(unit, self.system.volume.mass(part)) for unit, part in _real_parts(squares)]
        return BlockSum(terms, self.mass_factors[self.system.unknown_fluids, 0])

    def matrix(self, scale: complex = 1.0) -> BlockSum:
        """Return the first problem's matrix, with its k² multiplied by `scale`."""
        mass = self.mass()
        terms = [(-scale * factor, part) for factor, part in mass.terms]
        return BlockSum(self.stiffness() + terms, -scale * mass.shift)

    @cached_property
    def source(self) -> Array | None:
        """f/ρ at the volume's points, with what known fields leave where k differs."""
        system, fluids, near = self.system, self.system.patches.fluids, self.system.poles.near
        differs = (near & (self.varies | (fluids != fluids[system.homes, None]))).any()
        if not (self.problems[0].volume_sources or differs):
            return None
        owners, points = system.volume.owners, system.volume.points
        values = _each([problem.volume_source(points) for problem in self.problems])
        if differs:
            squares = self.wavenumbers[fluids[owners]] ** 2
            if self.varies:
                squares = np.where(fluids[owners, None], squares, self.squared_wavenumbers)
            k, strengths = self.waves
            known, scaled = (
                system.poles.field(np.array([k, factor * strengths]), owners, points, points)[0]
                for factor in (1, k**2)
            )
            values = values + scaled - squares * known
        values = values * self.mobility[fluids[owners]] * system.volume_scales
        return values - self._from_density() if differs and system.profile.varies else values

    def _from_density(self) -> Array:
        """Return ``∇·(μ∇G) + μk²G`` for each source's own k, summed over their known fields G."""
        system, poles, volume = self.system, self.system.poles, self.system.volume
        total = np.zeros((len(volume.points), len(self.problems)), self.waves.dtype)
        for source, slope in enumerate(poles.slopes):
            near = poles.near & (np.arange(len(poles.near)) == source)[:, None]
            (rows,) = np.nonzero((near[source] & (system.patches.fluids == 0))[volume.owners])
            owners, points = volume.owners[rows], volume.points[rows]
            alone, scales = replace(poles, near=near), system.volume_scales[rows]
            along = system.profile.gradient(owners, points) + 2 * scales * slope
            value, derivative = alone.field(self.waves, owners, points, along)
            total[rows] += derivative - scales * (slope @ slope) * value
        return total

    def loads(self) -> Array:
        """Return the ``(N, c)`` right-hand sides."""
        system, space, walls = self.system, self.system.space, self.system.loaded
        weights = self.walls[2] * np.array(self._wall_factors)
        (used,) = np.nonzero(weights.any(axis=(0, 2)))
        walls, faces = walls[used], system.jumping
        loads = space.load(walls.patches, walls.points, walls.normals, weights[:, used])
        if len(rows := system.crossing) and len(system.homes):
            screens, weights = system.loaded[rows], weights[:, rows]
            leaks = self.across[2] * (screens.weights * system.leading[rows])[:, None]
            weights = np.array([-weights[0] - leaks, 0 * leaks])
            loads = loads + space.load(screens.beyond, screens.points, screens.normals, weights)
        if len(faces):
            value, flux = self.jumps * faces.weights[:, None]
            mobility = self.mobility[system.patches.fluids[faces.patches.T]]
            means, penalties = (part[faces.parts].T[..., None] for part in system.coupling)
            pull = (penalties * mobility).sum(axis=0) * value
            for side, sign in enumerate((-1, 1)):
                owners = faces.patches[:, side]
                slope = means[side] * self._mobility_at(owners, faces.points) * value
                parts = [sign * pull - means[1 - side] * flux, slope]
                loads = loads + space.load(owners, faces.points, faces.normals, np.array(parts))
        if self.source is not None:
            loads = loads - system.volume.project(self.source)[0]
        sizes = np.abs(loads).max(axis=0)
        if not ((sizes == 0) | ((sizes > 1e-140) & (sizes < 1e140))).all():
            raise InputError(
                "The boundary data and sources are so small or so large that their squares leave "
                "the range of float64. Scale them; the field scales with them."
            )
        return loads

    def norms(self, x: Array) -> Array:
        """Return the 2-norms over the domain of the whole fields, for ``(N, c)`` weights."""
        system, near = self.system, self.system.poles.anywhere
        squares = np.square(np.abs(x[~np.repeat(near, system.space.sizes)])).sum(axis=0)
        if near.any():
            points, owners, volumes = system.near_samples
            values = system.space.evaluate(x, owners, points)[0]
            values = values + system.poles.field(self.waves, owners, points, points)[0]
            parts = volumes[:, None] * np.abs(values) ** 2
            squares += np.minimum(parts, np.quantile(parts, _CLIPPED, axis=0)).sum(axis=0)
        return np.sqrt(squares)


def _each(parts: Sequence[object]) -> Array:
    return np.stack([np.asarray(part) for part in parts], axis=-1)


def _real_parts(values: Array) -> list[tuple[complex, Array]]:
    """Return ``(1, real part)`` and ``(1j, imaginary part)``, leaving out any that is zero."""
    parts = [(1.0, values.real), (1j, values.imag)]
    return [(unit, np.ascontiguousarray(part)) for unit, part in parts if part.any()]
