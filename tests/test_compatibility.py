"""Programs, flags, case files and saved files of the first release keep working."""

import inspect
import json
import shutil
from functools import reduce
from pathlib import Path

import meshio
import numpy as np
import pytest
from cases import probes, report
from release.record import describe, parameters

import mqop
import mqop.plot
from mqop.cli import main
from mqop.cli.arguments import parse

RELEASE = Path(__file__).parent / "release"
SIGNATURES = json.loads((RELEASE / "signatures.json").read_text())
FILES = json.loads((RELEASE / "files.json").read_text())
POSITIONAL = "POSITIONAL_OR_KEYWORD"
CUBE = mqop.box()


@pytest.mark.parametrize("name", SIGNATURES)
def test_every_released_call_means_the_same(name):
    function = reduce(getattr, name.split("."), mqop)
    old, new = SIGNATURES[name], parameters(function)
    in_order = [key for key, kind, _ in old if kind == POSITIONAL]
    assert [key for key, kind, _ in new if kind == POSITIONAL][: len(in_order)] == in_order
    defaults = {key: default for key, _, default in new}
    for key, kind, default in old:
        if kind.startswith("VAR"):
            assert kind in [kind for _, kind, _ in new]
        else:
            assert key in defaults
            assert default in (None, defaults[key]), key
    required = [key for key, kind, default in old if default is None and not kind.startswith("VAR")]
    inspect.signature(function).bind(**dict.fromkeys(required))


def test_released_objects_keep_their_attributes():
    nodes, seen = CUBE.nodes(60), []
    problem = mqop.Helmholtz(CUBE, 1, mqop.Dirichlet(lambda p: np.cos(p[:, 0])))
    u = mqop.solve(problem, "hkt", 0.5, None, nodes, 0, callback=seen.append)
    A = mqop.CollocationOperator(nodes.interior, nodes.boundary, 1, 1.0)
    projection = "breakdown left matrix right steps"
    for instance, names in [
        (u, "converged domain error_estimate frequency k message method nodes tol unknowns"),
        (u.solver_result, "x method rule parameter steps residual_norm solution_norm stop_reason"),
        (u.solver_result, "parameters residual_norms solution_norms gcv"),
        (u.solver_result, "singular_values coefficients"),
        (seen[0], "stage fraction unknowns error_estimate"),
        (problem, "density domain frequency k speed"),
        (CUBE, "area bounds groups repairs volume"),
        (CUBE.groups["xmin"], "area name number"),
        (nodes, "interior boundary normals faces"),
        (A, "centers k epsilon comm summation"),
        (mqop.golub_kahan(A, np.ones(60), 3), projection),
        (mqop.arnoldi(A, np.ones(60), 3), projection),
    ]:
        assert [name for name in names.split() if not hasattr(instance, name)] == []
    robin, source = mqop.Robin(1, 2, 3), mqop.PointSource((0, 0, 1), 4)
    assert (robin.a, robin.b, robin.g, source.strength, source.at[2]) == (1, 2, 3, 4, 1)
    assert (mqop.Dirichlet(1).g, mqop.Neumann(2).g) == (1, 2)
    assert (mqop.Impedance(400).z, mqop.Velocity(3).v) == (400, 3)
    assert isinstance(u, mqop.Solution) and isinstance(u.solver_result, mqop.SolverResult)
    assert isinstance(CUBE, mqop.Domain)
    assert issubclass(mqop.InputError, ValueError) and issubclass(mqop.AccuracyWarning, UserWarning)


@pytest.mark.parametrize(
    ("line", "meaning"),
    [
        ("solve c", dict(out=Path("results"), check=False, fresh=False, field=True, plots=True)),
        (
            "solve c --out o --check --fresh --no-field --no-plots",
            dict(case=Path("c"), out=Path("o"), check=True, fresh=True, field=False, plots=False),
        ),
        ("inspect m", dict(scale=1, case=False, plot=None)),
        ("inspect m --scale 2 --case --plot p", dict(scale=2, case=True, plot=Path("p"))),
        ("paper", dict(quick=False, out=Path("results/paper"))),
        ("paper --quick --out o", dict(quick=True, out=Path("o"))),
    ],
)
def test_released_flags(line, meaning):
    assert vars(parse(line.split())).items() >= meaning.items()


EVERY_CONDITION = """\
title = "A plane wave, stated in every way"
geometry = { box = [[0, 0, 0], [600, 300, 200]], scale = 0.001 }
wave = { frequency = { start = 100, stop = 150, step = 50 }, speed = 340, density = 1.2 }
boundary = [
    { on = { x = 0 }, velocity = "-1 / (density*speed)" },
    { on = "xmax", impedance = 408 },
    { on = { box = [[0, 0, 0], [0.6, 0.3, 0]] }, dirichlet = "exp(-1j*k*x)" },
    { on = ["ymin", "ymax"], robin = { a = 1, b = 2, g = "(1 - 2j*k*nx) * exp(-1j*k*x)" } },
    { neumann = 0 },
]
probes = { file = "probes.csv" }
exact = { u = "exp(-1j*k*x)" }
solver = { tol = 1e-3, memory = "64GB", method = "auto", seed = 1, basis = "auto" }
"""
PAPER_METHOD = """\
geometry = { ball = { center = [0, 0, 0], radius = 1 } }
wave = { k = "1 - 0.1j" }
boundary = [{ dirichlet = "1 + x" }]
source = [{ field = "k**2 * (1 + x)" }, { at = [0.1, 0, 0], strength = 1e-9 }]
probes = { points = [[0.5, 0, 0]] }

[solver]
method = "hkt"
tol = 0.05
nodes = 200
epsilon = 0.2
steps = 60
rule = "discrepancy"
noise = 1e-6
summation = "direct"
"""


def solve(folder, text):
    (folder / "case.toml").write_text(text)
    out = folder / "out"
    assert main(["solve", str(folder / "case.toml"), "--out", str(out), "--no-plots"]) == 0
    return out


def test_released_case_keys_and_result_columns(tmp_path):
    (tmp_path / "probes.csv").write_text("x,y,z\n0.4,0.1,0.1\n")
    out = solve(tmp_path, EVERY_CONDITION)
    table, values = probes(out)
    assert values == pytest.approx(np.exp(-0.8j * np.pi * np.array([100, 150]) / 340), abs=1e-3)
    columns = "k x y z real imag magnitude level frequency converged"
    assert table.dtype.names[:10] == tuple(columns.split())
    keys = "complete converged error_estimate tol true_error max_error message repairs geometry"
    keys += " solver mqop title case frequencies run"
    assert report(out).keys() >= set(keys.split())
    keys = "converged tol message k k_imag frequency method unknowns nodes seconds reused"
    for result in report(out)["results"]:
        assert result.keys() >= set(keys.split())
        assert (out / result["solution"]).is_file() and (out / result["field"]).is_file()


def test_released_case_keys_of_the_papers_methods(tmp_path):
    assert probes(solve(tmp_path, PAPER_METHOD))[1] == pytest.approx(1.5, abs=1e-3)


def test_a_released_case_on_a_mesh_and_its_vertices(tmp_path):
    points, cells = mqop.load(RELEASE / "mesh.npz").domain.cells
    meshio.write_points_cells(tmp_path / "duct.vtu", points, cells)
    text = """\
geometry = { file = "duct.vtu" }
wave = { k = [0.5] }
boundary = [{ dirichlet = "cos(k*y)" }]
probes = { points = [[0.5, 1.5, 0.5]] }
solver = { nodes = "mesh", tol = 0.01 }
"""
    assert probes(solve(tmp_path, text))[1] == pytest.approx(np.cos(0.75), abs=0.01)


@pytest.mark.parametrize("name", FILES)
def test_a_file_of_format_version_1_opens_whole(name, tmp_path):
    old, u = FILES[name], mqop.load(RELEASE / name)
    mqop.save(u, tmp_path / "again.npz")
    for solution in u, mqop.load(tmp_path / "again.npz"):
        new = describe(solution, old["points"])
        assert new["facts"] == old["facts"]
        # The weights cancel to many digits, so another order of summation shows.
        for key in "values", "gradient", "measures", "areas":
            scale = np.abs(old[key]).max(initial=0)
            np.testing.assert_allclose(new[key], old[key], rtol=0, atol=1e-6 * scale)
    assert u.basis == ("multiquadric" if name == "hkt.npz" else "sources")


def test_a_saved_volume_mesh_keeps_its_cells_and_groups():
    domain = mqop.load(RELEASE / "mesh.npz").domain
    assert len(domain.mesh_nodes()) == 16
    assert np.array_equal(domain.group_faces("inlet"), domain.group_faces(1))


def test_a_released_sweep_folder_is_continued_and_loses_nothing(tmp_path):
    out = Path(shutil.copytree(RELEASE / "sweep", tmp_path / "sweep"))
    saved = {row["file"]: row for row in json.loads((out / "sweep.json").read_text())}
    walls = {"xmin": mqop.Velocity(-0.01), "xmax": mqop.Impedance(800), ...: mqop.Neumann(0)}
    duct = mqop.Helmholtz(mqop.box((0, 0, 0), (0.6, 0.3, 0.2)), frequency=100, boundary=walls)
    solutions = mqop.sweep(duct, frequency=[100, 200, 300], out=out, tol=1e-2)
    for name, u in zip(saved, solutions, strict=False):
        assert (out / name).read_bytes() == (RELEASE / "sweep" / name).read_bytes()
        assert u([0.3, 0.1, 0.1]) == pytest.approx(mqop.load(out / name)([0.3, 0.1, 0.1]), rel=0.01)
    rows = json.loads((out / "sweep.json").read_text())
    assert [row.keys() >= {"k", "frequency", "converged", "file"} for row in rows] == [True] * 3
    assert [mqop.load(out / row["file"]).frequency for row in rows] == [100, 200, 300]
