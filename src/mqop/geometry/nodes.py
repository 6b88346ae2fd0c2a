"""Collocation nodes, and how a count is split between the volume and its boundary."""

from dataclasses import dataclass

import numpy as np

from mqop._base.checks import Array, as_points
from mqop._base.errors import InputError
from mqop.geometry.vectors import unit


@dataclass(frozen=True, eq=False, repr=False)
class Nodes:
    """Points at which the equation and the boundary conditions are imposed.

    Attributes
    ----------
    interior : (ni, 3) ndarray
        Points inside the domain.
    boundary : (nb, 3) ndarray
        Points on its boundary.
    normals : (nb, 3) ndarray
        Outward normals at the boundary points. They are scaled to unit length.
    faces : (nb,) ndarray or None
        The face of the domain that holds each boundary point, where that is known.
    """

    interior: Array
    boundary: Array
    normals: Array
    faces: Array | None = None

    def __post_init__(self) -> None:
        boundary = as_points(self.boundary, "boundary")
        object.__setattr__(self, "interior", as_points(self.interior, "interior"))
        object.__setattr__(self, "boundary", boundary)
        object.__setattr__(self, "normals", as_normals(self.normals, len(boundary)))
        if self.faces is not None:
            faces = np.asarray(self.faces)
            if faces.shape != (len(boundary),) or faces.dtype.kind not in "iu" or (faces < 0).any():
                raise InputError("faces must hold one face index for each boundary point.")
            object.__setattr__(self, "faces", faces.astype(np.intp))

    def __len__(self) -> int:
        return len(self.interior) + len(self.boundary)

    def __repr__(self) -> str:
        return f"<Nodes: {len(self.interior):,} interior, {len(self.boundary):,} boundary>"


def as_normals(value: object, count: int) -> Array:
    """Return `count` unit vectors. Those that are already unit keep every bit."""
    normals = as_points(value, "normals")
    if len(normals) != count:
        raise InputError(f"There are {len(normals)} normals for {count} boundary points.")
    largest = np.abs(normals).max(axis=1, keepdims=True)
    if not largest.all():
        raise InputError(f"The normal in row {largest.argmin()} is zero; it needs a direction.")
    scaled = unit(normals / largest)
    return normals if np.allclose(normals, scaled, rtol=0, atol=1e-15) else scaled


def matched_spacing(n: int, volume: float, area: float) -> float:
    """Return the spacing h at which ``volume / h³ + area / h² = n``."""
    h = max((volume / n) ** (1 / 3), (area / n) ** 0.5)
    for _ in range(40):
        h = ((volume / h + area) / n) ** 0.5
    return h


def boundary_count(n: int, volume: float, area: float) -> int:
    """Return how many of `n` nodes go on the boundary, for equal spacing there and inside.

    A tenth of the nodes stay inside even where the domain is thinner than that spacing.
    """
    count = round(area / matched_spacing(n, volume, area) ** 2)
    return max(1, min(count, n - max(1, n // 10)))
