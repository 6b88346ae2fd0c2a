"""Data that vary inside the domain: the source f, a wavenumber k(x) and a density ρ(x).

In each patch they are replaced by their least-squares polynomials at scattered points, and those
are integrated exactly. What the polynomials miss is counted in the error estimate.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from mqop._base.checks import Array
from mqop.methods.patches.galerkin.basis import weighted_forms
from mqop.methods.patches.galerkin.decomposition import Decomposition
from mqop.solvers.sparse.block_sparse import BlockMatrix

OVERSAMPLING = 10  # points in a patch for each of its functions
EVEN_POINTS = 30_000  # in the whole domain, so that large patches do not miss narrow data


class VolumeRule:
    """Points inside every patch. Those of patch i are ``points[starts[i]:starts[i + 1]]``."""

    def __init__(self, patches: Decomposition) -> None:
        self._patches, space, domain = patches, patches.space, patches.setting.problem.domain
        counts = OVERSAMPLING * space.sizes + EVEN_POINTS * patches.volumes / domain.volume
        parts = []
        for index, patch in enumerate(patches.patches):
            points = patch.scatter(int(counts[index]))
            parts.append(points[patches.locator.holds(index, points)])
        self.owners = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        self.points = np.concatenate(parts)
        if patches.setting.facets.sags.any():  # facets stray beyond a curved wall
            inside = domain.contains(self.points)
            self.owners, self.points = self.owners[inside], self.points[inside]
        self.starts = np.searchsorted(self.owners, np.arange(len(parts) + 1))
        self._grams: dict[int, tuple[Array, bool]] = {}
        self.counts = np.diff(self.starts).clip(1)

    def project(self, values: Array) -> tuple[Array, Array]:
        """Return the ``(N, c)`` weights of the polynomials that fit ``(n, c)`` values, and the
        ``(n, c)`` values that they leave over."""
        space, real = self._patches.space, np.ascontiguousarray(values).view(float)
        weights, rest = np.zeros((len(space), real.shape[1])), np.zeros_like(real)
        for index, basis in enumerate(self._patches.bases):
            rows = slice(*self.starts[index : index + 2])
            if real[rows].any():
                table, change = space.table(index, self.points[rows])[0], basis.transform
                if index not in self._grams:
                    gram = (values_there := change @ table) @ values_there.T
                    self._grams[index] = cho_factor(gram + 1e-14 * gram.trace() * np.eye(len(gram)))
                own = cho_solve(self._grams[index], change @ (table @ real[rows]))
                weights[space.unknowns(index)] = own
                rest[rows] = real[rows] - table.T @ (change.T @ own)
        return weights.view(values.dtype), rest.view(values.dtype)

    def norms(self, values: Array) -> Array:
        """Return the ``(P, c)`` 2-norms of ``(n, c)`` values over each patch."""
        squares = np.zeros((len(self.counts), values.shape[1]))
        np.add.at(squares, self.owners, np.abs(values) ** 2)
        return np.sqrt(squares * (self._patches.volumes / self.counts)[:, None])

    def mass(self, weights: Array) -> BlockMatrix:
        """Return the integrals of q·φ·ψ, where the real polynomials q have ``(N,)`` weights."""
        space, everything = self._patches.space, np.arange(len(self.counts))
        matrix = BlockMatrix(space.offsets, everything, everything)
        for index, basis in enumerate(self._patches.bases):
            if (own := weights[space.unknowns(index)]).any():
                matrix.block(index)[:] = weighted_forms(self._patches.patches[index], basis, own)[0]
        return matrix
