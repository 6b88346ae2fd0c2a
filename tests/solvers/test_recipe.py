"""The manual's recipe for a new solver gives one that `solve` and case files accept."""

import re
import subprocess
import sys
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs" / "extending.md"
PROGRAM = """
from showalter import showalter

from mqop.methods.kansa.square import KRYLOV

KRYLOV["showalter"] = showalter

import mqop
from mqop.io.case.solver import check_options

problem = mqop.Helmholtz(mqop.box(), k=1, boundary=mqop.Dirichlet(1))
check_options(problem, {"method": "showalter", "rule": "lcurve"})
u = mqop.solve(problem, method="showalter", nodes=300, tol=0.05)
print(u.converged, u.solver_result.method)
"""


def test_a_solver_is_one_file_and_one_entry(tmp_path):
    section = PAGE.read_text("utf-8").split("## A solver")[1]
    source = re.search(r"```python\n(.*?)```", section, re.DOTALL)[1]
    (tmp_path / "showalter.py").write_text(source, "utf-8")
    command = [sys.executable, "-c", PROGRAM]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert done.stdout.split() == ["True", "showalter"], done.stderr
