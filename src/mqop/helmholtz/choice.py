"""Choose the method that suits a problem, and turn to another if it stalls."""

import logging
import math
from dataclasses import replace

from mqop._base.errors import InputError
from mqop.methods import kansa, mfs, patches
from mqop.methods.interface import Answer, Method, Request
from mqop.methods.kansa import lattice

# By the name of their basis. Multiquadrics have a second form, for many wavelengths.
METHODS: dict[str, Method] = {
    "sources": mfs,
    "multiquadric": kansa,
    "patches": patches,
}

Order = list[tuple[Method, float]]

_log = logging.getLogger("mqop")

# A method that is likely to take this many times as long as the first, and over a few seconds,
# is unsuited to the problem, and would only delay the report of a failure.
_UNSUITED, _QUICK = 20, 5.0
_LONG = 300.0  # seconds: after a lattice, which is quick even where it fails, this much is waited
_PATIENCE = 3  # a method may take this many times its own likely time, or that of the next
_MANY_WAVES = 2.5  # wavelengths along a cube of the domain's volume, from which a lattice may win
_UNBEATABLE = 1e-9  # an error this small is limited by rounding, which no other method escapes


def ranked(request: Request, basis: str = "auto") -> Order:
    """Return the methods to try, the quickest first, with their likely seconds."""
    names = list(METHODS) if basis == "auto" else [basis]
    obstacles = {name: METHODS[name].obstacle(request) for name in names}
    usable = [METHODS[name] for name in names if not obstacles[name]]
    order = _two_quickest(request, {method: method.cost(request) for method in usable})
    waves = abs(request.problem.k) * request.problem.domain.volume ** (1 / 3) / (2 * math.pi)
    is_wanted = "multiquadric" in names and (waves >= _MANY_WAVES or not order)
    if is_wanted and not lattice.obstacle(request):
        cost = lattice.cost(request)
        place = next((i for i, (_, other) in enumerate(order) if cost < other), len(order))
        later = [entry for entry in order[place:] if entry[1] < max(_UNSUITED * cost, _LONG)]
        if place == 0 or cost < max(_UNSUITED * order[0][1], _QUICK):
            order = [*order[:place], (lattice, cost), *later]
    if not order:
        raise InputError(f"basis={basis!r} does not apply. {obstacles[names[0]]}")
    return order


def best_answer(request: Request, order: Order) -> tuple[str, Answer]:
    """Try the methods in this order. Return the name of the basis that did best, and its answer."""
    answers = []
    for place, (method, cost) in enumerate(order):
        name = next((name for name in METHODS if METHODS[name] is method), "multiquadric")
        _log.info("Solving with basis=%r%s", name, " on a lattice" * (method is lattice))
        # A lattice does no better on a rough field, so it is no reason to give up on one.
        others = [seconds for other, seconds in order[place + 1 :] if other is not lattice]
        patience = _PATIENCE * max(cost, min(others, default=math.inf), _QUICK)
        answer = method.solve(replace(request, patience=patience))
        if answer.estimate <= max(request.tol, _UNBEATABLE) or request.enough(answer):
            return name, answer
        answers.append((method is not lattice or place > 0, name, answer))
    # Where every method is wholly wrong, the last one's reason counts, as it tried longest. But a
    # lattice that went first needs the least memory, and so says best what is missing.
    return min(reversed(answers), key=lambda item: (min(item[2].estimate, 0.3), item[0]))[1:]


def _two_quickest(request: Request, costs: dict[Method, float]) -> Order:
    if not costs:
        return []
    # Patches would ignore the caller's nodes, so then they only step in after a failure.
    late = None if request.nodes is None else patches
    first, *others = sorted(costs, key=lambda method: (method is late, costs[method]))
    # The two global bases fail alike, and patches fail for other reasons, so one of each is enough.
    others = [method for method in others if patches in (first, method)][:1]
    limit = max(_UNSUITED * costs[first], _QUICK)
    kept = [method for method in others if method is patches or costs[method] < limit]
    return [(method, costs[method]) for method in (first, *kept)]
