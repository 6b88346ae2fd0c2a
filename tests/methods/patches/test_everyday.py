"""Rooms and ducts with furniture and sheet metal, solved with no tuning."""

import numpy as np
import pytest
from everyday import EVERYDAY, block, domain_of, driven, everyday, pipe, random_room
from fields import error, headroom
from solids import rotation

import mqop
from mqop.geometry import domain_from_arrays
from mqop.io.case.reading import read_case

TOL = 1e-2
SLOW = pytest.mark.slow


def solved(problem, tol=TOL, memory=8e8):
    u = mqop.solve(problem, tol=tol, memory=headroom(memory))
    assert u.converged
    return u


def marked(values, quick):
    return [pytest.param(value, marks=[] if value in quick else SLOW) for value in values]


@pytest.mark.parametrize("turn", marked([None, 5], [None]))
@pytest.mark.parametrize(
    "name",
    marked(
        ["two_rooms", "baffled_duct", "extended_tubes", "resonator", "furnished"],
        ["two_rooms", "baffled_duct", "extended_tubes"],
    ),
)
def test_against_finite_elements(shared, name, turn):
    """The reference values are NGSolve's, and are good to about 3e-3."""
    folder, matrix = shared / "everyday" / name, np.eye(3) if turn is None else rotation(turn)
    given = read_case(folder / "case.toml").problems[0]
    arrays = given.domain.to_arrays()
    arrays |= {key: arrays[key] @ matrix for key in ("vertices", "bulges") if key in arrays}
    walls = dict(zip(["drive", "absorb", ...], given.walls.conditions, strict=True))
    u = solved(mqop.Helmholtz(domain_from_arrays(arrays), given.k, walls))
    table = np.loadtxt(folder / "expected.csv", delimiter=",", skiprows=1)
    assert u.basis == "patches"
    assert error(u, lambda _: table[:, 3] + 1j * table[:, 4], table[:, :3] @ matrix) < TOL


@pytest.mark.parametrize("name", marked(EVERYDAY, ["baffled_duct", "loudspeaker"]))
def test_a_tighter_solve_agrees(name):
    problem = everyday(name, turn=2)
    u = solved(problem)
    found = error(u, solved(problem, TOL / 3, 6e9))
    print(f"\n{name}: {u.unknowns} unknowns, estimate {u.error_estimate:.1e}, error {found:.1e}")
    assert found < TOL


@pytest.mark.parametrize("seed", marked([1, 4, *range(200, 250)], [1, 4]))
def test_a_random_room_is_reciprocal_and_converged(seed):
    """The estimate's margins were set on seeds below 200, of which two small rooms run in CI."""
    domain, walls, frequency, (a, b) = random_room(seed)

    def with_source(at, *options):
        source = mqop.PointSource(at)
        problem = mqop.Helmholtz(domain, boundary=walls, source=source, frequency=frequency)
        return solved(problem, *options)

    u, fine = with_source(a), with_source(a, TOL / 5, 6e9)
    points = domain.nodes(3000, "random", 1).interior
    found, level = error(u, fine, points), np.sqrt(np.mean(np.abs(fine(points)) ** 2))
    print(f"\nroom {seed}: estimate {u.error_estimate:.1e}, error {found:.1e}")
    assert found < TOL
    swap = abs(u(b) - with_source(b)(a))[0] / max(level, abs(u(b))[0])
    print(f"room {seed}: swap {swap:.1e}")
    # Each of the two fields may be off by TOL.
    assert swap < 2 * TOL


def test_a_small_resonator_in_a_large_room_is_not_overlooked():
    """A sealed box is silent inside. With a small hole, above its resonance, it is nearly so."""
    shell = block(1, 1, 1, 1.25, 1.25, 1.25) - block(1.005, 1.005, 1.005, 1.245, 1.245, 1.245)
    air = block(0, 0, 0, 4, 3, 2.5) - (shell - block(1.12, 1.12, 1.2, 1.125, 1.125, 2))
    u = solved(driven(domain_of(air), 1.9, "zmax", 0.3))
    inside, outside = np.abs(u([[1.1, 1.1, 1.1], [1.12, 1.12, 1.3]]))
    assert inside < 0.15 * outside


@pytest.mark.parametrize("gap", [1e-3, 1e-5, 2e-6, 1e-7, 0])
@pytest.mark.parametrize("part", ["plate", "wedge", "rod"])
def test_parts_that_nearly_touch_change_nothing(part, gap):
    def solution(gap):
        solids = {
            "plate": block(0.4, gap, -1, 0.45, 0.1, 1) + block(0.45 + gap, -1, -1, 0.5, 0.1, 1),
            "wedge": block(0, 0, -1, 0.2, 0.1, 1).rotate((0, 0, 100 * gap)).translate((0.4, 0, 0)),
            "rod": pipe(0.3, 0.6, 0.04, 0.04 + gap, 0.1, facets=16),
        }
        return solved(driven(domain_of(block(0, 0, 0, 1, 0.2, 0.2) - solids[part]), 2, "xmax", 1))

    points = [[0.1, 0.1, 0.1], [0.5, 0.15, 0.15], [0.9, 0.1, 0.1]]
    # Each of the two fields may be off by TOL.
    assert solution(gap)(points) == pytest.approx(solution(0)(points), rel=2 * TOL)


def test_the_same_result_every_time_and_progress_can_stop_it():
    problem, stages = everyday("baffled_duct"), []
    first, second = (mqop.solve(problem, tol=TOL, callback=stages.append) for _ in range(2))
    assert error(first, second) == 0
    assert {"cutting", "assembling", "solving", "checking"} <= {step.stage for step in stages}

    def interrupt(step):
        if step.stage == "solving" and step.unknowns > 500:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        mqop.solve(problem, tol=TOL, callback=interrupt)


def test_a_solve_that_runs_out_of_memory_does_not_understate_its_error():
    problem = everyday("baffled_duct")
    with pytest.warns(mqop.AccuracyWarning, match="do not fit in memory"):
        u = mqop.solve(problem, tol=1e-7, basis="patches", memory=headroom(172e6))
    assert 1e-7 < error(u, solved(problem, u.error_estimate / 4)) < u.error_estimate
