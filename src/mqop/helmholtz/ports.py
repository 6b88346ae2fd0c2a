"""The plane waves at a port: a group of faces that closes the ends of one or more pipes."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigvalsh

from mqop._base.checks import Array
from mqop._base.errors import InputError
from mqop.geometry import Domain
from mqop.geometry.indexing import components, grouped, pair_sides, side_ends, twin_sides
from mqop.geometry.search.bvh import BoundingVolumeHierarchy
from mqop.geometry.vectors import norm, unit
from mqop.model import Solution
from mqop.model.means import MeanRule, faces_of, rule_on
from mqop.model.wall_record import NO_WALL, uniform_values

# A port that returns less than this share of the amplitude changes the loss by under 0.1 dB.
ANECHOIC = 0.01
_FLAT = 0.95  # the least length of a port's mean normal
_DEGREE = 8  # of the polynomials that find the first cross-mode, to 1e-4 in a convex section
_STATIONS = 2.0 ** -np.arange(0, 7, 0.5)  # trial depths, as shares of the domain's diameter
# How far a straight duct's wall may stray from the port's rim, in widths of the port. Between
# these limits it is as far as the flat facets of a round pipe do.
_WALL_GAP = (2e-3, 3e-2)
_STEPS = np.linspace(0.02, 1.01, 34)  # shares of a trial depth at which the wall is looked at
_CORE = 0.9  # of the section's width: the part that is searched for obstacles
_QUARTER_WAVE = 1.5  # radians: the spacing of two sections that tells the waves apart best
_TRIED_POINTS = 400
_INSIDE = 1e-4  # of the diameter: how far within a port the walls between its pipes are sought


@dataclass(frozen=True)
class PlaneWaves:
    """The waves that enter and leave at a port, scaled so that ``|amplitude|²`` is a power in W.

    `incident` is the entering pressure, if that depends on the field because the port reflects.
    """

    entering: complex
    leaving: complex
    k: complex
    incident: complex | None
    doubt: str = ""


class Port:
    """One port of a domain, which has this `name` in messages."""

    def __init__(self, domain: Domain, group: object, role: str) -> None:
        self.name = f"the {role} {group!r:.60}" if isinstance(group, str | int) else f"the {role}"
        self._domain, self.faces = domain, faces_of(domain, group)
        assert domain.surface is not None
        if self.faces.max() >= len(domain.surface.triangles):
            raise InputError(f"A port is part of the boundary, but {self.name} is inside the air.")
        self._surface, self._pipes = domain.surface, dict[bytes, list["Pipe"]]()
        self.pipes(None)

    def pipes(self, u: Solution | None) -> list["Pipe"]:
        """Return its connected parts. The thin walls of `u`, or else the sheets, part them too."""
        partition = self._domain.partition
        closed = np.zeros(0, bool) if partition is None else partition.sheets
        if u is not None and u.walls is not None and len(closed):
            closed = u.walls.inner_parts[:, 0] != NO_WALL
        if (key := closed.tobytes()) not in self._pipes:
            self._pipes[key] = self._divide(closed)
        return self._pipes[key]

    def _divide(self, closed: Array) -> list["Pipe"]:
        triangles, partition = self._surface.triangles[self.faces], self._domain.partition
        twins, doubt = twin_sides(triangles), ""
        first, second = np.flatnonzero(twins >= 0) // 3, twins[twins >= 0] // 3
        if closed.any():
            assert partition is not None and partition.surface is not None
            tree = BoundingVolumeHierarchy(partition.surface.subset(closed))
            centers, normals, _ = self._surface.locate(self.faces, np.full((1, 3), 1 / 3))
            inward = -_INSIDE * self._domain.diameter * normals
            middles = self._surface.vertices[np.array(side_ends(triangles))].mean(axis=0)
            steps = middles - centers.repeat(3, axis=0)
            starts = (centers + inward).repeat(3, axis=0)
            is_open = tree.first_hits(starts, starts + 1.05 * steps)[0][twins >= 0] < 0
            first, second = first[is_open], second[is_open]
            corners = (self._surface.vertices[triangles] + inward[:, None]).reshape(-1, 3)
            if (tree.first_hits(starts, 0.1 * starts + 0.9 * corners)[0] >= 0).any():
                doubt = (
                    f"A thin wall ends in the middle of a face of {self.name}, so the pipes on its "
                    "two sides count as one, and their waves may cancel. Give each its own faces."
                )
        parts = grouped(components(len(triangles), first, second))
        if len(parts) == 1:
            return [Pipe(self._domain, self.faces, self.name, doubt)]
        name = f"a pipe of {self.name}"
        return [Pipe(self._domain, self.faces[rows], name, doubt) for rows in parts]


class Pipe:
    """The flat end of one pipe.

    Attributes
    ----------
    name : str
    cut_on : float
        The wavenumber above which the duct carries more than a plane wave.
    """

    def __init__(self, domain: Domain, faces: Array, name: str, doubt: str) -> None:
        self._domain, self.faces, self.name = domain, faces, name
        self._doubt = doubt
        rule = rule_on(domain, faces, 0, np.empty((0, 3)))
        normal = rule.weights @ rule.normals
        if np.linalg.norm(normal) < _FLAT:
            raise InputError(
                f"A pipe has a flat end, but the faces of {self.name} point in "
                "different directions. Name the group that closes the duct."
            )
        self._rule, self._normal = rule, unit(normal[None])[0]
        self.cut_on = _first_cross_mode(rule, self._normal)
        self._straight: float | None = None

    def waves(self, u: Solution) -> PlaneWaves:
        """Split the field at the port, from its mean pressure p and mean gradient ∂p/∂n.

        The gradient comes from the port's own condition if that gives it. Otherwise it comes from
        the mean over a second section of the duct: in a straight, rigid duct the section mean obeys
        ``p'' + k²p = 0`` exactly, because every cross-mode has a mean of zero.
        """
        rule = self._rule  # a port is smaller than a wavelength, so one rule serves all k
        pressure = rule.weights @ u.field.values(rule.points)
        (a, b, g, k, density), doubt = self._data(u)
        if not k.real:
            raise InputError("Transmission loss needs a frequency above zero.")
        if b != 0 and not np.isnan([a, b, g]).any():
            slope = (g - a * pressure) / b
        elif depth := min(self._straight_length(u), _QUARTER_WAVE / abs(k)):
            deeper = rule.weights @ u.field.values(rule.points - depth * self._normal)
            slope = k * (pressure * np.cos(k * depth) - deeper) / np.sin(k * depth)
        else:
            slope = rule.weights @ (u.field.gradient(rule.points) @ self._normal)
            doubt = doubt or (
                f"The condition on {self.name} does not give its velocity, and no straight, rigid "
                "duct of uniform gas leads from it, so the loss rests on the field's gradient, "
                "which is much less accurate than tol. Drive it with a uniform Velocity, or add a "
                "length of pipe."
            )
        admittance = (k / density).real / (2 * np.pi * (u.frequency or 1))
        scale = np.sqrt(rule.area * abs(admittance) / 2) / 2
        entering, leaving = pressure + slope / (1j * k), pressure - slope / (1j * k)
        is_anechoic = abs(a - 1j * k * b) < ANECHOIC * abs(a + 1j * k * b)
        incident = None if is_anechoic else entering / 2
        return PlaneWaves(scale * entering, scale * leaving, k, incident, doubt)

    def _data(self, u: Solution) -> tuple[Array, str]:
        """Return a, b and g, NaN unless uniform, with k and the density; and any doubt."""
        if (walls := u.walls) is None:
            return np.array([np.nan, np.nan, np.nan, u.k, 1.0], complex), self._doubt
        doubt, rule, parts = self._doubt, self._rule, np.unique(walls.parts[self.faces])
        is_shared = np.isin(walls.parts, parts).sum() > len(self.faces)
        if is_shared and (walls.varies or np.isnan(walls.table[parts]).any()):
            found = walls.pointwise and walls.pointwise(rule.points, rule.normals, rule.faces)
            if found is not None:
                k, density = found[3:5] @ rule.weights
                found[[0, 2]] *= density / found[4]
                return np.array([*uniform_values(found[:3]), k, density]), doubt
            if walls.varies:
                doubt = (
                    f"The gas varies, and a saved solution does not say which fills {self.name}. "
                    "Take the loss before you save, or call sweep again with the same folder."
                )
        rows = walls.table[parts[parts >= 0]] if parts.max() >= 0 else walls.table[:1]
        if (rows[:, 3:] != rows[0, 3:]).any() and not walls.varies:
            raise InputError(f"A port lies in one fluid, but {self.name} touches several.")
        data = rows[0].copy()
        if parts[0] < 0 or (rows != data).any():
            data[:3] = np.nan
        return data, doubt

    def _straight_length(self, u: Solution) -> float:
        """Return how far a rigid duct of the port's own section, with nothing in it, leads in."""
        if u.walls is not None and u.walls.varies:
            return 0.0
        if self._straight is None:
            depths = self._domain.diameter * _STATIONS
            walls = self._domain.all_faces()
            normals = walls.locate(np.arange(len(walls.triangles)), np.full((1, 3), 1 / 3))[1]
            # The duct's own wall is nearly parallel to its axis, and is no obstacle in it.
            tree = BoundingVolumeHierarchy(walls.subset(np.abs(normals @ self._normal) > 0.05))
            depths = depths[depths < self._unlined_length(u)]
            self._straight = next((d for d in depths if self._is_straight(u, d, tree)), 0.0)
        return self._straight

    def _unlined_length(self, u: Solution) -> float:
        """Return how far the duct leads in before it holds a two-sided wall that is not rigid."""
        if u.walls is None or not len(parts := u.walls.inner_parts):
            return np.inf
        # The last two entries are those that NO_WALL and SEVERAL index.
        is_active = np.append((u.walls.table[:, [0, 2]] != 0).any(axis=1), [False, True])
        if not (faces := np.logical_or(*is_active[parts].T)).any():
            return np.inf
        assert self._domain.partition is not None and self._domain.partition.surface is not None
        center = self._rule.weights @ self._rule.points
        radius = norm(self._rule.points - center).max()
        depths = np.arange(0, self._domain.diameter, radius / 4)
        tree = BoundingVolumeHierarchy(self._domain.partition.surface.subset(faces))
        gaps = np.abs(tree.nearest(center - depths[:, None] * self._normal)[2])
        return float(depths[gaps < 1.1 * radius].min(initial=np.inf))

    def _is_straight(self, u: Solution, depth: float, tree: BoundingVolumeHierarchy) -> bool:
        domain, rule = self._domain, self._rule
        middles, side = self._rim()
        width = np.sqrt(rule.area)
        gap = width * np.clip((side / width) ** 2 / 3, *_WALL_GAP)
        rim = (middles - depth * _STEPS[:, None, None] * self._normal).reshape(-1, 3)
        nearest, _, faces = domain.closest(rim)
        if norm(nearest - rim).max() > gap:
            return False
        if u.walls is not None:
            parts = np.unique(u.walls.parts[faces])
            if parts[0] < 0 or (u.walls.table[parts][:, [0, 2]] != 0).any():
                return False
        center = rule.weights @ rule.points
        some = center + _CORE * (rule.points[:: len(rule.points) // _TRIED_POINTS + 1] - center)
        step = -depth * self._normal
        return bool((tree.first_hits(some + 0.01 * step, some + 1.01 * step)[0] < 0).all())

    def _rim(self) -> tuple[Array, float]:
        """Return the middles of the port's outer sides, and their median length."""
        surface = self._domain.surface
        assert surface is not None
        triangles = surface.triangles[self.faces]
        outer = np.flatnonzero(pair_sides(triangles)[2] == 1)
        face, side = np.divmod(outer, 3)
        start, end = (surface.vertices[ends[outer]] for ends in side_ends(triangles))
        middles, lengths = (np.eye(3)[side] + np.eye(3)[(side + 1) % 3]) / 2, norm(end - start)
        return surface.locate(self.faces[face], middles)[0], float(np.median(lengths))


def _first_cross_mode(rule: MeanRule, normal: Array) -> float:
    """Return the lowest nonzero Neumann wavenumber of the section, by the Rayleigh–Ritz method."""
    offsets = rule.points - rule.weights @ rule.points
    offsets -= np.outer(offsets @ normal, normal)
    plane = offsets @ np.linalg.svd(offsets, full_matrices=False)[2][:2].T
    reach = np.abs(plane).max(axis=0)
    x, y = (plane / reach).T[:, :, None]
    i, j = np.array([(i, j) for i in range(_DEGREE + 1) for j in range(_DEGREE + 1 - i)]).T
    root = np.sqrt(rule.weights)[:, None]
    _, sizes, mixes = np.linalg.svd(root * x**i * y**j, full_matrices=False)
    basis = (mixes / sizes[:, None])[sizes > 1e-7 * sizes[0]].T
    along = root * i * x ** np.maximum(i - 1, 0) * y**j @ basis / reach[0]
    across = root * j * x**i * y ** np.maximum(j - 1, 0) @ basis / reach[1]
    return float(np.sqrt(eigvalsh(along.T @ along + across.T @ across)[1]))
