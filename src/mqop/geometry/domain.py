"""The region in which a problem is solved."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from mqop._base.checks import Array, as_choice, as_count, as_points
from mqop._base.errors import InputError
from mqop.geometry.groups import Group, GroupTable, VolumeGroup, advice, matching
from mqop.geometry.nodes import Nodes, boundary_count, matched_spacing
from mqop.geometry.partition import BOUNDARY, OPEN, SHEET, Partition
from mqop.geometry.sampling.cover import Cover, fit_cover, lattice, scatter
from mqop.geometry.surface import Surface
from mqop.geometry.vectors import diameter_of
from mqop.geometry.wording import printable

DISTRIBUTIONS = ("halton", "random", "uniform")
MOST_NODES = 50_000_000
# Products of several lengths stay within the range of float64 for sizes between these.
_SMALLEST, _LARGEST = 1e-30, 1e30
# A shape smaller than this share of its distance from the origin keeps under six digits.
_BLURRED = 1e-10
_GROUPS_SHOWN = 8

Cells = tuple[Array, list[tuple[str, Array]]]


class Domain(ABC):
    """A bounded region of space, made by `box`, `ball`, `point_cloud` or `read_domain`.

    Attributes
    ----------
    volume, area : float
        The volume, and the area of the boundary. For a point cloud they are estimates.
    bounds : (2, 3) ndarray
        The lower and upper corners of the box around the domain.
    groups, volumes : mapping
        The named or numbered sets of faces, and of a mesh's cells.
    repairs : tuple of str
        What was changed in the input to make it a closed region, a sentence each.
    """

    # Of the methods, contains, nodes and mesh_nodes are public. The other members are the
    # interface for mqop's other packages, and may change.
    kind: str
    surface: Surface | None = None
    cells: Cells | None = None
    cloud: Nodes | None = None
    partition: Partition | None = None
    volume_members: Sequence[tuple[VolumeGroup, Array]] = ()
    # Points this near to the boundary, as a share of the diameter, are on it.
    _closeness = 1e-12

    def __init__(
        self,
        volume: float,
        area: float,
        bounds: Array,
        groups: Sequence[tuple[Group, Array]] = (),
        repairs: Sequence[str] = (),
    ) -> None:
        self.volume, self.area = float(volume), float(area)
        self.bounds = np.array(bounds, dtype=float)
        self.bounds.flags.writeable = False
        self.repairs = tuple(repairs)
        self.members = list(groups)
        self.diameter = diameter_of(self.bounds)
        rounding = 2 * float(np.spacing(np.abs(self.bounds).max()))
        self._tolerance = max(self._closeness * self.diameter, rounding)

    def __repr__(self) -> str:
        size = " x ".join(f"{side:.4g}" for side in self.bounds[1] - self.bounds[0])
        names = ", ".join(map(str, list(self.groups)[:_GROUPS_SHOWN]))
        names += ", ..." * (len(self.groups) > _GROUPS_SHOWN)
        groups = f"groups {names}" if names else "no groups"
        text = f"<Domain: {self.kind}, {size}, volume {self.volume:.6g}, {groups}>"
        return printable(text)

    @property
    def groups(self) -> GroupTable[Group]:
        """The groups of faces, listed by name or else by number. Any number finds its group."""
        return GroupTable(self.members)

    @property
    def volumes(self) -> GroupTable[VolumeGroup]:
        """The groups of a volume mesh's cells, by name, or by number where they have no name."""
        return GroupTable(self.volume_members)

    def contains(self, points: ArrayLike) -> Array:
        """Return ``(n,)`` bools: which of ``(n, 3)`` points are inside or on the boundary."""
        return self.signed_distance(as_points(points), self._tolerance) <= self._tolerance

    def nodes(self, n: int, distribution: str = "halton", seed: int = 0) -> Nodes:
        """Place nodes inside the domain and on its boundary, with the same spacing in both.

        Parameters
        ----------
        n
            The number of nodes in all.
        distribution
            ``"halton"`` (evenly spread) and ``"random"`` give exactly `n` nodes. ``"uniform"``
            gives a grid of close to `n`.
        seed
            The same seed gives the same nodes. A grid does not depend on it.
        """
        n = as_count(n, "The number of nodes", 2)
        if n > MOST_NODES:
            raise InputError(f"{n:,} nodes are more than the limit of {MOST_NODES:,}.")
        as_choice(distribution, "distribution", DISTRIBUTIONS)
        rng = np.random.default_rng(as_count(seed, "seed", 0))
        if distribution == "uniform":
            return self._grid_nodes(n)
        on_boundary = self.sample_boundary(self._boundary_count(n), distribution, rng)
        return Nodes(self._scatter(n - len(on_boundary[0]), distribution, rng), *on_boundary)

    def mesh_nodes(self) -> Nodes:
        """Return the vertices of a volume mesh, or the points of a cloud, as nodes."""
        raise InputError(
            f"This {self.kind} has no volume mesh to take nodes from. Ask for a number of nodes "
            "instead, as in domain.nodes(2000)."
        )

    @property
    def face_count(self) -> int:
        """The number of faces: F on the boundary, and then S inside the domain."""
        surfaces = self.surface, self.partition and self.partition.surface
        return sum(len(surface.triangles) for surface in surfaces if surface)

    def all_faces(self) -> Surface:
        """Return the F + S faces as one surface. A point cloud has none."""
        assert self.surface is not None
        inner = self.partition and self.partition.surface
        return self.surface.joined(inner) if inner else self.surface

    def face_kinds(self) -> Array:
        """Return `BOUNDARY`, `SHEET` or `OPEN` for each of the F + S faces."""
        kinds = np.full(self.face_count, BOUNDARY)
        if self.partition is not None:
            kinds[len(self.partition.regions) :] = np.where(self.partition.sheets, SHEET, OPEN)
        return kinds

    def group_faces(self, key: object) -> Array:
        """Return an ``(F + S,)`` mask of the faces in the group with this name or number."""
        if not (found := matching(self.members, key)):
            raise InputError(f"Unknown boundary group {key!r:.60}. {self.advice_on_group(key)}")
        mask = np.zeros(self.face_count, bool)
        mask[np.concatenate(found)] = True
        return mask

    def advice_on_group(self, key: object) -> str:
        """Return a sentence that offers what an unknown group of faces may have meant."""
        if matching(self.volume_members, key):
            return "That is a volume group, which takes a medium and not a boundary condition."
        if not self.members:
            return f"This {self.kind} has no groups; select its boundary by position."
        return advice(self.groups, key)

    def advice_on_point(self, point: Array) -> str:
        """Return a sentence that names ``inside=`` if a point lies in a cavity, or else ""."""
        return ""

    def regions_of(self, key: object) -> Array:
        """Return the numbers of the regions that make up the volume group with this key."""
        if found := matching(self.volume_members, key):
            return np.unique(np.concatenate(found))
        if matching(self.members, key):
            remedy = "That is a group of faces, which takes a boundary condition and not a medium."
        elif self.volume_members:
            remedy = advice(self.volumes, key)
        else:
            remedy = f"This {self.kind} has none; they come from the groups of a mesh's cells."
        raise InputError(f"Unknown volume group {key!r:.60}. {remedy}")

    def distance(self, points: Array) -> Array:
        """Return the ``(n,)`` distances to the boundary."""
        return np.abs(self.signed_distance(points, np.inf))

    def sample_interior(self, n: int, seed: int) -> Array:
        """Return `n` points strictly inside. Every prefix of them is evenly spread."""
        return self._scatter(n, "halton", np.random.default_rng(seed))

    def _scatter(self, n: int, distribution: str, rng: np.random.Generator) -> Array:
        return scatter(self._cover, self._holds, n, distribution, rng)

    def _holds(self, points: Array, margin: float = 0.0) -> Array:
        margin = max(margin, self._tolerance)
        return self.signed_distance(points, margin) < -margin

    def _boundary_count(self, n: int) -> int:
        return boundary_count(n, self.volume, self.area)

    def _grid_nodes(self, n: int) -> Nodes:
        rng = np.random.default_rng(0)
        inner = n - self._boundary_count(n)
        h = min(matched_spacing(n, self.volume, self.area), (self.volume / inner) ** (1 / 3))
        interior = lattice(self._cover, self._holds, inner, h)
        if not 0 < len(interior) < n:
            interior = self._scatter(inner, "halton", rng)
        return Nodes(interior, *self.sample_boundary(n - len(interior), "uniform", rng))

    @cached_property
    def _cover(self) -> Cover:
        return fit_cover(
            self._hull(),
            self.volume,
            lambda points, radius: self.signed_distance(points, radius) <= radius,
        )

    def _hull(self) -> Array:
        """Return points whose convex hull holds the domain."""
        return np.stack(np.meshgrid(*self.bounds.T), axis=-1).reshape(-1, 3)

    @abstractmethod
    def signed_distance(self, points: Array, radius: float) -> Array:
        """Return distances that are negative inside, and may be infinite beyond `radius`."""

    @abstractmethod
    def closest(self, points: Array) -> tuple[Array, Array, Array]:
        """Return the nearest points of the boundary, with their normals and faces."""

    @abstractmethod
    def sample_boundary(
        self, n: int, distribution: str, rng: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        """Return `n` points of the boundary, with their normals and faces."""

    @abstractmethod
    def to_arrays(self) -> dict[str, Array]:
        """Return plain arrays from which `domain_from_arrays` makes this domain again."""


def check_extent(points: Array, what: str) -> None:
    """Refuse a shape that float64 cannot resolve where it lies."""
    largest = float(np.abs(points).max())
    if largest > _LARGEST or (size := diameter_of(points)) < _SMALLEST:
        raise InputError(f"{what} must measure between 1e-30 and 1e30. Check its units and scale.")
    if size < _BLURRED * largest:
        raise InputError(
            f"{what} measures {size:.3g} but lies {largest:.3g} from the origin, so rounding blurs "
            "its shape. Move it nearer to the origin."
        )
