"""A condition is known by what it says of itself, whatever its class and its fields are called."""

from dataclasses import dataclass

import numpy as np
import pytest

import mqop
from mqop.model.conditions import Condition
from mqop.model.values import Value

BOX = mqop.box()


@dataclass(frozen=True)
class Piston(Condition):
    stroke: Value
    v: Value = 400
    driven_by = ("stroke",)
    impedance = "v"
    is_silent_at_rest = True

    def robin(self, at, fluid):
        return fluid.inertia, at["v"], -fluid.inertia * at["v"] * at["stroke"]


@dataclass(frozen=True)
class Outlet(Condition):
    driven_by = ()
    asks = ("k",)

    def robin(self, at, fluid):
        return 1j * at["k"], 1.0, 0.0


def test_the_fields_that_a_condition_names_drive_the_sound():
    assert mqop.Helmholtz(BOX, 1, Piston(1)).walls.conditions[0].drives
    with pytest.warns(mqop.InputWarning, match="no wall drives"):
        mqop.Helmholtz(BOX, 1, Piston(0))


@pytest.mark.parametrize(
    ("k", "wall", "message"),
    [
        (0, Piston(1), "velocity drives nothing"),
        (1, Piston(1, 2), "almost an open end"),
        (1, Piston(1, lambda frequency: 2), "almost an open end"),
    ],
)
def test_a_new_condition_gets_the_same_warnings(k, wall, message):
    with pytest.warns(mqop.InputWarning, match=message):
        mqop.Helmholtz(BOX, k, wall)


def test_a_condition_that_asks_for_k_gets_it_point_by_point():
    problem = mqop.Helmholtz(BOX, lambda points: 1 + points[:, 0], Outlet(), source=1)
    a = problem.coefficients(*BOX.closest(BOX.bounds))[0]
    np.testing.assert_allclose(a, 1j * (1 + BOX.bounds[:, 0]))


def test_a_condition_must_say_what_drives_it():
    class Mute(Condition):
        robin = Outlet.robin

    with pytest.raises(TypeError, match="driven_by"):
        Mute()
