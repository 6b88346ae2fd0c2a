"""Impulse responses."""

import numpy as np
import pytest
from ducts import RIGID, SPEED, known

import mqop
from mqop import AccuracyWarning, InputError, impulse_response
from mqop.helmholtz.impulse import Synthesis

SIDES, SOURCE = np.array([3.0, 2.4, 2.0]), np.array([0.4, 0.5, 0.3])
EARS = np.array([[2.5, 1.9, 1.2], [1.6, 0.4, 1.7]])
ROOM = mqop.box((0, 0, 0), SIDES)


def delayed(frequencies, spectrum):
    problem = mqop.Helmholtz(ROOM, 1, mqop.Neumann(1))
    return [
        known(problem.at(frequency=f), lambda p, f=f: spectrum(f) * np.ones(len(p)))
        for f in frequencies
    ]


def test_a_box_room_rings_as_its_modes_do():
    """The air damps every mode by exp(−δt), and the source gives a Gaussian burst of a tone.

    The truth is the sum of the modes' own vibrations in time, with no transform.
    """
    damping, middle, width, delay, rate = 8.0, 75.0, 12.0, 0.1, 2000

    def strength(frequency):
        return np.exp(-0.5 * ((frequency - middle) / width) ** 2 - 2j * np.pi * frequency * delay)

    def speed(frequency):
        return SPEED / (1 - 1j * damping / (2 * np.pi * frequency))

    source = mqop.PointSource(SOURCE, strength)
    problem = mqop.Helmholtz(ROOM, None, RIGID, source, frequency=50, speed=speed)
    solutions = mqop.sweep(problem, frequency=np.arange(10.5, 141), tol=5e-3)
    times, pressures = impulse_response(solutions, EARS, rate)
    assert pressures.shape == (2, rate) and times[1] == 1 / rate

    orders = np.indices((8, 8, 8)).reshape(3, -1).T[1:]
    shapes = np.prod(
        np.sqrt(2 - (orders == 0))
        * np.cos(np.pi * orders * np.vstack([SOURCE, EARS])[:, None] / SIDES),
        axis=2,
    )
    omegas = np.pi * SPEED * np.linalg.norm(orders / SIDES, axis=1)
    # Once the burst is over, a mode vibrates with the burst's spectrum at its complex frequency.
    sizes = SPEED**2 * shapes[0] * shapes[1:] / (omegas * SIDES.prod() * rate)
    poles = 1j * omegas - damping
    truth = ((sizes * strength(poles / (2j * np.pi))) @ np.exp(np.outer(poles, times))).imag
    late = times > 2 * delay
    assert np.linalg.norm((pressures - truth)[:, late]) < 0.01 * np.linalg.norm(truth[:, late])
    assert np.abs(pressures[:, times < 0.03]).max() < 0.01 * np.abs(pressures).max()


@pytest.mark.parametrize("lowest", [2, 21.3])
def test_a_delay_comes_at_its_time_wherever_the_band_starts(lowest):
    frequencies = np.random.default_rng(0).permutation(lowest + 2 * np.arange(200))
    solutions = delayed(frequencies, lambda f: np.exp(-2j * np.pi * f * 0.05))
    times, (row,) = impulse_response(solutions, EARS[0])
    assert len(times) == 24_000 and times[row.argmax()] == pytest.approx(0.05)
    within = lowest + 200
    assert row @ np.exp(-2j * np.pi * within * (times - 0.05)) == pytest.approx(1, abs=1e-3)


def test_the_ends_of_the_band_are_tapered():
    weights = Synthesis.of(np.arange(20.0, 1001), 48000, 1).weights
    assert weights[[0, -1]].max() < 0.01 and (weights[21:-100] == 1).all()


@pytest.mark.parametrize(
    "frequencies", [range(100, 301, 10), range(20, 281, 20), range(50, 401, 50)]
)
def test_the_ringing_of_a_narrow_band_is_not_taken_for_the_rooms(frequencies):
    for delay in 0, 0.1 / frequencies.step:
        solutions = delayed(frequencies, lambda f, t=delay: np.exp(-2j * np.pi * f * t))
        times, (row,) = impulse_response(solutions, EARS[0])
        assert times[row.argmax()] == pytest.approx(delay, abs=1e-4)


def test_a_response_that_rings_too_long_is_flagged():
    def mode(damping):
        return delayed(np.arange(1.0, 100), lambda f: 1 / (damping + 2j * np.pi * (f - 50.3)))

    impulse_response(mode(6), EARS)
    with pytest.warns(AccuracyWarning, match="not died away within 1/Δf = 1 s"):
        impulse_response(mode(4), EARS)


@pytest.mark.parametrize(
    ("frequencies", "rate", "message"),
    [
        ([*range(10, 20), 21], 48000, "evenly spaced.*2 Hz after 19 Hz"),
        ([10, 10, *range(11, 20)], 48000, "evenly spaced"),
        (np.geomspace(20, 200, 5), 48000, "evenly spaced"),
        ([10, 20, 30], 48000, "at least 8"),
        (range(100, 200, 10), 300, "over twice"),
        (range(100, 200, 10), -1, "sample_rate"),
        (np.arange(1, 20) / 1e4, 48000, "above the limit"),
    ],
)
def test_bad_input(frequencies, rate, message):
    with pytest.raises(InputError, match=message):
        impulse_response(delayed(frequencies, lambda f: 1), EARS, rate)


def test_the_plot_has_a_curve_for_each_point():
    solutions = delayed(range(5, 400, 5), lambda f: np.exp(-2j * np.pi * f * 0.02))
    ax = mqop.plot.impulse_response(solutions, EARS)
    assert len(ax.lines) == 2 and ax.get_xlabel() == "time (s)"
    times, shown = ax.lines[1].get_data()
    assert times[0] < 0 and times[shown.argmax()] == pytest.approx(0.02)
    assert shown.max() == impulse_response(solutions, EARS)[1][1].max()
