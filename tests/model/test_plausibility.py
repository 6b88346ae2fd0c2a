"""Problems that are legal but probably not meant warn once, and sound ones not at all."""

import warnings

import numpy as np
import pytest
from drawings import block, drawn, rectangle, room
from ducts import AIR, RIGID, duct, layered

import mqop
from mqop import Impedance, Medium, Robin

ROOM = mqop.box((0, 0, 0), (4, 3, 2.5))
PLATE = duct([0, 0.3, 0.5], faces={"plate": lambda x, y, z: x == 0.3})
LAYERED = layered()
# Two rooms, each with something afloat in it, and the same with a slit above the wall.
AFLOAT = {"lamp": block((1, 1, 1), (1.5, 2, 2)), "panel": rectangle((3, 1, 2), (4, 2, 2))}
PARTED = drawn({"room": room(), "wall": rectangle((2, 0, 0), (2, 4, 3)), **AFLOAT})
AJAR = drawn({"room": room(), "wall": rectangle((2, 0, 0), (2, 4, 2.99)), **AFLOAT})
APART = drawn({"a": room(), "b": block((6, 0, 0), (7, 1, 2)), "c": block((8, 0, 0), (9, 1, 1))})
SOURCE = mqop.PointSource((3.5, 1.5, 1.9))


def warned(domain=ROOM, boundary=RIGID, source=1, **wave):
    """Return the warnings of a problem and of its copies at other frequencies."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        wave = wave if wave.keys() & {"k", "frequency"} else {"frequency": 60, **wave}
        problem = mqop.Helmholtz(domain, boundary=boundary, source=source, **wave)
        for factor in (1.1, 1.2) if problem.frequency else ():
            problem.at(frequency=factor * problem.frequency)
    assert all((w.category, w.filename) == (mqop.InputWarning, __file__) for w in caught)
    return [str(w.message) for w in caught]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"boundary": Impedance(0.2)}, "Pa·s/m"),
        ({"boundary": {"zmax": Impedance(17.9), ...: RIGID}}, "17.9 on 'zmax'"),
        ({"boundary": Impedance({50: 2 - 6j, 100: 2 + 3j})}, "Z/ρc"),
        ({"boundary": Impedance(lambda frequency: 6 - 300j / frequency)}, "Z/ρc"),
        ({"boundary": Robin(lambda k: -1j * k, 1, 0)}, "exp(+iωt)"),
        ({"boundary": Robin(1, lambda p: 1j * (p[:, 0] > 3) + 1, 0)}, "adds energy"),
        ({"boundary": Impedance(-2000)}, "exp(+iωt)"),
        ({"boundary": Impedance({60: 900, 80: -900 + 1j})}, "adds energy"),
        ({"k": 1.1 + 0.05j}, "exp(+iωt)"),
        ({"k": lambda p: 1 + 0.1j * (p[:, 0] > 3)}, "adds energy"),
        ({"speed": 343 - 3j}, "adds energy"),
        ({"domain": LAYERED, "media": {"back": Medium(200, 2 + 1j)}}, "A medium"),
        ({"domain": LAYERED, "media": {"back": mqop.Porous(10)}}, "kPa"),
        ({"source": None}, "no source"),
        ({"source": mqop.PointSource((1, 1, 1), 0), "boundary": mqop.Velocity(0)}, "no source"),
        ({"source": None, "k": -2j, "boundary": mqop.Velocity(1)}, "frequency 0"),
        ({"domain": mqop.box((0, 0, 0), (180, 70, 70)), "frequency": 1000}, "scale"),
        ({"domain": PLATE}, "'plate'"),
        ({"domain": PLATE, "boundary": {lambda p: p[:, 0] < 1: RIGID}}, "'plate'"),
        ({"domain": LAYERED}, "media="),
        ({"domain": PARTED, "source": SOURCE}, "(0, 0, 0) and (2, 4, 3), whose volume is 23.5,"),
        (
            {"domain": PARTED, "source": None, "boundary": {"lamp": mqop.Velocity(1), ...: RIGID}},
            "volume is 36,",
        ),
        ({"domain": APART, "source": SOURCE}, "a volume of 1 in 1 other part"),
    ],
)
def test_each_doubt_is_raised_once(arguments, cause):
    [message] = warned(**arguments)
    assert cause in message


@pytest.mark.parametrize(
    "arguments",
    [
        {"boundary": Impedance(AIR)},
        {"boundary": Impedance(0)},
        {"boundary": Impedance(-500j)},
        {"boundary": Impedance(lambda k: AIR * ((0.02 * k) ** 2 / 4 + 0.61j * 0.02 * k))},
        {"boundary": Impedance(AIR), "speed": 1480, "density": 1000},
        {"boundary": Impedance(1), "k": 2, "speed": 1, "density": 1},
        {"boundary": Robin(lambda k: 1j * k, 1, 0), "k": 1 - 0.1j},
        {"boundary": Robin(-3, 1, 0), "k": 2j},
        {"boundary": mqop.Dirichlet(lambda p: np.exp(-1e6 * p[:, 0] ** 2)), "source": None},
        {"domain": mqop.box((0, 0, 0), (30, 0.1, 0.1)), "frequency": 1000},
        {"domain": PLATE, "boundary": {"plate": RIGID, ...: RIGID}},
        {"domain": duct([0, 1], volumes={"air": lambda x, y, z: x > -1})},
        {"domain": LAYERED, "media": {}},
        {"domain": AJAR, "source": SOURCE},
        {"domain": PARTED},
        {"domain": PARTED, "source": [SOURCE, mqop.PointSource((0, 0, 0))]},
        {"domain": PARTED, "source": None, "boundary": {"wall": mqop.Velocity(1), ...: RIGID}},
        {"domain": LAYERED, "media": {"back": mqop.Porous(5e4)}, "boundary": mqop.Absorption(0.3)},
    ],
)
def test_sound_problems_raise_none(arguments):
    assert warned(**arguments) == []
