import sys
from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
from cases import contents, probes, report, write_case

import mqop
from mqop.cli import main
from mqop.io.results.folder import claimed
from mqop.io.results.sweeps import SavedSolutions

SWEEP = ("k = 3", "k = [3, 1]")
HOPELESS = ("tol = 1e-3", 'method = "hkt"\nnodes = 60\nsteps = 2')


def solve(case, out, *flags, plots=False):
    return main(["solve", str(case), "--out", str(out), *flags, *["--no-plots"] * (not plots)])


def test_a_sweep_writes_everything(tmp_path, capsys):
    title = r"[red]$\frac{ <a & b>, 50% $"
    case = write_case(tmp_path, SWEEP, ("[geometry]", f"title = '{title}'\n[geometry]"))
    out = tmp_path / "a" / "b"
    assert solve(case, out, plots=True) == 0
    table, values = probes(out)
    assert table.dtype.names[:6] == ("k", "x", "y", "z", "real", "imag")
    assert table["k"].tolist() == [3, 3, 1, 1]
    np.testing.assert_allclose(values, 2 * np.exp(-1j * table["k"] * table["x"]), atol=5e-3)

    summary = report(out)
    assert (summary["converged"], summary["title"], summary["repairs"]) == (True, title, [])
    assert 0 < summary["true_error"] < 1e-3
    assert mqop.load(out / summary["results"][1]["solution"]).k == 1
    steps = ElementTree.parse(out / "field.pvd").findall(".//DataSet")
    assert [step.get("timestep") for step in steps] == ["1", "3"]
    mesh = meshio.read(out / steps[0].get("file"))
    np.testing.assert_allclose(mesh.point_data["real"], 2 * np.cos(mesh.points[:, 0]), atol=0.01)
    for name in ("slice.png", "response.png"):
        assert (out / name).read_bytes().startswith(b"\x89PNG")
    printed = capsys.readouterr()
    assert "true error" in printed.out
    assert printed.err == ""


def test_the_true_error_is_measured_against_the_expression(tmp_path):
    assert solve(write_case(tmp_path, ('u = "2*', 'u = "2.5*')), tmp_path / "out") == 0
    assert report(tmp_path / "out")["true_error"] == pytest.approx(0.2, abs=1e-3)


def test_losses_and_sources(tmp_path):
    # u = x² + G(r) has f = 2 + k²x² - δ.
    r = "sqrt((x - 0.1)**2 + y**2 + z**2)"
    u = f"x**2 + k*exp(-1j*k*{r})/(4*pi*{r})"
    (tmp_path / "case.toml").write_text(f"""
        geometry.ball = {{ center = [0, 0, 0], radius = 0.5 }}
        wave.k = "2 - 0.5j"
        boundary = [{{ dirichlet = "{u}" }}]
        source = [{{ at = [0.1, 0, 0], strength = "k" }}, {{ field = "2 + (k*x)**2" }}]
        probes.points = [0.3, 0, 0]
    """)
    assert solve(tmp_path / "case.toml", tmp_path / "out") == 0
    table, value = probes(tmp_path / "out")
    k = 2 - 0.5j
    assert (table["k"], table["k_imag"]) == (2, -0.5)
    assert value == pytest.approx(0.09 + k * np.exp(-0.2j * k) / (0.8 * np.pi), abs=2e-3)


def test_a_missed_tol_is_explained_and_spares_the_converged_results(tmp_path, capsys):
    out = tmp_path / "out"
    assert solve(write_case(tmp_path), out) == 0
    good = contents(out)
    for _ in range(2):
        assert solve(write_case(tmp_path, HOPELESS), out) == 3
        assert report(out)["message"] in capsys.readouterr().err
        assert not report(out)["converged"]
        assert contents(out / "previous") == good
    assert solve(write_case(tmp_path), out) == 0
    assert not (out / "previous").exists()


@pytest.mark.parametrize(
    "change",
    [
        ("neumann", "neuman"),
        ("tol = 1e-3", 'method = "hkz"'),
        ("tol = 1e-3", 'memory = "lots"'),
        ("tol = 1e-3", 'method = "hkt"\nnodes = 60\nrule = "lcurv"'),
        ("tol = 1e-3", 'method = "hkt"\nsummation = "quick"'),
        ("tol = 1e-3", 'nodes = "mesh"'),
        ("tol = 1e-3", 'method = "tsvd"\nnodes = 30000\nmemory = "2GB"'),
        ("tol = 1e-3", 'basis = "sources"\nmemory = "10MB"'),
    ],
)
@pytest.mark.parametrize("flags", [[], ["--check"]])
def test_bad_input_exits_2_and_writes_nothing(tmp_path, capsys, change, flags):
    assert solve(write_case(tmp_path, change), tmp_path / "out", *flags) == 2
    assert capsys.readouterr().err.startswith(f"mqop: error: {tmp_path / 'case.toml'}")
    assert not (tmp_path / "out").exists()


def test_a_run_that_fails_midway_leaves_earlier_results(tmp_path, monkeypatch):
    out = tmp_path / "out"
    solve(write_case(tmp_path), out)
    before = contents(out)
    write = SavedSolutions.write

    def fill_disk(store, index, u):
        if u.k == 1:
            raise OSError(28, "No space left on device")
        write(store, index, u)

    with monkeypatch.context() as patch:
        patch.setattr(SavedSolutions, "write", fill_disk)
        assert solve(write_case(tmp_path, SWEEP, ("dirichlet = 2", "dirichlet = 5")), out) == 1
    assert contents(out) == before
    assert not report(out / "unfinished")["complete"]
    assert solve(tmp_path / "case.toml", out) == 0
    assert [result["reused"] for result in report(out)["results"]] == [True, False]
    np.testing.assert_allclose(np.abs(probes(out)[1]), 5, rtol=0.01)


def test_a_new_run_leaves_nothing_stale_and_nothing_of_the_users_is_lost(tmp_path):
    solve(write_case(tmp_path, SWEEP), tmp_path)
    (tmp_path / "notes.vtu").write_text("mine")
    assert solve(write_case(tmp_path, ("dirichlet = 2", "dirichlet = 1")), tmp_path) == 0
    names = {"case.toml", "notes.vtu", "field.vtu", "probes.csv", "report.json", "solutions"}
    assert {file.name for file in tmp_path.iterdir()} == names
    assert len(contents(tmp_path / "solutions")) == 1
    np.testing.assert_allclose(np.abs(probes(tmp_path)[1]), 1, rtol=0.01)


def test_new_probes_reuse_the_solution_unless_fresh(tmp_path):
    out = tmp_path / "out"
    solve(write_case(tmp_path), out, "--no-field")
    case = write_case(tmp_path, ("[0.1, 0.1, 0.1]", "[0.2, 0.1, 0.1]"))
    for flags, reused in (([], True), (["--fresh"], False)):
        solve(case, out, "--no-field", *flags)
        assert report(out)["results"][0]["reused"] == reused
        assert probes(out)[1][0] == pytest.approx(2 * np.exp(-0.6j), abs=5e-3)
    assert not list(out.glob("*.vtu"))


def test_an_input_is_never_overwritten(tmp_path, capsys):
    (tmp_path / "probes.csv").write_text("x,y,z\n0.1,0.1,0.1\n")
    case = write_case(tmp_path, ("points = ", 'file = "probes.csv" # '))
    before = contents(tmp_path)
    assert solve(case, tmp_path) == 2
    assert "overwrite the input" in capsys.readouterr().err
    assert contents(tmp_path) == before


@pytest.mark.skipif(sys.platform == "win32", reason="folders are locked with flock")
def test_two_runs_do_not_share_a_folder(tmp_path, capsys):
    with claimed(tmp_path / "out"):
        assert solve(write_case(tmp_path), tmp_path / "out") == 2
    assert "Another run" in capsys.readouterr().err


def test_without_matplotlib_all_else_is_written(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    assert solve(write_case(tmp_path), tmp_path / "out", plots=True) == 0
    assert "[plot]" in capsys.readouterr().err
    assert set(contents(tmp_path / "out")) == {"field.vtu", "probes.csv", "report.json"}


@pytest.mark.parametrize("shape", ["pump", "elbow"])
def test_hkt_solves_the_papers_gaussian(tmp_path, capsys, request, shape):
    if shape == "pump":
        mesh = Path(__file__).parents[2] / "examples" / "pump" / "pump.msh"
    else:
        mesh = request.getfixturevalue("shared") / "meshes" / "sfepy_elbow.mesh"
    squared = "(x**2 + y**2 + z**2)"
    (tmp_path / "case.toml").write_text(f"""
        geometry.file = "{mesh.as_posix()}"
        wave.k = 3
        boundary = [{{ dirichlet = "exp(-{squared}/10)" }}]
        source = [{{ field = "(0.04*{squared} - 0.6 + k**2) * exp(-{squared}/10)" }}]
        exact.u = "exp(-{squared}/10)"
        solver = {{ method = "hkt", nodes = "mesh" }}
    """)
    assert solve(tmp_path / "case.toml", tmp_path / "out") == 0
    assert f"true error {report(tmp_path / 'out')['true_error']:.2e}" in capsys.readouterr().out
    field = meshio.read(tmp_path / "out" / "field.vtu")
    exact = np.exp(-np.sum(field.points**2, axis=1) / 10)
    np.testing.assert_allclose(field.point_data["real"], exact, atol=1e-3)


@pytest.mark.parametrize(
    "name",
    ["duct", *(pytest.param(n, marks=pytest.mark.slow) for n in ("box_room", "l_room", "muffler"))],
)
def test_reference_cases(tmp_path, shared, name):
    assert solve(shared / "cases" / name / "case.toml", tmp_path, "--no-field") == 0
    table = np.genfromtxt(shared / "cases" / name / "expected.csv", delimiter=",", names=True)
    expected = table["real"] + 1j * table["imag"]
    error = np.linalg.norm(probes(tmp_path)[1] - expected) / np.linalg.norm(expected)
    assert error <= report(tmp_path)["tol"]
