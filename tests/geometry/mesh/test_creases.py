from collections import Counter

import numpy as np
import pytest
from scipy.spatial import ConvexHull
from solids import circle, l_shape, prism, revolve, rotation, solid, tetrahedra, torus, voxels

from mqop import ball, read_domain
from mqop.geometry.mesh.creases import find_creases


def census(domain):
    creases = find_creases(domain.surface)
    return Counter((round(np.degrees(crease.angle)), crease.closed) for crease in creases)


def test_the_re_entrant_crease_of_an_l_shape():
    points, cells = l_shape(3)
    turn, offset = rotation(2), np.array([400_000, 800_000, 0])
    domain = solid(points @ turn + offset, tetrahedra(cells), "tetra")
    assert census(domain) == {(90, False): 17, (270, False): 1}
    (crease,) = (crease for crease in find_creases(domain.surface) if crease.angle > np.pi)
    ends = np.sort((crease.points[[0, -1]] - offset) @ turn.T, axis=0)
    assert np.allclose(ends, [[1, 1, 0], [1, 1, 1]], atol=1e-8)
    assert crease.length == pytest.approx(1)


@pytest.mark.parametrize("facets", [10, 12, 24, 100])
def test_a_faceted_pipe_has_only_its_rims(facets):
    assert census(solid(*revolve([(1, 0), (1, 1), (1, 4)], facets))) == {(90, True): 2}


@pytest.mark.parametrize("n", [40, 100, 1000])
def test_a_faceted_sphere_has_none(n):
    points = ball().sample_boundary(n, "uniform", None)[0]
    assert not census(solid(points, ConvexHull(points).simplices))


def test_a_faceted_ring_and_the_ball_have_none():
    assert not census(solid(*torus(12, 10))) and not census(ball())


def test_chamfers_are_creases_and_fillets_are_not():
    square = [[-2, 2], [-2, -2], [2, -2]]
    chamfered = solid(*prism(np.array([*square, [2, 1], [1, 2]])))
    assert census(chamfered)[135, False] == 2
    rounded = solid(*prism(np.vstack([square, 1 + circle(12)[:4]])))
    assert {angle for angle, _ in census(rounded)} == {90}


def test_shallow_ridges_and_valleys_between_flat_walls():
    rise = 2 * np.tan(np.radians(10))
    outline = np.array([[-2, -2], [0, -2 + rise], [2, -2], [2, 2], [0, 2 + rise], [-2, 2]])
    found = census(solid(*prism(outline)))
    assert found[200, False] == found[160, False] == 1


def test_the_hips_of_a_flat_roof_meet_at_its_top():
    points, triangles = prism(circle(4, 3))
    points[-1, 2] += 0.6
    bend = np.degrees(np.arccos(1 / (1 + 2 * (0.6 / 3) ** 2)))
    assert census(solid(points, triangles))[round(180 - bend), False] == 4


def test_a_cone_meets_a_pipe_in_a_loop():
    found = census(solid(*revolve([(1, 0), (1, 2), (1 + np.tan(np.pi / 6), 3)], 48)))
    assert found == {(90, True): 1, (210, True): 1, (60, True): 1}


def test_parts_that_touch_along_an_crease_keep_their_own_creases():
    found = census(solid(*voxels(np.eye(2)[:, :, None]), "hexahedron"))
    assert found == {(90, False): 24}


def test_muffler_rims_lie_on_the_true_circles(shared):
    domain = read_domain(shared / "cases/muffler/muffler.msh")
    assert census(domain) == {(90, True): 4, (270, True): 2}
    for crease in find_creases(domain.surface):
        if crease.angle > np.pi:
            assert np.hypot(*crease.points[:, 1:].T) == pytest.approx(0.025, rel=5e-4)
            assert np.array_equal(crease.points[0], crease.points[-1])


@pytest.mark.parametrize(
    ("name", "loops"),
    [("sfepy_elbow.mesh", 2), ("sfepy_unit_ball.mesh", 0), ("petsc_surfacesphere_bin.msh", 0)],
)
def test_unstructured_curved_walls(shared, name, loops):
    creases = find_creases(read_domain(shared / "meshes" / name).surface)
    assert [crease.closed for crease in creases] == [True] * loops
