import numpy as np
import pytest
from mesh_files import areas, numbered, read, rows, volume_groups, volumes, written
from solids import HEXAHEDRON

from mqop import InputError, read_domain

BRICK = "*ELEMENT, TYPE=AC3D8, ELSET=AIR\n1, 1, 2, 3, 4, 5, 6, 7, 8\n**\n"
CUBE = "*NODE\n" + numbered(HEXAHEDRON, separator=", ")
SQUARE = "*NODE, NSET=BASE\n" + numbered(HEXAHEDRON[:4], separator=", ")


def deck(tmp_path, text):
    return read(written(tmp_path, "a.inp", text))


def corners(domain):
    return np.unique(domain.cells[0].round(9), axis=0)


def test_abaqus_assembly_with_acoustic_elements(tmp_path):
    nodes = np.column_stack([10 * np.arange(1, 9), HEXAHEDRON * [1, 2, 3]])
    written(tmp_path, "nodes.inp", rows(nodes, separator=", "))
    text = (
        "*Heading\n*Part, name=Air\n*Node\n*Include, input=nodes.inp\n*Element, type=AC3D8\n"
        "** a comment\n7, 10, 20, 30, 40,\n50, 60, 70, 80\n"
        "*Nset, nset=floor, generate\n10, 40, 10\n"
        "*End Part\n*Assembly, name=A\n*Instance, name=a, part=Air\n*End Instance\n"
        "*Instance, name=b, part=Air\n0., 0., 0.\n0., 1., 0., 0., 1., 1., 180.\n*End Instance\n"
        "*Elset, elset=_in, internal, instance=b\n7,\n*Surface, name=Inlet\n_in, S4\n"
        "*End Assembly\n"
    )
    domain = read_domain(written(tmp_path, "a.inp", text))
    assert np.allclose(domain.bounds, [[-1, 0, 0], [1, 2, 3]])
    assert areas(domain) == {"Inlet": 6, "floor": 4, "a.floor": 2, "b.floor": 2}
    inlet = domain.surface.triangles[domain.group_faces("Inlet")]
    assert np.allclose(domain.surface.vertices[inlet, 0], -1)


@pytest.mark.parametrize(
    ("system", "bounds"),
    [
        ("10., 0., 0.", [[10, 0, 0], [11, 2, 3]]),
        ("1, 1, 1, 1, 5, 9", [[-1, 1, 1], [1, 2, 4]]),
        ("0, 0, 0, 0, 2, 0\n0, 1, 1", [[0, 0, 0], [3, 1, 2]]),
        ("7, 7, 7\n*SYSTEM", [[0, 0, 0], [1, 2, 3]]),
    ],
)
def test_system_places_the_nodes_after_it(tmp_path, system, bounds):
    nodes = numbered(HEXAHEDRON * [1, 2, 3], separator=", ")
    assert np.allclose(deck(tmp_path, f"*SYSTEM\n{system}\n*NODE\n{nodes}{BRICK}").bounds, bounds)


def test_cylindrical_and_spherical_nodes_within_a_system(tmp_path):
    text = "*SYSTEM\n0, 0, 10\n*NODE, SYSTEM=C\n1, 0, 0, 0\n2, 2, 90, 0\n*NODE, SYSTEM=S\n"
    text += "3, 1, 180, 0\n4, 2, 0, 30\n*ELEMENT, TYPE=C3D4\n1, 1, 2, 3, 4\n**\n"
    expected = [[-1, 0, 10], [0, 0, 10], [0, 2, 10], [3**0.5, 0, 11]]
    assert np.allclose(corners(deck(tmp_path, text)), expected)


def test_blank_and_missing_fields_are_zero(tmp_path):
    text = "*NODE\n1\n2, 1.D0\n3, 1, 1,\n4, , 1\n5,,,1\n6, 1, , 1\n7, 1, 1, 1, 0, 0, 1\n8, , 1, 1\n"
    assert np.array_equal(corners(deck(tmp_path, text + BRICK)), np.unique(HEXAHEDRON, axis=0))


def test_data_in_other_files(tmp_path):
    (tmp_path / "Mesh files").mkdir()
    written(tmp_path, "Mesh files/Nodes.txt", CUBE.removeprefix("*NODE\n").rstrip())
    written(tmp_path, "cells.txt", "1, 1, 2, 3, 4,\n5, 6, 7, 8")
    text = '*Node, input="Mesh files\\NODES.TXT"\n*Element, type=C3D8R,\n input=cells.txt\n**\n'
    assert deck(tmp_path, text).volume == pytest.approx(1)


def test_a_block_from_four_corners(tmp_path):
    text = "*NODE\n1, 0, 0, 0\n4, 3, 0, 0\n21, 0, 2, 0\n24, 3, 2, 0\n*NGEN, NSET=A\n1, 4\n"
    text += "*NGEN, NSET=B\n21, 24, 1\n*NFILL, NSET=FLOOR, BIAS=0.25\nA, B, 2, 10\n"
    text += "*NCOPY, OLD SET=FLOOR, CHANGE NUMBER=100, SHIFT\n0, 0, 5\n*ELEMENT, TYPE=AC3D8\n"
    text += "1, 1, 2, 12, 11, 101, 102, 112, 111\n*ELGEN, ELSET=FOAM\n1, 3\n"
    text += "*ELCOPY, OLD SET=FOAM, NEW SET=AIR, ELEMENT SHIFT=10, SHIFT NODES=10\n"
    domain = deck(tmp_path, text)
    assert domain.volume == pytest.approx(30) and areas(domain)["FLOOR"] == 6
    assert np.allclose(np.unique(corners(domain)[:, 1]), [0, 0.4, 2])
    assert volume_groups(tmp_path / "a.inp") == {"FOAM": 3, "AIR": 3}


@pytest.mark.parametrize(
    "nodes",
    [
        "*NCOPY, OLD SET=BASE, CHANGE NUMBER=4, SHIFT, MULTIPLE=6\n,\n0, 0, 0, 0, 0, 1, 30\n",
        "*NODE\n25, -1\n26, -2\n27, -2, 0, 1\n28, -1, 0, 1\n*NGEN, LINE=C\n"
        + "".join(f"{i}, {i + 24}, 4, , 0, 0, {i // 3}, 0, 0, 1\n" for i in range(1, 5)),
    ],
)
def test_half_a_ring(tmp_path, nodes):
    text = "*NODE, NSET=BASE\n1, 1\n2, 2\n3, 2, 0, 1\n4, 1, 0, 1\n" + nodes
    domain = deck(tmp_path, text + BRICK + "*ELGEN\n1, 6, 4\n")
    assert domain.volume == pytest.approx(4.5) and np.allclose(domain.bounds[:, 1], [0, 2])


def test_a_mirrored_copy(tmp_path):
    text = "*NCOPY, OLD SET=BASE, CHANGE NUMBER=4, REFLECT=MIRROR\n0, 0, 2, 1, 0, 2\n0, 1, 2\n"
    assert deck(tmp_path, SQUARE + text + BRICK).volume == pytest.approx(4)


def test_surfaces_and_sets_of_an_assembly(tmp_path):
    text = f"*PART, NAME=P\n{CUBE}*NODE\n{numbered(HEXAHEDRON[4:] * [1, 1, 2], '', ',', 9)}{BRICK}"
    text += '*ELGEN, ELSET="Both, of them"\n1, 2, 4\n*END PART\n*ASSEMBLY\n'
    text += "*INSTANCE, NAME=I, PART=P\n, , 4.\n*END INSTANCE\n*SURFACE, NAME=Skin\nI.air\n"
    text += (
        "*SURFACE, NAME=Between\nI.1, S2\n*SURFACE, NAME=Lid\nI.2, s2\n*ELSET, ELSET=Foam\nI.2\n"
    )
    text += "*SURFACE, NAME=Union, COMBINE=UNION\nSKIN, LID\n*NSET, NSET=Top, ELSET=foam\n"
    domain = deck(tmp_path, text + "*END ASSEMBLY\n")
    assert np.allclose(domain.bounds[:, 2], [4, 6])
    assert areas(domain) == {"Skin": 5, "Between": 1, "Lid": 1, "Union": 6, "Top": 5}
    assert volumes(domain) == {"AIR": 1, "Both, of them": 2, "Foam": 1}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("*NMAP, NSET=A, TYPE=SCALE\n0, 0, 0\n2, 2, 2\n", r"\*NMAP"),
        ("*IMPERFECTION\n1, 0.1\n", r"\*IMPERFECTION"),
        ("*Symmetric Model Generation, revolve\n", "SYMMETRIC MODEL GENERATION"),
        ("*MODEL CHANGE, REMOVE\nAIR\n", "MODEL CHANGE"),
        ("*NODE\n9, <length>, 0, 0\n", "<length>"),
        ("*ELEMENT, TYPE=U1\n2, 1, 2, 3, 4\n", "type U1"),
        ("*INSTANCE, INSTANCE=OLD, LIBRARY=job\n", "imported"),
        ("*NFILL, SINGULAR=1\n", "SINGULAR"),
        ("*INCLUDE, INPUT=rest.inp\n", "'rest.inp', which is not there"),
        ("*ELGEN\n1, 99999, 1, 1, 99999, 1, 1, 99999\n", "generates more than"),
        ("*NODE\n999999999, 1\n*NGEN\n1, 999999999\n", "generates more than"),
    ],
)
def test_what_is_not_honoured_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message) as caught:
        deck(tmp_path, CUBE + BRICK + text)
    assert "damaged" not in str(caught.value)


def test_includes_that_multiply_are_refused(tmp_path):
    for level in range(15):
        written(tmp_path, f"{level}.inp", f"*INCLUDE, INPUT={level + 1}.inp\n" * 10)
    written(tmp_path, "15.inp", "**\n")
    with pytest.raises(InputError, match="includes too much"):
        read_domain(tmp_path / "0.inp")


def test_sets_and_surfaces_may_stand_before_their_members(tmp_path):
    text = "*SURFACE, NAME=LID\nALL, S2\n*ELSET, ELSET=ALL,\n GENERATE\n1, 9\n"
    text += f"{CUBE}{BRICK}*NSET, NSET=SIDE, GENERATE\n5, 999999999\n"
    assert areas(deck(tmp_path, text)) == {"LID": 1, "SIDE": 1}


def test_sets_as_abaqus_cae_saves_them(tmp_path):
    text = f"{CUBE}*NODE\n{numbered(HEXAHEDRON[4:] * [1, 1, 2], '', ',', 9)}"
    text += BRICK.replace(", ELSET=AIR", "") + "*ELGEN\n1, 2, 4\n"
    text += "*Nset, nset=Inlet\n1, 2, 3, 4\n*Elset, elset=Inlet\n1,\n"
    text += "*Nset, nset=Air, generate\n1, 8, 1\n*Elset, elset=Air\n1,\n"
    text += "*Elset, elset=_PickedSet2, internal\n2,\n*Solid Section, elset=Air, material=Gas\n,\n"
    text += "*Solid Section, elset=_PickedSet2, material=Foam\n,\n"
    assert areas(deck(tmp_path, text)) == {"Inlet": 1}
    assert volume_groups(tmp_path / "a.inp") == {"Air": 1, "Foam": 1}
