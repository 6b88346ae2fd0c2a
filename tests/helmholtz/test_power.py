"""The power through walls."""

import pickle

import numpy as np
import pytest
from ducts import AIR, DENSITY, RIGID, SPEED, duct, resonator

import mqop
from mqop import Dirichlet, Impedance, InputError, Velocity

DUCT = mqop.box((0, 0, 0), (0.5, 0.1, 0.2))
ROOM = mqop.box((0, 0, 0), (2, 1.5, 1))


@pytest.mark.parametrize("basis", ["patches", "sources"])
@pytest.mark.parametrize("drive", [Velocity(-0.01), Dirichlet(0.01 * AIR)])
def test_a_plane_wave_carries_its_power(drive, basis, tmp_path):
    walls = {"xmin": drive, "xmax": Impedance(AIR), ...: RIGID}
    u = mqop.solve(mqop.Helmholtz(DUCT, frequency=300, boundary=walls), tol=1e-4, basis=basis)
    mqop.save(u, tmp_path / "u.npz")
    for some in u, mqop.load(tmp_path / "u.npz"), pickle.loads(pickle.dumps(u)):
        powers = [some.power(group) / (AIR * 1e-4 * 0.02 / 2) for group in ("xmin", "xmax", "ymin")]
        assert powers == pytest.approx([-1, 1, 0], abs=1e-3) and powers[2] == 0


@pytest.mark.parametrize("at", [(0.6, 0.5, 0.4), (0.6, 0.5, 0.03)])
def test_the_walls_take_what_a_point_source_gives(at):
    walls = {"zmin": mqop.Absorption(lambda p: 0.1 + 0.2 * p[:, 0]), "xmax": Dirichlet(0)}
    walls |= {"ymax": Impedance(900 - 2000j), ...: RIGID}
    problem = mqop.Helmholtz(ROOM, 3, walls, mqop.PointSource(at))
    u, finer = (mqop.solve(problem, tol=tol) for tol in (1e-2, 1e-4))
    # The imaginary part of a unit source's field is finite at the source.
    emitted = -finer(np.add(at, 1e-6))[0].imag / (2 * 3 * SPEED * DENSITY)
    assert sum(map(u.power, ROOM.groups)) == pytest.approx(emitted, rel=1e-2)
    assert u.power("xmax") == 0


def test_a_piston_that_a_predicate_picks():
    def disc(p):
        return np.linalg.norm(p - (0.7, 0.6, 0), axis=1) < 0.15

    walls = {disc: Velocity(-1), "zmax": mqop.Absorption(0.5), ...: RIGID}
    u = mqop.solve(mqop.Helmholtz(ROOM, 3, walls), tol=1e-2)
    assert u.power("zmin") == pytest.approx(-u.power("zmax"), rel=1e-2)


@pytest.mark.parametrize("z", [0.01, 400 + 100j])
def test_a_screen_absorbs_what_does_not_pass(z, tmp_path):
    domain = duct(
        [0, 0.3, 0.4, 0.5],
        faces={"screen": lambda x, y, z: x == 0.3, "air": lambda x, y, z: x == 0.4},
    )
    walls = {"inlet": Velocity(-1), "outlet": Impedance(AIR), "screen": mqop.TransferImpedance(z)}
    with pytest.warns(mqop.InputWarning, match="open air"):
        u = mqop.solve(mqop.Helmholtz(domain, 4, walls | {...: RIGID}), tol=1e-4)
    mqop.save(u, tmp_path / "u.npz")
    for some in u, mqop.load(tmp_path / "u.npz"):
        assert some.power("screen") == pytest.approx(some.power("outlet") * z.real / AIR, rel=2e-3)
        assert some.power("air") == 0


def test_the_powers_of_a_curved_perforated_tube_balance():
    walls = {"inlet": Velocity(-1), "outlet": Impedance(AIR), "tube": mqop.TransferImpedance(300)}
    u = mqop.solve(mqop.Helmholtz(resonator(curved=True), 25, walls | {...: RIGID}), tol=1e-2)
    assert u.power("tube") > 0.3 * u.power("outlet")
    assert u.power(("tube", "outlet")) == pytest.approx(-u.power("inlet"), rel=2e-2)


def test_the_part_of_a_sheet_that_a_predicate_picks():
    def lower(p):
        return (np.abs(p[:, 0] - 0.3) < 1e-9) & (p[:, 1] < 0.04)

    domain = duct([0, 0.3, 0.5], faces={"sheet": lambda x, y, z: x == 0.3})
    walls = {"inlet": Velocity(-1), "outlet": Impedance(AIR), lower: mqop.TransferImpedance(200)}
    u = mqop.solve(mqop.Helmholtz(domain, 4, walls | {"sheet": RIGID, ...: RIGID}), tol=1e-2)
    assert u.power("sheet") == pytest.approx(-u.power(("inlet", "outlet")), rel=2e-2)


def test_a_source_on_an_absorbing_wall_has_no_finite_power():
    walls = {"zmin": mqop.Absorption(0.3), ...: RIGID}
    u = mqop.solve(mqop.Helmholtz(ROOM, 3, walls, mqop.PointSource((0.6, 0.5, 0))), tol=0.03)
    with pytest.warns(mqop.AccuracyWarning, match="infinite power"):
        u.power("zmin")


def test_a_function_that_has_changed_since_the_solve_is_not_believed():
    scale = [1.0]
    walls = {"xmin": Velocity(lambda p: scale[0] * (p[:, 1] - 1)), "xmax": Impedance(AIR)}
    u = mqop.solve(mqop.Helmholtz(DUCT, 4, walls | {...: RIGID}))
    before, scale[0] = u.power("xmin"), 2.0
    assert u.power("xmin") == pytest.approx(before, rel=0.02)


def test_a_saved_solution_says_what_it_lacks(tmp_path):
    walls = {
        "xmin": Velocity(-1),
        "ymin": Impedance(lambda p: 900 + p[:, 0]),
        "ymax": Impedance(900),
    }
    problem = mqop.Helmholtz(DUCT, 4, walls | {...: RIGID}, density=lambda p: 1 + p[:, 0])
    (u,), (again,) = (mqop.sweep(problem, k=[4], out=tmp_path, tol=1e-2) for _ in range(2))
    assert again.power("ymin") == u.power("ymin")
    mqop.save(u, tmp_path / "u.npz")
    assert mqop.load(tmp_path / "u.npz").power("ymax") == pytest.approx(u.power("ymax"))
    with pytest.raises(InputError, match="saved solution does not hold"):
        mqop.load(tmp_path / "u.npz").power("ymin")
