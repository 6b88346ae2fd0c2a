"""Check the points of a mesh, and merge those that coincide."""

import numpy as np

from mqop._base.checks import Array
from mqop._base.errors import InputError
from mqop.geometry.domain import check_extent
from mqop.geometry.mesh.cells import VOLUME_TYPES, edge_corners
from mqop.geometry.mesh.content import Blocks, Mesh, Notes
from mqop.geometry.search.kd_tree import representatives
from mqop.geometry.vectors import diameter_of, norm
from mqop.geometry.wording import counted

# A file with six digits rounds its points by up to this share of the size.
ROUNDING = 1e-5
# Nodes are welded unasked only if they are this much closer than the shortest edge is long.
_SHARE_OF_EDGE = 0.05
# An edge this short, as a share of the size, belongs to a cell collapsed to a simpler shape.
_COLLAPSED = 1e-12
# A mesh thinner than this share of its size is a plane whose coordinates float32 has rounded.
_THINNEST = 1e-6
# Steps of this share of the size change a volume in its fourth digit, and tilt small faces.
_COARSE_STEP = 1e-4
# A last decimal place up to this share of the size is rounding, if this share of the area is askew.
_LAST_PLACE, _ASKEW = 2e-4, 0.2


def distinct_points(
    mesh: Mesh, blocks: Blocks, scale: float, weld: float | None, notes: Notes
) -> tuple[Array, Array]:
    """Return the points in use, each once, and the new index of every given point, or -1."""
    used = np.zeros(len(mesh.points), bool)
    for _, cells in blocks:
        used[cells] = True
    if not used.all():
        notes.repairs.append(f"Dropped {counted(int((~used).sum()), 'point')} that no cell uses.")
    with np.errstate(over="ignore", invalid="ignore"):
        points = mesh.points[used].astype(float, copy=False)
        points *= scale
    _check_points(points)
    if (step := precision(mesh, points)) > _COARSE_STEP * diameter_of(points):
        notes.warnings.append(
            f"The file stores its points in single precision, {np.abs(points).max():.3g} from the "
            f"origin, which has rounded them to steps of up to {step:.2g} in a shape "
            f"{np.ptp(points, axis=0).max():.3g} long. Move the model to the origin before you "
            "export it, or use a format with double precision."
        )
    # A surface shows its cracks later, as open edges. Cells that fail to meet show nothing.
    solid = blocks[0][0] in VOLUME_TYPES
    gap = _cell_gap(mesh.points, blocks, scale, diameter_of(points), weld) if solid else 0.0
    first = representatives(points, gap)
    distinct = first == np.arange(len(points))
    # Formats that list every face's corners anew are not faulty for it.
    if not distinct.all() and len(points) < sum(cells.size for _, cells in blocks) and weld != 0:
        count = counted(int((~distinct).sum()), "duplicate vertex", "duplicate vertices")
        notes.repairs.append(f"Welded {count}.")
    # The last entry serves the -1 that pads a triangle.
    renumber = np.full(len(mesh.points) + 1, -1)
    renumber[:-1][used] = (np.cumsum(distinct) - 1)[first]
    return points[distinct], renumber


def precision(mesh: Mesh, points: Array) -> float:
    """Return the largest step between the coordinates that the file can hold, at these points."""
    number = np.float32 if mesh.single_precision else np.float64
    return float(np.finfo(number).eps) * float(np.abs(points).max())


def decimal_rounding(points: Array, triangles: Array, step: float) -> float:
    """Return how far a file's few decimals have moved points that it holds to `step`, or zero.

    A room that follows the axes may be exact in whole millimetres, but a rotated one cannot be.
    """
    size = diameter_of(points)
    place = 10 ** np.floor(np.log10(_LAST_PLACE * size))
    if np.abs(points - place * np.rint(points / place)).max() > max(step, _COLLAPSED * size):
        return 0.0
    a, b, c = (points[corner] for corner in triangles.T)
    normals = np.cross(b - a, c - a)
    areas, is_askew = norm(normals), np.count_nonzero(normals, axis=1) > 1
    return float(place / 2) if areas @ is_askew > _ASKEW * areas.sum() else 0.0


def _check_points(points: Array) -> None:
    if not np.isfinite(points).all():
        raise InputError("a point has a NaN or infinite coordinate. Export the mesh again.")
    check_extent(points, "the mesh")
    local = (points - points[0]) / diameter_of(points) if points.shape[1] == 3 else None
    if local is None or np.ptp(local @ np.linalg.eigh(local.T @ local)[1][:, 0]) < _THINNEST:
        raise InputError(
            "it is a 2D mesh: all its points lie in one plane. mqop needs a 3D volume mesh or a "
            "closed surface; extrude the shape, or check that the volume was saved."
        )


def _cell_gap(given: Array, blocks: Blocks, scale: float, size: float, weld: float | None) -> float:
    """Return the distance within which the nodes of volume cells are one node."""
    shortest = np.inf
    for kind, cells in blocks:
        shape, order = VOLUME_TYPES[kind]
        # The edges at one corner are enough for a cautious default.
        for a, b in (edge for edge in edge_corners(shape) if weld or edge[0] == 0):
            lengths = scale * norm(given[cells[:, a]] - given[cells[:, b]]) / (2 if order else 1)
            shortest = min(shortest, lengths[lengths > _COLLAPSED * size].min(initial=np.inf))
    if weld and weld >= shortest:
        raise InputError(
            f"weld={weld:g} would collapse cells, whose nodes are as little as {shortest:.3g} "
            "apart. Give a smaller distance."
        )
    return max(min(ROUNDING * size, _SHARE_OF_EDGE * shortest), weld or 0.0)
