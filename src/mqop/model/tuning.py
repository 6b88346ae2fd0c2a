"""The problem's own fluid at a given frequency or wavenumber."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from mqop._base.checks import Array, as_positive, as_scalar
from mqop._base.errors import InputError
from mqop.geometry.wording import show
from mqop.model.media import Fluid, material, material_at, positive
from mqop.model.values import Quantity, Value


@dataclass(frozen=True, eq=False)
class OwnMedium:
    """The speed and density of a problem, and its wavenumber if that was given as a function."""

    speed: Quantity
    density: Quantity
    profile: Quantity | None

    @classmethod
    def of(cls, k: object, speed: Value, density: Value) -> "OwnMedium":
        medium = cls(
            material(speed, "speed", may_vary=True),
            material(density, "density", may_vary=True),
            Quantity(k, "k") if callable(k) else None,
        )
        if medium.profile is not None and not medium.profile.of_points:
            raise InputError(
                "A function for k takes points (n, 3). For a wavenumber that depends on frequency, "
                "give frequency=, and speed= as a function of it."
            )
        if k is not None:
            medium.refuse_k()
        return medium

    @property
    def varies(self) -> bool:
        return self.profile is not None or self.speed.of_points

    def refuse_k(self) -> None:
        if callable(self.speed.value):
            raise InputError("With a speed that is a function or a table, give frequency, not k.")

    def fluid(self, k: Any, frequency: float | None, where: Callable[[], Array]) -> Fluid:
        """Return the fluid. `where` gives the points at which the largest wavenumber is sought."""
        if (k is None) == (frequency is None):
            raise InputError("Give either the wavenumber k or the frequency, and not both.")
        profile = None
        if k is None:
            frequency = as_positive(frequency, "frequency")
            if self.speed.of_points:
                profile = partial(self._from_speed, frequency)
                speed = as_scalar(2 * np.pi * frequency / _largest(profile(where())), "speed")
            else:
                speed = material_at(self.speed, frequency)
            k = 2 * np.pi * frequency / speed
        else:
            self.refuse_k()
            speed = self.speed.number()
        if self.profile is not None:
            largest = _largest(self.profile.sample(where()))
            k = largest if k is self.profile.value else as_scalar(k, "k")
            if frequency is not None and largest.real:
                k = largest * k.real / largest.real
            profile = partial(self._scaled, as_scalar(k / largest, "k") if largest else 1.0)
        k = _largest(np.array([as_scalar(k, "k")]))
        frequency = frequency or (k * speed).real / (2 * np.pi)
        if not self.density.of_points:
            return Fluid(k, frequency, speed, material_at(self.density, frequency), profile)
        densities = partial(self._densities, frequency)
        values = densities(where())
        place = (values if profile is None else np.abs(profile(where()))).argmax()
        return Fluid(k, frequency, speed, float(values[place]), profile, densities)

    def _densities(self, frequency: float, points: Array) -> Array:
        values = self.density.sample(points, frequency=frequency)
        if (unfit := (values.real <= 0) | (values.imag != 0)).any():
            raise InputError(
                f"density is {values[unfit][0]:.4g} at {show(points[unfit][0])}. A density that "
                "varies with the point must be real and positive throughout the domain."
            )
        return values.real

    def _from_speed(self, frequency: float, points: Array) -> Array:
        speeds = positive(self.speed.sample(points, frequency=frequency), "speed")
        return 2 * np.pi * frequency / speeds

    def _scaled(self, factor: complex, points: Array) -> Array:
        assert self.profile is not None
        return factor * self.profile.sample(points)


def _largest(wavenumbers: Array) -> complex:
    if (wavenumbers.real < 0).any():
        worst = wavenumbers[wavenumbers.real.argmin()]
        raise InputError(f"k must not have a negative real part, as {worst} has.")
    return as_scalar(wavenumbers[np.abs(wavenumbers).argmax()], "k")
