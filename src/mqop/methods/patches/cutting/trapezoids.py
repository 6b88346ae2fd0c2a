"""Fill a plane region, known by its outline, with trapezoids.

The outline is any set of directed segments that winds once about the region. A sweep line needs
no order among them, so holes, islands and sides that cancel each other all take the same path.
"""

import numpy as np

from mqop._base.checks import Array
from mqop._base.jit import kernel
from mqop.geometry.search.triples import Vector, cross, dot, minus, row, unit


@kernel()
def fill(sides: Array, counted: int, plane: Array, tolerance: float) -> tuple[Array, Array]:
    """Return the corners and starts of convex polygons that fill an outline in a plane.

    `sides` are ``(m, 2, 3)`` segments, anticlockwise about the plane's normal. Only the first
    `counted` bound the region. The rest are lines that no polygon may cross.
    """
    normal, tails, heads = (plane[0], plane[1], plane[2]), sides[:, 0], sides[:, 1]
    longest, across = 0.0, normal
    for i in range(counted):
        side = cross(normal, minus(row(heads, i), row(tails, i)))
        if dot(side, side) > longest:
            longest, across = dot(side, side), side
    if longest <= tolerance**2:
        return np.empty((0, 3)), np.zeros(1, np.int64)
    across = unit(across)
    along, first = cross(across, normal), row(tails, 0)
    height = dot(first, normal) - plane[3]
    origin = minus(first, (height * normal[0], height * normal[1], height * normal[2]))
    room = 2 * (len(sides) + counted)
    x, y = np.empty(room), np.empty(room)
    for i in range(2 * len(sides)):
        offset = minus(row(heads if i % 2 else tails, i // 2), origin)
        x[i], y[i] = dot(offset, along), dot(offset, across)
    size = _bridge(x, y, counted, 2 * len(sides), tolerance)
    found = _sweep(x[:size], y[:size], 2 * counted, 2 * len(sides), tolerance)
    return _lift(found, origin, along, across, tolerance)


@kernel()
def _bridge(x: Array, y: Array, counted: int, size: int, tolerance: float) -> int:
    """Close the outline, by joining the head of each segment to the nearest tail that is free.

    Neighbouring polygons need not share corners, so a plane that grazes their common side can cross
    it at places far apart. A head within `tolerance` of its tail is moved there. Otherwise a new
    segment is put after the first `size` points. The new number of points is returned.
    """
    order, free = np.argsort(x[: 2 * counted]), np.ones(2 * counted, np.bool_)
    reach, loose = tolerance / 64, counted
    while loose and reach < np.inf:  # the narrowest gaps are closed first
        for rank in range(2 * counted):
            head = order[rank]
            if head % 2 == 0 or not free[head]:
                continue
            least, tail = reach * reach, -1
            for step in (-1, 1):
                at = rank + step
                while 0 <= at < 2 * counted and (x[order[at]] - x[head]) ** 2 < least:
                    other, at = order[at], at + step
                    gap = (x[other] - x[head]) ** 2 + (y[other] - y[head]) ** 2
                    if other % 2 == 0 and free[other] and gap < least:
                        least, tail = gap, other
            if tail >= 0:
                free[head], free[tail], loose = False, False, loose - 1
                if least > tolerance**2:
                    x[size], y[size], x[size + 1], y[size + 1] = x[head], y[head], x[tail], y[tail]
                    size += 2
                else:
                    x[head], y[head] = x[tail], y[tail]
        reach *= 4
    return size


@kernel()
def _sweep(x: Array, y: Array, first_line: int, first_bridge: int, tolerance: float) -> Array:
    """Return rows of left x, right x, and the lower and upper y at the left and then the right.

    Segment i runs from point 2i to point 2i + 1. The points from `first_line` up to `first_bridge`
    are those of lines that bound nothing.
    """
    order, column, columns = np.argsort(x), np.empty(len(x), np.int64), np.empty(len(x))
    last = -1
    for rank in range(len(x)):
        if rank == 0 or x[order[rank]] - columns[last] > tolerance:
            last += 1
            columns[last] = x[order[rank]]
        column[order[rank]] = last
    active, left, right = np.empty(len(x), np.int64), np.empty(len(x)), np.empty(len(x))
    before, now = np.empty(len(x), np.int64), np.empty(len(x), np.int64)
    found = np.empty((len(x), 8))
    rank = alive = count = open_before = 0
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
            if not first_line <= active[i] < first_bridge:
                winding += -1 if active[i] % 2 else 1
            if winding <= 0 or max(left[i + 1] - left[i], right[i + 1] - right[i]) <= tolerance:
                continue
            while match < open_before and found[before[match], 4] < left[i] - tolerance:
                match += 1
            piece = (columns[slab], columns[slab + 1], left[i], left[i + 1], right[i], right[i + 1])
            joins, lost = match < open_before, (0.0, 0.0)
            if joins:
                joins, lost = _continues(found[before[match]], piece, tolerance)
            for end in order[entered : rank if joins else entered]:  # an upright segment parts them
                if column[end ^ 1] == slab:
                    joins &= min(y[end], left[i + 1]) - max(y[end ^ 1], left[i]) <= tolerance
            if joins:
                index, match = before[match], match + 1
                found[index, 1], found[index, 4], found[index, 5] = piece[1], piece[4], piece[5]
                found[index, 6], found[index, 7] = lost
            else:
                if count == len(found):
                    found = _doubled(found)
                index, count = count, count + 1
                for j in range(6):
                    found[index, j] = piece[j]
                found[index, 6] = found[index, 7] = 0.0
            now[open_now], open_now = index, open_now + 1
        before, now, open_before = now, before, open_now
    return found[:count]


@kernel()
def _continues(
    old: Array, new: tuple[float, ...], tolerance: float
) -> tuple[bool, tuple[float, float]]:
    """Say whether two trapezoids, side by side, make one, and what its lower and upper sides lose.

    Each side's loss is the area between it and the outline. It is summed over all joins, since a
    side that follows a curve in short steps would otherwise drift away from it.
    """
    length, joins, lost = new[1] - old[0], True, (0.0, 0.0)
    for j in (2, 3):
        straight = old[j] + (old[1] - old[0]) / length * (new[j + 2] - old[j])
        lost = lost[1], old[j + 4] + (straight - old[j + 2]) * length / 2
        gap = max(abs(straight - old[j + 2]), abs(straight - new[j]), abs(lost[1]) / length)
        joins &= gap <= tolerance / 4
    return joins, lost


@kernel()
def _doubled(table: Array) -> Array:
    larger = np.empty((2 * len(table), table.shape[1]))
    for i in range(len(table)):
        for j in range(table.shape[1]):
            larger[i, j] = table[i, j]
    return larger


@kernel()
def _lift(
    found: Array, origin: Vector, along: Vector, across: Vector, tolerance: float
) -> tuple[Array, Array]:
    corners, starts, v = np.empty((4 * len(found), 3)), np.zeros(len(found) + 1, np.int64), 0
    for i in range(len(found)):
        for at_x, at_y in ((0, 2), (1, 4), (1, 5), (0, 3)):
            if at_y % 2 and found[i, at_y] - found[i, at_y - 1] < tolerance / 4:
                continue  # this end is a point
            for d in range(3):
                corners[v, d] = origin[d] + found[i, at_x] * along[d] + found[i, at_y] * across[d]
            v += 1
        starts[i + 1] = v
    return corners[:v], starts
