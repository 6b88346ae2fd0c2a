"""Whatever is done to a file, the outcome is a domain or an InputError, in bounded memory."""

import re
import tracemalloc
import warnings

import meshio
import numpy as np
import pytest
from mesh_files import LABELLED, TwoMedia, save, write, written

from mqop import InputError, InputWarning, read_domain
from mqop.io.meshes import read_mesh

WORDS = [*b'0 -1 1 2 3 99 0.5 1e300 nan inf x , * $ ( " = 4000000000 2147483647 300000000'.split()]
WORDS += [b"", b"\n", b"9" * 19, b"9" * 30]
GENERATED = """*PART, NAME=P
*SYSTEM
1, 0, 0, 1, 1, 0
*NODE, SYSTEM=C
1, 1, 0, 0
4, 1, 90, 0
21, 2, 0, 0
24, 2, 90, 0
*NGEN, NSET=A, LINE=C
1, 4, 1, , 0, 0, 0
*NGEN, NSET=B
21, 24
*NFILL, NSET=C, BIAS=2
A, B, 2, 10
*SYSTEM
*NCOPY, OLD SET=C, CHANGE NUMBER=100, SHIFT, MULTIPLE=1
0, 0, 5
*ELEMENT, TYPE=AC3D8
1, 1, 2, 12, 11, 101, 102, 112, 111
*ELGEN, ELSET=D
1, 3, 1, 1
*ELCOPY, OLD SET=D, ELEMENT SHIFT=10, SHIFT NODES=10
*END PART
*INSTANCE, NAME=I, PART=P
0, 0, 1
0, 0, 0, 0, 1, 0, 45
*END INSTANCE
*ELSET, ELSET=E, INSTANCE=I, GENERATE
1, 13, 2
*SURFACE, NAME=F
E
I.D, S1
"""
SYSTEMS = """GRDSET,,2
CORD2C,2,3,0.,0.,0.,0.,0.,1.
,1.,0.,0.
CORD1R,3,1,2,3
GRID,1,0,0.,0.,0.
GRID,2,0,1.,0.,0.
GRID,3,0,0.,1.,0.
GRID           4             1.0    30.0     1.0
GRID,5,0,.5,-.1,0.
CTETRA,1,1,1,2,3,4,5
ENDDATA
"""
SAMPLES = [
    *(form for form in LABELLED if form[0] not in ("avs", "xdmf")),
    *[("inp", GENERATED, "text"), ("bdf", SYSTEMS, "text")],
    *(("msh", form, "volume") for form in ["gmsh text", "gmsh binary", "ansys text", "ansys"]),
    *((suffix, "", "volume") for suffix in ["su2", "ele", "xml", "dat"]),
    *((suffix, "", "surface") for suffix in ["obj", "off", "wkt", "stl", "ply"]),
    *[("ply", "ply text", "surface"), ("stl", "stl binary", "surface")],
]


def sample(folder, suffix, form, key):
    model = TwoMedia(0)
    if key == "text":
        return written(folder, f"a.{suffix}", form)
    if key not in ("volume", "surface"):
        return save(folder, model, suffix, form, key)
    surface = meshio.Mesh(model.points, [("triangle", model.faces.astype("i4"))])
    mesh = surface if key == "surface" else model.by_meshio("", faces=False)
    return write(folder / f"a.{suffix}", mesh, form)


def mutated(data, rng):
    """Replace a word or four bytes, or drop or repeat a line, or cut the file."""
    lines, position = data.split(b"\n"), rng.integers(len(data) + 1)
    i, j = rng.integers(len(lines), size=2)
    match rng.integers(9):
        case 0:
            return data[:position]
        case 1:
            return b"\n".join(lines[:i] + lines[i + 1 :])
        case 2:
            return b"\n".join([*lines[:i], lines[j], *lines[i:]])
        case 3:
            return data[:position] + rng.bytes(4) + data[position + 4 :]
    # Counts mostly stand on or after the lines that hold keywords.
    marked = [k for k, line in enumerate(lines) if re.search(rb"[A-Za-z]{3}", line)]
    if marked and rng.random() < 0.6:
        i = min(rng.choice(marked) + rng.integers(2), len(lines) - 1)
    words = [*re.finditer(rb"[\w.-]+|$", lines[i])]
    start, end = words[rng.integers(max(len(words) - 1, 1))].span()
    lines[i] = lines[i][:start] + WORDS[rng.integers(len(WORDS))] + lines[i][end:]
    return b"\n".join(lines)


def fuzz(path, rounds, reader):
    data, rng = path.read_bytes(), np.random.default_rng(rounds)
    reader(path)
    refused = 0
    tracemalloc.start()
    try:
        for _ in range(rounds):
            changed = mutated(data, rng)
            path.write_bytes(mutated(changed, rng) if rng.random() < 0.3 else changed)
            try:
                reader(path)
            except InputError:
                refused += 1
        # Text is read a megabyte at a time, and numba may load a kernel.
        assert tracemalloc.get_traced_memory()[1] < 50e6 and refused
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("form", SAMPLES, ids=lambda form: " ".join(form)[:30].partition("\n")[0])
@pytest.mark.parametrize(
    ("rounds", "reader"), [(25, read_mesh), pytest.param(100, read_domain, marks=pytest.mark.slow)]
)
def test_changed_files(tmp_path, capfd, form, rounds, reader):
    path = sample(tmp_path, *form)
    capfd.readouterr()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", InputWarning)
        fuzz(path, rounds, reader)
    assert capfd.readouterr() == ("", "")


def change_member(path, rng):
    """Drop, shorten or repeat an array of an HDF5 file, or replace one of its numbers."""
    h5py = pytest.importorskip("h5py")
    with h5py.File(path, "r+") as file:
        names = []
        file.visit(names.append)
        member = file[name := rng.choice(names)]
        del file[name]
        if isinstance(member, h5py.Dataset) and member.size and (kind := rng.integers(4)):
            data = np.atleast_1d(member[...])
            if kind == 1:
                data.flat[rng.integers(data.size)] = rng.choice([0, 1, 20, 99])
            else:
                data = data[: rng.integers(len(data))] if kind == 2 else np.repeat(data, 2, axis=0)
            file[name] = data
            file[name].attrs.update(member.attrs)


@pytest.mark.parametrize("suffix", ["med", "cgns"])
def test_changed_members_of_hdf5_files(tmp_path, suffix):
    pytest.importorskip("h5py")
    path = write(tmp_path / f"a.{suffix}", TwoMedia(0).by_meshio("cell_tags", faces=False))
    data, rng, refused = path.read_bytes(), np.random.default_rng(0), 0
    for _ in range(60):
        path.write_bytes(data)
        change_member(path, rng)
        try:
            read_mesh(path)
        except InputError:
            refused += 1
    assert 0 < refused < 60


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.su2", "NDIME= 3\nNPOIN=\n"),
        ("a.mesh", "Vertices\nEnd\n"),
        ("a.off", "OFF\n"),
        ("a.node", "# nothing\n"),
        ("a.ply", "ply\nproperty float x\nend_header\n"),
        ("a.ply", "ply\nformat ascii 1.0\nend_header\n"),
        ("a.post", "$ELEMENT\n1 2 3\n"),
        ("a.bdf", "GRID,+\nENDDATA\n"),
        ("a.vtk", "# vtk\nASCII\nDATASET POLYDATA\nPOINTS 3\n"),
        ("a.vtk", "# vtk\nASCII\nDATASET POLYDATA\nPOLYGONS 2 5\n9 0 1 2 3\n"),
        ("a.vtu", "<VTKFile/>"),
        ("a.xml", "<dolfin><mesh/></dolfin>"),
        ("a.msh", "$MeshFormat\n2.2 1 8\n"),
        ("a.msh", "(13 (1 1 2 3 3)(1 2 3 0 1))"),
    ],
)
def test_a_missing_part_is_called_damage(tmp_path, name, text):
    with pytest.raises(InputError, match="cut off, damaged"):
        read_mesh(written(tmp_path, name, text))


@pytest.mark.parametrize("suffix", ["vtk", "med"])
@pytest.mark.parametrize("bug", [KeyError, IndexError, StopIteration])
def test_a_readers_own_bug_is_not_called_damage(tmp_path, monkeypatch, suffix, bug):
    def add(*_, **__):
        raise bug

    if suffix == "med":
        pytest.importorskip("h5py")
    path = write(tmp_path / f"a.{suffix}", TwoMedia(0).by_meshio("", faces=False))
    monkeypatch.setattr("mqop.io.meshes.builder.MeshBuilder.add", add)
    with pytest.raises(bug):
        read_mesh(path)
