"""The lossless wall that is nearest to a given one, for the modes of a case with losses.

With the impedance ζ = r + ix in units of the fluid's, a wall whose resistance r is small reflects
with the phase of its reactance x alone. Modes can hold that reactance only if it is a mass's.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mqop._base.checks import Array
from mqop.model.conditions import Condition, Sampled
from mqop.model.media import Fluid
from mqop.model.walls import Walls

_MATCHED = 1.05  # a mass is kept while r is below this, or below x
_SOFT = 0.5  # any other wall is open if |ζ| is below this, and else rigid
_STEP = 1.2  # the factor between the frequencies at which a mass must be the same


@dataclass(frozen=True)
class Undamped(Condition):
    """A wall without its drive and its resistance, and with the mass that it has at `frequency`."""

    wall: Condition
    frequency: float
    driven_by = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "passes", self.wall.passes)
        object.__setattr__(self, "frequency", self._within_tables(self.frequency))

    @property
    def is_rigid(self) -> bool:
        return self.wall.is_rigid

    def is_uniform(self, k_varies: bool, density_varies: bool) -> bool:
        return self.is_rigid or (self.wall.is_uniform(k_varies, density_varies) and not k_varies)

    def samples(self, fluid: Fluid, points: Array, normals: Array) -> Sampled:
        impedances, k = self._impedances(fluid, self.frequency, points, normals)
        is_mass, is_open = _kinds(impedances)
        lengths = np.where(is_mass, impedances.imag, 0) / k
        if self.passes:
            lengths = lengths * fluid.density_at(points).real
        return {"a": 1.0 * (is_mass | is_open), "b": np.where(is_mass | is_open, lengths, 1)}

    def robin(self, at: Sampled, fluid: Fluid) -> tuple[Any, Any, Any]:
        return at["a"], at["b"], 0.0

    def changes(self, fluid: Fluid, points: Array, normals: Array) -> Iterator[str]:
        """Yield what is left out at these points, in words that follow the wall's name."""
        impedances, k = self._impedances(fluid, self.frequency, points, normals)
        (is_mass, is_open), at = _kinds(impedances), f"{self.frequency:.4g} Hz"
        if (np.isfinite(impedances) & ~is_mass & ~is_open).any():
            yield "absorbs or is springy, and is taken as rigid"
        if (is_open & (impedances != 0)).any():
            yield "absorbs or is springy, but has a small impedance, and is taken as open"
        if (is_mass & (impedances.real != 0)).any():
            yield "keeps its reactance, but its resistance is left out"
        for other in map(self._within_tables, (self.frequency * _STEP, self.frequency / _STEP)):
            theirs, their_k = self._impedances(fluid, other, points, normals)
            if not np.allclose(
                (theirs.imag / their_k)[is_mass], (impedances.imag / k)[is_mass], 1e-3, 0
            ):
                yield f"is taken as the mass that it has at {at}, which is off at other frequencies"
                return

    def _impedances(
        self, fluid: Fluid, frequency: float, points: Array, normals: Array
    ) -> tuple[Array, Array]:
        """Return ζ, which is infinite for a rigid wall, and k."""
        ratio, profile = frequency / fluid.frequency, fluid.profile
        scaled = None if profile is None else lambda points: ratio * profile(points)
        fluid = replace(fluid, k=ratio * fluid.k, frequency=frequency, profile=scaled)
        a, b, _ = self.wall.robin(self.wall.samples(fluid, points, normals), fluid.at(points))
        a, k = a * (fluid.density_at(points) if self.passes else 1), fluid.wavenumber(points).real
        return np.where(a == 0, np.inf, 1j * k * b / np.where(a == 0, 1, a)), k

    def _within_tables(self, frequency: float) -> float:
        for quantity in self.wall.quantities.values():
            if (table := quantity.table) is not None:
                frequency = float(np.clip(frequency, *table.frequencies[[0, -1]]))
        return frequency


def _kinds(impedances: Array) -> tuple[Array, Array]:
    """Mark the walls that are taken as a mass, and those taken as open."""
    r, x = impedances.real, impedances.imag
    is_mass = (x > 0) & (np.abs(r) <= np.maximum(_MATCHED, x))
    return is_mass, ~is_mass & (np.abs(impedances) < _SOFT)


def notes_on(walls: Walls, fluid: Fluid) -> Iterator[str]:
    """Yield a sentence for each change that undamping makes to the walls, beside this fluid."""
    probes = walls.all_probes
    for label, condition in enumerate(walls.conditions):
        if isinstance(condition, Undamped) and (here := walls.all_labels == label).any():
            for change in condition.changes(fluid, probes.points[here], probes.normals[here]):
                yield f"Modes are undamped: the condition on {walls.where(label)} {change}."
