"""Kansa collocation: multiquadrics, fitted to the equation and the boundary conditions.

The field is ``u(p) = Σⱼ xⱼ·√(1 + ε²|p − cⱼ|²)`` with M centres c. Asking for ``Δu + k²u = f`` at
interior nodes and ``a·u + b·∂u/∂n = g`` at boundary nodes, N in all, gives a dense ``(N, M)``
system that is never stored (Kansa, 1990). `square` solves it for N = M, as El Guide, Jbilou,
Lachhab and Ouazar do. `solve` takes N several times M and least squares, which also resolves waves.
"""

from mqop.methods.interface import DENSITY_VARIES, Answer, Request
from mqop.methods.kansa.lattice import DIVIDED
from mqop.methods.kansa.layout import Multiquadrics, first_count
from mqop.methods.least_squares.planning import search_seconds
from mqop.methods.least_squares.search import search

# The first basis is often too coarse, and each round adds its Krylov steps and its interior check.
_SLOWER = 2
# Rounding stops multiquadrics near this tolerance, so they seldom meet a tighter one.
_TIGHTEST, _SELDOM = 1e-8, 100
_SECONDS_PER_NODE = 2e-5  # for the steps of HKT on fast summation


def obstacle(request: Request) -> str:
    """Return why multiquadrics do not apply, or nothing."""
    problem = request.problem
    if problem.divided:
        return DIVIDED
    if problem.density_varies:
        return DENSITY_VARIES
    if problem.varies and problem.point_sources:
        return (
            "Where k varies, multiquadrics take a point source only on a lattice, which needs a "
            "closed surface and its own nodes."
        )
    return ""


def cost(request: Request) -> float:
    """Return the likely seconds of a solve, over its chance of success."""
    seconds = _SLOWER * search_seconds(request, first_count(request.problem, request.tol))
    seconds += _SECONDS_PER_NODE * len(request.nodes or ())
    return seconds * (_SELDOM if request.tol < _TIGHTEST else 1)


def solve(request: Request) -> Answer:
    """Add centres until the estimate is within `tol`, or return the best answer found."""
    return search(request, Multiquadrics.first(request.problem, request.tol))
