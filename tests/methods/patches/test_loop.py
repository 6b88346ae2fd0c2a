"""The adaptive loop: its history, why it stops, and whether its estimate and advice are true."""

import re

import numpy as np
import pytest
from everyday import everyday
from fields import CUBE, edge_wave, error, green_error, headroom, l_room, plane_wave
from stepped_rooms import stepped_room

import mqop
from mqop._base.communicator import Communicator
from mqop._base.memory import Budget, plan_budget
from mqop.methods.interface import Request
from mqop.methods.patches import planning, refinement, workspace
from mqop.methods.patches.cutting import flattening
from mqop.methods.patches.cutting.patch import UnsoundCutError
from mqop.methods.patches.galerkin.system import System
from mqop.methods.patches.goals.frequency import Frequency
from mqop.methods.patches.loop import adapt
from mqop.methods.patches.workspace import Workspace
from mqop.methods.reasons import Reason, Stop

EDGE = edge_wave(2, 1)
SINGULAR = EDGE.problem(l_room(), "robin")


def failed(problem, cause, **options):
    with pytest.warns(mqop.AccuracyWarning, match=cause):
        u = mqop.solve(problem, basis="patches", **options)
    assert not u.converged
    return u


def advised_tol(u):
    return float(re.search(r"A tol of (\S+) is within reach", u.message)[1])


@pytest.fixture
def little_memory(monkeypatch):
    """Return a function that lets a round take so many bytes, whatever the process holds."""

    def allow(size):
        monkeypatch.setattr(Budget, "spare", size)

    return allow


def test_the_history_grows_by_a_round_until_the_goal_is_met():
    request = Request(SINGULAR, 3e-3, 0, plan_budget(None), Communicator(None))
    goal = Frequency(SINGULAR)
    histories = list(adapt(goal, Workspace(request, [SINGULAR], 8)))
    *earlier, last = histories[-1].rounds
    assert [len(history.rounds) for history in histories] == list(range(1, len(histories) + 1))
    assert all(history.stop is None for history in histories)
    assert earlier and all(old.unmet and old.unknowns < last.unknowns for old in earlier)
    assert (last.unmet, last.error) == (0, goal.answer.estimate)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_rotated_room_with_sloping_walls_and_steps(seed):
    problem, truth = stepped_room(seed)
    u = mqop.solve(problem, tol=1e-2, basis="patches")
    assert u.converged
    assert error(u, truth) < u.error_estimate


@pytest.mark.parametrize(
    ("square", "at", "tol"),
    [
        (2.99815, (0.31, 0.06, 0.49), 3e-2),  # the mode is odd, and gains nothing from degree 8
        (2.99815, (0.31, 0.06, 0.49), 0.2),
        (3.99997, (0.12, 0.12, 0.19), 0.2),  # of three equal modes, one is far from resolved
        (3 - 0.00657j, (0.95, 0.18, 0.66), 2e-2),
    ],
)
def test_the_error_of_a_smooth_resonance_is_not_understated(square, at, tol):
    problem = mqop.Helmholtz(CUBE, np.pi * np.sqrt(square), mqop.Neumann(0), mqop.PointSource(at))
    u = mqop.solve(problem, tol=tol, basis="patches")
    assert u.converged
    assert green_error(u, at) < u.error_estimate


@pytest.mark.parametrize("size", [6e6, 2e7])
def test_the_tol_that_is_advised_converges_in_the_same_memory(little_memory, size):
    little_memory(size)
    u = failed(SINGULAR, "do not fit in memory", tol=1e-4)
    assert error(u, EDGE.u) < u.error_estimate < advised_tol(u) <= 3 * u.error_estimate
    assert f"{u.error_estimate:.1e}" in u.message
    assert mqop.solve(SINGULAR, tol=advised_tol(u), basis="patches").converged


def test_rounding_is_not_blamed_on_the_data():
    walls = {"xmin": mqop.Dirichlet(1), ...: mqop.Neumann(0)}
    problem = mqop.Helmholtz(CUBE, 0.5, walls)
    u = failed(problem, "limit of float64", tol=1e-15, memory=headroom(1e9))
    assert mqop.solve(problem, tol=advised_tol(u), basis="patches").converged


def test_cuts_that_fail_are_logged_and_not_blamed_on_the_data(monkeypatch, caplog):
    def unsound(*_):
        raise UnsoundCutError

    monkeypatch.setattr(refinement, "cut", unsound)
    caplog.set_level("INFO", "mqop")
    u = failed(SINGULAR, "failed to cut", tol=1e-3)
    assert "jump in the data" not in u.message
    assert "Unsound cut 1" in caplog.text


@pytest.fixture(params=[MemoryError, np.linalg.LinAlgError])
def late_failure(request, monkeypatch):
    """Let every round with over 1,000 unknowns fail."""

    def assemble(patches):
        if patches.sizes.sum() > 1000:
            raise request.param
        return System(patches)

    monkeypatch.setattr(workspace, "System", assemble)


def test_a_round_that_fails_loses_no_earlier_field(late_failure, caplog):
    u = failed(SINGULAR, "later round failed", tol=1e-5)
    assert error(u, EDGE.u) < u.error_estimate < 0.1
    assert "Traceback" in caplog.text


def test_a_round_that_fails_loses_no_frequency_of_a_sweep(late_failure):
    problem = everyday("baffled_duct")
    with pytest.warns(mqop.AccuracyWarning, match="later round failed"):
        solutions = mqop.sweep(problem, k=[2, 4, 6, 8], tol=1e-4, basis="patches")
    assert all(u.unknowns and not u.converged for u in solutions)


def test_too_many_patches_are_not_blamed_on_the_memory(monkeypatch):
    monkeypatch.setattr(planning, "_MOST_PATCHES", 3)
    assert "memory" not in failed(SINGULAR, "more patches", tol=1e-4).message


def test_a_band_is_divided_until_its_lower_part_fits(little_memory, caplog):
    little_memory(2e7)
    caplog.set_level("INFO", "mqop")
    k, problem = np.linspace(2, 40, 12), mqop.Helmholtz(CUBE, 1, mqop.Robin(3j, 1, 1))
    with pytest.warns(mqop.AccuracyWarning, match="do not fit in memory"):
        solutions = mqop.sweep(problem, k=k, tol=1e-2, basis="patches")
    assert "divided in two" in caplog.text
    assert solutions[0].converged and solutions[1].converged and not solutions[-1].converged
    assert solutions[0].field.shapes is solutions[1].field.shapes


def test_modes_that_miss_tol_say_why_and_their_advice_holds(little_memory):
    little_memory(1e7)
    with pytest.warns(mqop.AccuracyWarning, match="do not fit in memory"):
        (u,) = mqop.modes(l_room(), count=1, tol=1e-6)
    assert abs(u.k / 1.47562182408**0.5 - 1) < u.error_estimate
    assert mqop.modes(l_room(), count=1, tol=advised_tol(u))[0].converged


@pytest.mark.parametrize("reason", Reason)
def test_every_reason_has_its_words(reason):
    words = Stop(reason, np.zeros(3), 2e9, 1e9).explain(plane_wave(1).problem(CUBE), 0.0134)
    assert words.endswith(".") and "{" not in words
    assert "A tol of" not in words or "A tol of 3e-02 is" in words


def test_a_tight_tol_is_not_called_too_many_wavelengths():
    stop, problem = Stop(Reason.MEMORY, None, 2e9, 1e9), everyday("baffled_duct").at(k=40)
    assert "wavelengths" in stop.explain(problem, np.inf)
    assert "wavelengths" not in stop.explain(problem, 1e-3)
    assert "wavelengths" not in stop.explain(problem.at(k=40j), np.inf)


def test_too_many_wavelengths_are_not_also_called_a_rough_wall():
    stop = Stop(Reason.MEMORY, None, 2e9, 1e9, Stop(Reason.ROUGH_WALL))
    assert "fitted poorly" in stop.explain(plane_wave(40).problem(CUBE), 1e-3)
    assert "fitted poorly" not in stop.explain(plane_wave(40).problem(CUBE), np.inf)


@pytest.mark.parametrize("detuning", [5e-4, pytest.param(-3e-4, marks=pytest.mark.slow)])
def test_facets_do_not_detune_a_ball(detuning):
    """At this distance from a mode, a radius that is off by a millionth shows in the field."""
    k = np.pi * (1 + detuning)
    u = mqop.solve(mqop.Helmholtz(mqop.ball(), k, mqop.Dirichlet(1)), tol=1e-2, basis="patches")
    peak = 1 / np.sinc(k / np.pi)
    assert u.converged
    found = error(u, lambda p: peak * np.sinc(k / np.pi * np.linalg.norm(p, axis=1)))
    assert found < u.error_estimate


def test_facets_that_stay_coarse_for_many_passes_can_still_be_made_finer(monkeypatch):
    """Sides along a crease do so. Only the limit on their number exhausts the facets."""
    monkeypatch.setattr(flattening, "_MOST_PASSES", 1)
    shape = mqop.ball().surface, 0.01, np.empty((0, 3)), 1e-6
    assert not flattening.flatten(*shape, 10**6).exhausted
    assert flattening.flatten(*shape, 1000).exhausted
