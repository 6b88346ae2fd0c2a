"""Open a mesh of tetrahedra along sheets and thin walls, across which a field jumps."""

import numpy as np

from mqop._base.checks import Array
from mqop._base.indexing import first_equal
from mqop.geometry import Domain, Surface
from mqop.geometry.indexing import components, consecutive
from mqop.geometry.partition import OPEN, SHEET
from mqop.geometry.search.bvh import BoundingVolumeHierarchy
from mqop.geometry.vectors import dot

_FACES = np.array([[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]])
_MIDDLE = np.full((1, 3), 1 / 3)
# A point this near to a sheet, as a share of the diameter, is on it.
_ON = 1e-6
# A point on a seam moves this share of the way to the centre of a cell: too little to see, and
# enough for the field to be that of the cell's side.
_NUDGE = 5e-3
# Two walls whose normals are more than 120° apart are the two sides of a plate.
_BACK_TO_BACK = -0.5
# The far side of a plate is sought this share of a segment beyond its end, which may lie on it.
_BEYOND = 0.05


def inner_walls(domain: Domain) -> Surface | None:
    """Return the inner faces that are walls, or that become walls if a condition names them."""
    if domain.partition is None:
        return None
    kinds = domain.face_kinds()
    walls = kinds == SHEET
    for _, faces in domain.members:
        walls[faces] |= kinds[faces] == OPEN
    return domain.all_faces().subset(walls) if walls.any() else None


def opened(domain: Domain, points: Array, cells: Array, size: float | None) -> tuple[Array, Array]:
    """Return the mesh with a copy of each point on a wall for each side of that wall.

    A mesh that follows the walls has no `size`. Otherwise that is the spacing of its grid, and
    the corners of cells that reach through a wall are drawn onto it.
    """
    sheets = inner_walls(domain)
    on_seam = np.zeros(len(points), bool)
    if sheets is not None:
        on_seam = BoundingVolumeHierarchy(sheets).nearest(points, _ON * domain.diameter)[0] >= 0
    hidden, near, far = _hidden_corners(domain, sheets, points, cells, size)
    on_seam[cells.ravel()[hidden]] = True
    if not on_seam.any():
        return points, cells

    # Of the corners at one point, those that hang together without crossing a seam share a copy.
    rows = np.flatnonzero(on_seam[cells].any(axis=1))
    slots = (4 * np.arange(len(rows))[:, None] + np.argsort(cells[rows]))[:, _FACES].reshape(-1, 3)
    vertices = cells[rows].ravel()
    passable = ~on_seam[vertices[slots]].all(axis=1)
    twins = slots[first_equal(vertices[slots])]
    corners = (4 * rows[:, None] + np.arange(4)).ravel()
    a, b = slots[passable].ravel(), twins[passable].ravel()
    is_hidden = np.isin(corners, hidden)
    alike = is_hidden[a] == is_hidden[b]
    seam = on_seam[vertices]
    corners, copy = corners[seam], consecutive(components(len(seam), a[alike], b[alike])[seam])
    first = corners[np.unique(copy, return_index=True)[1]]
    original = cells.ravel()[first]

    targets = points.copy()
    targets[cells.ravel()[hidden]] = far
    copies = targets[original]
    copies[copy[np.searchsorted(corners, hidden)]] = near
    copies += _NUDGE * (_eyes(domain, points, cells[first // 4]) - copies)
    outside = ~domain.contains(copies)
    copies[outside] = domain.closest(copies[outside])[0]
    cells = cells.flatten()
    cells[corners] = len(points) + copy
    points, cells = np.concatenate([points, copies]), cells.reshape(-1, 4)
    # Where walls meet, a few cells reach through a second one.
    return points, np.delete(cells, _hidden_corners(domain, sheets, points, cells, size)[0] // 4, 0)


def _eyes(domain: Domain, points: Array, cells: Array) -> Array:
    """Return the centre of each cell or, if that is in a wall, the nearest point of the domain."""
    eyes = points[cells].mean(axis=1)
    outside = ~domain.contains(eyes)
    on_wall, normals, _ = domain.closest(eyes[outside])
    eyes[outside] = on_wall - _ON * domain.diameter * normals
    return eyes


def _hidden_corners(
    domain: Domain, sheets: Surface | None, points: Array, cells: Array, size: float | None
) -> tuple[Array, Array, Array]:
    """Find the corners of a grid's cells that a sheet or a plate hides from the cells' centres.

    Returns
    -------
    corners : (n,) ndarray
        Indices of ``cells.ravel()``.
    near, far : (n, 3) ndarray
        Each corner's projections onto the two sides of the wall.
    """
    found = [(np.empty(0, np.intp), np.empty((0, 3)), np.empty((0, 3)))]
    for surface in (sheets, domain.surface):
        if size is not None and surface is not None:
            tree = BoundingVolumeHierarchy(surface)
            # Of an edge that crosses a wall, one end is within a spacing of it.
            faces, places, _ = tree.nearest(points, size)
            close = faces >= 0
            if surface is not sheets:
                # Most shapes have no plate, which a look behind the nearest walls shows quickly.
                feet, normals, _ = surface.locate(faces[close], places[close])
                behind = tree.first_hits(feet + _ON * size * normals, feet + 2 * size * normals)[0]
                facing = dot(surface.locate(behind, _MIDDLE)[1], normals)
                if not ((behind >= 0) & (facing < _BACK_TO_BACK)).any():
                    continue
            rows = np.flatnonzero(close[cells].any(axis=1))
            corners = (4 * rows[:, None] + np.arange(4)).ravel()
            starts = _eyes(domain, points, cells[rows]).repeat(4, axis=0)
            ends = points[cells.ravel()[corners]]
            crossing, near, far = _crossings(surface, tree, starts, ends, surface is not sheets)
            found.append((corners[crossing], near, far))
    corners, near, far = map(np.concatenate, zip(*found, strict=True))
    return corners, near, far


def _crossings(
    surface: Surface, tree: BoundingVolumeHierarchy, starts: Array, ends: Array, solid: bool
) -> tuple[Array, Array, Array]:
    """Return the segments that pass through a wall, and their ends projected onto its sides."""
    faces, hits = tree.first_hits(starts, ends)
    rows = np.flatnonzero(faces >= 0)
    starts, ends, faces, hits = starts[rows], ends[rows], faces[rows], hits[rows]
    normals = surface.locate(faces, _MIDDLE)[1]
    near = ends - dot(ends - hits, normals)[:, None] * normals
    if not solid:
        return rows, near, near
    faces, hits = tree.first_hits(hits + _ON * (ends - starts), ends + _BEYOND * (ends - starts))
    opposite = surface.locate(faces, _MIDDLE)[1]
    far = ends - dot(ends - hits, opposite)[:, None] * opposite
    plate = (faces >= 0) & (dot(normals, opposite) < _BACK_TO_BACK)
    return rows[plate], near[plate], far[plate]
