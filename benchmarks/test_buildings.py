"""Patches on whole buildings, against the last release."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
ROUNDS = 3  # the best counts, since one time may be off by a fifth
MISSES = {"pffdtd_church.obj": "it still needs 61,000 unknowns, and gains little from two threads"}

SCRIPT = """
import json, time
from pathlib import Path
import mqop
from buildings import *

problem = {problem}
mqop.solve(plain_room(studio()), tol=1e-2)  # compiles, or loads, every kernel
seconds = np.inf
for _ in range({rounds}):
    start = time.perf_counter()
    u = mqop.solve(problem, tol=1e-2, memory="2GB")
    seconds = min(seconds, time.perf_counter() - start)
assert u.converged
points = np.random.default_rng(7).uniform(*problem.domain.bounds, size=(4000, 3))
values = u(points[problem.domain.contains(points)])
print(json.dumps([seconds, u.unknowns, values.real.tolist(), values.imag.tolist()]))
"""


def solved_by(source, problem):
    settings = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [source, ROOT / "tests"]))}
    command = [sys.executable, "-c", SCRIPT.format(problem=problem, rounds=ROUNDS)]
    output = subprocess.run(command, env=settings, check=True, stdout=subprocess.PIPE).stdout
    seconds, unknowns, real, imaginary = json.loads(output)
    return seconds, unknowns, np.array(real) + 1j * np.array(imaginary)


def time_over_the_release(record, released, name, problem):
    ours, theirs = (solved_by(source, problem) for source in (ROOT / "src", released))
    record.note(f"{name}: time (s)", ours[0])
    record.note(f"{name}: unknowns", ours[1])
    difference = np.linalg.norm(ours[2] - theirs[2]) / np.linalg.norm(theirs[2])
    record.note(f"{name}: difference from the release's field", difference, at_most=1e-2)
    return ours[0] / theirs[0]


def compare(record, released, problems, at_most, known_miss=None):
    ratios = []

    def run():
        ratios.extend(time_over_the_release(record, released, *item) for item in problems.items())

    record.time(run, rounds=1, warm_up=False)
    ratio = np.exp(np.log(ratios).mean())
    record.note("time over release 3e0d111's", ratio, at_most=at_most, known_miss=known_miss)


@pytest.mark.parametrize("file", ["pfdtd_hytti.obj", "pffdtd_church.obj"])
def test_a_room_with_many_small_parts(record, released, file):
    if not (SHARED / "rooms").is_dir():
        pytest.skip("the public rooms are not beside the checkout")
    problem = f"public_room(Path({str(SHARED)!r}), {file!r})"
    compare(record, released, {file: problem}, 0.4, MISSES.get(file))


def test_plainer_rooms(record, released):
    problems = {
        "concert hall": "plain_room(concert_hall())",
        "rotated concert hall": "plain_room(concert_hall(), 3)",
        "studio": "plain_room(studio())",
        "rotated studio": "plain_room(studio(), 4)",
    }
    compare(record, released, problems, 0.6)
