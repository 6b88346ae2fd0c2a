"""Solved ducts with several media, absorbing ends and a chamber, against their closed forms."""

import numpy as np
import pytest
from ducts import AIR, DENSITY, RIGID, SPEED, chamber, layered, standing

import mqop
from mqop import Impedance, Velocity

TOL = 1e-4


def relative_error(u, exact):
    points = u.domain.sample_interior(2000, 77)
    return np.linalg.norm(u(points) - exact(points)) / np.linalg.norm(exact(points))


def in_layers(frequency, medium, outlet):
    walls = {"inlet": Velocity(-0.001), "outlet": outlet, ...: RIGID}
    problem = mqop.Helmholtz(layered(), frequency=frequency, boundary=walls, media={"back": medium})
    u = mqop.solve(problem, tol=TOL)
    assert u.converged
    return u


@pytest.mark.parametrize(
    ("speed", "density"), [(1480, 998), (260, 1.9), (200 + 30j, 3 - 0.8j)], ids=str
)
def test_two_fluids(speed, density):
    omega, load = 2 * np.pi * 700, 2 * abs(speed * density)
    u = in_layers(700, mqop.Medium(speed, density), Impedance(load))
    exact = standing(
        [(0.3, omega / SPEED, AIR, 1), (0.2, omega / speed, speed * density, 1)], 0.001, load
    )
    assert relative_error(u, exact) < TOL
    assert u.mean("inlet") == pytest.approx(exact(np.zeros((1, 3)))[0], rel=TOL)


@pytest.mark.parametrize("frequency", [150, 1200])
def test_a_porous_layer_on_a_rigid_end(frequency):
    ratio, k = frequency / 12_000, 2 * np.pi * frequency / SPEED
    impedance = AIR * (1 + 0.070 * ratio**-0.632 - 0.107j * ratio**-0.632)
    inside = k * (1 + 0.109 * ratio**-0.618 - 0.160j * ratio**-0.618)
    exact = standing([(0.3, k, AIR, 1), (0.2, inside, impedance, 1)], 0.001, np.inf)
    assert relative_error(in_layers(frequency, mqop.Porous(12_000), RIGID), exact) < TOL


def test_an_interface_between_fluids_has_the_loss_of_its_impedances():
    other = 900 * 4 * DENSITY
    u = in_layers(500, mqop.Medium(900, 4 * DENSITY), mqop.Absorption(1, "normal"))
    expected = 10 * np.log10((AIR + other) ** 2 / (4 * AIR * other))
    assert mqop.transmission_loss(u) == pytest.approx([expected], abs=0.005)


def test_an_impedance_tube_gives_back_its_absorption():
    sample = mqop.Absorption({400: 0.1, 800: 0.9}, incidence="normal")
    walls = {"xmin": Velocity(-0.001), "xmax": sample, ...: RIGID}
    tube = mqop.Helmholtz(mqop.box((0, 0, 0), (0.7, 0.1, 0.1)), frequency=400, boundary=walls)
    axis = np.linspace((0, 0.05, 0.05), (0.7, 0.05, 0.05), 4000)
    solutions = mqop.sweep(tube, frequency=[400, 550, 800], tol=TOL)
    for u, alpha in zip(solutions, [0.1, 0.4, 0.9], strict=True):
        pressure = np.abs(u(axis))
        ratio = pressure.max() / pressure.min()
        assert u.converged
        assert 4 * ratio / (1 + ratio) ** 2 == pytest.approx(alpha, abs=5e-4)


@pytest.mark.parametrize(
    ("inlet", "outlet"),
    [
        (Velocity(-0.001), Impedance(AIR)),
        (mqop.Dirichlet(1), Impedance(900 + 300j)),
    ],
)
def test_an_expansion_chamber_follows_the_plane_wave_formula(inlet, outlet):
    walls = {"inlet": inlet, "outlet": outlet, ...: RIGID}
    problem = mqop.Helmholtz(chamber(), frequency=50, boundary=walls)
    frequencies = np.arange(25, 301, 25)
    solutions = mqop.sweep(problem, frequency=frequencies, tol=0.01)
    ratio, sine = (0.1 / 0.04) ** 2, np.sin(2 * np.pi * frequencies / SPEED * 0.3)
    formula = 10 * np.log10(1 + ((ratio - 1 / ratio) * sine / 2) ** 2)
    assert all(u.converged for u in solutions)
    assert mqop.transmission_loss(solutions, "inlet", "outlet") == pytest.approx(formula, abs=0.5)
