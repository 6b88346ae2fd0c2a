"""Draw the README's picture: python examples/hall/picture.py docs/images/hall.png

It shows the pressure at the listeners' height, and in an upright plane through the source.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

import mqop
from mqop.io.case.reading import read_case

problem = read_case(Path(__file__).with_name("case.toml")).problems[0]
u = mqop.solve(problem, tol=0.01)

figure, axes = plt.subplots(1, 2, figsize=(9.6, 3.2), layout="constrained", width_ratios=[1, 1.25])
mqop.plot.field_slice(u, z=1.2, ax=axes[0])
mqop.plot.field_slice(u, y=1.5, ax=axes[1])
figure.savefig(sys.argv[1], dpi=100)
Image.open(sys.argv[1]).convert("RGB").quantize(256).save(sys.argv[1], optimize=True)
