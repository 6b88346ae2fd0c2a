"""The problem's equations at a set of points: rows of the least-squares system, or of its check."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields

import numpy as np

from mqop._base.checks import Array
from mqop.geometry.sampling.quadrature import SurfaceSamples
from mqop.geometry.sampling.resolution import Resolution
from mqop.model import Helmholtz
from mqop.operators.basis import Basis

# Points at which the problem's functions are called at a time, which bounds their temporaries.
_CHUNK = 2**18


@dataclass(frozen=True, eq=False)
class Equations:
    """``a·u + b·Du = g`` at points. D is ∂/∂n with `normals`, and ``Δ + k²`` without.

    Attributes
    ----------
    measures
        The area or volume that each point stands for.
    lengths
        The shortest length that the basis resolves at each point: half of its spacing.
    """

    points: Array
    normals: Array | None
    a: Array
    b: Array
    g: Array
    measures: Array
    lengths: Array

    @property
    def weights(self) -> Array:
        """The ``(n,)`` weights of the rows.

        With them, a residual that varies over `lengths` measures the energy of the error that it
        causes, for any kind of row and in any units.
        """
        if self.normals is None:
            return np.sqrt(self.measures) * self.lengths
        return np.sqrt(self.measures * self.lengths)

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: slice | Array) -> "Equations":
        parts = (getattr(self, part.name) for part in fields(self))
        return Equations(*(None if part is None else part[rows] for part in parts))  # type: ignore[arg-type]

    def entries(self, basis: Basis) -> Array:
        """Return the weighted rows of the matrix.

        Inside the domain only the multiquadrics appear, which are its first columns.
        """
        if self.normals is None:
            values, derivatives = basis.helmholtz(self.points)
        else:
            values, derivatives = basis.traces(self.points, self.normals)
        return _mix(self.weights * self.a, values, self.weights * self.b, derivatives)

    def by_dtype(self) -> Iterator["Equations"]:
        """Yield the rows with real coefficients, and those with complex ones."""
        real = (self.a.imag == 0) & (self.b.imag == 0)
        return (self[rows] for rows in (real, ~real) if rows.any())


def _mix(p: Array, first: Array, q: Array, second: Array) -> Array:
    if not (p.imag.any() or q.imag.any()):
        p, q = p.real, q.real
    if not q.any():
        return p[:, None] * first
    if not p.any():
        return q[:, None] * second
    return p[:, None] * first + q[:, None] * second


def on_boundary(problem: Helmholtz, samples: SurfaceSamples, resolution: Resolution) -> Equations:
    """Return the boundary conditions, for the field less the free fields of its point sources."""
    points, normals = samples.points, samples.normals
    lengths = resolution.spacing(points) / 2
    a, b, g = problem.coefficients(points, normals, samples.faces)
    size = np.abs(a) * lengths + np.abs(b)
    a, b, g = a / size, b / size, g / size
    values, slopes = problem.free_field().traces(points, normals)
    return Equations(points, normals, a, b, g - a * values - b * slopes, samples.areas, lengths)


def in_interior(problem: Helmholtz, points: Array, volumes: Array, spacings: Array) -> Equations:
    """Return the differential equation. Where k varies, `a` is what k² exceeds the basis's by."""
    a, b = np.broadcast_to(0.0, len(points)), np.broadcast_to(1.0, len(points))
    if problem.varies:
        a = in_chunks(lambda some: problem.wavenumber(some) ** 2 - problem.k**2, points)
    f = in_chunks(problem.volume_source, points)
    return Equations(points, None, a, b, f, volumes, spacings / 2)


def in_chunks(function: Callable[[Array], Array], points: Array) -> Array:
    """Return the values of one of the problem's functions at any number of points."""
    chunks = np.split(points, range(_CHUNK, len(points), _CHUNK))
    return np.concatenate([function(some) for some in chunks])
