"""Ducts along x with things inside, and fields whose closed form is known."""

from dataclasses import dataclass

import numpy as np
from solids import tetrahedra, voxels

import mqop
from mqop.geometry.mesh.assembly import mesh_domain
from mqop.geometry.mesh.content import Mesh, Tag, VolumeTag
from mqop.model.media import Fluid

SPEED, DENSITY = 343.0, 1.204
AIR = SPEED * DENSITY
RIGID = mqop.Neumann(0)
WAVES = {"inlet": mqop.Robin(lambda k: 1j * k, 1, lambda k: 2j * k), "outlet": mqop.Impedance(AIR)}


def duct(x, y=(0, 0.1), z=(0, 0.1), filled=True, faces=None, volumes=None):
    """Mesh the `filled` cells of a grid. Its ends are the groups inlet and outlet.

    `faces` and `volumes` map the names of more groups to predicates on x, y and z of centres.
    """
    grid = [np.array(axis, float) for axis in (x, y, z)]
    corners, cells = voxels(np.broadcast_to(filled, [len(axis) - 1 for axis in grid]))
    points = np.column_stack([a[i] for a, i in zip(grid, corners.astype(int).T, strict=True)])
    cells = tetrahedra(cells)
    sides = cells[:, [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]].reshape(-1, 3)
    sides = np.unique(np.sort(sides, axis=1), axis=0)
    ends = {"inlet": lambda a, b, c: a == x[0], "outlet": lambda a, b, c: a == x[-1]}
    centres = points[sides].mean(axis=1).round(12).T
    tags = [Tag(name, None, [sides[at(*centres)]]) for name, at in (ends | (faces or {})).items()]
    centres = points[cells].mean(axis=1).T
    parts = [
        VolumeTag(name, None, [np.flatnonzero(at(*centres))])
        for name, at in (volumes or {}).items()
    ]
    return mesh_domain(Mesh(points, [("tetra", cells)], tags, parts))


def layered(split=0.3, length=0.5):
    """A duct with the volumes front and back, which meet at x = `split`."""
    volumes = {"front": lambda x, y, z: x < split, "back": lambda x, y, z: x > split}
    return duct([0, split, length], volumes=volumes)


def chamber(length=0.3, pipe=0.04, width=0.1, stub=0.08):
    """A square expansion chamber between two square pipes."""
    across = np.array([-width, -pipe, pipe, width]) / 2
    filled = np.zeros((3, 3, 3), bool)
    filled[1] = filled[:, 1, 1] = True
    return duct(np.cumsum([0, stub, length, stub]).round(12), across, across, filled)


def impedance_of(perforate, frequency, density=DENSITY):
    fluid, points = Fluid(1.0, frequency, SPEED, density), np.zeros((1, 3))
    return perforate.robin(perforate.samples(fluid, points, points), fluid)[1][0]


def resonator(curved=False):
    """A round pipe of radius 25 mm and length 160 mm, in a chamber of 40 mm and 80 mm.

    Within the chamber it is the group tube. A `curved` one has second-order cells.
    """
    count, xs, radii = 12 if curved else 48, [0, 0.04, 0.12, 0.16], [0.025, 0.04]
    angles = 2 * np.pi * np.arange(count) / count
    scale = 1 if curved else np.sqrt(2 * np.pi / (count * np.sin(angles[1])))  # keeps the areas
    section = np.r_[0, np.outer(radii, scale * np.exp(1j * angles)).ravel()]
    points = np.array([(x, place.real, place.imag) for x in xs for place in section])
    i, j = 1 + np.arange(count), 1 + np.arange(1, count + 1) % count
    core, ring = np.c_[0 * i, i, j], np.r_[np.c_[i, j, j + count], np.c_[i, j + count, i + count]]
    prisms = [np.sort(core) + n * len(section) for n in range(3)] + [np.sort(ring) + len(section)]
    prisms = np.concatenate(prisms)
    cells = np.c_[prisms, prisms + len(section)][:, [[0, 1, 2, 3], [1, 2, 3, 4], [2, 3, 4, 5]]]
    cells, kind = cells.reshape(-1, 4), "tetra10" if curved else "tetra"
    sides = cells[:, [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]].reshape(-1, 3)
    sides = np.unique(np.sort(sides), axis=0)
    x, r = points[sides, 0], np.hypot(*points[sides, 1:].transpose(2, 0, 1)) / scale
    found = {
        "inlet": x == 0,
        "outlet": x == 0.16,
        "tube": np.isclose(r, 0.025) & (x > 0) & (x < 0.16),
    }
    tags = [Tag(name, None, [sides[marks.all(axis=1)]]) for name, marks in found.items()]
    if curved:
        edges = np.sort(cells[:, [[0, 1], [1, 2], [0, 2], [0, 3], [1, 3], [2, 3]]]).reshape(-1, 2)
        edges, index = np.unique(edges, axis=0, return_inverse=True)
        middles, (a, b) = points[edges].mean(axis=1), np.hypot(*points[edges, 1:].T)
        on_circle = np.isclose(a, b) & (a > 0)
        middles[on_circle, 1:] *= (a[on_circle] / np.hypot(*middles[on_circle, 1:].T))[:, None]
        cells, points = np.c_[cells, len(points) + index.reshape(-1, 6)], np.r_[points, middles]
    return mesh_domain(Mesh(points, [(kind, cells)], tags))


@dataclass
class Known:
    """A field given by a function, in place of one that a method found."""

    values: object
    poles: np.ndarray
    unknowns = 0

    def gradient(self, points):
        steps = 1e-6 * np.eye(3)
        return np.array([self.values(points + h) - self.values(points - h) for h in steps]).T / 2e-6


def known(problem, values):
    """Return the solution of a problem whose field is this function of points."""
    return mqop.Solution(
        domain=problem.domain,
        k=problem.k,
        frequency=problem.frequency,
        method="auto",
        basis="patches",
        tol=1e-4,
        error_estimate=0.0,
        message="",
        nodes=0,
        field=Known(values, problem.source_positions),
        walls=problem.wall_record(),
    )


def standing(sections, velocity, load):
    """Return the plane-wave pressure along x, for an inlet velocity and an outlet impedance.

    Each section is (length, k, impedance, area). The velocity points into the duct.
    """
    states, pressure, flow = [], 1.0, sections[-1][3] / load
    end = sum(section[0] for section in sections)
    for length, k, impedance, area in sections[::-1]:
        states.append((end, k, pressure, 1j * flow * impedance / area))
        cos, sin = np.cos(k * length), np.sin(k * length)
        pressure, flow = (
            cos * pressure + 1j * sin * flow * impedance / area,
            cos * flow + 1j * sin * pressure * area / impedance,
        )
        end -= length
    scale = velocity * sections[0][3] / flow

    def field(points):
        x, values = points[:, 0], np.zeros(len(points), complex)
        for end, k, even, odd in states:
            here = x <= end + 1e-12
            values[here] = even * np.cos(k * (end - x[here])) + odd * np.sin(k * (end - x[here]))
        return scale * values

    return field
