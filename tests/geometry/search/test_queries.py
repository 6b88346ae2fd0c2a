import multiprocessing
import subprocess
import sys

import numpy as np
import pytest
from solids import cube, in_l_shape, l_shape, rotation, solid, tetrahedra

from mqop import ball, box
from mqop._base.indexing import first_equal
from mqop.geometry.balls import icospheres
from mqop.geometry.indexing import components
from mqop.geometry.search.kd_tree import KDTree, representatives, spacing
from mqop.geometry.vectors import unit


def cloud(n=3000):
    return np.random.default_rng(0).uniform(-1.5, 2.5, (n, 3))


def quadratic_ball(subdivisions):
    vertices, levels = icospheres(subdivisions + 1)
    children = levels[-1].reshape(-1, 4, 3)
    return solid(vertices, np.column_stack([children[:, :3, 0], children[:, 3]]), "triangle6")


def test_box_groups_are_its_sides():
    domain = box((0, 0, 0), (1, 2, 3))
    assert (domain.volume, domain.area, domain.surface.volume) == pytest.approx((6, 22, 6))
    for axis, name in enumerate("xyz"):
        for sign, end in ((-1, "min"), (1, "max")):
            faces = np.flatnonzero(domain.group_faces(name + end))
            normals = domain.surface.locate(faces, np.full((2, 3), 1 / 3))[1]
            assert np.array_equal(normals, [sign * np.eye(3)[axis]] * 2)
            assert domain.groups[name + end].area == 6 / (axis + 1)


def test_ball_faces_tile_the_sphere():
    surface = ball((1, 2, 3), 2).surface
    assert (surface.areas.sum(), surface.volume) == pytest.approx((16 * np.pi, 32 * np.pi / 3))


def test_closed_forms_compile_nothing():
    script = (
        "import mqop; from mqop.geometry.search import bvh_nearest, bvh_rays\n"
        "for d in mqop.box(), mqop.ball(): d.contains(d.closest(d.nodes(99).interior)[0])\n"
        "assert not (bvh_nearest.nearest.signatures or bvh_rays.enclosed.signatures)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_a_meshed_cube_agrees_with_the_closed_form():
    meshed, exact, points = solid(*cube()), box(), cloud()
    assert np.array_equal(meshed.contains(points), exact.contains(points))
    assert np.allclose(meshed.distance(points), exact.distance(points), atol=1e-12)
    for found, wanted in list(zip(meshed.closest(points), exact.closest(points), strict=True))[:2]:
        assert np.allclose(found, wanted, atol=1e-12)


@pytest.mark.parametrize(
    ("scale", "offset"), [(1, 0), (1e-9, 0), (1e9, 0), (1, (400_000, 800_000, 0))]
)
def test_inside_test_at_any_scale_and_place(scale, offset):
    def moved(points):
        return scale * points @ rotation(1) + offset

    points, cells = l_shape(3)
    domain = solid(moved(points), tetrahedra(cells), "tetra")
    # The grid has points on faces, edges and corners, and in line with them.
    grid = np.stack(np.meshgrid(*[np.arange(-2, 10) / 4] * 3), axis=-1).reshape(-1, 3)
    trials = np.concatenate([grid, cloud()])
    assert domain.volume == pytest.approx(3 * scale**3, rel=1e-8)
    assert np.array_equal(domain.contains(moved(trials)), in_l_shape(trials))


def test_no_points_and_very_far_points():
    for domain in (box(), ball(), solid(*cube())):
        assert domain.contains(np.empty((0, 3))).shape == (0,)
        assert not domain.contains([[1e300, 0, 0], [-1e20, 1e20, 0]]).any()


def test_curved_faces_decide_volume_and_inside():
    domain = quadratic_ball(2)
    directions = unit(np.random.default_rng(0).normal(size=(4000, 3)))
    # Flat faces through the same corners would lose 3% of the volume and 1% of the radius.
    assert domain.volume == pytest.approx(4 * np.pi / 3, rel=3e-4)
    assert domain.contains(0.9995 * directions).all()
    assert not domain.contains(1.0005 * directions).any()
    assert domain.contains(domain.nodes(3000).boundary).all()
    points = cloud()
    assert np.allclose(domain.distance(points), abs(np.linalg.norm(points, axis=1) - 1), atol=3e-4)
    assert np.allclose(domain.closest(0.9 * directions)[1], directions, atol=5e-3)


def test_normal_and_jacobian_match_differences():
    surface, step = quadratic_ball(0).surface, 1e-6
    faces, places = np.arange(20), np.random.default_rng(0).dirichlet([2, 2, 2], 20)
    _, normals, jacobian = surface.locate(faces, places)
    slopes = [
        (surface.locate(faces, places + shift)[0] - surface.locate(faces, places - shift)[0])
        / (2 * step)
        for shift in step * np.array([[-1, 1, 0], [-1, 0, 1]])
    ]
    assert np.allclose(np.cross(*slopes) / 2, normals * jacobian[:, None], atol=1e-8)


def test_neighbours_match_brute_force_whatever_the_type():
    points, queries = cloud(5).astype(np.float32), cloud(40)[5:]
    distances, indices = KDTree(points).query(queries, k=9)
    table = np.linalg.norm(queries[:, None] - points, axis=2)
    assert indices.dtype == np.intp and np.array_equal(indices, table.argsort(axis=1))
    assert np.allclose(distances, np.sort(table, axis=1))


def test_spacing_and_duplicates():
    points = np.array([[0, 0, 0], [3, 0, 0], [-0.0, 0, 0], [3, 1e-13, 0], [7, 0, 0]])
    assert spacing(points) == pytest.approx([0, 0, 0, 0, 4], abs=1e-12)
    assert representatives(points, 5e-12).tolist() == [0, 1, 0, 1, 4]


def query_and_exit():
    sys.exit(int(KDTree(cloud()).query(cloud())[0].any()))


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_can_query():
    KDTree(cloud()).query(cloud())
    child = multiprocessing.get_context("fork").Process(target=query_and_exit)
    child.start()
    child.join(60)
    child.kill()
    assert child.exitcode == 0


def test_equal_rows_and_components():
    rng = np.random.default_rng(0)
    rows = rng.integers(-2, 3, (300, 3))
    assert first_equal(rows).tolist() == [rows.tolist().index(row) for row in rows.tolist()]
    chain = rng.permutation(1000)
    labels = components(1001, chain[:-1], chain[1:])
    assert not labels[:1000].any() and labels[1000] == 1000
