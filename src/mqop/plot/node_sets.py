"""Collocation nodes in three dimensions."""

from typing import Any

import numpy as np

from mqop._base.errors import InputError
from mqop.geometry import Nodes
from mqop.plot.canvas import axes_3d

_MOST_SHOWN = 20_000


def nodes(nodes: Nodes, *, ax: Any = None) -> Any:
    """Draw interior and boundary nodes on the 3D axes `ax`, or on new ones.

    Of more than 20,000 nodes, a random sample is drawn.

    Returns
    -------
    mpl_toolkits.mplot3d.Axes3D
    """
    if not isinstance(nodes, Nodes):
        raise InputError(f"This plot takes Nodes, such as domain.nodes(500), not {nodes!r:.60}.")
    ax = axes_3d(ax)
    count = max(len(nodes), 1)
    size = np.clip(3000 / count, 1, 10)
    random = np.random.default_rng(0)
    for name, points in (("interior", nodes.interior), ("boundary", nodes.boundary)):
        shown = points[random.random(len(points)) < _MOST_SHOWN / count]
        ax.scatter(*shown.T, s=size, linewidths=0, label=f"{len(points):,} {name}")
    ax.set(xlabel="x (m)", ylabel="y (m)", zlabel="z (m)", aspect="equal")
    ax.locator_params(nbins=4)
    ax.legend(fontsize="small", markerscale=float(np.sqrt(20 / size)), loc="upper left")
    return ax
