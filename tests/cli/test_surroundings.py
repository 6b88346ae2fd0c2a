"""Files that another program holds open, launchers of a single rank, and output to a pipe."""

import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from cases import contents, report, write_case

import mqop
from mqop.cli import main, ranks
from mqop.cli.summary import Summary

QUICK = ("tol = 1e-3", "tol = 0.1")
LOUDER = ("dirichlet = 2", "dirichlet = 5")
HOPELESS = ("tol = 1e-3", 'method = "hkt"\nnodes = 60\nsteps = 2')


def solve(folder, *changes):
    case = write_case(folder, *changes)
    return main(["solve", str(case), "--out", str(folder / "out"), "--no-plots"])


def hold_open(patch, file):
    """Refuse to move, replace or delete a file, as Windows does while Excel has it open."""

    def guarded(function):
        def call(*paths, **options):
            if file.resolve() in [Path(path).resolve() for path in paths]:
                raise PermissionError(13, "Permission denied")
            return function(*paths, **options)

        return call

    for name in ("replace", "rename", "unlink", "remove"):
        patch.setattr(os, name, guarded(getattr(os, name)))


@pytest.mark.parametrize(
    ("name", "changes", "status"),
    [("probes.csv", [QUICK, LOUDER], 0), ("field.vtu", [HOPELESS], 3)],
)
def test_an_open_file_keeps_all_earlier_results(tmp_path, capsys, name, changes, status):
    assert solve(tmp_path, QUICK) == 0
    before = contents(out := tmp_path / "out")
    with pytest.MonkeyPatch.context() as patch:
        hold_open(patch, out / name)
        assert solve(tmp_path, *changes) == 2
    assert f"Cannot replace {out / name}" in capsys.readouterr().err
    assert contents(out) == before
    assert contents(out / "unfinished").keys() == before.keys()
    assert {file.name for file in out.iterdir()} == {*before, "solutions", "unfinished"}
    assert solve(tmp_path, *changes) == status
    assert report(out)["results"][0]["reused"]


def test_an_open_file_in_previous_costs_only_a_warning(tmp_path, capsys, monkeypatch):
    assert (solve(tmp_path, QUICK), solve(tmp_path, HOPELESS)) == (0, 3)
    before = contents(previous := tmp_path / "out" / "previous")
    hold_open(monkeypatch, previous / "probes.csv")
    assert solve(tmp_path, QUICK) == 0
    assert f"warning: Cannot replace {previous / 'probes.csv'}" in capsys.readouterr().err
    assert contents(previous) == before


def test_a_folder_with_the_name_of_a_result_is_kept(tmp_path):
    (folder := tmp_path / "out" / "probes.csv").mkdir(parents=True)
    (folder / "mine").touch()
    assert solve(tmp_path, QUICK) == 2
    assert (folder / "mine").exists()


def test_an_open_file_keeps_all_earlier_modes(tmp_path, capsys, monkeypatch):
    out = tmp_path / "out"
    command = ["modes", str(write_case(tmp_path)), "--out", str(out), "--no-plots", "--tol", "0.05"]
    assert main([*command, "--count", "2"]) == 0
    before = contents(out)
    hold_open(monkeypatch, out / "modes.csv")
    assert main([*command, "--count", "1"]) == 2
    assert f"Cannot replace {out / 'modes.csv'}" in capsys.readouterr().err
    assert contents(out) == before
    assert contents(out / "unfinished").keys() == before.keys() - {"mode-0002.vtu"}


@pytest.mark.parametrize(
    ("variables", "alone"),
    [
        ("PMIX_RANK=0", True),
        ("PMIX_RANK=0 PMIX_NAMESPACE=job", True),
        ("PMIX_RANK=0 OMPI_COMM_WORLD_SIZE=1 SLURM_NTASKS=4", True),
        ("PMIX_RANK=0 SLURM_STEP_NUM_TASKS=1 SLURM_NTASKS=4", True),
        ("SLURM_NTASKS=4", True),
        ("PMIX_RANK=0 SLURM_STEP_NUM_TASKS=2", False),
        ("PMIX_RANK=1", False),
        ("PMI_SIZE=2", False),
    ],
)
def test_only_several_ranks_need_mpi4py(monkeypatch, variables, alone):
    monkeypatch.setattr(os, "environ", dict(pair.split("=") for pair in variables.split()))
    for name in ("mpi4py", "mpi4py.MPI"):
        monkeypatch.setitem(sys.modules, name, None)
    if alone:
        assert ranks.join() is None
    else:
        with pytest.raises(mqop.InputError, match="mpi4py"):
            ranks.join()


def sweep_backward(frequencies, missed):
    case = SimpleNamespace(problems=frequencies, by_frequency=True, scale_hint="")
    summary = Summary(case)
    for index, f in reversed([*enumerate(frequencies)]):
        result = {"frequency": f, "k": f / 50, "k_imag": 0, "tol": 0.01, "message": "Why."}
        result |= {"converged": f not in missed, "error_estimate": 0.02 if f in missed else 0.005}
        summary.add(index, result | {"basis": "patches", "unknowns": f, "reused": True})
    summary.close()
    summary.explain()


def test_a_pipe_gets_a_summary_of_a_long_sweep(capsys):
    sweep_backward(range(25, 196), {30, 100, 101, 102, 195})
    printed = capsys.readouterr()
    opening, worst, missed = printed.out.splitlines()
    assert opening.startswith("171 frequencies, 25 to 195 Hz: 166 converged")
    assert "2.0e-02" in worst
    assert missed == "NOT converged: 30 Hz, 100 to 102 Hz, 195 Hz"
    assert printed.err.index("(30 Hz)") < printed.err.index("(195 Hz)")


def test_a_pipe_gets_the_lines_of_a_short_sweep_in_order(capsys):
    sweep_backward([50, 100, 150], {100})
    assert [line[:5] for line in capsys.readouterr().out.splitlines()] == [
        "k = 1",
        "k = 2",
        "k = 3",
    ]


def test_a_terminal_gets_every_line_and_the_summary(capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    sweep_backward(range(20), {3})
    assert len(capsys.readouterr().out.splitlines()) == 23
