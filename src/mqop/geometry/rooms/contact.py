"""Tell whether the shells of a closed surface touch or cross."""

import numpy as np

from mqop._base.checks import Array
from mqop.geometry.indexing import consecutive
from mqop.geometry.rooms.parts import find_parts
from mqop.geometry.rooms.thickening import thicken
from mqop.geometry.search.bvh import BoundingVolumeHierarchy
from mqop.geometry.surface import Surface
from mqop.geometry.vectors import norm

# Faces that are too large to be cleared by their centres are quartered, up to this many times and
# while there are fewer than this many. Past that, the union is the quicker test.
_QUARTERINGS, _MOST_DOUBTFUL = 4, 50_000
_QUARTERS = np.array([[0, 3, 5], [1, 4, 3], [2, 5, 4], [3, 4, 5]])


def shells_touch(
    points: Array, triangles: Array, shells: Array, tolerance: float, weld: float
) -> bool:
    """Say whether any two shells come within `weld`, or within twice the tolerance."""
    shells = consecutive(shells)
    largest = shells == np.bincount(shells).argmax()
    others = consecutive(shells[~largest])
    # Any two of the other shells differ in some bit of their numbers.
    splits = [(triangles[largest], triangles[~largest])]
    for bit in range(int(others.max()).bit_length()):
        mask = (others >> bit) % 2 == 1
        splits.append((triangles[~largest][mask], triangles[~largest][~mask]))
    if all(_clearly_apart(points, *split, weld + 2 * tolerance) for split in splits):
        return False
    shell = thicken(find_parts(points, triangles, shells, tolerance, weld), tolerance, weld, False)
    return shell.solid.num_tri() != len(shell.triangles)


def _clearly_apart(points: Array, first: Array, second: Array, reach: float) -> bool:
    """Say whether a ball around each of the first triangles shows it to be clear of the second."""
    tree, corners = BoundingVolumeHierarchy(Surface(points, second)), points[first]
    for _ in range(_QUARTERINGS + 1):
        centers = corners.mean(axis=1)
        radii = norm(corners - centers[:, None]).max(axis=1) + reach
        corners = corners[np.abs(tree.nearest(centers, radii.max())[2]) <= radii]
        if not 0 < len(corners) <= _MOST_DOUBTFUL:
            break
        nodes = np.concatenate([corners, (corners + np.roll(corners, -1, axis=1)) / 2], axis=1)
        corners = nodes[:, _QUARTERS].reshape(-1, 3, 3)
    return not len(corners)
