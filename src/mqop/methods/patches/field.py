"""A field on patches, as a `Solution` holds it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from hashlib import sha256

import numpy as np

from mqop._base.checks import Array, as_numbers
from mqop.methods.patches.cutting.location import Locator
from mqop.methods.patches.galerkin.monomials import MOST_DEGREE
from mqop.methods.patches.galerkin.poles import Poles
from mqop.methods.patches.galerkin.space import Space
from mqop.methods.patches.galerkin.system import System

_CHUNK = 1 << 17  # points at a time, which bounds the memory


@dataclass(frozen=True, eq=False)
class Shapes:
    """Fields on the same patches, as the ``(N, r)`` weights of their monomials.

    One solve has one shape. A sweep has the vectors of its reduced basis, shared by all its fields.
    """

    locator: Locator
    space: Space
    poles: Poles
    vectors: Array
    unknowns: int

    def to_arrays(self) -> dict[str, Array]:
        space = self.space
        return {
            **{f"patch_{name}": array for name, array in vars(self.locator).items()},
            **{f"pole_{name}": array for name, array in vars(self.poles).items()},
            "patch_centers": space.centers,
            "patch_frames": space.frames,
            "patch_degrees": space.degrees,
            "patch_unknowns": np.array(self.unknowns),
            "patch_vectors": self.vectors,
        }

    @cached_property
    def digest(self) -> str:
        """A name that differs for any other shapes."""
        return sha256(self.vectors.tobytes() + self.space.frames.tobytes()).hexdigest()[:16]

    @cached_property
    def _recent(self) -> list[tuple[Array, Array]]:
        return []

    def locate(self, points: Array) -> Array:
        """Return the patch of each point. A sweep asks this of the same points again and again."""
        for known, owners in self._recent[:]:
            if np.array_equal(known, points):
                return owners
        owners = self.locator.locate(points)
        if self.vectors.shape[1] > 1:
            self._recent[:] = [(points.copy(), owners), *self._recent[:2]]
        return owners


def shapes_of(system: System, x: Array) -> Shapes:
    """Return the shapes for ``(N, r)`` weights of a system's functions."""
    space = system.space
    return Shapes(system.patches.locator, space.plain, system.poles, space.in_monomials(x), len(x))


@dataclass(frozen=True, eq=False)
class PatchField:
    """A sum of shapes with ``(r,)`` weights, plus the known fields of the point sources, which have
    the ``(2, S)`` wavenumbers and strengths `waves`."""

    shapes: Shapes
    weights: Array
    waves: Array

    @property
    def unknowns(self) -> int:
        return self.shapes.unknowns

    @property
    def poles(self) -> Array:
        return self.shapes.poles.origins

    def values(self, points: Array) -> Array:
        return self._evaluate(points, [None])[:, 0]

    def gradient(self, points: Array) -> Array:
        return self._evaluate(points, list(np.eye(3)))

    def beside(self, points: Array, normals: Array, curved: Array, slopes: bool) -> Array:
        """Return the field or its slope on the side of a wall that lies behind the normals.

        A point on a `curved` wall may lie on either side of the facet that stands for it.
        """
        places = points - self.shapes.locator.skin * curved[:, None] * normals
        return self._evaluate(points, [normals if slopes else None], places)[:, 0]

    def to_arrays(self) -> dict[str, Array]:
        whole = self._weights_in(np.arange(len(self.shapes.space.degrees)))
        alone = PatchField(replace(self.shapes, vectors=whole), np.ones(1), self.waves)
        return alone.shapes.to_arrays() | alone.own_arrays()

    def own_arrays(self) -> dict[str, Array]:
        """Return the arrays that other fields on the same shapes do not share."""
        return {"weights": self.weights, "waves": self.waves}

    def _evaluate(
        self, points: Array, directions: list[Array | None], places: Array | None = None
    ) -> Array:
        """Each point takes the polynomial of the patch that holds it, or that holds its place."""
        shapes, dtype = self.shapes, np.result_type(self.shapes.vectors, self.weights, self.waves)
        result = np.empty((len(points), len(directions)), dtype)
        for start in range(0, len(points), _CHUNK):
            rows = slice(start, start + _CHUNK)
            some = np.ascontiguousarray(points[rows])
            owners = shapes.locate(some if places is None else places[rows])
            x = self._weights_in(np.unique(owners))
            for column, direction in zip(result[rows].T, directions, strict=True):
                along = (
                    None if direction is None else np.broadcast_to(direction, points.shape)[rows]
                )
                column[:] = shapes.space.evaluate(x, owners, some, along)[-1, :, 0]
                known = shapes.poles.field(
                    self.waves[..., None], owners, some, some if along is None else along
                )
                column += known[0 if along is None else 1, :, 0]
        return result

    def _weights_in(self, patches: Array) -> Array:
        """Return the ``(N, 1)`` weights of the monomials, filled in only for `patches`."""
        space, vectors = self.shapes.space, self.shapes.vectors
        x = np.zeros((len(vectors), 1), np.result_type(vectors, self.weights))
        for rows in map(space.unknowns, patches.tolist()):
            x[rows, 0] = np.einsum("ij,j", vectors[rows], self.weights)
        return x


def zero_field(bounds: Array) -> PatchField:
    """Return the field that is zero everywhere, for a solve that could not start."""
    none, starts = np.empty((0, 3)), np.zeros(2, np.int64)
    skin = np.array(np.ptp(bounds, axis=0).max())
    locator = Locator(
        np.empty((0, 4)), starts, none, starts[:1], none, starts, bounds[None].copy(), skin
    )
    space = Space(bounds[:1].copy(), np.zeros((1, 3, 3)), starts[:1])
    poles = Poles(none, np.empty(0), starts[:0], np.empty((0, 1), bool), none)
    return PatchField(
        Shapes(locator, space, poles, np.zeros((1, 1)), 0), np.ones(1), np.empty((2, 0))
    )


def shapes_from_arrays(arrays: Mapping[str, Array]) -> Shapes:
    """Undo `Shapes.to_arrays`, checking every size: the kernels index without bounds checks."""

    def numbers(name: str, *shape: int) -> Array:
        return np.array(as_numbers(arrays[name], name).reshape(shape), order="C")

    def real(name: str, *shape: int) -> Array:
        return numbers(name, *shape).astype(float, casting="safe")

    def integers(name: str, size: int, low: int, high: int, rising: bool = True) -> Array:
        values = arrays[name].astype(np.int64, casting="safe").reshape(size)
        if ((values < low) | (values > high)).any() or (rising and (np.diff(values) < 0).any()):
            raise ValueError(f"{name} is out of range")
        return values

    degrees = integers("patch_degrees", -1, 0, MOST_DEGREE, rising=False)
    count = len(degrees)
    space = Space(real("patch_centers", count, 3), real("patch_frames", count, 3, 3), degrees)
    planes, corners, normals = (
        real(f"patch_{name}", arrays[f"patch_{name}"].size // width, width)
        for name, width in (("planes", 4), ("corners", 3), ("normals", 3))
    )
    locator = Locator(
        planes,
        integers("patch_plane_starts", count + 1, 0, len(planes)),
        corners,
        integers("patch_corner_starts", len(normals) + 1, 0, len(corners)),
        normals,
        integers("patch_polygon_starts", count + 1, 0, len(normals)),
        real("patch_boxes", count, 2, 3),
        real("patch_skin"),
    )
    if not count or not locator.skin > 0 or (np.diff(locator.corner_starts) == 0).any():
        raise ValueError("its patches are empty")
    near = arrays["pole_near"].astype(bool).reshape(len(arrays["pole_near"]), count)
    sources = integers("pole_sources", len(arrays["pole_sources"]), 0, len(near) - 1)
    slopes = (
        real("pole_slopes", len(near), 3) if "pole_slopes" in arrays else np.zeros((len(near), 3))
    )
    positions, signs = real("pole_positions", len(sources), 3), real("pole_signs", len(sources))
    poles = Poles(positions, signs, sources, near, slopes)
    vectors = numbers("patch_vectors", len(space), -1)
    return Shapes(locator, space, poles, vectors, int(arrays["patch_unknowns"]))


def field_from_arrays(shapes: Shapes, arrays: Mapping[str, Array]) -> PatchField:
    """Undo `PatchField.own_arrays`."""
    weights = as_numbers(arrays["weights"], "weights").reshape(shapes.vectors.shape[1])
    waves = as_numbers(arrays["waves"], "waves").reshape(2, len(shapes.poles.near))
    return PatchField(shapes, weights, waves)
