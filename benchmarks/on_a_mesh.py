"""Solve the paper's square system on a mesh file by HKT, and time products with a sharp basis."""

import argparse

from measure import best_time, in_fresh_process, limit_threads, seconds

limit_threads()

import numpy as np  # noqa: E402

import mqop  # noqa: E402


def solve(path, count):
    """A plane wave of two radians across the domain. The error is at 5,000 other points."""
    domain, found = mqop.read_domain(path), []
    k = 2 / domain.diameter

    def wave(points):
        return np.cos(k * points @ [1 / 3, 2 / 3, 2 / 3])

    problem = mqop.Helmholtz(domain, k, mqop.Dirichlet(wave))
    time = seconds(lambda: found.append(mqop.solve(problem, "hkt", nodes=count)))
    (u,), points = found, domain.nodes(5000, "random", seed=1).interior
    error = np.linalg.norm(u(points) - wave(points)) / np.linalg.norm(wave(points))
    return (
        f"hkt: {time:.1f} s, {u.solver_result.steps} steps, converged={u.converged}, "
        f"estimate {u.error_estimate:.1e}, error {error:.1e}"
    )


def products(path, count, summation, accuracy):
    """ε is one over the spacing of the nodes. The error is against 40 assembled rows."""
    domain = mqop.read_domain(path)
    nodes, epsilon = domain.nodes(count), (count / domain.volume) ** (1 / 3)
    options = {"summation": summation, "accuracy": accuracy}
    A = mqop.CollocationOperator(
        nodes.interior, nodes.boundary, 2 / domain.diameter, epsilon, **options
    )
    x, rows = np.random.default_rng(0).standard_normal(count), np.arange(0, count, count // 40)
    times = [best_time(lambda B=B: B @ x, rounds=2) for B in (A, A.T)]
    exact = np.concatenate([A.rows([row]) @ x for row in rows])
    error = abs((A @ x)[rows] - exact).max() / abs(exact).max()
    return (
        f"ε = {epsilon:.0f}, {A.summation}, accuracy={accuracy}: A·v {times[0]:.2f} s, "
        f"Aᵀ·v {times[1]:.2f} s, error {error:.0e}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("mesh")
    parser.add_argument("--nodes", type=int, default=200_000)
    given = parser.parse_args()
    ways = [("fast", None), ("fast", 1e-6), ("direct", None)]
    for function, *options in [(solve,), *((products, *way) for way in ways)]:
        # Fill the disk cache, so that no peak is the compiler's.
        in_fresh_process(function, given.mesh, 3000, *options)
        line, peak = in_fresh_process(function, given.mesh, given.nodes, *options)
        print(f"{line}, peak {peak / 1e6:.0f} MB", flush=True)
