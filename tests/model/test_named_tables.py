"""Walls whose table holds Z/ρc or an admittance."""

import numpy as np
import pytest
from ducts import AIR, RIGID, duct

import mqop
from mqop import Helmholtz, Impedance, InputError, InputWarning, TransferImpedance, Velocity
from mqop.model.undamped import Undamped

DUCT = duct(
    [0, 0.3, 0.5],
    faces={"screen": lambda x, y, z: x == 0.3},
    volumes={"air": lambda x, y, z: x < 0.3, "far": lambda x, y, z: x > 0.3},
)
ZETA = 0.1 - 0.2j


@pytest.fixture
def table(tmp_path):
    def write(title, *values):
        rows = [f"{f},{v.real},{v.imag}" for f, v in zip((50, 450), values * 2, strict=False)]
        (tmp_path / "z.csv").write_text("\n".join([f"f,Re({title}),Im({title})", *rows]), "utf-8")
        return tmp_path / "z.csv"

    return write


def stated(outlet=RIGID, screen=None, media=None, **more):
    walls = {"inlet": Velocity(-1), "outlet": outlet, "screen": screen or TransferImpedance(0)}
    return Helmholtz(DUCT, frequency=100, boundary=walls | {...: RIGID}, media=media or {}, **more)


@pytest.mark.parametrize(("title", "value"), [("Z/ρc", ZETA), ("Y·ρc", 1 / ZETA)])
@pytest.mark.parametrize(
    ("fluid", "own"),
    [
        ({}, AIR),
        ({"media": {"far": mqop.Medium(1480, 1000)}}, 1.48e6),
        (
            {"speed": lambda p: 300 + 1000 * p[:, 1], "density": lambda p: 1 + p[:, 2]},
            np.array([310 * 1.02, 390 * 1.05]),
        ),
    ],
)
def test_a_normalized_table_takes_the_fluid_beside_the_wall(table, title, value, fluid, own):
    problem = stated(Impedance(table(title, value)), **fluid)
    where = DUCT.closest(np.array([[0.5, 0.01, 0.02], [0.5, 0.09, 0.05]]))
    a, b, _ = problem.coefficients(*where)
    inertia = problem.fluids[-1].at(where[0]).inertia
    assert inertia * b / a == pytest.approx(ZETA * own * np.ones(2))
    with pytest.raises(InputError, match="500 Hz is outside the table"):
        problem.at(frequency=500)
    assert Undamped(Impedance(table(title, value)), 500).frequency == 450


@pytest.mark.parametrize(("place", "kind"), [("outlet", Impedance), ("screen", TransferImpedance)])
def test_a_quick_sweep_of_an_admittance_that_starts_rigid(table, place, kind):
    wall, frequencies = kind(table("Y [m/(Pa·s)]", 0, 4e-3)), np.arange(50, 251, 10)
    solutions = mqop.sweep(stated(**{place: wall}), frequency=frequencies, tol=1e-3)
    assert len(solutions[0].field.weights) > 1  # they share a reduced basis
    for u, frequency in zip(solutions, frequencies, strict=True):
        y, k, length = 1e-5 * (frequency - 50), u.k, 0.5
        if place == "screen":
            y, length = y / (1 - 1j * y * AIR / np.tan(0.2 * k)), 0.3
        tangent = 1j * np.tan(k * length)
        exact = AIR * (1 + y * AIR * tangent) / (y * AIR + tangent)
        assert u([0, 0.05, 0.05]) == pytest.approx(exact, abs=5e-3 * max(AIR, abs(exact)))


@pytest.mark.parametrize(
    "make", [mqop.Absorption, Velocity, lambda v: mqop.Medium(v, 1), lambda v: stated(speed=v)]
)
@pytest.mark.parametrize("title", ["Z/ρc", "admittance"])
def test_only_an_impedance_takes_such_a_table(table, make, title):
    with pytest.raises(InputError, match=r"z.csv says that it holds .* Give it to Impedance"):
        make(table(title, 0.5))


def test_robin_takes_the_bare_numbers(table):
    wall = mqop.Robin(lambda k: 1j * k, table("zeta", ZETA), 0)
    assert wall.quantities["b"].number(frequency=100) == ZETA


@pytest.mark.parametrize("kind", [Impedance, TransferImpedance])
def test_a_table_that_is_no_impedance_or_may_be_another(table, kind):
    with pytest.raises(InputError, match="coefficient of absorption"):
        kind(table("alpha", 0.5))
    with pytest.warns(InputWarning, match=r"is read as an admittance in m/\(Pa·s\)"):
        kind(table("admittance", 0.5))
    assert kind(table("absorber", 900)).quantities["z"].number(frequency=100) == 900
