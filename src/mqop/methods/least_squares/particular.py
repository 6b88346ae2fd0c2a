"""Multiquadrics for a particular solution of ``Δu + k²u = f``, which need meet no wall.

Fundamental solutions cannot hold a volume source, so they add these to their basis: the method of
particular solutions (Golberg and Chen, 1999). Both kinds are fitted together. Kansa collocation
takes these alone, and fits them to the wall too.
"""

from dataclasses import dataclass, replace

import numpy as np

from mqop._base.checks import Array
from mqop.geometry import Domain
from mqop.geometry.sampling.thinning import spread
from mqop.geometry.search.kd_tree import spacing
from mqop.geometry.vectors import unit
from mqop.methods.least_squares.equations import Equations, in_interior
from mqop.methods.least_squares.layout import Residual, bulk
from mqop.methods.least_squares.octree import Octree
from mqop.methods.least_squares.planning import digits
from mqop.methods.least_squares.sampling import Seeds
from mqop.model import Helmholtz

# A wide set of centres holds the nearly polynomial part of a field to full precision, and a close
# one holds its detail. They spill this many diameters beyond the domain.
_WIDE_SHARE, _WIDE_SPILL, _CLOSE_SPILL = 0.2, 1.5, 0.2
_FLATNESS = 0.14  # ε times the spacing; tuned, with the spills, on waves and Gaussians in boxes
_VOXEL_FLATNESS = 0.4  # a small cluster has no centres to spill, so it must be less flat
_CANDIDATES, _ORIGINS = 8, 500  # random points for each centre, and the points that they spill from
# The first centres along one side of the domain: always, for each digit up to a limit, and for each
# radian of the waves. Tuned on Gaussians; a source is mostly smoother than the waves.
_ALONG_SIDE, _PER_DIGIT, _MOST_DIGITS, _PER_RADIAN = 4, 0.9, 6, 0.1
# The growth of the centres over the whole domain, alone and beside that of the octree.
_GROWTH, _SIDE_GROWTH = 1.7, 1.2
# A residual is local if half of its square lies in this share of the volume, and a source if nearly
# all of its square does.
_LOCAL_VOLUME, _MOST_OF_RESIDUAL, _MOST_OF_SOURCE = 0.08, 0.5, 0.95
# Each split adds eight functions, so one for every 24 unknowns grows the basis by a third.
_UNKNOWNS_PER_SPLIT, _FEWEST_SPLITS = 24, 8


@dataclass(frozen=True, eq=False)
class Particular:
    """`count` multiquadrics over the whole domain, and one in each voxel of the `octree`."""

    count: int
    octree: Octree

    def __len__(self) -> int:
        return self.count + len(self.octree)

    def centers(
        self, domain: Domain, rng: np.random.Generator, close: tuple[Array, float] | None = None
    ) -> tuple[Array, Array]:
        """Return the ``(M, 3)`` centres and their ``(M,)`` shape parameters.

        `close` may give some of the `count` centres, with their ε. The rest are the wide set.
        """
        parts = [(middles, _VOXEL_FLATNESS / size) for middles, size in self.octree.voxels()]
        wide = self.count - len(close[0]) if close else round(_WIDE_SHARE * self.count)
        parts.append(_spilled(domain, wide, _WIDE_SPILL, rng))
        parts.append(close or _spilled(domain, self.count - wide, _CLOSE_SPILL, rng))
        centers, epsilons = zip(*parts, strict=True)
        return np.vstack(centers), np.repeat(epsilons, [len(part) for part in centers])

    def spacings(self, domain: Domain, points: Array) -> Array:
        """Return the spacing of the centres around each of the points."""
        coarsest = (domain.volume / self.count) ** (1 / 3)
        depths = self.octree.leaves(points)[0]
        return np.where(depths, np.minimum(self.octree.size / 2.0**depths, coarsest), coarsest)

    def equations(self, problem: Helmholtz, rng: np.random.Generator, *, check: bool) -> Equations:
        """Return the differential equation at new points, to fit or to check these functions."""
        points, volumes = self.octree.sample(problem.domain, self.count, rng, check=check)
        return in_interior(problem, points, volumes, self.spacings(problem.domain, points))

    def equations_at(self, problem: Helmholtz, points: Array) -> Equations:
        """Return it at the caller's points, which weigh at most as much as our own."""
        each = problem.domain.volume / max(len(points), 2 * self.count)
        volumes = np.broadcast_to(each, len(points))
        return in_interior(problem, points, volumes, self.spacings(problem.domain, points))

    def seeds(self) -> Seeds:
        """Return the voxels, near which the wall must be sampled finely too."""
        parts = (Seeds(points, np.full(len(points), size)) for points, size in self.octree.voxels())
        return sum(parts, Seeds())

    def grown(self) -> "Particular":
        """Add centres all over."""
        return replace(self, count=int(_GROWTH * self.count))

    def refined(self, domain: Domain, inside: Residual, unknowns: int, slow: bool) -> "Particular":
        """Add centres all over, or split the voxels that hold a local residual.

        A smooth source may leave a local residual too, so that counts only if progress is `slow`.
        """
        places = np.column_stack(self.octree.leaves(inside.points))
        leaves, owner = np.unique(places, axis=0, return_inverse=True)
        strengths = (inside.data / self.spacings(domain, inside.points)) ** 2
        parts = (inside.squares, strengths, inside.measures)
        squares, sources, volumes = (np.bincount(owner.ravel(), part) for part in parts)

        def local(values: Array, share: float) -> bool:
            return volumes[bulk(values, share)].sum() < _LOCAL_VOLUME * domain.volume

        if not (local(squares, _MOST_OF_RESIDUAL) and (slow or local(sources, _MOST_OF_SOURCE))):
            return self.grown()
        worst = np.argsort(-squares)[: max(unknowns // _UNKNOWNS_PER_SPLIT, _FEWEST_SPLITS)]
        return Particular(int(_SIDE_GROWTH * self.count), self.octree.refined(*leaves[worst].T))


def _spilled(
    domain: Domain, count: int, spill: float, rng: np.random.Generator
) -> tuple[Array, float]:
    """Return centres that are spread up to `spill` diameters beyond the domain, and their ε."""
    inside = domain.sample_interior(_ORIGINS, int(rng.integers(2**31)))
    inside = inside[rng.integers(len(inside), size=_CANDIDATES * count)]
    radii = spill * domain.diameter * rng.random((len(inside), 1)) ** (1 / 3)
    chosen = spread(inside + radii * unit(rng.normal(size=inside.shape)), count)
    return chosen, _FLATNESS / float(np.median(spacing(chosen)))


def first_count(problem: Helmholtz, tol: float) -> int:
    """Guess how many centres reach `tol` if the source is smooth."""
    radians = problem.k.real * problem.domain.volume ** (1 / 3)
    side = _ALONG_SIDE + _PER_DIGIT * min(digits(tol), _MOST_DIGITS) + _PER_RADIAN * radians
    return int(side**3)
