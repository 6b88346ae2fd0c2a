"""Choose the plane by which to cut a patch."""

from dataclasses import dataclass

import numpy as np

from mqop._base.checks import Array
from mqop.geometry.vectors import dot, norm
from mqop.methods.patches.cutting.facets import Facets
from mqop.methods.patches.cutting.patch import Patch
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
# The shares tried along each axis. The first moves to the central spot, if that is this far from
# the ends, and the last to the widest gap between the spots that are this far from the ends.
_SHARES, _SPOT_MARGIN, _GAP_MARGIN = (0.5, _GRADING, 1 - _GRADING, 0.35, 0.65, 0.5, 0.5), 0.05, 0.3
_PARALLEL, _ALIGNED = 0.8, 0.97  # mean cosines at which lines follow one axis, or any of three
_SLIVER, _REST = 0.1, 0.0
_MOUTHS, _THIN = 8, 0.1  # mouths that are tried, and the least share that a cut in one must take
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
    says that it is of that last kind, which may be needed again and again.
    """
    polygons, shares, tolerance = patch.polygons, patch.intrusions, facets.tolerance
    if shares.sum() < _CONVEX or patch.extents.min() < SMALLEST * tolerance:
        return None, False
    least, middle, _ = sorted(patch.extents.tolist())
    allowed = max(_CONCAVE, negligible / patch.bulk) * min(1, least / (SLAB * middle)) ** 2
    if shares.sum() < allowed and k**2 * patch.pocket(tolerance) < _POCKET:
        return None, False
    (deep,) = np.nonzero(
        (shares > _INTRUDING * patch.areas / patch.areas.sum()) & (polygons.facets != NONE)
    )
    thick = _thickness(patch, facets.planes[polygons.facets[deep]]) > _SLIVER
    if shares[deep[thick]].sum() > _REST * allowed or k**2 * patch.pocket(tolerance) < _POCKET:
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
        if _thickness(patch, plane[None]) > _THIN:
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
    offsets = spots.points[:, None] - spots.points
    central = np.argmin(np.sqrt(norm(offsets)) @ spots.errors)
    tangent, normal = spots.tangents[central], spots.normals[central]
    x, y = normal[[1, 2, 0]], tangent[[1, 2, 0]]  # np.cross is slow for one pair
    axes = np.array([normal, (normal * y - x * tangent)[[1, 2, 0]], tangent])
    cosines = np.abs(spots.tangents @ axes.T)
    if cosines[:, 2].mean() > _PARALLEL or cosines.max(axis=1).mean() > _ALIGNED:
        axes[1] /= np.sqrt(axes[1] @ axes[1])
    else:  # the lines run every way, as around holes, and are first parted by tidy cuts
        axes = patch.axes
    corners = patch.outline @ axes.T
    lower, extents = corners.min(axis=0), np.ptp(corners, axis=0)
    places = ((spots.points @ axes.T - lower) / extents).T[:, None]  # axis, cut, spot
    shares = np.tile(_SHARES, (3, 1))
    inner = np.abs(places[:, 0, central] - 0.5) < 0.5 - _SPOT_MARGIN
    shares[inner, 0] = places[inner, 0, central]
    ranked = np.sort(np.hstack([places[:, 0], shares[:, 1:3]]).clip(_GAP_MARGIN, 1 - _GAP_MARGIN))
    widest = np.arange(3), np.diff(ranked).argmax(axis=1)
    shares[:, -1] = (ranked[:, 1:] + ranked[:, :-1])[widest] / 2
    shares = shares[..., None]
    own = np.where(places < shares, shares, 1 - shares)
    # A spot still troubles the other part unless it is a graded step away from it.
    other = (1 - own) - np.abs(places - shares) * (1 - _GRADING) / _GRADING
    across = (extents[:, None] ** 2 * (1 - (axes @ spots.tangents.T) ** 2))[:, None]
    widths = across.sum(axis=0) + across * (np.maximum(own, other) ** 2 - 1)
    axis, choice = divmod((np.sqrt(widths.clip(0)) @ spots.errors).argmin(), len(_SHARES))
    return np.append(axes[axis], lower[axis] + shares[axis, choice, 0] * extents[axis])
