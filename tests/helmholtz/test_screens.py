"""Two-sided walls that let sound through."""

from pathlib import Path

import numpy as np
import pytest
from drawings import drawn, rectangle, room
from ducts import AIR, DENSITY, RIGID, SPEED, WAVES, duct, impedance_of, resonator
from fields import error
from revolved import air_where, revolved_loss
from scipy.optimize import brentq
from scipy.special import jv

import mqop
from mqop import Impedance, InputError, InputWarning, Perforate, TransferImpedance, Velocity
from mqop.io.case.reading import read_case

AT, LENGTH = 0.3, 0.5
ACROSS = {"screen": lambda x, y, z: x == AT}
SCREENED = duct([0, AT, LENGTH], faces=ACROSS)
ENDS = {"inlet": Velocity(-1), "outlet": Impedance(AIR)}


def screened(screen, frequency=100, domain=SCREENED, ends=ENDS, **more):
    boundary = ends | {"screen": screen, ...: RIGID}
    return mqop.Helmholtz(domain, frequency=frequency, boundary=boundary, **more)


def through(z, k, beyond=AIR, k_beyond=None):
    """Return the field of a unit velocity at x = 0, with a wave that leaves beyond the screen."""
    flow = 1 / (np.cos(k * AT) + 1j * (z + beyond) / AIR * np.sin(k * AT))

    def field(points):
        x = points[:, 0] - AT
        before = (z + beyond) * np.cos(k * x) - 1j * AIR * np.sin(k * x)
        return flow * np.where(x < 0, before, beyond * np.exp(-1j * (k_beyond or k) * x))

    return field


@pytest.mark.parametrize("z", [0, 1e-6, 0.3 + 0.1j, 400 + 50j, -300j, 1e9])
def test_a_screen_of_any_impedance_has_its_closed_form(z):
    u = mqop.solve(screened(TransferImpedance(z), 700), tol=1e-4)
    assert u.converged and u.basis == "patches"
    assert error(u, through(z, u.k)) < 1e-4


def test_the_loss_of_a_screen_across_a_band():
    screen = TransferImpedance(lambda frequency: 400 + 2j * np.pi * frequency * 0.05)
    frequencies = np.arange(100, 801, 20)
    solutions = mqop.sweep(screened(screen), frequency=frequencies)
    exact = 20 * np.log10(np.abs(1 + screen.z(frequencies) / (2 * AIR)))
    assert exact[[0, -1]] == pytest.approx([3.43, 3.61], abs=0.01)
    assert mqop.transmission_loss(solutions) == pytest.approx(exact, abs=0.01)
    assert len(solutions[0].field.weights) > 1  # they share a reduced basis


@pytest.mark.parametrize("media", ["front", "back"])
def test_a_perforate_on_an_absorber_takes_the_air(media):
    """Whichever way the sheet faces, its holes hold air and not wool."""
    flip = (lambda x: x) if media == "back" else (lambda x: -x)
    faces = {"screen": lambda x, y, z: flip(x) == AT}
    domain = duct(
        sorted(flip(np.array([0, AT, LENGTH]))),
        faces=faces,
        volumes={"wool": lambda x, y, z: flip(x) > AT},
    )
    sheet, wool = Perforate(0.002, 0.001, 0.02), mqop.Porous(8000)
    ends = [Velocity(-1), Impedance(lambda speed, density: speed * density)]
    ends = dict(zip(["inlet", "outlet"][:: flip(1)], ends, strict=True))
    problem = screened(sheet, 500, domain, ends, media={"wool": wool})
    u, fluid = mqop.solve(problem, tol=1e-4), problem.fluids[1]
    truth = through(impedance_of(sheet, 500), u.k, fluid.speed * fluid.density, fluid.k)
    assert u.converged and error(u, lambda points: truth(flip(points))) < 1e-4


@pytest.mark.parametrize("other", [mqop.Medium(300 + 90j, 0.3 - 2j), mqop.Medium(343, 1.2)])
@pytest.mark.parametrize("order", [1, -1])
def test_the_holes_hold_the_lighter_gas_whatever_the_order_of_the_media(other, order):
    halves = {"front": lambda x, y, z: x < AT, "back": lambda x, y, z: x > AT}
    sheet, media = (
        Perforate(0.002, 0.001, 0.02),
        [("front", mqop.Medium(550, 0.5)), ("back", other)],
    )
    domain = duct([0, AT, LENGTH], faces=ACROSS, volumes=halves)
    problem = screened(sheet, 500, domain, media=dict(media[::order]))
    probes = problem.walls.all_probes
    z = problem.coefficients(probes.points, probes.normals, probes.faces)[1]
    assert z[problem.walls.screens[probes.faces]] == pytest.approx(impedance_of(sheet, 500, 0.5))


def test_a_perforate_in_water_needs_its_viscosity():
    water = {"ends": {"inlet": Velocity(-1)}, "speed": 1480, "density": 1000}
    screened(Perforate(0.002, 0.001, 0.02, viscosity=1e-3), **water)
    with pytest.warns(InputWarning, match="viscosity of air"):
        screened(Perforate(0.002, 0.001, 0.02), **water)


def test_a_transparent_panel_beside_a_source_changes_nothing():
    options = {"frequency": 60, "source": mqop.PointSource((1.9, 1.5, 1.2))}
    walls = mqop.Absorption(0.3)
    truth = mqop.solve(mqop.Helmholtz(mqop.box((0, 0, 0), (5, 4, 3)), boundary=walls, **options))
    domain = drawn({"room": room(), "panel": rectangle((2, 1, 0.5), (2, 3, 2))})
    boundary = {"panel": TransferImpedance(0), "room": walls}
    u = mqop.solve(mqop.Helmholtz(domain, boundary=boundary, **options), tol=1e-2)
    assert u.converged and error(u, truth) < 1e-2


def test_a_free_curtain_is_reciprocal_and_the_powers_balance():
    domain = drawn({"room": room(), "curtain": rectangle((2, 1, 0.5), (2, 3, 2))})
    boundary = {"curtain": TransferImpedance(500 + 200j), "room": mqop.Absorption(0.1)}
    ends = np.array([[1.8, 1.5, 1.2], [3.1, 2.7, 0.7]])
    first, second = (
        mqop.solve(mqop.Helmholtz(domain, 1.0, boundary, mqop.PointSource(at)), tol=5e-3)
        for at in ends
    )
    assert first(ends[1]) == pytest.approx(second(ends[0]), rel=1e-2)
    # The imaginary part of a unit source's field is finite at the source, and gives its power.
    emitted = -first(ends[0] + 1e-6)[0].imag / (2 * SPEED * DENSITY)
    assert first.power("curtain") > 0.1 * emitted
    assert first.power(("room", "curtain")) == pytest.approx(emitted, rel=1e-2)


def test_a_predicate_opens_part_of_a_sheet():
    def loss(domain, opened):
        walls = ENDS | {
            opened: TransferImpedance(100),
            "screen": RIGID,
        }
        problem = mqop.Helmholtz(domain, frequency=300, boundary=walls | {...: RIGID})
        return mqop.transmission_loss(mqop.solve(problem, tol=1e-2))

    faces = {
        "half": lambda x, y, z: (x == AT) & (y < 0.04),
        "screen": lambda x, y, z: (x == AT) & (y > 0.04),
    }
    grouped = duct([0, AT, LENGTH], [0, 0.04, 0.1], faces=faces)
    picked = loss(SCREENED, lambda p: (abs(p[:, 0] - AT) < 1e-9) & (p[:, 1] < 0.04))
    assert picked == pytest.approx(loss(grouped, "half"), abs=0.1)


def test_the_modes_of_a_duct_with_a_limp_foil():
    mass = 0.2
    foil = TransferImpedance(lambda frequency: 2j * np.pi * frequency * mass)
    found = mqop.modes(SCREENED, {"screen": foil, ...: RIGID}, count=2, tol=1e-4)

    def mismatch(k):
        return np.sin(k * LENGTH) - k * mass / DENSITY * np.sin(k * AT) * np.sin(k * (LENGTH - AT))

    assert [u.k for u in found] == pytest.approx(
        [brentq(mismatch, 1, 7), brentq(mismatch, 7, 14)], rel=1e-4
    )


@pytest.mark.parametrize("frequency", [20, 200, 2000])
def test_maas_formula_follows_the_exact_flow_in_a_long_hole(frequency):
    diameter, length, viscosity = 5e-4, 0.05, 1.81e-5
    x = diameter * np.sqrt(-2j * np.pi * frequency * DENSITY / (4 * viscosity))
    exact = 2j * np.pi * frequency * DENSITY * length / (1 - 2 * jv(1, x) / (x * jv(0, x)))
    found = 0.1 * impedance_of(Perforate(diameter, length, 0.1), frequency)
    assert (found.real, found.imag) == pytest.approx((exact.real, exact.imag), rel=0.06)


def test_a_thin_perforate_is_the_mass_of_its_end_corrections():
    found = impedance_of(Perforate(0.004, 0, 0.05), 1000, density=0.5)
    assert found.imag == pytest.approx(2 * np.pi * 1000 * 0.5 * 0.85 * 0.004 / 0.05)


def test_a_concentric_tube_resonator_agrees_with_finite_elements():
    tube, frequencies = Perforate(0.0025, 0.0008, 0.04), np.arange(200, 3001, 200)
    boundary = WAVES | {"tube": tube, ...: RIGID}
    problem = mqop.Helmholtz(resonator(), frequency=100, boundary=boundary)
    solutions = mqop.sweep(problem, frequency=frequencies, tol=1e-2)

    def exact(frequency):
        z = impedance_of(tube, frequency)
        return revolved_loss(
            frequency,
            *(0.16, 0.04, 0.001),
            lambda x, r: air_where((r < 0.025) | (abs(x - 0.08) < 0.04)),
            lambda x, r: np.where(np.isclose(r, 0.025), z, 0),
        )

    losses, expected = mqop.transmission_loss(solutions), np.array([*map(exact, frequencies)])
    assert all(u.converged for u in solutions) and expected.max() > 15
    assert losses[expected < 20] == pytest.approx(expected[expected < 20], abs=0.2)


@pytest.mark.slow
def test_the_silencer_agrees_with_finite_elements_and_its_powers_balance():
    problem = read_case(Path(__file__).parents[2] / "examples/silencer/case.toml").problems[0]
    frequencies = np.arange(100, 1101, 200)
    solutions = mqop.sweep(problem, frequency=frequencies, tol=0.01)

    def exact(frequency):
        wool = problem.at(frequency=frequency).fluids[1]
        z = impedance_of(next(c for c in problem.walls.conditions if c.passes), frequency)

        def fluid(x, r):
            speed, density = air_where((r < 0.025) | (abs(x - 0.24) < 0.18))
            filled = (r > 0.025) & (x > 0.26) & (x < 0.42)
            return np.where(filled, wool.speed, speed), np.where(filled, wool.density, density)

        def sheet(x, r):
            on_tube, on_baffle = np.isclose(r, 0.025), np.isclose(x, 0.26) & (r > 0.025)
            return np.where(on_baffle | (on_tube & (x < 0.15)), np.inf, z * on_tube * (x > 0.26))

        return revolved_loss(frequency, 0.48, 0.07, 0.0005, fluid, sheet)

    assert all(u.converged for u in solutions)
    assert mqop.transmission_loss(solutions) == pytest.approx([*map(exact, frequencies)], abs=0.5)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: screened(RIGID, ends=ENDS | {"outlet": TransferImpedance(9)}), "outer wall at"),
        (lambda: mqop.Helmholtz(mqop.box(), 1, Perforate(1e-3, 1e-3, 0.1)), "air on both sides"),
        (lambda: Perforate(1e-3, 1e-3, 20), "For 20%, give 0.2"),
        (lambda: Perforate(1e-3, 1e-3, 0), "porosity"),
        (lambda: Perforate(1e-3, 1e-3, np.nan), "porosity"),
        (lambda: Perforate(0, 1e-3, 0.1), "diameter"),
        (lambda: Perforate(1e-3, -1, 0.1), "thickness"),
        (lambda: Perforate(1e-3, 1e-3, 0.1, viscosity=0), "viscosity"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("screen", "message"),
    [(Perforate(3, 1, 0.1), "millimetres"), (TransferImpedance(-400), "adds energy")],
)
def test_doubtful_input(screen, message):
    with pytest.warns(InputWarning, match=message):
        screened(screen)
