import csv
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from mqop.cli import main
from mqop.paper.experiments import EXPERIMENTS


@pytest.fixture
def one_row(monkeypatch):
    cube = EXPERIMENTS[0]
    monkeypatch.setattr("mqop.cli.paper.EXPERIMENTS", [replace(cube, rows=cube.rows[:2])])


def test_quick_mode_writes_tables_and_plots(one_row, tmp_path, capsys):
    assert main(["paper", "--quick", "--out", str(tmp_path)]) == 0
    rows = list(csv.DictReader((tmp_path / "tables.csv").read_text().splitlines()))
    assert [row["method"] for row in rows] == ["tikhonov", "ine-tsvd", "hkt", "reg-gmres", "auto"]
    hkt, auto = rows[2], rows[4]
    assert float(hkt["paper_error"]) == float(auto["paper_error"]) == 1.4e-5
    assert float(auto["error"]) < float(hkt["error"]) < 1e-5
    assert float(hkt["condition"]) > 1e16
    tables = (tmp_path / "tables.md").read_text()
    assert f"{float(hkt['error']):.1e} (1.4e-05)" in tables
    assert tables in capsys.readouterr().out
    plots = {path.stem for path in tmp_path.glob("*.png")}
    assert plots == {"cube_nodes", "cube_field", "cube_curves"}


def test_without_matplotlib_the_tables_are_still_written(one_row, tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert main(["paper", "--quick", "--out", str(tmp_path)]) == 0
    assert "[plot]" in capsys.readouterr().out
    assert {path.name for path in tmp_path.iterdir()} == {"tables.csv", "tables.md"}


def test_an_unusable_folder_is_bad_input(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["paper", "--out", str(tmp_path / "file")]) == 2
    assert "a file has that name" in capsys.readouterr().err


def test_the_pump_example_solves(tmp_path):
    case = Path(__file__).parents[2] / "examples" / "pump" / "case.toml"
    assert main(["solve", str(case), "--out", str(tmp_path), "--no-plots", "--no-field"]) == 0
    probes = list(csv.DictReader((tmp_path / "probes.csv").read_text().splitlines()))
    assert float(probes[1]["real"]) == pytest.approx(1, abs=2e-5)  # the Gaussian's peak
