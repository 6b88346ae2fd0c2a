"""What fills a domain: media as users state them, and the fluids they are at one frequency."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mqop._base.checks import Array, as_positive
from mqop._base.errors import InputError
from mqop.geometry import Domain
from mqop.model.values import Quantity, Value


@dataclass(frozen=True)
class Fluid:
    """A medium at one frequency. Its k, speed and density may be complex.

    Where the wavenumber varies, `profile` gives it at ``(n, 3)`` points, and `k` and `speed` are
    those of the place where it is largest. So is `density`, if `densities` gives one that varies.
    """

    k: complex
    frequency: float
    speed: complex
    density: complex
    profile: Callable[[Array], Array] | None = None
    densities: Callable[[Array], Array] | None = None

    @property
    def inertia(self) -> complex:
        """``iωρ``: the pressure gradient that opposes a unit velocity."""
        return 2j * np.pi * self.frequency * self.density

    def wavenumber(self, points: Array) -> Array:
        """Return the ``(n,)`` wavenumbers at ``(n, 3)`` points."""
        return np.full(len(points), self.k) if self.profile is None else self.profile(points)

    def density_at(self, points: Array) -> Array:
        """Return the ``(n,)`` densities at ``(n, 3)`` points."""
        if self.densities is None:
            return np.full(len(points), self.density)
        return self.densities(points)

    def at(self, points: Array) -> "Fluid":
        """Return the fluid with an ``(n,)`` density, and so inertia, if that varies."""
        if self.densities is None:
            return self
        density: Any = self.densities(points)
        return replace(self, density=density)

    def offers(self, points: Array, asked: Collection[str]) -> dict[str, Any]:
        """Return what a user's function may ask for. A value that varies is ``(n,)``."""
        k: Any = self.k
        speed: Any = self.speed
        if self.profile is not None and ("k" in asked or "speed" in asked):
            k = self.profile(points)
            with np.errstate(divide="ignore", invalid="ignore"):
                speed = self.speed * self.k / k
        density = self.at(points).density if "density" in asked else self.density
        return {"k": k, "frequency": self.frequency, "speed": speed, "density": density}


def positive(values: Any, name: str) -> Any:
    """Return speeds or densities, once their real parts are seen to be above zero."""
    if np.size(values) and (least := float(np.min(np.real(values)))) <= 0:
        as_positive(least, name)
    return values


def material(value: Value, name: str, *, may_vary: bool = False) -> Quantity:
    """Check a speed or a density."""
    quantity = Quantity(value, name)
    positive(quantity.listed, name)
    if quantity.of_points and not may_vary:
        raise InputError(
            f"{name} cannot vary from point to point. If it is a function of frequency, name its "
            "parameter 'frequency'. For several media in one mesh, use media=."
        )
    return quantity


def material_at(quantity: Quantity, frequency: float) -> complex:
    """Return a speed or a density at this frequency."""
    return positive(quantity.number(frequency=frequency), quantity.name)


@dataclass(frozen=True)
class Medium:
    """A fluid that fills a volume group, for the `media` of a problem.

    Parameters
    ----------
    speed, density : number, table or function of ``frequency``
        In m/s and kg/m³. They may be complex. With the time factor ``exp(+iωt)``, a loss is a
        speed with a positive imaginary part, or a density with a negative one.
    """

    speed: Value
    density: Value

    def __post_init__(self) -> None:
        _ = self._quantities

    @cached_property
    def _quantities(self) -> tuple[Quantity, Quantity]:
        return material(self.speed, "Medium's speed"), material(self.density, "Medium's density")

    def fluid(self, surrounding: Fluid) -> Fluid:
        """Return this medium at the frequency of the problem's own fluid."""
        frequency = surrounding.frequency
        speed, density = (material_at(quantity, frequency) for quantity in self._quantities)
        return Fluid(2 * np.pi * frequency / speed, frequency, speed, density)


@dataclass(frozen=True)
class Porous:
    """A fibrous or open-cell absorber with a rigid frame, as an equivalent fluid.

    Its pores hold the problem's own fluid, of speed c and density ρ. With ``X = f/σ``, Miki's model
    (J. Acoust. Soc. Jpn. (E) 11, 1990) gives the characteristic impedance and the wavenumber::

        Z = ρc·(1 + (0.070 − 0.107i)·X^−0.632)
        k = (ω/c)·(1 + (0.109 − 0.160i)·X^−0.618)

    It was fitted to measurements in air with X between 0.01 and 1.

    Parameters
    ----------
    flow_resistivity : float
        σ, in Pa·s/m². Mineral wool has 5,000 to 50,000.
    """

    flow_resistivity: float

    def __post_init__(self) -> None:
        as_positive(self.flow_resistivity, "Porous's flow_resistivity")

    def fluid(self, surrounding: Fluid) -> Fluid:
        """Return this medium at the frequency of the problem's own fluid."""
        frequency = as_positive(surrounding.frequency, "With a Porous medium, the frequency")
        ratio = frequency / self.flow_resistivity
        impedance = 1 + (0.070 - 0.107j) * ratio**-0.632
        slowness = 1 + (0.109 - 0.160j) * ratio**-0.618
        speed, density = surrounding.speed / slowness, surrounding.density * impedance * slowness
        return Fluid(2 * np.pi * frequency / speed, frequency, speed, density)


def assign_media(domain: Domain, media: object) -> tuple[list[Medium | Porous], Array]:
    """Return the media in order, and for each region 1 + the index of its medium, or 0 for none."""
    partition = domain.partition
    count = 1 if partition is None else np.append(partition.regions, partition.sides).max() + 1
    region_fluids = np.zeros(count, int)
    if media is None:
        return [], region_fluids
    if not isinstance(media, Mapping) or not all(
        isinstance(medium, Medium | Porous) for medium in media.values()
    ):
        raise InputError(
            "media must be a dict from volume groups to a Medium or Porous, as in "
            f"{{'foam': Porous(10_000)}}; it got {media!r:.60}."
        )
    for index, key in enumerate(media, 1):
        named = np.zeros(count, bool)
        for part in key if isinstance(key, tuple) else (key,):
            named[domain.regions_of(part)] = True
        if region_fluids[named].all():
            raise InputError(
                f"All of the volume group {key!r:.60} already has an earlier medium. The first "
                "match holds, so put the smaller part first."
            )
        region_fluids[named & (region_fluids == 0)] = index
    return list(media.values()), region_fluids
