"""Draw time and peak memory against the number of nodes, each point from a fresh process."""

import argparse
from pathlib import Path

from measure import THREADS, best_time, in_fresh_process, limit_threads

limit_threads()

import cube  # noqa: E402
import numpy as np  # noqa: E402
import waves  # noqa: E402

COUNTS = [10_000, 30_000, 100_000, 300_000, 1_000_000]
# A direct product takes half a minute or more beyond this.
LARGEST_DIRECT = 100_000


def time_product(count, summation, epsilon=cube.EPSILON):
    A, x = cube.operator(cube.nodes(count), summation, epsilon), cube.vectors(count)
    return best_time(lambda: A @ x, rounds=2)


def time_solve(count):
    waves.solve("plane", 3000, 300)  # a small solve loads the kernels
    found = waves.solve("plane", count)
    if found["error"] > 1e-4:
        raise RuntimeError(f"The solve at {count} nodes has an error of {found['error']:.1e}.")
    return found["seconds"]


def measure(counts):
    """Return each curve's rows of (count, seconds, bytes)."""
    jobs = {
        "direct product": (time_product, ["direct"], [n for n in counts if n <= LARGEST_DIRECT]),
        "fast, ε = 0.2": (time_product, ["fast"], counts),
        "fast, ε = 1,000": (time_product, ["fast", 1000], counts),
        "HKT on a wave, 2,000 centres": (time_solve, [], counts),
    }
    curves = {}
    for name, (function, arguments, sizes) in jobs.items():
        # Fill the disk cache, so that no peak is the compiler's.
        in_fresh_process(function, sizes[0], *arguments)
        for count in sizes:
            time, peak = in_fresh_process(function, count, *arguments)
            print(f"{name:28} N = {count:9,}  {time:8.3g} s  {peak / 1e6:5.0f} MB", flush=True)
            curves.setdefault(name, []).append((count, time, peak))
    return curves


def draw(curves, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 4), layout="constrained")
    left, right = figure.subplots(1, 2, sharex=True)
    for (name, rows), marker in zip(curves.items(), "sov^", strict=True):
        counts, times, peaks = np.array(rows).T
        left.loglog(counts, times, marker=marker, label=name)
        right.loglog(counts, peaks / 1e6, marker=marker)
    left.loglog(counts, times[-1] * counts / counts[-1] / 3, ":", color="grey", label="slope of N")
    right.loglog(counts, 8 * counts**2 / 1e6, "--", color="grey", label="the stored matrix alone")
    left.set(xlabel="nodes, N", ylabel=f"time on {THREADS} threads (s)")
    right.set(xlabel="nodes, N", ylabel="peak memory of the process (MB)", ylim=(80, 1e4))
    for axes in (left, right):
        axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize="small")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=130)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--counts", type=int, nargs="+", default=COUNTS, metavar="N")
    default = Path(__file__).parents[1] / "docs" / "images" / "scaling.png"
    parser.add_argument("--out", type=Path, default=default)
    options = parser.parse_args()
    draw(measure(sorted(options.counts)), options.out)
