"""The nodes of a lattice's rows: grid points inside the domain, and samples of its wall."""

from collections.abc import Iterator

import numpy as np

from mqop._base.checks import Array
from mqop.geometry import Domain
from mqop.geometry.sampling.gauss import GaussSamples, gauss_samples
from mqop.geometry.sampling.resolution import Resolution
from mqop.geometry.search.kd_tree import KDTree
from mqop.geometry.vectors import dot, norm
from mqop.methods.least_squares.octree import Octree
from mqop.methods.least_squares.sampling import Seeds, wall_features
from mqop.methods.narrow_data import INSIDE, source_varies
from mqop.model import Helmholtz
from mqop.model.free_field import FreeField
from mqop.operators.lattice.layout import Lattice

_WALL_DENSITY = 2.0  # nodes for each square of the spacing
_FRESH = 0.8  # of the spacing, which gives the check other nodes
_OFF_WALL = 0.05  # of the grid's step: a grid point nearer to the wall is left to the wall's nodes
_WIDEST_GAP, _SPARSE = 0.55, 1.3  # in steps; and the spacings between the nodes that fill one
_CHUNK = 2**15  # grid points at a time, which bounds the temporaries of the problem's functions
# Data that the lattice cannot follow leave a large residual nearby, which must be integrated well,
# or its noise drives waves. So nodes are up to this many times closer there, and thin out slowly.
_FINEST, GROWTH = 12, 0.25
_WIDEST = 2.5  # spacings: away from all that, large pieces of the wall carry efficient rules
_NEIGHBOURS, _SAME_WALL = 7, 0.9  # samples to compare with, and the least cosine of their normals
# A change is a jump if it keeps most of its size through so many halvings, and is not this faint.
_HALVINGS, _KEPT, _FAINTEST = 4, 0.75, 0.01


def grid_points(domain: Domain, lattice: Lattice, planes: range) -> Iterator[tuple[Array, Array]]:
    """Yield the grid points inside the domain, a few planes at a time.

    With the ``(n, 3)`` points come their ``(r, 4)`` runs along z: x, y, the first z and the length.
    """
    _, lines, depth = lattice.grid_shape
    count, gap = max(_CHUNK // (lines * depth), 1), _OFF_WALL * lattice.step
    for start in range(planes.start, planes.stop, count):
        shape = min(count, planes.stop - start), lines, depth
        places = np.indices(shape).reshape(3, -1).T + np.array([start, 0, 0])
        points = lattice.grid_origin + lattice.step * places
        inside = domain.signed_distance(points, gap) < -gap
        edges = np.diff(inside.reshape(shape).astype(np.int8), axis=2, prepend=0, append=0)
        (x, y, first), last = np.nonzero(edges == 1), np.nonzero(edges == -1)[2]
        yield points[inside], np.column_stack([start + x, y, first, last - first])


def gap_nodes(domain: Domain, lattice: Lattice) -> tuple[Array, Array]:
    """Return points, with their volumes, that halve a wide gap between a wall and the grid.

    Where a wall runs along the grid's planes, a residual can otherwise hide in that whole layer.
    """
    wall, s = wall_samples(domain, _SPARSE * lattice.spacing, Seeds()), lattice.step
    across = np.arange(len(wall.areas)), np.abs(wall.normals).argmax(axis=1)
    places = ((wall.points - lattice.grid_origin) / s * np.sign(wall.normals))[across]
    gaps = (places - _OFF_WALL) % 1 + _OFF_WALL
    points = wall.points - s * gaps[:, None] / 2 * wall.normals
    kept = (gaps > _WIDEST_GAP) & (np.abs(wall.normals[across]) > _SAME_WALL)
    kept[kept] = domain.contains(points[kept])
    return points[kept], (s * gaps / 2 * wall.areas)[kept]


def rough_places(problem: Helmholtz, spacing: float, free: FreeField) -> Seeds:
    """Return the places of the wall with jumps in the data, narrow data, or a source nearby."""
    seeds = wall_features(problem, spacing) + _jumps(problem, spacing)
    if len(poles := free.positions):
        feet = problem.domain.closest(poles)[0]
        seeds += Seeds(feet, GROWTH * norm(feet - poles))
    return seeds


def wall_samples(domain: Domain, spacing: float, rough: Seeds, seed: int = 0) -> GaussSamples:
    """Return a quadrature of the wall, which is finer near the `rough` places."""
    assert domain.surface is not None
    resolution = Resolution(_WIDEST * spacing, rough.points, rough.spacings, GROWTH)
    return gauss_samples(domain.surface, resolution, spacing, _WALL_DENSITY, seed)


def fresh_nodes(
    problem: Helmholtz, lattice: Lattice, rough: Seeds, seed: int
) -> tuple[tuple[Array, Array], GaussSamples]:
    """Return points inside with their volumes, and a quadrature of the wall, that no fit uses."""
    domain = problem.domain
    # A large grid samples k as densely as the search for narrow features would.
    if source_varies(problem) or domain.volume < INSIDE / 4 * lattice.step**3:
        octree = Octree.around_features(problem)
    else:
        octree = Octree(domain.bounds[0], domain.diameter)
    inside = octree.sample(domain, 0, np.random.default_rng([seed, lattice.size]), check=True)
    return inside, wall_samples(domain, _FRESH * lattice.spacing, rough, seed + 1)


def _jumps(problem: Helmholtz, spacing: float) -> Seeds:
    """Find where the condition jumps within a wall, by bisecting between neighbouring samples."""
    domain, walls = problem.domain, problem.walls
    if not walls.vary_within_faces and (len(walls.conditions) == 1 or domain.kind == "box"):
        return Seeds()
    wall = wall_samples(domain, spacing, Seeds())

    def data(points: Array, normals: Array, faces: Array) -> Array:
        a, b, g = problem.coefficients(points, normals, faces)
        return np.column_stack([a, b / spacing, g]) / np.hypot(abs(a), abs(b) / spacing)[:, None]

    values = data(wall.points, wall.normals, wall.faces)
    scales = np.array([1, 1, np.abs(values[:, 2]).max() or 1])

    def change(first: Array, second: Array) -> Array:
        return (np.abs(first - second) / scales).max(axis=1)

    seeds = Seeds()
    for others in KDTree(wall.points).query(wall.points, _NEIGHBOURS)[1].T[1:]:
        sizes = change(values, values[others])
        (some,) = np.nonzero(
            (sizes > _FAINTEST) & (dot(wall.normals, wall.normals[others]) > _SAME_WALL)
        )
        pairs = np.array([some, others[some]])
        ends, at_ends, sizes = wall.points[pairs], values[pairs], sizes[some]
        for _ in range(_HALVINGS if len(some) else 0):
            middles, *on_wall = domain.closest(ends.mean(axis=0))
            at_middles = data(middles, *on_wall)
            halves = np.array([change(end, at_middles) for end in at_ends])
            moved = halves.argmin(axis=0), np.arange(len(middles))
            ends[moved], at_ends[moved] = middles, at_middles
            kept = halves.max(axis=0) > _KEPT * sizes
            ends, at_ends, sizes = ends[:, kept], at_ends[:, kept], sizes[kept]
            if not len(sizes):
                break
        seeds += Seeds(ends.mean(axis=0), spacing / (1 + (_FINEST - 1) * sizes.clip(max=1)))
    return seeds
