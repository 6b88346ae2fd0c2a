"""A choice of fundamental solutions, as the search sees it: how it is fitted, and how it grows."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from mqop._base.checks import Array
from mqop.geometry import Nodes
from mqop.geometry.sampling.resolution import Resolution
from mqop.methods.interface import Request
from mqop.methods.least_squares.equations import Equations, on_boundary
from mqop.methods.least_squares.estimate import gains
from mqop.methods.least_squares.expansion import Expansion
from mqop.methods.least_squares.fitting import factorize, residual
from mqop.methods.least_squares.layout import Fit, Report, Round
from mqop.methods.least_squares.octree import Octree
from mqop.methods.least_squares.particular import Particular, first_count
from mqop.methods.least_squares.planning import digits
from mqop.methods.least_squares.rounding import damping_for
from mqop.methods.least_squares.sampling import (
    wall_features,
    wall_given,
    wall_to_check,
    wall_to_fit,
)
from mqop.methods.least_squares.search import gained
from mqop.methods.mfs.placement import LocalSources, mirror_images, on_auxiliary_surface
from mqop.methods.mfs.refinement import local_sources
from mqop.methods.narrow_data import finest_wavenumber, source_varies
from mqop.model import Helmholtz
from mqop.operators.basis import Basis

# The first sources stand for the spherical harmonics up to a degree: always, for each digit, and
# for each radian along the domain's radius. Tuned on waves in boxes, balls and tori.
_DEGREE, _PER_DIGIT, _PER_RADIAN = 3, 2.8, 1.2
# The auxiliary surface lies this many spacings off the wall, which hides the single sources to 13
# digits, and at least this share of the diameter.
_OFFSET_SPACINGS, _OFFSET_DIAMETERS = 5, 0.3
# A point source gets images in the walls within this many spacings, if it is among this many
# nearest ones. Refinement finds the images of any others.
_MIRROR_REACH, _MOST_MIRRORED = 4, 40
# Points for each square of the spacing: nodes for even sources, nodes for local ones, which are
# less evenly held, and the candidates for the auxiliary surface.
_EVEN_DENSITY, _LOCAL_DENSITY, _ANCHOR_DENSITY = 3.0, 5.0, 6.0
_CENTERS_PER_SOURCE = 3  # this many multiquadrics vary on the wall as much as one source does
# The growth of the basis in a round, and of the auxiliary surface while another part grows.
_GROWTH, _SIDE_GROWTH = 1.5, 1.15
_FEWEST_ADDED, _FEWEST_KEPT = 100, 8  # local sources in a round; functions of one kind
_FIRST_LOCAL = 1.6  # spacings of the even sources: twice the spacing of the first local ones
# The squared residual inside over that on the wall, from which the multiquadrics grow too, and from
# which they alone do. The fit spreads a wall's misfit inward, so slow progress raises the latter.
_INSIDE_COUNTS, _INSIDE_LEADS, _INSIDE_LEADS_IF_SLOW = 0.1, 1, 20
_DEEPEST_CUT = 0.65  # even sources are not cut further than this to make room for many local ones
_BYTES_PER_ROW = 450  # an equation at a given node, with the temporaries that build it


@dataclass(frozen=True, eq=False)
class Sources:
    """The makings of a `Basis`.

    Attributes
    ----------
    enclosing
        The number of sources on the auxiliary surface around the domain.
    local
        Mirror images, and sources that were added where the residual was large.
    particular
        The multiquadrics, if there is a volume source.
    graded
        Whether the field has proved rough on the wall, so that it is refined place by place.
    """

    enclosing: int
    local: LocalSources = field(default_factory=LocalSources)
    particular: Particular | None = None
    graded: bool = False

    @classmethod
    def first(cls, problem: Helmholtz, tol: float) -> "Sources":
        """Guess a layout that reaches `tol` if the field is smooth."""
        domain, layout = problem.domain, cls(first_enclosing(problem, tol))
        if problem.volume_sources:
            particular = Particular(first_count(problem, tol), Octree.around_features(problem))
            layout = replace(layout, particular=particular)
        spacing = layout.spacing(problem)
        local = LocalSources(seeds=wall_features(problem, spacing))
        if domain.surface is not None and len(positions := problem.source_positions):
            for position in positions[domain.distance(positions).argsort()[:_MOST_MIRRORED]]:
                local += mirror_images(domain, position, _MIRROR_REACH * spacing)
        return replace(layout, local=local)

    def __len__(self) -> int:
        return self.enclosing + len(self.local.points) + len(self.particular or ())

    def bytes_for(self, given: Nodes) -> float:
        return _BYTES_PER_ROW * rows_from(given, self.particular is not None)

    def fit(self, request: Request, given: Nodes | None, points: Array, report: Report) -> Fit:
        problem, ranks = request.problem, request.ranks
        rng = np.random.default_rng([request.seed, len(self)])
        seeds = self.local.seeds + self.particular.seeds() if self.particular else self.local.seeds
        resolution = seeds.resolution(self.spacing(problem))
        basis = self._basis(problem, resolution, rng)

        wall = wall_to_fit(
            problem, resolution, _LOCAL_DENSITY if self.graded else _EVEN_DENSITY, rng
        )
        fitted = [on_boundary(problem, wall, resolution), *self._inside(problem, rng, check=False)]
        if given is not None:
            fitted += self._at_given(problem, resolution, given)
        progress = partial(report, "fitting" if given is None else "collocating the given nodes")
        qr = factorize(basis, fitted, damping_for(request.tol), ranks, progress)
        x, nodes = qr.solution()[:, 0], sum(map(len, fitted))

        report("checking", 0)
        amplification = gains(basis, partial(qr.solve, adjoint=True), points)
        wall = wall_to_check(problem, resolution, rng)
        fresh = [on_boundary(problem, wall, resolution), *self._inside(problem, rng, check=True)]
        residuals = [residual(basis, x, rows, ranks) for rows in fresh]
        expansion = Expansion(basis, x, problem.free_field())
        return Fit(expansion, nodes, amplification, wall, residuals)

    def refined(self, request: Request, last: Round, before: Round | None) -> "Sources":
        problem, layout = request.problem, self
        slow = before is not None and not gained(last, before)
        # A constant f is never what leaves a residual inside.
        if self.particular is not None and source_varies(problem):
            on_wall, inside = last.fit.residuals
            share = inside.squares.sum() / max(on_wall.squares.sum(), np.finfo(float).tiny)
            if share > _INSIDE_COUNTS:
                finer = self.particular.refined(problem.domain, inside, len(self), slow)
                layout = replace(self, particular=finer)
            if share > (_INSIDE_LEADS_IF_SLOW if slow else _INSIDE_LEADS):
                return replace(layout, enclosing=int(_SIDE_GROWTH * self.enclosing))
        # At a re-entrant edge, local sources would shrink the residual far more than the error.
        if problem.walls.re_entrant or not (slow or self.graded):
            return replace(layout, enclosing=int(_GROWTH * self.enclosing))
        layout = replace(layout, enclosing=int(_SIDE_GROWTH * self.enclosing), graded=True)
        now = self.local.seeds.resolution(_FIRST_LOCAL * layout.spacing(problem))
        most = max(int((_GROWTH - 1) * len(layout)), _FEWEST_ADDED)
        return replace(
            layout, local=self.local + local_sources(problem.domain, last.fit, now, most)
        )

    def shrunk(self, most: int) -> "Sources":
        even = self.enclosing + (self.particular.count if self.particular else 0)
        factor = (most - (len(self) - even)) / even
        if factor >= 1 or (factor < _DEEPEST_CUT and len(self) > _GROWTH * even):
            return self
        layout = replace(self, enclosing=max(int(factor * self.enclosing), _FEWEST_KEPT))
        if self.particular is None:
            return layout
        count = max(int(factor * self.particular.count), _FEWEST_KEPT)
        return replace(layout, particular=replace(self.particular, count=count))

    def spacing(self, problem: Helmholtz) -> float:
        """Return the spacing on the wall that the evenly spread functions resolve."""
        centers = self.particular.count if self.particular else 0
        count = max(self.enclosing, centers / _CENTERS_PER_SOURCE)
        return float(np.sqrt(problem.domain.area / count))

    def _basis(self, problem: Helmholtz, resolution: Resolution, rng: np.random.Generator) -> Basis:
        domain = problem.domain
        offset = max(_OFFSET_SPACINGS * resolution.coarsest, _OFFSET_DIAMETERS * domain.diameter)
        anchors = wall_to_fit(problem, resolution, _ANCHOR_DENSITY, rng)
        enclosing = on_auxiliary_surface(domain, anchors, self.enclosing, offset, rng)
        sources = np.vstack([self.local.points, enclosing])
        if self.particular is None:
            return Basis(problem.k, sources=sources)
        return Basis(problem.k, *self.particular.centers(domain, rng), sources)

    def _inside(self, problem: Helmholtz, rng: np.random.Generator, check: bool) -> list[Equations]:
        """Return the equations at new points inside, which sources alone meet exactly."""
        return [self.particular.equations(problem, rng, check=check)] if self.particular else []

    def _at_given(
        self, problem: Helmholtz, resolution: Resolution, nodes: Nodes
    ) -> list[Equations]:
        """Return the equations at the caller's nodes."""
        wall = wall_given(problem.domain, nodes, resolution, _EVEN_DENSITY)
        inside = [self.particular.equations_at(problem, nodes.interior)] if self.particular else []
        return [part for part in (on_boundary(problem, wall, resolution), *inside) if len(part)]


def rows_from(given: Nodes, has_volume_source: bool) -> int:
    """Return how many nodes enter an equation. Sources alone meet the interior's exactly."""
    return len(given) if has_volume_source else len(given.boundary)


def first_enclosing(problem: Helmholtz, tol: float) -> int:
    """Guess how many sources on the auxiliary surface reach `tol` if the field is smooth."""
    radius = np.sqrt(problem.domain.area / (4 * np.pi))
    radians = radius * finest_wavenumber(problem)
    return int((_DEGREE + _PER_DIGIT * digits(tol) + _PER_RADIAN * radians) ** 2)
