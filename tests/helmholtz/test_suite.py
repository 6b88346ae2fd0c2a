"""A seeded suite of varied problems. Each family must be solved, or else must be flagged."""

from functools import partial
from pathlib import Path

import numpy as np
import pytest
from fields import (
    CUBE,
    edge_wave,
    error,
    faint_mode,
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


def at_resonance(rng):
    """A rigid box or a soft ball, driven exactly at a mode's frequency. No field exists."""
    if rng.random() < 0.5:
        radius = 10 ** rng.uniform(-1, 1)
        return mqop.Helmholtz(
            mqop.ball(rng.normal(size=3), radius), np.pi / radius, mqop.Dirichlet(1)
        )
    sides = rng.uniform(0.5, 1.5, 3)
    k = np.pi * np.linalg.norm(rng.permutation([1, rng.integers(2), 0]) / sides)
    source = mqop.PointSource(sides * rng.uniform(0.1, 0.4, 3))
    return mqop.Helmholtz(mqop.box([0, 0, 0], sides), k, mqop.Neumann(0), source)


def cases(name, count, quick):
    """Return the seeds of a family, all but the `quick` ones marked as slow."""
    return [
        pytest.param(name, seed, marks=[] if seed in quick else pytest.mark.slow)
        for seed in range(count)
    ]


SOLVABLE = {
    "smooth": smooth,
    "singular": singular,
    "resonant": near_resonance,
    "both": singular_resonance,
}


@pytest.mark.parametrize(
    ("family", "seed"),
    [
        *cases("smooth", 70, [0, 2, 4, 5, 7, 10, 11, 13, 17, 19]),
        *cases("singular", 25, [0, 1]),
        *cases("resonant", 20, [1, 2]),
        *cases("both", 10, [1, 2]),
    ],
)
def test_must_be_solved(family, seed):
    rng = np.random.default_rng([list(SOLVABLE).index(family), seed])
    problem, tol, true_error = SOLVABLE[family](rng)
    u = mqop.solve(problem, tol=tol, memory=headroom(800e6), seed=seed)
    found = true_error(u)
    print(
        f"\n{family} {seed}: {u.basis}, estimate {u.error_estimate:.1e}, {found / tol:.2f} of tol"
    )
    assert u.converged
    assert found <= tol


@pytest.mark.parametrize("seed", [6, 25, 31, 46])
def test_a_resonance_that_the_source_barely_drives_is_not_missed(seed):
    problem, true_error = faint_mode(seed)
    u = mqop.solve(problem, tol=0.1, basis="patches")
    assert u.converged and true_error(u) <= 0.1


@pytest.mark.parametrize(
    ("family", "seed"), [("smooth", 11), ("smooth", 149), ("both", 45), ("both", 304)]
)
def test_the_estimate_holds_on_a_few_patches(family, seed):
    problem, _, true_error = SOLVABLE[family](np.random.default_rng([13, seed]))
    u = mqop.solve(problem, tol=1e-2, basis="patches")
    assert u.converged and true_error(u) <= u.error_estimate


@pytest.mark.parametrize(("family", "seed"), cases("at resonance", 6, [0]))
def test_must_be_flagged(family, seed):
    problem = at_resonance(np.random.default_rng(seed))
    with pytest.warns(mqop.AccuracyWarning, match="resonance"):
        u = mqop.solve(problem, tol=1e-2, memory=headroom(400e6), seed=seed)
    assert not u.converged
    assert u.error_estimate > 0.3
