"""Stratified random samples of a surface, with area weights, at a varying resolution.

Faces are bisected into pieces, and each piece gets its share of the samples. So sums over the
samples are unbiased estimates of surface integrals.
"""

from dataclasses import dataclass

import numpy as np

from mqop._base.checks import Array
from mqop.geometry.sampling.resolution import Resolution
from mqop.geometry.surface import Surface

_MANY_FACES = 100_000
_SMALL_FACES = 10_000  # up to this many get a sample each, however small, so no feature is missed
# The shifts and masks that put two zeros between each of 16 bits and the next.
_INTERLEAVING = (16, 0xFF0000FF), (8, 0xF00F00F00F), (4, 0xC30C30C30C3), (2, 0x249249249249)


@dataclass(frozen=True, eq=False)
class SurfaceSamples:
    """Points ``(n, 3)`` with their normals, faces and the areas that they stand for."""

    points: Array
    normals: Array
    faces: Array
    areas: Array


@dataclass(frozen=True, eq=False)
class Pieces:
    """Triangles that were cut from the faces of a surface."""

    faces: Array
    corners: Array  # (n, 3, 6): each corner's barycentric, then flat Cartesian, coordinates
    shares: Array  # the fraction of its face that a piece stands for

    def __getitem__(self, index: Array) -> "Pieces":
        return Pieces(self.faces[index], self.corners[index], self.shares[index])

    @staticmethod
    def join(parts: list["Pieces"]) -> "Pieces":
        columns = zip(*((part.faces, part.corners, part.shares) for part in parts), strict=True)
        return Pieces(*(np.concatenate(column) for column in columns))

    def centroids(self) -> Array:
        return (self.corners[:, 0, 3:] + self.corners[:, 1, 3:] + self.corners[:, 2, 3:]) / 3

    def sides(self) -> Array:
        """Lengths of the sides that face each corner."""
        steps = self.corners[:, [1, 2, 0], 3:] - self.corners[:, [2, 0, 1], 3:]
        return np.sqrt(np.einsum("ijk,ijk->ij", steps, steps))

    def bisected(self) -> "Pieces":
        apex, rows = self.sides().argmax(axis=1), np.arange(len(self.faces))
        left, right = (apex + 1) % 3, (apex + 2) % 3
        middle = (self.corners[rows, left] + self.corners[rows, right]) / 2
        corners = np.repeat(self.corners, 2, axis=0)
        corners[2 * rows, left] = corners[2 * rows + 1, right] = middle
        return Pieces(np.repeat(self.faces, 2), corners, np.repeat(self.shares / 2, 2))


def sample_surface(
    surface: Surface,
    resolution: Resolution,
    density: float,
    rng: np.random.Generator,
    *,
    cover: bool = False,
) -> SurfaceSamples:
    """Draw about `density` samples for each square of the local spacing.

    With `cover`, pieces get a whole number of samples and so their exact
    area. That takes more samples, and integrates face-by-face jumps with far less noise.
    """
    faces = whole_faces(surface, resolution, density, rng, _MANY_FACES)
    pieces = subdivide(faces, resolution, min(np.sqrt(12 / density), 1.5))  # about two samples each
    centroids = pieces.centroids()
    areas = pieces.shares * surface.areas[pieces.faces]
    expected = density * areas / resolution.spacing(centroids) ** 2
    if cover:
        whole, small = expected > 0.25, (expected <= 0.25) & (expected > 0)
        whole |= small & (np.count_nonzero(small) <= _SMALL_FACES)
        expected = np.where(whole, np.maximum(np.round(expected), 1), expected)
    order = z_order(centroids).argsort(kind="stable")
    chosen = order[_systematic(expected[order], rng)]

    depth = np.sqrt(rng.random(len(chosen)))
    along = rng.random(len(chosen))
    mix = np.column_stack([1 - depth, depth * along, depth * (1 - along)])
    owners = pieces.faces[chosen]
    barycentric = np.einsum("ij,ijk->ik", mix, pieces.corners[chosen, :, :3])
    points, normals, jacobians = surface.locate(owners, barycentric)
    areas = jacobians * pieces.shares[chosen] / expected[chosen]
    return SurfaceSamples(points, normals, owners, areas)


def whole_faces(
    surface: Surface,
    resolution: Resolution,
    density: float,
    rng: np.random.Generator,
    many: int = 0,
) -> Pieces:
    """Return all faces, or of more than `many` a fair draw where they outnumber the samples."""
    faces, shares = np.arange(len(surface.triangles)), np.ones(len(surface.triangles))
    if len(faces) > many:
        first, second, third = (surface.vertices[column] for column in surface.triangles.T)
        centroids = (first + second + third) / 3
        sizes = np.linalg.norm(first - second, axis=1) + np.linalg.norm(first - third, axis=1)
        chances = np.minimum(1, density * (sizes / resolution.spacing(centroids)) ** 2)
        order = z_order(centroids).argsort()
        faces = order[_systematic(chances[order], rng)]
        shares = 1 / chances[faces]
    barycentric = np.broadcast_to(np.eye(3), (len(faces), 3, 3))
    corners = np.concatenate([barycentric, surface.vertices[surface.triangles[faces]]], axis=2)
    return Pieces(faces, corners, shares)


def subdivide(pieces: Pieces, resolution: Resolution, limit: float) -> Pieces:
    """Bisect until no side is longer than `limit` times the local spacing."""
    done = []
    while len(pieces.faces):
        large = pieces.sides().max(axis=1) > limit * resolution.spacing(pieces.centroids())
        done.append(pieces[~large])
        pieces = pieces[large].bisected()
    return Pieces.join(done)


def _systematic(expected: Array, rng: np.random.Generator) -> Array:
    """Draw each index `expected` times on average, as evenly as possible."""
    totals = np.floor(np.cumsum(expected) + rng.random()).astype(int)
    return np.repeat(np.arange(len(expected)), np.diff(totals, prepend=0))


def z_order(points: Array) -> Array:
    """Return keys that sort points along a Morton curve."""
    shifted = points - points.min(axis=0)
    cells = (shifted * ((2**16 - 1) / shifted.max())).astype(np.int64)
    for shift, mask in _INTERLEAVING:
        cells = (cells | cells << shift) & mask
    return cells[:, 0] | cells[:, 1] << 1 | cells[:, 2] << 2
