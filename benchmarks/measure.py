"""Timing and peak memory, for the benchmarks and the scaling plot."""

import os
import pickle
import runpy
import subprocess
import sys
import tempfile
import time
from pathlib import Path

THREADS = 2


def limit_threads():
    """Give every library `THREADS` threads, here and in child processes. Call it before imports."""
    for library in ("NUMBA", "OMP", "OPENBLAS", "MKL", "RAYON"):
        os.environ[f"{library}_NUM_THREADS"] = str(THREADS)


def seconds(function):
    """Return the wall time of one call."""
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def best_time(function, rounds=3):
    """Return the least wall time of `rounds` calls, after one more that compiles."""
    function()
    return min(seconds(function) for _ in range(rounds))


def peak_memory():
    """Return this process's peak resident memory, in bytes."""
    status = Path("/proc/self/status")
    # On Linux ru_maxrss starts from the parent's peak, while VmHWM starts anew at exec.
    if status.exists():
        return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    if sys.platform == "win32":
        import psutil

        return psutil.Process().memory_info().peak_wset
    import resource

    scale = 1 if sys.platform == "darwin" else 1024
    return scale * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def in_fresh_process(function, *arguments):
    """Call a top-level function in a new interpreter; return its result and the peak in bytes.

    The peak includes Python and the libraries. Run a small case first, so that the kernels come
    from the disk cache and the compiler's memory is left out.
    """
    with tempfile.TemporaryDirectory() as folder:
        mail = Path(folder, "call.pickle")
        mail.write_bytes(
            pickle.dumps((function.__code__.co_filename, function.__name__, arguments))
        )
        subprocess.run([sys.executable, __file__, mail], check=True)
        return pickle.loads(mail.read_bytes())


def _answer(mail):
    file, name, arguments = pickle.loads(mail.read_bytes())
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    result = runpy.run_path(file)[name](*arguments)
    mail.write_bytes(pickle.dumps((result, peak_memory())))


if __name__ == "__main__":
    _answer(Path(sys.argv[1]))
