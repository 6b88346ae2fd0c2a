"""The command line: its start-up, and the reference cases from file to results."""

import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from measure import in_fresh_process

CASES = Path(__file__).resolve().parents[2] / "shared" / "cases"
needs_cases = pytest.mark.skipif(
    not CASES.is_dir(), reason="no reference cases beside the checkout"
)


def python(*arguments):
    return lambda: subprocess.run([sys.executable, *arguments], check=True, capture_output=True)


LIBRARIES = python("-c", "import numba, scipy.linalg")


def solve_arguments(name, out):
    return ["solve", str(CASES / name / "case.toml"), "--out", str(out), "--fresh"]


def command(arguments):
    from mqop.cli import main

    return main(arguments)


def test_help(record):
    ours, theirs = record.race(python("-m", "mqop", "--help"), LIBRARIES)
    record.note("time over importing numba and SciPy", ours / theirs, at_most=0.5)


@needs_cases
def test_second_run_of_the_duct(record, tmp_path):
    ours, theirs = record.race(python("-m", "mqop", *solve_arguments("duct", tmp_path)), LIBRARIES)
    record.note("time over importing numba and SciPy", ours / theirs, at_most=5)


@needs_cases
@pytest.mark.parametrize("name", ["duct", "box_room", "l_room", "muffler"])
def test_reference_case(record, tmp_path, name):
    runs, arguments = [], solve_arguments(name, tmp_path)
    record.time(lambda: runs.append(in_fresh_process(command, arguments)), rounds=1)
    status, peak = runs[-1]
    assert status == 0
    found, expected = (
        np.genfromtxt(path, delimiter=",", names=True)
        for path in (tmp_path / "probes.csv", CASES / name / "expected.csv")
    )
    found, expected = (table["real"] + 1j * table["imag"] for table in (found, expected))
    tol = tomllib.loads((CASES / name / "case.toml").read_text())["solver"]["tol"]
    record.note("error", np.linalg.norm(found - expected) / np.linalg.norm(expected), at_most=tol)
    record.memory(peak, at_most=2e9)
