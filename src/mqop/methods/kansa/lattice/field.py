"""A sum of multiquadrics on a lattice, evaluated through its spline."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from mqop._base.checks import Array
from mqop._base.communicator import Communicator
from mqop.methods.least_squares.expansion import Expansion
from mqop.model.free_field import FreeField
from mqop.operators.basis import Basis
from mqop.operators.lattice.layout import Lattice
from mqop.operators.lattice.spline_rows import traces_at
from mqop.operators.lattice.sums import LatticeSum

_CHUNK = 2**16  # points at a time


class LatticeField:
    """The multiquadrics' `weights`, and the `free` field of the sources and their images.

    `grid` is the spline of the sum, if it is known already.
    """

    def __init__(
        self, lattice: Lattice, weights: Array, free: FreeField, grid: Array | None = None
    ) -> None:
        self.lattice, self.weights, self.free = lattice, weights, free
        if grid is not None:
            self._grid = grid

    @property
    def unknowns(self) -> int:
        return self.lattice.size

    @property
    def poles(self) -> Array:
        return self.free.positions

    def values(self, points: Array) -> Array:
        result = self._empty(len(points))
        for part, is_near in self._parts(points):
            some = points[part]
            result[part] = self._trace(some, None) if is_near else self._plain().values(some)
        return result

    def gradient(self, points: Array) -> Array:
        result = self._empty(len(points), 3)
        for part, is_near in self._parts(points):
            if is_near:
                result[part] = np.column_stack([self._trace(points[part], e) for e in np.eye(3)])
            else:
                result[part] = self._plain().gradient(points[part])
        return result

    def to_arrays(self) -> dict[str, Array]:
        return self._plain().to_arrays()

    @cached_property
    def _grid(self) -> Array:
        return LatticeSum.of_multiquadrics(self.lattice, Communicator()).grid(self.weights)

    def _empty(self, *shape: int) -> Array:
        return np.empty(shape, np.result_type(self.weights, self.free.values(np.empty((0, 3)))))

    def _parts(self, points: Array) -> Iterator[tuple[Array, bool]]:
        """Yield indices of points, and whether the spline reaches them. The others come last."""
        beyond = [np.empty(0, np.intp)]
        for start in range(0, len(points), _CHUNK):
            near = self.lattice.reaches(points[start : start + _CHUNK])
            yield start + np.flatnonzero(near), True
            beyond.append(start + np.flatnonzero(~near))
        if len(rest := np.concatenate(beyond)):
            yield rest, False

    def _trace(self, points: Array, direction: Array | None) -> Array:
        corners, offsets = self.lattice.locate(points)
        along = np.broadcast_to(0.0 if direction is None else direction, points.shape)
        value, slope, _ = traces_at(self._grid, corners, np.hstack([offsets, along]))
        smooth = value if direction is None else slope / self.lattice.step
        return smooth + self.free.values(points, direction)

    def _plain(self) -> Expansion:
        epsilons = np.full(self.lattice.size, self.lattice.epsilon)
        return Expansion(Basis(0.0, self.lattice.centers(), epsilons), self.weights, self.free)


def quickest_form(field: Expansion) -> Expansion | LatticeField:
    """Return a loaded field as a `LatticeField`, if its centres are a lattice."""
    basis = field.basis
    if not len(basis.centers) or len(basis.sources) or np.ptp(basis.epsilons):
        return field
    lattice = Lattice.of(basis.centers, basis.epsilons[0])
    return field if lattice is None else LatticeField(lattice, field.weights, field.free)
