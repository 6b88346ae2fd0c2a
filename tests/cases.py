"""A small case with a closed form, and the means to run it."""

import json
import subprocess
import sys

import numpy as np

DUCT = """\
[geometry]
box = [[0, 0, 0], [0.6, 0.3, 0.2]]

[wave]
k = 3

[[boundary]]
on = "xmin"
dirichlet = 2

[[boundary]]
on = "xmax"
impedance = "density*speed"

[[boundary]]
neumann = 0

[probes]
points = [[0.1, 0.1, 0.1], [0.6, 0.3, 0.05]]

[exact]
u = "2*exp(-1j*k*x)"

[solver]
tol = 1e-3
"""
COMMAND = [sys.executable, "-m", "mqop"]


def write_case(folder, *changes):
    """Write the duct with each (old, new) pair replaced."""
    text = DUCT
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (folder / "case.toml").write_text(text, encoding="utf-8")
    return folder / "case.toml"


def run(command, **options):
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)


def report(out):
    def refuse(name):
        raise AssertionError(f"{name} is not JSON")

    return json.loads((out / "report.json").read_text(), parse_constant=refuse)


def probes(out):
    """Return the probe table and its complex values."""
    table = np.genfromtxt(out / "probes.csv", delimiter=",", names=True)
    return table, table["real"] + 1j * table["imag"]


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}
