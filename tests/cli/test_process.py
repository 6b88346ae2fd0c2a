"""What shows only in a process of its own: imports, signals, a terminal and MPI."""

import os
import signal
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest
from cases import COMMAND, probes, report, run, write_case

from mqop.cli import main

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and terminals")


def solve_arguments(case, out):
    return ["solve", str(case), "--out", str(out), "--no-plots"]


def test_help_imports_nothing_heavy():
    done = run([sys.executable, "-X", "importtime", "-m", "mqop", "--help"])
    assert done.returncode == 0
    assert "solve" in done.stdout
    assert not any(name in done.stderr for name in ("numpy", "numba", "rich"))


def test_a_solve_imports_no_slow_module_that_it_may_not_need():
    done = run([sys.executable, "-c", "import sys, mqop.cli.solve; print(*sys.modules)"])
    loaded = set(done.stdout.split())
    assert "numba" in loaded
    assert not loaded & {"scipy.special", "scipy.fft", "numba.np.linalg", "matplotlib", "meshio"}


@posix
def test_ctrl_c_is_quiet_and_the_sweep_resumes(tmp_path):
    case = write_case(tmp_path, ("k = 3", "k = { start = 1, stop = 3.5, step = 0.5 }"))
    arguments = solve_arguments(case, out := tmp_path / "out")
    with subprocess.Popen(
        [*COMMAND, *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert any(b"converged" in line for line in process.stdout)
        process.send_signal(signal.SIGINT)
        said = process.communicate(timeout=60)[1].splitlines()
        assert not [line for line in said if b"compiling" not in line]
    assert process.returncode == -signal.SIGINT
    assert not report(out)["complete"]
    assert not report(out)["converged"]
    assert probes(out)[0]["k"][0] == 1

    assert main(arguments) == 0
    reused = [result["reused"] for result in report(out)["results"]]
    assert (len(reused), reused[0], reused[-1]) == (6, True, False)
    table, values = probes(out)
    np.testing.assert_allclose(values, 2 * np.exp(-1j * table["k"] * table["x"]), atol=5e-3)
    assert len(list(out.glob("field-*.vtu"))) == 6
    assert not list(out.rglob(".*"))


def on_a_terminal(command):
    """Return what a command draws on standard error, and what it prints to a pipe."""
    screen, terminal = os.openpty()
    settings = {"TERM": "xterm", "COLUMNS": "100"}
    drawn = b""
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=terminal, env=os.environ | settings
    ) as process:
        os.close(terminal)
        with suppress(OSError):
            while chunk := os.read(screen, 4096):
                drawn += chunk
        printed = process.stdout.read()
    os.close(screen)
    assert process.returncode == 0
    return drawn, printed


@posix
def test_a_terminal_gets_a_bar_and_a_pipe_does_not(tmp_path):
    arguments = solve_arguments(write_case(tmp_path), tmp_path / "out")
    drawn, printed = on_a_terminal([*COMMAND, *arguments])
    assert b"%" in drawn
    assert b"converged" in printed
    assert b"\x1b" not in printed


COMPILING = """
import contextlib, sys
from mqop._base.jit import kernel
from mqop.cli import main, progress, inspect

def run(_):
    kernel()(lambda x: x)(1)
    with progress.display(1):
        kernel()(lambda x: x + 1)(1)
    return 0

inspect.run = run
sys.exit(main())
"""


@posix
def test_compiling_is_counted_on_a_terminal_and_is_one_line_in_a_pipe():
    command = [sys.executable, "-c", COMPILING, "inspect", "any.obj"]
    (line,) = run(command).stderr.splitlines()
    assert line.startswith("mqop: compiling")
    drawn = on_a_terminal(command)[0]
    assert drawn.count(b"mqop: compiling") == 1
    assert b"compiling kernel 1\r" in drawn
    assert b"compiling kernel 2" in drawn


def test_two_ranks_agree_with_one(tmp_path, mpiexec):
    """Of three frequencies, the ranks take one each and share the rows of the last."""
    case = write_case(tmp_path, ("k = 3", "k = [1, 2, 3]"))
    assert main(solve_arguments(case, tmp_path / "one")) == 0
    done = run([mpiexec, "-n", "2", *COMMAND, *solve_arguments(case, tmp_path / "two")])
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("converged") == 3
    one, two = probes(tmp_path / "one")[1], probes(tmp_path / "two")[1]
    np.testing.assert_allclose(two, one, atol=4e-3)
    np.testing.assert_allclose(two[:4], one[:4], atol=1e-6)


def test_bad_input_is_reported_once_by_two_ranks(tmp_path, mpiexec):
    case = write_case(tmp_path, ("neumann", "neuman"))
    done = run([mpiexec, "-n", "2", *COMMAND, *solve_arguments(case, tmp_path / "out")])
    assert done.returncode == 2
    assert done.stderr.count("Did you mean 'neumann'") == 1


def test_an_error_on_one_rank_alone_ends_both(tmp_path, mpiexec):
    good = solve_arguments(write_case(tmp_path), tmp_path / "out")
    bad = solve_arguments(tmp_path / "absent.toml", tmp_path / "out")
    done = run([mpiexec, "-n", "1", *COMMAND, *good, ":", "-n", "1", *COMMAND, *bad])
    assert done.returncode == 2
    assert "absent.toml does not exist" in done.stderr


SWEEP_SCRIPT = """
import sys
import numpy as np
from mpi4py.MPI import COMM_WORLD as comm
import mqop

wall = mqop.Dirichlet(lambda points, k: np.cos(k * points[:, 0]))
problem = mqop.Helmholtz(mqop.ball((0, 0, 0), 0.5), 1, wall)

def fail(progress):
    if comm.rank == 1:
        raise ZeroDivisionError

try:
    mqop.sweep(problem, k=[1, 2, 3], out=sys.argv[1], comm=comm, callback=fail)
    sys.exit("the error did not reach this rank")
except ZeroDivisionError:
    pass
solutions = mqop.sweep(problem, k=[1, 2, 3], out=sys.argv[1], comm=comm)
assert np.allclose([u([0.3, 0, 0])[0] for u in solutions], np.cos([0.3, 0.6, 0.9]), atol=2e-3)
"""


def test_a_library_sweep_gives_every_rank_the_error_and_then_the_solutions(tmp_path, mpiexec):
    done = run([mpiexec, "-n", "2", sys.executable, "-c", SWEEP_SCRIPT, str(tmp_path)])
    assert done.returncode == 0, done.stderr
    assert len(list(tmp_path.glob("*.npz"))) == 3
