"""The method of fundamental solutions: sources outside the domain, fitted on its boundary.

The field is ``u(p) = Σⱼ xⱼ·G(|p − sⱼ|)`` with M sources s outside the domain, where ``G(r)`` is
``cos(kr)/r``, or ``exp(−ikr)/r`` for complex k. Each term solves ``Δu + k²u = 0`` exactly, so only
``a·u + b·∂u/∂n = g`` is imposed, at N boundary nodes: an ``(N, M)`` least-squares problem (Kupradze
and Aleksidze, 1964; Barnett and Betcke, 2008). A volume source adds the multiquadrics of a
particular solution, and nodes inside.
"""

from mqop.methods.interface import DENSITY_VARIES, Answer, Request
from mqop.methods.least_squares.particular import first_count
from mqop.methods.least_squares.planning import search_seconds
from mqop.methods.least_squares.search import search
from mqop.methods.mfs.layout import Sources, first_enclosing, rows_from

_SECONDS_PER_ENTRY = 4e-11  # to fold one more row into the M² entries of the triangular factor


def obstacle(request: Request) -> str:
    """Return why fundamental solutions do not apply, or nothing."""
    if request.problem.divided:
        return (
            "The field jumps or bends across this problem's sheets or media, which sources outside "
            "the domain cannot follow."
        )
    if request.problem.density_varies:
        return DENSITY_VARIES
    if request.problem.varies:
        return "A fundamental solution is known only for a wavenumber that is the same everywhere."
    return ""


def cost(request: Request) -> float:
    """Return the likely seconds of a solve, over its chance of success."""
    problem = request.problem
    unknowns = first_enclosing(problem, request.tol)
    if problem.volume_sources:
        unknowns += first_count(problem, request.tol)
    rows = 0 if request.nodes is None else rows_from(request.nodes, bool(problem.volume_sources))
    return search_seconds(request, unknowns) + _SECONDS_PER_ENTRY * rows * float(unknowns) ** 2


def solve(request: Request) -> Answer:
    """Add sources until the estimate is within `tol`, or return the best answer found."""
    return search(request, Sources.first(request.problem, request.tol))
