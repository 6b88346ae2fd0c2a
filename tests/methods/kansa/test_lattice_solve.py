"""`solve` on a lattice, against fields that no solver of mqop's made."""

import os
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import meshio
import numpy as np
import pytest
from fields import edge_wave, headroom, l_room, plane_wave
from halls import Piston, ball_with_source, hall, turned
from numpy.linalg import norm
from scipy.spatial.transform import Rotation

import mqop
from mqop._base.memory import parse_size
from mqop.helmholtz.choice import ranked
from mqop.helmholtz.solver import make_request
from mqop.methods.kansa import lattice
from mqop.methods.kansa.lattice.field import LatticeField

ROOM = hall(5)
PISTON = Piston("xmin", (2, 2), (4, 3.5))


def error_of(values, domain, truth):
    points = domain.sample_interior(3000, 7)
    return norm(values(points) - truth(points)) / norm(truth(points))


def on_lattice(problem, truth, tol=1e-2):
    """Return the lattice's own answer, and its true error."""
    answer = lattice.solve(make_request(problem, tol, None, 0, None))
    return answer, error_of(answer.field.values, problem.domain, truth)


@pytest.fixture(scope="module")
def u():
    return mqop.solve(ROOM.problem(), tol=1e-2)


def test_auto_takes_a_hall_to_the_lattice(u):
    assert (u.basis, type(u.field)) == ("multiquadric", LatticeField)
    assert error_of(u, u.domain, ROOM.field) < u.error_estimate <= 1e-2


@pytest.mark.parametrize(
    "change",
    [
        {"fall": 0},
        {"fall": 0.4},
        {"k": ROOM.k * (1 - 0.03j), "admittances": (0,) * 6},
        {"admittances": (5, 3, 0.1 + 0.5j, 10, 0.05 - 0.5j, 4)},
        {"drive": (3.1, 2.4, 7.0)},
        {"drive": (3.1, 0.0, 0.1)},
        {"drive": (0.2, 0.3, 0.1)},
        {"admittances": (0, 0, 0, 0, 0, 0.4), "k": np.pi},
    ],
    ids=["even", "steep", "lossy", "soft", "on a wall", "edge", "corner", "one absorber"],
)
def test_halls(change):
    room = replace(ROOM, **change)
    answer, error = on_lattice(room.problem(), room.field)
    assert error < answer.estimate <= 1e-2


def test_a_point_source_where_a_small_k_varies():
    room = hall(0.8, fall=0.3)
    u = mqop.solve(room.problem(), basis="multiquadric")
    assert error_of(u, u.domain, room.field) < u.error_estimate <= 1e-3


def test_a_tighter_tolerance():
    answer, error = on_lattice(hall(4).problem(), hall(4).field, 1e-3)
    assert error < answer.estimate <= 1e-3


@pytest.mark.parametrize(
    "case",
    [
        lambda: ball_with_source(5, 0.1, 0.95),
        lambda: turned(hall(4), Rotation.from_rotvec([0.3, -0.5, 0.2]).as_matrix()),
    ],
    ids=["ball", "sloping"],
)
def test_walls_that_cut_the_grid(case):
    answer, error = on_lattice(*case())
    assert error < answer.estimate <= 1e-2


@pytest.mark.parametrize(
    ("width", "room", "converges"),
    [
        (0.12, 2.5e8, True),
        (0.004, 1.9e8, False),
        pytest.param(0.004, 2.5e8, False, marks=pytest.mark.slow),
    ],
)
def test_a_volume_source_is_resolved_or_flagged(width, room, converges):
    def squares(points):
        return np.sum((points - [0.43, 0.52, 0.61]) ** 2, axis=1) / width**2

    def bump(points):
        return np.exp(-squares(points))

    def source(points):
        return ((4 * squares(points) - 6) / width**2 + k**2) * bump(points)

    k = 18 - 1j
    problem = mqop.Helmholtz(mqop.box(), k, mqop.Dirichlet(bump), source)
    answer = lattice.solve(make_request(problem, 1e-2, headroom(room), 0, None))
    assert np.isfinite(answer.estimate)
    assert (answer.estimate <= 1e-2) == converges
    assert not converges or error_of(answer.field.values, problem.domain, bump) < 1e-2


@pytest.mark.parametrize("admittances", [ROOM.admittances, (1,) * 6])
def test_a_pistons_estimate_holds(admittances):
    room = replace(ROOM, drive=PISTON, admittances=admittances)
    answer, error = on_lattice(room.problem(), room.field, 0.06)
    assert error < answer.estimate <= 0.06


@pytest.mark.parametrize("mode", [(2, 1, 1), pytest.param((3, 2, 2), marks=pytest.mark.slow)])
def test_a_resonance_that_the_data_hardly_show_is_flagged(mode):
    """Without the random probe, both would pass for converged."""
    k = np.pi * norm(mode) * (1 + 1e-7)
    exact = plane_wave(k)
    answer, error = on_lattice(exact.problem(mqop.box()), exact.u)
    assert answer.estimate > 1e-2 and error > 1e-2 and answer.stop.reason.name == "RESONANCE"


def test_a_re_entrant_edge_is_seen_early():
    problem = edge_wave(12, 1).problem(l_room(), "robin")
    request = make_request(problem, 1e-2, None, 0, (seen := []).append)
    assert ranked(request)[0][0] is not lattice
    problem = mqop.Helmholtz(l_room(), 12, mqop.Robin(2j, 1, 0), mqop.PointSource([0.3, 0.3, 0.3]))
    answer = lattice.solve(replace(request, problem=problem))
    assert answer.estimate > 0.1 and answer.stop.reason.name == "CONCAVE" and len(seen) < 300


def test_too_large_is_refused_with_the_memory_needed():
    with pytest.warns(mqop.AccuracyWarning, match="too many wavelengths"):
        start = time.process_time()
        u = mqop.solve(hall(60).problem(), tol=1e-2, memory=headroom(5e8))
    assert time.process_time() - start < 20 and not u.converged
    assert 2e9 < parse_size(u.message.partition("tol need ")[2].split()[0]) < 8e9


@pytest.mark.parametrize("strength", [1e-30, 1e30])
def test_the_scale_of_the_data_does_not_matter(strength):
    def solved(strength):
        source = mqop.PointSource([0.3, 0.4, 0.5], strength)
        problem = mqop.Helmholtz(mqop.box(), 16, mqop.Robin(8j, 1, 0), source)
        return lattice.solve(make_request(problem, 1e-2, None, 0, None)).field.values

    unit = solved(1.0)
    assert error_of(solved(strength), mqop.box(), lambda p: strength * unit(p)) < 1e-3


def test_progress_and_interruption():
    def callback(progress):
        seen.append(progress)
        if len(seen) == 30:
            raise KeyboardInterrupt

    seen = []
    with pytest.raises(KeyboardInterrupt):
        mqop.solve(ROOM.problem(), tol=1e-2, callback=callback)
    fractions = [progress.fraction for progress in seen if progress.stage == "solving"]
    assert fractions == sorted(fractions) and 0 < fractions[-1] < 1
    assert seen[-1].error_estimate > 1e-2


def test_the_field_is_its_plain_sum(u):
    field, points = u.field, np.vstack([ROOM.points(200), [[14.0, 4, 3]]])
    basis = field.lattice.centers(), field.weights
    values = mqop.evaluate(points, *basis, epsilon=field.lattice.epsilon)
    assert norm(field.values(points) - field.free.values(points) - values) < 3e-4 * norm(values)
    steps = 1e-4 * np.eye(3)
    slopes = np.column_stack([(u(points[:-1] + d) - u(points[:-1] - d)) / 2e-4 for d in steps])
    assert norm(u.gradient(points[:-1]) - slopes) < 1e-3 * norm(slopes)


def test_saving_and_writing(u, tmp_path):
    mqop.save(u, tmp_path / "u.npz")
    back, points = mqop.load(tmp_path / "u.npz"), ROOM.points(200)
    assert type(back.field) is LatticeField and np.array_equal(back(points), u(points))
    mqop.write_field(back, tmp_path / "u.vtu")
    mesh = meshio.read(tmp_path / "u.vtu")
    truth = ROOM.field(mesh.points[::97]).real
    assert norm(mesh.point_data["real"][::97] - truth) < u.tol * norm(truth)


def test_two_ranks_find_the_same_field(mpiexec):
    script = Path(__file__).with_name("lattice_ranks.py")
    command = [mpiexec, "-n", "2", sys.executable, "-m", "mpi4py", str(script)]
    paths = os.pathsep.join([str(script.parents[2]), *sys.path])
    done = subprocess.run(
        command, capture_output=True, text=True, timeout=240, env=os.environ | {"PYTHONPATH": paths}
    )
    assert done.returncode == 0, done.stderr
    assert "2 ranks agree" in done.stdout
