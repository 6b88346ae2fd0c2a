"""Normals and areas for points that sample a closed surface."""

from itertools import combinations

import numpy as np

from mqop._base.checks import Array
from mqop.geometry.search.kd_tree import KDTree
from mqop.geometry.vectors import dot, norm, tangents, unit

_NEAR = 20  # about three for each of the six terms of a quadric, so that outliers can be ignored
_CHUNK = 2048  # points fitted at a time, which bounds the memory
# Trial planes pass through a point and two of its nearest neighbours.
_PAIRS = np.array(list(combinations(range(1, 10), 2)))
# Two neighbours within this sine of one line span no plane. Such trials rank last.
_COLLINEAR, _LAST = 0.2, 1e3
_TIE = 1e-6  # the weight of the farther half of the neighbours, which only breaks ties
_SECTORS = 32  # rays that measure a Voronoi cell, far finer than the cell itself is known
_SAME_WALL = 0.7  # the cosine of 45°: normals that differ by more are on different walls
# A given normal is turned by itself only if it points inward by this cosine; others go with most.
_SURE = 0.4
# This many interior points vote on a normal, and neighbours pool their votes this many times.
_WITNESSES, _POOLINGS = 6, 8
# A fit starts from the neighbours within this sine of the best plane, and is reweighted this often.
_START_SLOPE, _REWEIGHTINGS = 0.5, 4
# The term in w² makes spheres and pipes exact. It is damped, since flat data leave it free.
_DAMPING = np.diag([1e-12] * 5 + [1e-6])
_MOST = 0.8  # the share of the neighbours that a fit is judged by; the rest may be over a crease
# A wall is plane if this many neighbours lie on it to float32's rounding, and no quadric comes
# within this share of the reach of them all.
_ON_PLANE, _PLANE_SLOPE, _NO_QUADRIC = 8, 1e-5, 0.03


def estimate_normals(boundary: Array, interior: Array) -> Array:
    """Return outward unit normals, from planes or quadrics through neighbouring points."""
    near = KDTree(boundary).query(boundary, _NEAR)[1]
    parts = np.array_split(near, len(near) // _CHUNK + 1)
    fits = [_fit(boundary[part] - boundary[part[:, :1]]) for part in parts]
    slopes, curvatures, misfits = map(np.concatenate, zip(*fits, strict=True))
    chosen = []
    # A fit beside a crease straddles two walls. That of a neighbour further from it is better.
    for part in parts:
        offsets = boundary[part[:, :1]] - boundary[part]
        bends = np.einsum("nkij,nkj->nki", curvatures[part], offsets)
        best = (np.abs(dot(slopes[part] + bends, offsets)) + misfits[part]).argmin(axis=1)
        chosen.append((slopes[part] + 2 * bends)[np.arange(len(part)), best])
    normals = unit(np.concatenate(chosen))
    return np.where(_inwardness(boundary, normals, interior, near)[:, None] > 0, -normals, normals)


def inward_normals(boundary: Array, normals: Array, interior: Array) -> Array:
    """Return a mask of the given normals that surely point inward."""
    distances, near = KDTree(boundary).query(boundary, _NEAR)
    evidence = _inwardness(boundary, normals, interior, near)
    # Interior points that are far away may lie around a corner.
    sure = (np.abs(evidence) > _SURE) & (KDTree(interior).query(boundary)[0] < distances[:, -1])
    return np.where(sure, evidence > 0, (evidence > 0).mean() > 0.5)


def _inwardness(boundary: Array, normals: Array, interior: Array, near: Array) -> Array:
    """Return how squarely each normal points at the nearest interior points, from -1 to 1."""
    distances, inner = KDTree(interior).query(boundary, _WITNESSES)
    cosines = dot(unit(interior[inner] - boundary[:, None]), normals[:, None])
    weights = (distances[:, :1] / distances) ** 4
    evidence = (weights * cosines).sum(axis=1) / weights.sum(axis=1)
    # Neighbours on the same wall pool their evidence, which settles the points near thin parts.
    chords = unit(boundary[near] - boundary[:, None])
    steepness = np.maximum(dot(chords, normals[:, None]) ** 2, dot(chords, normals[near]) ** 2)
    agreement = dot(normals[near], normals[:, None]) ** 3 * (1 - steepness) ** 8
    for _ in range(_POOLINGS):
        evidence = (agreement * evidence[near]).sum(axis=1) / np.abs(agreement).sum(axis=1)
    return evidence


def _fit(offsets: Array) -> tuple[Array, Array, Array]:
    """Fit ``n·d + d·Q·d = 0`` to each ``(k, 3)`` set of offsets d from a point to its neighbours.

    Returns n, Q and the distance from the surface that most of the neighbours keep within.
    """
    reach = norm(offsets[:, -1])
    offsets = offsets / reach[:, None, None]
    normals, slopes = _best_plane(unit(offsets))
    weights, frame = (slopes < _START_SLOPE).astype(float), normals
    for _ in range(_REWEIGHTINGS):
        axes = np.stack([*tangents(frame), frame], axis=1)
        u, v, w = np.einsum("nij,nkj->ink", axes, offsets)
        terms = np.stack([u, v, u * u, u * v, v * v, w * w], axis=2)
        weighted = (terms * weights[..., None]).transpose(0, 2, 1)
        fit = np.linalg.solve(weighted @ terms + _DAMPING, weighted @ w[..., None])
        residuals = np.abs((terms @ fit)[..., 0] - w)
        typical = np.median(residuals, axis=1, keepdims=True) + 1e-9
        weights = 1 / (1 + (residuals / (2 * typical)) ** 2) ** 2
        slope = frame - fit[:, 0] * axes[:, 0] - fit[:, 1] * axes[:, 1]
        frame = unit(slope)
    local = np.zeros_like(axes)
    local[:, [0, 0, 1, 1, 2], [0, 1, 0, 1, 2]] = -fit[:, [2, 3, 3, 4, 5], 0] * [1, 0.5, 0.5, 1, 1]
    curvature = axes.transpose(0, 2, 1) @ local @ axes / reach[:, None, None]
    misfit = np.quantile(residuals, _MOST, axis=1)
    # A ring of points around a pipe is coplanar too, but then a quadric fits all the neighbours.
    coplanar = (slopes < _PLANE_SLOPE).sum(axis=1) >= _ON_PLANE
    plane = coplanar & (residuals.max(axis=1) > _NO_QUADRIC)
    slope[plane], curvature[plane], misfit[plane] = normals[plane], 0, _PLANE_SLOPE
    return slope, curvature, misfit * reach


def _best_plane(directions: Array) -> tuple[Array, Array]:
    """Return the normal of the plane that fits half of the directions best, and their slopes."""
    crossed = np.cross(directions[:, _PAIRS[:, 0]], directions[:, _PAIRS[:, 1]])
    trials = unit(crossed)
    slopes = np.abs(trials @ directions.transpose(0, 2, 1))
    misfit = np.sort(slopes, axis=2)[:, :, : directions.shape[1] // 2].sum(axis=2)
    sines = norm(crossed)
    misfit += _TIE * slopes.sum(axis=2) + np.where(sines < _COLLINEAR, _LAST - sines, 0)
    rows, best = np.arange(len(directions)), misfit.argmin(axis=1)
    normals = trials[rows, best]
    normals[~normals.any(axis=1), 2] = 1
    return normals, slopes[rows, best]


def estimate_areas(boundary: Array, normals: Array) -> Array:
    """Return the area of each point's Voronoi cell in its tangent plane."""
    near = KDTree(boundary).query(boundary, _NEAR)[1]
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
        bisectors = 2 * offsets / squares[..., None] * (cosines > _SAME_WALL)[..., None]
        gaps = dot(offsets, others)
        meets = np.abs(cosines) <= _SAME_WALL
        meets &= dot(offsets, normal[:, None]) * gaps <= 1e-9 * squares
        least = 1e-6 * np.sqrt(squares)
        gaps = np.where(np.abs(gaps) > least, gaps, least)
        limits = np.where(meets[..., None], others / gaps[..., None], bisectors)
        curvature = (rays @ limits.transpose(0, 2, 1)).max(axis=2)
        radii = 1 / np.maximum(curvature, 1 / np.sqrt(squares[:, -1:]))
        areas.append(np.pi * (radii**2).mean(axis=1))
    return np.concatenate(areas)
