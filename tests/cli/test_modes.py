import json

import meshio
import numpy as np
import pytest
from cases import contents
from solids import cube

from mqop.cli import main

SIDES = np.array([5, 4, 2.5])
ROOM = "geometry.box = [[0, 0, 0], [5, 4, 2.5]]\n"
QUICK = ["--no-plots", "--no-field"]


def box_modes(*indices, speed=343):
    return speed / 2 * np.linalg.norm(np.array(indices) / SIDES, axis=1)


def modes(folder, text, *flags):
    (folder / "case.toml").write_text(text)
    return main(["modes", str(folder / "case.toml"), "--out", str(folder), *flags])


def frequencies(out):
    return np.genfromtxt(out / "modes.csv", delimiter=",", names=True)["frequency"]


def test_a_bare_mesh_in_millimetres(tmp_path, capsys):
    points, triangles = cube(0, 1000 * SIDES)
    meshio.write_points_cells(tmp_path / "room.obj", points, [("triangle", triangles)])
    out = tmp_path / "out"
    command = ["modes", str(tmp_path / "room.obj"), "--scale", "0.001", "--out", str(out)]
    assert main([*command, "--below", "60"]) == 0
    expected = box_modes((1, 0, 0), (0, 1, 0), (1, 1, 0))
    assert frequencies(out) == pytest.approx(expected, rel=1e-3)
    assert "42.87" in capsys.readouterr().out
    assert (out / "modes.png").read_bytes().startswith(b"\x89PNG")
    mesh = meshio.read(out / "mode-0002.vtu")
    shape = np.sqrt(2) * np.abs(np.cos(np.pi * mesh.points[:, 1] / 4))
    np.testing.assert_allclose(mesh.point_data["magnitude"], shape, atol=0.05)

    (out / "mode-0009.vtu").write_text("mine")
    assert main([*command, "--count", "1", "--speed", "1480", "--no-plots"]) == 0
    assert frequencies(out) == pytest.approx(148, rel=1e-3)
    kept = {"modes.csv", "modes.json", "modes.pvd", "mode-0001.vtu", "mode-0009.vtu"}
    assert set(contents(out)) == kept


def test_a_case_keeps_its_open_ends_and_loses_its_damping(tmp_path, capsys):
    case = """
        wave = { frequency = 50, speed = 340 }
        boundary = [{ on = "xmin", dirichlet = 2 }, { on = 2, velocity = 1 }, { absorption = 0.2 }]
        source = [{ at = [1, 1, 1] }]
        modes.count = 2
    """
    assert modes(tmp_path, ROOM + case, *QUICK) == 0
    expected = box_modes((0.5, 0, 0), (0.5, 1, 0), speed=340)
    assert frequencies(tmp_path) == pytest.approx(expected, rel=1e-3)
    report = json.loads((tmp_path / "modes.json").read_text())
    assert report["converged"]
    assert "taken as rigid" in report["notes"][0]
    assert report["notes"][0] in capsys.readouterr().out


PIPE = "geometry.box = [[0, 0, 0], [0.5, 0.05, 0.05]]\nmodes.count = 1\n"


@pytest.mark.parametrize(
    ("end", "frequency", "note"),
    [
        ('impedance = "density*speed*0.6133j*k*0.028"', 165.81, ""),
        ('impedance = "density*speed*(0.25*(k*0.028)**2 + 0.6133j*k*0.028)"', 165.81, "resistance"),
        ('impedance = { 50 = "30 + 6.4954j", 500 = "30 + 64.954j" }', 165.81, "resistance"),
        ('robin = { a = "density", b = "density*0.0171724", g = 1 }', 165.81, ""),
        ('impedance = "21.54j"', 165.81, "the mass that it has at"),
        ('impedance = "-1j"', 171.5, "taken as open"),
        ('impedance = "5000 + 1j*k"', 343, "taken as rigid"),
        ('impedance = "density*speed"', 343, "taken as rigid"),
    ],
)
def test_a_pipe_keeps_the_reactance_of_its_end(tmp_path, end, frequency, note):
    case = f'{PIPE}boundary = [{{ on = "xmax", {end} }}, {{ neumann = 0 }}]'
    assert modes(tmp_path, case, *QUICK) == 0
    assert frequencies(tmp_path) == pytest.approx(frequency, rel=0.02 if "mass" in note else 1e-3)
    notes = json.loads((tmp_path / "modes.json").read_text())["notes"]
    assert [note in text and "'xmax'" in text for text in notes] == [True] * bool(note)


def test_a_loss_in_the_air_is_left_out_with_a_note(tmp_path, capsys):
    assert modes(tmp_path, PIPE + 'wave.speed = "340 + 20j"', *QUICK) == 0
    assert frequencies(tmp_path) == pytest.approx(340, rel=1e-3)
    assert "loss in the speed" in capsys.readouterr().out


def test_the_modes_of_a_cooling_gas(tmp_path):
    case = """
        geometry.box = [[0, 0, 0], [1, 0.05, 0.05]]
        wave = { speed = "sqrt(1.4*287*(800 - 500*x))", density = "353/(800 - 500*x)" }
        boundary = [{ on = "xmax", dirichlet = 0 }, { velocity = 0 }]
    """
    assert modes(tmp_path, case, "--count", "1", *QUICK) == 0
    assert frequencies(tmp_path) == pytest.approx(103.2, abs=0.1)


def test_no_mode_in_the_range(tmp_path, capsys):
    assert modes(tmp_path, ROOM + "modes.count = 3", "--below", "20") == 0
    assert "no mode below 20 Hz" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        (ROOM, ["--count", "0"], "count must be"),
        (ROOM, ["--scale", "2"], "under [geometry]"),
        (ROOM + "modes.cont = 3", [], "Did you mean 'count'"),
        ("wave.k = 1", [], "[geometry] is missing"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(tmp_path, capsys, text, flags, message):
    assert modes(tmp_path, text, *flags) == 2
    assert message in capsys.readouterr().err
    assert [file.name for file in tmp_path.iterdir()] == ["case.toml"]
