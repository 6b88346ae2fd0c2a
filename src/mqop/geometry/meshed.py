"""The domain inside a surface mesh."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mqop._base.checks import Array
from mqop.geometry.domain import Cells, Domain
from mqop.geometry.groups import Group, VolumeGroup
from mqop.geometry.mesh.cell_faces import outer_polygons
from mqop.geometry.nodes import Nodes
from mqop.geometry.partition import Partition
from mqop.geometry.sampling.spreading import spread_over
from mqop.geometry.search.bvh import BoundingVolumeHierarchy
from mqop.geometry.search.kd_tree import KDTree
from mqop.geometry.surface import Surface
from mqop.geometry.vectors import dot, norm, unit
from mqop.geometry.wording import show

# A vertex whose faces all lie within this angle of their mean normal is on a smooth wall.
_SMOOTH = np.cos(np.radians(21))


class MeshDomain(Domain):
    """A closed, outward surface, with the volume cells that it came from, if any."""

    surface: Surface
    # STL keeps float32, so a wall at 0.1 is not quite where a probe at 0.1 is.
    _closeness = 1e-7

    def __init__(
        self,
        surface: Surface,
        groups: Sequence[tuple[Group, Array]],
        repairs: Sequence[str],
        cells: Cells | None,
        partition: Partition | None = None,
        volumes: Sequence[tuple[VolumeGroup, Array]] = (),
    ) -> None:
        super().__init__(surface.volume, surface.areas.sum(), surface.bounds(), groups, repairs)
        self.surface, self.cells = surface, cells
        self.partition, self.volume_members = partition, list(volumes)
        self.kind = "surface mesh" if cells is None else "volume mesh"

    @cached_property
    def _tree(self) -> BoundingVolumeHierarchy:
        return BoundingVolumeHierarchy(self.surface)

    def _hull(self) -> Array:
        return self.surface.hull()

    def signed_distance(self, points: Array, radius: float) -> Array:
        return self._tree.signed_distance(points, radius)

    def advice_on_point(self, point: Array) -> str:
        if not self._tree.surrounds(point):
            return ""
        return (
            "The point lies in a solid or in a cavity. If the file shows walls with their "
            f"thickness, give inside={show(point)} to take the air around it as the domain."
        )

    def distance(self, points: Array) -> Array:
        return np.abs(self._tree.nearest(points)[2])

    def closest(self, points: Array) -> tuple[Array, Array, Array]:
        faces, barycentric, _ = self._tree.nearest(points)
        return *self.surface.locate(faces, barycentric)[:2], faces

    def sample_boundary(
        self, n: int, distribution: str, rng: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        faces, barycentric = spread_over(self.surface, self._tree.order, n, distribution, rng)
        return *self.surface.locate(faces, barycentric)[:2], faces

    def mesh_nodes(self) -> Nodes:
        """Return the vertices of the volume mesh, with those that second-order cells add.

        On a smooth wall a vertex takes the mean normal of its faces. On a crease it takes that
        of the one face whose condition it is given, since a mean would belong to neither wall.
        """
        if self.cells is None:
            return super().mesh_nodes()
        points, blocks = self.cells
        outer = np.zeros(len(points) + 1, bool)
        outer[outer_polygons(points, blocks)] = True
        boundary = points[outer[:-1]]
        _, normals, faces = self.closest(boundary)
        gaps, vertices = KDTree(self.surface.vertices).query(boundary)
        means, smooth = self._vertex_normals()
        averaged = (gaps <= self._tolerance) & smooth[vertices]
        normals[averaged] = means[vertices[averaged]]
        return Nodes(points[~outer[:-1]], boundary, normals, faces)

    def _vertex_normals(self) -> tuple[Array, Array]:
        """Return the angle-weighted normal at each vertex, and whether the wall is smooth there."""
        surface = self.surface
        vertices = surface.triangles.ravel()
        faces, corners = np.divmod(np.arange(len(vertices)), 3)
        normals = surface.locate(faces, np.eye(3)[corners])[1]
        places = surface.vertices[surface.triangles]
        a, b = ((np.roll(places, -i, axis=1) - places).reshape(-1, 3) for i in (1, 2))
        means = np.zeros_like(surface.vertices)
        np.add.at(means, vertices, np.arctan2(norm(np.cross(a, b)), dot(a, b))[:, None] * normals)
        means = unit(means)
        smooth = np.ones(len(means), bool)
        smooth[vertices[dot(normals, means[vertices]) < _SMOOTH]] = False
        return means, smooth

    def to_arrays(self) -> dict[str, Array]:
        arrays = {"kind": np.array("mesh"), "repairs": np.array(self.repairs, dtype=str)}
        arrays |= _surface_arrays("", self.surface) | _group_arrays("group", "faces", self.members)
        if self.volume_members:
            arrays |= _group_arrays("volume", "regions", self.volume_members)
            arrays["volume_volumes"] = np.array([group.volume for group, _ in self.volume_members])
        if (partition := self.partition) is not None:
            arrays["regions"] = partition.regions
            if partition.surface is not None:
                arrays |= _surface_arrays("inner_", partition.surface)
                arrays |= {"inner_sheets": partition.sheets, "inner_sides": partition.sides}
        if self.cells is not None:
            arrays["points"] = self.cells[0]
            arrays |= {f"cells_{kind}": cells for kind, cells in self.cells[1]}
        return arrays


def _surface_arrays(prefix: str, surface: Surface) -> dict[str, Array]:
    arrays = {"vertices": surface.vertices, "triangles": surface.triangles}
    if surface.bulges is not None:
        arrays["bulges"] = surface.bulges
    return {prefix + name: array for name, array in arrays.items()}


def _group_arrays(
    prefix: str, items: str, members: Sequence[tuple[Group | VolumeGroup, Array]]
) -> dict[str, Array]:
    groups = [group for group, _ in members]
    arrays = {
        "names": np.array([group.name or "" for group in groups], dtype=str),
        "numbers": np.array([group.number or 0 for group in groups], dtype=np.int64),
        "numbered": np.array([group.number is not None for group in groups], dtype=bool),
        "sizes": np.array([len(indices) for _, indices in members], dtype=np.int64),
        items: np.concatenate([np.empty(0, np.intp), *(indices for _, indices in members)]),
    }
    return {f"{prefix}_{name}": array for name, array in arrays.items()}
