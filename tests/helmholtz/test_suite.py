"""Whatever is reported as converged is right: a seeded suite of varied problems."""

import warnings
from functools import cache, partial
from pathlib import Path

import numpy as np
import pytest
from fields import (
    CUBE,
    edge_wave,
    error,
    gaussian,
    green_error,
    headroom,
    l_room,
    plane_wave,
    spherical_wave,
)
from solids import circle, cube, join, prism, rotation, solid, torus

import mqop

PUMP = Path(__file__).parents[2] / "examples" / "pump" / "pump.msh"
KINDS = ["dirichlet", "neumann", "robin", "mixed"]


def some_domain(rng):
    turn = rotation(rng.integers(1000))
    shapes = [
        lambda: mqop.box([0, 0, 0], rng.uniform(0.3, 1.5, 3)),
        lambda: mqop.box([0, 0, 0], [rng.uniform(1, 3), 0.15, 0.1]),
        lambda: mqop.ball(rng.normal(size=3), 10 ** rng.uniform(-2, 2)),
        lambda: solid(torus(24, 10)[0] @ turn, torus(24, 10)[1]),
        lambda: solid(*prism(circle(rng.integers(3, 14)), rng.uniform(0.3, 4))),
        lambda: solid(*join(cube(), cube(0.3, 0.6))),
        lambda: mqop.read_domain(PUMP),
        l_room,
    ]
    return shapes[rng.integers(len(shapes))]()


def smooth(rng):
    domain = some_domain(rng)
    size, middle = np.ptp(domain.bounds, axis=0).max(), domain.bounds.mean(axis=0)
    k = 2 * np.pi * rng.uniform(0.05, 3) / size * rng.choice([1, 1, 1 - 0.05j])
    direction = rotation(rng.integers(1000))[0]
    exact = [
        plane_wave(k, direction),
        spherical_wave(k, middle + rng.uniform(1, 2) * size * direction),
        gaussian(k / 2, middle + 0.2 * size * direction, rng.uniform(0.5, 3) * size),
    ][rng.choice(3, p=[0.4, 0.4, 0.2])]
    problem = exact.problem(domain, rng.choice(KINDS))
    return problem, 10 ** rng.uniform(-6, -2), partial(error, truth=exact.u)


def singular(rng):
    """An edge singularity, down to a faint one that hides beside a plane wave."""
    k, soft = rng.uniform(1, 5), rng.random() < 0.3
    return in_l_room(rng, k, "dirichlet" if soft else rng.choice(KINDS[1:3]))


def singular_resonance(rng):
    """Near the rigid L's first mode, which is singular itself. Its k² is 1.4756218."""
    k = np.sqrt(1.4756218) * (1 + rng.choice([-1, 1]) * 10 ** rng.uniform(-3, -1.5))
    return in_l_room(rng, k, "neumann")


def in_l_room(rng, k, kind):
    exact = plane_wave(k, rng.normal(size=3)).plus(
        edge_wave(k, rng.uniform(0, 0.9) * k, kind == "dirichlet"), 10 ** rng.uniform(-3, 1)
    )
    problem = exact.problem(l_room(), kind)
    return problem, 10 ** rng.uniform(-2.7, -1.3), partial(error, truth=exact.u)


def near_resonance(rng):
    mode = np.pi * np.sqrt(rng.choice([1, 2, 3, 4, 5]))
    k = mode * (1 + rng.choice([-1, 1, -1j]) * 10 ** rng.uniform(-7, -1))
    source = rng.uniform(0, 1, 3) ** rng.choice([1, 4], 3)
    problem = mqop.Helmholtz(CUBE, k, mqop.Neumann(0), mqop.PointSource(source))
    return problem, 10 ** rng.uniform(-4, -2), partial(green_error, source=source)


FAMILIES = {
    "smooth": (smooth, 70),
    "singular": (singular, 25),
    "resonant": (near_resonance, 20),
    "both": (singular_resonance, 10),
}
QUICK = {"smooth": 12, "singular": 3, "resonant": 2, "both": 3}


@cache
def outcome(family, seed):
    rng = np.random.default_rng([list(FAMILIES).index(family), seed])
    problem, tol, true_error = FAMILIES[family][0](rng)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", mqop.AccuracyWarning)
        u = mqop.solve(problem, tol=tol, memory=headroom(800e6), seed=seed)
    assert u.converged != any(w.category is mqop.AccuracyWarning for w in caught)
    return u.converged, true_error(u), u.error_estimate, tol


@pytest.mark.parametrize(
    ("family", "seed"),
    [
        pytest.param(family, seed, marks=[] if seed < QUICK[family] else pytest.mark.slow)
        for family, (_, count) in FAMILIES.items()
        for seed in range(count)
    ],
)
def test_converged_means_right(family, seed):
    converged, true_error, estimate, tol = outcome(family, seed)
    print(f"\n{family} {seed}: tol {tol:.1e}, estimate {estimate:.1e}, error {true_error:.1e}")
    assert not converged or true_error <= 3 * tol


@pytest.mark.parametrize(
    "count", [QUICK["smooth"], pytest.param(FAMILIES["smooth"][1], marks=pytest.mark.slow)]
)
def test_smooth_problems_converge(count):
    assert sum(outcome("smooth", seed)[0] for seed in range(count)) >= 0.9 * count
