"""An octree that is split where the volume source is narrow, and samples that follow it."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from mqop._base.checks import Array
from mqop.geometry import Domain
from mqop.methods.least_squares.sampling import cloud_to_check, cloud_to_fit
from mqop.methods.narrow_data import narrow_inside
from mqop.model import Helmholtz

_CHILDREN = np.array(list(product((0, 1), repeat=3)))
# A key packs three coordinates of this many bits. They hold the top grid, split this many times.
_BITS, _TOP_VOXELS, _DEEPEST = 20, 200, 12
# Points for each multiquadric over the whole domain, and for each in a voxel, to fit and to check.
_FIT_POINTS, _CHECK_POINTS = (2, 4), (10, 12)
_LEAST_CHECKED = 30_000  # so that a small basis meets all data that `narrow_inside` leaves to it


@dataclass(frozen=True, eq=False)
class Octree:
    """A grid of voxels. ``split[n]`` lists the keys of those of depth n that are cut in eight."""

    origin: Array
    size: float
    split: tuple[Array, ...] = ()

    @classmethod
    def around_features(cls, problem: Helmholtz) -> "Octree":
        """Return an octree that is split around the narrow parts of the data."""
        domain = problem.domain
        size = max((domain.volume / _TOP_VOXELS) ** (1 / 3), domain.diameter / _TOP_VOXELS)
        octree = cls(domain.bounds[0], size)
        seeds, spacing = narrow_inside(problem)
        # A seed may lie at the rim of its feature, so its neighbourhood is split with it.
        seeds = (seeds[:, None] + spacing * (2 * _CHILDREN - 1)).reshape(-1, 3)
        for depth in range(_DEEPEST if len(seeds) else 0):
            if size / 2**depth > 2 * spacing:
                octree = octree.refined(*octree.leaves(seeds))
        return octree

    def __len__(self) -> int:
        """Return the number of voxels below the top."""
        return len(_CHILDREN) * sum(map(len, self.split))

    def leaves(self, points: Array) -> tuple[Array, Array]:
        """Return the depth and the key of the smallest voxel around each point."""
        depths, keys = np.zeros(len(points), int), self._keys(points, 0)
        for depth, split in enumerate(self.split):
            deeper = (depths == depth) & np.isin(keys, split)
            depths[deeper], keys[deeper] = depth + 1, self._keys(points[deeper], depth + 1)
        return depths, keys

    def refined(self, depths: Array, keys: Array) -> "Octree":
        """Return the octree with these leaves split."""
        split = [
            np.union1d(old, keys[depths == depth])
            for depth, old in enumerate([*self.split, np.empty(0, np.int64)][:_DEEPEST])
        ]
        return Octree(self.origin, self.size, tuple(level for level in split if len(level)))

    def voxels(self) -> list[tuple[Array, float]]:
        """Return, for each depth from 1, the ``(n, 3)`` centres of the voxels and their size."""
        result = []
        for depth, keys in enumerate(self.split, 1):
            cells = keys[:, None] >> _BITS * np.arange(3) & (1 << _BITS) - 1
            children, size = (2 * cells[:, None] + _CHILDREN).reshape(-1, 3), self.size / 2**depth
            result.append((self.origin + size * (children + 0.5), size))
        return result

    def sample(
        self, domain: Domain, centers: int, rng: np.random.Generator, *, check: bool
    ) -> tuple[Array, Array]:
        """Return points inside the domain, and the volume that each stands for.

        They are enough to fit, or to check, this many multiquadrics and one in each voxel.
        """
        each, in_voxel = _CHECK_POINTS if check else _FIT_POINTS
        count = max(each * centers, _LEAST_CHECKED if check else 0)
        if domain.cloud is not None:
            size = len(domain.cloud.interior)
            most = count + 2 * in_voxel * len(self)
            rows, shares = cloud_to_check(size) if check else cloud_to_fit(size, most, rng)
            return domain.cloud.interior[rows], shares * domain.volume / size
        parts = [(domain.sample_interior(count, int(rng.integers(2**31))), domain.volume / count)]
        for middles, side in self.voxels():
            repeats = max(in_voxel, round(count * side**3 / domain.volume))
            points = np.repeat(middles, repeats, axis=0)
            points += side * (rng.random(points.shape) - 0.5)
            parts.append((points[domain.contains(points)], side**3 / repeats))
        kept = [p[self.leaves(p)[0] == depth] for depth, (p, _) in enumerate(parts)]
        return np.vstack(kept), np.repeat([volume for _, volume in parts], [len(p) for p in kept])

    def _keys(self, points: Array, depth: int) -> Array:
        cells = ((points - self.origin) * (2**depth / self.size)).astype(np.int64).clip(0)
        return cells[:, 0] | cells[:, 1] << _BITS | cells[:, 2] << 2 * _BITS
