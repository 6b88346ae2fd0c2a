"""What cannot be solved is flagged with its cause, and bad input is refused."""

import numpy as np
import pytest
from fields import CUBE, edge_wave, error, fresh_points, headroom, l_room, spherical_wave

import mqop
from mqop._base.memory import available_memory, parse_size

WAVE = spherical_wave(10).problem(CUBE)
RIGID = mqop.Neumann(0)


def flagged(problem, cause, **options):
    with pytest.warns(mqop.AccuracyWarning, match=cause):
        u = mqop.solve(problem, **options)
    assert not u.converged
    assert u.error_estimate > u.tol
    assert "NOT converged" in repr(u)
    return u


@pytest.mark.filterwarnings("ignore:The domain is:mqop.InputWarning")
def test_too_many_wavelengths():
    flagged(spherical_wave(200).problem(CUBE), "too many wavelengths", memory=headroom(8e8))


@pytest.mark.filterwarnings("ignore:The domain is:mqop.InputWarning")
def test_millimetres_taken_as_metres():
    room = mqop.box([0, 0, 0], [5000, 4000, 2700])
    flagged(mqop.Helmholtz(room, 2.5, mqop.Dirichlet(1)), "scale=0.001")


@pytest.mark.parametrize(
    ("k", "boundary", "source"),
    [
        (np.pi, {"xmin": mqop.Neumann(1), ...: RIGID}, None),
        (np.pi * np.sqrt(2), RIGID, mqop.PointSource((0.3, 0.2, 0.6))),
        (np.pi * np.sqrt(3), mqop.Dirichlet(1), None),
        (0, mqop.Neumann(1), None),
    ],
)
def test_resonance(k, boundary, source):
    flagged(mqop.Helmholtz(CUBE, k, boundary, source), "resonance")


def test_hkt_on_a_wave():
    u = flagged(WAVE, "method='auto'", method="hkt", nodes=500, steps=140)
    assert error(u, spherical_wave(10).u) > 0.1


def test_limit_of_float64():
    exact, ball = spherical_wave(1, (9, 0, 0)), mqop.ball([0, 0, 0], 1)
    assert error(flagged(exact.problem(ball), "float64", tol=1e-17), exact.u) < 1e-12


def test_too_little_memory_for_a_singular_edge():
    exact = edge_wave(2.7, 1.5)
    problem = exact.problem(l_room(), "neumann")
    u = flagged(problem, "do not fit in memory", tol=1e-6, memory=headroom(175e6))
    assert error(u, exact.u) < u.error_estimate


def test_points_outside_are_warned_of():
    with pytest.warns(mqop.AccuracyWarning, match="1 of 2 points lie outside"):
        mqop.solve(WAVE)([[0.5, 0.5, 0.5], [2, 0, 0]])


def test_callback_follows_the_work_and_can_stop_it():
    seen = []
    u = mqop.solve(WAVE, callback=seen.append)
    assert {"fitting", "checking"} == {step.stage for step in seen}
    assert seen[-1] == mqop.Progress("checking", 1, u.unknowns, u.error_estimate)

    def stop(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        mqop.solve(WAVE, callback=stop)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"k": np.nan}, "k has a NaN"),
        ({"k": -1}, "negative"),
        ({"k": 1e90}, "wavelengths"),
        ({"frequency": 50}, "not both"),
        ({"boundary": None}, "boundary is missing"),
        ({"boundary": 0}, "needs a condition"),
        ({"boundary": {"xmn": RIGID, ...: RIGID}}, "Did you mean 'xmin'"),
        ({"boundary": {"xmin": RIGID}}, "no boundary condition.*'xmax'"),
        ({"boundary": {lambda p: p[:, 0] > 2: RIGID, ...: RIGID}}, "matches no part"),
        ({"boundary": {lambda p: p[:, 0]: RIGID}}, "True or False"),
        ({"boundary": {lambda p: p[:, 0] < 2: RIGID, "xmin": RIGID}}, "earlier condition"),
        ({"boundary": mqop.Dirichlet(lambda p: p)}, "one value for each point"),
        ({"boundary": mqop.Dirichlet(lambda p: np.nan * p[:, 0])}, "NaN or infinite at"),
        ({"boundary": mqop.Robin(lambda p: 0 * p[:, 0], 0, 1)}, "a = b = 0"),
        ({"source": mqop.PointSource((2, 0, 0))}, "outside the domain"),
        ({"boundary": mqop.Neumann(lambda p, n: 0)}, "may have: k, frequency, .*normals"),
        ({"source": "x"}, "must hold numbers"),
    ],
)
def test_bad_problems(arguments, cause):
    with pytest.raises(mqop.InputError, match=cause):
        mqop.Helmholtz(**{"domain": CUBE, "k": 3, "boundary": RIGID} | arguments)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "htk"}, "Did you mean 'hkt'"),
        ({"tol": 0}, "tol must be"),
        ({"tol": 5}, "below 1"),
        ({"memory": "lots"}, "a size such as"),
        ({"memory": "10MB"}, "too little"),
        ({"epsilon": 1}, "does not apply"),
        ({"method": "hkt", "epsilon": 0}, "epsilon must be"),
        ({"method": "tikhonov", "nodes": 50_000}, "hkt"),
        ({"nodes": "mesh"}, "no volume mesh"),
        ({"nodes": mqop.ball([0, 0, 0], 3).nodes(50)}, "outside the domain"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(mqop.InputError, match=cause):
        mqop.solve(WAVE, **options)


def test_a_parameter_with_a_default_is_the_users_own():
    problem = mqop.Helmholtz(CUBE, 0, mqop.Dirichlet(lambda p, k=7.0: k))
    assert mqop.solve(problem)(fresh_points(CUBE, 20)) == pytest.approx(7, rel=1e-3)


def test_sizes():
    assert [parse_size(s) for s in ("2GB", " 1.5 gb", "512MiB", "1e9", 1e6)] == [
        *(2e9, 1.5e9, 2**29, 1e9, 1e6)
    ]


@pytest.mark.parametrize(
    ("entry", "folder", "files"),
    [
        ("0::/a/b", "a", ("memory.max", "memory.current", "inactive_file")),
        ("0::/a/b", "a/b", ("memory.high", "memory.current", "inactive_file")),
        (
            "4:memory:/elsewhere",
            "memory",
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
        ),
    ],
)
def test_container_limits(tmp_path, entry, folder, files):
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/cgroup").write_text(f"1:cpu:/\n{entry}\n")
    group = tmp_path / "sys/fs/cgroup" / folder
    group.mkdir(parents=True)
    (group / "memory.max").write_text("9000000\n")
    (group / "memory.high").write_text("max\n")
    (group / files[0]).write_text("5000000\n")
    (group / files[1]).write_text("2000000\n")
    (group / "memory.stat").write_text(f"anon 5\n{files[2]} 500000\n")
    assert available_memory(tmp_path) == 3.5e6
