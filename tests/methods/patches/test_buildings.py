"""Buildings: the cost follows the field, no cut leaves a sliver, and no pocket is overlooked."""

from itertools import count

import numpy as np
import pytest
from buildings import concert_hall, plain_room, public_room
from everyday import block, domain_of, driven, union
from fields import error, headroom
from solids import rotation

import mqop
from mqop.methods.patches import refinement
from mqop.methods.patches.cutting import planes
from mqop.methods.patches.cutting.patch import cut, patches_in
from mqop.methods.patches.galerkin.setting import Setting
from mqop.methods.patches.refinement import Cutter

ROOM = block(0, 0, 0, 12, 8, 5)


def first_patches(problem, tol=1e-2):
    return Cutter(Setting([problem], tol, 0.3, 10**5), lambda _: None).first()


def floor_lamps(rows):
    places = [(1 + 0.9 * i, 1 + 0.9 * j) for i in range(rows) for j in range(rows)]
    return union(block(x, y, -1, x + 0.06, y + 0.06, 0.1) for x, y in places)


def test_many_small_parts_cost_little_more_than_a_few():
    problems = [plain_room(ROOM - floor_lamps(rows), 1) for rows in (2, 7)]
    few, many = (mqop.solve(problem, tol=3e-2, basis="patches") for problem in problems)
    assert few.converged and many.converged
    assert many.unknowns < 3 * few.unknowns


@pytest.mark.parametrize("turn", [None, 2])
def test_nearly_level_walls_leave_no_sliver_between_patches(turn, monkeypatch):
    """The tops of two cabinets and the bottom of a third lie 2 cm above each other."""
    cabinets = block(-1, -1, -1, 4, 3, 2) + block(8, -1, -1, 13, 3.02, 2.02)
    problem = plain_room(ROOM - cabinets - block(5, 5, 2.04, 7, 9, 6), turn)

    def thinnest():
        patches = first_patches(problem).patches
        inner = [p for p in patches if p.areas[p.polygons.links >= 0].sum() > 0.7 * p.areas.sum()]
        return min((p.extents.min() / np.median(p.extents) for p in inner), default=1)

    assert thinnest() > 0.08
    monkeypatch.setattr(planes, "_SLIVER", 0)
    assert thinnest() < 0.08


@pytest.mark.parametrize("turn", [None, 1, 2])
@pytest.mark.parametrize("tol", [0.2, 3e-2])
def test_a_small_cavity_behind_a_narrow_neck_has_its_own_patch(turn, tol):
    """It lies in the wall, far above its resonance, so it is nearly silent."""
    cavity, neck = block(5, 8.1, 2, 5.6, 8.7, 2.6), block(5.3, 7, 2.3, 5.31, 8.2, 2.31)
    domain = domain_of(ROOM + cavity + neck, turn)
    u = mqop.solve(driven(domain, 0.7, "zmax", 0.3), tol=tol, basis="patches")
    axes = np.eye(3) if turn is None else rotation(turn)
    inside, outside = np.abs(u(np.array([[5.3, 8.4, 2.3], [5.3, 7.5, 2.3]]) @ axes))
    assert u.converged and inside < 0.05 * outside


@pytest.mark.parametrize("turn", [None, 1])
def test_a_panel_that_lies_flat_in_a_slab_is_never_negligible(turn):
    """Otherwise sound would pass through it, and the slab's residual would hardly show that."""
    domain = domain_of(ROOM - block(3, 2, 2.5, 9, 6, 2.51), turn)
    facets, links = (
        Setting([driven(domain, 0.7, "zmax", 0.3)], 1e-2, 0.3, 10**5).facets,
        count(2, 2),
    )
    (slab,) = patches_in(facets.shells[0], np.empty((0, 4)), 0, facets.tolerance)
    up = np.eye(3)[2] if turn is None else rotation(turn)[2]
    for plane in np.append(up, 2.3), -np.append(up, 2.7):
        parts = cut(slab, plane, links, facets.tolerance)
        (slab,) = (part for part in parts if part.center @ plane[:3] > plane[3])
    assert planes.opening(slab, facets, 0.0, 1e6)[0] is not None


@pytest.mark.parametrize("seed", [0, 4])
def test_thin_panels_within_patches_are_not_understated(seed):
    rng = np.random.default_rng(seed)
    top = rng.uniform(0.8, 1.8)
    parts = [block(-1, -1, -1, 2, 3, top), block(4.5, 2, top + rng.uniform(0.1, 0.3), 7, 5, 4)]
    for _ in range(3):
        x, y, z = rng.uniform([1, 0.2, top - 0.15], [4, 2.5, top + 0.25])
        parts.append(
            block(x, y, z, *rng.uniform([x + 0.5, y + 0.5], [x + 1.5, y + 1.3]), z + 0.005)
        )
    problem = plain_room(block(0, 0, 0, 6, 4, 2.8) - union(parts), seed)
    *rough, fine = (mqop.solve(problem, tol=tol, basis="patches") for tol in (0.2, 0.1, 2e-2))
    assert all(error(u, fine) < 0.8 * u.error_estimate for u in rough)


def test_a_cut_that_leaves_no_room_for_polynomials_is_not_made(monkeypatch):
    monkeypatch.setattr(refinement, "_FRAIL", np.inf)
    monkeypatch.setattr(refinement, "holds_a_basis", lambda patch: patch.volume > 100)
    patches = first_patches(plain_room(ROOM - block(5, 3, -1, 7, 5, 6)))
    assert len(patches) > 1 and patches.volumes.min() > 100


@pytest.mark.slow
def test_a_tighter_solve_of_a_rotated_concert_hall_agrees():
    problem = plain_room(concert_hall(), 5)
    u, fine = (mqop.solve(problem, tol=tol, memory=headroom(4e9)) for tol in (1e-2, 2.5e-3))
    assert u.converged and fine.converged
    assert error(u, fine) < 1e-2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "tol", "memory"),
    [
        ("artisynth_vkh_airway.ply", 1e-2, 2e9),
        ("bras_cr4.obj", 5e-2, 2e9),
        ("isimpa_industrial.ply", 1e-2, 2e9),
        ("wayverb_vault.obj", 1e-2, 2e9),
        ("pffdtd_musikverein.obj", 3e-2, 4e9),
    ],
)
@pytest.mark.filterwarnings("ignore::mqop.InputWarning")
def test_a_public_room_converges(shared, file, tol, memory):
    # A fresh process holds about 200 MB of the budget.
    assert mqop.solve(public_room(shared, file), tol=tol, memory=headroom(memory - 2e8)).converged
