"""Give the faces of a drawing a thickness, and unite them with manifold3d."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from manifold3d import Manifold, Mesh64, OpType

from mqop._base.checks import Array
from mqop.geometry.indexing import components, consecutive, grouped, sums
from mqop.geometry.rooms.parts import Parts
from mqop.geometry.search.kd_tree import representatives
from mqop.geometry.vectors import dot, norm, unit

FRONT, BACK, RIM = range(3)

# A rim grows by this many tolerances. It is less than one, so that a panel which ends on a wall
# neither pierces the thick wall nor lies flush with its far side.
_RIM_GROWTH = 0.6
# Pieces that lie on each other differ by a tolerance in thickness, up to this many times. Gaps
# beside them close by as much, so more would swallow real features.
_MOST_LAYERS = 8
# The offset of a pointed corner is cut to this many times the offset of its faces.
_MITRE_LIMIT = 10.0
# Normals within about a degree of each other count as one in the offset of a vertex.
_SAME_NORMAL = 1e-4
# Planes are compared by their points nearest to a viewpoint that no drawn plane is likely to
# hold. The distance allows for the tilt that rounding gives to a face of 1% of the size.
_VIEWPOINT, _SAME_PLANE = np.array([0.613, 0.727, 0.859]), 3e-3


@dataclass(frozen=True, eq=False)
class Shell:
    """The faces of the thick pieces, and where they came from.

    Attributes
    ----------
    points : (W, 3) ndarray
    origin : (W,) ndarray
        The vertex of the drawing that each point is an offset of.
    triangles : (T, 3) ndarray
    source : (T,) ndarray
        The face of the drawing that each face belongs to.
    role : (T,) ndarray
        `FRONT`, `BACK` or `RIM`.
    facet : (T,) ndarray
        With N facets in the drawing, the front of facet i is i and its back is N + i. The rim
        along each side has a higher number of its own.
    normals : (T, 3) ndarray
        The outward normals, in the limit of no thickness.
    thickness : float
        The greatest offset of a face.
    solid : Manifold
        The union of the pieces. Its ``face_id`` is an index of `triangles`.
    """

    points: Array
    origin: Array
    triangles: Array
    source: Array
    role: Array
    facet: Array
    normals: Array
    thickness: float
    solid: Manifold


def thicken(parts: Parts, tolerance: float, weld: float, layered: bool = True) -> Shell:
    """Offset every piece to both sides and past its rim, enough to close gaps of `weld`.

    If `layered`, the smaller of two pieces that lie flush is the thicker.
    """
    count = len(parts.triangles)
    sides = np.arange(3 * count)
    following = sides - sides % 3 + (sides + 1) % 3
    joined, rim = sides[parts.neighbour >= 0], sides[parts.neighbour < 0]
    # Each piece gets its own copy of a vertex, and one for every fan of faces around it.
    vertex = consecutive(components(len(sides), joined, following[parts.neighbour[joined]]))
    size = vertex.max() + 1
    origin, piece = np.empty((2, size), np.intp)
    origin[vertex], piece[vertex] = parts.triangles.ravel(), np.repeat(parts.piece, 3)
    points, front = parts.points[origin], vertex.reshape(-1, 3)
    a, b = vertex[rim], vertex[following[rim]]
    outward = unit(np.cross(points[b] - points[a], parts.normals[rim // 3]))

    up, out = _offsets(points, front, parts.normals, np.r_[a, b], np.r_[outward, outward])
    layers = _layers(parts, tolerance + weld) if layered else np.zeros(piece.max() + 1)
    thickness = weld / 2 + tolerance * (1 + layers)
    points = points + (weld / 2 + _RIM_GROWTH * tolerance) * out
    up *= thickness[piece, None]
    points = np.concatenate([points + up, points - up])
    triangles = np.concatenate(
        [front, front[:, ::-1] + size, np.c_[b, a, a + size], np.c_[b, a + size, b + size]]
    )
    source = np.r_[:count, :count, rim // 3, rim // 3]
    role = np.repeat([FRONT, BACK, RIM], [count, count, 2 * len(rim)])
    facets = parts.facet.max() + 1
    rims = 2 * facets + np.arange(len(rim))
    facet = np.r_[parts.facet, parts.facet + facets, rims, rims]
    normals = np.concatenate([parts.normals, -parts.normals, outward, outward])
    solids = [_solid(points, triangles, faces) for faces in grouped(parts.piece[source])]
    solid = Manifold.batch_boolean(solids, OpType.Add)
    origin = np.tile(origin, 2)
    return Shell(points, origin, triangles, source, role, facet, normals, thickness.max(), solid)


def faces_of(solid: Manifold) -> tuple[Array, Array, Array]:
    """Return the points and triangles of a solid, and the ``face_id`` of each triangle."""
    mesh = solid.to_mesh64()
    ids = np.array(mesh.face_id, dtype=np.intp)
    return np.array(mesh.vert_properties), np.array(mesh.tri_verts, dtype=np.intp), ids


def _solid(points: Array, triangles: Array, faces: Array) -> Manifold:
    used, corners = np.unique(triangles[faces], return_inverse=True)
    corners = corners.reshape(-1, 3).astype(np.uint64)
    return Manifold(Mesh64(points[used], corners, face_id=faces.astype(np.uint64)))


def _offsets(
    points: Array, triangles: Array, normals: Array, on_rim: Array, outward: Array
) -> tuple[Array, Array]:
    """Return the steps of the vertices that move their faces, and their rims, by one unit."""
    forward = unit(points[np.roll(triangles, -1, axis=1)] - points[triangles])
    angles = np.arccos(-dot(forward, np.roll(forward, 1, axis=1)).clip(-1, 1)).ravel()
    vertices, directions = np.r_[triangles.ravel(), on_rim], np.r_[normals.repeat(3, 0), outward]
    weighted = directions * np.r_[angles, np.ones(len(on_rim))][:, None]
    matrices = sums(vertices, weighted[:, :, None] * directions[:, None])
    inverses = np.linalg.pinv(matrices, _SAME_NORMAL, hermitian=True)
    of_faces = (np.arange(len(vertices)) < len(angles))[:, None]
    up, out = (
        dot(inverses, sums(vertices, weighted * mask)[:, None]) for mask in (of_faces, ~of_faces)
    )
    return _limited(up), _limited(out)


def _limited(steps: Array) -> Array:
    return steps / np.maximum(norm(steps) / _MITRE_LIMIT, 1)[:, None]


def _layers(parts: Parts, reach: float) -> Array:
    """Return a whole number for each piece, greater for the smaller of two that lie flush.

    The thicker piece hides the other, so a window shows on its wall and a rug on its floor.
    """
    sizes = np.zeros(parts.piece.max() + 1)
    sizes[parts.piece] = np.bincount(parts.part, parts.areas)[parts.part]
    layers = np.zeros(len(sizes), np.intp)
    flush = _flush_pieces(parts, reach) if len(sizes) > 1 else {}
    placed = np.zeros(len(sizes), bool)
    for piece in sorted(flush, key=lambda piece: (-round(float(np.log(sizes[piece])), 2), piece)):
        others = np.array([other for other in flush[piece] if placed[other]], np.intp)
        larger = others[np.log(sizes[others] / sizes[piece]) > 0.01]
        layer = layers[larger].max(initial=-1) + 1
        while layer in layers[others]:
            layer += 1
        layers[piece], placed[piece] = min(layer, _MOST_LAYERS), True
    return layers


def _flush_pieces(parts: Parts, reach: float) -> dict[int, set[int]]:
    """Return, for each piece, those that may have faces beside its own in the same plane."""
    corners = parts.points[parts.triangles]
    normals = unit(sums(parts.facet, parts.normals * parts.areas[:, None]))
    centers = sums(parts.facet, corners.mean(axis=1)) / np.bincount(parts.facet)[:, None]
    feet = normals * dot(normals, centers - _VIEWPOINT)[:, None]
    plane = representatives(feet, _SAME_PLANE + reach)[parts.facet]
    count = parts.piece.max() + 1
    keys, entry = np.unique(plane * count + parts.piece, return_inverse=True)
    lower, upper = np.full((len(keys), 3), np.inf), np.full((len(keys), 3), -np.inf)
    np.minimum.at(lower, entry, corners.min(axis=1) - reach)
    np.maximum.at(upper, entry, corners.max(axis=1) + reach)
    planes, pieces = np.divmod(keys, count)
    starts, stops = np.searchsorted(planes, planes), np.searchsorted(planes, planes, side="right")
    flush = defaultdict(set)
    for row in np.flatnonzero(stops - starts > 1):
        rows = slice(starts[row], stops[row])
        near = ((lower[rows] <= upper[row]) & (upper[rows] >= lower[row])).all(axis=1)
        flush[int(pieces[row])].update(pieces[rows][near].tolist())
    return flush
