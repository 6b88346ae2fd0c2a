"""Point sources. Near each, its free field is known and the polynomials hold only the rest.

That rest would be nearly singular beside a wall, so the source's mirror images in close walls are
known too. Where a near patch meets another, the known field enters the equations as a jump.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order

from mqop._base.checks import Array
from mqop.geometry.search.polygons import distances_to_polygons
from mqop.geometry.vectors import dot, norm
from mqop.methods.patches.cutting.polygons import NONE, Polygons
from mqop.methods.patches.galerkin.decomposition import Decomposition
from mqop.methods.patches.galerkin.density import Profile
from mqop.model import Helmholtz

_NEAR = 0.5  # a patch knows the field of a source that is nearer than this share of its length
_MIRRORED = 0.35  # the same share, for a wall to be a mirror
_ON_BORDER = 0.02  # and for a source to lie on the border between two fluids
_CLEAR = 0.7  # an image stays this share of its mirror's distance away from the near patches
_FACING = 1.001  # a source faces a wall that is no farther than this many times the wall's plane
_SQUARE = 0.2  # mirrors are combined if the cosine of the angle between them is below this


@dataclass(frozen=True, eq=False)
class Poles:
    """The singular points of S sources.

    Attributes
    ----------
    positions, signs, sources : (m, 3), (m,) and (m,) ndarray
        Each source and then its images, with the sign of each and the source that it belongs to.
    near : (S, P) bool ndarray
        The patches in which each source's field is known.
    slopes : (S, 3) ndarray
        Each source's field is multiplied by ``exp(slope·(x − source))``, which follows √ρ.
    """

    positions: Array
    signs: Array
    sources: Array
    near: Array
    slopes: Array

    @property
    def anywhere(self) -> Array:
        """Marks the patches that are near any source."""
        return np.logical_or.reduce(self.near, axis=0)

    @property
    def origins(self) -> Array:
        """The ``(S, 3)`` positions of the sources themselves."""
        return self.positions[np.searchsorted(self.sources, np.arange(len(self.near)))]

    def field(self, waves: Array, owners: Array, points: Array, directions: Array) -> Array:
        """Return the known fields and their derivatives along `directions`, as ``(2, n, c)``.

        `waves` are the ``(2, S, c)`` wavenumbers and strengths.
        """
        total = np.zeros((2, len(points), waves.shape[2]), waves.dtype)
        for source, (k, strengths) in enumerate(waves.transpose(1, 0, 2)):
            (rows,) = np.nonzero(self.near[source, owners])
            places, along = points[rows], directions[rows]
            own = strengths * sum(
                self.signs[pole] * free_field(k, places - self.positions[pole], along)
                for pole in np.flatnonzero(self.sources == source)
            )
            if (slope := self.slopes[source]).any():
                own[1] += own[0] * (along @ slope)[:, None]
                own *= np.exp((places - self.origins[source]) @ slope)[:, None]
            total[:, rows] += own
        return total


def free_field(k: Array, offsets: Array, directions: Array) -> Array:
    """Return G and its derivative as ``(2, n, c)``, for c wavenumbers.

    G is cos(kr)/4πr for real k, and otherwise the exp(∓ikr)/4πr that decays.
    """
    r = norm(offsets)[:, None]
    phases = k.real * r
    wave, other = np.cos(phases), np.sin(phases)
    slope = -k.real * other
    if k.imag.any():
        decay, turn = np.exp(-np.abs(k.imag) * r), 1j * np.sign(k.imag)
        slope = decay * (slope + turn * k.real * wave)
        wave = decay * (wave + turn * other)
        slope -= np.abs(k.imag) * wave
    with np.errstate(divide="ignore", invalid="ignore"):
        inward = dot(offsets, directions)[:, None] / r
        return np.stack([wave, (slope - wave / r) * inward]) / (4 * np.pi * r)


def source_waves(problem: Helmholtz, fluids: Array) -> Array:
    """Return the ``(2, S)`` wavenumbers and strengths of sources that lie in these fluids."""
    k = np.array([fluid.k for fluid in problem.fluids])[fluids]
    if problem.varies and len(k):
        k = np.where(fluids == 0, problem.wavenumber(problem.source_positions), k)
    waves = np.array([k, problem.free_field().strengths])
    return waves if waves.imag.any() else waves.real


def find_poles(patches: Decomposition, profile: Profile) -> tuple[Poles, Array]:
    """Return the poles of the problem's sources, and the patch that holds each source."""
    positions = patches.setting.problem.source_positions
    near = np.zeros((len(positions), len(patches)), bool)
    if not len(positions):
        return Poles(positions, np.empty(0), np.empty(0, int), near, positions), np.empty(0, int)
    homes, faces = patches.locator.locate(positions), patches.interfaces
    places, signs = [], []
    for position, home, marks in zip(positions, homes, near, strict=True):
        gaps = np.minimum.reduceat(
            np.append(_gaps(faces.polygons, position), np.inf), faces.starts
        )[:-1, None]
        same = patches.fluids[faces.sides[:, :1]] == patches.fluids[faces.sides[:, 1:]]
        # A source on a border between fluids is known on both sides, where it is surely singular.
        same = same | (gaps < _ON_BORDER * patches.lengths[faces.sides])
        entered, side = np.nonzero(same & (gaps < _NEAR * patches.lengths[faces.sides]))
        links = faces.sides[entered, 1 - side], faces.sides[entered, side]
        graph = coo_array((np.ones(len(side)), links), shape=(len(patches),) * 2).tocsr()
        graph.indices, graph.indptr = graph.indices.astype(np.int32), graph.indptr.astype(np.int32)
        marks[breadth_first_order(graph, home, return_predecessors=False)] = True
        own, own_signs = _with_images(patches, position, marks)
        places.append(own)
        signs.append(own_signs)
    sources = np.repeat(np.arange(len(positions)), [len(part) for part in signs])
    slopes = profile.slopes(homes, positions, (near * patches.lengths).max(axis=1))
    return Poles(np.concatenate(places), np.concatenate(signs), sources, near, slopes), homes


def _gaps(polygons: Polygons, point: Array) -> Array:
    """Return the distance from a point to each polygon."""
    points = np.tile(point, (len(polygons), 1))
    return distances_to_polygons(points, polygons.points, polygons.starts)


def _with_images(patches: Decomposition, position: Array, near: Array) -> tuple[Array, Array]:
    """Return a source and its images in up to three walls that are square to each other."""
    setting, everything = patches.setting, patches.polygons
    (rows,) = np.nonzero(near[patches.owners] & (everything.links == NONE))
    walls, owners = everything[rows], patches.owners[rows]
    gaps = _gaps(walls, position)
    depths = dot(walls.points[walls.starts[:-1]] - position, walls.normals)
    facing = gaps < _FACING * depths
    facing &= ~setting.screens[walls.facets]
    (close,) = np.nonzero(facing & (gaps < _MIRRORED * patches.lengths[owners]))
    mirrors: list[int] = []
    for wall in close[np.argsort(gaps[close])].tolist():
        if (np.abs(walls.normals[mirrors] @ walls.normals[wall]) < _SQUARE).all():
            mirrors.append(wall)
    if not mirrors:
        return position[None], np.ones(1)
    normals, depths = walls.normals[mirrors], depths[mirrors]
    faces = setting.facets.faces[walls.facets[mirrors]]
    feet = setting.facets.onto(position + depths[:, None] * normals, walls.facets[mirrors])
    a, b, _ = setting.problem.coefficients(feet, normals, faces)
    reflections = np.where(np.abs(a) * depths > np.abs(b), -1.0, 1.0)

    places, signs = [position], [1.0]
    outer = everything[np.flatnonzero(near[patches.owners])]
    for size in range(1, len(mirrors) + 1):
        for some in map(list, combinations(range(len(mirrors)), size)):
            image = position + 2 * depths[some] @ normals[some]
            # Behind a thin wall or a corner, an image could fall in or beside a near patch.
            clear = _gaps(outer, image).min() > _CLEAR * depths[some].max()
            if clear and not any(
                patches.locator.holds(i, image[None])[0] for i in np.flatnonzero(near).tolist()
            ):
                places.append(image)
                signs.append(reflections[some].prod())
    return np.array(places), np.array(signs)
