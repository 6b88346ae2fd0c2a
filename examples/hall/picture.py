"""Draw the README's picture: python examples/hall/picture.py docs/images/hall.png

It shows the pressure at the listeners' height, and near the ceiling.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

import mqop
from mqop.io.case.reading import read_case

problem = read_case(Path(__file__).with_name("case.toml")).problems[0]
u = mqop.solve(problem, tol=0.01)

figure, axes = plt.subplots(1, 2, figsize=(9.6, 3.6), layout="constrained")
for ax, height in zip(axes, (1.2, 6.0), strict=True):
    mqop.plot.field_slice(u, z=height, ax=ax)
figure.savefig(sys.argv[1], dpi=100)
Image.open(sys.argv[1]).convert("RGB").quantize(256).save(sys.argv[1], optimize=True)
