"""Take points down a tree of boxes."""

import numpy as np

from mqop._base.checks import Array
from mqop._base.jit import kernel


@kernel()
def descend(
    points: Array,
    lower: Array,
    scales: Array,
    top: Array,
    corners: Array,
    children: Array,
    boxes: Array,
    octants: Array,
) -> None:
    """Move each point on from its entry in `boxes` to a leaf, and count it in that leaf's octant.

    Parameters
    ----------
    points : (n, 3) ndarray
    lower : (3,) ndarray
        The lower corner of the tree.
    scales : (boxes, 3) ndarray
        One over each box's widths.
    top : (3,) ndarray
        The numbers of top boxes along the axes. They come first, in row-major order.
    corners : (boxes, 3) ndarray
        Each box's number along the axes of its level.
    children : (boxes, 8) ndarray
        The box in each octant, or −1.
    boxes : (n,) ndarray
        A box that holds each point, or −1.
    octants : (boxes, 8) ndarray
    """
    for n in range(len(points)):
        box = np.intp(boxes[n])
        if box < 0:
            box = np.intp(0)
            for axis in range(3):
                place = np.intp((points[n, axis] - lower[axis]) * scales[0, axis])
                box = box * top[axis] + min(place, top[axis] - 1)
        while True:
            octant = 0
            for axis in range(3):
                place = (points[n, axis] - lower[axis]) * scales[box, axis] - corners[box, axis]
                octant = 2 * octant + (place >= 0.5)
            if children[box, octant] < 0:
                break
            box = children[box, octant]
        boxes[n] = box
        octants[box, octant] += 1
