"""A volume mesh on which to show a field: inside the domain, and fine enough for the wave."""

from itertools import permutations, product

import numpy as np

from mqop._base.checks import Array
from mqop._base.indexing import first_equal
from mqop.geometry import Domain
from mqop.io.results.field_seams import inner_walls, opened

POINTS_PER_WAVELENGTH = 10
MOST_POINTS = 500_000
_BYTES_PER_POINT = 1500  # measured at the peak of making a cut grid, the costliest kind
_FEWEST_POINTS = 4000
# A grid cut to shape needs more points than a fitted mesh to show the same outline.
_FEWEST_GRID_POINTS = 20_000

_CUBE = np.array(list(product((0, 1), repeat=3)))
_HEXAHEDRON = np.array([0, 4, 6, 2, 1, 5, 7, 3])  # VTK's order of the corners in _CUBE
# Kuhn's six tetrahedra of a cube: the paths along its edges from one corner to the opposite one.
_KUHN = np.array([np.cumsum([0, *order]) for order in permutations((4, 2, 1))])
_EDGES = np.array([(0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3)])  # of a ten-node tetrahedron


def field_mesh(domain: Domain, k: complex, memory: float = np.inf) -> tuple[Array, Array]:
    """Return ``(n, 3)`` points, and ``(m, 4)`` tetrahedra or ``(m, 8)`` hexahedra.

    The mesh is coarser than the wave needs if making it would take more than `memory` bytes. It is
    open along sheets and thin walls, so that no cell blends the fields on their two sides.
    """
    most = int(np.clip(memory / _BYTES_PER_POINT, _FEWEST_GRID_POINTS, MOST_POINTS))
    wave_spacing = 2 * np.pi / (POINTS_PER_WAVELENGTH * abs(k)) if k else np.inf

    def spacing(count: int) -> float:
        return (domain.volume / count) ** (1 / 3)

    size = min(wave_spacing, spacing(_FEWEST_POINTS))
    if mesh := _subdivided_cells(domain, size, most):
        return _compact(*opened(domain, *mesh, None))
    extent = np.ptp(domain.bounds, axis=0)
    is_box = domain.surface is not None and abs(domain.volume / extent.prod() - 1) < 1e-9
    if is_box and inner_walls(domain) is None:
        return _brick(domain.bounds, max(size, spacing(most)), most)
    # Volume over area is half the thickness of a plate and a quarter of the width of a pipe.
    size = min(wave_spacing, spacing(_FEWEST_GRID_POINTS), domain.volume / domain.area / 1.5)
    return _cut_grid(domain, max(size, spacing(most)))


def _subdivided_cells(domain: Domain, size: float, most: int) -> tuple[Array, Array] | None:
    """Split the domain's own tetrahedra, following their curved faces, if it has no other cells."""
    if domain.cells is None:
        return None
    points, blocks = domain.cells
    if {kind for kind, _ in blocks} not in ({"tetra"}, {"tetra10"}):
        return None
    cells = np.concatenate([block for _, block in blocks]).astype(np.int64)
    curved = cells.shape[1] == 10
    # The mean edge of a grid's tetrahedra is 1.26 times the grid's spacing.
    edges = sum(
        np.linalg.norm(points[cells[:, a]] - points[cells[:, b]], axis=1) for a, b in _EDGES
    )
    parts = max(int(np.ceil(np.max(edges) / 6 / (1.26 * size))), 2 if curved else 1)
    if parts > 1 and len(cells) * parts**3 > 6 * most:
        return None
    if parts == 1:
        return _compact(points, _turned_outward(points, cells))
    weights, pieces = _lattice(parts)
    # A new point is known by its corners and their weights, whichever cell it is seen from.
    keys = np.sort(np.where(weights, cells[:, None, :4] * (parts + 1) + weights, 0), axis=2)
    first, numbers = _distinct_rows(keys.reshape(-1, 4))
    shape = weights / parts
    if curved:
        shape = np.hstack([shape * (2 * shape - 1), 4 * shape[:, _EDGES].prod(axis=2)])
    points = (shape @ points[cells]).reshape(-1, 3)[first]
    cells = numbers.reshape(len(cells), -1)[:, pieces].reshape(-1, 4)
    return points, _turned_outward(points, cells)


def _lattice(parts: int) -> tuple[Array, Array]:
    """Return the integer barycentric points of a tetrahedron, and its ``parts**3`` pieces."""
    corners = np.indices((parts,) * 3).reshape(3, -1).T[:, None, None] + _CUBE[_KUHN]
    weights = -np.diff(corners.reshape(-1, 4, 3), axis=2, prepend=parts, append=0)
    weights = weights[(weights >= 0).all(axis=(1, 2))].reshape(-1, 4)
    first, numbers = _distinct_rows(weights)
    return weights[first], numbers.reshape(-1, 4)


def _brick(bounds: Array, size: float, most: int) -> tuple[Array, Array]:
    counts = np.maximum(np.ceil(np.ptp(bounds, axis=0) / size).astype(int), 2)
    while (counts + 1).prod() > 2 * most:  # a thin plate, kept two cells thick
        counts = np.maximum(counts * 3 // 4, 2)
    points, cubes = _cube_corners(np.indices(counts).reshape(3, -1).T, bounds, counts)
    return points, cubes[:, _HEXAHEDRON]


def _cut_grid(domain: Domain, size: float) -> tuple[Array, Array]:
    """Keep a grid's tetrahedra inside the domain, and draw the outermost points onto the wall."""
    counts = np.ceil(np.ptp(domain.bounds, axis=0) / size).astype(int)
    points, cubes = _cube_corners(_cubes_touching(domain, counts), domain.bounds, counts)
    cells = _turned_outward(points, cubes[:, _KUHN].reshape(-1, 4))
    inside = domain.contains(points)
    near = (domain.distance(points) < size)[cells].any(axis=1)
    kept = inside[cells].sum(axis=1) == 4
    kept[near] = domain.contains(sum(points[corner] for corner in cells[near].T) / 4)

    exposed = np.zeros(len(points), bool)
    exposed[cells[kept]] = True
    exposed &= ~inside | (np.bincount(cells[kept].ravel(), minlength=len(points)) < 24)
    on_wall, normals, _ = domain.closest(points[exposed])
    if domain.surface is None:
        # A cloud knows the wall only as the tangent plane at its nearest point.
        height = np.sum((points[exposed] - on_wall) * normals, axis=1, keepdims=True)
        on_wall = points[exposed] - (height + 1e-3 * size) * normals
    # Rounding, or the corner of a cloud, may leave a point outside still.
    moved = np.flatnonzero(exposed)[landed := domain.contains(on_wall)]
    points[moved] = on_wall[landed]
    inside[moved] = True

    points, cells = opened(domain, points, cells[kept & inside[cells].all(axis=1)], size)
    cells = cells[_volumes(points, cells) > 1e-6 * size**3]
    return _compact(points, cells)


def _cubes_touching(domain: Domain, counts: Array) -> Array:
    """Return the indices of the cubes in or at the domain, without visiting the empty ones."""
    step = np.ptp(domain.bounds, axis=0) / counts
    cubes = np.zeros((1, 3), int)
    for level in reversed(range(int(counts.max()).bit_length())):
        cubes = (cubes[:, None] + (_CUBE << level)).reshape(-1, 3)
        cubes = cubes[(cubes < counts).all(axis=1)]
        half = step * 2**level / 2
        centers = domain.bounds[0] + cubes * step + half
        touching = domain.contains(centers)
        touching[~touching] = domain.distance(centers[~touching]) <= np.linalg.norm(half)
        cubes = cubes[touching]
    return cubes


def _cube_corners(cubes: Array, bounds: Array, counts: Array) -> tuple[Array, Array]:
    codes = np.ravel_multi_index(tuple((cubes[:, None] + _CUBE).reshape(-1, 3).T), counts + 1)
    codes, numbers = np.unique(codes, return_inverse=True)
    indices = np.unravel_index(codes, counts + 1)
    axes = (np.linspace(bounds[0, i], bounds[1, i], counts[i] + 1)[indices[i]] for i in range(3))
    return np.column_stack([*axes]), numbers.reshape(-1, 8)


def _distinct_rows(rows: Array) -> tuple[Array, Array]:
    """Return one index for each distinct row, and each row's place among those."""
    return np.unique(first_equal(rows), return_inverse=True)


def _volumes(points: Array, cells: Array) -> Array:
    a, b, c = (points[cells[:, i]] - points[cells[:, 0]] for i in (1, 2, 3))
    return np.einsum("ij,ij->i", np.cross(a, b), c) / 6


def _turned_outward(points: Array, cells: Array) -> Array:
    return np.where(_volumes(points, cells)[:, None] < 0, cells[:, [1, 0, 2, 3]], cells)


def _compact(points: Array, cells: Array) -> tuple[Array, Array]:
    used = np.zeros(len(points), bool)
    used[cells] = True
    return points[used], (np.cumsum(used) - 1)[cells]
