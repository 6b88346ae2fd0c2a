import inspect
import json
from dataclasses import asdict

import numpy as np
import pytest

import mqop
from mqop.helmholtz.options import Options

BALL = mqop.ball((0, 0, 0), 0.5)
POINT = [0.2, 0.1, 0.0]


def wave(amplitude=1.0, domain=BALL):
    wall = mqop.Dirichlet(lambda points, k: amplitude * np.exp(-1j * k * points[:, 0]))
    return mqop.Helmholtz(domain, 1, wall)


def solves_anything(problem, **options):
    calls = []
    mqop.sweep(problem, callback=calls.append, **options)
    return bool(calls)


def test_solutions_come_in_the_order_asked():
    solutions = mqop.sweep(wave(), frequency=[200, 100])
    k = 2 * np.pi * np.array([200, 100]) / 343
    np.testing.assert_allclose([u(POINT)[0] for u in solutions], np.exp(-0.2j * k), atol=1e-3)


def test_a_stopped_sweep_resumes(tmp_path):
    def stop(_):
        if list(tmp_path.glob("*.npz")):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        mqop.sweep(wave(), k=[1, 2], out=tmp_path, callback=stop)
    (first,) = tmp_path.iterdir()
    written = first.stat().st_mtime_ns
    solutions = mqop.sweep(wave(), k=[1, 2], out=tmp_path)
    assert first.stat().st_mtime_ns == written
    np.testing.assert_allclose([u(POINT)[0] for u in solutions], np.exp([-0.2j, -0.4j]), atol=1e-3)
    index = json.loads((tmp_path / "sweep.json").read_text())
    assert [mqop.load(tmp_path / row["file"]).k for row in index] == [1, 2]


def test_only_the_same_problem_and_options_are_reused(tmp_path):
    assert solves_anything(wave(), k=1, out=tmp_path)
    assert not solves_anything(wave(), k=[1.0], out=tmp_path, tol=1e-3)
    assert solves_anything(wave(1.001), k=1, out=tmp_path)
    assert solves_anything(wave(domain=mqop.ball((0, 0, 0), 0.501)), k=1, out=tmp_path)
    assert solves_anything(wave(), k=1 + 1e-9, out=tmp_path)
    assert solves_anything(wave(), k=1, out=tmp_path, tol=1e-2)
    assert solves_anything(wave(), k=1, out=tmp_path, nodes=BALL.nodes(50, seed=1))
    assert solves_anything(wave(), k=1, out=tmp_path, nodes=BALL.nodes(50, seed=2))
    assert not solves_anything(wave(), k=1, out=tmp_path, nodes=BALL.nodes(50, seed=1))


def test_a_damaged_solution_is_solved_again(tmp_path):
    mqop.sweep(wave(), k=1, out=tmp_path)
    (file,) = tmp_path.glob("*.npz")
    file.write_bytes(file.read_bytes()[:500])
    assert solves_anything(wave(), k=1, out=tmp_path)


def test_a_reused_failure_warns_again(tmp_path):
    for _ in range(2):
        with pytest.warns(mqop.AccuracyWarning):
            (u,) = mqop.sweep(wave(), k=3, out=tmp_path, method="hkt", nodes=60, steps=2)
        assert not u.converged


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "exactly one"),
        ({"k": 1, "frequency": 2}, "exactly one"),
        ({"k": []}, "list of numbers"),
        ({"k": [1, np.nan]}, "NaN"),
        ({"k": 1, "toll": 1}, "Did you mean 'tol'"),
        ({"k": 1, "out": __file__}, "a file has that name"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(mqop.InputError, match=message):
        mqop.sweep(wave(), **options)


def test_a_bad_option_is_refused_before_the_folder_is_made(tmp_path):
    with pytest.raises(mqop.InputError, match="tol is a relative error"):
        mqop.sweep(wave(), k=1, out=tmp_path / "out", tol=2)
    assert not (tmp_path / "out").exists()


def test_a_sweep_has_the_options_and_defaults_of_solve():
    parameters = inspect.signature(mqop.solve).parameters
    names = [name for name in parameters if name not in {"problem", "callback", "comm"}]
    assert [(name, parameters[name].default) for name in names] == [*asdict(Options()).items()]
