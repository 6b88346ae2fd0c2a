"""How finely a surface is resolved from place to place."""

import copy

import numpy as np

from mqop._base.checks import Array
from mqop.geometry.search.kd_tree import KDTree


class Resolution:
    """A spacing that is `coarsest` except near the ``(n, 3)`` seeds, which have their own.

    It gains `growth` for each unit of distance from a seed.
    """

    def __init__(self, coarsest: float, seeds: Array, spacings: Array, growth: float = 0.7) -> None:
        self.coarsest, self._growth = coarsest, growth
        # One tree for each octave, or coarse seeds would hide a fine one behind them.
        octaves = np.floor(np.log2(spacings / coarsest))
        self._seeds = [
            (KDTree(seeds[octaves == octave]), spacings[octaves == octave])
            for octave in np.unique(octaves[octaves < 0])
        ]

    @classmethod
    def even(cls, spacing: float) -> "Resolution":
        """Return the same spacing everywhere."""
        return cls(spacing, np.empty((0, 3)), np.empty(0))

    def at_most(self, coarsest: float) -> "Resolution":
        other = copy.copy(self)
        other.coarsest = min(self.coarsest, coarsest)
        return other

    def spacing(self, points: Array) -> Array:
        """Return the spacing at `points`."""
        result = np.full(len(points), self.coarsest)
        for tree, spacings in self._seeds if len(points) else ():
            distances, nearest = (part.reshape(-1) for part in tree.query(points))
            own = spacings[nearest]
            result = np.minimum(result, own + self._growth * np.maximum(distances - own, 0))
        return result
