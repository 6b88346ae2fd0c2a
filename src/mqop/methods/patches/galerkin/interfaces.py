"""Where patches touch: the overlaps of their linked polygons."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mqop._base.checks import Array
from mqop._base.inner_arrays import empty, zeros
from mqop._base.jit import inner, kernel
from mqop.geometry.search.triples import Vector, cross, dot, minus, row
from mqop.methods.patches.cutting.polygons import NONE, Polygons

_MOST_CORNERS = 128  # of an overlap; a polygon gains at most one corner from each cut


@dataclass(frozen=True, eq=False)
class Interfaces:
    """Flat regions, each shared by two patches.

    Attributes
    ----------
    sides : (I, 2) ndarray
        The patch behind each interface, and the patch into which its normal points.
    normals : (I, 3) ndarray
    polygons
        Their convex pieces. Interface i has the pieces ``starts[i]:starts[i + 1]``.
    """

    sides: Array
    normals: Array
    polygons: Polygons
    starts: Array

    @cached_property
    def widths(self) -> Array:
        """Each interface's area over its length."""
        pieces, firsts = self.polygons, self.starts[:-1]
        low, high = pieces.boxes(firsts).transpose(1, 0, 2)
        return np.add.reduceat(pieces.measure()[0], firsts) / np.linalg.norm(high - low, axis=1)

    @property
    def owners(self) -> Array:
        """The interface that holds each piece."""
        return np.repeat(np.arange(len(self.sides)), np.diff(self.starts))


def find_interfaces(polygons: Polygons, owners: Array, tolerance: float) -> Interfaces:
    """Return the interfaces among all the patches' polygons. `owners` gives the patch of each."""
    (linked,) = np.nonzero(polygons.links != NONE)
    linked = linked[np.argsort(polygons.links[linked], kind="stable")]
    polygons, owners = polygons[linked], owners[linked]
    firsts, ends = (np.searchsorted(polygons.links, polygons.links + step) for step in (1, 2))
    boxes = polygons.boxes(np.arange(len(polygons))) + np.array([[-tolerance], [tolerance]])
    surface = polygons.points, polygons.starts, polygons.normals, polygons.links, boxes
    room = 2 * len(polygons.points)
    while (found := _overlaps(surface, firsts, ends, tolerance, room))[3]:
        room *= 4
    points, starts, (first, second) = found[0], found[1], found[2].T
    pieces = Polygons(points, starts, polygons.normals[first], polygons.facets[first], first)
    # Only one cut can lie between two patches, but many facets of a border between fluids can.
    keys = np.stack([pieces.facets, owners[second], owners[first]])
    order = np.lexsort(keys)
    (heads,) = np.nonzero(np.diff(keys[:, order], prepend=-2).any(axis=0))
    sides = np.ascontiguousarray(keys[:0:-1, order[heads]].T)
    pieces = pieces[order]
    return Interfaces(sides, pieces.normals[heads], pieces, np.append(heads, len(order)))


@kernel()
def _overlaps(
    surface: tuple[Array, ...], firsts: Array, ends: Array, tolerance: float, room: int
) -> tuple[Array, Array, Array, bool]:
    """Clip each polygon i of an even link by those from ``firsts[i]`` to ``ends[i]``.

    The last result says that `room` was too few corners.
    """
    points, starts, normals, links, boxes = surface
    corners, offsets = empty((room, 3)), zeros(room // 3 + 2, np.int64)
    pairs = empty((room // 3 + 1, 2), np.int64)
    old, new, n = empty((_MOST_CORNERS, 3)), empty((_MOST_CORNERS, 3)), 0
    for i in range(len(links)):
        for other in range(firsts[i], firsts[i] if links[i] % 2 else ends[i]):
            apart = False
            for d in range(3):
                apart |= boxes[i, 0, d] > boxes[other, 1, d] or boxes[i, 1, d] < boxes[other, 0, d]
            if apart:
                continue
            size = starts[i + 1] - starts[i]
            for j in range(3 * size):
                old[j // 3, j % 3] = points[starts[i] + j // 3, j % 3]
            tail = row(points, starts[other + 1] - 1)
            for j in range(starts[other], starts[other + 1]):
                inward = cross(row(normals, other), minus(row(points, j), tail))
                length = np.sqrt(dot(inward, inward))
                if length > tolerance:
                    size = _keep(old, size, tail, inward, 1e-3 * tolerance * length, new)
                    old, new = new, old
                tail = row(points, j)
            area = reach = 0.0
            for j in range(1, size - 1):
                a, b = minus(row(old, j), row(old, 0)), minus(row(old, j + 1), row(old, 0))
                area += dot(cross(a, b), row(normals, i)) / 2
                reach = max(reach, dot(a, a), dot(b, b))
            if area > tolerance * np.sqrt(reach):
                if offsets[n] + size > room:
                    return corners, offsets, pairs, True
                for j in range(3 * size):
                    corners[offsets[n] + j // 3, j % 3] = old[j // 3, j % 3]
                pairs[n, 0], pairs[n, 1], offsets[n + 1] = i, other, offsets[n] + size
                n += 1
    return corners[: offsets[n]], offsets[: n + 1], pairs[:n], False


@inner()
def _keep(old: Array, size: int, base: Vector, inward: Vector, slack: float, new: Array) -> int:
    """Copy the part of a polygon that lies `inward` of `base`, and return its number of corners."""
    kept = 0
    for j in range(size):
        after = (j + 1) % size
        here = dot(minus(row(old, j), base), inward)
        there = dot(minus(row(old, after), base), inward)
        if here >= -slack and kept < len(new):
            for d in range(3):
                new[kept, d] = old[j, d]
            kept += 1
        if min(here, there) < -slack and max(here, there) > slack and kept < len(new):
            for d in range(3):
                new[kept, d] = old[j, d] + here / (here - there) * (old[after, d] - old[j, d])
            kept += 1
    return kept
