"""``collocate(problem, spacing=h)``: a lattice's system, for the caller's own solver."""

import numpy as np

from mqop._base.checks import Array
from mqop._base.communicator import Communicator
from mqop._base.errors import InputError, InputWarning, warn
from mqop._base.memory import require_free
from mqop.geometry import Nodes
from mqop.geometry.sampling.gauss import GaussSamples
from mqop.geometry.wording import show
from mqop.methods.kansa.lattice import system
from mqop.methods.kansa.lattice.nodes import rough_places, wall_samples
from mqop.methods.kansa.lattice.planning import lattice_for, needed_bytes
from mqop.model import Helmholtz
from mqop.operators.lattice.layout import Lattice
from mqop.operators.lattice.operator import LatticeOperator, own_rows

# Centres to a wavelength: no wave fits below the first, and none well below the second.
_FEWEST, _FEW = 2.0, 3.3


def collocate_on_lattice(
    problem: Helmholtz,
    nodes: Nodes | None,
    spacing: float,
    balance: float,
    summation: str,
    accuracy: float | None,
    ranks: Communicator,
) -> tuple[LatticeOperator, Array]:
    domain, free = problem.domain, problem.free_field()
    _check_spacing(problem, spacing)
    lattice = lattice_for(problem, spacing)
    work = f"A lattice of {np.prod(lattice.shape, dtype=float):.3g} centres"
    require_free(needed_bytes(problem, lattice, ranks.size), work, "Take a larger spacing.", ranks)
    if nodes is None and domain.surface is not None:
        inside, wall = None, wall_samples(domain, spacing, rough_places(problem, spacing, free))
    else:
        inside, wall = _weighted(problem, nodes or domain.mesh_nodes(), lattice)
    built = system.build(problem, lattice, free, wall, ranks, inside, balance)
    k = None if problem.varies else problem.k
    operator = LatticeOperator(built.rows, built.symbol, k, summation, accuracy, ranks)
    mine, count = own_rows(built.rows, ranks)
    rhs = np.zeros(count, built.rhs.dtype)
    rhs[mine] = built.rhs
    return operator, ranks.total(rhs)


def _check_spacing(problem: Helmholtz, spacing: float) -> None:
    k = abs(problem.k.real)
    if k * spacing * _FEW <= 2 * np.pi:
        return
    found = (
        f"spacing={spacing:.3g} gives {2 * np.pi / k / spacing:.2g} centres to the shortest "
        f"wavelength. Take a quarter of that wavelength, {np.pi / 2 / k:.3g}, or less."
    )
    if k * spacing * _FEWEST >= 2 * np.pi:
        raise InputError(found)
    warn(found, InputWarning)


def _weighted(
    problem: Helmholtz, nodes: Nodes, lattice: Lattice
) -> tuple[tuple[Array, Array], GaussSamples]:
    """Give the caller's nodes equal shares of the volume and of the area."""
    domain, h = problem.domain, lattice.spacing
    for points in nodes.interior, nodes.boundary:
        if not (near := lattice.reaches(points)).all():
            raise InputError(
                f"The node at {show(points[~near][0])} lies beyond the lattice around the domain. "
                "Take the nodes from problem.domain."
            )
    inner, outer = len(nodes.interior), len(nodes.boundary)
    cells, squares = domain.volume / h**3, domain.area / h**2
    if inner < cells or outer < squares / 2:
        warn(
            f"{nodes!r} are too few for spacing={h:.3g}: the field can be wrong between them while "
            f"the residual is small. Take {2.5 * cells:,.0f} inside and {2 * squares:,.0f} on the "
            "boundary, or leave the nodes out.",
            InputWarning,
        )
    faces = domain.closest(nodes.boundary)[2] if nodes.faces is None else nodes.faces
    areas = np.full(outer, domain.area / outer)
    wall = GaussSamples(nodes.boundary, nodes.normals, faces, areas, np.full(outer, h))
    return (nodes.interior, np.full(inner, domain.volume / inner)), wall
