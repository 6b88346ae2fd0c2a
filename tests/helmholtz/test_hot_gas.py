"""A density that varies with the point."""

import numpy as np
import pytest
from ducts import RIGID, duct
from fields import error, l_room
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from solids import cube, rotation, solid

import mqop
from mqop import Dirichlet, Impedance, InputError, Velocity

DUCT = mqop.box((0, 0, 0), (1, 0.05, 0.05))
ANECHOIC = Impedance(lambda speed, density: speed * density)


def gas(x):
    """Return the speed and density of air that cools from 800 K to 300 K."""
    kelvin = 800 - 500 * x
    return np.sqrt(1.4 * 287 * kelvin), 101325 / (287 * kelvin)


GAS = {"speed": lambda p: gas(p[:, 0])[0], "density": lambda p: gas(p[:, 0])[1]}


def plane_wave(frequency, pressure, velocity, fluid=gas):
    """Integrate p and v from their values at x = 1."""

    def slopes(x, state):
        (speed, density), s = fluid(x), 2j * np.pi * frequency
        return [-s * density * state[1], -s * state[0] / (density * speed**2)]

    start = np.array([pressure, velocity], complex)
    return solve_ivp(slopes, (1, 0), start, "DOP853", dense_output=True, rtol=1e-10, atol=1e-13).sol


def driven(frequency, fluid=gas):
    wave = plane_wave(frequency, np.prod(fluid(1.0)), 1, fluid)
    return lambda points: wave(points[:, 0])[0] / wave(0)[1]


def cooling(frequency, **fluid):
    boundary = {"xmin": Velocity(-1), "xmax": ANECHOIC, ...: RIGID}
    return mqop.Helmholtz(DUCT, frequency=frequency, boundary=boundary, **GAS | fluid)


@pytest.mark.parametrize(("frequency", "tol"), [(100, 1e-3), (900, 1e-3), (400, 1e-6)])
def test_a_duct_of_cooling_gas(frequency, tol):
    u = mqop.solve(cooling(frequency), tol=tol)
    assert u.converged and u.basis == "patches" and error(u, driven(frequency)) < tol
    assert u.power("xmin") == pytest.approx(-u.power("xmax"), rel=3 * tol)


def test_its_sweep_and_its_loss():
    solutions = mqop.sweep(cooling(100), frequency=np.arange(50, 600, 25))
    assert len(solutions[0].field.weights) > 1  # they share a reduced basis
    for u, loss in zip(solutions, mqop.transmission_loss(solutions, "xmin", "xmax"), strict=True):
        assert u.converged and error(u, driven(u.frequency)) < 1e-3
        hot, cold = np.prod(gas(np.array([0.0, 1.0])), axis=0)
        pressure, velocity = plane_wave(u.frequency, cold, 1)(0)
        exact = 10 * np.log10(abs(pressure + hot * velocity) ** 2 / (4 * hot * cold))
        assert loss == pytest.approx(exact, abs=0.02)


def test_its_modes():
    found = mqop.modes(DUCT, {"xmax": Dirichlet(0), ...: RIGID}, count=3, **GAS)
    for u, guess in zip(found, (103, 345, 580), strict=True):
        exact = brentq(lambda f: plane_wave(f, 0, 1)(0)[1].real, guess - 50, guess + 50)
        assert u.converged and u.frequency == pytest.approx(exact, rel=1e-3)
        wave, points = plane_wave(exact, 0, 1), DUCT.sample_interior(200, 1)
        shape = wave(points[:, 0])[0] / wave(0)[0] * u([0, 0.02, 0.02])
        assert np.linalg.norm(u(points) - shape) < 1e-2 * np.linalg.norm(shape)
    assert found[0].frequency == pytest.approx(103.2, abs=0.1)


def test_a_density_that_also_changes_with_frequency():
    def density(points, frequency):
        return 1 + points[:, 0] * frequency / 100

    for u in mqop.sweep(cooling(100, speed=343, density=density), frequency=range(100, 301, 40)):
        truth = driven(u.frequency, lambda x, f=u.frequency: (343, 1 + x * f / 100))
        assert u.converged and error(u, truth) < 1e-3


@pytest.mark.parametrize("kind", ["dirichlet", "neumann", "point source"])
def test_an_exponential_atmosphere_in_three_dimensions(kind):
    """With ρ = exp(2g·x), u·exp(−g·x) solves the plain equation with k² − |g|²."""
    k, g, at = 3.0, np.array([0.3, -0.2, 0.4]), np.array([0.5, 0.6, 0.45])
    points, triangles = cube()
    domain, origin = l_room(), np.array([-0.5, 0.3, 1.4])
    if kind == "point source":
        domain = solid((points - 0.5) @ rotation(1) + 0.5, triangles)
        origin = at
    q = np.sqrt(k**2 - g @ g)

    def truth(p):
        r = np.linalg.norm(p - origin, axis=1)
        return np.exp((p - origin) @ g - 1j * q * r) / (4 * np.pi * r)

    def slope(p, normals):
        return (truth(p + 1e-6 * normals) - truth(p - 1e-6 * normals)) / 2e-6

    wall = mqop.Neumann(slope) if kind == "neumann" else Dirichlet(truth)
    source = mqop.PointSource(at) if kind == "point source" else None
    problem = mqop.Helmholtz(domain, k, wall, source, density=lambda p: np.exp(2 * p @ g))
    tol = 1e-3
    u = mqop.solve(problem, tol=tol)
    assert u.converged and error(u, truth) < tol


def test_a_jump_in_the_density_is_resolved():
    def fluid(x):
        return 343 + 0 * x, np.where(x < 0.37, 0.5, 1.2)

    u = mqop.solve(cooling(300, speed=343, density=lambda p: fluid(p[:, 0])[1]), tol=2e-2)
    assert u.converged and error(u, driven(300, fluid)) < 2e-2


def test_a_perforate_takes_the_density_beside_it():
    domain = duct([0, 0.3, 1], faces={"sheet": lambda x, y, z: x == 0.3})
    ends = {"inlet": Velocity(-1), "outlet": ANECHOIC, "sheet": mqop.Perforate(0.003, 0, 0.01)}
    problem = mqop.Helmholtz(domain, frequency=300, boundary=ends | {...: RIGID}, **GAS)
    u, sides = mqop.solve(problem, tol=1e-4), [[0.3 - 1e-5, 0.05, 0.05], [0.3 + 1e-5, 0.05, 0.05]]
    (before, after), (pressure, velocity) = u(sides), plane_wave(300, np.prod(gas(1)), 1)(0.3)
    z = (before / after - 1) * pressure / velocity
    assert z.imag == pytest.approx(2 * np.pi * 300 * gas(0.3)[1] * 0.85 * 0.003 / 0.01, rel=2e-3)


@pytest.mark.parametrize(
    "call",
    [
        lambda problem: mqop.solve(problem, basis="sources"),
        lambda problem: mqop.solve(problem, basis="multiquadric"),
        lambda problem: mqop.solve(problem, method="hkt"),
        lambda problem: mqop.collocate(problem, spacing=0.1),
        lambda problem: mqop.collocate(problem, DUCT.nodes(100)),
    ],
)
def test_the_other_methods_say_that_they_cannot(call):
    with pytest.raises(InputError, match="density that varies"):
        call(cooling(100, speed=343))


@pytest.mark.parametrize(
    "density", [lambda p: 0.9 - p[:, 0], lambda p: p[:, 0], lambda p: 1j + p[:, 0]]
)
def test_a_density_that_is_not_positive_is_refused(density):
    with pytest.raises(InputError, match=r"density is .* at \(.*real and positive"):
        cooling(100, density=density)
