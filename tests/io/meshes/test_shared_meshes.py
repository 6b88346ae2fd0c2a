import csv
from contextlib import nullcontext

import pytest

from mqop import InputError, InputWarning, read_domain


def test_every_closed_file_gives_its_volume_in_silence(shared, capfd):
    with (shared / "meshes/SOURCES.tsv").open() as table:
        rows = [row for row in csv.DictReader(table, delimiter="\t") if row["volume"] != "open"]
    found = {row["file"]: read_domain(shared / "meshes" / row["file"]).volume for row in rows}
    assert found == pytest.approx({row["file"]: float(row["volume"]) for row in rows}, rel=1e-5)
    assert capfd.readouterr() == ("", "")


def test_the_teapot_is_open(shared):
    with pytest.raises(InputError, match=r"teapot\.stl: the surface is not closed"):
        read_domain(shared / "meshes/trimesh_teapot.stl")


def test_a_tagged_interface_is_no_boundary(shared):
    domain = read_domain(shared / "meshes/skfem_cuubat.msh")
    assert (domain.groups["interface"].area, domain.area) == pytest.approx((1, 10))


def test_a_number_shared_with_the_volume_names_the_surface(shared):
    domain = read_domain(shared / "meshes/petsc_gmsh-3d-binary-64.msh")
    assert domain.groups["boundary"].number == 1 and domain.groups["boundary"].area < 5.9


@pytest.mark.parametrize(
    ("name", "volume", "groups"),
    [
        ("cylindrical.inp", 0.75, {}),
        ("large_field.bdf", 0.75, {}),
        ("default_system.bdf", 0.75, {}),
        ("blank_field.inp", 1, {}),
        ("generated.inp", 3, {}),
        ("skin.inp", 1, {"SKIN": 6}),
        ("netgen_repeated_names.vol", 1, {"wall": 5, "inlet": 1}),
        ("netgen_cube.vol", 1, {"wall": 5, "inlet": 1}),
        ("shell_angle.bdf", 1, {1: 6}),
        ("polydata.vtk", 1 / 6, {}),
        ("ply_layers.ply", 30, {"wall": 47, "floor": 12}),
        ("open/abaqus_two_parts.inp", 2, {"Surf-1": 2, "Air-1.Surf-1": 1, "Foam-1.Surf-1": 1}),
        ("open/abaqus_node_keyword_set.inp", 1, {"INLET": 1}),
        ("open/abaqus_surface_helper_set.inp", 2, {"SS1": 1}),
        ("open/abaqus_surplus_nodes.inp", 1, {}),
        ("open/nastran_caabsf.bdf", 2, {20: 1}),
        ("open/nastran_panel_own_nodes.bdf", 1, {5: 1}),
        ("open/nastran_structure_and_fluid.bdf", 2, {}),
        ("open/cgns_one_cell_thick.cgns", 6, {"sides": 12, "inlet": 2}),
        ("open/cgns_face_center.cgns", 8, {"inlet": 4}),
        ("open/cgns_joined_blocks.cgns", 16, {}),
        ("open/exodus_node_sets_share_name.exo", 1, {"ends": 2}),
        ("open/exodus_same_number.exo", 1, {1: 1, "node set 1": 1}),
        ("open/kratos_linear.mdpa", 2, {}),
        ("open/tecplot_blank_line.tec", 1, {}),
        ("open/avs_cell_data.avs", 1 / 2, {}),
        ("open/medit_ordering.mesh", 1 / 6, {}),
        ("open/fluent_tetra.cas", 1 / 6, {"walls": (3 + 3**0.5) / 2}),
        ("open/compat_id.vtk", 1, {1: 6, 7: 1, 8: 1, 9: 4}),
        ("open/compat_id_same_key.vtk", 1, {1: 6, 2: 5, "id 1": 1}),
        ("open/compat_nodeset_named_as_block.exo", 1, {"duct": 1}),
    ],
)
def test_files_that_are_easy_to_misread(shared, name, volume, groups):
    doubtful = "structure" in name or "same_key" in name
    with pytest.warns(InputWarning) if doubtful else nullcontext():
        domain = read_domain(shared / "faults" / name)
    assert domain.volume == pytest.approx(volume)
    assert {key: group.area for key, group in domain.groups.items()} == pytest.approx(groups)
