"""Weld loose triangles, before the union and after it."""

import numpy as np

from mqop._base.checks import Array
from mqop._base.indexing import first_equal
from mqop.geometry.indexing import edges_of, open_ends, side_ends
from mqop.geometry.mesh.junctions import conform
from mqop.geometry.mesh.repeats import retriangulated_copies
from mqop.geometry.rooms.thinning import loops_of
from mqop.geometry.search.kd_tree import representatives
from mqop.geometry.surface import Surface
from mqop.geometry.vectors import norm

# Mending the drawing may tilt a face by this many radians. More would spoil its offset.
_STRAIGHT = 1e-3
# If what is left of the thickness does not weld shut, the tolerance is raised by these factors.
_BOLDER = (1, 3, 10, 30)
# Welding may lose strips as wide as the tolerance and this many sizes long in all. If it loses
# more, it has swallowed a thin plate.
_LOST_LENGTH = 100.0


def mended(points: Array, triangles: Array, tolerance: float, crack: float) -> tuple[Array, Array]:
    """Return distinct faces that hang together where they touch, and the source of each.

    All vertices are welded within `tolerance`, which makes a sheet of a plate thinner than that,
    and those on open edges within `crack`.
    """
    target = representatives(points, tolerance)
    loose = np.unique(target[open_ends(triangles)])
    joined = np.arange(len(points))
    joined[loose] = loose[representatives(points[loose], crack)]
    sources = np.arange(len(triangles))
    triangles, sources = conform(points, joined[target][triangles], sources, tolerance, _STRAIGHT)
    kept = first_equal(np.sort(triangles, axis=1)) == np.arange(len(triangles))
    if kept.any():
        kept[kept] = ~retriangulated_copies(points, triangles[kept])
    return triangles[kept], sources[kept]


def stitched(
    corners: Array, sheet: Array, sizes: Array, tolerance: float, weld: float
) -> tuple[Array, Array, Array] | None:
    """Weld ``(m, 3, 3)`` corners into a closed surface and its sheets, if that can be done.

    The corners of faces with greater `sizes` stay where they are, so that walls remain flat.
    Faces that were up to `weld` apart may leave holes as wide where they meet.

    Returns
    -------
    points : (3m, 3) ndarray
    triangles : (n, 3) ndarray
    rows : (n,) ndarray
        The row of `corners` that each triangle came from.
    """
    order, rows = np.argsort(-sizes, kind="stable"), np.arange(len(corners))
    points, sheet = corners[order].reshape(-1, 3), sheet[order]
    # Welding alone keeps the drawn planes, so holes are capped only if that fails.
    for widest in dict.fromkeys([0.0, weld]):
        for gap in tolerance * np.array(_BOLDER):
            welded = representatives(points, gap).reshape(-1, 3)
            walls, wall_rows = conform(points, welded[~sheet], rows[~sheet], gap)
            kept = _uncancelled(walls)
            if Surface(points, walls[~kept]).areas.sum() > _LOST_LENGTH * tolerance:
                break
            if kept.any() and (capped := _capped(points, walls[kept], widest)):
                sheets, sheet_rows = conform(points, welded[sheet], rows[sheet], gap)
                sources = np.r_[wall_rows[kept][capped[1]], sheet_rows]
                return points, np.concatenate([capped[0], sheets]), order[sources]
    return None


def _uncancelled(triangles: Array) -> Array:
    """Return a mask of the faces that are left when equal and opposite ones cancel."""
    first = first_equal(np.sort(triangles, axis=1))
    a, b, c = triangles.T
    turn = np.sign(b - a) * np.sign(c - b) * np.sign(c - a)
    agrees = np.flatnonzero(np.bincount(first, turn)[first] * turn > 0)
    kept = np.zeros(len(triangles), bool)
    kept[agrees[np.unique(first[agrees], return_index=True)[1]]] = True
    return kept


def _capped(points: Array, triangles: Array, widest: float) -> tuple[Array, Array] | None:
    """Return a closed surface and a source for each face, unless a hole is wider than `widest`.

    It is closed if as many sides run along each edge one way as the other.
    """
    start, end = side_ends(triangles)
    edges, way = edges_of(triangles)[0], np.sign(end - start)
    sides = np.flatnonzero(np.bincount(edges, way)[edges] * way > 0)
    sides = sides[np.unique(edges[sides], return_index=True)[1]]
    beside = dict(zip(start[sides].tolist(), sides // 3, strict=True))
    caps = [
        (loop[0], loop[i], loop[i + 1])
        for loop in loops_of(end[sides], start[sides])
        for i in range(1, len(loop) - 1)
    ]
    fans = np.array(caps, np.intp).reshape(-1, 3)
    longest = norm(points[fans] - points[np.roll(fans, 1, axis=1)]).max(axis=1)
    if (2 * Surface(points, fans).areas >= widest * longest).any():
        return None
    sources = [*range(len(triangles)), *(beside.get(cap[1], 0) for cap in caps)]
    triangles = np.concatenate([triangles, fans])
    start, end = side_ends(triangles)
    if np.bincount(edges_of(triangles)[0], np.sign(end - start)).any():
        return None
    return triangles, np.array(sources)
