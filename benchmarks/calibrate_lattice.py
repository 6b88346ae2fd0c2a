"""Solve seeded halls on a lattice, and set the error estimate against the true error.

    python benchmarks/calibrate_lattice.py FIRST LAST [tol]

The estimate's factors were set on the seeds 1000 to 1039, and docs/lattice.md reports 0 to 99.
Each line gives the last lattice's terms over the true error, so a factor is safe if it times its
term is about one or more wherever that term is the largest.
"""

import logging
import sys
import time
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

from mqop.helmholtz.solver import make_request
from mqop.methods.kansa import lattice

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from halls import seeded_hall

TERMS = "resonant", "observed", "change", "probed", "inside", "wall"


class LastTerms(logging.Handler):
    def emit(self, record):
        if record.levelno == logging.DEBUG:
            self.steps, _, self.terms = record.args


def main(first, last, tol=1e-2):
    warnings.simplefilter("ignore")
    log, seen = logging.getLogger("mqop"), LastTerms()
    log.addHandler(seen)
    log.setLevel(logging.DEBUG)
    tried, converged, worst = Counter(), Counter(), 0.0
    for seed in range(first, last + 1):
        hall = seeded_hall(seed)
        kind = (
            f"{'damped' if hall.is_damped else 'hard'} {'piston' if hall.has_piston else 'point'}"
        )
        start = time.perf_counter()
        answer = lattice.solve(make_request(hall.problem(), tol, None, 0, None))
        seconds, points = time.perf_counter() - start, hall.points(4000)
        truth = hall.field(points)
        error = np.linalg.norm(answer.field.values(points) - truth) / np.linalg.norm(truth)
        tried[kind] += 1
        if answer.estimate <= tol:
            converged[kind] += 1
            worst = max(worst, error)
        terms = (getattr(seen.terms, name) / seen.terms.size / error for name in TERMS)
        print(
            f"{seed:4} {kind:13} {seconds:5.1f} s {seen.steps:4} steps, error {error:.1e}, "
            f"estimate {answer.estimate:.1e}, terms",
            *(f"{term:.1f}" for term in terms),
            flush=True,
        )
    print("converged:", ", ".join(f"{kind} {converged[kind]}/{n}" for kind, n in tried.items()))
    print(f"largest error of a converged field: {worst / tol:.2f} tol")


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), *map(float, sys.argv[3:]))
