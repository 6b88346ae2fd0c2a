"""Fixed points at which a problem's data are tried and hashed, the same at every frequency."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mqop._base.checks import Array
from mqop.geometry.sampling.quadrature import SurfaceSamples
from mqop.model.media import Fluid
from mqop.model.wall_record import NO_WALL, SEVERAL
from mqop.model.walls import Walls, probe

# Points on each wall that are tried at every frequency: few, so that a sweep is not slowed.
_FEW = 200
# Points that a fingerprint hashes: data that differ on less of the domain may hash alike.
_MANY = 20_000
_FOR_EXTREMES = 2000  # interior points at which the largest wavenumber is sought


@dataclass(frozen=True, eq=False)
class WallPart:
    """Points ``(n, 3)`` where one condition faces one fluid. A uniform condition gets one."""

    label: int
    fluid: int
    points: Array
    normals: Array


class Samples:
    """The points of one problem. Each set is made when it is first needed."""

    def __init__(self, walls: Walls, region_fluids: Array) -> None:
        self._walls, self._region_fluids, self._domain = walls, region_fluids, walls.domain
        self._fluid_count, self._ranks = int(region_fluids.max()) + 1, np.empty(0)

    def rank(self, fluids: Sequence[Fluid]) -> None:
        """Settle, at the first frequency, which fluids are absorbers, and which are lighter."""
        if not len(self._ranks):
            densities = np.array([fluids[0].density.real, *(fluid.density for fluid in fluids[1:])])
            self._ranks = np.where(densities.imag, np.inf, densities.real)

    def fluids_beside(self, normals: Array, faces: Array) -> Array:
        """Return the fluid for the condition at each point of a wall.

        Both sides of a screen take the gas in its pores: the lighter fluid beside it that is no
        absorber, or else the problem's own.
        """
        fluids = self._region_fluids[self._walls.regions(normals, faces)]
        if (rows := self._walls.screens[faces]).any():
            beyond = self._region_fluids[self._walls.regions(-normals[rows], faces[rows])]
            first, second = np.sort([fluids[rows], beyond], axis=0)
            lighter = np.where(self._ranks[first] <= self._ranks[second], first, second)
            fluids[rows] = lighter * np.isfinite(self._ranks[lighter])
        return fluids

    @cached_property
    def few_on_walls(self) -> list[WallPart]:
        return self._parts(self._walls.all_probes, self._walls.all_labels, _FEW)

    @cached_property
    def many_on_walls(self) -> list[WallPart]:
        walls, surface = self._walls, self._domain.surface
        if all(walls.uniform):
            return self.few_on_walls
        if surface is None or walls.has_predicates:
            return self._parts(walls.all_probes, walls.all_labels, _MANY)
        more = walls.with_two_sided(probe(surface, _MANY), _MANY)
        return self._parts(more, walls.labels(more.points, more.faces), 4 * _MANY)

    @cached_property
    def face_parts(self) -> Array:
        """``(F + S, 2)`` indices in the lists of parts, for the air behind and before each face."""
        walls, probes = self._walls, self._walls.all_probes
        indices = np.unique(self._pairs(probes, walls.all_labels), return_inverse=True)[1]
        count = len(walls.probes.faces)  # the rest are the two sides of walls, one after the other
        sides = 2 * probes.faces + (2 * np.arange(len(indices)) >= count + len(indices))
        parts = np.full(2 * len(walls.screens), NO_WALL, np.int32)
        parts[sides] = indices
        parts[sides[parts[sides] != indices]] = SEVERAL
        return parts.reshape(-1, 2)

    @cached_property
    def few_inside(self) -> Array:
        return self._domain.sample_interior(8, 0)

    @cached_property
    def many_inside(self) -> Array:
        return self._domain.sample_interior(_MANY, 0)

    @cached_property
    def throughout(self) -> Array:
        """Points inside the domain, on its walls and at its corners."""
        surface = self._domain.surface
        sets = [self._domain.sample_interior(_FOR_EXTREMES, 0), self._walls.probes.points]
        sets += [] if surface is None else [surface.vertices]
        return np.vstack([points[:: len(points) // (_FOR_EXTREMES + 1) + 1] for points in sets])

    @cached_property
    def layout_hash(self) -> bytes:
        """A hash of the geometry, and of where each condition and each fluid is."""
        parts = [array for _, array in sorted(self._domain.to_arrays().items())]
        parts += [self._walls.all_labels, self._walls.closed, self._region_fluids]
        return hashlib.sha256(b"".join(part.tobytes() for part in parts)).digest()

    def _pairs(self, probes: SurfaceSamples, labels: Array) -> Array:
        return labels * self._fluid_count + self.fluids_beside(probes.normals, probes.faces)

    def _parts(self, probes: SurfaceSamples, labels: Array, most: int) -> list[WallPart]:
        pairs, parts = self._pairs(probes, labels), []
        for pair in np.unique(pairs).tolist():
            label, fluid = divmod(pair, self._fluid_count)
            here = np.flatnonzero(pairs == pair)
            here = here[:1] if self._walls.uniform[label] else here[:: len(here) // most + 1]
            parts.append(WallPart(label, fluid, probes.points[here], probes.normals[here]))
        return parts
