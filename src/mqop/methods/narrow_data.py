"""Find features of the data that are too narrow for a method's own samples to come across.

A user's function is cheap beside a basis, so it is sampled far more densely. Samples that stand
out from their surroundings become seeds, around which a method then refines.
"""

from collections.abc import Callable
from itertools import product

import numpy as np

from mqop._base.checks import Array
from mqop.geometry.sampling.quadrature import z_order
from mqop.geometry.sampling.thinning import keep_apart
from mqop.geometry.vectors import norm, unit
from mqop.model.problem import Helmholtz

# Samples of the data. They find a feature on about 1/20,000 of the area or volume, in some 0.1 s.
ON_WALL, INSIDE = 100_000, 400_000
_MOST_CLINGING = 30  # radians over the domain's radius: no finer surface wave is looked for
_RETRIES = 10  # data that look like zero must drive the field somewhere, so they are sampled again
# A feature is narrow if it ends within this many spacings. A method's own samples find wider ones.
_WALL_REACH, _INSIDE_REACH = 7, 4
_OFF_EDGE = 1e-6  # of the way to a face's centre, since data may be singular exactly on an edge
_ALONG_CURVE = 100  # samples this far apart along the curve lie beyond that reach
_FAINTEST = 1e-3  # of the data's mean size: a fainter bump is too light to matter
# These bound the work on noisy data, where every sample stands out.
_MOST_BUMPS, _MOST_SUSPECTS, _MOST_FEATURES = 2000, 200, 40
# A true bump differs from every side nearly as much as from the median side, whereas a step has a
# side from which it hardly differs. It also keeps this share of its height along the curve.
_ALL_AROUND, _KEPT_HEIGHT = 0.8, 0.25
_STAR = unit(np.array([step for step in product((-1.0, 0.0, 1.0), repeat=3) if any(step)]))


def surface_wavenumber(problem: Helmholtz, a: Array, b: Array) -> float:
    """Return the wavenumber of waves that cling to walls with this a and b. They can resonate."""
    ratio = a[b != 0] / b[b != 0]
    largest = np.max(-ratio.real[-ratio.real > np.abs(ratio.imag)], initial=0)
    return float(min(largest, _MOST_CLINGING / np.sqrt(problem.domain.area / (4 * np.pi))))


def finest_wavenumber(problem: Helmholtz) -> float:
    """Return the wavenumber that a global basis must resolve, inside and along the walls.

    The modulus of k counts, since a loss makes boundary layers that need resolving too.
    """
    probes = problem.walls.probes
    a, b, _ = problem.coefficients(probes.points, probes.normals, probes.faces)
    return float(np.hypot(abs(problem.k), surface_wavenumber(problem, a, b)))


def narrow_on_wall(problem: Helmholtz) -> tuple[Array, float]:
    """Return ``(n, 3)`` points where the wall's data change briefly, and a spacing for them."""
    domain, walls = problem.domain, problem.walls
    spacing = float(np.sqrt(domain.area / ON_WALL))
    if domain.surface is None or not walls.vary_within_faces:
        return np.empty((0, 3)), spacing

    def data(points: Array, normals: Array, faces: Array) -> list[Array]:
        a, b, g = problem.coefficients(points, normals, faces)
        size = np.abs(a) * spacing + np.abs(b)
        return [g / size, a / size]

    for seed in range(_RETRIES):
        samples = domain.sample_boundary(ON_WALL, "random", np.random.default_rng(seed))
        values = data(*samples)
        if values[0].any() or problem.volume_sources or problem.point_sources:
            break
    surface = domain.surface

    def probe(near: Array) -> tuple[Array, list[Array]]:
        points, normals, faces = domain.closest(near)
        points += _OFF_EDGE * (surface.vertices[surface.triangles[faces]].mean(axis=1) - points)
        return points, data(points, normals, faces)

    # Moving the walls apart keeps the curve from hopping between them along an edge.
    order = z_order(samples[0] + domain.diameter * samples[1]).argsort()
    ordered = [column[order] for column in values]
    return _features(samples[0][order], ordered, probe, _WALL_REACH * spacing), spacing


def narrow_inside(problem: Helmholtz) -> tuple[Array, float]:
    """Return ``(n, 3)`` points where f or the fluid changes briefly, and their spacing."""
    domain = problem.domain
    spacing = (domain.volume / INSIDE) ** (1 / 3)
    functions = [problem.volume_source] * source_varies(problem)
    functions += [problem.wavenumber] * problem.varies
    functions += [problem.fluids[0].density_at] * problem.density_varies
    if domain.surface is None or not functions:
        return np.empty((0, 3)), spacing

    def probe(points: Array) -> tuple[Array, list[Array]]:
        inside = domain.contains(points)
        columns = np.full((len(functions), len(points)), np.nan, complex)
        columns[:, inside] = [function(points[inside]) for function in functions]
        return points, list(columns)

    for seed in range(_RETRIES):
        points = domain.sample_interior(INSIDE, seed)
        values = [function(points) for function in functions]
        if values[0].any():
            break
    order = z_order(points).argsort()
    ordered = [column[order] for column in values]
    return _features(points[order], ordered, probe, _INSIDE_REACH * spacing), spacing


def source_varies(problem: Helmholtz) -> bool:
    """Say whether the volume source is a function of points."""
    return any(part.of_points for part in problem.volume_sources)


def _features(
    points: Array,
    columns: list[Array],
    probe: Callable[[Array], tuple[Array, list[Array]]],
    radius: float,
) -> Array:
    """Return points whose value is unlike all those at `radius` around them.

    `points` run along a space-filling curve. `probe` moves points onto the region that was
    sampled, and returns them with the columns' values there.
    """
    found = [np.empty((0, 3))]
    for index, values in enumerate(columns):
        # Along the curve a bump differs from both sides; a slope or a step does not.
        before, after = np.roll(values, _ALONG_CURVE), np.roll(values, -_ALONG_CURVE)
        excess = np.abs(values - (before + after) / 2) - np.abs(before - after)
        (top,) = np.nonzero(excess > _FAINTEST * np.abs(values).mean())
        top = top[np.argsort(-excess[top])[:_MOST_BUMPS]]
        top = top[keep_apart(points[top], np.full(len(top), radius / 2), _MOST_SUSPECTS)]
        if not len(top):
            continue
        # The curve also jumps, so each suspect is compared with its true surroundings.
        places, around = probe((points[top, None] + radius * _STAR).reshape(-1, 3))
        apart = norm(places.reshape(len(top), -1, 3) - points[top, None]) > radius / 2
        gaps = np.abs(around[index].reshape(len(top), -1) - values[top, None])
        gaps = np.ma.masked_invalid(np.where(apart, gaps, np.nan))
        least, typical = gaps.min(axis=1), np.ma.median(gaps, axis=1)
        stands_out = (least > _ALL_AROUND * typical) & (least > _KEPT_HEIGHT * excess[top])
        found.append(points[top[np.ma.filled(stands_out, False)][:_MOST_FEATURES]])
    return np.vstack(found)
