"""Print what the constants of fast summation are set by. It takes a few minutes.

The first table is the worst error of an entry, over `accuracy`, and should stay below 1. It sets
`_MARGINS` in `operators/planning.py`, and `_QUADRATURE_MARGIN` and `_CROWDING` in
`operators/gaussian_sum.py`. The second is the measured time and memory of a product, over those of
its plan. It sets the nanoseconds and the bytes in `operators/planning.py`.
"""

import sys
import time
import tracemalloc
from pathlib import Path

import numba
import numpy as np

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from operators.reference import nodes, spread, vectors

from mqop._base.communicator import Communicator
from mqop.operators.rows import Rows
from mqop.operators.summation import as_accuracy, make_sum


def fast_sum(rows, centers, epsilon, accuracy):
    return make_sum(rows, centers, epsilon, "fast", as_accuracy(accuracy), Communicator(), 1000)


def entry_errors():
    """Many of the points lie on the faces and corners of boxes, where series are worst."""
    rng = np.random.default_rng(0)
    lattice = np.argwhere(np.ones((17, 17, 17))) / 16
    points = np.vstack([lattice, rng.random((3000, 3))])
    corners = np.argwhere(np.ones((5, 5, 5))) / 4 + 1e-9 * rng.choice([-1, 1], (125, 3))
    centers = np.vstack([rng.permutation(corners.clip(0, 1)), rng.random((500, 3))])
    units = np.eye(len(centers))[:, 109:131]
    kinds = {
        "φ": Rows(points),
        "∂φ/∂n": Rows(points, 0.0, rng.normal(size=points.shape)),
        "Δφ": Rows(points, 0.0, laplacian=True),
        "Δφ + 9φ": Rows(points, 9.0, laplacian=True),
    }
    print(f"{'accuracy':>9}{'ε':>7}", *(f"{name:>9}" for name in kinds))
    for accuracy in (1e-2, 1e-4, 1e-6, 1e-9, 1e-12):
        for epsilon in (1e-3, 0.3, 2, 8, 100):
            worst = []
            for rows in kinds.values():
                exact = rows.assemble(centers, epsilon) @ units
                wrong = abs(fast_sum([rows], centers, epsilon, accuracy).apply(units) - exact)
                worst.append((wrong.max(axis=0) / abs(exact).max(axis=0)).max() / accuracy)
            print(f"{accuracy:9.0e}{epsilon:7g}", *(f"{ratio:9.2g}" for ratio in worst), flush=True)


def costs(count=200_000):
    numba.set_num_threads(1)
    print(
        f"\n{'nodes':>9}{'accuracy':>9}{'ε':>7}{'levels':>7}{'seconds':>9}{'time':>7}{'bytes':>7}"
    )
    for kind, accuracy, epsilon in [
        *(("even", None, epsilon) for epsilon in (0.2, 2, 6, 1000)),
        *((kind, digits, 1000) for kind in ("even", "graded", "sphere") for digits in (1e-4, 1e-9)),
    ]:
        interior, boundary, _ = nodes(count, count // 10) if kind == "even" else spread(kind, count)
        centers = np.vstack([interior, boundary])
        x = vectors((len(centers), 1))
        tracemalloc.start()
        A = fast_sum(
            [Rows(interior, 9.0, laplacian=True), Rows(boundary)], centers, epsilon, accuracy
        )
        A.apply(x)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        start = time.perf_counter()
        A.apply_transposed(A.apply(x))
        taken = (time.perf_counter() - start) / 2
        print(
            f"{kind:>9}{as_accuracy(accuracy):9.0e}{epsilon:7g}{len(A.plan.levels):7}{taken:9.3f}"
            f"{1e9 * taken / A.plan.cost:7.2f}{peak / A.plan.memory:7.2f}",
            flush=True,
        )


if __name__ == "__main__":
    entry_errors()
    costs()
