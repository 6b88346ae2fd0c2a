"""Each recipe in docs/extending.md works, when its own blocks are applied to a copy of mqop."""

import os
import re
import shutil
import sys
from pathlib import Path
from textwrap import dedent

import numpy as np
import pytest
from cases import DUCT, probes, report, run

import mqop

PAGE = (Path(__file__).parents[1] / "docs" / "extending.md").read_text("utf-8")
RECIPES = dict(section.split("\n", 1) for section in PAGE.split("\n## ")[1:])
STEP = re.compile(r"^\d\. (.*?)^   ```(\w+)\n(.*?)^   ```", re.DOTALL | re.MULTILINE)
MESH_CASE = """\
geometry.file = "corner.tri"
wave.k = 3
boundary = [{ on = 7, neumann = 0 }, { dirichlet = "2*exp(-1j*k*x)" }]
probes.points = [[0.1, 0.1, 0.1]]
solver.basis = "sources"
"""
# With what each recipe adds, these cases state the wave 2·exp(−3ix). Its report then says this.
CASES = {
    "A boundary condition": (
        DUCT.replace("dirichlet = 2", 'panel = { mass = 0.5, pressure = "2 + 1j*k/density" }')
        + 'basis = "sources"',
        {},
    ),
    "A solver": (
        DUCT.replace("tol = 1e-3", 'method = "showalter"\nnodes = 400\nrule = "gcv"\ntol = 0.01'),
        {"method": "showalter"},
    ),
    "A mesh format": (MESH_CASE, {}),
    "A method": (DUCT + 'basis = "waves"', {"basis": "waves"}),
}


def copy_package(target):
    """Copy the source, but share the folders in which numba caches its kernels."""
    source = Path(mqop.__file__).parent
    shutil.copytree(source, target, ignore=shutil.ignore_patterns("__pycache__"))
    for cache in source.rglob("__pycache__"):
        (target / cache.relative_to(source)).symlink_to(cache, target_is_directory=True)


def patched(text, diff):
    for hunk in diff.split("@@\n"):
        lines = hunk.splitlines()
        old, new = ("".join(f"{x[1:]}\n" for x in lines if x[:1] != sign) for sign in "+-")
        assert text.count(old) == 1, f"The page has no place for this diff:\n{hunk}"
        text = text.replace(old, new)
    return text


def follow(recipe, package):
    """Apply each step to the first file that it names, and return the last step's program."""
    *edits, (_, _, program) = steps = STEP.findall(recipe)
    assert len(steps) == len(re.findall(r"^\d\. ", recipe, re.MULTILINE))
    for words, language, block in edits:
        file = package / re.search(r"`([\w/]+\.pyi?)`", words)[1]
        block = re.sub(r"(?m)^   ", "", block)
        if language == "diff":
            block = patched(file.read_text("utf-8"), block)
        elif file.exists():
            block = f"{file.read_text('utf-8')}\n\n{block}"
        file.write_text(block, "utf-8")
    return dedent(program)


@pytest.mark.parametrize("title", RECIPES)
def test_a_recipe_works_in_python_and_in_a_case_file(tmp_path, title):
    copy_package(tmp_path / "src" / "mqop")
    program = follow(RECIPES[title], tmp_path / "src" / "mqop")
    text, facts = CASES[title]
    (tmp_path / "case.toml").write_text(text)
    program += "import mqop.cli\n"
    program += "raise SystemExit(mqop.cli.main('solve case.toml --no-plots --no-field'.split()))"
    # Without -B, the edited modules' bytecode would go to the shared folders.
    command = [sys.executable, "-B", "-W", "error::UserWarning", "-c", program]
    done = run(command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(tmp_path / "src")})
    assert done.returncode == 0, done.stderr
    table, values = probes(tmp_path / "results")
    assert values == pytest.approx(2 * np.exp(-3j * table["x"]), abs=0.02)
    assert report(tmp_path / "results")["results"][0].items() >= facts.items()
