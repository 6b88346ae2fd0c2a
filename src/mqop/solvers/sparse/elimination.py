"""The order in which to eliminate the blocks of a sparse symmetric matrix, and the factor's shape.

The order is that of approximate minimum local fill (Rothberg and Eisenstat, 1998), with the blocks'
sizes as weights. Blocks that follow each other and have nearly the same neighbours are joined into
supernodes, which BLAS handles as dense panels.
"""

from dataclasses import dataclass, replace

import numpy as np

from mqop._base.checks import Array
from mqop._base.inner_arrays import empty, full, zeros
from mqop._base.jit import kernel

_WIDEST = 160  # columns in a supernode: enough for BLAS, and few enough for threads to share work
_LATE = 1e13  # above any score of fill
_PADDING = 0.08  # the share of zeros that joining two panels may add
_PER_STEP = 45  # multiplications in a factorization take as long as one entry in a Krylov step


@dataclass(frozen=True, eq=False)
class Elimination:
    """An order of the blocks, and supernodes in that order.

    Attributes
    ----------
    order : (P,) ndarray
        The blocks, by their position in the elimination.
    bounds : (S + 1,) ndarray
        Supernode s holds the positions ``bounds[s]:bounds[s + 1]``.
    below : list of S arrays
        The later positions to which each supernode is joined in the factor, in rising order.
    entries, work
        The real numbers in the factor, and the real multiplications that make it.
    directions
        If the factor is to be that of a real stand-in, the number of Krylov directions to keep.
    """

    order: Array
    bounds: Array
    below: list[Array]
    entries: float
    work: float
    directions: int = 0


def plan_elimination(
    sizes: Array, first: Array, second: Array, lossy: Array, steps: float = np.inf
) -> Elimination:
    """Plan for blocks of these sizes, of which ``first[e]`` and ``second[e]`` are joined.

    The `lossy` blocks hold complex numbers, which spread to all that they fill. If they are few,
    it is cheaper to put them last and keep the rest of the factor real. A factor that is all real
    may be cheaper still, though its solves then take about `steps` Krylov steps.
    """
    choices = [np.zeros_like(lossy)]
    if 0 < lossy @ sizes < sizes.sum() / 2:
        choices.append(lossy)
    trees = [_ordered(sizes, first, second, last) for last in choices]
    best = min((_plan(sizes, lossy, *tree) for tree in trees), key=lambda plan: plan.work)
    if lossy.any() and _PER_STEP * steps * best.entries < 2 * best.work:
        real, directions = _plan(sizes, choices[0], *trees[0]), int(2 * steps)
        if (work := real.work + _PER_STEP * steps * real.entries) < best.work:
            entries = real.entries + 4 * directions * sizes.sum()
            return replace(real, entries=entries, work=work, directions=directions)
    return best


def _ordered(sizes: Array, first: Array, second: Array, last: Array) -> tuple[Array, ...]:
    """Return the order, and each block's degree, parent and neighbours (as bits) at its turn."""
    count = len(sizes)
    joined = np.zeros((count, count), np.uint8)
    joined[first, second] = joined[second, first] = 1
    order, degrees, parents = _minimum_fill(joined, sizes.astype(np.int32), last)

    # Walking the tree of the elimination puts each block just after its largest child.
    children: list[list[int]] = [[] for _ in range(count + 1)]
    for block in order[np.argsort(degrees[order], kind="stable")].tolist():
        children[parents[block]].append(block)
    walk, waiting = [], children[count]
    while waiting:
        walk.append(waiting.pop())
        waiting += children[walk[-1]]
    return np.array(walk[::-1]), degrees, parents, np.packbits(joined, axis=1)


def _plan(
    sizes: Array, lossy: Array, order: Array, degrees: Array, parents: Array, joined: Array
) -> Elimination:
    count, positions, lossy = len(sizes), np.argsort(order), np.append(lossy, False)
    for block in order.tolist():
        lossy[parents[block]] |= lossy[block]

    bounds, width, padding = [0], sizes[order[0]], 0.0
    for position in range(1, count):
        child, block = order[position - 1], order[position]
        height = degrees[block] + sizes[block]
        padding += (height - degrees[child]) * width
        if (
            parents[child] != block
            or width + sizes[block] > _WIDEST
            or lossy[child] != lossy[block]
        ):
            padding = np.inf
        if padding > _PADDING * height * (width + sizes[block]):
            bounds.append(position)
            width = padding = 0
        width += sizes[block]
    lasts = order[np.array([*bounds[1:], count]) - 1]
    neighbours = (np.unpackbits(joined[block], count=count).view(bool) for block in lasts)
    below = [np.sort(positions[some]) for some in neighbours]
    widths, heights = np.add.reduceat(sizes[order], bounds).astype(float), degrees[lasts]
    entries = (1 + lossy[lasts]) @ (widths * (2 * widths + heights))
    work = (1 + 3 * lossy[lasts]) @ (widths * (widths + heights) ** 2 / 2)
    return Elimination(order, np.array([*bounds, count]), below, float(entries), float(work))


@kernel()
def _minimum_fill(joined: Array, sizes: Array, last: Array) -> tuple[Array, Array, Array]:
    """Return the order, and each block's weighted degree at its turn and its parent.

    Row i of `joined` is left holding the neighbours that block i had then. A root's parent is P.
    """
    count = len(sizes)
    order, degrees = empty(count, np.int64), zeros(count, np.int64)
    scores, parents = empty(count), full(count, count)
    for i in range(count):
        for j in range(count):
            degrees[i] += joined[i, j] * sizes[j]
        scores[i] = float(degrees[i]) ** 2 / np.sqrt(sizes[i]) + _LATE * last[i]
    for turn in range(count):
        pivot = 0
        for i in range(count):
            if scores[i] < scores[pivot]:
                pivot = i
        order[turn], scores[pivot], clique = pivot, np.inf, joined[pivot]
        for i in range(count):
            if clique[i]:
                neighbours, degree = joined[i], np.int32(0)
                neighbours[pivot] = 0
                for j in range(count):
                    neighbours[j] |= clique[j]
                    degree += neighbours[j] * sizes[j]
                neighbours[i], degrees[i] = 0, degree - sizes[i]
                filled = degrees[pivot] - sizes[i]
                scores[i] = (float(degrees[i]) ** 2 - float(filled) ** 2) / np.sqrt(sizes[i])
                scores[i] += _LATE * last[i]
    for turn in range(count):
        for later in range(turn + 1, count):
            if joined[order[turn], order[later]]:
                parents[order[turn]] = order[later]
                break
    return order, degrees, parents
