"""A domain known only by points inside it and on its boundary."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from mqop._base.checks import Array, as_points
from mqop._base.errors import InputError
from mqop.geometry.domain import Domain, check_extent
from mqop.geometry.nodes import Nodes, as_normals
from mqop.geometry.search.kd_tree import KDTree, representatives
from mqop.geometry.tangent_planes import estimate_areas, estimate_normals, inward_normals
from mqop.geometry.vectors import bounds_of, diameter_of, dot, norm
from mqop.geometry.wording import counted

_FEWEST = 12  # the corners of an icosahedron: fewer points give no usable normals
_REPEATED = 1e-12  # points nearer to each other than this share of the size are one point
_CHUNK = 1 << 15  # points tested at a time, which bounds the memory
_VOTERS = 12  # tangent planes in an inside test: two rings of neighbours reach over a crease
_COPLANAR = 1e-7  # a cloud thinner than this share of its length is a plane rounded to float32
# Of this many interior points, this share must test as inside. Those near creases may fail.
_CHECKED, _MOSTLY = 2000, 0.8
# The normals of a closed surface, weighted by area, sum to zero. A cube without a side gives 0.2.
_OPENING = 0.1


def point_cloud(
    interior: ArrayLike, boundary: ArrayLike, normals: ArrayLike | None = None
) -> Domain:
    """Return the domain that a set of points fills.

    Parameters
    ----------
    interior : (ni, 3) array_like
        Points inside the domain.
    boundary : (nb, 3) array_like
        Points that cover its whole boundary.
    normals : (nb, 3) array_like, optional
        Normals at the boundary points, pointing out of the domain. Without them they are estimated,
        which limits the accuracy of every condition but Dirichlet's on a curved wall.

    Notes
    -----
    The volume, the area and the inside test are estimates, good to about the spacing of the points.
    """
    inner, outer = as_points(interior, "interior"), as_points(boundary, "boundary")
    given = None if normals is None else as_normals(normals, len(outer))
    repairs = []
    points = np.concatenate([outer, inner])
    gap = _REPEATED * diameter_of(points) if len(points) else 0.0
    kept = representatives(points, gap) == np.arange(len(points))
    if not kept.all():
        repairs.append(f"Dropped {counted(int((~kept).sum()), 'repeated point')}.")
    on_boundary, inside = np.split(kept, [len(outer)])
    inner, outer = inner[inside], outer[on_boundary]
    if len(outer) < _FEWEST or not len(inner):
        raise InputError(
            f"A point cloud needs at least {_FEWEST} distinct boundary points and one interior "
            f"point, not {len(outer)} and {len(inner)}."
        )
    check_extent(outer, "The point cloud")
    spans = np.linalg.svd(outer - outer.mean(axis=0), compute_uv=False)
    if spans[2] < _COPLANAR * spans[0]:
        raise InputError("The boundary points are coplanar. mqop needs points around a 3D region.")
    if given is None:
        directions = estimate_normals(outer, inner)
        repairs.append("Estimated the normals from neighbouring points.")
    else:
        directions = given[on_boundary]
        wrong = inward_normals(outer, directions, inner)
        if wrong.any():
            directions = np.where(wrong[:, None], -directions, directions)
            repairs.append(f"Turned {counted(int(wrong.sum()), 'normal')} outward.")
    cloud = Cloud(Nodes(inner, outer, directions), estimate_areas(outer, directions), repairs)
    cloud.check_closed()
    return cloud


class Cloud(Domain):
    """Its faces are its boundary points, each standing for a patch of its tangent plane."""

    kind = "point cloud"
    cloud: Nodes

    def __init__(self, nodes: Nodes, areas: Array, repairs: Sequence[str]) -> None:
        boundary, normals = nodes.boundary, nodes.normals
        self.cloud = Nodes(nodes.interior, boundary, normals, np.arange(len(boundary)))
        self.cloud_areas = areas
        volume = areas @ dot(boundary - areas @ boundary / areas.sum(), normals) / 3
        bounds = bounds_of(np.concatenate([boundary, nodes.interior]))
        super().__init__(volume, areas.sum(), bounds, (), repairs)

    def check_closed(self) -> None:
        sample = self.cloud.interior[:: len(self.cloud.interior) // _CHECKED + 1]
        opening = norm(self.cloud_areas @ self.cloud.normals) / self.area
        # A few points make a rough sum, so the bound widens for them.
        allowed = _OPENING + 1 / np.sqrt(len(self.cloud_areas))
        if opening > allowed or self.volume <= 0 or (self._height(sample) <= 0).mean() < _MOSTLY:
            raise InputError(
                "The boundary points do not enclose the interior points. They must cover the whole "
                "boundary, more closely than the domain is thin; check that the two sets are not "
                "swapped, and give normals if you have them."
            )

    @cached_property
    def _neighbours(self) -> KDTree:
        return KDTree(self.cloud.boundary)

    @cached_property
    def _inner_neighbours(self) -> KDTree:
        return KDTree(self.cloud.interior)

    def _hull(self) -> Array:
        return np.concatenate([self.cloud.boundary, self.cloud.interior])

    def signed_distance(self, points: Array, radius: float) -> Array:
        parts = np.array_split(points, len(points) // _CHUNK + 1)
        heights = np.concatenate([self._height(part) for part in parts])
        # The planes are estimates, whereas the interior points are known to be inside.
        doubtful = np.flatnonzero(heights > 0)
        known = self._inner_neighbours.query(points[doubtful])[0] <= self._tolerance
        heights[doubtful[known]] = 0
        return heights

    def _height(self, points: Array) -> Array:
        """Return the height above the nearest tangent plane, or above two where they meet."""
        distances, near = self._neighbours.query(points, _VOTERS)
        spots, normals = self.cloud.boundary[near], self.cloud.normals[near]
        heights = dot(points[:, None] - spots, normals)
        height = heights[:, 0]
        # Two samples that each lie behind the other's plane bound a convex piece, which ends at
        # whichever plane comes first. If each lies in front, the piece is concave.
        chords = spots - spots[:, :1]
        ahead, behind = dot(chords, normals[:, :1]), -dot(chords, normals)
        convex = np.where((ahead < 0) & (behind < 0), heights, -np.inf).max(axis=1)
        concave = np.where((ahead > 0) & (behind > 0), heights, np.inf).min(axis=1)
        signs = np.where(height <= 0, np.maximum(height, convex), np.minimum(height, concave))
        reach = 2 * np.sqrt(self.cloud_areas[near[:, 0]])
        height = np.copysign(np.maximum(np.abs(signs), distances[:, 0] - reach), signs)
        return np.where(distances[:, 0] <= self._tolerance, 0.0, height)

    def closest(self, points: Array) -> tuple[Array, Array, Array]:
        faces = self._neighbours.query(points)[1]
        return self.cloud.boundary[faces], self.cloud.normals[faces], faces

    def _boundary_count(self, n: int) -> int:
        return min(super()._boundary_count(n), len(self.cloud_areas))

    def sample_boundary(
        self, n: int, distribution: str, rng: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        # Drawing without replacement, in proportion to area.
        keys = rng.exponential(size=len(self.cloud_areas)) / self.cloud_areas
        faces = np.sort(np.argsort(keys)[:n])
        return self.cloud.boundary[faces], self.cloud.normals[faces], faces

    def mesh_nodes(self) -> Nodes:
        """Return the points of the cloud."""
        return self.cloud

    def to_arrays(self) -> dict[str, Array]:
        return {
            "kind": np.array("cloud"),
            "interior": self.cloud.interior,
            "boundary": self.cloud.boundary,
            "normals": self.cloud.normals,
            "areas": self.cloud_areas,
            "repairs": np.array(self.repairs, dtype=str),
        }
