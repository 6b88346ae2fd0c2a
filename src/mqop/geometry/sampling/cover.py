"""Fill a domain with points, wasting few on the empty space around it."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from mqop._base.checks import Array
from mqop._base.errors import InputError
from mqop._base.indexing import expand
from mqop.geometry.sampling.sequences import radical_inverse, stream
from mqop.geometry.vectors import bounds_of, norm

# Boxes are halved until the domain fills this share of them, or they are this many. Beyond that,
# finding the boxes costs more than the rejected points that it saves.
_WANTED_YIELD, _MOST_CELLS = 0.1, 100_000
# Sides longer than this share of the longest, about 1/√2, are halved, which keeps boxes near cubes.
_LONG = 0.7
_BATCH = 1 << 18  # points tried at a time, which bounds the memory
# A batch has this factor and this many points more than the yield so far asks, so that one will do.
_MARGIN, _SPARE = 1.1, 64
# Sampling gives up below this yield. The count allows for bad luck at the start.
_HOPELESS_YIELD, _BAD_LUCK = 1e-5, 10
# A grid's spacing is corrected until its count is within this share, at most this many times, and
# each time for at most five times the points, since a count near zero says little.
_NEAR_ENOUGH, _CORRECTIONS, _LEAST_RATIO = 0.02, 12, 0.2
_OFF_WALL = 0.05  # of the spacing: a grid point nearer to the wall would repeat a boundary node


@dataclass(frozen=True, eq=False)
class Cover:
    """Equal boxes that together hold a domain.

    Attributes
    ----------
    origin : (3,) ndarray
    spans : (3, 3) ndarray
        The vectors that span one box, as rows.
    cells : (C, 3) ndarray
        The position of each box, in spans from the origin. Near boxes are near in the list.
    """

    origin: Array
    spans: Array
    cells: Array

    @property
    def volume(self) -> float:
        return len(self.cells) * float(norm(self.spans).prod())

    def place(self, coordinates: Array) -> Array:
        """Return the points at ``(n, 3)`` coordinates, which are measured in spans."""
        return self.origin + coordinates @ self.spans


def fit_cover(hull: Array, volume: float, reaches: Callable[[Array, float], Array]) -> Cover:
    """Halve boxes, and drop the empty ones, until the domain fills a fair part of the rest.

    The convex hull of the points `hull` holds the domain. ``reaches(points, radius)`` says whether
    the domain comes within `radius` of each point.
    """
    lower, upper = bounds_of(hull)
    cover = Cover(lower, np.diag(upper - lower), np.zeros((1, 3), np.intp))
    local = hull - cover.origin
    axes = np.linalg.eigh(np.cov(local.T))[1].T
    lower, upper = bounds_of(local @ axes.T)
    if (upper - lower).prod() < cover.volume / 2:
        cover = Cover(cover.origin + lower @ axes, (upper - lower)[:, None] * axes, cover.cells)
    while volume < _WANTED_YIELD * cover.volume and 0 < len(cover.cells) < _MOST_CELLS:
        lengths = norm(cover.spans)
        parts = np.where(lengths > _LONG * lengths.max(), 2, 1)
        children = np.array(list(product(*map(range, parts))))
        cells = (cover.cells[:, None] * parts + children).reshape(-1, 3)
        finer = Cover(cover.origin, cover.spans / parts[:, None], cells)
        kept = reaches(finer.place(cells + 0.5), float(norm(lengths / parts)) / 2)
        cover = Cover(finer.origin, finer.spans, cells[kept])
    return cover


def scatter(
    cover: Cover,
    accepts: Callable[[Array], Array],
    n: int,
    distribution: str,
    rng: np.random.Generator,
) -> Array:
    """Return the first `n` accepted points of a random or Halton stream over the cover."""
    count = len(cover.cells)
    draw = stream(distribution, 3, rng)
    # The boxes take turns in an order whose every prefix is spread over the list.
    turns = np.argsort((radical_inverse(np.arange(count), 2) + rng.random()) % 1)
    shifts = rng.random((count, 3))
    found, total, tried = [np.empty((0, 3))], 0, 0
    while total < n:
        size = min(int(_MARGIN * (n - total) * (tried + 1) / (total + 1)) + _SPARE, _BATCH)
        rounds, turn = np.divmod(np.arange(tried, tried + size), count)
        cell = rng.integers(count, size=size) if distribution == "random" else turns[turn]
        points = cover.place(cover.cells[cell] + (draw(rounds) + shifts[cell]) % 1)
        found.append(points[accepts(points)])
        total, tried = total + len(found[-1]), tried + size
        if total + _BAD_LUCK < _HOPELESS_YIELD * tried:
            raise InputError(
                "The domain is too thin to place points in. Check that its surface encloses a "
                "volume and is not two sheets lying on each other."
            )
    return np.concatenate(found)[:n]


def lattice(cover: Cover, accepts: Callable[[Array, float], Array], n: int, h: float) -> Array:
    """Return about `n` points of a grid, starting from the spacing `h`.

    ``accepts(points, margin)`` says which points lie at least `margin` inside the domain.
    """
    lengths = norm(cover.spans)
    best = np.empty((0, 3))
    for _ in range(_CORRECTIONS):
        steps = lengths / np.maximum(np.round(lengths / h), 1) if len(cover.cells) == 1 else h
        points = _grid(cover, steps / lengths)
        points = points[accepts(points, _OFF_WALL * float(np.min(steps)))]
        if not len(best) or (len(points) and abs(len(points) - n) < abs(len(best) - n)):
            best = points
        if len(best) and abs(len(best) - n) <= _NEAR_ENOUGH * n:
            break
        h *= max(len(points) / n, _LEAST_RATIO) ** (1 / 3)
    return best


def _grid(cover: Cover, steps: Array) -> Array:
    """Return the points ``(i + ½)·steps``, measured in spans, that fall in the boxes."""
    first = np.ceil(cover.cells / steps - 0.5).astype(np.intp)
    shape = np.ceil((cover.cells + 1) / steps - 0.5).astype(np.intp) - first
    cell, place = expand(shape.prod(axis=1))
    rest, k = np.divmod(place, shape[cell, 2])
    i, j = np.divmod(rest, shape[cell, 1])
    return cover.place((first[cell] + np.column_stack([i, j, k]) + 0.5) * steps)
