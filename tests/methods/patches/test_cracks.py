"""Cuts leave no cracks, and a cut that fails says so."""

import logging
from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from everyday import block, domain_of, pipe, union
from fields import error, headroom
from solids import rotation

import mqop
from mqop.geometry import domain_from_arrays
from mqop.io.case.reading import read_case
from mqop.methods.patches import refinement
from mqop.methods.patches.cutting import patch as patch_module
from mqop.methods.patches.cutting.facets import facets_of
from mqop.methods.patches.cutting.patch import UnsoundCutError, cut, patches_in
from mqop.methods.patches.cutting.pockets import facing_area
from mqop.methods.patches.cutting.polygons import NONE, measure
from mqop.methods.patches.cutting.trapezoids import fill
from mqop.methods.patches.galerkin.setting import Setting

ROOM = block(0, 0, 0, 4, 3, 2.5)
FLOOR = np.array([0.0, 0.0, 1.0, 0.0])


def whole(domain):
    facets = facets_of(mqop.Helmholtz(domain, 1, mqop.Neumann(1)), 0.3, 10**6)
    return facets, patches_in(facets.shells[0], np.empty((0, 4)), 0, facets.tolerance)


def leak(patch):
    return np.abs(patch.areas @ patch.polygons.normals).max()


def sloping_room(seed, digits):
    """Return a turned room with sloping walls, steps and a tube, written with so many digits."""
    rng = np.random.default_rng([11, seed])
    size = rng.uniform([6, 4, 3], [12, 8, 5])
    air = block(0, 0, 0, *size)
    for axis in range(3):
        normal = np.roll([*rng.uniform(-0.4, 0.4, 2), -1], axis)
        normal /= np.linalg.norm(normal)
        air = air.trim_by_plane(normal, (0.5 * normal - 0.35 * np.abs(normal)) @ size)
    steps = union(block(size[0] / 2 + 0.5 * i, -1, -1, 20, 20, 0.2 * (i + 1)) for i in range(5))
    tube = pipe(-1, 0.4 * size[0], 0.2, 0.4 * size[1], 0.5 * size[2], facets=24)
    air -= (steps + tube).rotate((0, 0, rng.uniform(0, 10)))
    arrays = domain_of(air, turn=seed).to_arrays()
    return domain_from_arrays(arrays | {"vertices": arrays["vertices"].round(digits)})


@pytest.mark.parametrize("digits", [4, 5, 6, 15])
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 19])
def test_cuts_along_and_beside_walls_leave_closed_patches(seed, digits):
    domain, links, rng = sloping_room(seed, digits), count(0, 2), np.random.default_rng(seed)
    facets, patches = whole(domain)
    for _ in range(150):
        patch = patches.pop(rng.choice(np.argsort([len(p.polygons) for p in patches])[-8:]))
        wall = rng.choice(patch.polygons.facets[patch.polygons.facets != NONE])
        normal = facets.planes[wall, :3] if rng.random() < 0.7 else rng.choice(patch.axes)
        corner = rng.choice(patch.polygons[np.flatnonzero(patch.polygons.facets == wall)].points)
        patches += cut(patch, np.append(normal, normal @ corner), links, facets.tolerance)
    walls = sum(patch.areas[patch.polygons.links == NONE].sum() for patch in patches)
    assert walls == pytest.approx(domain.area, rel=1e-5)
    assert sum(patch.volume for patch in patches) == pytest.approx(domain.volume, rel=1e-5)
    assert max(leak(patch) / patch.extents.max() for patch in patches) < 4 * facets.tolerance


@pytest.mark.parametrize("width", [5e-3, 5e-4])
def test_the_air_behind_a_small_hole_is_not_sealed_off(width):
    shell = block(1, 1, 1, 1.25, 1.25, 1.25) - block(1.005, 1.005, 1.005, 1.245, 1.245, 1.245)
    air = ROOM - (shell - block(1.12, 1.12, 1.2, 1.12 + width, 1.12 + width, 2))
    assert [len(whole(domain_of(air, turn))[1]) for turn in range(6)] == [1] * 6


@pytest.mark.parametrize("turn", range(3))
def test_long_needles_are_parted_from_each_other_and_stay_whole(turn):
    needles = (block(0, y, 0, 10, y + 2e-3, 5e-3) for y in (0, 0.1, 0.2))
    dents = union(block(x, -1, 3e-3, x + 1, 1, 1) for x in (2, 5, 8))
    patches = whole(domain_of(union(needles) - dents, turn))[1]
    assert [patch.volume for patch in patches] == pytest.approx([8.8e-5] * 3)


def test_narrow_strips_that_face_each_other_across_a_neck_are_no_patch(shared):
    problem = read_case(shared / "everyday/resonator/case.toml").problems[0]
    cutter = refinement.Cutter(Setting([problem], 1e-3, 0.07, 10**6), lambda _: None)
    assert max(leak(patch) / patch.areas.sum() for patch in cutter.first().patches) < 1e-3
    assert cutter.failed_cuts == 0


def filled_area(tails, heads, tolerance):
    sides = np.pad(np.stack([tails, heads], axis=1), [(0, 0), (0, 0), (0, 1)]).astype(float)
    points, starts = fill(sides, len(sides), FLOOR, tolerance)
    return measure(points, starts, np.tile(FLOOR[:3], (len(starts) - 1, 1)))[0].sum()


def test_a_gap_in_an_outline_is_bridged():
    tails, heads = (
        [(0, 0), (3, 0), (3, 1), (1, 1), (0, 1)],
        [(3, 0), (3, 1), (2, 1), (0, 1), (0, 0)],
    )
    gap_below = [np.array([3, 1]) - corners for corners in (tails, heads)]
    assert filled_area(tails, heads, 1e-6) == pytest.approx(3)
    assert filled_area(*gap_below, 1e-6) == pytest.approx(3)


def test_trapezoids_follow_a_curve_of_short_steps():
    x, tolerance = np.linspace(1, -1, 2001), 1e-4
    arch = np.column_stack([x, 0.3 * (1 - x**2)])
    area = filled_area(arch, np.roll(arch, -1, axis=0), tolerance)
    assert area == pytest.approx(0.4, abs=2 * tolerance)


def test_a_pocket_is_measured_alike_however_the_room_is_turned():
    air, areas = ROOM + block(1, 1, -0.2, 1.2, 1.2, 1), []
    for turn in range(12):
        facets, (patch,) = whole(domain_of(air, turn))
        areas.append(facing_area(patch, facets.tolerance))
    assert 0 < max(areas) < 1.6 * min(areas)


def test_a_plane_that_misses_is_no_failure_but_an_open_patch_is():
    facets, (patch,) = whole(domain_of(ROOM))
    assert cut(patch, FLOOR - [0, 0, 0, 1], count(0, 2), facets.tolerance) == [patch]
    roofless = replace(patch, polygons=patch.polygons[np.argsort(patch.polygons.normals[:, 2])[:5]])
    with pytest.raises(UnsoundCutError):
        cut(roofless, np.array([1.0, 0, 0, 2]), count(0, 2), facets.tolerance)


def test_a_failed_cut_is_counted_and_logged_and_the_patch_is_kept(monkeypatch, caplog):
    problem = mqop.Helmholtz(domain_of(ROOM), 5, mqop.Neumann(1))
    cutter = refinement.Cutter(Setting([problem], 1e-2, 0.3, 1000), lambda _: None)
    assert len(cutter.first()) > 1
    assert cutter.failed_cuts == 0
    monkeypatch.setattr(patch_module, "fill", lambda *_: (np.empty((0, 3)), np.zeros(1, int)))
    with caplog.at_level(logging.INFO, "mqop"):
        assert cutter.first().volumes == pytest.approx([30])
    assert cutter.failed_cuts == 1
    assert "near (2, 1.5, 1.25) are not closed" in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize("turn", [None, 5])
def test_the_resonator_converges_to_three_digits(shared, turn):
    """The reference values are NGSolve's. Its next lower order differs from them by 2e-3."""
    folder, matrix = shared / "everyday/resonator", np.eye(3) if turn is None else rotation(turn)
    given = read_case(folder / "case.toml").problems[0]
    arrays = given.domain.to_arrays()
    arrays |= {key: arrays[key] @ matrix for key in ("vertices", "bulges")}
    walls = dict(zip(["drive", "absorb", ...], given.walls.conditions, strict=True))
    problem = mqop.Helmholtz(domain_from_arrays(arrays), given.k, walls)
    u = mqop.solve(problem, tol=1e-3, memory=headroom(1.2e9))
    table = np.loadtxt(folder / "expected.csv", delimiter=",", skiprows=1)
    assert u.converged
    assert error(u, lambda _: table[:, 3] + 1j * table[:, 4], table[:, :3] @ matrix) < 1e-3
