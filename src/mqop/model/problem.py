"""The statement of a Helmholtz problem."""

import copy
import hashlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from mqop._base.checks import Array
from mqop._base.errors import InputError, InputWarning, warn
from mqop.geometry import Domain
from mqop.model import plausibility
from mqop.model.conditions import Condition, PointSource
from mqop.model.free_field import FreeField, check_sides, place_inside
from mqop.model.media import Medium, Porous, assign_media
from mqop.model.samples import Samples, WallPart
from mqop.model.tuning import OwnMedium
from mqop.model.values import Quantity, Value
from mqop.model.wall_record import WallRecord, uniform_values
from mqop.model.walls import Walls

Source = Value | PointSource

_MOST_WAVELENGTHS = 1e6


class Helmholtz:
    """The problem ``Δu + k²u = f`` in a domain, with the time factor ``exp(+iωt)``.

    Parameters
    ----------
    domain : Domain
    k : number or function of points
        The wavenumber. A negative imaginary part is a loss.
    boundary : condition or dict
        One condition for the whole surface, or a dict of them. A key is a group's name or number,
        a predicate on points ``(n, 3)``, a tuple of these, or ``...`` for the rest. Where keys
        overlap, the first holds. A group inside the domain that a key names is a two-sided wall.
    source : number, function of points, PointSource, or a list of these
        Their sum is f.
    frequency : float
        In Hz, in place of `k`.
    speed, density : number, table ``{frequency: value}`` or function of ``frequency``
        Of the medium, in m/s and kg/m³. A speed with a positive imaginary part is a loss. Both may
        also be functions of points, as in a hot gas. The equation is ``ρ·∇·(∇u/ρ) + k²u = f``.
    media : dict
        A `Medium` or `Porous` for volume groups of the mesh, by name, number or a tuple of these.
        The rest has `speed` and `density`. Pressure and normal velocity are continuous.

    Attributes
    ----------
    k : number
        The wavenumber of the problem's own medium. Where it varies, this is the largest in modulus
        among a few thousand points throughout the domain.

    Warns
    -----
    InputWarning
        If the problem is legal but probably not meant: for example if nothing drives it, or if a
        wall adds energy.
    """

    _needs_drive = True

    def __init__(
        self,
        domain: Domain,
        k: complex | Callable[..., Any] | None = None,
        boundary: Condition | Mapping[Any, Condition] | None = None,
        source: Source | list[Source] | None = None,
        *,
        frequency: float | None = None,
        speed: Value = 343.0,
        density: Value = 1.204,
        media: Mapping[Any, Medium | Porous] | None = None,
    ) -> None:
        if not isinstance(domain, Domain):
            raise InputError(
                f"domain must come from read_domain, box, ball or point_cloud, not {domain!r:.60}."
            )
        if boundary is None:
            raise InputError("boundary is missing. For rigid walls, pass boundary=Neumann(0).")
        self._own = OwnMedium.of(k, speed, density)
        # `fluids` will hold the own medium and then the media. Each region has an index into it.
        self.media, self.region_fluids = assign_media(domain, media)
        self.walls = Walls(domain, boundary, self.varies, self.density_varies)
        self._samples = Samples(self.walls, self.region_fluids)
        given = source if isinstance(source, list | tuple) else [] if source is None else [source]
        self.point_sources = [part for part in given if isinstance(part, PointSource)]
        self.source_positions = place_inside(
            domain, np.array([part.at for part in self.point_sources])
        )
        check_sides(domain, self.walls.closed, self.source_positions)
        spread = [Quantity(part, "source") for part in given if not isinstance(part, PointSource)]
        self.volume_sources = [part for part in spread if not part.is_zero]
        self._warned: set[str] = set()
        self._tune(k, frequency)
        self._warn(plausibility.of_layout(self.walls, None if media is None else self.media))
        self._warn(plausibility.of_gas(self.walls, self.media, self.density_varies))
        self._warn(plausibility.of_impedances(self.walls, self.fluids, self._samples.few_on_walls))
        driven = self.volume_sources or any(part.drives for part in self.point_sources)
        if self._needs_drive and not driven:
            self._warn(plausibility.of_silence(self.walls, self.frequency))
        if self._needs_drive and not self.volume_sources:
            sounding = np.array([part.drives for part in self.point_sources], bool)
            self._warn(plausibility.of_reach(self.walls, self.source_positions[sounding]))

    @property
    def domain(self) -> Domain:
        return self.walls.domain

    @property
    def k(self) -> complex:
        return self.fluids[0].k

    @property
    def frequency(self) -> float:
        return self.fluids[0].frequency

    @property
    def speed(self) -> complex:
        return self.fluids[0].speed

    @property
    def density(self) -> complex:
        return self.fluids[0].density

    @property
    def varies(self) -> bool:
        """Whether k or the speed is a function of points."""
        return self._own.varies

    @property
    def density_varies(self) -> bool:
        """Whether the density is a function of points."""
        return self._own.density.of_points

    @property
    def density_is_steady(self) -> bool:
        """Whether the density, if it varies, does so alike at all frequencies."""
        return not (self.density_varies and self._own.density.asks)

    @property
    def divided(self) -> bool:
        """Whether the domain holds two-sided walls or more than one fluid."""
        return len(self.fluids) > 1 or bool(self.walls.closed.any())

    def at(self, *, k: complex | None = None, frequency: float | None = None) -> "Helmholtz":
        """Return this problem at another wavenumber, sharing all that does not depend on it.

        A wavenumber that was given as a function is scaled, so that its largest value is `k`.
        """
        other = copy.copy(self)
        other._tune(k, frequency)  # noqa: SLF001
        return other

    def __repr__(self) -> str:
        return (
            f"<Helmholtz k={self.k:.6g}, conditions: {len(self.walls.conditions)}, "
            f"sources: {len(self.point_sources) + len(self.volume_sources)}, in {self.domain!r}>"
        )

    def wavenumber(self, points: Array) -> Array:
        """Return the ``(n,)`` wavenumbers of the problem's own medium at ``(n, 3)`` points."""
        return self.fluids[0].wavenumber(points)

    def coefficients(self, points: Array, normals: Array, faces: Array) -> tuple[Array, ...]:
        """Return the ``(n,)`` a, b and g of ``a·u + b·∂u/∂n = g`` at points of the walls.

        On a two-sided wall, a normal points out of the fluid on the side in question.
        """
        beside = self._samples.fluids_beside(normals, faces)
        return self.walls.coefficients(self.fluids, beside, points, normals, faces)

    def wall_data(self, points: Array, normals: Array, faces: Array) -> Array | None:
        """Return the ``(6, n)`` a, b, g, k and density at points of the walls, and marks of the
        screens. Return None if the user's functions have changed since the problem was made."""
        if not all(map(np.array_equal, self._data(self._samples.few_on_walls), self._tried)):
            return None
        beside = self._samples.fluids_beside(normals, faces)
        data = np.empty((6, len(faces)), complex)
        data[:3] = self.walls.coefficients(self.fluids, beside, points, normals, faces)
        data[5] = self.walls.screens[faces]
        for index, fluid in enumerate(self.fluids):
            if len(here := points[beside == index]):
                data[3:5, beside == index] = fluid.wavenumber(here), fluid.density_at(here)
        return data

    def volume_source(self, points: Array) -> Array:
        """Return the volume sources' sum at `points`."""
        parts = [self.sample(part, points) for part in self.volume_sources]
        return sum(parts, np.zeros(len(points)))

    def sample(self, quantity: Quantity, points: Array) -> Array:
        """Return a quantity's ``(n,)`` values at points in the problem's own medium."""
        return quantity.sample(points, **self.fluids[0].offers(points, quantity.asks))

    def free_field(self) -> FreeField:
        """Return the field of the point sources without walls, each with the k at its place."""
        positions = self.source_positions
        k = self.wavenumber(positions) if self.varies and len(positions) else self.k
        return FreeField(k, positions, self._strengths)

    def source_without(self, free: FreeField, points: Array, k: Array) -> Array:
        """Return the volume source of the field less `free`, at points with the wavenumbers `k`."""
        source = self.volume_source(points)
        return source - free.residual(points, k) if self.varies and len(free.positions) else source

    def fingerprint(self) -> str:
        """Hash the geometry, the fluids and densely sampled data, to know this problem later."""
        samples = self._samples
        parts = [np.array([[fluid.k, fluid.density] for fluid in self.fluids])]
        parts += [self.source_positions, self._strengths, *self._dense_data]
        if self.varies:
            parts.append(self.wavenumber(samples.many_inside))
        if self.density_varies:
            parts.append(self.fluids[0].density_at(samples.many_inside))
        if self.walls.screens.any():
            parts.append(self.walls.screens)
        if self.volume_sources:
            parts.append(self.volume_source(samples.many_inside))
        data = b"".join(part.tobytes() for part in parts)
        return hashlib.sha256(samples.layout_hash + data).hexdigest()

    def wall_record(self) -> WallRecord:
        """Return what a `Solution` keeps of the walls, for quantities such as transmission loss."""
        samples, rows, passing, graded = self._samples, [], [], []
        for part, (a, b, g) in zip(samples.many_on_walls, self._dense_data, strict=True):
            fluid, passes = self.fluids[part.fluid], self.walls.conditions[part.label].passes
            densities = fluid.density_at(part.points)
            mean = fluid.density if fluid.densities is None else densities.mean()
            scale = 1 if passes or fluid.densities is None else mean / densities
            *data, density = uniform_values(np.array([scale * a, b, scale * g, densities]))
            rows.append([*data, fluid.wavenumber(part.points).mean(), mean])
            passing.append(passes)
            graded.append(np.isnan(density))
        lossy = any(np.iscomplex([fluid.k, fluid.density]).any() for fluid in self.fluids)
        lossy |= self.varies and bool(np.iscomplex(self.wavenumber(samples.throughout)).any())
        driven = self.point_sources or self.volume_sources
        outer, inner = np.split(
            samples.face_parts, [len(self.walls.screens) - len(self.walls.closed)]
        )
        return WallRecord(
            outer[:, 0],
            inner,
            np.array(rows, complex),
            not (lossy or driven),
            self.varies or self.density_varies,
            np.array(passing),
            np.array(graded),
            any(q.of_points for wall in self.walls.conditions for q in wall.quantities.values()),
            self.wall_data,
        )

    @property
    def _dense_data(self) -> list[Array]:
        if all(self.walls.uniform):
            return self._tried
        return self._data(self._samples.many_on_walls)

    def _data(self, parts: list[WallPart]) -> list[Array]:
        evaluate = self.walls.evaluate
        return [evaluate(p.label, self.fluids[p.fluid], p.points, p.normals) for p in parts]

    def _tune(self, k: object, frequency: float | None) -> None:
        """Set the fluids, and call every function, so that a faulty one fails before a solve."""
        own = self._own.fluid(k, frequency, lambda: self._samples.throughout)
        if (wavelengths := abs(own.k) * self.domain.diameter / (2 * np.pi)) > _MOST_WAVELENGTHS:
            raise InputError(
                f"With k = {own.k:.6g} the domain is {wavelengths:.3g} wavelengths across, far "
                "beyond any memory. Check the units: a mesh in millimetres needs scale=0.001."
            )
        self.fluids = [own, *(medium.fluid(own) for medium in self.media)]
        self._samples.rank(self.fluids)
        self._strengths = np.array([part.strength_in(own) for part in self.point_sources])
        self._tried = self._data(self._samples.few_on_walls)
        if self.volume_sources:
            self.volume_source(self._samples.few_inside)
        where = self._samples.throughout if self.varies else self.domain.bounds
        self._warn(plausibility.of_fluids(self.domain, self.fluids, where))
        parts = self._samples.few_on_walls
        self._warn(plausibility.of_gain(self.walls, self.fluids, parts, self._tried))

    def _warn(self, doubts: Iterable[plausibility.Doubt]) -> None:
        """Warn once of each kind. Retuned copies share the record, so a sweep does so too."""
        for kind, message in doubts:
            if kind not in self._warned:
                self._warned.add(kind)
                warn(message, InputWarning)


class Unforced(Helmholtz):
    """A problem that is meant to have no source, because its modes are sought."""

    _needs_drive = False
