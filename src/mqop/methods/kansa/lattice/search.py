"""Take steps, then finer lattices, until the error is met, progress stalls or memory is full."""

import logging
from dataclasses import dataclass, replace

import numpy as np

from mqop.methods.interface import Answer, Request
from mqop.methods.kansa.lattice import planning
from mqop.methods.kansa.lattice.damping import Damping
from mqop.methods.kansa.lattice.estimate import Terms
from mqop.methods.kansa.lattice.iteration import CHECKS_PER_DOUBLING, Run
from mqop.methods.least_squares.expansion import zero_expansion
from mqop.methods.reasons import Reason, Stop, memory_stop, resonance_stop
from mqop.model import Progress
from mqop.operators.lattice.layout import Lattice

_log = logging.getLogger("mqop")

_MOST_STEPS = 5000
_FEWEST_TO_PROBE = 64  # before this, what a probe misses is not yet the sharpest modes
_LEFT_FOR_CHECK = 0.95  # of tol: the fresh nodes and the true sum add a little to the estimate
_SLOW = 0.85  # steps have stalled when doubling them leaves this share of the lattice's own error
# A finer lattice divides the spacing by a factor between these. Errors fall at best as its square.
_LEAST_FINER, _MOST_FINER = 1.25, 1.6
_REACHABLE = 4  # times tol: where the wall is rough, two finer lattices gain no more than this
_WIDEST_SEARCH = 40  # times the work on the first lattice, or this many seconds, end the search
_SECONDS_TO_SPARE = 30.0


@dataclass
class _Work:
    """The seconds that the plan counts, which unlike a clock's are the same on every run."""

    done: float
    limit: float


def search(request: Request) -> Answer:
    """Return the best field, from the first lattice that `tol` asks for or a finer one."""
    problem, tol = request.problem, request.tol
    damping, work = Damping.of(problem), _Work(0.0, request.patience)
    lattice = planning.lattice_for(problem, planning.first_spacing(problem, tol))
    if not _fits(request, lattice):
        stop = memory_stop(request.budget, _bytes(request, lattice))
        return Answer(zero_expansion(), np.inf, 0, stop)
    best: Answer | None = None
    factor = 1.0
    while True:
        answer, terms, is_stalled = _solve_on(request, lattice, damping, work, best)
        if answer.estimate <= tol or request.enough(answer):
            return answer
        if best is None:
            work.limit = min(work.limit, max(_WIDEST_SEARCH * work.done, _SECONDS_TO_SPARE))
        gained = best is None or answer.estimate * factor < best.estimate
        best = answer if best is None or answer.estimate < best.estimate else best
        factor = np.clip(np.sqrt(1.5 * answer.estimate / tol), _LEAST_FINER, _MOST_FINER)
        # A narrow source is no field at all until it is resolved, and then converges quickly.
        is_hopeful = answer.estimate < _REACHABLE * tol or terms.inside > terms.wall
        is_hopeful &= not terms.is_near_resonance
        if not (is_stalled and gained and is_hopeful and work.done * factor**3 < work.limit):
            return replace(best, stop=_diagnose(request, terms, is_stalled))
        wanted = planning.lattice_for(problem, lattice.spacing / factor)
        factor = factor if _fits(request, wanted) else _LEAST_FINER
        if not _fits(request, lattice := planning.lattice_for(problem, lattice.spacing / factor)):
            cause = _diagnose(request, terms, True)
            return replace(best, stop=memory_stop(request.budget, _bytes(request, wanted), cause))


def _solve_on(
    request: Request, lattice: Lattice, damping: Damping, work: _Work, best: Answer | None
) -> tuple[Answer, Terms, bool]:
    """Return one lattice's answer, its terms, and whether more steps would be of little use."""
    problem, goal = request.problem, _LEFT_FOR_CHECK * request.tol
    seconds = planning.step_seconds(problem, lattice)
    expected, taken = planning.likely_steps(problem, damping, request.tol), 0
    least = np.inf if best is None else best.estimate

    def report(stage: str, fraction: float) -> None:
        if request.callback is not None:
            known = least if least < np.inf else None
            request.callback(Progress(stage, fraction, lattice.size, known))

    def on_step() -> None:
        nonlocal taken
        taken, work.done = taken + 1, work.done + seconds
        report("solving", float(taken / np.hypot(taken, expected / 2)))

    report("assembling", 0.0)
    run, floors, is_stalled = Run(request, lattice, damping), [], False
    checks = run.checks(on_step)
    for terms in checks:
        if not damping.is_even and run.steps < _FEWEST_TO_PROBE:
            continue
        if not damping.is_even and (run.is_probing or terms.estimate <= goal):
            terms = run.probed(terms)
        least = min(least, terms.estimate)
        _log.debug("%d steps: estimate %.1e from %s", run.steps, terms.estimate, terms)
        floors.append(floor := max(terms.of_roughness, terms.of_resonance))
        before = floors[-1 - CHECKS_PER_DOUBLING] if len(floors) > CHECKS_PER_DOUBLING else np.inf
        # While a resonance is still being found, the field moves and its residual may not.
        is_found = terms.of_steps < floor and run.steps > expected
        is_stalled = is_found and floor > _SLOW * before and floor**2 > goal * before
        if terms.estimate <= goal or is_stalled:
            is_stalled = True
            break
        if run.steps >= _MOST_STEPS or work.done > work.limit:
            break
    checks.close()
    report("checking", 0.0)
    field, terms = run.finished(terms)
    least = min(terms.estimate, np.inf if best is None else best.estimate)
    report("checking", 1.0)
    _log.info(
        "%d centres, %d nodes, %d steps: estimate %.1e",
        *(lattice.size, run.nodes, run.steps, terms.estimate),
    )
    return Answer(field, terms.estimate, run.nodes), terms, is_stalled


def _fits(request: Request, lattice: Lattice) -> bool:
    return _bytes(request, lattice) <= request.budget.spare


def _bytes(request: Request, lattice: Lattice) -> float:
    return planning.needed_bytes(request.problem, lattice, request.ranks.size)


def _diagnose(request: Request, terms: Terms, is_stalled: bool) -> Stop:
    """Name the likeliest cause of an error above the tolerance."""
    if request.problem.walls.concave:
        return Stop(Reason.CONCAVE)
    if terms.is_near_resonance or (not is_stalled and terms.of_steps >= terms.of_roughness):
        return resonance_stop(request.problem)
    if terms.drift > max(terms.resonant, terms.inside, terms.wall, terms.change) / 2:
        return Stop(Reason.QUICK_PRODUCTS)
    return Stop(Reason.ROUGH_SOURCE if terms.inside > terms.wall else Reason.ROUGH_WALL)
