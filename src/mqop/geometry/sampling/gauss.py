"""Gauss rules over a surface, at a varying resolution.

They integrate waves with two nodes to a square spacing, where random samples leave a noise of a
per cent.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy

from mqop._base.checks import Array
from mqop.geometry.sampling.quadrature import SurfaceSamples, subdivide, whole_faces
from mqop.geometry.sampling.resolution import Resolution
from mqop.geometry.surface import Surface

# A piece is at most this many local spacings long, so that the spacing varies little within it.
_LONGEST = 3.5


@dataclass(frozen=True, eq=False)
class GaussSamples(SurfaceSamples):
    """Nodes, each with the local spacing that it was placed for."""

    spacings: Array


def gauss_samples(
    surface: Surface, resolution: Resolution, widest: float, density: float, seed: int
) -> GaussSamples:
    """Return about `density` nodes for each square of the local spacing, or of `widest` if less.

    Only where the faces far outnumber the nodes are some of them drawn at random.
    """
    rng = np.random.default_rng(seed)
    faces = whole_faces(surface, resolution.at_most(widest), density / 2, rng)
    pieces = subdivide(faces, resolution, _LONGEST)
    spacings = np.minimum(resolution.spacing(pieces.centroids()), widest)
    steps = spacings / np.sqrt(density)
    sides = pieces.sides()
    # Rows of nodes run parallel to the shortest side.
    counts = np.ceil(np.column_stack([sides.max(axis=1), sides.min(axis=1)]) / steps[:, None])
    turns = (sides.argmin(axis=1)[:, None] + np.arange(3)) % 3
    corners = np.take_along_axis(pieces.corners[:, :, :3], turns[:, :, None], axis=1)
    kinds, kind_of = np.unique(counts.astype(int), axis=0, return_inverse=True)
    parts = []
    for index, (height, base) in enumerate(kinds.tolist()):
        (mixes, weights), some = _rule(height, base), kind_of.ravel() == index
        owners = pieces.faces[some].repeat(len(weights))
        points, normals, areas = surface.locate(owners, (mixes @ corners[some]).reshape(-1, 3))
        areas *= np.outer(pieces.shares[some], weights).ravel()
        parts.append((points, normals, owners, areas, spacings[some].repeat(len(weights))))
    return GaussSamples(*map(np.concatenate, zip(*parts, strict=True)))


@cache
def _rule(height: int, base: int) -> tuple[Array, Array]:
    """Return barycentric nodes, and weights that sum to one, for a triangle so many steps large."""
    mixes, weights = [], []
    # Gauss nodes cluster at the ends, and the triangle's rows are short near its apex.
    depths, shares = scipy.special.roots_jacobi(int(np.ceil(0.75 * height)), 0, 1)
    for depth, share in zip((depths + 1) / 2, shares / shares.sum(), strict=True):
        roots, parts = scipy.special.roots_legendre(int(np.ceil(0.85 * depth * base)))
        along = depth * (roots + 1) / 2
        mixes.append(np.column_stack([np.full(len(roots), 1 - depth), along, depth - along]))
        weights.append(share * parts / 2)
    return np.concatenate(mixes), np.concatenate(weights)
