"""Tell the edges that lie on a crease from those between the facets of a curved wall."""

import numpy as np

from mqop._base.checks import Array
from mqop.geometry.indexing import components
from mqop.geometry.vectors import dot

# Between the 36° of a pipe with ten facets and the 45° of a chamfer.
SHARP = np.radians(40)
# The irregular triangles of a coarsely meshed pipe bend by up to this much here and there.
_CERTAIN = np.radians(65)
# At a smaller bend the field's exponent is within 5% of a flat wall's.
_SLIGHT = np.radians(8)
# A facet is exactly plane in a CAD export, and only roughly so in an unstructured mesh.
_COPLANAR = np.radians([0.5, 4])
# The bends to both sides of a facet's edge are at least this share of its own. The last bend of a
# fillet is half of the others.
_LIKENESS = 0.25
_BORDERS = 8


def real_bends(bends: Array, faces: Array, ends: Array, directions: Array) -> Array:
    """Return a mask of the edges at which the wall really bends.

    A shallow bend is a facet's if the wall goes on bending in the same way to both sides of it. It
    is not real either if it leads nowhere: creases close up or end on other creases.

    Parameters
    ----------
    bends : (E,) ndarray
        The interior angle less π.
    faces, ends : (E, 2) ndarray
        The two faces and the two vertices of each edge.
    directions : (E, 3) ndarray
        Unit vectors along the edges.
    """
    size = np.abs(bends)
    real = size > _SLIGHT
    doubtful = np.flatnonzero(real & (size < _CERTAIN))
    if not len(doubtful):
        return real
    verdicts = [_judge(doubtful, bends, faces, directions, level) for level in _COPLANAR]
    found = np.zeros((3, len(bends)), bool)
    found[:, doubtful] = verdicts[0]
    found[0, doubtful] |= verdicts[1][0]
    edges = np.flatnonzero(real & ~found[0])
    _, on_curve, framed = found[:, edges]
    shallow = size[edges] < SHARP
    certain = ~shallow & ~on_curve
    # The irregular triangles of a curved wall offer many shallow paths from one rim to another.
    touches = np.isin(ends[edges], ends[edges[certain]]) & (framed | ~(shallow & on_curve))[:, None]
    real[:] = False
    real[edges] = _held(touches.ravel(), framed, ends[edges], directions[edges], bends[edges])
    return real


def _judge(
    doubtful: Array, bends: Array, faces: Array, directions: Array, coplanar: float
) -> Array:
    """Join nearly coplanar faces into plates, and compare each edge with its plates' borders.

    The rows say whether it is a facet's edge, whether both plates have gentle borders, and
    whether both have sharp ones.
    """
    size = np.abs(bends)
    plates = components(int(faces.max()) + 1, *faces[size < coplanar].T)[faces]
    soft = np.flatnonzero((size >= coplanar) & (size < SHARP))
    others = _borders(plates, soft, size, plates[doubtful])
    pairs = plates.min(axis=1) * (int(plates.max()) + 1) + plates.max(axis=1)
    own = doubtful[:, None, None]
    # The share of each edge's own bend that a border of its plates adds in the same direction.
    shares = bends[others] / bends[own] * dot(directions[others], directions[own]) ** 2
    shares *= (others >= 0) & (pairs[others] != pairs[own])
    amid = np.zeros(len(bends), bool)
    amid[doubtful] = (shares.clip(0).sum(axis=2) > _LIKENESS).all(axis=1)
    # The first and last edges of a row of facets have such a neighbour to one side only.
    beside = ((shares > _LIKENESS) & amid[others]).any(axis=(1, 2)) & (size[doubtful] < SHARP)
    framed = np.isin(plates[doubtful], plates[size >= SHARP]).all(axis=1)
    return np.array([amid[doubtful] | beside, (others[:, :, 0] >= 0).all(axis=1), framed])


def _borders(plates: Array, soft: Array, size: Array, wanted: Array) -> Array:
    """Return, for each wanted plate, an edge of each of its strongest soft borders; -1 pads."""
    distinct, rows = np.unique(wanted, return_inverse=True)
    plate, other, edge = plates[soft].ravel(), plates[soft, ::-1].ravel(), np.repeat(soft, 2)
    chosen = np.flatnonzero(np.isin(plate, distinct))
    pairs = plate[chosen] * (int(plates.max()) + 1) + other[chosen]
    chosen = chosen[np.unique(pairs, return_index=True)[1]]
    chosen = chosen[np.lexsort((-size[edge[chosen]], plate[chosen]))]
    plate, edge = plate[chosen], edge[chosen]
    rank = np.arange(len(plate)) - np.searchsorted(plate, plate)
    table = np.full((len(distinct), _BORDERS), -1)
    top = rank < _BORDERS
    table[np.searchsorted(distinct, plate[top]), rank[top]] = edge[top]
    return table[rows.reshape(wanted.shape)]


def _held(anchored: Array, framed: Array, ends: Array, directions: Array, bends: Array) -> Array:
    """Return the edges that are left when those with a free end are removed, again and again.

    Ends 2e and 2e + 1 belong to edge e. An end is held if it is `anchored` or has a smooth
    continuation. Between `framed` plates, which have sharp edges of their own as the sides of a
    hipped roof do, any other such edge holds it.
    """
    vertices = ends.ravel()
    order = np.argsort(vertices, kind="stable")
    a = np.concatenate([order[:-gap] for gap in range(1, _BORDERS)])
    b = np.concatenate([order[gap:] for gap in range(1, _BORDERS)])
    meet = vertices[a] == vertices[b]
    a, b = np.r_[a[meet], b[meet]], np.r_[b[meet], a[meet]]
    leaving = (directions[:, None] * [[1], [-1]]).reshape(-1, 3)
    ratio = bends[a // 2] / bends[b // 2]
    smooth = (-dot(leaving[a], leaving[b]) > np.cos(SHARP)) & (ratio > 0.5) & (ratio < 2)
    holds = ~anchored[a] & (smooth | (framed[a // 2] & framed[b // 2]))
    a, b = a[holds], b[holds]

    supports = np.bincount(a, minlength=len(vertices)) + anchored
    held_by: list[list[int]] = [[] for _ in bends]
    for end, edge in zip(a.tolist(), (b // 2).tolist(), strict=True):
        held_by[edge].append(end)
    kept = np.ones(len(bends), bool)
    free = (np.flatnonzero(supports == 0) // 2).tolist()
    while free:
        if kept[edge := free.pop()]:
            kept[edge] = False
            supports[held_by[edge]] -= 1
            free += [end // 2 for end in held_by[edge] if not supports[end]]
    return kept
