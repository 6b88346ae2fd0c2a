import os
import subprocess
import sys
import threading

import pytest

from mqop._base.threads import Workers

SOLVE = """
def solve():
    problem = mqop.Helmholtz(mqop.box(), k=1, boundary=mqop.Dirichlet(1))
    print(mqop.solve(problem, tol=0.1).converged)
"""


def output(program):
    environment = os.environ | {"NUMBA_NUM_THREADS": "3", "OPENBLAS_NUM_THREADS": "2"}
    run = subprocess.run(
        [sys.executable, "-c", f"import mqop{SOLVE}{program}"],
        env=environment,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert not run.stderr
    return run.stdout.split()


def test_the_user_still_chooses_the_start_method_and_the_threads():
    assert output("""
import multiprocessing, numba
from mqop._base.threads import thread_count
solve()
print(thread_count())
multiprocessing.set_start_method("spawn")
numba.set_num_threads(2)
print(thread_count())
""") == ["True", "3", "2"]


def test_a_first_solve_in_a_thread_that_outlives_the_main_one():
    assert output("""
import threading
threading.Thread(target=lambda: (threading.main_thread().join(), solve())).start()
""") == ["True"]


def test_a_worker_passes_on_its_exception():
    with pytest.raises(ZeroDivisionError):
        Workers(1, "test").submit(divmod, 1, 0).result()


def test_work_is_done_in_place_when_no_thread_can_start(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert Workers(2, "test").submit(threading.get_ident).result() == threading.get_ident()


def test_any_thread_can_limit_blas_after_uses_that_overlap():
    assert (
        output("""
from concurrent.futures import ThreadPoolExecutor
from threadpoolctl import threadpool_info, threadpool_limits
from mqop._base.threads import serial_blas

def counts():
    return {blas["num_threads"] for blas in threadpool_info() if blas["user_api"] == "blas"}

def limited():
    with threadpool_limits(1):
        return counts() <= {1}

def busy(_):
    for _ in range(300):
        with serial_blas(), serial_blas():
            pass

before = counts()
with ThreadPoolExecutor(3) as pool:
    mqop.hkt([[2.0, 1], [1, 3]], [1, 1])
    print(pool.submit(limited).result())
    list(pool.map(busy, range(3)))
    print(counts() == before, limited(), pool.submit(limited).result())
""")
        == ["True"] * 4
    )
