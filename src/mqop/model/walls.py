"""Which boundary condition holds where."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple
from functools import cached_property
from typing import Any

import numpy as np

from mqop._base.checks import Array
from mqop._base.errors import InputError
from mqop.geometry import Domain, Surface
from mqop.geometry.clouds import Cloud
from mqop.geometry.mesh.creases import find_creases
from mqop.geometry.sampling.quadrature import SurfaceSamples, sample_surface
from mqop.geometry.sampling.resolution import Resolution
from mqop.geometry.vectors import dot
from mqop.geometry.wording import show
from mqop.model.conditions import Condition, Neumann
from mqop.model.media import Fluid
from mqop.model.selectors import Selector, check_selectors, describe_gap, selector_for

_PREDICATE_PROBES = 100_000  # a predicate that picks less of the area than one of these is refused
_RE_ENTRANT = 1.1 * np.pi  # below this angle the field's exponent is within 10% of a flat wall's


class Walls:
    """The conditions of a problem, in order. Where selectors overlap, the first one holds.

    The F faces of the boundary come first, and inner face i has the number F + i. An inner face is
    a two-sided wall if it is a sheet or if a key names its group. A sheet that no key matches takes
    the condition of ``...``, or is rigid if there is none or if that would drive it.

    Attributes
    ----------
    conditions : list of Condition
    names : list of str
        Each condition's key, for messages.
    uniform : list of bool
        For each condition, whether a, b and g depend on nothing but the fluid beside the wall.
    closed : (S,) bool ndarray
        The inner faces that are two-sided walls.
    screens : (F + S,) bool ndarray
        The faces with a condition that `passes` sound. Any other part of them is rigid.
    has_predicates : bool
    probes : SurfaceSamples
        Points on every face of the boundary, and many more if a predicate may cut through faces.
    all_probes : SurfaceSamples
        The same, followed by points on both sides of the two-sided walls.
    probe_labels, all_labels : int ndarray
        The condition at each of these.
    """

    def __init__(
        self,
        domain: Domain,
        boundary: Condition | Mapping[Any, Condition],
        k_varies: bool = False,
        density_varies: bool = False,
    ) -> None:
        entries = boundary if isinstance(boundary, Mapping) else {...: boundary}
        self.domain = domain
        self.conditions: list[Condition] = []
        self._selectors: list[list[Selector]] = []
        for key, condition in entries.items():
            if not isinstance(condition, Condition):
                raise InputError(
                    "boundary needs a condition such as Dirichlet(g) or Neumann(0), or a dict of "
                    f"them; it got {condition!r:.60}."
                )
            if key is not ...:
                keys = key if isinstance(key, tuple) else (key,)
                self._add(condition, [selector_for(domain, part) for part in keys])
        chosen = [part for selectors in self._selectors for part in selectors]
        self._masks = [part.faces for part in chosen if part.faces is not None]
        self.has_predicates = any(part.predicate for part in chosen)

        self._inner = None if domain.partition is None else domain.partition.surface
        self.probes = self._probe_boundary()
        self._outer = int(self.probes.faces.max()) + 1
        sheets = np.zeros(0, bool) if domain.partition is None else domain.partition.sheets
        self.closed = np.any([sheets, *(mask[self._outer :] for mask in self._masks)], axis=0)
        self._add_rest(entries.get(...), bool(sheets.any()))
        self.uniform = [part.is_uniform(k_varies, density_varies) for part in self.conditions]
        self.names = [", ".join(part.name for part in parts) for parts in self._selectors]

        self.all_probes = self.with_two_sided(self.probes, self._probe_count)
        check_selectors(domain, self._selectors, self.all_probes)
        self.all_labels = self.labels(self.all_probes.points, self.all_probes.faces)
        self.probe_labels = self.all_labels[: len(self.probes.faces)]
        self.screens = self._find_screens()

    def _find_screens(self) -> Array:
        probes, labels = self.all_probes, self.all_labels
        passes, rigid = np.array([(c.passes, c.is_rigid) for c in self.conditions])[labels].T
        for row in np.flatnonzero(passes & (probes.faces < self._outer))[:1]:
            kind = type(self.conditions[labels[row]]).__name__
            raise InputError(
                f"{kind} needs a wall with air on both sides, but {self.names[labels[row]]} "
                f"selects the outer wall at {show(probes.points[row])}. Name a sheet or a group "
                "inside the domain, or give that wall an Impedance."
            )
        screens = np.bincount(probes.faces, passes, self._outer + len(self.closed)) > 0
        for row in np.flatnonzero(screens[probes.faces] & ~passes & ~rigid)[:1]:
            raise InputError(
                f"The face at {show(probes.points[row])} lets sound through in part, so the rest "
                f"of it must be rigid, but it has the condition for {self.names[labels[row]]}. "
                "Give the two parts their own faces in the mesh."
            )
        return screens

    def _add(self, condition: Condition, selectors: list[Selector]) -> None:
        self.conditions.append(condition)
        self._selectors.append(selectors)

    def _add_rest(self, rest: Condition | None, has_sheets: bool) -> None:
        if has_sheets and (rest is None or rest.drives):
            inner = np.arange(self._outer + len(self.closed)) >= self._outer
            if rest is not None:
                self._add(rest, [Selector("...", ~inner, is_rest=True)])
            self._add(Neumann(0), [Selector("the sheets", inner, is_rest=True)])
        elif rest is not None:
            self._add(rest, [Selector("...", is_rest=True)])

    def labels(self, points: Array, faces: Array) -> Array:
        """Return the index of the condition that holds at each point of a wall."""
        labels = np.full(len(points), -1)
        for index, selectors in enumerate(self._selectors):
            for selector in selectors:
                labels[(labels < 0) & selector.matches(points, faces)] = index
        if (labels < 0).any():
            raise InputError(describe_gap(self.domain, points[labels < 0], faces[labels < 0]))
        return labels

    def where(self, label: int) -> str:
        """Return the place of a condition, for messages."""
        if (name := self.names[label]) != "...":
            return name
        return "the other walls" if len(self.names) > 1 else "the walls"

    def regions(self, normals: Array, faces: Array) -> Array:
        """Return the region beside each point of a wall, out of which its normal points."""
        partition = self.domain.partition
        if partition is None:
            return np.zeros(len(faces), int)
        regions = partition.regions[np.minimum(faces, self._outer - 1)]
        if (inner := faces >= self._outer).any():
            index = faces[inner] - self._outer
            in_front = dot(normals[inner], self._inner_normals[index]) < 0
            regions[inner] = partition.sides[index, in_front.astype(int)]
        return regions

    def coefficients(
        self, fluids: Sequence[Fluid], beside: Array, points: Array, normals: Array, faces: Array
    ) -> tuple[Array, Array, Array]:
        """Return a, b and g at points of the walls. `beside` indexes `fluids` for each point."""
        pairs = self.labels(points, faces) * len(fluids) + beside
        table = np.zeros((3, len(points)))
        for pair in np.unique(pairs):
            label, fluid = divmod(pair, len(fluids))
            here = np.flatnonzero(pairs == pair)
            some = here[:1] if self.uniform[label] else here
            parts = self.evaluate(label, fluids[fluid], points[some], normals[some])
            table = table.astype(np.result_type(table, parts), copy=False)
            table[:, here] = parts
        return table[0], table[1], table[2]

    def evaluate(self, label: int, fluid: Fluid, points: Array, normals: Array) -> Array:
        """Return one condition's a, b and g as ``(3, n)``."""
        condition = self.conditions[label]
        parts = condition.robin(condition.samples(fluid, points, normals), fluid.at(points))
        table = np.empty((3, len(points)), np.result_type(*parts))
        table[0], table[1], table[2] = parts
        if (empty := ~table[:2].any(axis=0)).any():
            raise InputError(
                f"The boundary condition has a = b = 0 at {show(points[empty][0])}. "
                "Make one of them nonzero."
            )
        return table

    @property
    def vary_within_faces(self) -> bool:
        """Whether a predicate or a function may change the condition from point to point."""
        return self.has_predicates or not all(self.uniform)

    @cached_property
    def face_classes(self) -> Array:
        """``(F + S,)`` ints from 0, equal for faces that all group keys treat alike.

        Faces of the boundary, two-sided walls, screens and open inner faces never share a class.
        """
        classes = np.concatenate([np.zeros(self._outer, int), 1 + self.closed]) + self.screens
        for mask in self._masks or [np.array(False)]:
            classes = np.unique(2 * classes + mask, return_inverse=True)[1]
        return classes

    @cached_property
    def re_entrant(self) -> bool:
        """Whether an edge of the boundary sticks into the domain, making the field singular."""
        surface = self.domain.surface
        creases = [] if surface is None else find_creases(surface)
        return any(crease.angle > _RE_ENTRANT for crease in creases)

    @cached_property
    def concave(self) -> bool:
        """Whether some straight path between two points of the wall leaves the domain."""
        rng, domain = np.random.default_rng(0), self.domain
        ends = self.probes.points[rng.integers(len(self.probes.points), size=(2, 1000))]
        between = ends[0] + rng.random((1000, 1)) * (ends[1] - ends[0])
        gap = 2e-3 * domain.diameter
        return bool((domain.signed_distance(between, gap) > gap).any() or self.re_entrant)

    def with_two_sided(self, outer: SurfaceSamples, count: int) -> SurfaceSamples:
        """Add points on both sides of the two-sided walls to points of the boundary."""
        if self._inner is None or not self.closed.any():
            return outer
        points, normals, faces, areas = astuple(probe(self._inner, count))
        kept = self.closed[faces]
        sides = [
            (points[kept], sign * normals[kept], faces[kept] + self._outer, areas[kept])
            for sign in (1, -1)
        ]
        return SurfaceSamples(*map(np.concatenate, zip(astuple(outer), *sides, strict=True)))

    @property
    def _probe_count(self) -> int:
        return _PREDICATE_PROBES if self.has_predicates else 0

    @cached_property
    def _inner_normals(self) -> Array:
        assert self._inner is not None
        return probe(self._inner, 0).normals

    def _probe_boundary(self) -> SurfaceSamples:
        domain = self.domain
        if domain.surface is not None:
            return probe(domain.surface, self._probe_count)
        assert isinstance(domain, Cloud)
        faces = np.arange(len(domain.cloud.boundary))
        return SurfaceSamples(
            domain.cloud.boundary, domain.cloud.normals, faces, domain.cloud_areas
        )


def probe(surface: Surface, count: int) -> SurfaceSamples:
    """Return about `count` evenly spread points, and the centre of each face that got none."""
    faces = np.arange(len(surface.triangles))
    points, normals, _ = surface.locate(faces, np.full((len(faces), 3), 1 / 3))
    if not count:
        return SurfaceSamples(points, normals, faces, surface.areas)
    even = Resolution.even(np.sqrt(surface.areas.sum() / count))
    more = sample_surface(surface, even, 1, np.random.default_rng(0))
    bare = np.bincount(more.faces, minlength=len(faces)) == 0
    return SurfaceSamples(
        np.vstack([more.points, points[bare]]),
        np.vstack([more.normals, normals[bare]]),
        np.concatenate([more.faces, faces[bare]]),
        np.concatenate([more.areas, surface.areas[bare]]),
    )
