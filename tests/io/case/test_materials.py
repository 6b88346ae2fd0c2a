"""The keys of a case file for materials, values by frequency and derived results."""

import csv

import meshio
import numpy as np
import pytest
from cases import probes, report, write_case
from ducts import AIR, layered

from mqop import InputError, InputWarning, Medium, Porous
from mqop.cli import main
from mqop.io.case.reading import read_case

OUTLET = 'impedance = "density*speed"'
AT_100 = ("k = 3", "frequency = 100")
NO_EXACT = ('[exact]\nu = "2*exp(-1j*k*x)"', "")


def outlet_impedance(case):
    problem = case.problems[0]
    a, b, _ = problem.coefficients(*case.domain.closest(np.array([[0.6, 0.1, 0.1]])))
    return problem.fluids[0].inertia * b[0] / a[0]


@pytest.mark.parametrize(
    "line",
    [
        'impedance = "3*density*speed"',
        f"impedance = {{ 87.5 = {2 * AIR}, 112.5 = '{4 * AIR}' }}",
        f"impedance = [[50, {AIR}], [150, {5 * AIR}]]",
        'impedance = "Z.CSV"',
        'impedance = { file = "z.csv" }',
        'impedance = { file = "tube.csv", name = "Z/rho c" }',
        'impedance = { file = "tube.csv", name = "beta" }',
        'absorption = 0.75\nincidence = "normal"',
        'absorption = { alpha = { 50 = 0.7, 150 = 0.8 }, incidence = "Normal" }',
        'absorption = { file = "alpha.csv", name = "foam" }\nincidence = "normal"',
    ],
)
def test_every_form_gives_the_same_wall(tmp_path, line):
    (tmp_path / "z.csv").write_text(f"frequency,real,imag\n50,{AIR},9\n150,{5 * AIR},-9\n")
    (tmp_path / "tube.csv").write_text("f,Z/rho c,beta\n50,2,0.333333333\n150,4,0.333333333\n")
    (tmp_path / "alpha.csv").write_text("Hz;tile;foam\n50;0,01;0,7\n150;0,02;0,8\n")
    case = read_case(write_case(tmp_path, AT_100, (OUTLET, line)))
    assert outlet_impedance(case) == pytest.approx(3 * AIR)
    assert all(case.problems[0].walls.uniform)


def test_only_coordinates_make_an_expression_vary(tmp_path):
    changes = (OUTLET, 'robin = { a = "1j*k", b = 1 }'), ("neumann = 0", 'neumann = "nx"')
    assert read_case(write_case(tmp_path, *changes)).problems[0].walls.uniform == [
        True,
        True,
        False,
    ]


@pytest.mark.parametrize(
    "wave", ['k = "1 + x"', 'frequency = 50\nspeed = "2*pi*frequency / (1 + x)"']
)
def test_a_wavenumber_that_varies(tmp_path, wave):
    [problem] = read_case(write_case(tmp_path, ("k = 3", wave))).problems
    assert problem.wavenumber(np.array([[0.5, 0, 0]])) == pytest.approx(1.5)


def test_a_change_to_a_table_or_to_a_varying_k_is_a_new_problem(tmp_path):
    identities = set()
    for k, z in [("1 + x", 900), ("1 + x", 800), ("1.6 - x", 800)]:
        (tmp_path / "z.csv").write_text(f"f,z\n1,{z}\n999,500\n")
        changes = ("k = 3", f'k = "{k}"'), (OUTLET, 'impedance = "z.csv"')
        identities.add(read_case(write_case(tmp_path, *changes)).identity)
    assert len(identities) == 3


def test_a_change_to_what_a_table_holds_is_a_new_problem(tmp_path):
    identities = set()
    for title in ("z", "Z [rayl]", "Z/rho c", "beta", "Y [m/(Pa s)]"):
        (tmp_path / "z.csv").write_text(f"f,{title}\n1,900\n999,500\n")
        identities.add(read_case(write_case(tmp_path, (OUTLET, 'impedance = "z.csv"'))).identity)
    assert len(identities) == 4


@pytest.fixture
def two_volumes(tmp_path):
    """Return a function that reads a case on a mesh with the volumes 1 and 2."""
    points, [(_, cells)] = layered().cells
    tags = [1 + (points[cells].mean(axis=1)[:, 0] > 0.3)]
    data = {"gmsh:physical": tags, "gmsh:geometrical": tags}
    names = {"air": np.array([1, 3]), "foam": np.array([2, 3])}
    mesh = meshio.Mesh(points, [("tetra", cells)], cell_data=data, field_data=names)
    mesh.write(tmp_path / "duct.msh", "gmsh22", binary=False)

    def read(text):
        start = 'geometry.file = "duct.msh"\nwave.frequency = 100\nboundary = [{ velocity = 1 }]\n'
        (tmp_path / "case.toml").write_text(start + text)
        return read_case(tmp_path / "case.toml").problems[0]

    return read


def test_media(two_volumes):
    assert two_volumes('[[medium]]\non = "Foam"\nflow_resistivity = 9e3').media == [Porous(9e3)]
    assert two_volumes("[media.foam]\nspeed = 1480\ndensity = 998").media == [Medium(1480, 998)]
    problem = two_volumes('[[medium]]\non = [2]\nspeed = "3*frequency + 1j"\ndensity = { 100 = 2 }')
    assert (problem.fluids[1].speed, problem.fluids[1].density) == (300 + 1j, 2)
    assert problem.region_fluids[problem.domain.regions_of("foam")] == 1
    assert not two_volumes("medium = []").divided
    with pytest.warns(InputWarning, match=r"\[\[medium\]\]"):
        two_volumes("")
    with pytest.raises(InputError, match=r"medium\]\] #1 on: Unknown volume group.*mean 'foam'"):
        two_volumes('[[medium]]\non = "fom"\nflow_resistivity = 9e3')
    with pytest.raises(InputError, match="both speed and density"):
        two_volumes('[[medium]]\non = "foam"\nspeed = 300')


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (OUTLET, "absorption = -0.1", "#2 absorption: .*negative"),
        (OUTLET, "absorption = 0.99", "above 0.951"),
        (
            OUTLET,
            "absorption = { 500 = 0.1, 900 = 0.2 }",
            r"outside the table for .* #2 absorption",
        ),
        (OUTLET, "absorption = { low = 0.1 }", "table by frequency"),
        (OUTLET, "absorption = [0.1, 0.2]", "table by frequency"),
        (OUTLET, 'absorption = "carpet.csv"', "carpet.csv does not exist"),
        (OUTLET, f'{OUTLET}\nincidence = "normal"', "goes with absorption"),
        ("[wave]", "weld = 0.1\n[wave]", "weld goes with file"),
        ("[exact]", "[output]\nfields = [80]\n[exact]", "80 is not among.*k = 3"),
        ("[exact]", '[output]\nmeans = ["xmx"]\n[exact]', "Did you mean 'xmax'"),
        ("[exact]", "[transmission_loss]\n[exact]", "inlet: unknown group 'inlet'"),
        ("[exact]", "[modes]\ncount = 2\nbelow = 90\n[exact]", "either count"),
    ],
)
def test_a_faulty_case_names_its_fault(tmp_path, old, new, message):
    with pytest.raises(InputError, match=rf"case\.toml.*{message}"):
        read_case(write_case(tmp_path, (old, new)))


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_the_command_writes_what_is_asked_for(tmp_path, capsys):
    asked = """
        [output]
        fields = [200]
        means = ["xmax", "ymin"]
        [transmission_loss]
        inlet = { x = 0 }
        outlet = "xmax"
        [exact]"""
    case = write_case(tmp_path, ("k = 3", "frequency = [100, 200, 300]"), ("[exact]", asked))
    out = tmp_path / "out"
    assert main(["solve", str(case), "--out", str(out)]) == 0
    summary, printed = report(out), capsys.readouterr()
    assert [result["field"] for result in summary["results"]] == [None, "field-0002.vtu", None]
    assert [file.name for file in out.glob("*.vtu")] == ["field-0002.vtu"]
    assert (summary["warnings"], printed.err) == ([], "")
    for result, line in zip(summary["results"], printed.out.splitlines()[1:4], strict=True):
        assert f"basis {result['basis']}" in line
        assert result["basis"] in summary["basis"]
    assert (out / "transmission_loss.png").exists()
    losses = [float(row["transmission_loss"]) for row in rows(out / "transmission_loss.csv")]
    assert losses == pytest.approx([0, 0, 0], abs=0.03)
    means = rows(out / "means.csv")
    assert len(means) == 6
    for row in means:
        phase = -0.6j * float(row["k"])
        expected = 2 * (np.exp(phase) if row["group"] == "xmax" else np.expm1(phase) / phase)
        assert complex(float(row["real"]), float(row["imag"])) == pytest.approx(expected, abs=3e-3)


def test_the_command_prints_and_reports_a_warning_once(tmp_path, capsys):
    changes = (OUTLET, "impedance = 0.2"), ("k = 3", "k = [1, 2]"), NO_EXACT
    case, out = write_case(tmp_path, *changes), tmp_path / "out"
    assert main(["solve", str(case), "--out", str(out), "--no-plots", "--no-field"]) == 0
    [warning] = report(out)["warnings"]
    assert "Pa·s/m" in warning
    assert capsys.readouterr().err == f"mqop: warning: {warning}\n"


def test_the_level_in_an_absorbing_room(tmp_path):
    (tmp_path / "case.toml").write_text("""
        geometry.box = [[0, 0, 0], [4, 3, 2.5]]
        wave.frequency = 60
        boundary = [{ absorption = 0.2, incidence = "normal" }]
        source = [{ at = [0.7, 0.8, 1.1] }]
        probes.points = [[3, 2, 1.2]]
    """)
    out = tmp_path / "out"
    assert (
        main(["solve", str(tmp_path / "case.toml"), "--out", str(out), "--no-plots", "--no-field"])
        == 0
    )
    assert probes(out)[0]["level"] == pytest.approx(75.9, abs=0.06)
