"""A room that is not closed is refused with the places where it leaks, and with sound advice."""

import re

import numpy as np
import pytest
from drawings import block, drawn, oblique, rectangle, room, subdivided
from solids import rotation

import mqop
from mqop import InputError


def refusal(read, *arguments):
    """Return the width and the place of each leak in the message, and the weld that it advises."""
    with pytest.raises(InputError, match="not closed") as error:
        read(*arguments)
    found = re.findall(r"of ([\d.]+) at \((.*?), (.*?), (.*?)\)", str(error.value))
    weld = re.search(r"weld=([\d.]*\d)?", str(error.value))
    return np.array(found, float), weld and float(weld[1])


def test_both_ends_of_a_duct_are_listed_and_no_weld():
    leaks, weld = refusal(drawn, {"duct": block((0, 0, 0), (10, 0.1, 0.1), ["xmin", "xmax"])})
    assert sorted(leaks.tolist()) == [[0.1, 0, 0.05, 0.05], [0.1, 10, 0.05, 0.05]]
    assert weld is None


def test_a_missing_ceiling_is_told_from_the_open_edges_of_furniture():
    things = {"room": room(["zmax"]), "panel": rectangle((1, 1, 2), (2, 3, 2))}
    leaks, weld = refusal(drawn, things | {"box": block((1, 1, 0), (2, 2, 1), ["zmin"])})
    assert leaks.tolist() == [[4.4, 2.5, 2, 3]] and weld is None


@pytest.mark.filterwarnings("ignore:A sheet at")
def test_a_slit_is_told_from_wider_gaps_that_lead_nowhere():
    things = {"room": room(["zmax"]), "lid": rectangle((0.01, 0, 3), (5, 4, 3))}
    things |= {
        "panel": rectangle((1, 0.05, 2), (2, 3, 2)),
        "eave": rectangle((5.1, 0, 2), (6, 4, 2)),
    }
    leaks, weld = refusal(drawn, things)
    assert leaks[:, [0, 1, 3]] == pytest.approx(np.tile([0.01, 0.005, 3], (len(leaks), 1)))
    assert drawn(things, weld=weld).volume == pytest.approx(60)


@pytest.mark.parametrize("seed", [0, 22])
def test_the_weld_that_is_advised_closes_a_room_that_was_rounded_and_then_moved(seed):
    rng = np.random.default_rng(seed)
    things, volume = oblique(rng, rng.integers(1, 5))
    things = {name: (f @ rotation(seed).T).round(3) for name, f in subdivided(things, rng).items()}
    things = {name: faces + np.pi for name, faces in things.items()}
    assert drawn(things, weld=refusal(drawn, things)[1]).volume == pytest.approx(volume, rel=1e-3)


def test_a_real_airway_is_open_at_both_ends(shared):
    leaks, weld = refusal(mqop.read_domain, shared / "rooms/artisynth_tubesounds.obj")
    assert leaks[:, 1:] == pytest.approx(np.array([[86.5, -1.3, -38.9], [27, -2, -115.3]]), abs=0.1)
    assert weld is None


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mqop.InputWarning")
def test_a_real_hall_lacks_a_small_face_on_each_side(shared):
    path = shared / "rooms/isimpa_elmia.ply"
    leaks, weld = refusal(mqop.read_domain, path)
    assert np.abs(leaks[:2, 1:]) == pytest.approx(np.tile([11.18, 9.83, 4.05], (2, 1)), abs=0.2)
    assert mqop.read_domain(path, weld=weld).volume == pytest.approx(11_175, rel=1e-3)
