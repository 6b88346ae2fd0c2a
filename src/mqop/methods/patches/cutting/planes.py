"""Choose the plane by which to cut a patch."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from mqop._base.checks import Array
from mqop._base.inner_arrays import argsort
from mqop._base.jit import kernel
from mqop.geometry.search import triples
from mqop.geometry.vectors import dot
from mqop.methods.patches.cutting.facets import Facets
from mqop.methods.patches.cutting.patch import Patch
from mqop.methods.patches.cutting.pockets import facing_area, hides_walls, holds_a_panel
from mqop.methods.patches.cutting.polygons import NONE

_CONCAVE = 0.05  # a patch is cut while its `intrusions` sum to more than this
_CONVEX = 1e-7  # a smaller sum is rounding
_INTRUDING = 1e-3  # a wall can be cut along if about this share of the patch lies beyond its plane
_WRAPPED = 0.25  # a curved wall is cut while its normals vary more; a quarter circle has 0.18
_POCKET = 0.01  # k² times the area of the smallest pocket that is cut out; no smaller one resonates
_RIM = 0.1  # how much singular lines count beside area, in choosing the wall to cut along
# That wall's lines must exceed this share of the patch's width, or this share of all walls' lines.
_LONG_RIM, _MAIN_RIM = 0.15, 0.1
_ALONG_AXIS = 0.9  # a curved wall is cut across an axis that has this share of its normals' spread
_GRADING = 0.2  # a cut beside a singular line takes this share of the patch
# Cuts are also tried through the central spot, and in the widest gap between spots, if those are
# these shares from the ends.
_SPOT_MARGIN, _GAP_MARGIN = 0.05, 0.3
_PARALLEL, _ALIGNED = 0.8, 0.97  # mean cosines at which lines follow one axis, or any of three
_MOUTHS = 8  # that are tried
# A wall is not cut along while that would leave a part thinner than this share of its width. Such a
# sliver would tie its neighbours together, and have to be refined as far as they are.
_SLIVER = 0.1
# A patch is a slab if it is thinner than this share of its width. A wall that crosses a slab is cut
# along however small it is, since the slab would tie its neighbours on both sides together.
SLAB = 0.06
SMALLEST = 30  # in tolerances: no cut is made across a patch that is thinner


@dataclass(frozen=True, eq=False)
class Spots:
    """Points at which the field is singular, with their parts of the error. On a singular line
    they have its tangent and the normal of a wall; elsewhere the tangent is zero."""

    points: Array
    tangents: Array
    normals: Array
    errors: Array

    def __getitem__(self, rows: Array | slice) -> "Spots":
        return Spots(*(part[rows] for part in vars(self).values()))

    def widths(self, axes: Array, extents: Array) -> Array:
        """Return how wide a box is across each spot's line."""
        return np.sqrt(extents**2 @ (1 - (axes @ self.tangents.T) ** 2).clip(0))


def opening(
    patch: Patch, facets: Facets, k: float, negligible: float = 0.0
) -> tuple[Array | None, bool]:
    """Return a plane that makes a patch more convex, if it needs that.

    It is the plane of the intruding wall with the longest singular lines. For a curved wall it
    is the plane of its mouth or else the one that best separates its normals. The second result
    says that it is of that last kind, which may be needed again and again. Intrusions into a
    `negligible` volume are left for the error estimate to judge.
    """
    polygons, shares, tolerance = patch.polygons, patch.intrusions, facets.tolerance
    if (share := shares.sum()) < _CONVEX or patch.extents.min() < SMALLEST * tolerance:
        return None, False
    least, middle, _ = sorted(patch.extents.tolist())
    share, smallest = share / min(1, least / (SLAB * middle)) ** 2, _POCKET / (k * k + 1e-300)
    (deep,) = np.nonzero(
        (shares > _INTRUDING * patch.areas / patch.areas.sum()) & (polygons.facets != NONE)
    )

    @cache
    def has_pocket() -> bool:
        return facing_area(patch, tolerance, smallest) > 0 or (
            share > _CONCAVE
            and (holds_a_panel(patch, deep) or hides_walls(patch, tolerance, smallest))
        )

    if share < max(_CONCAVE, negligible / patch.bulk) and not has_pocket():
        return None, False
    thick = _thickness(patch, facets.planes[polygons.facets[deep]]) > _SLIVER
    if thick.any() or not has_pocket():
        deep = deep[thick]
    if not len(deep):
        return None, False
    parts, index = np.unique(polygons.facets[deep], return_inverse=True)
    rims = np.bincount(index, patch.areas[deep]) * facets.rims[parts]
    best = np.argmax(rims * (_RIM + np.bincount(index, shares[deep]) / shares.sum()))
    if rims[best] > min(_LONG_RIM * np.median(patch.extents), _MAIN_RIM * rims.sum()):
        return facets.planes[parts[best]], False
    mouths = facets.mouth_of[polygons.facets[deep]]
    votes = np.bincount(mouths[mouths != NONE], shares[deep][mouths != NONE])
    for plane in facets.mouths[np.argsort(-votes)[: min(np.count_nonzero(votes), _MOUTHS)]]:
        if _thickness(patch, plane[None]) > _SLIVER:
            return plane, False
    weights, normals = shares[deep] / shares[deep].sum(), polygons.normals[deep]
    spread = normals - weights @ normals
    scatter = (weights[:, None] * spread).T @ spread
    variances, directions = np.linalg.eigh(scatter)
    if variances[2] < _WRAPPED:
        return None, False
    along_axes = dot(patch.axes @ scatter, patch.axes)
    aligned = along_axes.max() > _ALONG_AXIS * variances[2]
    normal = patch.axes[along_axes.argmax()] if aligned else directions[:, 2]
    return np.append(normal, normal @ (weights @ polygons.measure()[1][deep])), True


def _thickness(patch: Patch, planes: Array) -> Array:
    """Return how thick the thinner side of each plane is, over the patch's width in that plane."""
    heights = patch.outline @ planes[:, :3].T - planes[:, 3]
    least, middle, _ = np.argsort(patch.extents)
    is_flat = np.abs(planes[:, :3] @ patch.axes.T).argmax(axis=1) == least
    widths = patch.extents[np.where(is_flat, middle, least)]
    return np.minimum(heights.max(axis=0), -heights.min(axis=0)) / widths


def across_length(patch: Patch, share: float = 0.5) -> Array:
    """Return the plane that cuts this share off a patch's longest axis."""
    normal = patch.axes[patch.extents.argmax()]
    return np.append(normal, (patch.outline @ normal).min() + share * patch.extents.max())


def toward(patch: Patch, spots: Spots) -> Array:
    """Return the plane that leaves the spots in the narrowest parts, taking the patch as a box.

    The planes tried are parallel or square to the line at the most central spot. Parallel cuts
    leave needles along it, which hold its singularity at little cost.
    """
    central = _central(spots.points, spots.errors)
    tangent, normal = spots.tangents[central], spots.normals[central]
    x, y = normal[[1, 2, 0]], tangent[[1, 2, 0]]  # np.cross is slow for one pair
    axes = np.array([normal, (normal * y - x * tangent)[[1, 2, 0]], tangent])
    cosines, count = np.abs(spots.tangents @ axes.T), len(spots.errors)
    if cosines[:, 2].sum() > _PARALLEL * count or cosines.max(axis=1).sum() > _ALIGNED * count:
        axes[1] /= np.sqrt(axes[1] @ axes[1])
    else:  # the lines run every way, as around holes, and are first parted by tidy cuts
        axes = patch.axes
    corners = patch.outline @ axes.T
    extents = corners.max(axis=0) - (lower := corners.min(axis=0))
    places = (axes @ spots.points.T - lower[:, None]) / extents[:, None]
    across = extents[:, None] ** 2 * (1 - (axes @ spots.tangents.T) ** 2)
    axis, share = _narrowest(places, across, spots.errors, central)
    return np.append(axes[axis], lower[axis] + share * extents[axis])


@kernel()
def _central(points: Array, errors: Array) -> int:
    least, central = np.inf, 0
    for i in range(len(points)):
        total = 0.0
        for j in range(len(points)):
            offset = triples.minus(triples.row(points, i), triples.row(points, j))
            total += errors[j] * np.sqrt(np.sqrt(triples.dot(offset, offset)))
        if total < least:
            least, central = total, i
    return central


@kernel()
def _narrowest(places: Array, across: Array, errors: Array, central: int) -> tuple[int, float]:
    """Return the best axis and share, for ``(3, n)`` places in the box and squared widths."""
    least, best = np.inf, (0, 0.5)
    for axis in range(3):
        place, widest, gap, last = places[axis], 0.0, 0.5, _GAP_MARGIN
        order = argsort(place)
        for rank in range(len(order) + 1):
            here = min(place[order[rank]] if rank < len(order) else 1.0, 1 - _GAP_MARGIN)
            if here - last > widest:
                widest, gap = here - last, (here + last) / 2
            last = max(last, here)
        through = place[central] if abs(place[central] - 0.5) < 0.5 - _SPOT_MARGIN else 0.5
        for share in (through, _GRADING, 1 - _GRADING, 0.35, 0.65, 0.5, gap):
            total = 0.0
            for i in range(len(errors)):
                own = share if place[i] < share else 1 - share
                # A spot still troubles the other part unless it is a graded step away from it.
                other = 1 - own - abs(place[i] - share) * (1 - _GRADING) / _GRADING
                square = across[0, i] + across[1, i] + across[2, i]
                square += across[axis, i] * (max(own, other) ** 2 - 1)
                total += errors[i] * np.sqrt(max(square, 0.0))
            if total < least:
                least, best = total, (axis, share)
    return best
