"""Oversampled Kansa collocation, as the search sees it: `collocate`, `sketch_qr` and `hkt`."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mqop._base.checks import Array
from mqop.geometry import Domain, Nodes
from mqop.geometry.sampling.resolution import Resolution
from mqop.geometry.search.kd_tree import duplicates, spacing
from mqop.methods.interface import Request
from mqop.methods.kansa.collocation import collocate, place_centers
from mqop.methods.kansa.octree import Octree
from mqop.methods.least_squares.estimate import gains
from mqop.methods.least_squares.expansion import Expansion
from mqop.methods.least_squares.layout import Fit, Report, Residual, Round
from mqop.methods.least_squares.planning import digits
from mqop.methods.least_squares.rounding import damping_for
from mqop.methods.least_squares.sampling import Seeds, wall_features, wall_to_check, wall_to_fit
from mqop.methods.narrow_data import finest_wavenumber
from mqop.model import Helmholtz
from mqop.operators.basis import Basis
from mqop.solvers import hkt, without_warnings
from mqop.solvers.sketching.sketch import sketch_qr

# The first centres along one side of the domain: always, for each digit, and for each radian of the
# waves. Tuned on plane waves and Gaussians in boxes and balls.
_ALONG_SIDE, _PER_DIGIT, _PER_RADIAN = 4.0, 0.9, 0.4
_GROWTH = 1.7  # a fifth more centres along each side
# ε times the centres' spacing. Refinement ends at an error that this sets: near 1e-7 here, and five
# times that with the default of `collocate`, which suits coarse bases better.
_FLATNESS = 0.12
# About a third of the centres act on the wall, and each of those gets this many nodes there.
_ON_WALL, _WALL_DENSITY = 1 / 3, 4.5
# The differential equation is imposed on the wall too, since its residual peaks there otherwise
# (Fedoseyev, Friedman and Kansa, 2002).
_EQUATION_DENSITY = 3.0
# The sketch leaves a condition number near 4, so each step of HKT gains a factor of about 1.7.
_STEPS = 10
# The operator, its vectors and the Krylov basis, for each node inside and on the boundary.
_BYTES_INSIDE, _BYTES_ON_WALL = 300, 600


@dataclass(frozen=True, eq=False)
class Multiquadrics:
    """`count` multiquadrics of one shape. `seeds` and `octree` lead the check to narrow data."""

    count: int
    seeds: Seeds
    octree: Octree

    @classmethod
    def first(cls, problem: Helmholtz, tol: float) -> "Multiquadrics":
        count = first_count(problem, tol)
        seeds = wall_features(problem, _wall_spacing(problem, count))
        return cls(count, seeds, Octree.around_features(problem))

    def __len__(self) -> int:
        return self.count

    def refined(self, request: Request, last: Round, before: Round | None) -> "Multiquadrics":
        return replace(self, count=int(_GROWTH * self.count))

    def shrunk(self, most: int) -> "Multiquadrics":
        return replace(self, count=min(self.count, most))

    def bytes_for(self, given: Nodes) -> float:
        return _BYTES_INSIDE * len(given.interior) + _BYTES_ON_WALL * len(given.boundary)

    def fit(self, request: Request, given: Nodes | None, points: Array, report: Report) -> Fit:
        problem, domain = request.problem, request.problem.domain
        rng = np.random.default_rng([request.seed, self.count])
        # The check compares residuals on other nodes with the fit's, so all share one balance.
        system = partial(
            collocate, problem, balance=1.0, subtract_sources=True, comm=request.ranks.comm
        )
        stage = "fitting" if given is None else "collocating the given nodes"

        report(stage, 0)
        nodes = self._own_nodes(problem, rng)
        centers = place_centers(domain, self.count)
        A, rhs = system(nodes, centers, _FLATNESS / float(np.median(spacing(centers))))
        preconditioner, x0 = sketch_qr(A, rhs, damping=damping_for(request.tol), seed=request.seed)
        densities = np.divide(A.row_counts, [domain.volume, domain.area])
        if given is not None:
            # The sketch is of the even nodes alone, since the caller's may leave parts bare.
            nodes = _joined(domain, nodes, given)
            A, rhs = system(nodes, centers, A.epsilon)
        with without_warnings():  # the field has its own check
            x = hkt(
                A,
                rhs,
                _STEPS,
                rule=0.0,
                preconditioner=preconditioner,
                x0=x0,
                callback=lambda step, _: report(stage, step / _STEPS),
            ).x
        basis = Basis(problem.k, A.centers, np.full(self.count, A.epsilon))
        amplification = gains(basis, preconditioner.rmatmat, points)
        del preconditioner

        report("checking", 0)
        resolution = self.seeds.resolution(_wall_spacing(problem, self.count))
        wall = wall_to_check(problem, resolution, rng)
        inside, volumes = self.octree.sample(domain, self.count, rng, check=True)
        fresh = Nodes(inside, wall.points, wall.normals, wall.faces)
        A, rhs = system(fresh, A.centers, A.epsilon, summation="direct")
        # Each fresh row counts for as many fitted ones as lie in the volume or area around it.
        weights = np.sqrt(np.concatenate([densities[0] * volumes, densities[1] * wall.areas]))
        squares, data = np.abs(weights * (A @ x - rhs)) ** 2, np.abs(weights * rhs)
        n = len(inside)
        residuals = [
            Residual(wall.points, wall.areas, squares[n:], data[n:]),
            Residual(inside, volumes, squares[:n], data[:n]),
        ]
        field = Expansion(basis, x, problem.free_field())
        return Fit(field, len(nodes), amplification, wall, residuals)

    def _own_nodes(self, problem: Helmholtz, rng: np.random.Generator) -> Nodes:
        """Return evenly spread nodes that determine the centres' weights."""
        domain = problem.domain
        even = Resolution.even(_wall_spacing(problem, self.count))
        wall = wall_to_fit(problem, even, _WALL_DENSITY, rng)
        inside = replace(self.octree, split=()).sample(domain, self.count, rng, check=False)[0]
        if domain.surface is not None:
            inside = np.vstack([inside, wall_to_fit(problem, even, _EQUATION_DENSITY, rng).points])
        return Nodes(inside, wall.points, wall.normals, wall.faces)


def _joined(domain: Domain, own: Nodes, given: Nodes) -> Nodes:
    """Return both sets of nodes, with the caller's moved onto the wall and no point twice."""
    boundary, normals, faces = domain.closest(np.vstack([own.boundary, given.boundary]))
    interior = np.vstack([own.interior, given.interior])
    kept = np.ones(len(boundary) + len(interior), bool)
    kept[duplicates(np.vstack([boundary, interior]))[:, 1]] = False
    on_wall, inside = np.split(kept, [len(boundary)])
    return Nodes(interior[inside], boundary[on_wall], normals[on_wall], faces[on_wall])


def first_count(problem: Helmholtz, tol: float) -> int:
    """Guess how many centres reach `tol` if the field is smooth."""
    radians = finest_wavenumber(problem) * problem.domain.volume ** (1 / 3)
    return int((_ALONG_SIDE + _PER_DIGIT * digits(tol) + _PER_RADIAN * radians) ** 3)


def _wall_spacing(problem: Helmholtz, count: int) -> float:
    return float(np.sqrt(problem.domain.area / (_ON_WALL * count)))
