"""The memory that patches take."""

import numpy as np

from mqop._base.memory import Budget
from mqop.methods.patches.galerkin.decomposition import Decomposition
from mqop.methods.patches.galerkin.volume import EVEN_POINTS, OVERSAMPLING
from mqop.methods.reasons import Reason, Stop, StopError, memory_stop
from mqop.model import Helmholtz

_PER_PATCH, _MOST_PATCHES = 50_000, 20_000  # the ordering holds a byte for each pair of patches
_PER_FACET, _MOST_FACETS = 5000, 400_000  # that stand for curved faces
_PER_POLYGON = 1_300  # with its quadrature points and their residuals; thrice that on an interface
_PER_SCREEN, _PER_INNER_POINT = 10_000, 130  # for a piece of a screen, with its 20 points or so
LEAST_WIDTH = 2  # frequencies whose data at those points must fit at once
_OWN_BLOCKS = 4.5  # a patch's diagonal block, its basis, its stiffness and its walls' terms
_SLACK = 1.1  # for what the allocator holds back
# Fewer unknowns than this in a cubic wavelength resolve no wave. N of them in a block of air have
# a factor of at least this many times N^(4/3) bytes.
_PER_WAVELENGTH, _FILL = 100, 50


def round_bytes(patches: Decomposition, precision: np.dtype, vectors: int) -> float:
    """Return what a round takes, with a factor of this precision and so many complex fields."""
    sizes = patches.sizes
    pairs = np.unique(np.sort(patches.neighbours, axis=1) @ [len(sizes), 1])
    blocks = sizes[pairs // len(sizes)] @ sizes[pairs % len(sizes)] + _OWN_BLOCKS * (sizes @ sizes)
    polygons = len(patches.polygons) + 3 * len(patches.interfaces.polygons)
    factor = precision.itemsize * patches.plan.entries
    fields = 16 * vectors * sizes.sum() + LEAST_WIDTH * point_bytes(patches)
    return _SLACK * (factor + 8 * blocks + fields + _PER_POLYGON * polygons)


def point_bytes(patches: Decomposition) -> float:
    """Return what each frequency in hand takes for its data on screens and in a varying gas."""
    size = _PER_SCREEN * len(patches.screens.polygons)
    if patches.setting.problem.density_varies:
        size += _PER_INNER_POINT * (OVERSAMPLING * int(patches.sizes.sum()) + EVEN_POINTS)
    return size


def least_bytes(problem: Helmholtz) -> float:
    """Return a bound from below on `round_bytes`, which is known before anything is cut."""
    k, domain = abs(problem.k), problem.domain
    unknowns = _PER_WAVELENGTH * domain.volume * (k / (2 * np.pi)) ** 3
    return _FILL * unknowns ** (4 / 3) * min(1, k * domain.volume / domain.area)


def require(budget: Budget, size: float) -> None:
    if size > budget.spare:
        raise StopError(memory_stop(budget, size))


def require_patches(budget: Budget, count: int) -> None:
    """Stop the cutting once its patches alone are too many."""
    require(budget, _PER_PATCH * count)
    if count > _MOST_PATCHES:
        raise StopError(Stop(Reason.MANY_PATCHES))


def most_facets(budget: Budget) -> int:
    return int(min(budget.spare / _PER_FACET, _MOST_FACETS))
