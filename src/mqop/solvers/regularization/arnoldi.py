"""The Arnoldi process, which projects a square problem without the adjoint."""

from typing import Any

import numpy as np
from scipy.linalg import norm
from scipy.sparse.linalg import LinearOperator

from mqop._base.checks import Array, as_count
from mqop.solvers.regularization.basis import Basis
from mqop.solvers.regularization.krylov import Process, Projection
from mqop.solvers.system import as_system, require_square


def arnoldi(A: Any, rhs: object, steps: int) -> Projection:
    """Reduce A to upper Hessenberg form on the Krylov space of A and rhs, reorthogonalizing.

    Parameters
    ----------
    A : (n, n) LinearOperator or array
    rhs : (n,) array
    steps : int
        Fewer are taken if the space is exhausted first.

    Returns
    -------
    Projection
        Its `right` is a view of the first `steps` columns of its `left`.

    References
    ----------
    W. E. Arnoldi, Quart. Appl. Math. 9 (1951).
    """
    operator, vector = as_system(A, rhs)
    require_square(operator)
    return Arnoldi(operator, vector, as_count(steps, "steps"), None).run()


class Arnoldi(Process):
    """The Arnoldi process, started from the right-hand side or, range-restricted, its image."""

    def __init__(
        self, A: LinearOperator, rhs: Array, capacity: int, comm: Any, restricted: bool = False
    ) -> None:
        super().__init__(A, capacity, rhs.dtype)
        self.right = self.left = Basis(len(rhs), self.capacity + 1, rhs.dtype, comm)
        self._rest = self.left.part(rhs) if restricted else None
        if restricted:
            self._start(A.matvec(rhs.copy()))
            self._project_rest()
        else:
            self._data[0] = self._start(rhs)

    def advance(self) -> None:
        j = self.steps
        part = self._product()
        column, size = self.left.orthogonalize(part)
        self._matrix[: j + 1, j] = column
        product = float(np.hypot(norm(column), size))
        self._matrix[j + 1, j] = self._extend(self.left, part, size, product)
        self.steps += 1
        self._project_rest()

    def reduced(self) -> tuple[Array, Array]:
        matrix, data = super().reduced()
        if self._rest is None:
            return matrix, data
        return np.pad(matrix, ((0, 1), (0, 0))), np.append(data, self.left.norm(self._rest))

    def _project_rest(self) -> None:
        if self._rest is not None:
            self._data[: self.left.count] += self.left.orthogonalize(self._rest)[0]
