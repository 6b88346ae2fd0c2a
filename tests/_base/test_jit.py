"""The kernel cache never runs stale code, and its failures cost only a compilation."""

import ast
import gc
import logging
import operator
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import mqop
from mqop._base.inner_arrays import argsort, full, product, zeros
from mqop._base.jit import inner, kernel

PACKAGE = Path(mqop.__file__).parent


def output(*arguments, **variables):
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    run = subprocess.run(
        [sys.executable, *arguments], env=environment, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    return run.stdout.split()


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """A function that declares the same kernel anew, with its cache in `tmp_path`."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    return lambda: kernel()(lambda x: 2 * x)


def test_a_changed_dependency_gives_fresh_code(tmp_path):
    copy = tmp_path / "mqop"
    shutil.copytree(PACKAGE / "_base", copy / "_base", ignore=shutil.ignore_patterns("__pycache__"))
    header = "from mqop._base.jit import kernel\n"
    (copy / "__init__.py").touch()
    (copy / "inner.py").write_text(
        f"{header}from mqop.constant import GAIN\nscale = kernel()(lambda x: GAIN * x)\n"
    )
    (copy / "outer.py").write_text(
        f"{header}from mqop.inner import scale\nf = kernel()(lambda x: scale(x) + 1)\n"
    )

    def value_and_hits(gain):
        (copy / "constant.py").write_text(f"GAIN = {gain}\n")
        program = "from mqop.outer import f; print(f(10), len(f.stats.cache_hits))"
        return output("-B", "-c", program, PYTHONPATH=tmp_path, NUMBA_CACHE_DIR=tmp_path / "cache")

    assert [value_and_hits(gain) for gain in (2, 2, 3)] == [["21", "0"], ["21", "1"], ["31", "0"]]


def test_every_import_has_the_form_that_the_key_follows():
    for file in PACKAGE.rglob("*.py"):
        for node in ast.parse(file.read_bytes()).body:
            if isinstance(node, ast.ImportFrom):
                assert node.level == 0, file
            elif isinstance(node, ast.Import):
                assert not any(name.name.startswith("mqop.") for name in node.names), file


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("kept", [0, 30])
def test_a_truncated_cache_is_rebuilt(fresh, tmp_path, pattern, kept):
    fresh()(21)
    (file,) = tmp_path.rglob(pattern)
    file.write_bytes(file.read_bytes()[:kept])
    first, second = fresh(), fresh()
    assert first(21) == second(21) == 42
    assert (len(first.stats.cache_hits), len(second.stats.cache_hits)) == (0, 1)


def test_a_kernel_runs_when_its_folder_stops_being_writable(fresh):
    double = fresh()
    folder = Path(double.stats.cache_path)
    folder.rmdir()
    folder.touch()
    assert double(21) == 42


def test_a_kernel_runs_with_no_writable_folder(tmp_path):
    # Files stand where the cache folders would go, which stops root as well.
    for blocked in ("__pycache__", "home"):
        (tmp_path / blocked).touch()
    script = tmp_path / "double.py"
    script.write_text(
        "from mqop._base.jit import kernel\n"
        "double = kernel()(lambda x: 2 * x)\n"
        "print(double(21), double.stats.cache_path)\n"
    )
    places = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), tmp_path / "home")
    assert output(script, **places) == ["42", "None"]


def test_an_inner_function_is_compiled_once_and_stays_python(fresh):
    shift = inner()(lambda x, by: x + by)
    assert kernel()(lambda x: shift(x, 1) + shift(x, 2))(0.5) == 4
    assert len(shift.dispatcher.overloads) == 1
    assert shift("a", "b") == "ab"


def test_compiling_is_logged_and_leaves_numba_as_it_was(fresh, caplog, capsys):
    with caplog.at_level(logging.INFO, "mqop"):
        fresh()(1), fresh()(1)
        with pytest.raises(numba.TypingError):
            kernel()(lambda x: x + "a")(1)
    assert [record.msg for record in caplog.records] == ["Compiling %s"] * 2
    assert capsys.readouterr() == ("", "")
    assert gc.isenabled()
    assert "get_call_type" not in vars(fresh().typingctx.resolve_value_type(operator.add))


@kernel()
def stand_ins(keys, a, b):
    return argsort(keys), product(a, b.T), zeros((2, 3), np.int64), full(2, -1)


@pytest.mark.parametrize("count", [0, 1, 16, 17, 100])
@pytest.mark.parametrize("shape", [(3, 4, 5), (1, 4, 5), (3, 4, 1), (3, 0, 2), (0, 4, 2)])
def test_the_stand_ins_agree_with_numpy(count, shape):
    rng = np.random.default_rng(count)
    keys, a, b = rng.random(count).round(1), rng.random(shape[:2]), rng.random(shape[:0:-1])
    order, both, nothing, filled = stand_ins(keys, a, b)
    np.testing.assert_array_equal(order, np.argsort(keys, kind="stable"))
    np.testing.assert_allclose(both, a @ b.T)
    assert (nothing.tolist(), filled.tolist()) == ([[0] * 3] * 2, [-1, -1])


def test_a_disabled_compiler_is_named():
    program = (
        "import mqop\n"
        "try: mqop.solve(mqop.Helmholtz(mqop.box(), k=1, boundary=mqop.Dirichlet(1)))\n"
        "except mqop.InputError as error: print(error)"
    )
    assert "NUMBA_DISABLE_JIT" in output("-c", program, NUMBA_DISABLE_JIT=1)
