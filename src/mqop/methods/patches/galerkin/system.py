"""The parts of the Galerkin equations that do not depend on frequency."""

from functools import cached_property

import numpy as np

from mqop._base.checks import Array
from mqop.methods.patches.galerkin.coupling import PENALTY, couple, stiffness_matrix
from mqop.methods.patches.galerkin.decomposition import Decomposition
from mqop.methods.patches.galerkin.monomials import chosen
from mqop.methods.patches.galerkin.poles import find_poles
from mqop.methods.patches.galerkin.rules import interface_rule, wall_rule
from mqop.methods.patches.galerkin.setting import mobilities
from mqop.methods.patches.galerkin.volume import VolumeRule
from mqop.solvers.sparse.block_sparse import BlockMatrix

_NORM_POINTS = 1500  # at which a field's norm is sampled near the point sources


class System:
    """The stiffness and the quadrature rules of a decomposition.

    Attributes
    ----------
    stiffness : dict
        The matrix K of each fluid. Its mass matrix is the identity, as the bases are orthonormal.
    poles, homes
        The point sources with their images, and the patch that holds each source.
    walls, interfaces : SurfaceRule
        Sorted by patch and by interface.
    loaded, jumping : SurfaceRule
        Their points that have data: on walls that are not rigid or are near a source, and where a
        source's known field jumps. `loaded_slots` and `jumping_slots` give each point's index
        there, or −1.
    leftover : float
        The relative error that jumps in the wall data leave in their integrals.
    """

    def __init__(self, patches: Decomposition) -> None:
        self.patches, self.space, setting = patches, patches.space, patches.setting
        faces, sides = patches.interfaces, patches.interfaces.sides
        self._mobility = np.abs(mobilities(setting.problem))
        constants = patches.trace_constants(sides, faces.normals[:, None])
        self.coupling = couple(constants, self._mobility[patches.fluids[sides]])
        self.stiffness = {
            fluid: stiffness_matrix(
                self.space, patches.bases, faces, self.coupling, patches.fluids == fluid
            )
            for fluid in np.unique(patches.fluids).tolist()
        }
        self.unknown_fluids = np.repeat(patches.fluids, self.space.sizes)
        self.poles, self.homes = find_poles(patches)
        self.walls, self.leftover = wall_rule(patches, self.poles)
        self.interfaces, jumps = interface_rule(patches, self.poles)
        loaded = setting.active[self.walls.parts] | self.poles.anywhere[self.walls.patches]
        self.loaded, self.jumping = self.walls[loaded], self.interfaces[jumps]
        self.loaded_slots, self.jumping_slots = (
            np.where(marks, marks.cumsum() - 1, -1) for marks in (loaded, jumps)
        )
        self.penalties = PENALTY * patches.trace_constants(self.loaded.patches, self.loaded.normals)

    @cached_property
    def volume(self) -> VolumeRule:
        return VolumeRule(self.patches)

    @property
    def nodes(self) -> int:
        """The number of points at which data have entered the equations."""
        inside = len(self.volume.points) if "volume" in vars(self) else 0
        return len(self.loaded) + len(self.jumping) + inside

    @cached_property
    def intruding_widths(self) -> Array:
        """The patches' `intruding_widths` at the walls' points, which a sweep reads many times."""
        return self.patches.intruding_widths(self.walls.patches, self.walls.parts)

    @cached_property
    def top(self) -> Array:
        """Marks the unknowns of each patch's highest degree."""
        return self._highest(1)

    @cached_property
    def top_two(self) -> Array:
        return self._highest(2)

    def _highest(self, count: int) -> Array:
        lower = [chosen(tuple(some))[1] for some in (self.patches.reached + 1 - count).tolist()]
        firsts = np.repeat(self.space.offsets[:-1] + lower, self.space.sizes)
        return np.arange(len(self.space)) >= firsts

    @cached_property
    def diagonal(self) -> Array:
        """The ``(N, 1)`` diagonal of K/|ρ|."""
        parts = [self._mobility[fluid] * k.diagonal() for fluid, k in self.stiffness.items()]
        return np.sum(parts, axis=0)[:, None]

    @cached_property
    def wall_samples(self) -> tuple[tuple[Array, Array, Array], Array]:
        """The points, normals and faces at which to ask for the wall data, and the one that stands
        for each loaded point. Where data are uniform, one stands for a whole class and fluid."""
        setting, loaded = self.patches.setting, self.loaded
        faces = setting.facets.faces[loaded.parts]
        kinds = setting.problem.walls.face_classes[faces] * len(setting.problem.fluids)
        kinds = kinds + self.patches.fluids[loaded.patches]
        kinds = np.where(setting.varied[loaded.parts], -1 - np.arange(len(loaded)), kinds)
        _, rows, index = np.unique(kinds, return_index=True, return_inverse=True)
        points = setting.facets.onto(loaded.points[rows], loaded.parts[rows])
        return (points, loaded.normals[rows], faces[rows]), index

    @cached_property
    def near_samples(self) -> tuple[Array, Array, Array]:
        """Points in the patches near sources, with their patches and the volume of each."""
        (near,) = np.nonzero(self.poles.anywhere)
        volumes = self.patches.volumes[near]
        counts = (_NORM_POINTS * volumes / volumes.sum()).astype(int) + 4
        parts = [self.patches.patches[i].scatter(n) for i, n in zip(near, counts, strict=True)]
        counts = np.array([len(part) for part in parts])
        return np.concatenate(parts), np.repeat(near, counts), np.repeat(volumes / counts, counts)

    def wall_matrix(self, weights: Array) -> BlockMatrix:
        """Return the walls' terms, for the real weights of `Space.gram` at the loaded points."""
        walls = self.loaded
        return self.space.gram(walls.patches, walls.points, walls.normals, weights.reshape(3, -1))
