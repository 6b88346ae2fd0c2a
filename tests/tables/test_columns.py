import codecs

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mqop import InputError
from mqop._base.text import read_text
from mqop.tables.columns import read_table

PLAIN = "x,y,z\n0.25,-1.5,3\n1250.5,0.001,0\n"
POINTS = [[0.25, -1.5, 3], [1250.5, 0.001, 0]]


def points(folder, content):
    path = folder / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    table = read_table(path, ("x", "y", "z"))
    return np.column_stack([table[axis] for axis in "xyz"]).tolist()


FORMS = {
    "plain": PLAIN,
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + PLAIN.encode("utf-16-be"),
    "utf-16 unmarked": PLAIN.encode("utf-16-le"),
    "utf-32": PLAIN.encode("utf-32"),
    "code page": f"Meßpunkte\n{PLAIN}".encode("cp1252"),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "case and order": " Z ,note,X,y\n3,a,0.25,-1.5\n0,b,1250.5,1E-3\n",
    "semicolons": "sep=;\nx;y;z;\n0,25;-1,5;3;\n1250,5;0,001;0;\n",
    "thousands": "x;y;z\n0,25;−1,5;3\n1.250,5;0,001;0\n",
    "quoted commas": 'x,y,z\n"0,25","-1,5",3\n"1250,5","0,001",0\n',
    "tabs": PLAIN.replace(",", "\t"),
    "spaces": "# x y z\n0.25  -1.5 3\n 1250.5 1D-3 0\n",
    "blank rows": "\n,,\nx,y,z\n\n0.25,-1.5,3\n,,\n# moved\n1250.5,0.001,0\n\n",
    "title": f"Microphones at x y z positions; first try\n\n{PLAIN}",
    "units": "x (m),y [m],z_m\nm,m,m\n0.25,-1.5,3\n1250.5,0.001,0",
    "no header": PLAIN.partition("\n")[2],
    "long note": 'x,y,z,note\n0.25,-1.5,3,"one,\ntwo"\n1250.5,0.001,0\n',
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_the_same(tmp_path, form):
    assert points(tmp_path, FORMS[form]) == POINTS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("x,y,z\n", "no rows"),
        ("a,b,c\n1,2,3\n", "no header line with the columns x, y, z"),
        ("x,y,z\n1,5,2,5,3,5\n", "line 2.*decimal commas"),
        ("x;y;z\n1.250;0,5;1\n", "ambiguous.*'1.250' on line 2"),
        ("x\ty\tz\n1,250\t2\t1\n", "ambiguous.*thousands"),
        ("x,y,z\n1,2,3\n\n1,nan,3\n", "line 4: y is 'nan'"),
        ("x,y,z\n1,2,3\n1,2", "line 3: z is blank"),
        ("x,y,z\n1_0,2,3\n", "x is '1_0'"),
        ("x,y,z,X\n1,2,3,4\n", "two columns named 'x'"),
        ("x [mm],y [mm],z [mm]\n1,2,3\n", "states a unit"),
        ("name,x,y,z\na,1,2,3\nTotal,1,2,3\n", "line 3 is ambiguous"),
        ('x,y,z,note\n1,2,3,"open\n4,5,6,b\n', "line 2.*quote"),
        (b"PK\x03\x04\x00\x00\x08\x00\xff\x00\x00\x00", "not a text file"),
        (PLAIN.encode("utf-16")[:-1], "cut off"),
    ],
)
def test_a_faulty_table_names_its_fault(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        points(tmp_path, content)


@given(st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 3), min_size=1))
def test_every_digit_survives_decimal_commas(tmp_path_factory, rows):
    text = "x;y;z\n" + "\n".join(";".join(map(repr, row)) for row in rows).replace(".", ",")
    assert points(tmp_path_factory.mktemp("table"), text) == [list(row) for row in rows]


def test_optional_columns_may_be_blank_or_absent(tmp_path):
    (tmp_path / "t.csv").write_text("x,nx\n1,\n2,0.5\n")
    table = read_table(tmp_path / "t.csv", ["x"], ["nx", "ny"])
    assert list(table) == ["x", "nx"]
    np.testing.assert_array_equal(table["nx"], [np.nan, 0.5])


def test_missing_and_oversized_files(tmp_path):
    (tmp_path / "seats.csv").write_text(PLAIN)
    with pytest.raises(InputError, match=r"Did you mean 'seats\.csv'"):
        read_text(tmp_path / "seat.csv")
    with pytest.raises(InputError, match="larger than the limit"):
        read_text(tmp_path / "seats.csv", limit=10)
    with pytest.raises(InputError, match="Cannot read"):
        read_text(tmp_path)
