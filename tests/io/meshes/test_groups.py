"""Groups as the writers of each format state them."""

import subprocess
import sys

import h5py
import meshio
import netCDF4
import numpy as np
import pytest
from mesh_files import QUADS, TwoMedia, areas, numbered, rows, volumes, write, written
from solids import HEXAHEDRON, tetrahedra, voxels

from mqop import InputError, InputWarning, read_domain
from mqop.geometry.mesh.cells import edge_corners


def centre(domain, key):
    faces, mask = domain.all_faces(), domain.group_faces(key)
    middles = faces.vertices[faces.triangles[mask]].mean(axis=1)
    return np.average(middles, axis=0, weights=faces.areas[mask]).round(9).tolist()


def nastran(tmp_path, cards, shells=(), tets=False, turn=False):
    """Read 2 x 2 x 2 cubes of property 1 and 2, with shells of property 5 on nodes of their own."""
    points, cells = voxels(np.ones((2, 2, 2)))
    text = ""
    for i, cell in enumerate(tetrahedra(cells) if tets else cells):
        number = 1 + int(points[cell, 0].mean() > 1)
        text += rows([[i + 1, number, *cell + 1]], "CTETRA," if tets else "CHEXA,", ",")
    for i, shell in enumerate(shells):
        nodes = len(points) + 1 + np.arange(len(shell))
        text += rows([[100 + i, 5, *nodes]], "CQUAD4," if len(shell) == 4 else "CTRIA3,", ",")
        points = np.r_[points, shell]
    if turn:
        points = points @ np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0]
    text += rows([[i + 1, "", *p] for i, p in enumerate(points.round(5).tolist())], "GRID,", ",")
    return read_domain(written(tmp_path, "a.bdf", f"BEGIN BULK\n{text}{cards}ENDDATA\n"))


def square(x, size=2.0):
    return [[x, 0, 0], [x, size, 0], [x, size, size], [x, 0, size]]


def at(*places):
    """Return the numbers that `nastran` gives the nodes at these places."""
    points = voxels(np.ones((2, 2, 2)))[0].tolist()
    return ",".join(str(points.index(list(place)) + 1) for place in places)


def test_nastran_absorbers_are_groups(tmp_path):
    quad, triangle = at(*square(0, 1)), at(*square(2, 1)[:3])
    cards = f"CAABSF,90,20,{quad}\nCAABSF,91,21,1\nCAABSF,92,21,1,2\nCAABSF,93,,{quad}\n"
    cards += f"CAABSF,94,7,{quad}\nCQUAD4,95,7,{at(*square(2, 1))}\nCACINF4,96,8,{quad}\n"
    assert areas(nastran(tmp_path, cards)) == {7: 1, 8: 1, 20: 1, 93: 1, "CAABSF 7": 1}
    cards = "CAABSF        90      20" + "".join(n.rjust(8) for n in triangle.split(","))
    cards += f"\nCAABSF,91,20,{at(*np.roll(square(2, 1), 2, axis=0)[:3])}\n"
    assert areas(nastran(tmp_path, cards)) == {20: 1}


@pytest.mark.parametrize("tets", [False, True])
@pytest.mark.parametrize(
    ("shells", "area"),
    [
        ([square(0, 1)], 1),
        ([square(2)], 4),
        ([square(-0.002)], 4),
        ([square(1)], 4),
        ([square(0)[:3], np.roll(square(0), 2, axis=0)[:3]], 4),
        (
            [
                np.add(square(0, 0.4), [0, y, z])
                for y, z in 0.4 * np.indices((5, 5)).reshape(2, -1).T
            ],
            4,
        ),
    ],
)
def test_shells_on_nodes_of_their_own_stand_for_the_faces_under_them(tmp_path, shells, area, tets):
    domain = nastran(tmp_path, "", shells, tets, turn=True)
    assert areas(domain) == {5: pytest.approx(area, rel=1e-4)}


def test_shells_that_do_not_fit_the_faces_are_reported(tmp_path):
    with pytest.warns(InputWarning, match=r"group 5 \(69%\)"):
        assert areas(nastran(tmp_path, "", [square(0, 1.2)])) == {5: 1}
    small = np.add(square(0, 0.2), [0, 0.6, 0.2])
    for shell in (square(-0.2), square(0.52), small):
        domain = nastran(tmp_path, "", [shell], tets=True)
        assert not domain.groups and "does not touch" in domain.repairs[-1]


@pytest.mark.parametrize("fluid", ["PSOLID,1,3,,,,,PFLUID\n", "PSOLID,1,3\nMAT10,3,,1.2,343.\n"])
def test_a_nastran_structure_beside_a_fluid_is_named(tmp_path, fluid):
    with pytest.warns(InputWarning, match="solid structure: property 2"):
        assert volumes(nastran(tmp_path, fluid + "PSOLID,2,4\nMAT1,4,2.1+11\n")) == {1: 4, 2: 4}
    nastran(tmp_path, fluid + "PSOLID,2,4,,,,,PFLUID\n")
    nastran(tmp_path, "PSOLID,1,4\nPSOLID,2,STEEL\nMAT1,4,2.1+11\n")


def test_a_permas_structure_beside_a_fluid_is_named(tmp_path):
    with pytest.warns(InputWarning, match="solid structure: the TET4 elements"):
        read_domain(written(tmp_path, "a.post", TwoMedia(0).post().replace("FLTET4", "TET4", 1)))


def node(parent, name, label, data=None):
    group = parent.require_group(name)
    group.attrs["label"] = np.bytes_(label)
    if data is not None:
        group[" data"] = np.frombuffer(data.encode(), "i1") if isinstance(data, str) else data
    return group


def zone(file, name, columns):
    parent = node(node(file, "Base", "CGNSBase_t"), name, "Zone_t")
    grid = node(parent, "GridCoordinates", "GridCoordinates_t")
    for axis, values in zip("XYZ", columns, strict=True):
        node(grid, f"Coordinate{axis}", "DataArray_t", values.astype(float))
    return parent


def block(file, name, x=0):
    """Add a structured zone of 3 x 2 x 1 cubes."""
    k, j, i = np.indices((2, 3, 4))
    return zone(file, name, [i + x, j, k])


def condition(parent, name, **children):
    member = node(node(parent, "ZoneBC", "ZoneBC_t"), name, "BC_t")
    for key, data in children.items():
        node(member, key, "", data)


@pytest.mark.parametrize(
    ("location", "key", "indices", "area", "middle"),
    [
        ("IFaceCenter", "PointRange", [[4, 1, 1], [4, 2, 1]], 2, [3, 1, 0.5]),
        ("KFaceCenter", "PointRange", [[3, 1, 2], [2, 1, 2]], 2, [2, 0.5, 1]),
        ("FaceCenter", "PointRange", [[1, 1, 1], [1, 2, 1]], 2, [0, 1, 0.5]),
        ("FaceCenter", "PointRange", [[1, 1, 1], [3, 2, 1]], 6, [1.5, 1, 0]),
        ("FaceCenter", "PointRange", [[1, 3, 1], [2, 3, 1]], 2, [1, 2, 0.5]),
        ("FaceCenter", "PointRange", [[1, 1, 1], [3, 1, 2]], 2, [1, 0, 0.5]),
        ("CellCenter", "PointRange", [[3, 1, 1], [3, 2, 1]], 2, [3, 1, 0.5]),
        ("JFaceCenter", "PointList", [[2, 1, 1], [3, 1, 1]], 2, [2, 0, 0.5]),
        ("Vertex", "PointList", [[1, 1, 1], [1, 2, 1], [1, 1, 2], [1, 2, 2]], 1, [0, 0.5, 0.5]),
    ],
)
def test_structured_cgns_conditions(tmp_path, location, key, indices, area, middle):
    with h5py.File(tmp_path / "a.cgns", "w") as file:
        condition(block(file, "duct"), "duct", GridLocation=location, **{key: indices})
    domain = read_domain(tmp_path / "a.cgns")
    assert areas(domain) == {"duct": area} and centre(domain, "duct") == middle


def test_a_cgns_condition_that_fits_two_sides_is_reported(tmp_path):
    with h5py.File(tmp_path / "a.cgns", "w") as file:
        condition(block(file, "a"), "in", GridLocation="FaceCenter", PointRange=[[1, 1, 1]] * 2)
    with pytest.warns(InputWarning, match="'in' gives no group"):
        read_domain(tmp_path / "a.cgns")


@pytest.mark.parametrize("weld", [None, 0])
def test_structured_cgns_zones_are_joined_where_they_say_so(tmp_path, weld):
    ends = [[4, 1, 1], [4, 3, 2]], [[1, 1, 1], [1, 3, 2]]
    with h5py.File(tmp_path / "a.cgns", "w") as file:
        for name, x, donor in (("a", 0, "b"), ("b", 3, "Base/a")):
            parent = block(file, name, x)
            for k in (1, 2):
                condition(parent, f"k{k}", FamilyName="sides", PointRange=[[1, 1, k], [4, 3, k]])
            # The second connection is periodic.
            links = node(parent, "ZoneGridConnectivity", "ZoneGridConnectivity_t")
            link = node(links, "link", "GridConnectivity1to1_t", donor)
            node(link, "PointRange", "", ends[0])
            node(link, "PointRangeDonor", "", ends[1])
    domain = read_domain(tmp_path / "a.cgns", weld=weld)
    assert areas(domain) == {"sides": 24} and domain.area == pytest.approx(40)
    assert not domain.repairs and not domain.partition.sheets.any()


@pytest.mark.parametrize(
    ("location", "own", "other"), [("Vertex", [5, 6, 7, 8], [1, 2, 3, 4]), ("FaceCenter", [3], [2])]
)
def test_unstructured_cgns_zones_are_joined_too(tmp_path, location, own, other):
    with h5py.File(tmp_path / "a.cgns", "w") as file:
        for name, z in (("b", 1), ("a", 0)):
            parent = zone(file, name, (HEXAHEDRON + np.array([0, 0, z])).T)
            for key, code, span in (("cells", 17, [1, 1]), ("ends", 7, [2, 3])):
                section = node(parent, key, "Elements_t", [code, 0])
                node(section, "ElementRange", "", span)
                node(section, "ElementConnectivity", "", np.arange(1, 9))
        links = node(parent, "ZoneGridConnectivity", "ZoneGridConnectivity_t")
        link = node(links, "link", "GridConnectivity_t", "b")
        lists = dict(GridLocation=location, PointList=own, PointListDonor=other)
        for key, data in (lists | {"GridConnectivityType": "Abutting1to1"}).items():
            node(link, key, "", data)
    domain = read_domain(tmp_path / "a.cgns", weld=0)
    assert domain.area == pytest.approx(10) and not domain.partition.sheets.any()


def exodus(tmp_path, side_sets, node_sets):
    """Read a cube in the block `duct`. The sets map a number to a name and a side or nodes."""
    with netCDF4.Dataset(tmp_path / "a.exo", "w") as file:

        def add(name, values, kind="i4"):
            values = np.array(values, kind)
            values = values.view("S1").reshape(-1, 33) if kind == "S33" else values
            shape = [file.createDimension(f"{name}{i}", n) for i, n in enumerate(values.shape)]
            file.createVariable(name, values.dtype, shape)[:] = values

        add("coord", HEXAHEDRON.T, "f8")
        add("connect1", [range(1, 9)])
        file["connect1"].elem_type = "HEX8"
        for prefix, sets in dict(eb={1: ("duct", 0)}, ss=side_sets, ns=node_sets).items():
            if sets:
                add(f"{prefix}_prop1", [*sets])
                add(f"{prefix}_names", [name for name, _ in sets.values()], "S33")
        for index, (_, side) in enumerate(side_sets.values(), 1):
            add(f"elem_ss{index}", [1])
            add(f"side_ss{index}", [side])
        for index, (_, nodes) in enumerate(node_sets.values(), 1):
            add(f"node_ns{index}", nodes)
    return read_domain(tmp_path / "a.exo")


FLOOR, LID = [1, 2, 3, 4], [5, 6, 7, 8]


@pytest.mark.parametrize(
    ("side_sets", "node_sets", "listed", "heights"),
    [
        ({}, {1: ("ends", FLOOR), 2: ("ends", LID)}, {"ends": 2}, {1: 0, 2: 1}),
        ({}, {1: ("duct", LID)}, {"duct": 1}, {"duct": 1}),
        ({1: ("", 5)}, {1: ("", LID)}, {1: 1, "node set 1": 1}, {1: 0, "node set 1": 1}),
        ({1: ("in", 5)}, {1: ("", LID)}, {"in": 1, "node set 1": 1}, {1: 0, "node set 1": 1}),
        ({1: ("", 5)}, {1: ("out", LID)}, {1: 1, "out": 1}, {1: 0, "out": 1}),
        ({1: ("in", 5)}, {1: ("in", FLOOR)}, {"in": 1}, {"in": 0}),
    ],
)
def test_exodus_sets_that_share_a_key(tmp_path, side_sets, node_sets, listed, heights):
    domain = exodus(tmp_path, side_sets, node_sets)
    assert areas(domain) == listed
    assert {key: centre(domain, key)[2] for key in heights} == heights


def test_different_exodus_sets_of_one_name_are_reported(tmp_path):
    with pytest.warns(InputWarning, match="both named 'in'"):
        domain = exodus(tmp_path, {1: ("in", 5)}, {2: ("in", LID)})
    assert [centre(domain, key)[2] for key in ("in", "node set 2", 2)] == [0, 1, 1]


def test_a_med_group_of_nodes_spans_its_families(tmp_path):
    mesh = meshio.Mesh(HEXAHEDRON, [("hexahedron", [range(8)])])
    mesh.point_data["point_tags"] = np.array([1, 1, 2, 2, 0, 0, 0, 0])
    mesh.point_tags = {1: ["floor", "edge"], 2: ["floor"]}
    assert areas(read_domain(write(tmp_path / "a.med", mesh))) == {"floor": 1}


@pytest.mark.parametrize("suffix", ["vtk", "vtu", "xdmf"])
@pytest.mark.parametrize("name", ["PartId", "region"])
def test_cell_data_named_id_keeps_its_keys(tmp_path, suffix, name):
    def read(ids, others):
        data = {"id": [np.array(ids)], name: [np.array(others)]}
        mesh = meshio.Mesh(HEXAHEDRON, [("quad", QUADS)], cell_data=data)
        return areas(read_domain(write(tmp_path / f"a.{suffix}", mesh)))

    assert read([7, 8, 1, 1, 1, 1], [0, 0, 1, 1, 1, 1]) == {1: 4, 7: 1, 8: 1}
    with pytest.warns(InputWarning, match=f"'{name}' and 'id'"):
        assert read([1, 2, 2, 2, 2, 2], [1] * 6) == {1: 6, 2: 5, "id 1": 1}


@pytest.mark.parametrize(
    ("name", "nodes", "volume"),
    [
        ("LinearSolidElement3D8N", range(1, 9), 1),
        ("SolidShellElementSprism3D6N", [1, 2, 4, 5, 6, 8], 1 / 2),
        ("FreeSurfaceLinearElement3D4N", [1, 2, 4, 5], 1 / 6),
    ],
)
def test_kratos_types_go_by_whole_words(tmp_path, name, nodes, volume):
    text = f"Begin Nodes\n{numbered(HEXAHEDRON)}End Nodes\n"
    lists = {name: nodes, "LinearTrussElement3D3N": [1, 2, 7], "ShellThinElement3D4N": [2, 3, 7, 8]}
    for i, (kind, row) in enumerate(lists.items()):
        text += f"Begin Elements {kind}\n{rows([[i + 1, 0, *row]])}End Elements\n"
    assert read_domain(written(tmp_path, "a.mdpa", text)).volume == pytest.approx(volume)


@pytest.mark.parametrize(
    ("header", "block"),
    [
        ('\nVARIABLES = "X", "Y", "Z"\n\nZONE N = 8, E = 1, F=FEPOINT, ET=BRICK\n\n', False),
        (
            'TITLE = "a = b"\nVARIABLES = "x [m]"\n"y [m]"\n"z [m]"\nZONE T="ZONE 001"\n'
            " STRANDID=0, SOLUTIONTIME=0\n Nodes=8, Elements=1, ZONETYPE=FEBrick\n"
            ' DATAPACKING=BLOCK\n AUXDATA Common.Time="0"\n DT=(SINGLE SINGLE SINGLE )\n',
            True,
        ),
        (
            'variables="CoordinateX","CoordinateY","CoordinateZ"\nzone n=8,e=1,zonetype=febrick\n',
            True,
        ),
    ],
)
def test_tecplot_headers_and_blank_lines(tmp_path, header, block):
    text = header + rows(HEXAHEDRON.T if block else HEXAHEDRON, " ", ", ")
    text += " \n# cells\n1 2 3 4 5 6 7 8\n"
    assert read_domain(written(tmp_path, "a.tec", text)).volume == pytest.approx(1)
    if "SOLUTIONTIME" in text:
        later = text[text.index("ZONE T") :].replace("TIME=0", "TIME=1")
        with pytest.raises(InputError, match="several times"):
            read_domain(written(tmp_path, "a.tec", text + later))


def test_avs_cells_of_several_types_with_data(tmp_path):
    text = (
        f"# a\n\n8 2 1 1 0\n{numbered(HEXAHEDRON)}# b\n1 3 HEX 5 6 7 8 1 2 3 4\n2 4 quad 1 2 3 4\n"
    )
    text += f"1 1\np, Pa\n{numbered([[0.5]] * 8)}1 1\nq, Pa\n1 0.5\n2 0.5\n"
    domain = read_domain(written(tmp_path, "a.inp", text))
    assert areas(domain) == {4: 1} and volumes(domain) == {3: 1}


@pytest.mark.parametrize("suffix", ["mesh", "meshb"])
def test_medit_nodes_in_the_order_that_a_table_gives(tmp_path, suffix):
    places = 2 * np.eye(4, dtype=int)
    places = np.r_[places, places[edge_corners("tetra")].sum(axis=1) // 2]
    places = np.random.default_rng(0).permutation(places)
    points, cell = places[:, 1:] / 2, [*range(1, 11), 1]
    content = f"Dimension 3\nVertices 10\n{rows(np.c_[points, np.zeros(10)])}"
    content += f"TetrahedraP2 1\n{rows([cell])}TetrahedraP2Ordering 10\n{rows(places)}"
    content += "EdgesP3Ordering 4 0 3 1 2\nEnd\n"
    if suffix == "meshb":
        content = np.array([1, 2, 4, 0, 10], "i4").tobytes()
        content += b"".join(point.tobytes() + bytes(4) for point in points)
        content += np.array([133, 0, 10, *places.ravel(), 30, 0, 1, *cell, 54, 0], "i4").tobytes()
    assert read_domain(written(tmp_path, f"a.{suffix}", content)).volume == pytest.approx(1 / 6)


def test_a_fluent_case_file_with_its_settings(tmp_path):
    faces = [[*np.add(quad, 1), 0, 1] for quad in QUADS[:2]]
    faces += [[*np.add(quad[::-1], 1), 1, 0] for quad in QUADS[2:]]
    text = '(0 "Variables:")\n(37 (\n(flow-time 0)\n(mesh/lists ((10 (1 2)) (13 (1 2 3 4))))\n))\n'
    text += f"(2 3)\n(10 (1 1 8 1 3)(\n{rows(HEXAHEDRON)}))\n(13 (3 1 6 3 4)(\n{rows(faces)}))\n"
    text += "(12 (2 1 1 1 4))\n(39 (3 wall walls 1)(\n(d . 0)\n(q (constant . 0))\n))\n"
    domain = read_domain(written(tmp_path, "a.cas", text))
    assert areas(domain) == {"walls": 6} and not domain.repairs


def test_flac3d_names_do_not_depend_on_the_locale(tmp_path, monkeypatch):
    text = numbered(HEXAHEDRON, "G ") + "Z B8 1 1 2 4 5 3 8 6 7\n"
    path = written(tmp_path, "a.f3grid", text + 'ZGROUP "Wełna 5%20" SLOT "Główny"\n1\n')
    for name, value in dict(LC_ALL="C", PYTHONUTF8="0", PYTHONCOERCECLOCALE="0").items():
        monkeypatch.setenv(name, value)
    code = "import sys, pathlib, mqop.io.meshes as m\n"
    code += "print(ascii(m.read_mesh(pathlib.Path(sys.argv[1])).volumes[0].name))"
    result = subprocess.run([sys.executable, "-c", code, path], capture_output=True, check=True)
    assert result.stdout.decode().strip() == ascii("Wełna 5%20")
