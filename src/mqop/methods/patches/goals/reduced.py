"""A reduced basis for a band of frequencies (Rozza, Huynh and Patera, 2008).

The matrix at any frequency is a weighted sum of a few real matrices, which are projected once on a
small real basis. That basis grows by the preconditioned residuals of the frequencies that it does
not yet solve. One factorization, in the middle of the band, is the preconditioner for all.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh, get_lapack_funcs

from mqop._base.checks import Array
from mqop.methods.patches.estimate import unit_columns
from mqop.methods.patches.galerkin.equations import Equations
from mqop.solvers.sparse.block_ldl import BlockLDL
from mqop.solvers.sparse.block_sparse import BlockMatrix

_NEW = 1e-10  # the share of a wall's weights that must be new, for them to make another matrix
_MOST_TERMS = 40
_DEPENDENT = 1e-3  # a correction adds no vector for less than this share of its length
# The preconditioner understates a residual's effect by the detuning of its own frequency over that
# of the one in question. For modes that the basis has not met, that ratio is taken to be this.
_LEAST_GAIN = 10
_PROBES = 3
_SURPLUS = 10  # a growing basis takes in corrections this much smaller than it must

Terms = list[tuple[Array, BlockMatrix | int]]


class BasisFullError(Exception):
    """The basis cannot hold this band."""


class _Span:
    """Real vectors whose combinations give all the columns seen so far, each with its matrix."""

    def __init__(self, build: Callable[[Array], BlockMatrix]) -> None:
        self._build, self._vectors = build, list[Array]()
        self.matrices: list[BlockMatrix] = []

    def coordinates(self, columns: Array) -> Array:
        sizes = np.linalg.norm(columns, axis=0).clip(1e-300)
        rest, found = columns / sizes, list[Array]()
        while True:
            if len(found) == len(self._vectors):
                parts = np.hstack([rest.real, rest.imag])
                lengths = np.linalg.norm(parts, axis=0)
                if lengths.max() < _NEW:
                    return np.reshape(found, (-1, len(sizes))) * sizes
                if len(found) == _MOST_TERMS:
                    raise BasisFullError
                self._vectors.append(parts[:, lengths.argmax()] / lengths.max())
                self.matrices.append(self._build(self._vectors[-1]))
            found.append(self._vectors[len(found)] @ rest)
            rest = rest - np.outer(self._vectors[len(found) - 1], found[-1])


@dataclass(frozen=True, eq=False)
class Trial:
    """Solutions in the basis, at c frequencies.

    Attributes
    ----------
    weights, fields : (r, c) and (N, c) ndarray
    errors : (c,) ndarray
        How far the fields may be from those of the whole system, relative to their size.
    inverse
        Solves each frequency for its own column, within the basis. `columns` may choose some.
    """

    weights: Array
    fields: Array
    errors: Array
    inverse: Callable[..., Array]


class ReducedBasis:
    """Up to `most` orthonormal real vectors. `factor` is that of the `middle` equations."""

    def __init__(self, middle: Equations, factor: BlockLDL, most: int, seed: int) -> None:
        self._rng, self._trained = np.random.default_rng(seed), False
        system = self._system = middle.system
        self._factor, self._middle = factor, middle.mobility * middle.wavenumbers**2
        self._store, self._size = np.empty((len(system.space), most), order="F"), 0
        self._walls = _Span(system.wall_matrix)
        self._masses = _Span(lambda weights: system.volume.mass(weights))
        self._inside = {fluid: system.unknown_fluids == fluid for fluid in system.stiffness}
        self._projected: dict[object, Array] = {}

    @property
    def vectors(self) -> Array:
        return self._store[:, : self._size]

    def solve(self, equations: Equations, loads: Array, accuracy: float) -> Trial:
        """Solve some frequencies, growing the basis until it holds them to this accuracy."""
        terms = self._terms(equations)
        while (trial := self._try(equations, terms, loads, accuracy)) is None:
            pass
        return trial

    def _try(
        self, equations: Equations, terms: Terms, loads: Array, accuracy: float
    ) -> Trial | None:
        factors = np.array([factor for factor, _ in terms])
        projected = np.array([self._project(term) for _, term in terms])
        matrices = _times(projected.reshape(len(terms), -1).T, factors).T
        matrices = matrices.reshape(len(matrices), self._size, self._size)
        getrf, getrs = get_lapack_funcs(("getrf", "getrs"), (matrices, loads))
        pivots = [getrf(matrix)[:2] for matrix in matrices] if self._size else []

        def within(sides: Array, columns: Iterable[int] = range(len(pivots))) -> Array:
            solved = [getrs(*pivots[i], side)[0] for i, side in zip(columns, sides.T, strict=False)]
            return np.nan_to_num(np.array(solved).T.reshape(sides.shape), posinf=0, neginf=0)

        def inverse(sides: Array, columns: Iterable[int] = range(len(pivots))) -> Array:
            return _times(self.vectors, within(_times(self.vectors.T, sides), columns))

        weights = within(_times(self.vectors.T, loads))
        fields = _times(self.vectors, weights)
        nearest = within(unit_columns(within(unit_columns(weights))))
        steps = np.abs(equations.mobility * equations.wavenumbers**2 - self._middle).max(axis=0)
        gains = np.maximum(steps * np.linalg.norm(nearest, axis=0), _LEAST_GAIN)
        scales = gains / np.linalg.norm(weights, axis=0).clip(1e-150)

        def corrections(mix: Array) -> Array:
            applied = (
                self._apply(term, fields @ (factor[:, None] * mix)) for factor, term in terms
            )
            return self._factor.solve(loads @ mix - sum(applied))

        # Once the basis is good, a few random sums of the residuals show that all are small.
        if self._trained and len(scales) > _PROBES:
            mix = scales[:, None] * self._rng.normal(size=(len(scales), _PROBES))
            if (bound := np.linalg.norm(corrections(mix))) < accuracy:
                return Trial(weights, fields, np.full(len(scales), bound), inverse)
        found = corrections(np.diag(scales))
        errors = np.linalg.norm(found, axis=0)
        self._trained = bool((errors < accuracy).all())
        if not self._trained:
            self._extend(found[:, ~(errors < accuracy / _SURPLUS)])
            return None
        return Trial(weights, fields, errors, inverse)

    def _extend(self, corrections: Array) -> None:
        """Add what is new in the real and imaginary parts of some columns."""
        new = np.ascontiguousarray(unit_columns(corrections)).view(float)
        if not np.isfinite(new).all():
            raise BasisFullError
        for cut in (_DEPENDENT, 0.5):  # the second pass removes what rounding left of the old
            new = new - self.vectors @ (self.vectors.T @ new)
            squares, directions = eigh(new.T @ new)
            kept = squares > max(cut**2 * squares[-1], 1e-20)
            new = new @ (directions[:, kept] / np.sqrt(squares[kept]))
            if not 0 < new.shape[1] <= self._store.shape[1] - self._size:
                raise BasisFullError
        self._store[:, self._size : self._size + new.shape[1]] = new
        self._size += new.shape[1]

    def _terms(self, equations: Equations) -> Terms:
        """Return each matrix with its ``(c,)`` factors. A fluid's number stands for its mass."""
        terms: Terms = []
        for fluid, stiffness in self._system.stiffness.items():
            terms += [
                (equations.mobility[fluid], stiffness),
                (-equations.mass_factors[fluid], fluid),
            ]
        factors = self._walls.coordinates(equations.wall_weights)
        terms += zip(factors, self._walls.matrices, strict=True)
        if equations.varies:
            squares = self._system.volume.project(equations.masses)[0]
            factors = -self._masses.coordinates(squares)
            terms += zip(factors, self._masses.matrices, strict=True)
        return terms

    def _apply(self, term: BlockMatrix | int, x: Array) -> Array:
        return self._inside[term][:, None] * x if isinstance(term, int) else term @ x

    def _project(self, term: BlockMatrix | int) -> Array:
        if isinstance(term, int) and len(self._inside) == 1:
            return np.eye(self._size)
        old = self._projected.get(term, np.empty((0, 0)))
        if len(old) < self._size:
            columns = self.vectors.T @ self._apply(term, self.vectors[:, len(old) :])
            old = np.block([[old, columns[: len(old)]], [columns.T]])
            self._projected[term] = old
        return old


def _times(real: Array, columns: Array) -> Array:
    """Multiply by a real matrix, without making it complex."""
    return (real @ np.ascontiguousarray(columns).view(float)).view(columns.dtype)
