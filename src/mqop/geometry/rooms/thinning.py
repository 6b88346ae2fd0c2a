"""Take the thickness away again from the faces around the air."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from manifold3d import Manifold, triangulate

from mqop._base.checks import Array
from mqop.geometry.indexing import grouped, pair_sides, side_ends, sums
from mqop.geometry.rooms.parts import Parts
from mqop.geometry.rooms.thickening import RIM, Shell, faces_of
from mqop.geometry.search.kd_tree import KDTree
from mqop.geometry.vectors import dot, norm, tangents

# Planes that meet at a small angle put their common point far away, where the faces may have
# ended. No vertex moves more than this many thicknesses to reach it.
_FARTHEST = 50.0
# Planes within about 0.1° of each other are one plane, tilted by the rounding of a file's digits.
_SAME_NORMAL = 1e-6
# A diagonal of a face ten times as long as wide crosses an edge this many thicknesses away from
# the corner that it ends in.
_SLIDE = 20.0
# Distances below this are the rounding of float64.
EXACT = 1e-13


def thinned(
    parts: Parts, shell: Shell, solids: Sequence[Manifold], tolerance: float
) -> tuple[Array, Array, Array]:
    """Return the closed surface of some spaces, moved onto the faces of the drawing.

    Returns
    -------
    points : (n, 3) ndarray
        Not yet welded. The two sides of a sheet now coincide, and its rim has no area.
    triangles : (m, 3) ndarray
        They face out of the spaces.
    faces : (m,) ndarray
        For each triangle, a face of the shell that is in the same facet.
    """
    meshes = [faces_of(solid) for solid in solids]
    starts = np.cumsum([0, *(len(mesh[0]) for mesh in meshes)])
    points = np.concatenate([mesh[0] for mesh in meshes])
    triangles = np.concatenate([mesh[1] + at for mesh, at in zip(meshes, starts, strict=False)])
    faces = np.concatenate([mesh[2] for mesh in meshes])
    distances, nearest = KDTree(shell.points).query(points)
    made = distances > EXACT
    moved = parts.points[shell.origin[nearest]]
    if made.any():
        vertices, normals, offsets = _planes(parts, shell, triangles, faces)
        rows = made[vertices]
        vertices = (np.cumsum(made) - 1)[vertices[rows]]
        moved[made], free = _projected(points[made], vertices, normals[rows], offsets[rows], shell)
        _draw_to_corners(moved, np.flatnonzero(made), free, shell.thickness, tolerance)
        _level(parts, shell, moved, triangles, faces, made)
    return moved, *_retriangulated(shell, points, moved, triangles, faces, made, tolerance)


def _planes(
    parts: Parts, shell: Shell, triangles: Array, faces: Array
) -> tuple[Array, Array, Array]:
    """Return vertices, each with the unit normal and the offset of a plane that it belongs on."""
    anchors = parts.points[shell.origin[shell.triangles[faces, 0]]]
    vertices, normals = triangles.ravel(), shell.normals[faces].repeat(3, axis=0)
    offsets = dot(normals, anchors.repeat(3, axis=0))
    # A vertex on an edge between two facets of a piece stays on it, even if they lie in one plane.
    first, second, _ = pair_sides(triangles)
    f, g = faces[first // 3], faces[second // 3]
    across = parts.neighbour.reshape(-1, 3)[shell.source[f]] // 3 == shell.source[g, None]
    across &= ((shell.role[f] == shell.role[g]) & (shell.role[f] != RIM))[:, None]
    rows, side = np.nonzero(across & (shell.facet[f] != shell.facet[g])[:, None])
    source = shell.source[f[rows]]
    a, b = (parts.points[parts.triangles[source, (side + i) % 3]] for i in (0, 1))
    beside = np.cross(b - a, parts.normals[source])
    beside /= np.linalg.norm(beside, axis=1, keepdims=True)
    start, end = (ends[first[rows]] for ends in side_ends(triangles))
    along = dot(beside, a)
    return np.r_[vertices, start, end], np.r_[normals, beside, beside], np.r_[offsets, along, along]


def _projected(
    points: Array, vertices: Array, normals: Array, offsets: Array, shell: Shell
) -> tuple[Array, Array]:
    """Move each point the least way onto all its planes, in the sense of least squares.

    Also return the ``(n, 3, 3)`` projectors onto the directions in which the planes leave it free.
    """
    values, axes = np.linalg.eigh(sums(vertices, normals[:, :, None] * normals[:, None]))
    usable = values > _SAME_NORMAL * values[:, 2:]
    # The second pass removes the rounding that nearly parallel planes amplify.
    for _ in range(2):
        pull = sums(vertices, normals * (offsets - dot(normals, points[vertices]))[:, None])
        steps = np.einsum("nij,ni->nj", axes, pull) / np.where(usable, values, np.inf)
        steps[np.abs(steps) > _FARTHEST * shell.thickness] = 0
        points = points + np.einsum("nij,nj->ni", axes, steps)
    return points, np.einsum("nij,nj,nkj->nik", axes, ~usable, axes)


def _draw_to_corners(
    points: Array, rows: Array, free: Array, thickness: float, tolerance: float
) -> None:
    """Slide the points in `rows` onto a corner nearby, where their planes leave them free to.

    Such a point is away from the corner only because the faces were thick.
    """
    sliding = free.any(axis=(1, 2))
    rows, free = rows[sliding], free[sliding]
    corners = np.delete(points, rows, axis=0)
    if len(rows) and len(corners):
        steps = corners[KDTree(corners).query(points[rows])[1]] - points[rows]
        near = norm(steps) < _SLIDE * thickness
        near &= norm(steps - dot(free, steps[:, None])) < tolerance
        points[rows[near]] += steps[near]


def _level(
    parts: Parts, shell: Shell, points: Array, triangles: Array, faces: Array, made: Array
) -> None:
    """Put each `made` point exactly on its largest facet, so that no compromise bends a wall."""
    sources = shell.source[faces]
    sizes = np.bincount(parts.facet, parts.areas)[parts.facet[sources]]
    order = np.argsort(-sizes * (shell.role[faces] != RIM), kind="stable")
    vertices, first = np.unique(triangles[order], return_index=True)
    vertices, face = vertices[made[vertices]], faces[order[first[made[vertices]] // 3]]
    offsets = points[vertices] - parts.points[shell.origin[shell.triangles[face, 0]]]
    points[vertices] -= dot(offsets, shell.normals[face])[:, None] * shell.normals[face]


def _retriangulated(
    shell: Shell,
    thick: Array,
    thin: Array,
    triangles: Array,
    faces: Array,
    made: Array,
    tolerance: float,
) -> tuple[Array, Array]:
    """Triangulate anew each facet that the union has cut, since moving may have folded it.

    A vertex that the union made is left out if only two facets meet there, on a straight edge.
    """
    facets = shell.facet[faces]
    count = facets.max() + 1
    meetings = np.unique(triangles * count + facets[:, None]) // count
    needed = ~made | (np.bincount(meetings, minlength=len(thin)) > 2)
    cut = np.bincount(facets, made[triangles].any(axis=1))[facets] > 0
    found, sources = [triangles[~cut]], [faces[~cut]]
    first, second, _ = pair_sides(triangles)
    apart = facets[first // 3] != facets[second // 3]
    sides = np.r_[first[apart], second[apart]]
    sides = sides[cut[sides // 3]]
    start, end = (ends[sides] for ends in side_ends(triangles))
    across, along = tangents(-shell.normals[faces[sides // 3]])
    for rows in grouped(facets[sides // 3]):
        face, frame = faces[sides[rows[0]] // 3], np.array([across[rows[0]], along[rows[0]]]).T
        loops = [loop[needed[loop]] for loop in loops_of(start[rows], end[rows])]
        if loops := [loop for loop in loops if len(loop) > 2]:
            found.append(_filled(loops, thick, thin, frame, tolerance))
            sources.append(np.full(len(found[-1]), face))
    return np.concatenate(found), np.concatenate(sources)


def _filled(loops: list[Array], thick: Array, thin: Array, frame: Array, tolerance: float) -> Array:
    """Return triangles that fill plane loops of vertices, anticlockwise in a ``(3, 2)`` frame.

    The thick loops are tried first, since the thin ones touch themselves along every sheet.
    """
    vertices = np.concatenate(loops)
    if len(vertices) == 3:
        return vertices[None]
    best, least = vertices, np.inf
    for points, blur in ((thick, EXACT), (thin, tolerance / 2)):
        triangles = vertices[triangulate([points[loop] @ frame for loop in loops], blur, False)]
        plane = thin[triangles] @ frame @ [1, 1j]
        sides = plane[:, [1, 2, 0]] - plane
        heights = (sides[:, 0].conj() * sides[:, 1]).imag / (np.abs(sides).max(axis=1) + EXACT)
        if (fold := -heights.min(initial=0.0)) < least:
            best, least = triangles, fold
        if least < tolerance / 2:
            break
    return best


def loops_of(start: Array, end: Array) -> list[Array]:
    """Return the loops of vertices that directed edges form."""
    onward = defaultdict(list)
    for a, b in zip(start.tolist(), end.tolist(), strict=True):
        onward[a].append(b)
    loops = []
    for vertex in list(onward):
        loop = []
        while onward[vertex]:
            loop.append(vertex)
            vertex = onward[vertex].pop()
        if loop:
            loops.append(np.array(loop))
    return loops
