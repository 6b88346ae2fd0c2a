"""Rooms as people draw them, and random ones whose measures are known by counting voxels."""

from itertools import product

import numpy as np
from manifold3d import CrossSection, triangulate

from mqop.geometry.mesh.assembly import Mesh, Tag, mesh_domain

ROOM = np.array([5.0, 4.0, 3.0])
STEP = 0.5


def rectangle(lower, upper):
    """Return the ``(1, 4, 3)`` corners of a rectangle whose bounds agree along one axis."""
    lower, upper = np.array(lower, float), np.array(upper, float)
    axis = np.flatnonzero(lower == upper)[0]
    picks = np.roll([[0, 0, 0], [0, 1, 0], [0, 1, 1], [0, 0, 1]], axis, axis=1)
    return np.where(picks, upper, lower)[None]


def block(lower, upper, without=()):
    """Return the outward sides of a box, but for those named like ``"zmin"``."""
    sides = []
    for axis, end in product(range(3), range(2)):
        bounds = np.array([lower, upper], float)
        bounds[:, axis] = bounds[end, axis]
        if "xyz"[axis] + ("min", "max")[end] not in without:
            sides.append(rectangle(*bounds)[:, :: 1 if end else -1])
    return np.concatenate(sides)


def room(without=()):
    return block((0, 0, 0), ROOM, without)


def mesh_of(things):
    """Return the mesh of a mapping from names to the ``(n, 3 or 4, 3)`` corners of faces."""
    blocks, start = [], 0
    for faces in things.values():
        cells = start + np.arange(faces.size // 3).reshape(faces.shape[:2])
        blocks.append(("quad" if faces.shape[1] == 4 else "triangle", cells))
        start += cells.size
    tags = [Tag(name, None, [cells]) for name, (_, cells) in zip(things, blocks, strict=True)]
    return Mesh(np.concatenate([faces.reshape(-1, 3) for faces in things.values()]), blocks, tags)


def drawn(things, **options):
    return mesh_domain(mesh_of(things), **options)


def sheet_area(domain):
    partition = domain.partition
    return partition.surface.areas[partition.sheets].sum() if partition else 0.0


def scrambled(things, rng):
    """Return the same things as triangles, with random diagonals, orientations and order."""
    result = {}
    for name in rng.permutation(list(things)):
        faces = things[name]
        if faces.shape[1] == 4:
            faces = np.array([np.roll(face, rng.integers(4), axis=0) for face in faces])
            faces = faces[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3, 3)
        turned = rng.random((len(faces), 1, 1)) < 0.5
        result[str(name)] = rng.permutation(np.where(turned, faces[:, ::-1], faces))
    return result


def furnished(rng, boxes, panels):
    """Return a random room, and the volume, the wall area and the sheet area of its air.

    Everything lies on a coarse lattice, so that flush faces and shared corners abound.
    """
    shape = np.rint(ROOM / STEP).astype(int)
    air, things = np.ones(shape, bool), {"room": room()}
    for index in range(boxes):
        lower = rng.integers(-1, shape - 1)
        lower[2] *= rng.random() < 0.5 and index > 0
        upper = np.maximum(lower, 0) + rng.integers(1, 4, 3)
        air[tuple(map(slice, lower.clip(0), upper))] = False
        hidden = [f"{axis}min" for axis, low in zip("xyz", lower, strict=True) if low <= 0]
        hidden += [f"{axis}max" for axis, on in zip("xyz", upper >= shape, strict=True) if on]
        without = hidden if rng.random() < 0.5 else ()
        things[f"box{index}"] = block(STEP * lower, STEP * upper, without)
    air = np.pad(air, 1)
    covered = np.zeros((3, *air.shape), bool)
    for index in range(panels):
        axis, lower = rng.integers(3), rng.integers(-1, shape - 1)
        upper = np.maximum(lower, 0) + rng.integers(1, 5, 3)
        lower[axis] = upper[axis] = rng.integers(shape[axis] + 1)
        things[f"panel{index}"] = rectangle(STEP * lower, STEP * upper)
        covered[(axis, *map(slice, lower + 1, np.maximum(upper, lower + 1) + 1))] = True
    before = np.array([np.roll(air, 1, axis) for axis in range(3)])
    counts = np.array([air.sum() * STEP, (air != before).sum(), (air & before & covered).sum()])
    return things, tuple(counts * STEP**2)


def subdivided(things, rng, cuts=6):
    """Return the same things with triangles split at random, inside them or on a side.

    The neighbour across a side is split too in half of all cases, and else gets a T-junction.
    """
    result = {}
    for name, faces in scrambled(things, rng).items():
        faces = list(faces)
        for _ in range(rng.integers(cuts + 1)):
            a, b, c = np.roll(faces.pop(rng.integers(len(faces))), rng.integers(3), axis=0)
            kind, (u, v) = rng.integers(3), rng.uniform(0.05, 0.95, 2)
            p = a + u * (b - a)
            if kind == 0:
                p += v * (c - p)
                faces.append(np.array([a, b, p]))
            for index, face in enumerate(faces if kind == 1 else ()):
                other = face[(face != a).any(axis=1) & (face != b).any(axis=1)]
                if len(other) == 1:
                    faces[index] = np.array([b, p, other[0]])
                    faces.append(np.array([p, a, other[0]]))
                    break
            faces += [np.array([a, p, c]), np.array([p, b, c])]
        result[name] = np.array(faces)
    return result


def upright(plan, heights, bottom=True):
    """Return the triangles of a prism on an ``(n, 2)`` polygon, with a height at each corner."""
    n = len(plan)
    points = np.c_[np.r_[plan, plan], np.r_[np.zeros(n), np.broadcast_to(heights, n)]]
    cap, i, j = np.array(triangulate([plan])), np.arange(n), np.arange(1, n + 1) % n
    walls = np.r_[np.c_[i, j, j + n], np.c_[i, j + n, i + n]]
    return points[np.r_[walls, cap + n, cap[: len(cap) * bottom, ::-1]]]


def oblique(rng, boxes):
    """Return a room with any plan, a sloping ceiling and boxes at any angle, and its air's volume.

    Boxes overlap each other, cross the walls or stand against them, and may lack their bottoms.
    """
    count = rng.integers(4, 10)
    angles = (np.arange(count) + rng.uniform(0, 0.8, count)) * 2 * np.pi / count
    corners = rng.uniform(3, 6, count) * np.exp(1j * angles)
    plan = np.c_[corners.real, corners.imag]
    heights = 4 + plan @ rng.uniform(-0.15, 0.15, 2)
    things, free = {"room": upright(plan, heights)}, CrossSection([plan])
    wedges = (corners.conj() * np.roll(corners, -1)).imag / 2
    volume = wedges @ (4 + heights + np.roll(heights, -1)) / 3
    for index, height in enumerate(np.sort(rng.uniform(0.2, 2, boxes))[::-1]):
        start, along = rng.uniform(-2.5, 2.5, 2) @ [1, 1j], np.exp(2j * np.pi * rng.random())
        if rng.random() < 0.3:
            a, b = np.roll(corners, rng.integers(count))[:2]
            start, along = a + rng.choice([0, rng.random()]) * (b - a), (b - a) / abs(b - a)
        width, depth = rng.uniform(0.2, 1.5, 2)
        foot = start + along * np.array([0, width, width + 1j * depth, 1j * depth])
        foot = np.c_[foot.real, foot.imag]
        if (covered := (free ^ CrossSection([foot])).area()) > 0.01:
            things[f"box{index}"] = upright(foot, height, rng.random() < 0.5)
            volume, free = volume - height * covered, free - CrossSection([foot])
    return things, volume
