"""Oversampled Kansa collocation, as the search sees it: how it is fitted, and how it grows."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mqop._base.checks import Array
from mqop.geometry import Nodes
from mqop.geometry.search.kd_tree import spacing
from mqop.methods.interface import Request
from mqop.methods.kansa.collocation import place_centers
from mqop.methods.kansa.refit import refit
from mqop.methods.least_squares.equations import in_interior, on_boundary
from mqop.methods.least_squares.estimate import gains
from mqop.methods.least_squares.expansion import Expansion
from mqop.methods.least_squares.fitting import factorize, residual
from mqop.methods.least_squares.layout import Fit, Report, Round
from mqop.methods.least_squares.octree import Octree
from mqop.methods.least_squares.particular import Particular
from mqop.methods.least_squares.planning import digits
from mqop.methods.least_squares.rounding import damping_for
from mqop.methods.least_squares.sampling import (
    Seeds,
    wall_features,
    wall_given,
    wall_to_check,
    wall_to_fit,
)
from mqop.methods.least_squares.search import gained
from mqop.methods.narrow_data import finest_wavenumber, source_varies
from mqop.model import Helmholtz
from mqop.operators.basis import Basis

# The first centres along one side of the domain: always, for each digit, and for each radian of the
# waves. Tuned on plane waves and Gaussians in boxes and balls.
_ALONG_SIDE, _PER_DIGIT, _PER_RADIAN = 4.0, 0.9, 0.4
# Most centres lie in and closely around the domain, with this ε times their spacing. Rounding stops
# them near an error of 1e-7, and this share of far flatter ones carries on from there.
_FLATNESS, _WIDE_SHARE = 0.13, 0.15
# About a third of the centres act on the wall, and each of those gets this many nodes there.
_ON_WALL, _WALL_DENSITY = 1 / 3, 4.5
# The differential equation is imposed on the wall too, since its residual peaks there otherwise
# (Fedoseyev, Friedman and Kansa, 2002). Those rows stand for a layer this many spacings thick.
_LAYER, _LAYER_DENSITY = 0.25, 2.0
# Damping sets a floor under the residual of flat multiquadrics, and beside a re-entrant edge the
# estimate is some thousand times that residual. So they are damped as for a tighter tolerance.
_HEADROOM = 1000
# The sums, their vectors and the Krylov basis, for each node inside and on the boundary, and for
# each node in the sum of one depth of the octree.
_BYTES_INSIDE, _BYTES_ON_WALL, _BYTES_PER_DEPTH = 300, 600, 50


@dataclass(frozen=True, eq=False)
class Multiquadrics:
    """The `functions` alone, which meet the wall too. `seeds` mark the narrow data on it."""

    functions: Particular
    seeds: Seeds

    @classmethod
    def first(cls, problem: Helmholtz, tol: float) -> "Multiquadrics":
        count = first_count(problem, tol)
        seeds = wall_features(problem, _wall_spacing(problem, count))
        return cls(Particular(count, Octree.around_features(problem)), seeds)

    def __len__(self) -> int:
        return len(self.functions)

    def refined(self, request: Request, last: Round, before: Round | None) -> "Multiquadrics":
        problem, (on_wall, inside) = request.problem, last.fit.residuals
        # The octree serves the source and k. It cannot mend a fit that the wall holds back.
        varies = problem.varies or source_varies(problem)
        if not varies or on_wall.squares.sum() > inside.squares.sum():
            return replace(self, functions=self.functions.grown())
        slow = before is not None and not gained(last, before)
        finer = self.functions.refined(problem.domain, inside, len(self), slow)
        return replace(self, functions=finer)

    def shrunk(self, most: int) -> "Multiquadrics":
        if len(self) <= most:
            return self
        count, octree = self.functions.count, self.functions.octree
        # The narrow data lose their finest voxels before those would outnumber the other centres.
        while 2 * len(octree) > most and count + len(octree) > most:
            octree = replace(octree, split=octree.split[:-1])
        return replace(self, functions=Particular(min(count, most - len(octree)), octree))

    def bytes_for(self, given: Nodes) -> float:
        local = _BYTES_PER_DEPTH * len(self.functions.octree.split) * len(given)
        return _BYTES_INSIDE * len(given.interior) + _BYTES_ON_WALL * len(given.boundary) + local

    def fit(self, request: Request, given: Nodes | None, points: Array, report: Report) -> Fit:
        problem, ranks, functions = request.problem, request.ranks, self.functions
        domain, rng = problem.domain, np.random.default_rng([request.seed, len(self)])
        seeds = self.seeds + functions.seeds()
        resolution = seeds.resolution(_wall_spacing(problem, functions.count))
        close = place_centers(domain, functions.count - max(int(_WIDE_SHARE * functions.count), 2))
        epsilon = _FLATNESS / float(np.median(spacing(close)))
        basis = Basis(problem.k, *functions.centers(domain, rng, (close, epsilon)))

        # A narrow face, such as the rim of a plate, needs more nodes than its area would get.
        wall = wall_to_fit(problem, resolution, _WALL_DENSITY, rng, cover=True)
        layer = wall_to_fit(problem, resolution, _LAYER_DENSITY, rng)
        spacings = functions.spacings(domain, layer.points)
        own = [
            on_boundary(problem, wall, resolution),
            in_interior(problem, layer.points, _LAYER * spacings * layer.areas, spacings),
            functions.equations(problem, rng, check=False),
        ]
        damping = damping_for(request.tol / _HEADROOM)
        qr = factorize(basis, own, damping, ranks, partial(report, "fitting"))
        x, nodes = qr.solution()[:, 0], sum(map(len, own))
        if given:
            wall = wall_given(domain, given, resolution, _WALL_DENSITY)
            more = [
                on_boundary(problem, wall, resolution),
                functions.equations_at(problem, given.interior),
            ]
            x = refit(basis, qr, more, ranks, partial(report, "collocating the given nodes"))
            nodes += len(given)

        report("checking", 0)
        amplification = gains(basis, partial(qr.solve, adjoint=True), points)
        wall = wall_to_check(problem, resolution, rng)
        inside = functions.equations(problem, rng, check=True)
        fresh = on_boundary(problem, wall, resolution), inside
        residuals = [residual(basis, x, rows, ranks) for rows in fresh]
        return Fit(Expansion(basis, x, problem.free_field()), nodes, amplification, wall, residuals)


def first_count(problem: Helmholtz, tol: float) -> int:
    """Guess how many centres reach `tol` if the field is smooth."""
    radians = finest_wavenumber(problem) * problem.domain.volume ** (1 / 3)
    return int((_ALONG_SIDE + _PER_DIGIT * digits(tol) + _PER_RADIAN * radians) ** 3)


def _wall_spacing(problem: Helmholtz, count: int) -> float:
    return float(np.sqrt(problem.domain.area / (_ON_WALL * count)))
