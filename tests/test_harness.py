"""The rules of the two conftest.py files: workers, unexpected skips and missed targets."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

TOP = Path(__file__).parents[1]


def outcomes(folder, *arguments, **files):
    """Run pytest on these files with this project's settings; return what befell each test."""
    for name in "pyproject.toml", "tests/conftest.py", "benchmarks/conftest.py":
        (folder / name).parent.mkdir(exist_ok=True)
        shutil.copy(TOP / name, folder / name)
    shutil.copy(TOP / "benchmarks" / "measure.py", folder / "benchmarks")
    for name, text in files.items():
        place = "benchmarks" if "benchmarks" in arguments else "tests"
        (folder / place / f"{name}.py").write_text(f"import os, pytest\n{text}")
    environment = {
        name: value
        for name, value in os.environ.items()
        if not (name.startswith("PYTEST_") or name.endswith("_NUM_THREADS"))
    }
    # Loading the filters would import mqop, which none of these files needs.
    options = ["--junitxml=report.xml", "-o", "filterwarnings=", "--continue-on-collection-errors"]
    command = [sys.executable, "-m", "pytest", *options, *arguments]
    subprocess.run(command, cwd=folder, env=environment, capture_output=True, timeout=120)
    return {
        case.get("name"): "".join(child.get("type", child.tag) for child in case) or "passed"
        for case in ElementTree.parse(folder / "report.xml").iter("testcase")
    }


SKIPS = """
def test_expected(): pytest.skip("needs a unicorn")
def test_unexpected(): pytest.skip("needs a dragon")
@pytest.mark.skip(reason="needs a dragon")
def test_marked(): pass
@pytest.mark.xfail
def test_known_to_fail(): assert False
def test_in_a_worker(): assert os.environ["PYTEST_XDIST_WORKER"] and os.environ["OMP_NUM_THREADS"]
"""


def test_a_worker_fails_the_skips_that_are_not_expected(tmp_path):
    files = {"test_some": SKIPS, "test_all": "pytest.importorskip('a_dragon')"}
    assert outcomes(tmp_path, "-n", "1", "--expected-skips=unicorn", **files) == {
        "test_expected": "pytest.skip",
        "test_unexpected": "failure",
        "test_marked": "error",
        "test_known_to_fail": "pytest.xfail",
        "test_in_a_worker": "passed",
        "tests.test_all": "error",
    }


TARGETS = """
def test_missed(record): record.note("a", 2, at_most=1)
def test_known_miss(record): record.note("a", 2, at_most=1, known_miss="why")
def test_met_after_all(record): record.note("a", 1, at_most=1, known_miss="why")
def test_another_miss(record):
    record.note("a", 2, at_most=1, known_miss="why")
    record.note("b", 2, at_least=3)
def test_alone(): assert "PYTEST_XDIST_WORKER" not in os.environ
def test_two_threads(): assert os.environ["NUMBA_NUM_THREADS"] == "2"
"""


def test_benchmarks_run_alone_and_a_known_miss_hides_nothing_else(tmp_path):
    assert outcomes(tmp_path, "benchmarks", test_targets=TARGETS) == {
        "test_missed": "failure",
        "test_known_miss": "pytest.xfail",
        "test_met_after_all": "failure",
        "test_another_miss": "failure",
        "test_alone": "passed",
        "test_two_threads": "passed",
    }
