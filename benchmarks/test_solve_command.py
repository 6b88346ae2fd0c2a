"""The command line: its start-up, and the examples from file to results."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from cases import probes, write_case
from measure import in_fresh_process

EXAMPLES = sorted((Path(__file__).parents[1] / "examples").glob("*/case.toml"))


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
    why = "loading mqop and Matplotlib takes nearly that long, before any solving"
    record.note("time over importing numba and SciPy", ours / theirs, at_most=5, known_miss=why)


@pytest.mark.parametrize("case", EXAMPLES, ids=lambda case: case.parent.name)
def test_example(record, tmp_path, case):
    runs, arguments = [], solve_arguments(case, tmp_path)
    record.time(lambda: runs.append(in_fresh_process(command, arguments)), rounds=1)
    status, peak = runs[-1]
    assert status == 0
    record.memory(peak, at_most=2e9)
