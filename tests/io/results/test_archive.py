"""Saved solutions come back whole, and damaged ones are refused."""

import json
from pathlib import Path

import numpy as np
import pytest
from fields import CUBE, edge_wave, error, fresh_points, gaussian, green_error, l_room, plane_wave
from halls import hall

import mqop

STORED = Path(__file__).parent / "version1.npz"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "u.npz"
    mqop.save(mqop.solve(plane_wave(3).problem(CUBE), basis="sources"), path)
    return path


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (lambda: edge_wave(2, 1).problem(l_room(), "robin"), {"tol": 0.1}),
        (
            lambda: gaussian(3, [0, 0, 0], 5).problem(mqop.ball([0, 0, 0], 1)),
            {"method": "hkt", "tol": 0.1},
        ),
        (lambda: mqop.Helmholtz(CUBE, 2 - 1j, mqop.Neumann(0), mqop.PointSource([0.4] * 3)), {}),
    ],
)
def test_round_trip(tmp_path, problem, options):
    u = mqop.solve(problem(), **options)
    mqop.save(u, tmp_path / "no suffix")
    back, points = mqop.load(tmp_path / "no suffix"), fresh_points(u.domain, 100)
    assert np.array_equal(back(points), u(points))
    assert np.array_equal(back.gradient(points), u.gradient(points))
    assert (repr(back), repr(back.domain)) == (repr(u), repr(u.domain))


def test_a_file_of_format_version_1_opens():
    u = mqop.load(STORED)
    assert u.converged
    assert error(u, edge_wave(2, 1).u) < u.tol


def test_files_of_format_version_2_open():
    """One stands alone. The other is a frequency of a sweep, beside the file of its band."""
    alone, swept = (
        mqop.load(STORED.parent / "version2" / name) for name in ("alone.npz", "swept.npz")
    )
    assert (alone.basis, alone.converged, swept.k, swept.converged) == ("patches", True, 2, True)
    assert green_error(alone, (0.3, 0.4, 0.01)) < alone.tol
    assert green_error(swept, (0.3, 0.4, 0.01)) < swept.tol


def test_a_file_of_format_version_3_opens():
    """A field on a lattice, whose source has a wavenumber of its own."""
    u, room = mqop.load(STORED.parent / "version3.npz"), hall(0.8, fall=0.3)
    truth = room.field(points := room.points(300))
    assert u.converged and np.linalg.norm(u(points) - truth) < u.tol * np.linalg.norm(truth)


@pytest.mark.parametrize(
    "change",
    [
        {"patch_degrees": np.array([99])},
        {"patch_corner_starts": np.arange(7) * 1000},
        {"patch_vectors": np.zeros((5, 1))},
        {"patch_skin": np.array(0.0)},
        {"pole_sources": np.array([0, 5])},
    ],
)
def test_inconsistent_patches(tmp_path, change):
    with np.load(STORED.parent / "version2" / "alone.npz") as arrays:
        np.savez(tmp_path / "other.npz", **dict(arrays) | change)
    with pytest.raises(mqop.InputError, match="damaged"):
        mqop.load(tmp_path / "other.npz")


def test_damage_is_refused_or_harmless(saved, tmp_path):
    whole, path = saved.read_bytes(), tmp_path / "bad.npz"
    points, rng = fresh_points(CUBE, 20), np.random.default_rng(0)
    for size in 0, 10, len(whole) // 2, len(whole) - 5:
        path.write_bytes(whole[:size])
        with pytest.raises(mqop.InputError, match=r"bad\.npz is damaged"):
            mqop.load(path)
    for place in rng.integers(len(whole), size=200):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        try:
            u = mqop.load(path)
        except mqop.InputError:
            continue
        assert np.array_equal(u(points), mqop.load(saved)(points))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"header": json.dumps({"format": "mqop-solution", "version": 4})}, "Upgrade mqop"),
        ({"weights": np.zeros(3)}, "damaged"),
        ({"weights": np.array([{}])}, "damaged"),
        ({"line_heads": [5], "line_offsets": [0, 1], "line_weights": [1.0]}, "outside their"),
    ],
)
def test_newer_or_inconsistent_files(saved, tmp_path, change, cause):
    with np.load(saved) as arrays:
        np.savez(tmp_path / "other.npz", **dict(arrays) | change)
    with pytest.raises(mqop.InputError, match=cause):
        mqop.load(tmp_path / "other.npz")


def test_a_failed_save_keeps_the_old_file(saved, monkeypatch):
    def fail(file, **_):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    before, u = saved.read_bytes(), mqop.load(saved)
    monkeypatch.setattr(np, "savez_compressed", fail)
    with pytest.raises(mqop.InputError, match="No space left"):
        mqop.save(u, saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]
