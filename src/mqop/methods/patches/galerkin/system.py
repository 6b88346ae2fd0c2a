"""The parts of the Galerkin equations that do not depend on frequency."""

from functools import cached_property

import numpy as np

from mqop._base.checks import Array
from mqop.geometry.vectors import dot
from mqop.methods.patches.cutting.polygons import NONE
from mqop.methods.patches.galerkin.coupling import PENALTY, couple, stiffness_matrix
from mqop.methods.patches.galerkin.decomposition import Decomposition
from mqop.methods.patches.galerkin.density import Profile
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
    profile : Profile
        How 1/ρ varies within the first fluid. Its K includes that.
    poles, homes
        The point sources with their images, and the patch that holds each source.
    walls, interfaces : SurfaceRule
        Sorted by patch and by interface.
    loaded, jumping : SurfaceRule
        Their points that have data: on walls that are not rigid or are near a source, and where a
        source's known field jumps. `loaded_slots` and `jumping_slots` give each point's index
        there, or −1.
    crossing, leading : int ndarray and bool ndarray
        The loaded points on screens, and marks of all loaded points but those on a screen's
        stiffer side. The equations take a screen's flux from the other.
    leftover : float
        The relative error that jumps in the wall data leave in their integrals.
    """

    def __init__(self, patches: Decomposition) -> None:
        self.patches, self.space, setting = patches, patches.space, patches.setting
        faces, sides = patches.interfaces, patches.interfaces.sides
        self._mobility = np.abs(mobilities(setting.problem))
        is_graded = setting.problem.density_varies and 0 in patches.fluids
        self.profile = profile = Profile(patches, self.volume if is_graded else None)
        constants = patches.trace_constants(sides, faces.normals[:, None]) * profile.peaks[sides]
        self.coupling = couple(constants, self._mobility[patches.fluids[sides]])
        self.stiffness = {
            fluid: stiffness_matrix(
                self.space,
                patches.bases,
                faces,
                self.coupling,
                (patches.fluids == fluid) * profile.means,
            )
            for fluid in np.unique(patches.fluids).tolist()
        }
        self.unknown_fluids = np.repeat(patches.fluids, self.space.sizes)
        self.poles, self.homes = find_poles(patches, profile)
        self.walls, self.leftover = wall_rule(patches, self.poles)
        self.interfaces, jumps = interface_rule(patches, self.poles)
        if is_graded:
            rule = self.interfaces
            shares = rule.weights[:, None] * self.coupling[0][rule.parts]
            profile.add_ripples(self.stiffness[0], rule.patches, rule.points, rule.normals, shares)
        loaded = setting.active[self.walls.parts] | self.poles.anywhere[self.walls.patches]
        self.loaded, self.jumping = self.walls[loaded], self.interfaces[jumps]
        self.loaded_slots, self.jumping_slots = (
            np.where(marks, marks.cumsum() - 1, -1) for marks in (loaded, jumps)
        )
        self.penalties = self._penalties(self.loaded.patches, self.loaded.normals)
        (self.crossing,) = np.nonzero(self.loaded.beyond != NONE)
        screens, self.leading = self.loaded[self.crossing], np.ones(len(self.loaded), bool)
        own, other = (
            self._mobility[patches.fluids[side]] * self._penalties(side, screens.normals)
            for side in (screens.patches, screens.beyond)
        )
        is_front = dot(screens.normals, setting.facets.planes[screens.parts, :3]) > 0
        self.leading[self.crossing] = np.where(own == other, is_front, own < other)

    def _penalties(self, patches: Array, normals: Array) -> Array:
        return (
            PENALTY * self.patches.trace_constants(patches, normals) * self.profile.peaks[patches]
        )

    @cached_property
    def wall_scales(self) -> tuple[Array, Array]:
        """The profile's polynomials at the loaded points, and its true values, as ``(n, 1)``."""
        owners, points = self.loaded.patches, self.loaded.points
        true = self.profile.true(owners, self.wall_samples[0][0][self.wall_samples[1]])
        return self.profile.at(owners, points)[:, None], true[:, None]

    @cached_property
    def volume_scales(self) -> Array:
        """The profile's true values at the volume's points, as ``(n, 1)``."""
        return self.profile.true(self.volume.owners, self.volume.points)[:, None]

    @cached_property
    def interface_scales(self) -> Array:
        """The ``(n, 2)`` polynomials on both sides of the interfaces' points, if they vary."""
        faces = self.interfaces if self.profile.varies else self.interfaces[:0]
        return np.column_stack([self.profile.at(side, faces.points) for side in faces.patches.T])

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
        return self.space.gram(
            walls.patches, walls.beyond, walls.points, walls.normals, weights.reshape(3, -1)
        )
