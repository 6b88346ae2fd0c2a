"""Choose well-separated points from a crowd of candidates."""

import numpy as np

from mqop._base.checks import Array
from mqop._base.jit import kernel


@kernel(fastmath=True)
def _farthest_first(axes: Array, count: int) -> Array:
    x, y, z = axes[0], axes[1], axes[2]
    gaps = np.full(len(x), 1e300)
    chosen = np.zeros(count, np.int64)
    for step in range(1, count):
        last = chosen[step - 1]
        px, py, pz = x[last], y[last], z[last]
        for j in range(len(x)):
            gaps[j] = min(gaps[j], (x[j] - px) ** 2 + (y[j] - py) ** 2 + (z[j] - pz) ** 2)
        widest = -1.0
        for j in range(len(x)):
            if gaps[j] > widest:
                widest, chosen[step] = gaps[j], j
    return chosen


def spread(points: Array, count: int) -> Array:
    """Return at most `count` of the points, each as far as can be from those before it."""
    if len(points) <= count:
        return points
    return points[_farthest_first((points - points[0]).T.copy(), count)]


@kernel(fastmath=True)
def keep_apart(points: Array, radii: Array, most: int) -> Array:
    """Return the indices of up to `most` points, taken in order, skipping any that has an
    already taken one within its radius."""
    kept = np.empty(most, np.int64)
    x, y, z = np.empty(most), np.empty(most), np.empty(most)
    count = 0
    for i in range(len(points)):
        if count == most:
            break
        px, py, pz, reach = points[i, 0], points[i, 1], points[i, 2], radii[i] ** 2
        crowd = 0
        for j in range(count):
            crowd += (x[j] - px) ** 2 + (y[j] - py) ** 2 + (z[j] - pz) ** 2 < reach
        if not crowd:
            kept[count], x[count], y[count], z[count] = i, px, py, pz
            count += 1
    return kept[:count]
