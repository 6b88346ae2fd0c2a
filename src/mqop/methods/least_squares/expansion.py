"""A field as a sum over one global basis."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from mqop._base.checks import Array, as_numbers, as_points
from mqop._base.indexing import expand
from mqop.model.free_field import FreeField
from mqop.operators import evaluate, evaluate_gradient
from mqop.operators.basis import Basis


@dataclass(frozen=True, eq=False)
class Expansion:
    """A weighted sum of basis functions, plus the free fields of the point sources.

    Attributes
    ----------
    weights : (M,) ndarray
    fitted : int or None
        The number of weights that were fitted, if some of the functions acted together.
    """

    basis: Basis
    weights: Array
    free: FreeField
    fitted: int | None = None

    @property
    def unknowns(self) -> int:
        return self.fitted or len(self.basis)

    @property
    def poles(self) -> Array:
        return self.free.positions

    def values(self, points: Array, direction: Array | None = None) -> Array:
        if self._is_multiquadric and direction is None:
            smooth = self._by_shapes(evaluate, points)
        else:
            smooth = self.basis.evaluate(points, self.weights, direction)
        return smooth + self.free.values(points, direction)

    def gradient(self, points: Array) -> Array:
        if not self._is_multiquadric:
            return np.column_stack([self.values(points, axis) for axis in np.eye(3)])
        smooth = self._by_shapes(evaluate_gradient, points)
        return smooth + np.column_stack([self.free.values(points, axis) for axis in np.eye(3)])

    @property
    def _is_multiquadric(self) -> bool:
        """Whether the fast sum applies, which millions of centres or of points need."""
        return len(self.basis) == len(self.basis.centers) > 0

    def _by_shapes(self, function: Callable[..., Array], points: Array) -> Array:
        centers, epsilons = self.basis.centers, self.basis.epsilons
        first, *others = (
            function(
                points, centers[epsilons == each], self.weights[epsilons == each], epsilon=each
            )
            for each in np.unique(epsilons)
        )
        return sum(others, first)

    def to_arrays(self) -> dict[str, Array]:
        basis = self.basis
        return {
            "weights": self.weights,
            "centers": basis.centers,
            "epsilons": basis.epsilons,
            "sources": basis.sources,
            "free_positions": self.free.positions,
            "free_strengths": self.free.strengths,
            "free_wavenumbers": np.broadcast_to(self.free.k, len(self.free.positions)),
            "unknowns": np.array(self.unknowns),
        }


def zero_expansion() -> Expansion:
    """Return the field of a solve that could not begin."""
    return Expansion(Basis(0.0), np.empty(0), FreeField(0.0, np.empty((0, 3)), np.empty(0)))


def expansion_from_arrays(arrays: Mapping[str, Array]) -> Expansion:
    """Rebuild the field, checking every size: the kernels index without bounds checks."""

    def points(name: str) -> Array:
        return as_points(arrays[name], name)

    def vector(name: str, size: int) -> Array:
        return as_numbers(arrays[name], name).reshape(size)

    k = as_numbers(arrays["k"], "k").item()
    centers, sources, positions = points("centers"), points("sources"), points("free_positions")
    weights = as_numbers(arrays["weights"], "weights").reshape(-1)
    fitted, plain = int(arrays.get("unknowns", len(weights))), len(centers) + len(sources)
    if "line_heads" in arrays:
        along_lines, strengths = _line_sources(arrays, weights[plain:])
        sources, weights = np.vstack([sources, along_lines]), np.append(weights[:plain], strengths)
    basis = Basis(k, centers, vector("epsilons", len(centers)), sources)
    own = vector("free_wavenumbers", len(positions)) if "free_wavenumbers" in arrays else k
    free = FreeField(
        own if len(positions) else k, positions, vector("free_strengths", len(positions))
    )
    return Expansion(basis, weights.reshape(len(basis)), free, fitted)


def _line_sources(arrays: Mapping[str, Array], weights: Array) -> tuple[Array, Array]:
    """Return the single sources, and their strengths, that make up the lines of format version 1.

    There, function j is the sum of the sources from ``line_points[line_heads[j]]`` on, with the
    strengths ``line_weights[line_offsets[j]:line_offsets[j + 1]]``.
    """
    points = as_points(arrays.get("line_points", np.empty((0, 3))), "line_points")
    heads = arrays["line_heads"].astype(np.int64).reshape(-1)
    offsets = arrays["line_offsets"].astype(np.int64).reshape(len(heads) + 1)
    sizes = np.diff(offsets)
    if offsets[0] or np.any((heads < 0) | (sizes < 0) | (sizes > len(points) - heads)):
        raise ValueError("its line sources point outside their arrays")
    shares = as_numbers(arrays["line_weights"], "line_weights").reshape(offsets[-1])
    line, place = expand(sizes)
    strengths = np.zeros(len(points), weights.dtype)
    np.add.at(strengths, heads[line] + place, weights.reshape(len(heads))[line] * shares)
    return points, strengths
