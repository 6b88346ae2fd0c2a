"""Normals and areas for points that sample a closed surface."""

from itertools import combinations

import numpy as np

from mqop._base.checks import Array
from mqop.geometry.neighbours import Neighbours
from mqop.geometry.vectors import dot, norm, tangents, unit

_NEAR = 20
_CHUNK = 2048
# Trial planes pass through a point and two of its nearest neighbours.
_PAIRS = np.array(list(combinations(range(1, 10), 2)))
_SECTORS = 32


def estimate_normals(boundary: Array, interior: Array) -> Array:
    """Return outward unit normals, from planes or quadrics through neighbouring points."""
    near = Neighbours(boundary).query(boundary, _NEAR)[1]
    parts = np.array_split(near, len(near) // _CHUNK + 1)
    normals = np.concatenate([_fit(boundary[part] - boundary[part[:, :1]]) for part in parts])
    evidence = _interior_side(boundary, normals, interior)[0]
    # Neighbours on the same wall pool their evidence, which settles the points near thin parts.
    agreement = _agreement(boundary, normals, near)
    for _ in range(8):
        evidence = (agreement * evidence[near]).sum(axis=1) / np.abs(agreement).sum(axis=1)
    return np.where(evidence[:, None] > 0, -normals, normals)


def inwardness(boundary: Array, normals: Array, interior: Array) -> Array:
    """Return 1 for the given normals that surely point inward, and 0 for the others."""
    evidence, unanimous = _interior_side(boundary, normals, interior)
    if (evidence > 0).mean() > 0.8:
        return np.ones(len(boundary))
    if (evidence < 0).mean() > 0.8:
        return np.zeros(len(boundary))
    return (unanimous & (evidence > 0)).astype(float)


def _interior_side(boundary: Array, normals: Array, interior: Array) -> tuple[Array, Array]:
    """Return how far the nearest interior points lie ahead, from -1 to 1, and if they agree."""
    distances, near = Neighbours(interior).query(boundary, 6)
    cosines = dot(unit(interior[near] - boundary[:, None]), normals[:, None])
    weights = (distances[:, :1] / distances) ** 4
    evidence = (weights * cosines).sum(axis=1) / weights.sum(axis=1)
    return evidence, np.abs(evidence) > 0


def _agreement(boundary: Array, normals: Array, near: Array) -> Array:
    """Return a weight that is positive where a neighbour's normal faces the same side."""
    chords = unit(boundary[near] - boundary[:, None])
    mine, theirs = dot(chords, normals[:, None]), dot(chords, normals[near])
    cosines = dot(normals[near], normals[:, None])
    return cosines**3 * (1 - np.maximum(mine**2, theirs**2)) ** 8


def _fit(offsets: Array) -> Array:
    """Return a normal for each ``(k, 3)`` set of offsets from a point to its neighbours."""
    offsets = offsets / norm(offsets[:, -1])[:, None, None]
    directions = unit(offsets)
    crossed = np.cross(directions[:, _PAIRS[:, 0]], directions[:, _PAIRS[:, 1]])
    trials = unit(crossed)
    slopes = np.abs(trials @ directions.transpose(0, 2, 1))
    # The plane that best fits the closer half of the neighbours ignores a wall across an edge.
    misfit = np.sort(slopes, axis=2)[:, :, : offsets.shape[1] // 2].sum(axis=2)
    misfit += 1e-6 * slopes.sum(axis=2) + np.where(norm(crossed) < 0.2, 1e3 - norm(crossed), 0)
    rows, best = np.arange(len(offsets)), misfit.argmin(axis=1)
    normals, slopes = trials[rows, best], slopes[rows, best]
    normals[~normals.any(axis=1), 2] = 1
    plane = (slopes < 1e-5).sum(axis=1) >= 7
    weights = (slopes < 0.5).astype(float)
    curved = normals
    for _ in range(4):
        first, second = tangents(curved)
        u, v, w = (dot(offsets, axis[:, None]) for axis in (first, second, curved))
        # With w² beside u² and v², spheres and cylinders are fitted closely however coarse.
        terms = np.stack([u, v, u * u + w * w / 2, u * v, v * v + w * w / 2], axis=2)
        weighted = (terms * weights[..., None]).transpose(0, 2, 1)
        fit = np.linalg.solve(weighted @ terms + 1e-12 * np.eye(5), weighted @ w[..., None])
        residuals = np.abs((terms @ fit)[..., 0] - w)
        typical = np.median(residuals, axis=1, keepdims=True) + 1e-9
        weights = 1 / (1 + (residuals / (2 * typical)) ** 2) ** 2
        curved = unit(curved - fit[:, 0] * first - fit[:, 1] * second)
    # A ring of points around a pipe is coplanar too, but then a quadric fits all the neighbours.
    smooth = residuals.max(axis=1) < 0.03
    return np.where((plane & ~smooth)[:, None], normals, curved)


def estimate_areas(boundary: Array, normals: Array) -> Array:
    """Return the area of each point's Voronoi cell in its tangent plane."""
    near = Neighbours(boundary).query(boundary, _NEAR)[1]
    angles = 2 * np.pi * (np.arange(_SECTORS) + 0.5) / _SECTORS
    areas = []
    for part in np.array_split(near, len(near) // _CHUNK + 1):
        normal, others = normals[part[:, 0]], normals[part[:, 1:]]
        offsets = boundary[part[:, 1:]] - boundary[part[:, :1]]
        first, second = (axis[:, None] for axis in tangents(normal))
        rays = np.cos(angles)[:, None] * first + np.sin(angles)[:, None] * second
        squares = dot(offsets, offsets)
        cosines = dot(others, normal[:, None])
        # A cell ends halfway to a neighbour on its wall, and at the plane of a wall that it meets.
        bisectors = 2 * offsets / squares[..., None] * (cosines > 0.7)[..., None]
        gaps = dot(offsets, others)
        meets = (np.abs(cosines) <= 0.7) & (dot(offsets, normal[:, None]) * gaps <= 1e-9 * squares)
        least = 1e-6 * np.sqrt(squares)
        gaps = np.where(np.abs(gaps) > least, gaps, least)
        limits = np.where(meets[..., None], others / gaps[..., None], bisectors)
        curvature = (rays @ limits.transpose(0, 2, 1)).max(axis=2)
        radii = 1 / np.maximum(curvature, 1 / np.sqrt(squares[:, -1:]))
        areas.append(np.pi * (radii**2).mean(axis=1))
    return np.concatenate(areas)
