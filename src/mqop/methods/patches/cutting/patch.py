"""A patch: a connected part of the domain, known by the polygons around it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy.linalg.lapack import dsyev

from mqop._base.checks import Array
from mqop._base.inner_arrays import argsort, empty, zeros
from mqop._base.jit import kernel
from mqop.geometry.search.triples import OBLIQUE, cross, dot, minus, row, unit
from mqop.geometry.wording import show
from mqop.methods.patches.cutting.connectivity import connected_parts
from mqop.methods.patches.cutting.polygons import LEVEL, NONE, Polygons, join
from mqop.methods.patches.cutting.trapezoids import fill

# The corners that lie farthest along these directions stand for a patch's convex hull. The middle
# step is not quite zero, so that the corners of a box do not tie.
_COMPASS = np.array([step for step in product((-1.0, 0.02, 1.0), repeat=3) if 1 in np.abs(step)])
_DEEP = 0.03  # a wall intrudes if about this share of the patch lies beyond its plane
_PARALLEL = 1 - 1e-4  # a wall nearly lies in a plane if the cosine between them is above this,
_WARP = 3e-4  # and it is no farther from it than this share of the patch's length
_SHAVING = 8  # in tolerances: a plane misses a patch that reaches no farther beyond it
_LEAK, _CRACKS = 1e-4, 30  # a share of the area, and a width in tolerances, that a surface may lack
_MOST_AXES = 24  # normals that are tried as the axes of a patch
_SECOND_AXIS = 0.999  # the largest cosine between the first axis and a normal tried as the second
_SQUARENESS = 4  # that normal's area counts times this power of the squared sine between them
_THINNEST = 1 / 8  # in tolerances: a part with a smaller spread across it is no patch


class UnsoundCutError(Exception):
    """The parts of a cut are not closed, or do not fill the patch."""


@dataclass(frozen=True, eq=False)
class Patch:
    """A polyhedron of any shape, filled by one fluid.

    Attributes
    ----------
    polygons
        Its closed surface, with outward normals.
    planes : (c, 4) ndarray
        The cuts that made it. It lies on the positive side of each.
    frame : (3, 3) ndarray
        ``frame @ (x − center)`` are its own coordinates, in which a box spans [−1, 1]³.
    spans : (3, 3) ndarray
        The inverse of `frame`.
    """

    polygons: Polygons
    planes: Array
    fluid: int
    volume: float
    center: Array
    frame: Array
    spans: Array

    @cached_property
    def outline(self) -> Array:
        """Some ``(m, 3)`` corners whose hull is close to that of the patch."""
        points = self.polygons.points
        return points[(_COMPASS @ self.frame @ points.T).argmax(axis=1)]

    @cached_property
    def areas(self) -> Array:
        return self.polygons.measure()[0]

    @cached_property
    def axes(self) -> Array:
        """Three orthogonal unit rows, along the normals of its main faces."""
        return _axes(self.polygons.normals, self.areas)

    @cached_property
    def box(self) -> tuple[Array, Array]:
        """Its two ends along each of `axes`."""
        corners = self.axes @ self.outline.T
        return corners.min(axis=1), corners.max(axis=1)

    @cached_property
    def extents(self) -> Array:
        return self.box[1] - self.box[0]

    @property
    def bulk(self) -> float:
        """The volume in which it shapes the field. A slab does so to a depth of about its width."""
        _, middle, longest = sorted(self.extents.tolist())
        return middle * middle * longest

    def near(self, points: Array, margin: float | Array) -> Array:
        """Say which points lie within `margin` of the box around it, along each of `axes`."""
        (lower, upper), places = self.box, points @ self.axes.T
        return (np.maximum(lower - places, places - upper) <= margin).all(axis=1)

    def scatter(self, count: int) -> Array:
        """Return evenly spread points that fill it, and stray outside only if it is not convex."""
        return _scatter(self.polygons.points, self.polygons.starts, self.center, count)

    @cached_property
    def intrusions(self) -> Array:
        """For each polygon, its share of the patch's surface times how deep in the hull it lies.

        Both are measured in the patch's own coordinates. A convex patch has zeros.
        """
        polygons = self.polygons
        surface = polygons.points, polygons.starts, polygons.normals, self.areas
        return _intrusions(surface, self.outline, self.spans)

    @cached_property
    def is_deep(self) -> Array:
        """Marks the polygons that intrude."""
        return self.intrusions > _DEEP * self.areas / self.areas.sum()


def patches_in(polygons: Polygons, planes: Array, fluid: int, tolerance: float) -> list[Patch]:
    """Return a patch for each connected part of the air within a closed surface."""
    patches = []
    for part in connected_parts(polygons, tolerance) if len(polygons) else ():
        volume, center, covariance = _inertia(part.points, part.starts)
        if volume > 0:
            variances, directions, _ = dsyev(covariance, lower=True)
            directions = np.ascontiguousarray(directions)
            if variances[0] > (_THINNEST * tolerance) ** 2:
                radii = np.sqrt(3 * variances)
                frame, spans = (directions / radii).T.copy(), directions * radii
                patches.append(Patch(part, planes, fluid, volume, center, frame, spans))
    return patches


def cut(patch: Patch, plane: Array, links: Iterator[int], tolerance: float) -> list[Patch]:
    """Return the patches on both sides of a plane. `links` yields unused even numbers.

    A plane that misses leaves the patch whole. `UnsoundCutError` is raised for parts that are not
    `sound`.
    """
    plane = _behind_walls(patch, plane, tolerance)
    heights = patch.polygons.points @ plane[:3] - plane[3]
    if min(heights.max(), -heights.min()) < _SHAVING * tolerance:
        return [patch]
    parts = _cut(patch, plane, links, tolerance)
    if not sound(parts, patch.volume, tolerance):
        raise UnsoundCutError(f"the parts of the patch near {show(patch.center)} are not closed")
    return parts if len(parts) > 1 else [patch]


def _behind_walls(patch: Patch, plane: Array, tolerance: float) -> Array:
    """Move a plane just behind the walls that nearly lie in it, as rounded coordinates make them.

    It would otherwise shave slivers of air off them.
    """
    polygons = patch.polygons
    cosines = polygons.normals @ plane[:3]
    parallel = (np.abs(cosines) > _PARALLEL) & (polygons.links == NONE)
    if not parallel.any():
        return plane
    heights, starts = polygons.points @ plane[:3] - plane[3], polygons.starts[:-1]
    low, high = np.minimum.reduceat(heights, starts), np.maximum.reduceat(heights, starts)
    gaps = np.maximum(high, -low)
    near = parallel & (gaps < _WARP * patch.extents.max())
    if not near.any():
        return plane
    sign = np.sign(cosines[near][gaps[near].argmin()])
    near &= sign * cosines > 0
    if gaps[near].max() <= tolerance:
        return plane
    # Two tolerances clear the band in which `Polygons.above` takes corners to lie on the plane.
    depth = max(np.maximum(sign * high, sign * low)[near].max(), 0) + 2 * tolerance
    return plane + np.array([0, 0, 0, sign * depth])


def sound(parts: list[Patch], volume: float, tolerance: float) -> bool:
    """Say whether patches are closed and fill this volume, but for what the tolerance explains."""
    area = 0.0
    for part in parts:
        area, leak = area + (own := part.areas.sum()), part.areas @ part.polygons.normals
        if np.abs(leak).max() > _LEAK * own + _CRACKS * tolerance * np.abs(part.spans).sum():
            return False
    return abs(sum(part.volume for part in parts) - volume) <= _LEAK * volume + 2 * tolerance * area


def _cut(patch: Patch, plane: Array, links: Iterator[int], tolerance: float) -> list[Patch]:
    upper, outline, _ = patch.polygons.above(plane, tolerance)
    lower, touching, old = patch.polygons.above(-plane, tolerance)
    # A sheet that meets the plane from below divides the lower part, and so the cap too.
    points, starts = fill(np.concatenate([outline, touching[old]]), len(outline), plane, tolerance)
    count = len(starts) - 1
    numbers = np.fromiter(links, np.int64, count)
    normals = np.repeat(plane[None, :3], count, axis=0)
    cap = Polygons(points, starts, normals, np.full(count, NONE), numbers)
    parts = []
    for side, lid, bound in (upper, cap.reverse(), plane), (lower, cap, -plane):
        planes = np.concatenate([patch.planes, bound[None]])
        parts += patches_in(join([side, lid]), planes, patch.fluid, tolerance)
    return parts


@kernel()
def _intrusions(surface: tuple[Array, ...], outline: Array, spans: Array) -> Array:
    points, starts, normals, areas = surface
    shares, total = empty(len(areas)), 0.0
    for i in range(len(areas)):
        normal, corner, beyond, behind = row(normals, i), row(points, starts[i]), 0.0, 1e-300
        for j in range(len(outline)):
            height = dot(minus(row(outline, j), corner), normal)
            beyond, behind = max(beyond, height), max(behind, -height)
        square = 0.0
        for d in range(3):
            square += dot(normal, (spans[0, d], spans[1, d], spans[2, d])) ** 2
        area = areas[i] * np.sqrt(square)
        shares[i], total = area * min(2 * beyond / (beyond + behind), 1.0), total + area
    for i in range(len(areas)):
        shares[i] /= total
    return shares


@kernel()
def _inertia(points: Array, starts: Array) -> tuple[float, Array, Array]:
    """Return the volume, centroid and covariance, from cones that join a corner to each face."""
    apex, volume, mean, square = row(points, 0), 0.0, zeros(3), zeros((3, 3))
    for i in range(len(starts) - 1):
        a = minus(row(points, starts[i]), apex)
        for j in range(starts[i] + 1, starts[i + 1] - 1):
            b, c = minus(row(points, j), apex), minus(row(points, j + 1), apex)
            part = dot(a, cross(b, c)) / 6
            total = (a[0] + b[0] + c[0], a[1] + b[1] + c[1], a[2] + b[2] + c[2])
            volume += part
            for d in range(3):
                mean[d] += part * total[d] / 4
                for e in range(3):
                    products = a[d] * a[e] + b[d] * b[e] + c[d] * c[e] + total[d] * total[e]
                    square[d, e] += part * products / 20
    center = empty(3)
    for d in range(3):
        center[d] = apex[d] + mean[d] / volume
        for e in range(3):
            square[d, e] = square[d, e] / volume - mean[d] / volume * mean[e] / volume
    return volume, center, square


@kernel()
def _scatter(points: Array, starts: Array, center: Array, count: int) -> Array:
    """Fill the cones from the centre to the faces that it sees, with Roberts's sequence."""
    apex, found, total, n = (center[0], center[1], center[2]), empty((count, 3)), 0.0, 0
    for filling in (False, True):
        volume = 0.0
        for i in range(len(starts) - 1):
            a = minus(row(points, starts[i]), apex)
            for j in range(starts[i] + 1, starts[i + 1] - 1):
                b, c = minus(row(points, j), apex), minus(row(points, j + 1), apex)
                volume += max(dot(a, cross(b, c)), 0.0)
                while filling and n < count and (n + 0.5) / count * total <= volume:
                    r = ((0.5 + 0.8191725134 * n) % 1) ** (1 / 3)
                    s, t = np.sqrt((0.5 + 0.6710436067 * n) % 1), (0.5 + 0.5497004779 * n) % 1
                    for d in range(3):
                        found[n, d] = apex[d] + r * (a[d] + s * (b[d] - a[d] + t * (c[d] - b[d])))
                    n += 1
        total = volume
    return found[:n]


@kernel()
def _axes(normals: Array, areas: Array) -> Array:
    """Take the normal that most area shares, then the best one that is roughly square to it."""
    order, axes = argsort(areas), zeros((3, 3))
    for axis in range(2):
        best, tried, first = -1.0, 0, row(axes, 0)
        for rank in range(len(areas) - 1, -1, -1):
            normal = row(normals, order[rank])
            lean = dot(normal, first)
            if abs(lean) > _SECOND_AXIS:
                continue
            score = 0.0
            for j in range(len(areas)):
                score += areas[j] * (abs(dot(row(normals, j), normal)) > LEVEL)
            score *= (1 - lean**2) ** _SQUARENESS
            if score > best:
                best = score
                for d in range(3):
                    axes[axis, d] = (normal[d] - lean * first[d]) / np.sqrt(1 - lean**2)
            tried += 1
            if tried == _MOST_AXES:
                break
        if best < 0:  # a lens: any direction in its plane will do
            axes[axis, 0], axes[axis, 1], axes[axis, 2] = unit(cross(first, OBLIQUE))
    axes[2, 0], axes[2, 1], axes[2, 2] = cross(row(axes, 0), row(axes, 1))
    return axes
