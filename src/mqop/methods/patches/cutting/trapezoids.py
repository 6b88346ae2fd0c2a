"""Fill a plane region, known by its outline, with trapezoids.

The outline is any set of directed segments that winds once about the region. A sweep line needs
no order among them, so holes, islands and sides that cancel each other all take the same path.
"""

import numpy as np

from mqop._base.checks import Array
from mqop._base.inner_arrays import argsort, empty, zeros
from mqop._base.jit import inner, kernel
from mqop.geometry.search.triples import add, cross, dot, minus, row, unit

_FLUSH = 0.25  # in tolerances: how far a trapezoid's side may lie from the outline
# A trapezoid is its left and right x, its lower and upper y at the left and then at the right, and
# the areas between the outline and its lower and upper sides.
Trapezoid = tuple[float, ...]


def fill(sides: Array, counted: int, plane: Array, tolerance: float) -> tuple[Array, Array]:
    """Return the corners and starts of convex polygons that fill an outline in a plane.

    `sides` are ``(m, 2, 3)`` segments, anticlockwise about the plane's normal. Only the first
    `counted` bound the region. The rest are lines that no polygon may cross.
    """
    return fill_all(sides, np.array([[0, counted, len(sides)]]), plane[None], tolerance)[:2]


def fill_all(
    sides: Array, outlines: Array, planes: Array, tolerance: float
) -> tuple[Array, Array, Array]:
    """Work as `fill` does in each of n planes, and also return the plane of each polygon.

    Each row of `outlines` says where its sides begin, and where its lines begin and end.
    """
    room = len(sides)
    while (found := _fill(sides, outlines, planes, tolerance, room))[3]:
        room *= 4
    return found[:3]


@kernel()
def _fill(
    sides: Array, outlines: Array, planes: Array, tolerance: float, room: int
) -> tuple[Array, Array, Array, bool]:
    """The last result says that `room` was too few polygons."""
    corners, starts = empty((4 * room, 3)), zeros(room + 1, np.int64)
    owners, ends, n = empty(room, np.int64), sides.reshape(2 * len(sides), 3), 0
    for owner in range(len(planes)):
        first, normal = 2 * outlines[owner, 0], row(planes, owner)
        lines, size = 2 * outlines[owner, 1] - first, 2 * outlines[owner, 2] - first
        longest, across = 0.0, normal
        for i in range(first, first + lines, 2):
            side = cross(normal, minus(row(ends, i + 1), row(ends, i)))
            if dot(side, side) > longest:
                longest, across = dot(side, side), side
        if longest <= tolerance**2:
            continue
        across = unit(across)
        along, tail = cross(across, normal), row(ends, first)
        origin = add(tail, planes[owner, 3] - dot(tail, normal), normal)
        x, y = empty(2 * size), empty(2 * size)
        for i in range(size):
            offset = minus(row(ends, first + i), origin)
            x[i], y[i] = dot(offset, along), dot(offset, across)
        bridged = _bridge(x, y, lines // 2, size, tolerance)
        for found in _sweep(x[:bridged], y[:bridged], lines, size, tolerance):
            if n == room:
                return corners, starts, owners, True
            v = starts[n]
            for at_x, at_y in ((0, 2), (1, 4), (1, 5), (0, 3)):
                if at_y % 2 == 0 or found[at_y] - found[at_y - 1] >= _FLUSH * tolerance:
                    corner = add(add(origin, found[at_x], along), found[at_y], across)
                    (corners[v, 0], corners[v, 1], corners[v, 2]), v = corner, v + 1
            owners[n], starts[n + 1], n = owner, v, n + 1
    return corners[: starts[n]], starts[: n + 1], owners[:n], False


@inner()
def _bridge(x: Array, y: Array, counted: int, size: int, tolerance: float) -> int:
    """Close the outline, by joining the head of each segment to the nearest tail that is free.

    Neighbouring polygons need not share corners, so a plane that grazes their common side can cross
    it at places far apart. A head within `tolerance` of its tail is moved there. Otherwise a new
    segment is put after the first `size` points. The new number of points is returned.
    """
    order, joined = argsort(x[: 2 * counted]), zeros(2 * counted, np.bool_)
    reach, loose = _FLUSH * tolerance, counted
    while loose and reach < np.inf:  # the narrowest gaps are closed first
        for rank in range(2 * counted):
            head = order[rank]
            if head % 2 == 0 or joined[head]:
                continue
            least, tail = reach * reach, -1
            for step in (-1, 1):
                at = rank + step
                while 0 <= at < 2 * counted and (x[order[at]] - x[head]) ** 2 < least:
                    other, at = order[at], at + step
                    gap = (x[other] - x[head]) ** 2 + (y[other] - y[head]) ** 2
                    if other % 2 == 0 and not joined[other] and gap < least:
                        least, tail = gap, other
            if tail >= 0:
                joined[head], joined[tail], loose = True, True, loose - 1
                if least > tolerance**2:
                    x[size], y[size], x[size + 1], y[size + 1] = x[head], y[head], x[tail], y[tail]
                    size += 2
                else:
                    x[head], y[head] = x[tail], y[tail]
        reach *= 2
    return size


@inner()
def _sweep(x: Array, y: Array, lines: int, bridges: int, tolerance: float) -> list[Trapezoid]:
    """Return the trapezoids within segments, of which the i-th runs from point 2i to point 2i + 1.

    The points from `lines` up to `bridges` are those of lines that bound nothing.
    """
    order, column, columns = argsort(x), empty(len(x), np.int64), empty(len(x))
    last = -1
    for rank in range(len(x)):
        if rank == 0 or x[order[rank]] - columns[last] > tolerance:
            last += 1
            columns[last] = x[order[rank]]
        column[order[rank]] = last
    active, left, right = empty(len(x), np.int64), empty(len(x)), empty(len(x))
    before, now = empty(len(x), np.int64), empty(len(x), np.int64)
    found: list[Trapezoid] = []
    rank = alive = open_before = 0
    for slab in range(last):
        entered = rank
        while rank < len(x) and column[order[rank]] == slab:
            active[alive] = order[rank]
            alive, rank = alive + 1, rank + 1
        size = 0
        for i in range(alive):  # drop the segments that have ended, and sort the rest upward
            a, b = active[i], active[i] ^ 1
            if column[b] <= slab:
                continue
            slope = (y[b] - y[a]) / (columns[column[b]] - columns[column[a]])
            y0 = y[a] + slope * (columns[slab] - columns[column[a]])
            y1 = y[a] + slope * (columns[slab + 1] - columns[column[a]])
            j = size
            while j and left[j - 1] + right[j - 1] > y0 + y1:
                active[j], left[j], right[j] = active[j - 1], left[j - 1], right[j - 1]
                j -= 1
            active[j], left[j], right[j] = a, y0, y1
            size += 1
        alive, winding, open_now, match = size, 0, 0, 0
        for i in range(alive - 1):
            if not lines <= active[i] < bridges:
                winding += -1 if active[i] % 2 else 1
            if winding <= 0 or max(left[i + 1] - left[i], right[i + 1] - right[i]) <= tolerance:
                continue
            while match < open_before and found[before[match]][4] < left[i] - tolerance:
                match += 1
            x0, x1 = columns[slab], columns[slab + 1]
            piece = both = (x0, x1, left[i], left[i + 1], right[i], right[i + 1], 0.0, 0.0)
            joins = match < open_before
            if joins:
                both, gap = _joined(found[before[match]], piece)
                joins = gap <= _FLUSH * tolerance
            for end in order[entered : rank if joins else entered]:  # an upright segment parts them
                if column[end ^ 1] == slab:
                    joins &= min(y[end], left[i + 1]) - max(y[end ^ 1], left[i]) <= tolerance
            if joins:
                found[before[match]], now[open_now], match = both, before[match], match + 1
            else:
                now[open_now] = len(found)
                found.append(piece)
            open_now += 1
        before, now, open_before = now, before, open_now
    return found


@inner()
def _joined(old: Trapezoid, new: Trapezoid) -> tuple[Trapezoid, float]:
    """Return the trapezoid that stands for two side by side, and how far it is from the outline.

    The areas that it loses are summed over all joins, since a side that follows a curve in short
    steps would otherwise drift away from it.
    """
    length, gap, lost = new[1] - old[0], 0.0, (0.0, 0.0)
    for j in (2, 3):
        straight = old[j] + (old[1] - old[0]) / length * (new[j + 2] - old[j])
        lost = lost[1], old[j + 4] + (straight - old[j + 2]) * length / 2
        gap = max(gap, abs(straight - old[j + 2]), abs(straight - new[j]), abs(lost[1]) / length)
    return (old[0], new[1], old[2], old[3], new[4], new[5], lost[0], lost[1]), gap
