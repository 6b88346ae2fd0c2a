"""The command line: its start-up, and the examples from file to results."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from cases import probes, write_case
from measure import in_fresh_process, seconds

ROOT = Path(__file__).parents[1]
EXAMPLES = sorted((ROOT / "examples").glob("*/case.toml"))


def python(*arguments):
    return lambda: subprocess.run([sys.executable, *arguments], check=True, capture_output=True)


LIBRARIES = python("-c", "import numba, scipy.linalg")


def solve_arguments(case, out):
    return ["solve", str(case), "--out", str(out), "--fresh"]


def command(arguments):
    from mqop.cli import main

    return main(arguments)


def test_help(record):
    ours, theirs = record.race(python("-m", "mqop", "--help"), LIBRARIES)
    record.note("time over importing numba and SciPy", ours / theirs, at_most=0.5)


def test_second_run_of_a_duct(record, tmp_path):
    arguments = solve_arguments(write_case(tmp_path, ("1e-3", "1e-6")), tmp_path / "out")
    ours, theirs = record.race(python("-m", "mqop", *arguments), LIBRARIES)
    table, found = probes(tmp_path / "out")
    record.note("error", np.abs(found / (2 * np.exp(-3j * table["x"])) - 1).max(), at_most=1e-5)
    why = "the solve alone takes about that long, and Matplotlib as long as both libraries"
    record.note("time over importing numba and SciPy", ours / theirs, at_most=5, known_miss=why)


FIRST_SOLVE = """
import sys, mqop
room, source = mqop.read_domain(sys.argv[1]), mqop.PointSource((0.5, 0.4, 0.4))
problem = mqop.Helmholtz(room, frequency=60, boundary=mqop.Absorption(0.2), source=source)
assert mqop.solve(problem, tol=1e-2, basis="patches").converged
"""


def test_first_solve_of_a_room(record, released, tmp_path):
    def with_nothing_compiled(source):
        cache = tempfile.mkdtemp(dir=tmp_path)
        settings = os.environ | {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": cache}
        command = [sys.executable, "-c", FIRST_SOLVE, ROOT / "examples/furnished/room.obj"]
        subprocess.run(command, env=settings, check=True)

    # The release runs between our two rounds, so that a drift in the machine's speed hits both.
    ours = partial(with_nothing_compiled, ROOT / "src")
    before = seconds(ours)
    theirs = seconds(partial(with_nothing_compiled, released))
    after = record.time(ours, rounds=1, warm_up=False)
    record.note("time over release 3e0d111's", (before + after) / 2 / theirs, at_most=0.6)


@pytest.mark.parametrize("case", EXAMPLES, ids=lambda case: case.parent.name)
def test_example(record, tmp_path, case):
    runs, arguments = [], solve_arguments(case, tmp_path)
    record.time(lambda: runs.append(in_fresh_process(command, arguments)), rounds=1)
    status, peak = runs[-1]
    assert status == 0
    record.memory(peak, at_most=2e9)
