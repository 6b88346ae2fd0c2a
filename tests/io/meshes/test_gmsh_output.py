"""Files as Gmsh itself writes them, from shapes with closed-form volumes."""

import re
from itertools import product

import numpy as np
import pytest
from mesh_files import areas, read, volume_groups

from mqop import InputError, read_domain
from mqop.geometry.mesh.assembly import mesh_domain
from mqop.geometry.mesh.creases import find_creases
from mqop.io.meshes import read_mesh


@pytest.fixture
def gmsh():
    try:
        import gmsh as module
    except (ImportError, OSError):
        pytest.skip("needs the step extra")
    module.initialize(readConfigFiles=False, interruptible=False)
    module.option.setNumber("General.Terminal", 0)
    yield module
    module.finalize()


def save(gmsh, path, dimension=3, **options):
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    if dimension:
        gmsh.model.mesh.generate(dimension)
    gmsh.write(str(path))
    return path


def pipe(gmsh, length=2):
    gmsh.model.occ.addCylinder(0, 0, 0, 0, 0, length, 1)
    gmsh.model.occ.synchronize()


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize("binary", [0, 1])
def test_faces_in_two_groups_or_none(gmsh, tmp_path, version, binary):
    pipe(gmsh)
    gmsh.model.addPhysicalGroup(2, [2], 4, "Einlaß 1")
    gmsh.model.addPhysicalGroup(2, [2, 3], 9)
    gmsh.model.addPhysicalGroup(3, [1], 4, "air")
    options = {"MshFileVersion": version, "Binary": binary, "SaveAll": version > 4}
    path = save(gmsh, tmp_path / "a.msh", ElementOrder=2, MeshSizeMax=0.5, **options)
    domain = read_domain(path)
    assert domain.volume == pytest.approx(2 * np.pi, rel=5e-4)
    shares = {key: group.area / np.pi for key, group in domain.groups.items()}
    assert shares == pytest.approx({"Einlaß 1": 1, 9: 2}, rel=5e-4)


@pytest.mark.parametrize("suffix", ["inp", "med", "su2"])
def test_names_survive_other_formats(gmsh, tmp_path, suffix):
    gmsh.model.occ.addBox(0, 0, 0, 1, 2, 3)
    gmsh.model.occ.synchronize()
    gmsh.model.addPhysicalGroup(2, [1], name="entrée")
    gmsh.model.addPhysicalGroup(3, [1], name="air")
    domain = read_domain(save(gmsh, tmp_path / f"a.{suffix}", MeshSizeMin=2))
    assert domain.groups["entrée"].area == pytest.approx(6) and "air" not in domain.groups


@pytest.mark.parametrize("order", [1, 2])
def test_volume_groups_and_inner_faces_in_every_format(gmsh, tmp_path, order):
    boxes = [(3, gmsh.model.occ.addBox(x, 0, 0, width, 1, 1)) for x, width in ((0, 1), (1, 2))]
    gmsh.model.occ.fragment(boxes, [])
    gmsh.model.occ.synchronize()
    for dimension, names in ((2, ["inlet", "baffle"]), (3, ["air", "foam"])):
        for number, name in enumerate(names, 1):
            gmsh.model.addPhysicalGroup(dimension, [number], number, name)
    save(gmsh, tmp_path / "a.msh", MeshSizeMin=5, ElementOrder=order)
    counts = [len(gmsh.model.mesh.getElements(3, number)[1][0]) for number in (1, 2)]
    forms = [(suffix, 4.1, 0) for suffix in ("inp", "med", "cgns", "bdf", "mesh", "vtk")]
    forms += [("msh", 1, 0), ("msh", 4.0, 0), *product(["msh"], [2.2, 4.1], [0, 1])]
    for suffix, version, binary in forms:
        options = {"MshFileVersion": version, "Binary": binary, "SaveParametric": 1}
        path = save(gmsh, tmp_path / f"a.{suffix}", None, **options)
        keys = ["inlet", "baffle", "air", "foam"]
        if suffix in ("bdf", "mesh", "vtk") or version == 1:
            keys = [1, 2, 1, 2]
        domain = read(path)
        assert domain.volume == pytest.approx(3)
        assert [areas(domain)[key] for key in keys[:2]] == [1, 1]
        assert volume_groups(path) == dict(zip(keys[2:], counts, strict=True))


def test_a_partitioned_mesh(gmsh, tmp_path):
    pipe(gmsh)
    gmsh.model.addPhysicalGroup(2, [2], name="inlet")
    gmsh.model.addPhysicalGroup(3, [1])
    whole = read_domain(save(gmsh, tmp_path / "a.msh"))
    gmsh.model.mesh.partition(3)
    gmsh.write(str(tmp_path / "b.msh"))
    parts = read_domain(tmp_path / "b.msh")
    assert parts.volume == pytest.approx(whole.volume)
    assert parts.groups["inlet"].area == pytest.approx(whole.groups["inlet"].area)


@pytest.mark.parametrize(
    ("shape", "suffix"),
    [*product(["tetra", "wedge", "hexahedron"], ["msh", "inp", "vtk", "bdf"]), ("pyramid", "msh")],
)
def test_second_order_cells(gmsh, tmp_path, shape, suffix):
    if shape in ("tetra", "pyramid"):
        pipe(gmsh)
    else:
        disc = gmsh.model.occ.addDisk(0, 0, 0, 1, 1)
        gmsh.model.occ.extrude([(2, disc)], 0, 0, 2, [2], recombine=True)
        gmsh.model.occ.synchronize()
    if shape in ("hexahedron", "pyramid"):
        gmsh.model.mesh.setRecombine(2, 1)
    for incomplete in (0, 1) if suffix == "msh" else (1,):
        gmsh.model.mesh.clear()
        options = {"ElementOrder": 2, "SecondOrderIncomplete": incomplete, "MeshSizeMax": 0.45}
        domain = read_domain(save(gmsh, tmp_path / f"a.{suffix}", **options))
        assert any(kind.startswith(shape) for kind, _ in domain.cells[1])
        assert domain.volume == pytest.approx(2 * np.pi, rel=1e-3)
        assert [edge.closed for edge in find_creases(domain.surface)] == [True, True]


@pytest.mark.parametrize("around", [10, 12, 16, 30])
def test_a_coarse_unstructured_pipe_has_only_its_rims(gmsh, tmp_path, around):
    pipe(gmsh, 6)
    size = 2 * np.pi / around * 1.001
    domain = read_domain(save(gmsh, tmp_path / "a.stl", 2, MeshSizeMin=size, MeshSizeMax=size))
    assert [edge.closed for edge in find_creases(domain.surface)] == [True, True]


def test_flat_and_third_order_meshes_are_refused(gmsh, tmp_path):
    gmsh.model.occ.addDisk(0, 0, 0, 1, 1)
    gmsh.model.occ.synchronize()
    with pytest.raises(InputError, match="2D mesh"):
        read_domain(save(gmsh, tmp_path / "a.msh", 2))
    with pytest.raises(InputError, match="first or second order"):
        read_domain(save(gmsh, tmp_path / "a.msh", 2, ElementOrder=3))


def test_step_solids_are_united_in_silence(gmsh, tmp_path, capfd):
    gmsh.model.occ.addBox(-2, -2, 2, 4, 4, 1)
    pipe(gmsh)
    gmsh.write(str(tmp_path / "a.step"))
    capfd.readouterr()
    domain = read_domain(tmp_path / "a.step")
    assert capfd.readouterr() == ("", "")
    assert domain.volume == pytest.approx(16 + 2 * np.pi, rel=1e-4)
    assert sum(group.area for group in domain.groups.values()) == pytest.approx(domain.area)
    assert sum(edge.angle > np.pi for edge in find_creases(domain.surface)) == 1


def labelled(path, entity, labels):
    """Give the first records of one kind in a STEP file these labels."""
    text = path.read_text()
    for label in labels:
        text = text.replace(f"{entity}('',", f"{entity}('{label}',", 1)
    path.write_text(text)
    return path


def test_step_labels_of_faces_and_solids(gmsh, tmp_path):
    gmsh.model.occ.addBox(0, 0, 0, 9, 1, 1)
    gmsh.model.occ.addBox(6, 0, 0, 3, 1, 1)
    gmsh.model.occ.synchronize()
    gmsh.write(str(path := tmp_path / "a.step"))
    labelled(path, "ADVANCED_FACE", [r"entr\X2\00E9\X0\e", "NONE", "it''s; #1", "it''s; #1"])
    mesh = read_mesh(labelled(path, "MANIFOLD_SOLID_BREP", ["air", "foam"]))
    domain = mesh_domain(mesh)
    assert areas(domain)["entrée"] == 1 and areas(domain)["it's; #1"] == 18
    assert domain.volume == pytest.approx(9) and "NONE" not in domain.groups
    sides = [group for group in domain.groups.numbered.values() if group.name == "it's; #1"]
    assert [domain.groups[side.number].area for side in sides] == pytest.approx([9, 9])
    spans = {}
    for volume in mesh.volumes:
        nodes = [cells[r].ravel() for (_, cells), r in zip(mesh.blocks, volume.cells, strict=True)]
        spans[volume.name] = np.ptp(mesh.points[np.concatenate(nodes), 0])
    assert spans == pytest.approx({"air": 6, "foam": 3})


def test_step_labels_follow_the_parts_of_an_assembly(gmsh, tmp_path):
    gmsh.model.occ.addBox(0, 0, 0, 9, 1, 1)
    gmsh.model.occ.synchronize()
    gmsh.write(str(path := tmp_path / "a.step"))
    text = labelled(path, "ADVANCED_FACE", ["inlet"]).read_text()
    part, shape, axes = (
        re.search(rf"(#\d+) = {kind}\(", text)[1]
        for kind in (
            "PRODUCT_DEFINITION",
            "ADVANCED_BREP_SHAPE_REPRESENTATION",
            "AXIS2_PLACEMENT_3D",
        )
    )
    context = re.search(r"(#\d+) = \( GEOMETRIC_REPRESENTATION_CONTEXT\(3", text)[1]
    records = [
        "PRODUCT('duct','duct','',())",
        "PRODUCT_DEFINITION_FORMATION('','',#900)",
        "PRODUCT_DEFINITION('design','',#901,#9)",
        "PRODUCT_DEFINITION_SHAPE('','',#902)",
        "SHAPE_DEFINITION_REPRESENTATION(#903,#905)",
        f"SHAPE_REPRESENTATION('',({axes},#907),{context})",
        "CARTESIAN_POINT('',(5.,0.,0.))",
        "AXIS2_PLACEMENT_3D('',#906,$,$)",
        f"ITEM_DEFINED_TRANSFORMATION('','',{axes},#907)",
        f"(REPRESENTATION_RELATIONSHIP('','',{shape},#905)"
        "REPRESENTATION_RELATIONSHIP_WITH_TRANSFORMATION(#908)SHAPE_REPRESENTATION_RELATIONSHIP())",
        f"NEXT_ASSEMBLY_USAGE_OCCURRENCE('1','','',#902,{part},$)",
        "PRODUCT_DEFINITION_SHAPE('','',#910)",
        "CONTEXT_DEPENDENT_SHAPE_REPRESENTATION(#909,#911)",
    ]
    head, end, tail = text.rpartition("ENDSEC")
    path.write_text(head + "".join(f"#{i}={r};\n" for i, r in enumerate(records, 900)) + end + tail)
    domain = read(path)
    inlet = domain.surface.triangles[domain.group_faces("inlet")]
    assert np.allclose(domain.surface.vertices[inlet, 0], 5) and areas(domain)["inlet"] == 1
