"""Sort the polygons that bound some air into its connected parts.

Two polygons bound the same part if one can be seen from the other through the air. So each casts
rays, until every group of polygons is a closed surface. This needs no shared corners, and keeps
apart the two sides of a sheet and parts that only touch.
"""

import numpy as np

from mqop._base.checks import Array
from mqop._base.inner_arrays import argsort, empty, full, zeros
from mqop._base.jit import inner, kernel
from mqop.geometry.search.polygons import distance_to_polygon, through_polygon
from mqop.geometry.search.triples import OBLIQUE, Vector, add, cross, dot, minus, row, unit
from mqop.methods.patches.cutting.polygons import NONE, Polygons, measure

_MOST_ROUNDS = 32
_OPEN, _SOLID, _CLOSED = range(3)  # the states of a group, from a few polygons to a whole part
# A group is solid if it is this many tolerances thick, and its skew is below this share of its
# volume. That share is one for a ring, and two for two strips that face each other.
_THINNEST, _SKEW = 0.5, 0.25
# It is closed if it leaks no more than a crack right across it that is this many tolerances wide,
# and no more than this many times the whole surface. A greater leak may lead to another group.
_CRACK, _INHERITED = 4, 4
_ROUNDING = 1e-3  # in tolerances: the width of a crack that counts as none
_SHEET = -0.99  # the cosine between the normals of a sheet's two sides is below this
_OUTERMOST = 0.9  # a ray starts at most this share of the way from a centroid to a corner
_GOLDEN = (5**0.5 - 1) / 2

Measured = tuple[Array, ...]  # the points, starts, normals, areas and centroids of `Polygons`


def connected_parts(polygons: Polygons, tolerance: float) -> list[Polygons]:
    """Return the surface of each part.

    Parts that cannot be told apart stay together, and air that is too thin to trace joins the
    nearest part. Only polygons narrower than the tolerance may be left out.
    """
    labels = _label(polygons.points, polygons.starts, polygons.normals, tolerance)
    return [polygons[np.flatnonzero(labels == label)] for label in range(labels.max() + 1)]


@kernel()
def _label(points: Array, starts: Array, normals: Array, tolerance: float) -> Array:
    areas, centroids = measure(points, starts, normals)
    surface = points, starts, normals, areas, centroids
    count, reaches, widths = len(areas), zeros(len(areas)), empty(len(areas))
    for i in range(count):
        for j in range(starts[i], starts[i + 1]):
            offset = minus(row(points, j), row(centroids, i))
            reaches[i] = max(reaches[i], np.sqrt(dot(offset, offset)))
        widths[i] = areas[i] / (tolerance * reaches[i])
    roots = zeros(count, np.int64)
    inherited = _INHERITED * _judge(roots, surface, reaches, 0.0, tolerance)[1]
    for i in range(count):
        roots[i], inherited = i, inherited + abs(areas[i]) * (widths[i] <= 1)
    states = full(count, _OPEN)
    for turn in range(_MOST_ROUNDS):
        # A solid that leaks can only lead to another such solid, or to an open group, which casts.
        casters, size, widest, leaking = empty(count, np.int64), 0, 0.0, 0
        for i in range(count):
            leaking += states[i] == _SOLID
        for i in range(count):
            if states[roots[i]] <= (_SOLID if leaking > 1 else _OPEN) and widths[i] > 1:
                casters[size], size, widest = i, size + 1, max(widest, widths[i])
        if widest <= _CRACK:
            break
        ray = _aim(centroids, casters[:size], turn) if turn % 2 and size > 3 else direction(turn)
        hits = cast(surface, casters[:size], ray, turn, tolerance)[0]
        for r in range(size):
            if hits[r] != NONE:
                roots[_root(roots, casters[r])] = _root(roots, hits[r])
        for i in range(count):
            roots[i] = _root(roots, i)
        states = _judge(roots, surface, reaches, inherited, tolerance)[0]

    labels, parts, rest = full(count, NONE), 0, NONE
    for i in range(count):
        if states[i] == _SOLID and rest != NONE:
            labels[i] = rest
        elif states[i] != _OPEN:
            labels[i], parts, rest = parts, parts + 1, parts if states[i] == _SOLID else rest
    for i in range(count):
        if labels[roots[i]] == NONE and widths[i] > 1:
            least, labels[roots[i]], point = np.inf, 0, row(centroids, i)
            for j in range(count if parts > 1 else 0):
                gap = minus(row(centroids, j), point)
                if states[roots[j]] != _OPEN and dot(gap, gap) < (least + reaches[j]) ** 2:
                    distance = distance_to_polygon(point, points, starts[j], starts[j + 1])
                    if distance < least:
                        least, labels[roots[i]] = distance, labels[roots[j]]
    for i in range(count):
        labels[i] = labels[roots[i]]
    return labels


@inner()
def _root(roots: Array, i: int) -> int:
    while roots[i] != i:
        roots[i] = roots[roots[i]]
        i = roots[i]
    return i


@inner()
def _judge(
    roots: Array, surface: Measured, reaches: Array, inherited: float, tolerance: float
) -> tuple[Array, float]:
    """Return the state of each group, and the largest leak.

    A closed surface has ``∮ n = 0`` and ``∮ x nᵀ = V·I``. The skew is the error in the second, and
    the leak is the area that would explain both errors.
    """
    _, _, normals, areas, centroids = surface
    sums, sizes = zeros((len(roots), 4, 3)), zeros((len(roots), 2))
    for i in range(len(roots)):
        r = roots[i]
        offset = minus(row(centroids, i), row(centroids, r))
        sizes[r, 0] += areas[i]
        sizes[r, 1] = max(sizes[r, 1], np.sqrt(dot(offset, offset)) + reaches[i])
        for d in range(3):
            sums[r, 3, d] += areas[i] * normals[i, d]
            for e in range(3):
                sums[r, e, d] += areas[i] * normals[i, d] * offset[e]
    states, largest = full(len(roots), _OPEN), 0.0
    for r in range(len(roots)):
        if roots[r] == r:
            volume, leak, skew = (sums[r, 0, 0] + sums[r, 1, 1] + sums[r, 2, 2]) / 3, 0.0, 0.0
            for d in range(3):
                leak = max(leak, abs(sums[r, 3, d]))
                for e in range(3):
                    skew = max(skew, abs(sums[r, e, d] - volume * (d == e)))
            leak, crack = max(leak, skew / sizes[r, 1]), tolerance * sizes[r, 1]
            if skew < _SKEW * volume and volume > _THINNEST * tolerance * sizes[r, 0] / 2:
                closed = leak < min(_CRACK * crack, inherited + _ROUNDING * crack)
                states[r] = _CLOSED if closed else _SOLID
            largest = max(largest, leak)
    return states, largest


@inner()
def direction(turn: int) -> Vector:
    """Return a term of Roberts's sequence, whose first terms spread evenly over a hemisphere."""
    height, angle = (0.5 + 0.7548776662 * turn) % 1, 2 * np.pi * 0.5698402910 * (turn + 1)
    radius = np.sqrt(1 - height * height)
    return radius * np.cos(angle), radius * np.sin(angle), height


@inner()
def _aim(centroids: Array, casters: Array, turn: int) -> Vector:
    """Return a random direction that is spread as the casters are, and so runs along a needle."""
    total = add((0.0, 0.0, 0.0), 1e-100, direction(turn))
    for r in range(1, len(casters)):
        step = minus(row(centroids, casters[r]), row(centroids, casters[r - 1]))
        total = add(total, np.sin((r + _MOST_ROUNDS * turn + 0.0) ** 2), step)
    return unit(total)


@inner()
def cast(
    surface: Measured, casters: Array, ray: Vector, turn: int, tolerance: float
) -> tuple[Array, Array]:
    """Return the polygon through which a ray from each caster leaves the air, if that is certain,
    and the ray's length. Each `turn` starts the rays from other points.

    All rays are parallel, so that sorting them along one axis finds those that meet a polygon.
    """
    points, starts, normals, _, centroids = surface
    u = unit(cross(ray, OBLIQUE))
    v, size, base = cross(ray, u), len(casters), row(points, 0)
    origins, keys = empty((size, 3)), empty(size)
    for r in range(size):
        i = casters[r]
        corner = starts[i] + (turn + i) % (starts[i + 1] - starts[i])
        share = _OUTERMOST * ((_GOLDEN * (turn + i * i)) % 1.0)
        for d in range(3):
            origins[r, d] = (1 - share) * centroids[i, d] + share * points[corner, d] - base[d]
        keys[r] = dot(row(origins, r), u)
    order = argsort(keys)
    xs, ys = empty(size), empty(size)
    for rank in range(size):
        xs[rank], ys[rank] = keys[order[rank]], dot(row(origins, order[rank]), v)
    hits, exits, entries = full(size, NONE), full(size, np.inf), full(size, np.inf)
    for j in range(len(normals)):
        facing = dot(row(normals, j), ray)
        x0, x1, y0, y1 = np.inf, -np.inf, np.inf, -np.inf
        for corner in range(starts[j], starts[j + 1]):
            offset = minus(row(points, corner), base)
            x, y = dot(offset, u), dot(offset, v)
            x0, x1, y0, y1 = min(x0, x), max(x1, x), min(y0, y), max(y1, y)
        rank, top = 0, size
        while rank < top:
            middle = (rank + top) // 2
            rank, top = (middle + 1, top) if xs[middle] < x0 else (rank, middle)
        for at in range(rank, size):
            if xs[at] > x1:
                break
            r = order[at]
            if ys[at] < y0 or ys[at] > y1 or casters[r] == j:
                continue
            start = (origins[r, 0] + base[0], origins[r, 1] + base[1], origins[r, 2] + base[2])
            if np.isnan(through_polygon(start, ray, points, starts[j], starts[j + 1])):
                continue
            sign = -1.0 if dot(row(normals, casters[r]), ray) > 0 else 1.0
            gap = dot(minus(row(centroids, j), start), row(normals, j))
            distance = sign * gap / facing
            if abs(gap) <= tolerance:
                if dot(row(normals, j), row(normals, casters[r])) > _SHEET:
                    entries[r] = -np.inf
            elif distance > 0 and sign * facing < 0:
                entries[r] = min(entries[r], distance + tolerance / abs(facing))
            elif 0 < distance < exits[r]:
                hits[r], exits[r] = j, distance
    for r in range(size):
        if entries[r] < exits[r]:
            hits[r] = NONE
    return hits, exits
