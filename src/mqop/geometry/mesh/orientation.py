"""Turn the faces of a closed surface outward, cavities included."""

import numpy as np

from mqop._base.checks import Array
from mqop._base.errors import InputError
from mqop.geometry.indexing import components, pair_sides, sums
from mqop.geometry.search.bvh import BoundingVolumeHierarchy
from mqop.geometry.surface import Surface
from mqop.geometry.vectors import diameter_of
from mqop.geometry.wording import show

_PROBES = 20_000  # twenty of them fall on the least share of the area that counts as faulty
_OFF_SIDE = 0.01  # the least barycentric coordinate of a probe, which keeps it off other faces
# How far to each side of a face a probe stands, as a share of the size. It must step over the
# float32 rounding between two shells that are meant to coincide.
_STEP = 3e-7
# CAD exports often cross themselves in a few slivers, which do no harm.
_FAULTY_SHARE = 1e-3


class CrossingError(InputError):
    """Faces pass through each other or lie on each other, so they have no inside and outside."""

    def __init__(self, point: Array | None) -> None:
        where = "" if point is None else f" near {show(point)}"
        super().__init__(
            f"parts of the boundary cross or lie on each other{where}. Unite the bodies, so that "
            "they share their nodes."
        )


def outward_shells(surface: Surface) -> tuple[Array, Array]:
    """Return a mask of the faces that point into the enclosed volume, and each face's shell.

    A shell is a connected set of faces, and is numbered by the first of them. Faces are made to
    agree with their neighbours, and then each shell is probed on both sides. One that is neither
    all right nor all wrong passes through another.
    """
    shells, turned, one_sided = agreeing(surface.triangles, *plain_sides(surface.triangles))
    if one_sided.any():
        raise CrossingError(surface.vertices[surface.triangles[one_sided.argmax(), 0]])
    flat = Surface(surface.vertices, surface.triangles)
    faces, weights = _probes(flat.areas, shells)
    drawn = np.random.default_rng(0).dirichlet(np.ones(3), len(faces))
    places = (drawn + _OFF_SIDE) / (1 + 3 * _OFF_SIDE)
    points, normals, _ = flat.locate(faces, places)
    step = max(_STEP * diameter_of(flat.vertices), 8 * np.spacing(np.abs(flat.vertices).max()))
    normals *= step * (1 - 2 * turned[faces, None])
    tree = BoundingVolumeHierarchy(flat)
    votes = tree.encloses(points + normals).astype(int) - tree.encloses(points - normals)
    verdict = np.where(np.bincount(shells[faces], votes * weights) > 0, 1, -1)
    faulty = votes != verdict[shells[faces]]
    if weights[faulty].sum() > _FAULTY_SHARE * weights.sum():
        if not votes.any():
            raise InputError("it encloses no volume. mqop needs a 3D region.")
        raise CrossingError(points[(faulty * weights).argmax()])
    return (verdict[shells] > 0) != turned, shells


def against_neighbours(surface: Surface) -> Array:
    """Return a mask of the faces of an open surface to turn, so that neighbours agree.

    Each connected part then points, on the whole, up the axis that it faces most.
    """
    parts, turned = agreeing(surface.triangles, *plain_sides(surface.triangles))[:2]
    a, b, c = (surface.vertices[corner] for corner in surface.triangles.T)
    areas = np.cross(b - a, c - a) * np.where(turned, -1, 1)[:, None]
    total = sums(parts, areas)[parts]
    return turned != (total[np.arange(len(total)), np.abs(total).argmax(axis=1)] < 0)


def plain_sides(triangles: Array) -> tuple[Array, Array]:
    """Return the two sides on each edge that exactly two faces share."""
    first, second, sharing = pair_sides(triangles)
    plain = sharing[first] == 2
    return first[plain], second[plain]


def agreeing(triangles: Array, first: Array, second: Array) -> tuple[Array, Array, Array]:
    """Join faces along pairs of sides, and turn them to agree.

    Returns
    -------
    parts : (F,) ndarray
        The first of the faces that are joined to each face.
    turned : (F,) bool ndarray
        The faces that must turn to agree with that one.
    one_sided : (F,) bool ndarray
        The faces of parts that cannot agree, like a Möbius strip.
    """
    # Item 2f stands for face f as it is, and 2f + 1 for that face turned over.
    clash = triangles.ravel()[first] == triangles.ravel()[second]
    a, b = (2 * (first // 3)).astype(np.int32), (2 * (second // 3) + clash).astype(np.int32)
    del first, second
    root = components(2 * len(triangles), np.r_[a, a ^ 1], np.r_[b, b ^ 1])
    return root[::2] // 2, root[::2] % 2 == 1, root[::2] == root[1::2]


def _probes(areas: Array, shells: Array) -> tuple[Array, Array]:
    """Return faces chosen by area, and the largest of every shell, each with its weight."""
    ends = np.cumsum(areas)
    even = np.searchsorted(ends, (np.arange(_PROBES) + 0.5) / _PROBES * ends[-1])
    greatest = np.zeros(len(areas))
    np.maximum.at(greatest, shells, areas)
    largest = np.flatnonzero(areas == greatest[shells])
    largest = largest[np.unique(shells[largest], return_index=True)[1]]
    share = ends[-1] / _PROBES
    return np.r_[even, largest], np.r_[np.full(_PROBES, share), areas[largest].clip(max=share)]
