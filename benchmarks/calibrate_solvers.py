"""Count the regularized solvers' poor answers on seeded problems, with each check on and off.

An answer is *poor* if its error passes the case's limit, which is three times the least error of
any λ for most cases. A poor answer with no warning is *silent*. A warning on a sound answer to a
truthful call is a *false alarm*. See README.md in this folder for the commands.
"""

import argparse
import time
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import product
from unittest.mock import patch

import numpy as np
from numpy.linalg import norm
from scipy.fft import dct, idct
from scipy.sparse import diags
from scipy.sparse.linalg import LinearOperator

import mqop
from mqop.paper.experiments import EXPERIMENTS
from mqop.paper.measure import square_operator

KRYLOV = [mqop.hkt, mqop.ine_tsvd, mqop.lsqr, mqop.reg_gmres]
SOLVERS = [*KRYLOV, mqop.tikhonov, mqop.tsvd]
KINDS = ["gcv", "lcurve", "true noise", "low noise", "exact", "well-posed", "collocation", "large"]
# What stands in for each check when it is switched off.
CHECKS = {
    "checks.is_well_posed": lambda choice: False,
    "checks.above_rounding": lambda choice: choice,
    "checks.without_amplified_noise": lambda choice: choice,
    "stopping.needs_census": lambda *_: False,
    "stopping.hides_signal": lambda *_: False,
    "diagnosis.signal_left_unfitted": lambda *_: "",
}

# First-kind integral equations on [0, 1]: the kernel K(s, t) and the solution x(t).
TUNING = {
    "shaw": (
        lambda s, t: (
            (
                (np.sin(np.pi * s) + np.sin(np.pi * t))
                * np.sinc(np.cos(np.pi * s) + np.cos(np.pi * t))
            )
            ** 2
        ),
        lambda t: 2 * np.exp(-59 * (t - 0.755) ** 2) + np.exp(-20 * (t - 0.341) ** 2),
    ),
    "phillips": (
        lambda s, t: (abs(s - t) < 0.25) * (1 + np.cos(4 * np.pi * (s - t))),
        lambda t: (abs(t - 0.5) < 0.25) * (1 + np.cos(4 * np.pi * t)),
    ),
    "deriv2": (lambda s, t: np.minimum(s, t) * (np.maximum(s, t) - 1), lambda t: t),
    "gravity": (
        lambda s, t: (0.25**2 + (s - t) ** 2) ** -1.5,
        lambda t: np.sin(np.pi * t) + 0.5 * np.sin(2 * np.pi * t),
    ),
    "blur": (lambda s, t: np.exp(-(((s - t) / 0.05) ** 2)), lambda t: np.sin(np.pi * t) ** 2),
    "box": (lambda s, t: np.exp(-(((s - t) / 0.03) ** 2)), lambda t: 1.0 * (abs(t - 0.4) < 0.2)),
    "integral": (lambda s, t: 1.0 * (s >= t), lambda t: np.cos(5 * t)),
}
HELD_OUT = {
    "baart": (lambda s, t: np.exp(np.pi / 2 * s * np.cos(np.pi * t)), lambda t: np.sin(np.pi * t)),
    "foxgood": (np.hypot, lambda t: t),
    "abel": (lambda s, t: (s >= t) / np.sqrt(abs(s - t) + 0.01), lambda t: t * (1 - t) ** 2),
    "lorentz": (lambda s, t: 1 / (1 + ((s - t) / 0.04) ** 2), lambda t: abs(np.sin(7 * t))),
    "cusp": (lambda s, t: np.exp(-8 * abs(s - t)), lambda t: np.exp(-40 * (t - 0.6) ** 2)),
    "laplace": (lambda s, t: np.exp(-30 * s * t), lambda t: t * np.exp(-5 * t)),
    "tone": (lambda s, t: np.exp(-(((s - t) / 0.06) ** 2)), lambda t: 1 + np.sin(30 * t) / 3),
}


@dataclass
class Case:
    kind: str
    name: str
    A: object
    rhs: np.ndarray
    error: Callable
    limit: float
    options: dict = field(default_factory=dict)
    solvers: list = field(default_factory=lambda: SOLVERS)


def distance_from(x):
    return lambda found: norm(found - x) / norm(x)


def with_noise(exact, level, rng):
    noise = rng.standard_normal(len(exact))
    return exact + noise * level * norm(exact) / norm(noise), level * norm(exact)


def least_error(values, coefficients, terms):
    """The least relative error of any λ, in the coordinates of an SVD."""
    dampings = values.max() * np.logspace(-15, 0, 120)[:, None]
    errors = norm(values / (values**2 + dampings**2) * coefficients - terms, axis=1)
    return errors.min() / norm(terms)


def integral_equations(problems, sizes, draws, rng):
    for (name, (kernel, solution)), n in product(problems.items(), sizes):
        t = (np.arange(n) + 0.5) / n
        A, x = kernel(t[:, None], t) / n, solution(t)
        (U, values, Vt), error = np.linalg.svd(A), distance_from(x)
        best = least_error(values, U.T @ A @ x, Vt @ x)
        yield Case("exact", f"{name} {n}", A, A @ x, error, max(100 * best, 1e-4))
        for level in [1e-1, 1e-2, 1e-3, 1e-5] * draws:
            rhs, noise = with_noise(A @ x, level, rng)
            limit = max(3 * least_error(values, U.T @ rhs, Vt @ x), 0.1)
            calls = [{}, {"rule": "lcurve"}, {"noise": noise}, {"noise": 0.8 * noise}]
            for kind, options in zip(KINDS, calls, strict=False):
                yield Case(kind, f"{name} {n} {level}", A, rhs, error, limit, options)


def well_posed(sizes, rng):
    for n in sizes:
        random, second = (
            rng.standard_normal((n, n)),
            2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1),
        )
        matrices = {
            "random": random,
            "offset": random + 30,
            "uniform": rng.random((n, n)),
            "near identity": np.eye(n) + random / (4 * n**0.5),
            "laplacian": second,
            "graded": np.linalg.qr(random)[0] * np.logspace(0, -3, n),
        }
        for name, A in matrices.items():
            for x in (
                rng.standard_normal(n),
                1 + rng.standard_normal(n),
                np.linalg.solve(A, np.ones(n)),
            ):
                yield Case("well-posed", f"{name} {n}", A, A @ x, distance_from(x), 1e-3)


def collocation(experiment, rng):
    domain = experiment.discretize(experiment.rows[0])[0].domain
    nodes = domain.nodes(300, "random", seed=int(rng.integers(1000)))
    A = square_operator(nodes).toarray()
    exact = np.concatenate([experiment.source(nodes.interior), experiment.exact(nodes.boundary)])

    def error(x):
        return norm(A @ x - exact) / norm(exact)

    yield Case("collocation", "exact", A, exact, error, 1e-5)
    for level in (1e-1, 1e-2, 1e-4, 1e-6):
        rhs, noise = with_noise(exact, level, rng)
        for options in ({}, {"noise": noise}):
            yield Case("collocation", str(level), A, rhs, error, 1.5 * level, options, KRYLOV[:3])


def large(n, rng):
    """Mild blurs, diagonal in the cosine basis, with far more terms of signal than steps."""
    frequencies = np.arange(n) / n
    for (name, values), level in product(
        {
            "gaussian": np.exp(-((4 * frequencies) ** 2)),
            "algebraic": 1 / (1 + (12 * frequencies) ** 2),
        }.items(),
        (3e-2, 3e-3),
    ):
        terms = rng.standard_normal(n) / (1 + 20 * frequencies)
        x = idct(terms, norm="ortho")

        def blur(v, values=values):
            return idct(values * dct(v.ravel(), norm="ortho"), norm="ortho")

        rhs, noise = with_noise(blur(x), level, rng)
        limit = 1.3 * least_error(values, dct(rhs, norm="ortho"), terms)
        A = LinearOperator((n, n), blur, blur, dtype=float)
        for options in ({}, {"noise": noise}):
            yield Case(
                "large", f"{name} {n} {level}", A, rhs, distance_from(x), limit, options, KRYLOV
            )
    for condition in (30, 300):
        A = diags(np.geomspace(1, 1 / condition, n))
        for x in (rng.standard_normal(n), np.sort(rng.random(n))):
            name = f"diagonal {n} {condition}"
            yield Case("well-posed", name, A, A @ x, distance_from(x), 1e-3, {}, KRYLOV[::3])


def all_cases(held_out, draws, seed):
    rng = np.random.default_rng(seed)
    sizes = (40, 80, 160) if held_out else (32, 64, 128)
    return [
        *integral_equations(HELD_OUT if held_out else TUNING, sizes, draws, rng),
        *well_posed(sizes[:2], rng),
        *collocation(EXPERIMENTS[held_out], rng),
        *large(500 if held_out else 400, rng),
        *large(3000 if held_out else 2000, rng),
    ]


def textbook_hkt(A, rhs, steps=40):
    """Algorithm 4 of the paper with GCV, and nothing else."""
    p = mqop.golub_kahan(A, rhs, min(steps, len(rhs) // 2))
    U, s, Vt = np.linalg.svd(p.matrix)
    f, dampings = norm(rhs) * U[0], s[0] * np.logspace(-16, 1, 300)[:, None]
    rejected = np.ones((len(dampings), len(f)))
    rejected[:, : len(s)] = dampings**2 / (s**2 + dampings**2)
    damping = dampings[np.argmin(rejected**2 @ f**2 / rejected.sum(axis=1) ** 2)]
    return p.right @ (Vt.T @ (s / (s**2 + damping**2) * f[: len(s)]))


def report(label, cases, only=None, verbose=False):
    """Print the silent poor answers of each kind, their sum, and the other counts."""
    silent, other, start = Counter(), Counter(), time.perf_counter()
    for case in cases:
        for solver in case.solvers if only is None else [only]:
            result = solver(case.A, case.rhs, **case.options)
            error = case.error(getattr(result, "x", result))
            poor, warned = not error <= case.limit, bool(getattr(result, "message", ""))
            alarm = warned and not poor and case.kind not in {"lcurve", "low noise"}
            silent[case.kind] += poor and not warned
            other.update(ruined=int(not warned and error > 3 * case.limit), flagged=poor and warned)
            other.update(alarms=alarm, runs=1)
            if verbose and (alarm or (poor and not warned)):
                print(
                    "   ", case.kind, case.name, f"{error:.2g} of {case.limit:.2g}", alarm, result
                )
    counts = [*(silent[kind] for kind in KINDS), silent.total()]
    counts += [other[name] for name in ("ruined", "flagged", "alarms", "runs")]
    row(label, [*map(int, counts), round(time.perf_counter() - start)])


def row(label, cells):
    print(f"{label:36}", *(f"{cell:>11}" for cell in cells), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--held-out", action="store_true", help="the second set of problems")
    parser.add_argument("--seed", type=int, default=1, help="the checks were set on 1 and 2")
    parser.add_argument("--draws", type=int, default=1, help="of the noise, at each level")
    parser.add_argument("--ablate", action="store_true", help="also switch off each check")
    parser.add_argument("--verbose", action="store_true", help="list the cases counted")
    options = parser.parse_args()
    warnings.simplefilter("ignore", mqop.AccuracyWarning)
    cases = all_cases(options.held_out, options.draws, options.seed)
    row("", [*KINDS, "all silent", "3x limit", "flagged", "alarms", "runs", "seconds"])
    report("all solvers", cases, verbose=options.verbose)
    for name, stand_in in CHECKS.items() if options.ablate else []:
        with patch(f"mqop.solvers.regularization.{name}", stand_in):
            report(f"  no {name.rpartition('.')[2].strip('_')}", cases)
    defaults = [case for case in cases if not case.options]
    report("hkt, by default", defaults, mqop.hkt)
    report("textbook HKT", defaults, textbook_hkt)


if __name__ == "__main__":
    main()
