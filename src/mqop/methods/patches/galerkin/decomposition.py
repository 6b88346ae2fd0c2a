"""A set of patches with their degrees, and how they adjoin."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from mqop._base.checks import Array
from mqop.geometry.vectors import dot, norm
from mqop.methods.patches.cutting.location import Locator, locator_for
from mqop.methods.patches.cutting.patch import Patch
from mqop.methods.patches.cutting.polygons import NONE, join
from mqop.methods.patches.galerkin.basis import LocalBasis, trace_spans
from mqop.methods.patches.galerkin.interfaces import Interfaces, find_interfaces
from mqop.methods.patches.galerkin.monomials import Degrees, chosen
from mqop.methods.patches.galerkin.setting import Setting
from mqop.methods.patches.galerkin.space import Space
from mqop.solvers.sparse.elimination import plan_elimination

_POWER = 1.5  # degree p resolves a patch's length over 2(p + 1) to this power
_LEAST_TRACE = 0.7  # for a wall whose value is fixed, though no probe had shown that it may be


class Decomposition:
    """P patches that fill the domain. Making it allocates nothing large.

    Attributes
    ----------
    polygons, owners
        The polygons of all patches, and the patch of each.
    interfaces, screens : Interfaces
        Where patches touch, and where they face each other across a wall that lets sound through.
        One patch may hold both sides of such a wall.
    neighbours : (e, 2) ndarray
        The pairs of patches that either joins.
    plan
        The order of elimination, from which the memory of a solve follows.
    """

    def __init__(self, setting: Setting, patches: list[Patch], degrees: list[Degrees]) -> None:
        self.setting, self.patches, self.degrees = setting, patches, degrees
        self.fluids = np.array([patch.fluid for patch in patches])
        self.volumes = np.array([patch.volume for patch in patches])
        self.polygons = join([patch.polygons for patch in patches])
        self.owners = np.repeat(np.arange(len(patches)), [len(p.polygons) for p in patches])
        self.interfaces = find_interfaces(self.polygons, self.owners, setting.facets.tolerance)
        self.sizes = np.array([len(chosen(some)[0]) for some in degrees])
        self.screens, walls = self._find_screens(), self.polygons.links == NONE
        sides = np.concatenate([self.interfaces.sides, self.screens.sides])
        self.neighbours = sides = sides[sides[:, 0] != sides[:, 1]]
        lossy = setting.lossy_fluids[self.fluids]
        lossy[sides[lossy[sides].any(axis=1)]] = True
        lossy[self.owners[walls & setting.lossy[self.polygons.facets]]] = True
        self.plan = plan_elimination(self.sizes, sides[:, 0], sides[:, 1], lossy, setting.steps)
        self._spans = np.array([patch.spans for patch in patches])

    def _find_screens(self) -> Interfaces:
        polygons, facets = self.polygons, self.setting.facets
        is_back = dot(polygons.normals, facets.planes[polygons.facets, :3]) < 0
        links = np.where(self.on_screens, 2 * polygons.facets + is_back, NONE)
        return find_interfaces(replace(polygons, links=links), self.owners, facets.tolerance)

    @property
    def on_screens(self) -> Array:
        """Marks the polygons that let sound through."""
        return (self.polygons.facets != NONE) & self.setting.screens[self.polygons.facets]

    def __len__(self) -> int:
        return len(self.patches)

    @cached_property
    def bases(self) -> list[LocalBasis]:
        return self.setting.bases(self.patches, self.degrees)

    @cached_property
    def reached(self) -> Array:
        """The ``(P, 3)`` degrees of the bases, which rounding may keep below those asked for."""
        return np.array([basis.degrees for basis in self.bases])

    @cached_property
    def space(self) -> Space:
        return Space(
            np.array([patch.center for patch in self.patches]),
            np.array([patch.frame for patch in self.patches]),
            self.reached[:, 2].copy(),
            [basis.transform for basis in self.bases],
        )

    @cached_property
    def locator(self) -> Locator:
        facets = self.setting.facets
        return locator_for(self.patches, self.polygons, 2 * facets.tolerance + facets.sags.max())

    @cached_property
    def lengths(self) -> Array:
        """Each patch's longest principal axis."""
        return 2 * norm(self._spans[:, :, 2])

    @cached_property
    def _resolved(self) -> Array:
        return self._spans / (2 * (self.reached[:, None] + 1) ** _POWER)

    def resolved_lengths(self, patches: Array, normals: Array) -> Array:
        """Return the shortest lengths that these patches resolve along `normals`."""
        return _across(self._resolved, patches, normals)

    @property
    def resolved_widths(self) -> Array:
        """The same, along the middle one of each patch's principal axes."""
        return 2 * norm(self._resolved[:, :, 1])

    def intruding_widths(self, patches: Array, facets: Array) -> Array:
        """Return about the width of each facet within its patch, or zero unless it intrudes."""
        areas = np.concatenate([patch.areas * patch.is_deep for patch in self.patches])
        widths, walls = self.setting.facets.widths, self.polygons.links == NONE
        keys = (self.owners * len(widths) + self.polygons.facets)[walls]
        keys, index = np.unique(keys, return_inverse=True)
        areas = np.bincount(index, areas[walls])[keys.searchsorted(patches * len(widths) + facets)]
        middles = 2 * norm(self._spans[:, :, 1])
        return np.minimum.reduce([np.sqrt(areas.clip(0)), widths[facets], middles[patches]])

    def trace_constants(self, patches: Array, normals: Array) -> Array:
        """Return how far a normal derivative on a face can exceed the gradient, in mean square."""
        traces = np.array([max(basis.trace, _LEAST_TRACE) for basis in self.bases])
        return traces[patches] / _across(trace_spans(self._spans, self.reached), patches, normals)


def _across(spans: Array, patches: Array, normals: Array) -> Array:
    """Return the lengths along `normals` of boxes with these half axes."""
    return 2 * norm(np.einsum("...d,...de->...e", normals, spans[patches]))
