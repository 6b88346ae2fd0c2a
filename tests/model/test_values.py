"""Numbers, tables and functions, and the walls and media that are made of them."""

import numpy as np
import pytest
from ducts import AIR, DENSITY, RIGID, SPEED, duct, layered
from scipy.integrate import quad

import mqop
from mqop import Absorption, Helmholtz, Impedance, InputError, Medium, Porous

BOX = mqop.box((0, 0, 0), (1, 1, 1))


def problem(wall, frequency=100, domain=BOX, **more):
    return Helmholtz(domain, frequency=frequency, boundary=wall, source=1, **more)


def impedance(stated, point=(0, 0.05, 0.04), density=DENSITY):
    """Return the impedance that the wall's a and b amount to."""
    a, b, _ = stated.coefficients(*stated.domain.closest(np.array([point], float)))
    return 2j * np.pi * stated.frequency * density * b[0] / a[0]


@pytest.mark.parametrize(
    ("value", "uniform"),
    [
        (900 - 200j, True),
        ({200: 1000 - 300j, 50: 850 - 150j}, True),
        (lambda frequency: 900 - 2j * frequency, True),
        (lambda *, frequency: 900 - 2j * frequency, True),
        (lambda k, speed: 900 - 1j * k * speed / np.pi, True),
        (lambda frequency, slope=2j: 900 - slope * frequency, True),
        (lambda points, frequency: 900 - 2j * frequency, False),
        (lambda k: 900 - 200j + k[:, 0], False),
        (lambda frequency, k: 900 - 200j + k * frequency[:, 0], False),
    ],
)
def test_every_form_gives_the_same_wall(value, uniform):
    stated = problem(Impedance(value), 70).at(frequency=100)
    assert impedance(stated) == pytest.approx(900 - 200j)
    assert stated.walls.uniform == [uniform]
    assert stated.walls.vary_within_faces != uniform


@pytest.mark.parametrize("alpha", [1e-4, 0.02, 0.3, 0.9, 0.951])
def test_a_wall_absorbs_its_share_of_a_diffuse_field(alpha):
    z = impedance(problem(Absorption(alpha))) / AIR
    assert z.real > 1.5
    assert z.imag == pytest.approx(0)

    def absorbed(cosine):
        return 2 * cosine * (1 - abs((z * cosine - 1) / (z * cosine + 1)) ** 2)

    assert quad(absorbed, 0, 1, points=[1 / z.real], epsabs=0)[0] == pytest.approx(alpha, rel=1e-7)


@pytest.mark.parametrize("alpha", [0.2, 1])
def test_a_wall_absorbs_its_share_at_normal_incidence(alpha):
    z = impedance(problem(Absorption(alpha, "normal"))).real / AIR
    assert z > 1 - 1e-12
    assert 1 - ((z - 1) / (z + 1)) ** 2 == pytest.approx(alpha)


def test_no_absorption_is_a_rigid_wall():
    a, b, g = problem(Absorption(0)).coefficients(*BOX.closest(np.zeros((1, 3))))
    assert (a[0], b[0], g[0]) == (0, 1, 0)


def test_walls_take_the_fluid_beside_them():
    media = {"back": Medium(speed={50: 1400, 150: 1500}, density=lambda frequency: 9 * frequency)}
    stated = problem(Absorption(1, "normal"), domain=layered(), media=media)
    assert stated.divided
    assert stated.fluids[1].k == pytest.approx(2 * np.pi * 100 / 1450)
    assert impedance(stated) == pytest.approx(AIR)
    assert impedance(stated, (0.5, 0.05, 0.04), 900) == pytest.approx(1450 * 900)


def test_porous_follows_miki():
    """The figures are the formulas worked out at f/σ = 0.1."""
    fluid = problem(RIGID, 1000, layered(), media={"back": Porous(10_000)}).fluids[1]
    assert fluid.density * fluid.speed / AIR == pytest.approx(1.29998 - 0.45855j, abs=1e-5)
    assert fluid.k * SPEED / (2000 * np.pi) == pytest.approx(1.45230 - 0.66393j, abs=1e-5)


def test_each_side_of_a_wall_takes_its_own_fluid():
    domain = duct(
        [0, 0.3, 0.5],
        faces={"plate": lambda x, y, z: x == 0.3},
        volumes={"back": lambda x, y, z: x > 0.3},
    )
    walls = {"plate": mqop.Velocity(1), ...: RIGID}
    stated = problem(walls, domain=domain, media={"back": Medium(1500, 1000)})
    face = np.flatnonzero(domain.group_faces("plate"))[[0, 0]]
    g = stated.coefficients(np.full((2, 3), 0.3), np.array([[1.0, 0, 0], [-1, 0, 0]]), face)[2]
    assert stated.walls.closed.all()
    assert g == pytest.approx(-200j * np.pi * np.array([DENSITY, 1000]))


@pytest.mark.parametrize(
    ("rest", "expected"),
    [(mqop.Robin(2, 1, 0), [2, 1, 0]), (mqop.Dirichlet(1), [0, 1, 0]), (None, [0, 1, 0])],
)
def test_a_sheet_takes_the_rest_unless_that_drives_it(rest, expected):
    domain = duct([0, 0.3, 0.5], faces={"plate": lambda x, y, z: x == 0.3})
    domain.partition.sheets[:] = True
    walls = {...: rest} if rest else {lambda points: abs(points[:, 0] - 0.3) > 1e-9: RIGID}
    face = np.flatnonzero(domain.group_faces("plate"))[:1]
    found = problem(walls, domain=domain).coefficients(np.full((1, 3), 0.3), np.eye(3)[:1], face)
    assert np.ravel(found).tolist() == expected


def test_a_source_on_a_two_sided_wall_is_ambiguous():
    domain = duct([0, 0.3, 0.5], faces={"plate": lambda x, y, z: x == 0.3})
    walls = {"plate": RIGID, ...: RIGID}
    with pytest.warns(mqop.InputWarning, match=r"between \(0, 0, 0\) and \(0.3, 0.1, 0.1\)"):
        assert Helmholtz(domain, 1, walls, mqop.PointSource((0.3001, 0.05, 0.04))).divided
    with pytest.raises(InputError, match="on a two-sided wall"):
        Helmholtz(domain, 1, walls, mqop.PointSource((0.3, 0.05, 0.04)))


def test_a_varying_speed_gives_the_local_wavenumber():
    stated = problem(mqop.Robin(lambda k: 1j * k, 1, 0), speed=lambda p: 300 + 100 * p[:, 0])
    assert stated.varies
    assert stated.k == pytest.approx(200 * np.pi / 300)
    assert impedance(stated.at(frequency=50), (1, 0.5, 0.4)) == pytest.approx(400 * DENSITY)


def test_retuning_scales_a_varying_wavenumber():
    stated = Helmholtz(BOX, lambda points: 1 + points[:, 0], RIGID, 1)
    assert stated.k == 2
    for retuned in (stated.at(k=6), stated.at(frequency=3 * stated.frequency)):
        assert retuned.wavenumber(np.array([[0.5, 0, 0]])) == pytest.approx(4.5)


def test_the_fingerprint_follows_every_datum():
    def stated(alpha=0.2, wall="inlet", sigma=9000, volume="back", frequency=100, far=1):
        walls = {
            wall: Absorption({50: 0.1, 200: alpha}),
            ...: mqop.Neumann(lambda p: far * p[:, 0]),
        }
        return problem(walls, frequency, layered(), media={volume: Porous(sigma)}).fingerprint()

    changes = dict(alpha=0.3, wall="outlet", sigma=8000, volume="front", frequency=101, far=2)
    assert stated() == stated()
    assert len({stated(), *(stated(**{key: value}) for key, value in changes.items())}) == 7


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Absorption(-0.1), "negative"),
        (lambda: Absorption({125: 0.5, 250: 0.99}), "0.99 is above 0.951.*incidence='normal'"),
        (lambda: Absorption(1.01, "normal"), "above 1"),
        (lambda: Absorption(20), "not a percentage"),
        (lambda: Absorption(0.1j), "is real"),
        (lambda: Absorption(0.1, "diffuse"), "Unknown incidence"),
        (lambda: problem(Absorption(lambda frequency: frequency / 100)), "above 0.951"),
        (lambda: problem(Absorption({125: 0.1, 250: 0.2})), "100 Hz is outside.*125 to 250"),
        (lambda: mqop.sweep(problem(Absorption({50: 0, 150: 0.1})), frequency=[99, 151]), "151 Hz"),
        (lambda: Impedance({}), "must map frequencies"),
        (lambda: Impedance({"low": 1}), "must hold numbers"),
        (lambda: problem(Impedance(lambda f: 400 + f)), "name its parameter 'frequency'"),
        (lambda: Medium(-343, 1), "greater than zero"),
        (lambda: Medium(343, lambda points: 1), "cannot vary from point to point"),
        (lambda: Porous(0), "greater than zero"),
        (lambda: problem(RIGID, domain=layered(), media={"bak": Porous(9e3)}), "mean 'back'"),
        (lambda: problem(RIGID, media={"foam": Porous(9e3)}), "Unknown volume group"),
        (lambda: problem(RIGID, media=Porous(9e3)), "must be a dict"),
        (lambda: Helmholtz(BOX, 2, RIGID, 1, speed={50: 340, 99: 341}), "give frequency, not k"),
    ],
)
def test_bad_materials_are_refused_by_cause(make, message):
    with pytest.raises(InputError, match=message):
        make()
