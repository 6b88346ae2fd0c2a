"""Solve seeded problems on patches, and derive the margins of the error estimates.

    python benchmarks/calibrate_patches.py [--seeds FIRST LAST] [--tol TOL] [--ablate] [--advice]

Any round would be the last for some tol, so every round with an estimate counts. The margin that a
round needs is the present one times its true error over its estimate; fields have two, which
are scaled together. The margins were set on the
default seeds, and docs/accuracy.md reports the seeds from 0.

--ablate  adds a pass without each device in `WITHOUT`, and compares the work and the margins.
--advice  asks for too much in too little memory, and then tries the tol that mqop advises.
"""

import argparse
import re
import sys
import warnings
from collections import defaultdict
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import numpy as np

import mqop
from mqop._base.communicator import Communicator
from mqop._base.memory import plan_budget
from mqop.methods.interface import Request
from mqop.methods.patches import estimate
from mqop.methods.patches.goals import frequency, modes
from mqop.methods.patches.loop import adapt
from mqop.methods.patches.workspace import Workspace
from mqop.model.problem import Unforced

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from everyday import block, domain_of, everyday
from fields import CUBE, error, faint_mode, green_error, headroom
from halls import ball_with_source, seeded_hall, turned
from helmholtz.test_suite import SOLVABLE
from solids import rotation
from stepped_rooms import stepped_room

# The value of each constant that switches its device off.
WITHOUT = {
    "estimate.SMOOTH_MARGIN": 0,
    "estimate._OWN_SHARE": 0,
    "estimate._FIELD_SHARE": 0,
    "galerkin.residuals._ALONG": 0,
    "galerkin.equations._CLIPPED": 1,
    "galerkin.poles._MIRRORED": 0,
    "marking._MOST_SHARE": 1,
    "refinement._ROUGH": 0.15,
    "refinement._ON_EDGES": 0,
    "refinement._BENDS": 1,
    "refinement._MOST_CUTS": 1,
    "refinement.SLAB": 0,
    "refinement._NEGLIGIBLE": 0,
    "refinement._MINOR": (),
    "cutting.planes._SLIVER": 0,
}
# These have no closed form, so they count only toward the work.
EVERYDAY = "baffled_duct", "loudspeaker", "cabin", "hall", "furnished_room", "oval_muffler"


def stepped(seed):
    problem, truth = stepped_room(seed)
    return problem, partial(error, truth=truth)


def hall(seed):
    """A rotated hall of one to three wavelengths, with a piston or a point source."""
    large = seeded_hall(seed)
    problem, truth = turned(replace(large, k=large.k * 0.3), rotation(seed))
    return problem, partial(error, truth=truth)


def ball(seed):
    rng = np.random.default_rng(seed)
    problem, truth = ball_with_source(*rng.uniform([0.3, 0.02, 0], [1.5, 0.5, 0.9]))
    return problem, partial(error, truth=truth)


def from_the_suite(name, seed):
    problem, _, true_error = SOLVABLE[name](np.random.default_rng([13, seed]))
    return problem, true_error


def tiny_piston(seed):
    """A disc so small that it acts as a point source, on the floor of the rigid unit cube."""
    x, y, radius, k = np.random.default_rng(seed).uniform([0.2, 0.2, 0.004, 1], [0.8, 0.8, 0.01, 3])

    def piston(p):
        return (np.linalg.norm(p - (x, y, 0), axis=1) < radius) / (np.pi * radius**2)

    return mqop.Helmholtz(CUBE, k, mqop.Neumann(piston)), partial(green_error, source=(x, y, 0))


FIELDS = {"stepped": stepped, "tiny piston": tiny_piston, "hall": hall, "ball": ball}
FIELDS["faint mode"] = faint_mode
FIELDS |= {name: partial(from_the_suite, name) for name in SOLVABLE}


def rigid_l(seed):
    """Return a rotated L of any height and its lowest k, from the squares that Dauge gives."""
    height = np.random.default_rng(seed).uniform(0.3, 3)
    flat = np.array([0, 1.47562182408, 3.53403136678, np.pi**2, np.pi**2, 11.3894793979])
    squares = np.add.outer(flat, (np.pi * np.arange(5) / height) ** 2)
    shape = block(0, 0, 0, 2, 2, height) - block(1, 1, -1, 3, 3, 4)
    return domain_of(shape, turn=seed), np.sqrt(np.sort(squares.ravel())[1 : 2 + seed % 5])


def rigid_ball(seed):
    """The k are the first zeros of the derivatives of the spherical Bessel functions."""
    return mqop.ball(), np.repeat([2.0815759778, 3.3420936574], [3, 5])[: 1 + seed % 8]


def rigid_box(seed):
    rng = np.random.default_rng(seed)
    sides, orders = rng.uniform(0.5, 1.5, 3), np.indices((12,) * 3).reshape(3, -1).T
    exact = np.sort(np.pi * np.linalg.norm(orders / sides, axis=1))[1 : rng.integers(2, 25)]
    return domain_of(block(0, 0, 0, *sides), turn=seed), exact


MODES = {"modes of an L": rigid_l, "modes of a box": rigid_box, "modes of a ball": rigid_ball}


class Probe:
    """Lets a field be measured as a solution is."""

    def __init__(self, problem, field):
        self.domain, self.k, self._field = problem.domain, problem.k, field

    def __call__(self, points):
        return self._field.values(points)


def request_for(problem, tol):
    return Request(problem, tol, 0, plan_budget(headroom(1e9)), Communicator(None))


def run(goal, request, vectors, measure):
    """Return each round's true error and estimate, the factorizations' work, and any stop."""
    space, pairs, work = Workspace(request, [request.problem], vectors), [], 0.0
    for history in adapt(goal, space):  # noqa: B007
        pairs += measure()
        work += space.system.patches.plan.work
    return [pair for pair in dict.fromkeys(pairs) if 1e-9 < pair[1] < np.inf], work, history.stop


def run_field(problem, true_error, tol):
    goal = frequency.Frequency(problem)

    def measure():
        return [(true_error(Probe(problem, goal.answer.field)), goal.answer.estimate)]

    return run(goal, request_for(problem, tol), 8, measure if true_error else list)


def run_modes(domain, exact, tol):
    request = request_for(Unforced(domain, exact[-1], mqop.Neumann(0)), tol)
    goal = modes.Modes(request, len(exact), may_object=False)

    def measure():
        pairs = zip(goal.found, exact / exact[-1], strict=True)
        return [(abs(k / true - 1), mode.estimate) for (k, mode), true in pairs]

    return run(goal, request, goal.fields, measure)


def one_pass(cases, verbose):
    """Return the true errors over the estimates by family, each case's work, and the failures."""
    ratios, works, stops = defaultdict(list), [], 0
    for (family, seed), solve in cases.items():
        pairs, work, stop = solve()
        ratios[family] += [true / estimated for true, estimated in pairs]
        works, stops = [*works, work], stops + (stop is not None)
        if verbose:
            last = f"error {pairs[-1][0]:.1e}, over the estimate" if pairs else ""
            each = (f"{true / estimated:.2f}" for true, estimated in pairs[-8:])
            why = stop.reason.name if stop else ""
            print(f"{family:15} {seed!s:14} work {work:.1e}", last, *each, why, flush=True)
    return ratios, np.array(works), stops


def margins(ratios):
    return [
        present * max(ratio for family in families for ratio in ratios[family])
        for present, families in ((estimate.MARGIN, FIELDS), (modes.MARGIN, MODES))
    ]


def try_advice(problems):
    for (family, seed), (problem, true_error) in problems.items():
        memory = headroom(np.random.default_rng(seed).uniform(170e6, 260e6))
        u = mqop.solve(problem, tol=1e-6, basis="patches", memory=memory)
        if advice := re.search(r"A tol of (\S+) is", u.message):
            again = mqop.solve(problem, tol=float(advice[1]), basis="patches", memory=memory)
            print(
                f"{family:15} {seed} error {true_error(u):.1e}, estimate {u.error_estimate:.1e}, "
                f"advised {advice[1]}, which {'converges' if again.converged else 'FAILS'}",
                flush=True,
            )


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--seeds", nargs=2, type=int, default=[1000, 1011])
    parser.add_argument("--tol", type=float, default=1e-2)
    parser.add_argument("--ablate", nargs="*", metavar="NAME")
    parser.add_argument("--advice", action="store_true")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    seeds, tol = range(given.seeds[0], given.seeds[1] + 1), given.tol
    problems = {(name, seed): make(seed) for name, make in FIELDS.items() for seed in seeds}
    if given.advice:
        return try_advice(problems)
    if given.ablate is not None:
        problems |= {("everyday", name): (everyday(name, turn=1), None) for name in EVERYDAY}
    cases = {key: partial(run_field, *pair, tol) for key, pair in problems.items()}
    for name, make in MODES.items():
        cases |= {(name, seed): partial(run_modes, *make(seed), tol / 10) for seed in seeds}

    ratios, works, stops = one_pass(cases, verbose=True)
    print("\ntrue error over estimate: rounds, median, largest")
    for family in (*FIELDS, *MODES):
        some = ratios[family]
        print(f"{family:15} {len(some):4} {np.median(some):5.2f} {max(some):5.2f}")
    print("margins needed for fields and for modes: {:.2f}, {:.2f}".format(*margins(ratios)))
    print(
        f"margins in use: {estimate.MARGIN}, {modes.MARGIN}; {stops} of {len(cases)} cases stopped"
    )
    for name in () if given.ablate is None else given.ablate or WITHOUT:
        module, _, constant = f"mqop.methods.patches.{name}".rpartition(".")
        with patch.object(import_module(module), constant, WITHOUT[name]):
            ratios, others, stops = one_pass(cases, verbose=False)
        factors = others / works
        print(
            f"without {name:32} work × {np.exp(np.log(factors).mean()):.2f} "
            f"({factors.min():.2f} to {factors.max():.2f}), {stops} stopped, "
            "margins {:.2f}, {:.2f}".format(*margins(ratios)),
            flush=True,
        )


if __name__ == "__main__":
    main()
