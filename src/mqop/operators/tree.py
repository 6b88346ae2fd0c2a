"""An adaptive tree of boxes: a grid on top, and the octants of some boxes below it."""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mqop._base.checks import Array
from mqop.kernels.descent import descend
from mqop.operators.grid import Grid

_OCTANTS = np.array(list(itertools.product((0, 1), repeat=3)))
STEPS = np.array(list(itertools.product((-1, 0, 1), repeat=3)))
# For a step from an octant: the parent's step that leads there, and the octant in which it ends.
_OUTER = ((_OCTANTS[:, None] + STEPS) // 2 + 1) @ [9, 3, 1]
_INNER = (_OCTANTS[:, None] + STEPS) % 2 @ [4, 2, 1]


@dataclass(frozen=True, eq=False)
class Tree:
    """Boxes, numbered level by level. A number of −1 means that there is no such box.

    Attributes
    ----------
    top : Grid
    ends : tuple of int
        Where each level's boxes end.
    corners : (boxes, 3) ndarray
        Each box's number along the axes of its level.
    children : (boxes, 8) ndarray
    neighbours : (boxes, 27) ndarray
        The boxes of the same level that touch each box, itself included.
    """

    top: Grid
    ends: tuple[int, ...]
    corners: Array
    children: Array
    neighbours: Array

    @classmethod
    def of(cls, top: Grid) -> "Tree":
        """Return the tree of one level."""
        corners = np.argwhere(np.ones(top.counts, bool)).copy()
        numbers = np.pad(np.arange(len(corners)).reshape(top.counts), 1, constant_values=-1)
        neighbours = numbers[*(corners[:, None] + STEPS + 1).transpose(2, 0, 1)]
        return cls(top, (len(corners),), corners, np.full((len(corners), 8), -1), neighbours)

    def __len__(self) -> int:
        return self.ends[-1]

    @property
    def levels(self) -> list[slice]:
        return [slice(*bounds) for bounds in itertools.pairwise((0, *self.ends))]

    @cached_property
    def is_leaf(self) -> Array:
        return self.children.max(axis=1) < 0

    def refined(self, octants: Array) -> "Tree":
        """Add a level: those octants of the last level's boxes that the boolean `octants` names."""
        parents, which = np.nonzero(octants)
        parents += self.levels[-1].start
        # The last row stays empty, and answers for the box −1.
        children = np.vstack([self.children, np.full((len(parents) + 1, 8), -1)])
        children[parents, which] = len(self) + np.arange(len(parents))
        around = self.neighbours[parents[:, None], _OUTER[which]]
        return Tree(
            self.top,
            (*self.ends, len(self) + len(parents)),
            np.vstack([self.corners, 2 * self.corners[parents] + _OCTANTS[which]]),
            children[:-1],
            np.vstack([self.neighbours, children[around, _INNER[which]]]),
        )

    def near(self, level: slice) -> Array:
        """Return those neighbours of a level's boxes whose pairs no deeper level takes over."""
        around = self.neighbours[level]
        return np.where(self.is_leaf[level, None] | self.is_leaf[around], around, -1)

    def place(self, points: Array, coarser: "Placed | None" = None) -> "Placed":
        """Find the points' leaves, going on from where a `coarser` tree has placed them."""
        leaves = np.full(len(points), -1, np.int32) if coarser is None else coarser.leaves.copy()
        depths = np.repeat(np.arange(len(self.ends)), np.diff((0, *self.ends)))
        scales = np.outer(2.0**depths, [w and 1 / w for w in self.top.widths])
        frame = np.array(self.top.lower), scales, np.array(self.top.counts, np.intp)
        octants, points = np.zeros((len(self), 8), np.intp), points.view()
        points.flags.writeable = False  # numba would compile anew for the other kind
        descend(points, *frame, self.corners, self.children, leaves, octants)
        return Placed(self, points, leaves, self.summed(octants))

    def summed(self, octants: Array) -> Array:
        """Add the (boxes, 8) counts of the leaves to those of the boxes above them, in place."""
        for level in self.levels[-2::-1]:
            below = self.children[level]
            octants[level] += np.where(below < 0, 0, octants[below].sum(axis=2))
        return octants


@dataclass(frozen=True, eq=False)
class Placed:
    """A set of points in a tree.

    Attributes
    ----------
    points : (n, 3) ndarray
    leaves : (n,) ndarray
        The leaf that holds each point.
    octants : (boxes, 8) ndarray
        The number of points in each octant of each box.
    """

    tree: Tree
    points: Array
    leaves: Array
    octants: Array

    @cached_property
    def counts(self) -> Array:
        return self.octants.sum(axis=1)

    @cached_property
    def ranges(self) -> Array:
        """The (boxes, 2) start and end of each box's points in `order`."""
        top, *_ = levels = self.tree.levels
        ends = np.zeros(len(self.tree), np.intp)
        ends[top] = np.cumsum(self.counts[top])
        for level in levels[:-1]:
            below = self.tree.children[level]
            within = (ends - self.counts)[level, None] + np.cumsum(self.octants[level], axis=1)
            ends[below[below >= 0]] = within[below >= 0]
        return np.column_stack([ends - self.counts, ends])

    def padded(self, grain: int) -> "Placed":
        """Return the same, but with each leaf's count rounded up to a multiple of `grain`."""
        octants = self.octants * self.tree.is_leaf[:, None]
        octants[:, 0] += -octants.sum(axis=1) % grain
        return replace(self, octants=self.tree.summed(octants))

    def order(self) -> Array:
        """Return the order of the points that keeps those of every box together."""
        ranks = np.unique(self.ranges[:, 0], return_inverse=True)[1]
        # NumPy sorts 16-bit integers in linear time.
        return np.argsort(ranks.astype(np.min_scalar_type(len(ranks)))[self.leaves], kind="stable")
