"""Kansa collocation of a stated problem: its matrix-free operator and its right-hand side."""

from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mqop._base.checks import Array, as_count, as_points, as_positive
from mqop._base.communicator import as_ranks
from mqop._base.errors import InputError
from mqop.geometry import Domain, Nodes
from mqop.geometry.sampling.thinning import spread
from mqop.geometry.search.kd_tree import spacing as gaps
from mqop.geometry.vectors import norm, unit
from mqop.geometry.wording import show
from mqop.methods.interface import DENSITY_VARIES
from mqop.methods.kansa.lattice.collocation import collocate_on_lattice
from mqop.methods.kansa.shape import default_epsilon
from mqop.methods.least_squares.equations import in_chunks
from mqop.model import Helmholtz
from mqop.operators import CollocationOperator

# The three numbers below were tuned together on waves, Gaussians and nearby sources, in a cube, a
# ball, a duct and a plate, with 150 to 2,000 centres.
# The layer of centres around the domain is this many spacings thick. A thinner one loses accuracy
# at the wall, and a thicker one leaves too few centres for a long or flat domain.
_SPILL = 2.7
# With few centres that layer would swamp the domain, so it is at most this many times its radius.
_WIDEST_SPILL = 1.1
# ε times the centres' spacing. A flatter basis converges faster, until rounding error stops it.
_FLATNESS = 0.15
# The weight of the equation's root-mean-square residual against the boundary condition's. The
# former oscillates, and so disturbs the field less. On waves, 0.3 to 1 did about equally well.
_INTERIOR_SHARE = 0.5
# Centres are the best spread of this many times as many random points.
_CANDIDATES = 8
# Interior nodes that are tested for lying in the domain.
_TESTED = 200


def collocate(
    problem: Helmholtz,
    nodes: Nodes | None = None,
    centers: int | ArrayLike | None = None,
    epsilon: float | None = None,
    *,
    spacing: float | None = None,
    balance: float | None = None,
    subtract_sources: bool = False,
    summation: str = "auto",
    accuracy: float | None = None,
    comm: Any = None,
) -> tuple[CollocationOperator, Array]:
    """Return the matrix-free collocation operator of a problem, and its right-hand side.

    The field is ``u(p) = Σⱼ xⱼ·√(1 + ε²|p − cⱼ|²)``, where x minimizes ``‖A x − rhs‖``.

    Parameters
    ----------
    problem : Helmholtz
    nodes : Nodes
        One equation holds at each, as from ``domain.nodes(n)``. With `spacing` they are best left
        out.
    centers : int or (m, 3) array_like, optional
        The centres, or how many to spread evenly in and around the domain. By default they are the
        nodes, and the system is square.
    epsilon : float, optional
        The shape parameter, in units of 1/length. The default follows the centres' spacing.
    spacing : float, optional
        Puts the centres on a lattice of this spacing, in place of `centers` and `epsilon`. A
        quarter of the shortest wavelength gives errors of a few thousandths. Products are then
        Fourier transforms, and `fourier_preconditioner` applies.
    balance : float, optional
        A further factor on the interior rows. With `centers` the default is ``√(nb/ni)/2``, so that
        the ni interior rows do not outweigh the nb boundary rows as nodes are added. Otherwise it
        is 1.
    subtract_sources : bool
        Multiquadrics cannot represent the singular field of a point source, so a problem that has
        one is refused unless this is set. The system is then that of the smooth remainder, to
        which ``problem.free_field().values(points)`` must be added.
    summation, accuracy, comm
        As for `CollocationOperator`. On a lattice the default accuracy is 1e-3, and a tighter one
        takes the far slower general sum.

    Returns
    -------
    A : (n, m) CollocationOperator
        The interior rows come first. `A.centers` and `A.epsilon` are what `evaluate` needs.
    rhs : (n,) ndarray

    Notes
    -----
    This is the collocation of Kansa (1990), oversampled when there are fewer centres than nodes.
    With ``κ² = max|k|² + 3ε²``, the rows of ``Δu + k²u = f`` are divided by κ², and those of
    ``a·u + b·∂u/∂n = g`` by ``√(|a|² + κ²|b|²)``. Every row then has the units of u, and the system
    is the same in any unit of length.

    On a lattice the equation holds at the boundary nodes too, the rows are sorted along x, and they
    are weighted for the preconditioner.
    """
    _check(problem, nodes, subtract_sources)
    if spacing is not None:
        if centers is not None or epsilon is not None:
            raise InputError("spacing sets the centres and epsilon, so leave those two out.")
        factor = 1.0 if balance is None else as_positive(balance, "balance")
        options = as_positive(spacing, "spacing"), factor, summation, accuracy, as_ranks(comm)
        return collocate_on_lattice(problem, nodes, *options)
    if nodes is None:
        raise InputError(
            "collocate needs nodes, as from domain.nodes(n), or the spacing= of a lattice."
        )
    if problem.point_sources and problem.varies:
        raise InputError(
            "Where k varies, collocate takes a point source only on a lattice. Pass spacing=, use "
            "solve, or state the source as a smooth function of the points."
        )
    points, epsilon = _basis(problem.domain, nodes, centers, epsilon)
    k = in_chunks(problem.wavenumber, nodes.interior) if problem.varies else problem.k
    kappa = np.hypot(np.abs(k).max(initial=0), np.sqrt(3) * epsilon)

    faces = problem.domain.closest(nodes.boundary)[2] if nodes.faces is None else nodes.faces
    a, b, g = problem.coefficients(nodes.boundary, nodes.normals, faces)
    if problem.point_sources:
        values, slopes = problem.free_field().traces(nodes.boundary, nodes.normals)
        g = g - a * values - b * slopes
    sizes = np.hypot(np.abs(a), kappa * np.abs(b))
    if balance is None:
        even = np.sqrt(len(nodes.boundary) / len(nodes.interior))
        balance = 1.0 if points is None else _INTERIOR_SHARE * even
    weight = as_positive(balance, "balance") / kappa**2
    operator = CollocationOperator(
        nodes.interior,
        nodes.boundary,
        k,
        epsilon,
        centers=points,
        normals=nodes.normals,
        a=a / sizes,
        b=b / sizes,
        interior_weight=weight,
        summation=summation,
        accuracy=accuracy,
        comm=comm,
    )
    f = in_chunks(lambda some: weight * problem.volume_source(some), nodes.interior)
    return operator, np.concatenate([f, g / sizes])


def place_centers(domain: Domain, count: int) -> Array:
    """Return ``(count, 3)`` evenly spread centres, in the domain and in a layer around it.

    Centres outside hold the field near the wall as well as those inside hold it elsewhere.
    """
    rng = np.random.default_rng(0)
    seeds = domain.sample_interior(max(_CANDIDATES * count // 2, 100), 0)
    radius = float(norm(seeds - seeds.mean(axis=0)).max())
    spill = radius
    for _ in range(30):
        # Steiner's formula for the volume within `spill` of a convex body, roughly.
        layer = spill * (domain.area + np.pi * spill * (3 * radius + 4 / 3 * spill))
        spill = min(_SPILL * ((domain.volume + layer) / count) ** (1 / 3), _WIDEST_SPILL * radius)
    wall = domain.sample_boundary(len(seeds), "halton", rng)[0]
    moved = wall[rng.integers(len(wall), size=len(seeds))]
    steps = spill * rng.random((len(moved), 1)) ** (1 / 3) * unit(rng.normal(size=moved.shape))
    return spread(np.vstack([seeds, moved + steps]), count)


def _basis(
    domain: Domain, nodes: Nodes, centers: int | ArrayLike | None, epsilon: float | None
) -> tuple[Array | None, float]:
    """Return the centres, or None for the nodes, and ε."""
    epsilon = None if epsilon is None else as_positive(epsilon, "epsilon")
    if centers is None:
        return None, epsilon or default_epsilon(np.vstack([nodes.interior, nodes.boundary]))
    if isinstance(centers, Number):
        count = as_count(centers, "centers")
        if count > len(nodes):
            raise InputError(
                f"centers={count:,} is more than the {len(nodes):,} nodes can determine. Take "
                "several times as many nodes as centres."
            )
        centers = place_centers(domain, count)
    points = as_points(centers, "centers")
    if epsilon is None:
        # A lone centre has no spacing, and duplicates are left for the operator to refuse.
        gap = float(np.median(gaps(points))) if len(points) > 1 else 0.0
        epsilon = _FLATNESS / (gap or domain.diameter)
    return points, epsilon


def _check(problem: Helmholtz, nodes: Nodes | None, subtract_sources: bool) -> None:
    if not isinstance(problem, Helmholtz):
        raise InputError(f"problem must be a Helmholtz problem, not {problem!r:.60}.")
    if not isinstance(nodes, Nodes | None):
        raise InputError(f"nodes must be Nodes, as from domain.nodes(n), not {nodes!r:.60}.")
    if problem.divided:
        raise InputError(
            "The field jumps or bends across this problem's sheets or media, and one set of smooth "
            "multiquadrics cannot follow that. Use solve, which divides the domain into patches."
        )
    if problem.density_varies:
        raise InputError(f"{DENSITY_VARIES} Use solve, which picks them.")
    if problem.point_sources and not subtract_sources:
        raise InputError(
            "Multiquadrics cannot represent the singular field of a point source. Use solve, or "
            "pass subtract_sources=True and add problem.free_field().values(points) to the field."
        )
    if nodes is None:
        return
    if not (len(nodes.interior) and len(nodes.boundary)):
        raise InputError(
            f"{nodes!r} cannot determine a field: it takes nodes inside and on the boundary."
        )
    some = nodes.interior[:: len(nodes.interior) // _TESTED + 1]
    if (outside := ~problem.domain.contains(some)).mean() > 0.1:
        raise InputError(
            f"The nodes do not lie in the problem's domain; {show(some[outside][0])} is outside. "
            "Take them from problem.domain."
        )
