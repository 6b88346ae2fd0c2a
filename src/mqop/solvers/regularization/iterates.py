"""LSQR's iterates, by the recurrence of Paige and Saunders."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from scipy.linalg import get_blas_funcs

from mqop._base.checks import Array
from mqop._base.communicator import Communicator


class Iterate:
    """The least-squares solution `x` in a Golub–Kahan subspace, with its `residual` norm."""

    def __init__(self, data_norm: float, like: Array) -> None:
        self.x, self.residual, self.steps = np.zeros_like(like), data_norm, 0
        self._direction, self._rotation = np.zeros_like(like), (-1.0, 0.0)

    def extend(self, column: Iterable[float], z: Array) -> None:
        """Take in the right vector z, whose `column` of the bidiagonal matrix is (α, β)."""
        alpha, beta = column
        # A plane rotation turns that column into (θ, ρ), and the residual into a step and a rest.
        cosine, sine = self._rotation
        theta, rho_bar = sine * alpha, -cosine * alpha
        rho = float(np.hypot(rho_bar, beta))
        self._rotation = rho_bar / rho, beta / rho
        self._direction *= -theta / rho
        _add(self._direction, 1 / rho, z)
        _add(self.x, rho_bar / rho * self.residual, self._direction)
        self.residual *= beta / rho
        self.steps += 1


def iterates(
    forward: Callable[[Array], Array],
    adjoint: Callable[[Array], Array],
    data: Array,
    ranks: Communicator,
) -> Iterator[Iterate]:
    """Yield the same `Iterate` after each step, for a caller who decides when to stop.

    Each rank holds only its own part of every vector, in the precision of `data`. They end if the
    Krylov space does.
    """

    def normalize(vector: Array) -> float:
        size = ranks.norm(vector)
        vector *= 1 / size if size else 0.0
        return size

    w = data.copy()
    beta = normalize(w)
    z = adjoint(w)
    iterate = Iterate(beta, z)
    while alpha := normalize(z):
        beta = normalize(w := _add(forward(z), -alpha, w))
        iterate.extend((alpha, beta), z)
        yield iterate
        z = _add(adjoint(w), -beta, z)


def _add(target: Array, factor: float, vector: Array) -> Array:
    """Add a multiple of `vector` to a contiguous `target` in place."""
    if len(target):
        get_blas_funcs("axpy", (target,))(vector, target, a=factor)
    return target
