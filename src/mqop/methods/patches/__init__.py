"""Domain decomposition: polynomials on patches, coupled by the interior penalty method.

It solves ``∇·(∇u/ρ) + k²u/ρ = f/ρ`` from a closed surface alone. Planes cut the domain into
patches of any shape (`cutting`), each with 20 to 165 functions of its own. The two sides of a thin
wall then belong to different patches, which no global basis can offer. The Galerkin equations
(`galerkin`) are block-sparse and complex symmetric, and are factorized. `estimate` measures the
error and `refinement` cuts or raises the degree where it comes from. `single`, `band` and `eigen`
run that loop for one frequency, for a sweep and for modes.
"""

import numpy as np

from mqop._base.threads import serial_blas
from mqop.methods.interface import Answer, Request
from mqop.methods.patches.adaptive import OutOfMemoryError, Refiner
from mqop.methods.patches.band import solve_band as solve_band
from mqop.methods.patches.eigen import find_modes as find_modes
from mqop.methods.patches.field import zero_field
from mqop.methods.patches.single import converge


def obstacle(request: Request) -> str:
    if request.problem.domain.surface is None:
        return "Patches are cut from a closed surface, which a point cloud does not have."
    return ""


def cost(request: Request) -> float:
    problem = request.problem
    size = abs(problem.k) ** 3 * problem.domain.volume + 100
    return 0.1 + 2e-4 * size * (1e-2 / request.tol) ** 0.5


def band_cost(request: Request, count: int) -> float:
    """A band costs about three single solves, and a fiftieth of one for each frequency."""
    return (3 + count / 50) * cost(request)


def solve(request: Request) -> Answer:
    try:
        with serial_blas():
            return converge(Refiner(request, [request.problem]), request.problem)
    except OutOfMemoryError as error:
        return Answer(zero_field(request.problem.domain.bounds), np.inf, 0, str(error))
