"""Collocation nodes in three dimensions."""

from typing import Any

import numpy as np

from mqop._base.errors import InputError, import_extra
from mqop.geometry import Nodes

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
    if ax is None:
        figure = import_extra("matplotlib.pyplot", "plot", "Plotting").figure()
        ax = figure.add_subplot(projection="3d")
    elif getattr(ax, "name", None) != "3d":
        raise InputError('Nodes need 3D axes: make them with add_subplot(projection="3d").')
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
