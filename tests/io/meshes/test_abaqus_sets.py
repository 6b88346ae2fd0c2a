"""Which of a deck's sets become groups, and under what names."""

import numpy as np
import pytest
from mesh_files import areas, numbered, rows, volumes, written
from solids import HEXAHEDRON

from mqop import InputError, InputWarning, read_domain
from mqop.geometry.mesh.cells import edge_corners

CUBE = "*Node\n" + numbered(HEXAHEDRON, separator=", ")
BRICK = "*Element, type=AC3D8\n1, 1, 2, 3, 4, 5, 6, 7, 8\n"
# Three cubes, one on the other.
TOWER = "*NODE\n" + numbered([[x, y, z] for z in range(4) for x, y, _ in HEXAHEDRON[:4]], "", ",")
TOWER += "*ELEMENT, TYPE=C3D8R, ELSET=EB1\n1, 1, 2, 3, 4, 5, 6, 7, 8\n*ELGEN, ELSET=EB1\n1, 3, 4\n"


def deck(tmp_path, text, **options):
    return read_domain(written(tmp_path, "a.inp", text + "**\n"), **options)


def assembly(air, foam, shared="", rest=""):
    """Return a deck with a cube of foam on a cube of air."""
    text = f"*Part, name=Air\n{CUBE}{BRICK}{air}*End Part\n"
    text += f"*Part, name=Foam\n{CUBE}{BRICK}{foam}*End Part\n*Assembly, name=Assembly\n"
    text += "*Instance, name=Air-1, part=Air\n*End Instance\n"
    text += "*Instance, name=Foam-1, part=Foam\n0., 0., 1.\n*End Instance\n"
    return f"{text}{shared}*End Assembly\n{rest}"


def surface(name, side):
    listed = f"_{name}_{side}"
    return f"*Elset, elset={listed}, internal\n1,\n*Surface, name={name}\n{listed}, {side}\n"


BODY = "*Nset, nset=Set-1, generate\n1, 8, 1\n*Elset, elset=Set-1\n1,\n"


def test_names_are_local_to_their_instance_or_assembly(tmp_path):
    shared = (
        "*Surface, name=Surf-1\nAir-1.1, S3\n*Surface, name=Top, combine=union\nFoam-1.Surf-1\n"
    )
    text = assembly(BODY + surface("Surf-1", "S1"), BODY + surface("Surf-1", "S2"), shared)
    domain = deck(tmp_path, text, weld=1e-6)
    assert volumes(domain) == {"Set-1": 2, "Air-1.Set-1": 1, "Foam-1.Set-1": 1}
    own = dict.fromkeys(["Air-1.Surf-1", "Foam-1.Surf-1", "Assembly.Surf-1", "Top"], 1)
    assert areas(domain) == {"Surf-1": 3} | own
    faces = domain.all_faces()
    for key, height in {"Air-1.Surf-1": 0, "Foam-1.Surf-1": 2, "Top": 2}.items():
        assert (faces.vertices[faces.triangles[domain.group_faces(key)], 2] == height).all()


def test_a_name_may_be_a_body_in_one_part_and_a_face_in_another(tmp_path):
    lid = "*Nset, nset=Set-1\n5, 6, 7, 8\n*Elset, elset=Set-1\n1,\n"
    domain = deck(tmp_path, assembly(BODY, lid), weld=1e-6)
    assert volumes(domain) == {"Air-1.Set-1": 1} and areas(domain)["Foam-1.Set-1"] == 1


def test_a_full_name_that_adds_nothing_answers_but_is_not_listed(tmp_path):
    domain = deck(tmp_path, assembly(BODY + surface("Inlet", "S1"), ""), weld=1e-6)
    assert areas(domain) == {"Inlet": 1} and volumes(domain) == {"Set-1": 1}
    assert np.array_equal(domain.group_faces("Air-1.Inlet"), domain.group_faces("Inlet"))
    assert domain.volumes["Air-1.Set-1"].volume == pytest.approx(1)


def test_tied_surfaces_are_joined_without_a_warning(tmp_path):
    tie = "*Tie, name=Constraint-1, adjust=yes\nFoam-1.Surf-1, Air-1.Surf-1\n"
    domain = deck(tmp_path, assembly(surface("Surf-1", "S2"), surface("Surf-1", "S1"), tie))
    assert domain.volume == pytest.approx(2) and domain.area == pytest.approx(10)


def test_a_structure_beside_acoustic_elements_is_named(tmp_path):
    text = "C3D8R".join(assembly("", "").rsplit("AC3D8", 1))
    with pytest.warns(InputWarning, match="solid structure: Foam-1"):
        deck(tmp_path, text, weld=1e-6)


@pytest.mark.parametrize("name", ["SS1_S1", "Internal-1_SS1_S1", "inlet_elements", '"the inlet"'])
def test_the_set_behind_a_surface_is_no_volume(tmp_path, name):
    domain = deck(tmp_path, f"{TOWER}*ELSET, ELSET={name}\n1\n*SURFACE, NAME=SS1\n{name}, S1\n")
    assert volumes(domain) == {"EB1": 3} and areas(domain) == {"SS1": 1}
    assert domain.partition is None


@pytest.mark.parametrize(
    "text",
    [
        "*SOLID SECTION, ELSET=foam, MATERIAL=M\n*SURFACE, NAME=S\nFOAM, S1\n",
        "*ELSET, ELSET=AIR\n2, 3\n*SURFACE, NAME=S\nFOAM, S1\n",
        "*SURFACE, NAME=S\nFOAM,\n",
    ],
)
def test_a_region_stays_one_if_a_surface_uses_it(tmp_path, text):
    assert volumes(deck(tmp_path, f"{TOWER}*ELSET, ELSET=FOAM\n1\n{text}"))["FOAM"] == 1


def test_a_body_of_its_own_stays_a_region(tmp_path):
    text = TOWER.replace("1, 3, 4\n", "1, 2, 8\n") + "*ELSET, ELSET=LOWER\n1\n"
    assert volumes(deck(tmp_path, text + "*SURFACE, NAME=S\nLOWER, S2\n"))["LOWER"] == 1


@pytest.mark.parametrize(
    ("first", "second", "more", "expected"),
    [
        ("Inlet", "Outlet", "", {"Inlet": 1, "Outlet": 1}),
        ("NALL", "Nall", "", {}),
        ("Inlet", "", "*NSET, NSET=Other\nINLET\n", {"Inlet": 1, "Other": 1}),
        ("Inlet", "", "*NSET, NSET=INLET\n5, 6\n", {"INLET": 2}),
        ("Air", "", "*ELSET, ELSET=Air\n1\n", {}),
    ],
)
def test_node_sets_made_by_the_node_keyword(tmp_path, first, second, more, expected):
    text = f"*NODE, NSET={first}\n{numbered(HEXAHEDRON[:4], '', ',')}"
    text += f"*NODE, NSET={second}\n{numbered(HEXAHEDRON[4:], '', ',', 5)}{BRICK}{more}"
    domain = deck(tmp_path, text)
    assert areas(domain) == expected and len(domain.volumes) == ("ELSET" in more)


@pytest.mark.parametrize(
    "lines",
    [
        "1, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10,\n2, 5, 6, 7, 8, 9, 10, 11, 12, 0, 0,\n",
        "1, 1, 2, 3, 4, 5, 6, 7, 8, 9\n2, 5, 6, 7, 8,\n9, 10, 11, 12\n",
        "1, 1, 2, 3, 4, 5, 6,\n7, 8, 9, 10\n2, 5, 6, 7, 8, 9, 10, 11, 12\n",
        "1, 1, 2, 3, 4, 5, 6, 7, 8, 2, 5, 6, 7, 8, 9, 10, 11, 12\n",
    ],
)
def test_numbers_left_over_on_a_line_are_ignored(tmp_path, lines):
    text = TOWER.partition("*ELEMENT")[0] + "*ELEMENT, TYPE=C3D8\n" + lines
    assert deck(tmp_path, text).volume == pytest.approx(2)


def test_a_long_element_may_have_numbers_left_over(tmp_path):
    points = np.r_[HEXAHEDRON, HEXAHEDRON[edge_corners("hexahedron")].mean(axis=1)]
    lines = rows([[1, *range(1, 16), ""], [*range(16, 23)]], "", ",")
    text = f"*NODE\n{numbered(points, '', ',')}*ELEMENT, TYPE=C3D20R\n{lines}"
    assert deck(tmp_path, text).volume == pytest.approx(1)


def test_a_short_element_does_not_borrow_from_the_next(tmp_path):
    lines = "1, 1, 2, 3, 4, 5, 6, 7\n2, 5, 6, 7, 8, 9, 10, 11, 12, 13\n"
    with pytest.raises(InputError, match="lacks some of its nodes"):
        deck(tmp_path, TOWER.partition("*ELEMENT")[0] + "*ELEMENT, TYPE=C3D8\n" + lines)
