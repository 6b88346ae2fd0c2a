import numpy as np
import pytest
from drawings import block, drawn, rectangle, room
from solids import rotation, tetrahedra, voxels

from mqop.geometry.mesh.assembly import Mesh, Tag, mesh_domain
from mqop.io.results.field_mesh import field_mesh


def baffled_cells():
    points, cubes = voxels(np.ones((5, 4, 3)))
    on_baffle = np.flatnonzero((points[:, 0] == 2) & (points[:, 2] <= 2))
    return mesh_domain(Mesh(points, [("tetra", tetrahedra(cubes))], [Tag("b", 1, nodes=on_baffle)]))


def baffled_room(baffle, turn):
    return drawn({"room": room() @ turn.T, "baffle": baffle @ turn.T})


@pytest.mark.parametrize("kind", ["cells", "sheet", "turned plate"])
def test_no_cell_reaches_through_a_baffle(kind):
    turn = rotation(1) if "turned" in kind else np.eye(3)
    baffle = (
        block((1.998, 0, 0), (2.002, 4, 2)) if "plate" in kind else rectangle((2, 0, 0), (2, 4, 2))
    )
    domain = baffled_cells() if kind == "cells" else baffled_room(baffle, turn)
    points, cells = field_mesh(domain, 1.0)
    volumes = np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]]) / 6
    # The grid rounds off about 1% at the edges of a turned room, more or less as rounding decides.
    assert volumes.min() > 0 and volumes.sum() == pytest.approx(60, rel=0.015)
    assert domain.contains(points).all()
    x, _, z = np.moveaxis((points @ turn)[cells], 2, 0)
    below = z.max(axis=1) < 1.9
    assert ((x[below] < 2).all(axis=1) | (x[below] > 2).all(axis=1)).all()
    assert np.abs(x[below] - 2).min() < 0.003
