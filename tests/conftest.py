import os
import re
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path

import psutil
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, max_examples=25, deadline=None, database=None)
settings.load_profile("seeded")

# A worker's largest tests take about this many bytes.
WORKER_MEMORY = 2e9
# Further workers would mostly compile the same kernels again.
MOST_WORKERS = 8


def cores():
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def pytest_addoption(parser):
    parser.addoption(
        "--expected-skips",
        metavar="PATTERN",
        help="fail every skip whose reason does not match this regular expression",
    )


def pytest_xdist_auto_num_workers(config):
    """Take a worker for each core, or none with `-s`, since workers cannot print."""
    workers = min(cores(), MOST_WORKERS, int(psutil.virtual_memory().available / WORKER_MEMORY))
    return workers if workers > 1 and config.getoption("capture") != "no" else 0


def pytest_configure(config):
    """Divide the cores among the workers, which start later and inherit these variables."""
    if workers := config.getoption("numprocesses", None):
        for library in "NUMBA", "OMP", "OPENBLAS", "MKL":
            os.environ.setdefault(f"{library}_NUM_THREADS", str(max(1, cores() // workers)))


def fail_unexpected_skip(report, config):
    expected = config.getoption("expected_skips", None)
    if expected is not None and report.skipped and not hasattr(report, "wasxfail"):
        reason = report.longrepr[2].removeprefix("Skipped: ")
        if not re.search(expected, reason):
            report.outcome, report.longrepr = "failed", f"This skip is not expected: {reason}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    return fail_unexpected_skip((yield), item.config)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return fail_unexpected_skip((yield), collector.config)


@pytest.fixture(scope="session")
def shared():
    """The folder of public meshes and reference cases, beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "meshes").is_dir():
        pytest.skip("the reference meshes and cases are not beside the checkout")
    return folder


@pytest.fixture(scope="session")
def mpiexec():
    """The MPI launcher, preferably the one installed beside this Python."""
    launcher = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
    if not (launcher and find_spec("mpi4py")):
        pytest.skip('needs the mpi extra: pip install ".[mpi]"')
    return launcher
