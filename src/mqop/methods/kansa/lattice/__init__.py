"""Multiquadrics on a lattice, for domains of many wavelengths. No matrix is stored.

`nodes` and `images` prepare the problem, and `system` collocates it. `iteration` solves on one
lattice by preconditioned LSQR, and `search` refines until `estimate` is met, within `planning`'s
memory. `collocation` hands the same system to the caller's own solver.
"""

from mqop._base.threads import serial_blas
from mqop.methods.interface import DENSITY_VARIES, Answer, Request
from mqop.methods.kansa.lattice.planning import likely_seconds
from mqop.methods.kansa.lattice.search import search

DIVIDED = (
    "The field jumps or bends across this problem's sheets or media, which one set of smooth "
    "multiquadrics cannot follow."
)
_TIGHTEST = 3e-4  # the products' own error comes near this tolerance
_SELDOM = 100  # a tighter one, or a re-entrant edge, is this much less likely to be met
_CONCAVE = 4  # and a concave wall without one this much


def obstacle(request: Request) -> str:
    """Return why a lattice does not apply, or nothing."""
    if request.problem.domain.surface is None or request.nodes is not None:
        return "A lattice of multiquadrics takes its own nodes, from a closed surface."
    if request.problem.density_varies:
        return DENSITY_VARIES
    return DIVIDED if request.problem.divided else ""


def cost(request: Request) -> float:
    """Return the likely seconds of a solve, over its chance of success."""
    walls, seconds = request.problem.walls, likely_seconds(request)
    if request.tol < _TIGHTEST or walls.re_entrant:
        return seconds * _SELDOM
    return seconds * (_CONCAVE if walls.concave else 1)


def solve(request: Request) -> Answer:
    """Take steps and finer lattices until the estimate is within `tol`, or return the best."""
    with serial_blas():
        return search(request)
