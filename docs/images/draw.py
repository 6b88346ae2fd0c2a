"""Solve four examples and draw their pictures for the gallery: python docs/images/draw.py"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

import mqop
from mqop.io.case.reading import read_case

HERE = Path(__file__).parent


def practice_room(left, right, case, solutions):
    mqop.plot.field_slice(solutions[-1], z=1.2, ax=left.subplots())
    mqop.plot.response(solutions, case.probes, ax=right.subplots())


def duct(left, right, case, solutions):
    (u,) = [u for u in solutions if round(u.frequency) == 500]
    mqop.plot.field_slice(u, "level", z=0, ax=left.subplots())
    mqop.plot.transmission_loss(solutions, ax=right.subplots())


def pump(left, right, case, solutions):
    mqop.plot.groups(case.domain, ax=left.add_subplot(projection="3d"), cutaway=False)
    mqop.plot.field_slice(solutions[0], "magnitude", z=0, ax=right.subplots())


for example, name, draw in [
    ("room", "practice-room", practice_room),
    ("muffler", "muffler", duct),
    ("silencer", "silencer", duct),
    ("pump", "pump", pump),
]:
    path = HERE.parents[1] / "examples" / example / "case.toml"
    with tempfile.TemporaryDirectory() as out:
        subprocess.run([sys.executable, "-m", "mqop", "solve", path, "--out", out, "--no-field"])
        results = json.loads(Path(out, "report.json").read_text("utf-8"))["results"]
        solutions = [mqop.load(Path(out, result["solution"])) for result in results]
    figure = plt.figure(figsize=(9.6, 3.6), layout="constrained")
    draw(*figure.subfigures(1, 2), read_case(path), solutions)
    picture = HERE / f"{name}.png"
    figure.savefig(picture, dpi=100)
    Image.open(picture).convert("RGB").quantize(256).save(picture, optimize=True)
