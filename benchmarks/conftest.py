"""The `record` fixture, which times, checks targets and fills the closing summary."""

import subprocess
import sys
import time
from importlib import import_module
from pathlib import Path

import pytest

sys.path.insert(0, str(Path(__file__).parent))

from measure import THREADS, limit_threads, seconds

limit_threads()

# Peak memory may grow by this factor over the baseline's; identical runs differ by a few per cent.
MEMORY_SLACK = 1.15
# After a call, BLAS and OpenMP workers spin for about a tenth of a second.
SETTLING_TIME = 0.25
PEAK = "peak memory (MB)"
ROOT, RELEASE = Path(__file__).parents[1], "3e0d111"
SUMMARY = pytest.StashKey[dict]()


class Record:
    """One benchmark's measurements. They go into its `extra_info`, and so into saved baselines."""

    def __init__(self, benchmark, lines, baselines):
        self._benchmark, self._lines, self._baselines = benchmark, lines, baselines
        self.known_misses = []

    def time(self, work, rounds=3, warm_up=True, before=None):
        """Return the least time of `work`, which is the time that baselines track. Use it once."""
        if warm_up:
            work()
        times = []
        self._benchmark.pedantic(lambda: times.append(seconds(work)), setup=before, rounds=rounds)
        self.note("time (s)", min(times))
        return min(times)

    def race(self, work, rival, rounds=8):
        """Return the least times of `work` and `rival`, run in turns so that noise hits both."""
        times = []

        def rivals_turn():
            times.append(seconds(rival))
            time.sleep(SETTLING_TIME)

        rival()
        ours = self.time(work, rounds, before=rivals_turn)
        self.note("rival's time (s)", min(times))
        return ours, min(times)

    def note(self, name, value, at_least=None, at_most=None, known_miss=None):
        """Record a figure, and fail if it misses a target.

        `known_miss` is the reason why this target is not met. The benchmark then goes on, and ends
        as an expected failure if its other checks pass. It fails if the target is met after all.
        """
        self._benchmark.extra_info[name] = value = float(value)
        line = f"{name}: {value:.3g}"
        met = (at_least is None or value >= at_least) and (at_most is None or value <= at_most)
        for sign, target in (("≥", at_least), ("≤", at_most)):
            line += "" if target is None else f"  (target {sign} {target:g})"
        self._lines.append(line if met else f"{line}  MISSED")
        if known_miss:
            assert not met, f"{line} is met, so remove its known_miss"
            self.known_misses.append(f"{line}: {known_miss}")
        else:
            assert met, line

    def memory(self, peak, at_most=None):
        """Record a peak in bytes; fail above `at_most` bytes, or well above the baseline's."""
        self.note(PEAK, peak / 1e6, at_most=at_most and at_most / 1e6)
        for baseline in self._baselines:
            if before := baseline.get("extra_info", {}).get(PEAK):
                self.note("memory over the baseline's", peak / 1e6 / before, at_most=MEMORY_SLACK)


def pytest_addoption(parser):
    parser.addoption(
        "--record-ratios",
        action="store_true",
        help="write this processor's ratios to benchmarks/ratios.json",
    )


@pytest.hookimpl(tryfirst=True)
def pytest_xdist_auto_num_workers():
    """Run the benchmarks one at a time, in this process."""
    return 0


@pytest.hookimpl(wrapper=True)
def pytest_pyfunc_call(pyfuncitem):
    """Count a benchmark with a known miss as an expected failure, once all its checks have run."""
    result = yield
    if (record := pyfuncitem.funcargs.get("record")) and record.known_misses:
        pytest.xfail("; ".join(record.known_misses))
    return result


@pytest.fixture
def summary(request):
    """The list of this benchmark's lines in the closing summary."""
    return request.config.stash.setdefault(SUMMARY, {}).setdefault(request.node.name, [])


@pytest.fixture
def record(benchmark, request, summary):
    # pytest-benchmark compares only times, and has no public way to the runs that it loaded.
    saved = request.config._benchmarksession.compared_mapping or {}
    baselines = [run[benchmark.fullname] for run in saved.values() if benchmark.fullname in run]
    return Record(benchmark, summary, baselines)


@pytest.fixture
def peer():
    """A function that imports a rival library, or skips the benchmark."""

    def load(module):
        try:
            return import_module(module)
        except ImportError:
            pytest.skip(f'needs {module}: pip install ".[peers]"')

    return load


@pytest.fixture(scope="session")
def released():
    """The `src` folder of the last release, which is unpacked once from the repository."""
    folder = ROOT / ".benchmarks" / RELEASE
    if not (folder / "src").is_dir():
        archive = subprocess.run(["git", "archive", RELEASE, "src"], cwd=ROOT, capture_output=True)
        if archive.returncode:
            pytest.skip(f"needs a clone that holds the commit {RELEASE}")
        folder.mkdir(parents=True, exist_ok=True)
        subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
    return folder / "src"


@pytest.hookimpl(tryfirst=True)
def pytest_terminal_summary(terminalreporter, config):
    if summary := {name: lines for name, lines in config.stash.get(SUMMARY, {}).items() if lines}:
        terminalreporter.section(f"ratios and memory, on {THREADS} threads")
        for name, lines in summary.items():
            terminalreporter.write_line("\n    ".join([name, *lines]))
