"""Compiled construction of a hierarchy of boxes around triangles.

Node i has the box ``boxes[i]`` (lower, then upper corner). With ``links[i] = (first, count)`` it is
a leaf that holds `count` faces from `first`, or has the children `first` and ``first + 1`` if
`count` is zero. A row of `faces` holds a corner and the two sides from it. A row of `bulges`, which
is empty for a flat surface, holds those of the three sides and a bound on the whole face's.
"""

import math

import numpy as np

from mqop._base.checks import Array
from mqop._base.inner_arrays import empty
from mqop._base.jit import kernel

_LEAF = 4
# Below this depth the faces are halved by count, so that no tree is twice as deep.
DEPTH = 48

Tree = tuple[Array, Array, Array]  # the boxes, links and faces


@kernel()
def build(extents: Array, order: Array, boxes: Array, links: Array) -> int:
    """Fill in the tree for faces with ``(F, 6)`` boxes, and return the number of nodes.

    `extents` and `order` are permuted together, into the order of the leaves.
    """
    depths = empty(len(links), np.int64)
    links[0, 0], links[0, 1], depths[0] = 0, len(order), 0
    node, used = 0, 1
    while node < used:
        first, count = links[node, 0], links[node, 1]
        axis, widest, middle = 0, -1.0, 0.0
        for d in range(3):
            lower, upper, least, most = math.inf, -math.inf, math.inf, -math.inf
            for i in range(first, first + count):
                lower, upper = min(lower, extents[i, d]), max(upper, extents[i, d + 3])
                center = extents[i, d] + extents[i, d + 3]
                least, most = min(least, center), max(most, center)
            boxes[node, d], boxes[node, d + 3] = lower, upper
            if most - least > widest:
                axis, widest, middle = d, most - least, (least + most) / 2
        if count > _LEAF:
            left = 0
            for i in range(first, first + count):
                if extents[i, axis] + extents[i, axis + 3] < middle:
                    j = first + left
                    order[i], order[j] = order[j], order[i]
                    for d in range(6):
                        extents[i, d], extents[j, d] = extents[j, d], extents[i, d]
                    left += 1
            if left == 0 or left == count or depths[node] > DEPTH:
                left = count // 2
            links[used, 0], links[used, 1] = first, left
            links[used + 1, 0], links[used + 1, 1] = first + left, count - left
            depths[used] = depths[used + 1] = depths[node] + 1
            links[node, 0], links[node, 1] = used, 0
            used += 2
        node += 1
    return used


@kernel()
def fit_discs(tree: Tree, bulges: Array, discs: Array) -> None:
    """Fill in the normal, height, half thickness and radius of a disc around each node.

    Its axis passes through the centre of the box. A slanted wall fills little of its box, so boxes
    alone leave thousands of faces to be tried for a point far from a fine mesh.
    """
    boxes, links, faces = tree
    spans = empty((len(links), 2), np.int64)
    for node in range(len(links) - 1, -1, -1):
        first, count = links[node, 0], links[node, 1]
        start, stop = (first, first + count) if count else (spans[first, 0], spans[first + 1, 1])
        spans[node, 0], spans[node, 1] = start, stop
        nx = ny = nz = 0.0
        for i in range(start, stop):
            nx += faces[i, 4] * faces[i, 8] - faces[i, 5] * faces[i, 7]
            ny += faces[i, 5] * faces[i, 6] - faces[i, 3] * faces[i, 8]
            nz += faces[i, 3] * faces[i, 7] - faces[i, 4] * faces[i, 6]
        size = math.sqrt(nx * nx + ny * ny + nz * nz)
        nx, ny, nz = (nx / size, ny / size, nz / size) if size > 1e-100 else (0.0, 0.0, 1.0)
        low, high, widest, slack = math.inf, -math.inf, 0.0, 1e-12
        for i in range(start, stop):
            slack = max(slack, bulges[i, 9] if len(bulges) else 0.0)
            for j in range(0, 9, 3):
                x = faces[i, j] + (j > 0) * faces[i, 0] - (boxes[node, 0] + boxes[node, 3]) / 2
                y = faces[i, j + 1] + (j > 0) * faces[i, 1] - (boxes[node, 1] + boxes[node, 4]) / 2
                z = faces[i, j + 2] + (j > 0) * faces[i, 2] - (boxes[node, 2] + boxes[node, 5]) / 2
                height = x * nx + y * ny + z * nz
                low, high = min(low, height), max(high, height)
                widest = max(widest, x * x + y * y + z * z - height * height)
        discs[node, 0], discs[node, 1], discs[node, 2] = nx, ny, nz
        discs[node, 3], discs[node, 4] = (low + high) / 2, (high - low) / 2 + slack
        discs[node, 5] = math.sqrt(widest) + slack
