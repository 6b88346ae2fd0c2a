"""A field on the walls, as seen from above with the near walls and the ceiling taken away."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mqop._base.checks import Array
from mqop._base.errors import import_extra
from mqop._base.indexing import expand
from mqop.geometry import Domain, Surface
from mqop.geometry.vectors import dot, unit

_TOWARD = unit(np.array([[0.42, 0.75, -0.56]]))[0]  # the line of sight
_LIGHT = unit(np.array([[0.25, 0.5, -0.83]]))[0]
_SHADE = 0.3  # how much darker a wall is when the light grazes it
_CREASE = np.cos(np.radians(35))  # neighbouring pixels whose normals differ more get an outline
_SIDE_STEP = 1e-5  # of the diameter: keeps a point on the visible side of a two-sided wall
_PIXELS_AT_ONCE = 1_000_000


class Cutaway:
    """An orthographic view of the walls that face the viewer across the air, by a depth buffer.

    Parameters
    ----------
    domain
        It must have a surface.
    width
        The number of pixels along the longer side.
    closed
        Which inner faces are walls. The default is the sheets.

    Attributes
    ----------
    points : (n, 3) ndarray
        What each covered pixel shows.
    aspect : float
        Height over width.
    """

    def __init__(self, domain: Domain, width: int, closed: Array | None = None) -> None:
        assert domain.surface is not None
        right = unit(np.cross(_TOWARD, (0, 0, 1))[None])[0]
        frame = np.array([right, np.cross(right, _TOWARD), _TOWARD]).T
        extent = domain.surface.hull() @ frame
        lower, size = extent.min(axis=0), np.ptp(extent, axis=0)[:2]
        pixel = size.max() / (width - 3)
        columns, rows = np.ceil(size / pixel).astype(int) + 3
        self.aspect = rows / columns
        depth = np.full(rows * columns, np.inf)
        points, normals = np.zeros((2, rows * columns, 3))
        for surface, faces in _visible(domain, closed):
            corners = (surface.vertices[surface.triangles[faces]] @ frame - lower) / pixel + 1
            for place, owner, weights, z in _rasterize(corners, columns):
                order = np.argsort(-z)
                order = order[z[order] < depth[place[order]]]
                # Of the entries for one pixel, the last to be assigned is the nearest.
                depth[place[order]] = z[order]
                found = surface.locate(faces[owner[order]], weights[order])
                points[place[order]], normals[place[order]] = found[:2]
        normals *= np.sign(normals @ _TOWARD)[:, None]
        self._covered = np.isfinite(depth).reshape(rows, columns)
        self.points = (points - _SIDE_STEP * domain.diameter * normals)[np.isfinite(depth)]
        points, normals = points.reshape(rows, columns, 3), normals.reshape(rows, columns, 3)
        self._light = 1 - _SHADE * (1 - np.abs(normals @ _LIGHT))
        self._outline = _outline(points, normals, self._covered, pixel)

    def draw(self, ax: Any, values: Array, colours: str, low: float, high: float) -> None:
        """Draw real `values` at the `points`."""
        cm = import_extra("matplotlib.cm", "plot", "Plotting")
        scale = cm.ScalarMappable(cmap=colours)
        scale.set_clim(low, high)
        image = np.zeros((*self._covered.shape, 4))
        image[self._covered] = scale.to_rgba(values)
        image[..., :3] *= self._light[..., None]
        image[self._outline] = 0.15, 0.15, 0.15, 1
        ax.imshow(image, origin="lower")
        ax.set_axis_off()


def _visible(domain: Domain, closed: Array | None) -> list[tuple[Surface, Array]]:
    """Return the faces of the boundary that have air on the viewer's side, and two-sided walls."""
    surface, partition = domain.surface, domain.partition
    assert surface is not None
    faces = np.arange(len(surface.triangles))
    normals = surface.locate(faces, np.full((1, 3), 1 / 3))[1]
    parts = [(surface, faces[normals @ _TOWARD > 0])]
    if partition is not None and partition.surface is not None:
        walls = partition.sheets if closed is None else closed
        parts.append((partition.surface, np.flatnonzero(walls)))
    return parts


def _rasterize(corners: Array, columns: int) -> Iterator[tuple[Array, ...]]:
    """Yield the pixels within ``(n, 3, 3)`` triangles, with owners, weights and depths."""
    first = np.ceil(corners[:, :, :2].min(axis=1)).astype(int)
    spans = np.floor(corners[:, :, :2].max(axis=1)).astype(int) - first + 1
    a, b = (corners[:, i, :2] - corners[:, 0, :2] for i in (1, 2))
    areas = a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]
    counts = spans.prod(axis=1) * (np.abs(areas) > 1e-9)
    batches = np.cumsum(counts) // _PIXELS_AT_ONCE
    for batch in np.unique(batches):
        some = np.flatnonzero(batches == batch)
        owner, index = expand(counts[some])
        owner = some[owner]
        row, column = np.divmod(index, spans[owner, 0])
        at = first[owner] + np.column_stack([column, row])
        x, y = (at - corners[owner, 0, :2]).T
        u = (x * b[owner, 1] - y * b[owner, 0]) / areas[owner]
        v = (y * a[owner, 0] - x * a[owner, 1]) / areas[owner]
        weights = np.column_stack([1 - u - v, u, v])
        inside = weights.min(axis=1) >= -1e-9
        at, owner, weights = at[inside], owner[inside], weights[inside]
        yield at[:, 1] * columns + at[:, 0], owner, weights, dot(weights, corners[owner, :, 2])


def _outline(points: Array, normals: Array, covered: Array, pixel: float) -> Array:
    """Mark the pixels whose neighbour is empty, turned away, or off their tangent plane."""
    marked = np.zeros_like(covered)
    for axis in (0, 1):
        other = np.roll(normals, 1, axis)
        step = np.roll(points, 1, axis) - points
        bent = (normals * other).sum(axis=2) < _CREASE
        jump = np.abs((step * normals).sum(axis=2)) > pixel + 0.2 * np.linalg.norm(step, axis=2)
        marked |= (bent | jump) & (covered | np.roll(covered, 1, axis))
    return marked
