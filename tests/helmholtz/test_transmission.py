"""Transmission loss, from plane-wave fields whose loss is known in closed form."""

from dataclasses import replace

import numpy as np
import pytest
from drawings import block, drawn, rectangle
from ducts import AIR, RIGID, SPEED, WAVES, chamber, duct, known, layered, standing
from solids import circle, prism, rotation, solid

import mqop
from mqop import Dirichlet, Impedance, Robin, Velocity, transmission_loss
from mqop.helmholtz.ports import Port

CHAMBER = chamber()
RATIO = (0.1 / 0.04) ** 2


def in_chamber(frequency, inlet=None, load=AIR, outlet=None, walls=RIGID):
    """The field of a unit velocity at the inlet, which `inlet` restates as another condition."""
    k = 2 * np.pi * frequency / SPEED
    pipe = 0.08, k, AIR, 0.04**2
    field = standing([pipe, (0.3, k, AIR, 0.1**2), pipe], 1, load)
    ends = {
        "inlet": inlet(k, field(np.zeros((1, 3)))[0]) if inlet else Velocity(-1),
        "outlet": outlet or Impedance(load),
    }
    return known(mqop.Helmholtz(CHAMBER, frequency=frequency, boundary=ends | {...: walls}), field)


def formula(frequency):
    sine = np.sin(2 * np.pi * np.asarray(frequency) / SPEED * 0.3)
    return 10 * np.log10(1 + ((RATIO - 1 / RATIO) * sine / 2) ** 2)


@pytest.mark.parametrize(
    "inlet",
    [
        None,
        lambda k, p: Dirichlet(p),
        lambda k, p: Robin(1j * k, 1, 1j * k * (p + AIR)),
        lambda k, p: Velocity(lambda points: -np.ones(len(points))),
        lambda k, p: Velocity(lambda points: -1 + 9 * points[:, 1]),
    ],
    ids=["velocity", "pressure", "incident wave", "function", "profile"],
)
@pytest.mark.parametrize("load", [AIR, 900 - 700j])
def test_any_drive_and_any_absorbing_outlet(inlet, load):
    frequencies = [300, 40, 571, 1400]
    losses = transmission_loss([in_chamber(f, inlet, load) for f in frequencies])
    assert losses == pytest.approx(formula(frequencies), abs=1e-6)


def test_a_solution_without_wall_data():
    u = replace(in_chamber(200), walls=None)
    assert transmission_loss(u, "inlet", "outlet") == pytest.approx([formula(200)], abs=1e-6)


def test_ports_of_different_areas():
    filled = np.ones((2, 2, 1), bool)
    filled[0, 1] = False
    domain = duct([0, 0.2, 0.4], [0, 0.02, 0.1], filled=filled)
    walls = {"inlet": Velocity(-1), "outlet": Impedance(AIR), ...: RIGID}
    field = standing([(0.2, 2, AIR, 1), (0.2, 2, AIR, 5)], 1, AIR)
    u = known(mqop.Helmholtz(domain, 2, walls), field)
    assert transmission_loss([u]) == pytest.approx([10 * np.log10(6**2 / (4 * 5))])


def test_ports_in_different_fluids():
    walls = {"inlet": Velocity(-1), "outlet": Impedance(3000), ...: RIGID}
    problem = mqop.Helmholtz(layered(), 2, walls, media={"back": mqop.Medium(1000, 3)})
    field = standing([(0.3, 2, AIR, 1), (0.2, 2 * SPEED / 1000, 3000, 1)], 1, 3000)
    expected = 10 * np.log10((AIR + 3000) ** 2 / (4 * AIR * 3000))
    assert transmission_loss([known(problem, field)]) == pytest.approx([expected])


def test_loaded_solutions(tmp_path):
    walls = {"xmin": Dirichlet(1), "xmax": Impedance(3 * AIR), ...: RIGID}
    problem = mqop.Helmholtz(mqop.box((0, 0, 0), (0.4, 0.2, 0.2)), 3, walls)
    mqop.save(mqop.solve(problem, tol=1e-4), tmp_path / "u.npz")
    loaded = [mqop.load(tmp_path / "u.npz") for _ in range(2)]
    assert transmission_loss(loaded, inlet="xmin", outlet="xmax") == pytest.approx([0, 0], abs=0.01)


@pytest.mark.parametrize("change", [{"load": -300j}, {"load": 900, "walls": Impedance(1e6)}])
def test_a_reflection_that_cannot_be_undone_warns(change):
    with pytest.warns(mqop.InputWarning, match="returns from the outlet") as caught:
        transmission_loss([in_chamber(f, **change) for f in (100, 200)])
    assert len(caught) == 1


def test_above_cut_on_warns_once():
    with pytest.warns(mqop.InputWarning, match=r"4400 Hz is above.*428[78] Hz") as caught:
        transmission_loss([in_chamber(f) for f in (4200, 4400, 4500)])
    assert len(caught) == 1


def test_a_round_port_of_flat_facets():
    points, triangles = prism(circle(96, 0.05), 0.3)
    turn = rotation(3)
    port = Port(solid(points @ turn, triangles), lambda p: abs(p @ turn[2]) < 1e-9, "inlet")
    assert port.pipes(None)[0].cut_on == pytest.approx(1.8412 / 0.05, rel=1e-3)


def test_a_pressure_at_a_port_with_no_pipe_warns():
    walls = {"xmin": Dirichlet(1), "xmax": Impedance(AIR), ...: Impedance(1e9)}
    problem = mqop.Helmholtz(mqop.box((0, 0, 0), (0.4, 0.1, 0.1)), 3, walls)
    with pytest.warns(mqop.InputWarning, match="gradient"):
        loss = transmission_loss(known(problem, lambda p: np.exp(-3j * p[:, 0])), "xmin", "xmax")
    assert loss == pytest.approx([0], abs=1e-6)


@pytest.mark.parametrize(
    ("inlet", "outlet", "message"),
    [
        ("inlt", "outlet", "Did you mean 'inlet'"),
        ("inlet", "inlet", "share faces"),
        (lambda p: p[:, 0] < 0.0801, "outlet", "different directions"),
        ("outlet", "inlet", "No sound enters"),
    ],
)
def test_bad_ports(inlet, outlet, message):
    with pytest.raises(mqop.InputError, match=message):
        transmission_loss([in_chamber(100)], inlet, outlet)


def test_the_plot_is_in_order_of_frequency():
    from matplotlib.figure import Figure

    solutions = [in_chamber(f) for f in (300, 100, 200)]
    ax = mqop.plot.transmission_loss(solutions, ax=Figure().add_subplot())
    assert ax.lines[0].get_xdata().tolist() == [100, 200, 300]
    assert ax.lines[0].get_ydata() == pytest.approx(formula([100, 200, 300]))


def twin_tailpipes(**options):
    """A duct 0.11 m wide that ends in pipes 0.05 m wide, of 0.2 m and 0.8 m."""
    filled = np.array([[1, 1, 1], [1, 0, 1], [0, 0, 1]], bool)[:, :, None]
    ends = {"outlet": lambda x, y, z: ((x == 0.5) & (y < 0.05)) | (x == 1.1)}
    domain = duct([0, 0.3, 0.5, 1.1], [0, 0.05, 0.06, 0.11], [0, 0.05], filled, ends)
    anechoic = Impedance(lambda speed, density: speed * density)
    boundary = {"inlet": Velocity(-1), "outlet": anechoic, ...: RIGID}
    return mqop.Helmholtz(domain, frequency=150, boundary=boundary, **options)


def test_the_powers_of_twin_tailpipes_add():
    solutions = mqop.sweep(twin_tailpipes(), frequency=[150, 285])
    assert transmission_loss(solutions) == pytest.approx(
        [10 * np.log10(21**2 / 440)] * 2, abs=0.005
    )


def test_each_tailpipe_has_its_own_gas(tmp_path):
    u = mqop.solve(
        twin_tailpipes(speed=lambda p: 500 - 150 * p[:, 0], density=lambda p: 0.5 + p[:, 0])
    )
    incident = abs(u.mean("inlet") + 250) ** 2 / (8 * 250) * 0.11 * 0.05
    assert transmission_loss(u) == pytest.approx(
        10 * np.log10(incident / u.power("outlet")), abs=0.01
    )
    mqop.save(u, tmp_path / "u.npz")
    with pytest.warns(mqop.InputWarning) as caught:
        transmission_loss(mqop.load(tmp_path / "u.npz"))
    assert any("saved solution" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("is_drawn", [False, True])
def test_a_thin_wall_parts_two_pipes_that_end_side_by_side(is_drawn):
    """The two halves of a divided duct carry waves of opposite sign."""
    domain = duct([0, 0.5], [0, 0.04, 0.1], faces={"wall": lambda x, y, z: y == 0.04})
    if is_drawn:
        sides = block((0, 0, 0), (0.5, 0.1, 0.1))
        things = {"inlet": sides[:1], "outlet": sides[1:2], "sides": sides[2:]}
        domain = drawn(things | {"wall": rectangle((0, 0.04, 0), (0.5, 0.04, 0.1))})
    drive = Robin(lambda k: 1j * k, 1, lambda p: np.where(p[:, 1] < 0.04, 1.5, -1.1))
    boundary = {"inlet": drive, "outlet": Impedance(AIR), "wall": RIGID, ...: RIGID}
    u = mqop.solve(mqop.Helmholtz(domain, frequency=200, boundary=boundary))
    assert transmission_loss(u) == pytest.approx(0, abs=0.02)


def test_twin_inlets_that_reflect_are_flagged():
    problem = twin_tailpipes()

    def loss(drive):
        boundary = {"outlet": drive, "inlet": Impedance(AIR), ...: RIGID}
        u = mqop.solve(mqop.Helmholtz(problem.domain, frequency=300, boundary=boundary), tol=3e-3)
        return transmission_loss(u, "outlet", "inlet"), u.k

    found, k = loss(WAVES["inlet"])
    assert found == pytest.approx(-10 * np.log10(440 / 21**2 * np.cos(0.3 * k) ** 2), abs=0.3)
    with pytest.warns(mqop.InputWarning, match="unequal waves"):
        loss(Velocity(-1))


def test_a_lined_splitter_ends_the_straight_duct():
    splitter = {"splitter": lambda x, y, z: (y == 0.05) & (x > 0.1) & (x < 0.4)}
    domain = duct([0, 0.1, 0.4, 0.5], [0, 0.05, 0.1], faces=splitter)
    walls = {"outlet": Impedance(AIR), "splitter": mqop.Absorption(0.6), ...: RIGID}
    problems = (
        mqop.Helmholtz(domain, 5.5, walls | {"inlet": c}) for c in (Dirichlet(1), Velocity(1))
    )
    first, second = (transmission_loss(mqop.solve(problem, tol=3e-3)) for problem in problems)
    assert first == pytest.approx(second, abs=0.1)


def test_a_port_has_its_own_gas_though_it_shares_its_condition():
    ends = {
        "in": lambda x, y, z: (x == 0) & (y < 0.1),
        "out": lambda x, y, z: (x == 0.4) & (y < 0.1),
    }
    domain = duct(
        [0, 0.4], [0, 0.1, 0.2, 0.3], filled=np.array([[[1], [0], [1]]], bool), faces=ends
    )
    anechoic = Impedance(lambda speed, density: speed * density)
    walls = {"inlet": Velocity(-1), "outlet": anechoic, ...: RIGID}
    problem = mqop.Helmholtz(domain, 4, walls, density=lambda p: np.where(p[:, 1] < 0.15, 1.2, 0.4))
    assert transmission_loss(mqop.solve(problem), "in", "out") == pytest.approx(0, abs=0.01)
