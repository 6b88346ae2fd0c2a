import numpy as np
import pytest
from drawings import drawn, rectangle, room, subdivided
from solids import rotation

from mqop.geometry.mesh.compartments import Compartments


@pytest.mark.parametrize("seed", range(3))
def test_walls_that_cross_and_end_on_each_other_divide_a_room(seed):
    things = {
        "room": room(),
        "across": rectangle((2, 0, 0), (2, 4, 3)),
        "along": rectangle((0, 1, 0), (5, 1, 3)),
        "loft": rectangle((2, 1, 2), (5, 4, 2)),
        "shelf": rectangle((0, 2, 1), (2, 3, 1)),
    }
    things = subdivided(things, np.random.default_rng(seed))
    domain = drawn({name: faces @ rotation(seed).T for name, faces in things.items()})
    parts = Compartments(domain.surface, domain.partition.surface, domain.partition.sheets)
    assert np.sort(parts.volumes) == pytest.approx([6, 9, 9, 18, 18])
    assert parts.volumes[parts.around(rotation(seed) @ [1, 0.5, 1])] == pytest.approx(6)
