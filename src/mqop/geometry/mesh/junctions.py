"""Make triangles meet corner to corner, without moving a vertex."""

import numpy as np

from mqop._base.checks import Array
from mqop.geometry.indexing import edges_of, side_ends
from mqop.geometry.vectors import dot, norm

# Each round halves the vertices along an edge, so this is ample. It ends the rare cycle among
# vertices that are only just farther apart than the tolerance.
_ROUNDS = 40
# Splitting a needle may make another, whose split brings the first back. From this round on, ever
# thinner needles pass, so that the stouter of the two remains.
_PATIENCE = 20
# A needle's corner lies on the opposite side only if both other angles are below this, in radians.
# Otherwise it is a true triangle with one short side.
_SLENDER = 0.1


def conform(
    points: Array,
    triangles: Array,
    sources: Array,
    tolerance: float,
    bend: float = np.pi,
    needles: bool = True,
    sheets: Array | None = None,
) -> tuple[Array, Array]:
    """Return triangles with no T-junction on an open edge and no needle, and the source of each.

    Both faults are a vertex within `tolerance` of an edge. Every triangle on that edge is split
    there, which leaves a closed surface closed and leaves nothing of a needle. A T-junction stays
    if the split would turn a part of its edge by more than `bend` radians, and needles stay
    unless `needles` is true. If `sheets` is a mask of the sources, the T-junctions are sought
    wherever those faces meet others, and not on open edges.
    """
    for done in range(_ROUNDS):
        sound = (triangles != np.roll(triangles, 1, axis=1)).all(axis=1)
        triangles, sources = triangles[sound], sources[sound]
        if not len(triangles):
            break
        edge = edges_of(triangles)[0]
        stops = np.full(len(edge), -1)
        on_rim = np.bincount(edge)[edge] % 2 == 1
        searches = [(on_rim, on_rim)]
        if sheets is not None:
            inner = sheets[sources].repeat(3)
            searches = [(inner, np.ones_like(inner)), (~inner, inner)]
        for sides, vertices in (
            *(_junctions(points, triangles, *masks, tolerance, bend) for masks in searches),
            _needles(points, triangles, tolerance * needles * min(1, 0.5 ** (done - _PATIENCE))),
        ):
            stops[edge[sides]] = vertices
        if (stops < 0).all():
            break
        triangles, sources = split_sides(triangles, sources, stops[edge].reshape(-1, 3))
    sound = (triangles != np.roll(triangles, 1, axis=1)).all(axis=1)
    return triangles[sound], sources[sound]


def _needles(points: Array, triangles: Array, tolerance: float) -> tuple[Array, Array]:
    """Return the longest side of each needle, and the corner that lies on it."""
    sides = points[np.roll(triangles, -1, axis=1)] - points[triangles]
    lengths = norm(sides)
    heights = norm(np.cross(sides[:, 0], sides[:, 1])) / lengths.max(axis=1)
    faces = np.flatnonzero(heights < np.minimum(tolerance, _SLENDER * lengths.min(axis=1)))
    longest = lengths[faces].argmax(axis=1)
    return 3 * faces + longest, triangles[faces, (longest + 2) % 3]


def _junctions(
    points: Array, triangles: Array, split: Array, ends: Array, tolerance: float, bend: float
) -> tuple[Array, Array]:
    """Return those of the sides in the mask `split` that hold an end of one in the mask `ends`.

    Also return these vertices. The ones nearest to the middles of their sides come last.
    """
    from scipy.spatial import KDTree

    sides, loose = np.flatnonzero(split), np.unique(np.compress(ends, side_ends(triangles), axis=1))
    if not (len(sides) and len(loose)):
        return sides[:0], sides[:0]
    start, end = (vertices[sides] for vertices in side_ends(triangles))
    chords = points[end] - points[start]
    near = KDTree(points[loose]).query_ball_point(points[start] + chords / 2, norm(chords) / 2)
    rows = np.repeat(np.arange(len(sides)), [len(found) for found in near])
    vertices = loose[np.concatenate(near).astype(np.intp)]
    offsets, chords = points[vertices] - points[start[rows]], chords[rows]
    along = dot(offsets, chords) / dot(chords, chords)
    off = norm(offsets - along[:, None] * chords)
    on = (off <= tolerance) & (np.arctan2(off, np.minimum(along, 1 - along) * norm(chords)) < bend)
    found = np.flatnonzero(on & (vertices != start[rows]) & (vertices != end[rows]))
    found = found[np.argsort(-np.abs(along[found] - 0.5))]
    return sides[rows[found]], vertices[found]


def split_sides(triangles: Array, sources: Array, stops: Array) -> tuple[Array, Array]:
    """Split each side at its vertex in the ``(F, 3)`` array `stops`, unless that is -1."""
    while len(faces := np.flatnonzero((stops >= 0).any(axis=1))):
        turn = ((stops[faces] >= 0).argmax(axis=1)[:, None] + [0, 1, 2]) % 3
        a, b, c = np.take_along_axis(triangles[faces], turn, axis=1).T
        ab, bc, ca = np.take_along_axis(stops[faces], turn, axis=1).T
        none = np.full(len(faces), -1)
        triangles = np.concatenate([triangles, np.column_stack([ab, b, c])])
        stops = np.concatenate([stops, np.column_stack([none, bc, none])])
        triangles[faces], stops[faces] = np.column_stack([a, ab, c]), np.c_[none, none, ca]
        sources = np.r_[sources, sources[faces]]
    return triangles, sources
