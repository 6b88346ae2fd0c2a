"""Solve on one lattice by preconditioned LSQR, and measure the iterates as it goes."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from mqop._base.checks import Array
from mqop.kernels.spline_points import DISPERSION
from mqop.methods.interface import Request
from mqop.methods.kansa.lattice import system
from mqop.methods.kansa.lattice.damping import Damping
from mqop.methods.kansa.lattice.estimate import ON_SHELL, Terms, spread_norm
from mqop.methods.kansa.lattice.field import LatticeField
from mqop.methods.kansa.lattice.images import with_images
from mqop.methods.kansa.lattice.nodes import fresh_nodes, rough_places, wall_samples
from mqop.methods.least_squares.estimate import norm_points, rms, typical_size
from mqop.operators.lattice.layout import HALO, REFINEMENT, Lattice
from mqop.operators.lattice.operator import Divided
from mqop.operators.lattice.preconditioner import FourierPreconditioner
from mqop.operators.lattice.spline_rows import traces_at
from mqop.operators.lattice.sums import LatticeSum
from mqop.solvers.regularization.iterates import Iterate, iterates

_FIRST_CHECK, CHECKS_PER_DOUBLING = 8, 6  # a check costs a step
# The steps leave out frequencies above this many times the lattice's own. Those are aliases, whose
# field is tiny; but their residual is not, and least squares would shrink resonances to lessen it.
_BAND = 1.25


@dataclass(frozen=True, eq=False)
class _Check:
    """An iterate's field at the measuring points, and its residual's norm."""

    values: Array
    residual: float


class Run:
    """The system of one lattice, in single precision and scaled to a right-hand side near one."""

    def __init__(self, request: Request, lattice: Lattice, damping: Damping) -> None:
        problem, ranks, h = request.problem, request.ranks, lattice.spacing
        self.lattice, self.steps = lattice, 0
        self._request, self._ranks, self._damping = request, ranks, damping
        self._volume_root = float(np.sqrt(problem.domain.volume))
        self._free = with_images(problem, h)
        self._rough = rough_places(problem, h, self._free)
        wall = wall_samples(problem.domain, h, self._rough, seed=request.seed)
        built = system.build(problem, lattice, self._free, wall, ranks)
        self.nodes = int(ranks.total(np.array(sum(built.rows.counts[:-1]))))
        self._preconditioner = FourierPreconditioner(lattice, built.symbol)
        self._product = Divided(built.rows, self._preconditioner.fused(ranks, np.float32, _BAND))
        self._scale = -ranks.least(-np.abs(built.rhs).max(initial=0)) or 1.0
        self._rhs = self._product.typed(built.rhs / self._scale)
        self._wall_weights = built.wall_weights

        points = norm_points(problem.domain, request.seed)
        self._mine, corners, places = system.own_points(lattice, points, 0 * points, ranks)
        self._located, self._known = (corners, places), self._free.values(points) / self._scale
        part = self._product.total.part
        self._y = np.zeros(part.stop - part.start, self._rhs.dtype)
        self._probe: tuple[Array, Iterator[Iterate]] | None = None

    def checks(self, on_step: Callable[[], None]) -> Generator[Terms, None, None]:
        """Take steps without end, and yield the terms of the estimate at ever longer intervals."""
        history: list[_Check] = []
        peak, shift = 0.0, DISPERSION * abs(self._request.problem.k) ** 2
        self._on_step, steps = on_step, self._iterates(self._rhs)
        for index in count():
            self.steps = round(_FIRST_CHECK * 2 ** (index / CHECKS_PER_DOUBLING))
            self._y = self._advanced(steps, self._y)
            values, residual = self._measured(self._y, self._rhs)
            now = _Check(values + self._known, self._ranks.norm(residual))
            self._spread, (inside, wall) = self._spread_of(residual), self._local(residual)
            near_k = self._near_k(residual)
            del residual
            history = [*history[-CHECKS_PER_DOUBLING:], now]
            if index < CHECKS_PER_DOUBLING:
                continue
            recent = history[CHECKS_PER_DOUBLING // 2]
            # LSQR's gains in the residual are orthogonal. Rounding hides those below a thousandth.
            gained = np.sqrt(max(recent.residual**2 - now.residual**2, (1e-3 * now.residual) ** 2))
            gain = self._distance(now.values, recent.values) / (gained or 1)
            peak, size = max(peak, gain), self._volume_root * typical_size(now.values)
            yield Terms(
                size=size,
                is_concave=self._request.problem.walls.concave,
                resonant=self._physical(min(self._spread, ON_SHELL * near_k)) / self._damping.width,
                observed=gain * self._spread,
                change=self._distance(now.values, history[0].values),
                inside=inside,
                wall=wall,
                shifted=peak / self._physical(1.0) * shift * size,
            )

    @property
    def is_probing(self) -> bool:
        return self._probe is not None

    def probed(self, terms: Terms) -> Terms:
        """Add the gain that as many steps leave on a random field, whose error is known.

        That error lies in the modes that are hardest to find, even where the caller's data hardly
        show them.
        """
        if self._probe is None:
            truth = self._preconditioner.random_waves(self._ranks, self._request.seed)
            truth = (truth if np.iscomplexobj(self._y) else truth.real).astype(self._y.dtype)
            self._probe = truth, self._iterates(self._product.forward(truth))
        truth, steps = self._probe
        values, residual = self._measured(self._advanced(steps, 0 * truth) - truth, 0.0)
        gain = self._distance(values, 0 * values) / (self._spread_of(residual) or np.inf)
        return replace(terms, probed=gain * self._spread)

    def finished(self, terms: Terms) -> tuple[LatticeField, Terms]:
        """Return the multiquadrics of the last iterate, checked by their own sum at fresh nodes.

        It frees the iteration's arrays first, so no step can follow.
        """
        problem, ranks, lattice = self._request.problem, self._ranks, self.lattice
        iterated = self._measured(self._y, 0.0)[0]
        del self._product, self._rhs, self._probe
        weights = self._preconditioner.matvec(ranks.joined(self._y))
        weights *= self._scale
        total = LatticeSum.of_multiquadrics(lattice, ranks)
        grid = total.grid(weights[total.part])
        del total
        inside, wall = fresh_nodes(problem, lattice, self._rough, self._request.seed)
        fresh = system.build(problem, lattice, self._free, wall, ranks, inside)
        self._wall_weights = fresh.wall_weights
        local = self._local((fresh.rows.read(grid) - fresh.rhs) / self._scale)
        terms = replace(
            terms,
            inside=max(terms.inside, local[0]),
            wall=max(terms.wall, local[1]),
            drift=self._distance(self._values(grid) / self._scale, iterated),
        )
        # Neighbouring ranks both hold the planes around the border between them.
        last = None if ranks.rank == ranks.size - 1 else 1 - 2 * HALO
        return LatticeField(lattice, weights, self._free, ranks.joined(grid[:last])), terms

    def _iterates(self, rhs: Array) -> Iterator[Iterate]:
        return iterates(self._product.forward, self._product.adjoint, rhs, self._ranks)

    def _advanced(self, steps: Iterator[Iterate], y: Array) -> Array:
        """Return the iterate after `self.steps` in all, or `y` if the steps have ended."""
        for iterate in steps:
            y = iterate.x
            self._on_step()
            if iterate.steps >= self.steps:
                break
        return y

    def _measured(self, y: Array, rhs: Array | float) -> tuple[Array, Array]:
        grid = self._product.total.grid(y)
        residual = self._product.rows.read(grid)
        residual -= rhs
        return self._values(grid), residual

    def _values(self, grid: Array) -> Array:
        corners, places = self._located
        mine = traces_at(grid, corners, places.astype(grid.dtype))[0]
        values = np.zeros(len(self._known), np.result_type(mine, float))
        values[self._mine] = mine
        return self._ranks.total(values)

    def _spread_of(self, residual: Array) -> float:
        return spread_norm(residual[: len(self._product.rows.nodes)], self._ranks)

    def _near_k(self, residual: Array) -> float:
        """Return the norm of the residual's frequencies near k, which the preconditioner picks."""
        weighted = self._product.total.transposed(self._product.rows.spread_values(residual))
        # The preconditioner has the factor REFINEMENT², and the grid REFINEMENT³ nodes to a centre.
        unit = self._preconditioner.symbol.width / REFINEMENT**3.5
        return unit * self._ranks.norm(weighted)

    def _local(self, residual: Array) -> tuple[float, float]:
        inside, wall = np.split(residual, [len(residual) - len(self._wall_weights)])
        near = self.lattice.spacing**2 * self._physical(self._ranks.norm(inside))
        return near, self._ranks.norm(self._wall_weights * wall)

    def _physical(self, norm: float) -> float:
        """Turn the norm of rows of the equation into that of ``Δu + k²u − f`` over the domain."""
        return norm / np.sqrt(self.lattice.step)

    def _distance(self, values: Array, others: Array) -> float:
        return self._volume_root * rms(values - others)
