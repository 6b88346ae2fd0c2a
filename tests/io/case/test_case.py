from pathlib import Path

import numpy as np
import pytest
from cases import DUCT, write_case

from mqop import InputError
from mqop.io.case.reading import read_case

EXAMPLES = Path(__file__).parents[3] / "examples"
BOX = "box = [[0, 0, 0], [0.6, 0.3, 0.2]]"
POINTS = "points = [[0.1, 0.1, 0.1], [0.6, 0.3, 0.05]]"


def conditions(case, points):
    """Return a, b and g at points of the wall."""
    return np.array(case.problems[0].coefficients(*case.domain.closest(np.array(points, float))))


@pytest.mark.parametrize(
    "content",
    [
        DUCT.encode(),
        DUCT.encode("utf-8-sig"),
        DUCT.replace("\n", "\r\n\r\n").encode("utf-16"),
        DUCT.upper().encode(),
        f"Duct 3, with k = 3\n\n{DUCT}".encode(),
        f"# Lüftung\n{DUCT}".encode("cp1252"),
        DUCT.replace("k = 3", 'k = "6/2"').replace("1e-3", '"0.001"').encode(),
    ],
    ids=["plain", "bom", "utf-16", "upper case", "title", "code page", "quoted numbers"],
)
def test_every_form_reads_the_same(tmp_path, content):
    (tmp_path / "case.toml").write_bytes(content)
    case = read_case(tmp_path / "case.toml")
    assert [problem.k for problem in case.problems] == [3]
    assert case.options == {"tol": 1e-3}
    assert case.probes.tolist() == [[0.1, 0.1, 0.1], [0.6, 0.3, 0.05]]
    a, b, g = conditions(case, [[0, 0.1, 0.1], [0.6, 0.1, 0.1], [0.3, 0, 0.1]])
    assert [g[0] / a[0], b[0], a[1] / b[1], a[2], g[2]] == pytest.approx([2, 0, 3j, 0, 0])


@pytest.mark.parametrize(
    ("wave", "expected"),
    [
        ("k = { start = 0.1, stop = 0.3, step = 0.1 }", [0.1, 0.2, 0.3]),
        ("k = { start = 3, stop = 0.5, step = -1 }", [3, 2, 1]),
        ('k = [2, "3 - 0.1j", 2]', [2, 3 - 0.1j]),
        ("frequency = [100, 200]\nspeed = 400", [np.pi / 2, np.pi]),
    ],
)
def test_waves(tmp_path, wave, expected):
    case = read_case(write_case(tmp_path, ("k = 3", wave)))
    assert [problem.k for problem in case.problems] == pytest.approx(expected, rel=1e-15)


def test_scale_applies_to_the_geometry_alone(tmp_path):
    case = read_case(
        write_case(tmp_path, (BOX, "box = [[0, 0, 0], [600, 300, 200]]\nscale = 1e-3"))
    )
    assert case.domain.volume == pytest.approx(0.036)
    assert case.probes[0].tolist() == [0.1, 0.1, 0.1]


def test_planes_and_boxes_select_walls_and_no_slivers_of_their_neighbours(tmp_path):
    selector = "[{ z = 0.2000001 }, { box = [[0, 0, 0], [0, 0.1, 0.1]] }]"
    case = read_case(write_case(tmp_path, ('"xmin"', selector)))
    chosen = [[0.3, 0.1, 0.2], [0, 0.05, 0.05]]
    others = [[0.3, 0, 0.2 - 1e-7], [0, 0.15, 0.05], [1e-7, 0, 0.05]]
    assert conditions(case, chosen + others)[2].tolist() == [2, 2, 0, 0, 0]


def test_expressions_see_the_normal_and_the_frequency(tmp_path):
    case = read_case(write_case(tmp_path, ("neumann = 0", 'neumann = "ny*x + frequency"')))
    assert conditions(case, [[0.4, 0, 0.1]])[2] == pytest.approx(3 * 343 / (2 * np.pi) - 0.4)


def test_paths_are_relative_to_the_case_and_may_come_from_windows(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "seats.csv").write_text("z;y;x\n0,1;0,2;0,3\n")
    case = read_case(write_case(tmp_path, (POINTS, r"file = 'Data\Seats.CSV'")))
    assert case.probes.tolist() == [[0.3, 0.2, 0.1]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[solver]", "[solvr]", "Did you mean 'solver'"),
        ("tol =", "toll =", r"\[solver\]: unknown key 'toll'. Did you mean 'tol'"),
        ("tol =", "tolerance =", "Did you mean 'tol'"),
        ('"xmax"', "9", r"unknown group 9. The numbers are 1 \(xmin\)"),
        ("k = 3", "frequency = { start = 0, stop = 9, step = 3 }", "frequency: .*a step later"),
        ("tol = 1e-3", "callback = 1", "unknown key"),
        ("tol = 1e-3", "tol = 2", r"\[solver\]: tol is a relative error"),
        ("tol = 1e-3", "steps = 9", r"\[solver\]: steps does not apply to method='auto'"),
        ("tol = 1e-3", 'method = "tsvd"\nrule = "wgcv"', r"\[solver\]: .*does not apply"),
        ("tol = 1e-3", "tol = nan", "finite"),
        ("tol = 1e-3", "tol = true", "expected a number"),
        ("neumann = 0", "neuman = 0", "#3: unknown key 'neuman'. Did you mean 'neumann'"),
        ("neumann = 0", "neumann = 0\ndirichlet = 1", "it has dirichlet and neumann"),
        ("neumann = 0", "robin = { a = 0, b = 0 }", "a = b = 0"),
        ("neumann = 0", 'neumann = "9**9**9"', "larger than"),
        ("neumann = 0", 'neumann = "1/y"', "undefined"),
        ("[[boundary]]\nneumann = 0", "", "no boundary condition"),
        ('on = "xmax"', "", "only one table may omit"),
        ('"xmax"', '"xmin"', "same `on`"),
        ('"xmax"', '"xmaxx"', "Did you mean 'xmax'"),
        ('"xmax"', "[]", "matches nothing"),
        ('"xmax"', "{ z = 0.1 }", "z = 0.1 matches no face"),
        ('"xmax"', "{ box = [[5, 5, 5], [6, 6, 6]] }", "matches no part"),
        ("[wave]\nk = 3", "", r"\[wave\] is missing"),
        ("k = 3", "k = 3\nfrequency = 50", "exactly one of k, frequency"),
        ("k = 3", "k = 3\nK = 4", "twice"),
        ("k = 3", "k = 2,5", "line 5.*ambiguous"),
        ("k = 3", "k = 2*pi", "in quotes"),
        ("k = 3", "k = []", "from 1 to"),
        ("k = 3", "k = 1e90", "too many to solve"),
        ("k = 3", "k = -1", "negative"),
        ("k = 3", "k = " + "[" * 5000, "nested too deeply"),
        ("k = 3", "k = { start = 1, stop = 2, step = 0 }", "never lead"),
        ("k = 3", "k = { start = 1, stop = 2, step = 1e-12 }", "limit of 10,000"),
        (BOX, 'file = "case.tomll"', "does not exist. Did you mean 'case.toml'"),
        (BOX, "ball = { center = [0, 0], radius = 1 }", "expected a point"),
        (BOX, "box = [[0, 0, 0], [600, 300, 200]]", "scale = 0.001"),
        ("[0.6, 0.3, 0.05]", "[0.7, 0.3, 0.05]", r"probe 2, at \(0.7, 0.3, 0.05\), .* by 0.1 m"),
        ("[exact]", "[[source]]\nat = [1, 1, 1]\n[exact]", "point source 1.*outside"),
        ("[exact]", "[[source]]\nat = [0.1, 0.1, 0.1]\n[exact]", "probe 1 is on the point source"),
        ("[exact]", '[[source]]\nfield = "nx"\n[exact]', "'nx', which has no value here"),
        ("2*exp(-1j*k*x)", "exp(1e9*x)", r"\[exact\] u.*larger than"),
    ],
    ids=lambda text: text[:24],
)
def test_a_faulty_case_names_its_file_and_fault(tmp_path, old, new, message):
    with pytest.raises(InputError, match=rf"case\.toml.*{message}"):
        read_case(write_case(tmp_path, (old, new)))


@pytest.mark.parametrize("name", ["room", "muffler", "silencer", "furnished", "hall"])
def test_the_examples_are_valid(name):
    case = read_case(EXAMPLES / name / "case.toml")
    assert (len(case.problems) == 1) == (name == "hall")
    assert name == "furnished" or not case.domain.repairs


def test_a_plane_in_metres_on_a_shape_in_millimetres_gets_a_hint(tmp_path):
    changes = (BOX, "box = [[0, 0, 0], [60, 3, 2]]"), ('"xmax"', "{ x = 0.06 }")
    with pytest.raises(InputError, match=r"matches no face.*scale = 0\.001"):
        read_case(write_case(tmp_path, *changes))


def test_a_code_page_that_breaks_a_string_is_named_as_the_cause(tmp_path):
    (tmp_path / "case.toml").write_bytes(f'title = "表示"\n{DUCT}'.encode("cp932"))
    with pytest.raises(InputError, match="as UTF-8"):
        read_case(tmp_path / "case.toml")


def test_a_title_line_may_begin_with_brackets(tmp_path):
    case = read_case(write_case(tmp_path, ("[geometry]", "[draft] Duct 2\n[geometry] # a box")))
    assert case.domain.volume == pytest.approx(0.036)


def test_the_muffler_without_its_scale_gets_a_hint(tmp_path):
    text = (EXAMPLES / "muffler" / "case.toml").read_text().replace("scale =", "# ")
    mesh = (EXAMPLES / "muffler" / "muffler.msh").as_posix()
    (tmp_path / "case.toml").write_text(text.replace("muffler.msh", mesh))
    with pytest.raises(
        InputError, match=r"520 m long; if it is in millimetres, set scale = 0\.001"
    ):
        read_case(tmp_path / "case.toml")
