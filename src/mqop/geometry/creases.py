"""Tell the real edges of a wall from the edges between the facets of a curved one."""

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
_COPLANAR = np.radians(0.5)
# The bends to both sides of a facet's edge are at least this share of its own. The last bend of a
# fillet is half of the others.
_LIKENESS = 0.3
_BORDERS = 8


def creases(bends: Array, faces: Array, ends: Array, directions: Array) -> Array:
    """Return a mask of the edges at which the wall really bends.

    A shallow bend is a facet's if the wall goes on bending in the same way to both sides of it. It
    is not real either if it leads nowhere: real edges close up or end on other edges.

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
    plates = components(int(faces.max()) + 1, *faces[size < _COPLANAR].T)[faces]
    soft = np.flatnonzero((size >= _COPLANAR) & (size < SHARP))
    others = _borders(plates, soft, size, plates[doubtful])
    pairs = plates.min(axis=1) * (int(plates.max()) + 1) + plates.max(axis=1)
    own = doubtful[:, None, None]
    alike = bends[others] / bends[own] * dot(directions[others], directions[own]) ** 2 > _LIKENESS
    alike &= (others >= 0) & (pairs[others] != pairs[own])

    amid = np.zeros(len(bends), bool)
    amid[doubtful] = alike.any(axis=2).all(axis=1)
    # The first and last edges of a row of facets have such a neighbour to one side only.
    facet = amid[doubtful] | (alike & amid[others]).any(axis=(1, 2))
    shallow = size[doubtful] < SHARP
    real[doubtful[facet & shallow]] = False
    on_curve = (others >= 0).any(axis=2).all(axis=1)
    return _prune(real, doubtful[shallow | on_curve], ends)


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


def _prune(real: Array, removable: Array, ends: Array) -> Array:
    """Remove removable edges that have a free end, until there are none."""
    degree = np.bincount(ends[real].ravel(), minlength=int(ends.max()) + 1)
    removable = removable[real[removable]]
    while (free := (degree[ends[removable]] == 1).any(axis=1)).any():
        real[removable[free]] = False
        np.subtract.at(degree, ends[removable[free]], 1)
        removable = removable[~free]
    return real
