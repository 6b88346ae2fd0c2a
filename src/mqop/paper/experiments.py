"""The domains, nodes and exact fields of the three experiments."""

import lzma
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from mqop._base.checks import Array
from mqop.geometry import Domain, Nodes, ball, box
from mqop.io.domains import read_domain
from mqop.model import Helmholtz
from mqop.model.conditions import Dirichlet
from mqop.paper import published

WAVENUMBER = 3.0


@dataclass(frozen=True)
class Experiment:
    """A Dirichlet problem whose solution is ``exp(−|x − center|² / width)``."""

    name: str
    title: str
    center: tuple[float, float, float]
    width: float
    steps: int
    methods: tuple[str, ...]
    rows: tuple[published.Row, ...]

    def exact(self, points: Array) -> Array:
        """Return the solution at ``(n, 3)`` points."""
        return np.exp(-np.sum((points - self.center) ** 2, axis=1) / self.width)

    def source(self, points: Array) -> Array:
        """Return ``Δu + k²u`` at ``(n, 3)`` points."""
        squares = np.sum((points - self.center) ** 2, axis=1)
        return (WAVENUMBER**2 - 6 / self.width + 4 * squares / self.width**2) * self.exact(points)

    def discretize(self, row: published.Row) -> tuple[Helmholtz, Nodes]:
        """Return the problem and the nodes of a row."""
        if self.name == "pump":
            domain = pump("coarse" if row == self.rows[0] else "fine")
            nodes = domain.mesh_nodes()
        else:
            domain = box() if self.name == "cube" else ball()
            nodes = domain.nodes(row.nodes, row.distribution)
        return Helmholtz(domain, WAVENUMBER, Dirichlet(self.exact), self.source), nodes

    def small_rows(self) -> tuple[published.Row, ...]:
        """Return the rows with the fewest nodes."""
        return tuple(row for row in self.rows if row.nodes == self.rows[0].nodes)


@cache
def pump(mesh: str) -> Domain:
    """Return the "coarse" or the "fine" pump casing that examples/pump/pump.py builds."""
    packed = files("mqop.paper").joinpath(f"pump_{mesh}.msh.xz").read_bytes()
    with TemporaryDirectory() as folder:
        path = Path(folder, "pump.msh")
        path.write_bytes(lzma.decompress(packed))
        return read_domain(path)


_METHODS = ("tikhonov", "ine-tsvd", "hkt", "reg-gmres")
EXPERIMENTS = (
    Experiment("cube", "Unit cube", (0, 0, 0), 20, 140, _METHODS, published.CUBE),
    Experiment("ball", "Unit ball", (0.25, 0.25, 0), 20, 180, _METHODS, published.BALL),
    Experiment("pump", "Pump casing", (0, 0, 0), 10, 180, _METHODS[2:], published.PUMP),
)
