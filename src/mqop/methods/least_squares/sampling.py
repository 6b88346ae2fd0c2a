"""Points on the wall at which a basis is fitted, and fresh ones at which it is checked."""

from dataclasses import dataclass, field

import numpy as np

from mqop._base.checks import Array
from mqop.geometry import Domain, Nodes
from mqop.geometry.sampling.quadrature import SurfaceSamples, sample_surface
from mqop.geometry.sampling.resolution import Resolution
from mqop.geometry.sampling.thinning import keep_apart
from mqop.methods.narrow_data import narrow_on_wall
from mqop.model import Helmholtz

# Fresh points for each square of the basis's spacing: four across each hump of the residual.
CHECK_DENSITY = 16.0
_LEAST_CHECKED = 6000  # so that a small basis meets all data that `narrow_on_wall` leaves to it
_HELD_BACK = 4  # of a point cloud, every fourth point is kept for the check
_CLOUD_SURPLUS = 3  # a cloud is drawn at random and not in strata, so a fit takes more of it
_MOST_SEEDS = 200  # for one condition, which may be scattered over many specks of the wall


@dataclass(frozen=True, eq=False)
class Seeds:
    """``(n, 3)`` points of the wall near which it is sampled at the ``(n,)`` finer spacings."""

    points: Array = field(default_factory=lambda: np.empty((0, 3)))
    spacings: Array = field(default_factory=lambda: np.empty(0))

    def __add__(self, other: "Seeds") -> "Seeds":
        return Seeds(
            np.vstack([self.points, other.points]), np.concatenate([self.spacings, other.spacings])
        )

    def resolution(self, coarsest: float) -> Resolution:
        return Resolution(coarsest, self.points, self.spacings)


def wall_features(problem: Helmholtz, spacing: float) -> Seeds:
    """Seed the narrow data, and the conditions on so little area that `spacing` could miss them."""
    narrow, fine = narrow_on_wall(problem)
    seeds = Seeds(narrow, np.full(len(narrow), 2 * fine))
    probes, labels = problem.walls.probes, problem.walls.probe_labels
    for label in np.unique(labels):
        own = np.sqrt(probes.areas[labels == label].sum()) / 2
        if own < spacing:
            points = probes.points[labels == label]
            points = points[keep_apart(points, np.full(len(points), own), _MOST_SEEDS)]
            seeds += Seeds(points, np.full(len(points), own))
    return seeds


def wall_to_fit(
    problem: Helmholtz,
    resolution: Resolution,
    density: float,
    rng: np.random.Generator,
    *,
    cover: bool = False,
) -> SurfaceSamples:
    """Draw `density` points for each square of the local spacing. `cover` adds narrow faces."""
    domain = problem.domain
    if domain.surface is not None:
        return sample_surface(domain.surface, resolution, density, rng, cover=cover)
    pool = problem.walls.probes
    wanted = density * np.sum(pool.areas / resolution.spacing(pool.points) ** 2)
    return _of_cloud(pool, *cloud_to_fit(len(pool.faces), _CLOUD_SURPLUS * wanted, rng))


def wall_to_check(
    problem: Helmholtz, resolution: Resolution, rng: np.random.Generator
) -> SurfaceSamples:
    """Draw fresh points, densely enough to integrate the residual, and some on every face."""
    domain = problem.domain
    if domain.surface is None:
        return _of_cloud(problem.walls.probes, *cloud_to_check(len(problem.walls.probes.faces)))
    resolution = resolution.at_most(np.sqrt(CHECK_DENSITY * domain.area / _LEAST_CHECKED))
    return sample_surface(domain.surface, resolution, CHECK_DENSITY, rng, cover=True)


def wall_given(
    domain: Domain, nodes: Nodes, resolution: Resolution, density: float
) -> SurfaceSamples:
    """Move the caller's nodes onto the wall. They weigh at most as much as those of `density`."""
    points, normals, faces = domain.closest(nodes.boundary)
    areas = np.minimum(domain.area / max(len(faces), 1), resolution.spacing(points) ** 2 / density)
    return SurfaceSamples(points, normals, faces, areas)


def cloud_to_fit(size: int, most: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return the indices of some of a cloud's points, and how many points each stands for."""
    rows = rng.permutation(np.flatnonzero(~_held_back(size)))[: int(most)]
    return rows, np.full(len(rows), size / len(rows))


def cloud_to_check(size: int) -> tuple[Array, Array]:
    """Return the indices of all of a cloud's points, and how many points each stands for.

    Those held back stand for the whole cloud. The others count too, in case the data are nonzero
    at only a few.
    """
    return np.arange(size), np.where(_held_back(size), float(_HELD_BACK), 1.0)


def _held_back(size: int) -> Array:
    """Mark the points that no round fits."""
    return np.random.default_rng(0).permutation(size) % _HELD_BACK == _HELD_BACK - 1


def _of_cloud(pool: SurfaceSamples, rows: Array, shares: Array) -> SurfaceSamples:
    return SurfaceSamples(pool.points[rows], pool.normals[rows], rows, pool.areas[rows] * shares)
