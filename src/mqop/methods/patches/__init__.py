"""hp-adaptive discontinuous Galerkin, on polyhedral patches.

It solves ``∇·(∇u/ρ) + k²u/ρ = f/ρ`` from a closed surface alone. Planes cut the domain into
patches of any shape (`cutting`), each with 20 to 165 polynomials of its own. The two sides of a
thin wall then belong to different patches, which no global basis can offer. The interior penalty
equations (`galerkin`) are block-sparse and complex symmetric, and are factorized. Start reading at
`loop.adapt`, which solves, estimates, marks and refines until one of the three `goals` is met.
"""

import math

from mqop.methods.interface import Request
from mqop.methods.patches.goals.band import solve_band
from mqop.methods.patches.goals.frequency import solve
from mqop.methods.patches.goals.modes import find_modes

__all__ = ["band_cost", "cost", "find_modes", "obstacle", "solve", "solve_band"]

# Seconds at tol = 0.01: to start, for the least solve, and for each cubic radian of the domain.
_OVERHEAD, _LEAST_SECONDS, _PER_CUBIC_RADIAN = 0.1, 0.02, 2e-4


def obstacle(request: Request) -> str:
    if request.problem.domain.surface is None:
        return "Patches are cut from a closed surface, which a point cloud does not have."
    return ""


def cost(request: Request) -> float:
    problem = request.problem
    seconds = _LEAST_SECONDS + _PER_CUBIC_RADIAN * abs(problem.k) ** 3 * problem.domain.volume
    return _OVERHEAD + seconds * (1e-2 / request.tol) ** 0.5


def band_cost(request: Request, count: int) -> float:
    """A band costs about three single solves, and a fiftieth of one for each frequency."""
    return (3 + count / 50) * cost(request) if request.problem.density_is_steady else math.inf
