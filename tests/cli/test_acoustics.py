"""Screens, hot gas, powers and impulse responses in case files."""

import csv

import numpy as np
import pytest
from cases import report, write_case
from drawings import block, rectangle
from ducts import AIR
from scipy.io import wavfile

from mqop.cli import main

NO_EXACT = ('[exact]\nu = "2*exp(-1j*k*x)"', "")
BAND = ("k = 3", "frequency = { start = 20, stop = 500, step = 20 }")


def solve(case, *flags):
    return main(["solve", str(case), "--out", str(case.parent / "out"), "--no-field", *flags])


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def with_a_screen(folder, line):
    sides, lines = block((0, 0, 0), (0.6, 0.3, 0.2)), []
    things = {"xmin": sides[:1], "xmax": sides[1:2], "walls": sides[2:]}
    for name, faces in (things | {"screen": rectangle((0.4, 0, 0), (0.4, 0.3, 0.2))}).items():
        lines.append(f"g {name}")
        for face in faces:
            lines += [*(f"v {x} {y} {z}" for x, y, z in face), "f -4 -3 -2 -1"]
    (folder / "duct.obj").write_text("\n".join(lines))
    return (
        ("box = [[0, 0, 0], [0.6, 0.3, 0.2]]", 'file = "duct.obj"'),
        ("neumann = 0", f'neumann = 0\n[[boundary]]\non = "screen"\n{line}'),
    )


def test_a_screen_with_its_loss_and_its_powers(tmp_path):
    asked = '[transmission_loss]\ninlet = "xmin"\noutlet = "xmax"\n'
    asked += '[output]\npowers = ["xmin", "screen", "xmax"]'
    changes = with_a_screen(tmp_path, "transfer_impedance = 400")
    case = write_case(
        tmp_path, *changes, (NO_EXACT[0], asked), BAND, ("dirichlet = 2", "velocity = -1")
    )
    for _ in range(2):  # the second run reuses the solutions
        assert solve(case, "--no-plots") == 0
        losses = [
            float(row["transmission_loss"]) for row in rows(tmp_path / "out/transmission_loss.csv")
        ]
        assert losses == pytest.approx([20 * np.log10(1 + 200 / AIR)] * 25, abs=0.02)
        powers = np.reshape(
            [float(row["power"]) for row in rows(tmp_path / "out/powers.csv")], (-1, 3)
        )
        np.testing.assert_allclose(
            powers / powers[:, 2:], [[-1 - 400 / AIR, 400 / AIR, 1]] * 25, 3e-3
        )


@pytest.mark.parametrize("where", ["x = 0.4", "box = [[0.4, 0, 0], [0.4, 0.3, 0.2]]"])
def test_a_plane_or_a_flat_box_picks_a_sheet(tmp_path, where):
    changes = *with_a_screen(tmp_path, "transfer_impedance = 400"), ('"screen"', f"{{ {where} }}")
    asked = NO_EXACT[0], '[output]\npowers = ["screen", "xmax"]'
    assert solve(write_case(tmp_path, *changes, asked), "--no-plots") == 0
    screen, end = (float(row["power"]) for row in rows(tmp_path / "out/powers.csv"))
    assert screen == pytest.approx(end * 400 / AIR, rel=3e-3)


def test_an_impulse_response_as_sound_and_as_a_plot(tmp_path):
    asked = (NO_EXACT[0], "[impulse_response]\nsample_rate = 8000")
    assert solve(write_case(tmp_path, asked, BAND)) == 0
    out = tmp_path / "out"
    sounds = report(out)["impulse_response"]
    assert (out / "impulse_response.png").exists() and report(out)["warnings"] == []
    for name, x in zip(sounds["files"], (0.1, 0.6), strict=True):
        rate, samples = wavfile.read(out / name)
        spectrum = np.fft.rfft(
            np.roll(samples, -round(sounds["delay"] * rate)) / 2**31 * sounds["full_scale"]
        )
        assert rate == 8000 and np.abs(samples[-20:]).max() < 0.1 * np.abs(samples).max()
        assert spectrum[10] == pytest.approx(2 * np.exp(-2j * np.pi * 200 * x / 343), abs=5e-3)
    assert solve(write_case(tmp_path, NO_EXACT, BAND), "--no-plots") == 0
    assert not list(out.glob("impulse*"))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ([("neumann = 0", "transfer_impedance = 400")], "air on both sides"),
        (
            [("neumann = 0", "perforate = { diameter = 1e-3, thickness = 1e-3, porosity = 20 }")],
            "porosity",
        ),
        ([("neumann = 0", "perforate = 0.2")], "perforate"),
        ([("k = 3", 'k = 3\ndensity = "0.5 - x"')], "real and positive"),
        ([("k = 3", "frequency = [10, 20, 40]\n[impulse_response]")], "evenly spaced"),
        (
            [
                BAND,
                ("[probes]\npoints = [[0.1, 0.1, 0.1], [0.6, 0.3, 0.05]]", "[impulse_response]"),
            ],
            "[probes]",
        ),
    ],
)
def test_bad_input_is_refused_before_any_solving(tmp_path, capsys, changes, message):
    assert solve(write_case(tmp_path, *changes)) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()
