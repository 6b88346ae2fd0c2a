"""Estimate the error of fields on patches, and say where it comes from.

The error e along a direction ψ is the residual of the field u, tested with the error of the dual
field z, which solves the same equations with the source ψ. This is the dual-weighted residual
method (Becker and Rannacher, 2001). It counts what a resonance does, since z grows there too. With
η² the energy that `residuals` measures on a patch P, and ‖ψ‖ = 1,

    ‖e‖/‖u‖ ≈ (C·Σ_P (η_P(u)·η_P(z) + δ_P + λ_P) + φ(u)·φ(z)) / (‖u‖·(1 − θ − 3θ²)) + ε.

C   is `MARGIN`.
δ   is what the polynomials miss of f and of a varying k² and density, tested with z.
λ   adds, in quadrature, the error ℓ that stays beside the faces and excites no mode.
φ²  is the energy that flat facets on a curved wall add.
θ   is the error in the k² of the nearest mode, over that mode's distance. The term in θ² allows
    for θ itself, which at a singular edge may be twice what its residuals say.
ε   is what the linear solve leaves, and jumps in the wall data leave in their integrals.

Two directions ψ are tried, the likely error and the nearest mode, and the larger sum counts.

Where a field is smooth, its residuals understate its error by more, and near a resonance nothing
cancels. So the estimate is at least the following, with the sums over the smooth patches alone,
their share s of all η(u)², the matrix A and the `SMOOTH_MARGIN` S:

    t/(1 − t) + φ(u)·φ(z)/‖u‖ + ε,  where
    t = S·√(((1 + 2s³)·‖A⁻¹u‖·Σ_P η_P(u)²/‖u‖²)² + (1 + 2/n²)²·Σ_P ℓ_P²) / ‖u‖.

Here n counts the patches: a lone one has no jumps to show its error. For the same reason as above,
θ is 1 + S·s³ times larger than its residuals say, where s is now that share for the mode.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mqop._base.checks import Array
from mqop.methods.patches.galerkin.equations import Equations
from mqop.methods.patches.galerkin.residuals import Residuals, residuals
from mqop.methods.patches.galerkin.system import System
from mqop.methods.patches.loop import Round
from mqop.methods.patches.marking import Indicators
from mqop.methods.reasons import MEANINGFUL

MARGIN, SMOOTH_MARGIN = 2.2, 4.0  # benchmarks/calibrate_patches.py derives them
# A patch is smooth if η² is below this share of the energy in its top two degrees, and below this
# many times that of the nearest mode, at the field's size. The second rules out rough data.
_SMOOTH, _LIKE_THE_MODE = 0.01, 100
_WIDER = 3  # for the mode itself, the first limit is this many times wider
_NOISE = 0.03  # of a patch's largest known residual
_UNSETTLED, _DRIFT_AIM = 0.4, 0.27  # the θ from which there is no estimate, and that is aimed at
_OWN_SHARE = 0.25  # of the blame follows the field's residual alone, in case the dual is resolved
_FIELD_SHARE = 0.6  # of the field in the second direction
_ALIASING = 2.0  # the error of a mean over n points, in units of the scatter over √n
_MOST_BLAME, MET_BLAME = 30, 1e-3  # the weight of one answer that misses its aim, and that meets it
_FACET_POINTS = 1500  # at which φ is sampled
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Assessment:
    """What is known of the errors of c fields.

    Attributes
    ----------
    trusted : (c,) ndarray
        The estimates, or infinity for those that mean nothing.
    rounds
        What a goal would report for each, if it were its only answer.
    """

    trusted: Array
    rounds: list[Round]
    indicators: Indicators | None


def assess(
    equations: Equations,
    x: Array,
    inverse: Callable[[Array], Array],
    slack: Array | float,
    *,
    guide: bool = True,
) -> Assessment:
    """Assess ``(N, c)`` fields. `inverse` solves, roughly, each problem for its own column.

    `slack` is the relative error that the linear solve has left in each field.
    Without `guide` there are no indicators, which saves a quarter of the work.
    """
    system, setting = equations.system, equations.system.patches.setting
    # 1. The duals. The top degree's part of the residual is known, and excites much the same modes
    # as the rest. By symmetry the nearest mode may have no top degree, and be faint in x. So x
    # joins in, and so does a little noise.
    known, noise = system.top[:, None] * system.diagonal * x, np.random.default_rng(0)
    sizes = np.maximum.reduceat(np.abs(known), system.space.offsets[:-1])
    known += _NOISE * noise.uniform(-1, 1, (len(x), 1)) * sizes.repeat(system.space.sizes, axis=0)
    likely = inverse(unit_columns(known))
    dual = inverse(unit_columns(likely).conj())
    nearest = inverse(unit_columns(unit_columns(dual) + _FIELD_SHARE * unit_columns(x)).conj())
    fields = np.stack([x, dual, nearest, *([x * ~system.top[:, None]] if guide else [])], axis=-1)

    # 2. Each patch's η(u)·η(z) + δ + λ, for the worse dual.
    found = residuals(equations, fields, np.array([True, False, False, True])[: 3 + guide])
    own, duals = found.energies[0], found.energies[1:3]
    both = np.sqrt(own * duals)
    if equations.source is not None or equations.varies:
        both += missed_inside(equations, x, fields[..., 1:3]) / MARGIN
    worse = both.sum(axis=1).argmax(axis=0)
    parts = np.where(worse, both[1], both[0])
    parts += found.local / np.hypot(parts.sum(axis=0), np.sqrt(found.local.sum(axis=0))).clip(_TINY)

    # 3. The facets' part, θ and the formula.
    norms = equations.norms(x).clip(_TINY)
    rough = facet_energies(system, fields[..., :3]) * np.abs(equations.mobility).max(axis=0)
    faceting = np.sqrt(rough[0] * np.where(worse, rough[2], rough[1])) / norms
    detunings = 1 / np.linalg.norm(nearest, axis=0).clip(_TINY)
    evenness = np.sum(_shares(duals[1]) * _is_smooth(system, nearest, duals[1] / _WIDER), axis=0)
    drifts = MARGIN * (1 + SMOOTH_MARGIN * evenness**3) * duals[1].sum(axis=0) + rough[2]
    theta = drifts * detunings
    settled = np.polyval([-3, -1, 1], theta.clip(max=_UNSETTLED))
    errors = (MARGIN * parts.sum(axis=0) / norms + faceting) / settled

    # 4. The bound from the smooth patches.
    is_smooth = _is_smooth(system, x, own)
    is_smooth &= own < _LIKE_THE_MODE * duals[1] * (norms * detunings) ** 2
    inner, beside = (np.sum(is_smooth * part, axis=0) for part in (own, found.local))
    gains = np.linalg.norm(inverse(unit_columns(x).conj()), axis=0) if inner.any() else 0.0
    inner *= 1 + 2 * (inner / own.sum(axis=0).clip(_TINY)) ** 3
    beside *= (1 + 2 / len(own) ** 2) ** 2
    t = SMOOTH_MARGIN * np.hypot(gains * inner / norms, np.sqrt(beside)) / norms
    bounds = np.array([errors, t / (1 - t.clip(max=0.5)) + faceting])
    errors = bounds.max(axis=0) + system.leftover + slack

    where = None
    if guide:
        # Each of the two bounds guides the refinement, by the square of its size.
        first, second = _shares(bounds**2)
        blame = first * _shares(parts) + second * _shares(is_smooth * own)
        blame = (blame + _OWN_SHARE * _shares(own)) * _weight(errors / setting.tol)
        where = indicators(found, blame + _shares(duals[1]) * _weight(theta / _UNSETTLED))
    excesses = np.maximum(errors / setting.tol, theta / _DRIFT_AIM)
    detunings /= np.abs(equations.wavenumbers[0] ** 2).clip(_TINY**0.5)
    figures = np.column_stack([errors, faceting, excesses, theta * detunings, detunings]).tolist()
    trusted = np.where((errors < MEANINGFUL) & (theta < _UNSETTLED), errors, np.inf)
    return Assessment(trusted, [Round(len(x), 1, *own) for own in figures], where)


def indicators(found: Residuals, blame: Array) -> Indicators:
    """Merge c fields, given each patch's ``(P, c)`` blame for their errors.

    The first residual is that of the field, and the last that of the field less its top degree.
    """
    own, errors = found.energies[0], blame.sum(axis=1)
    gains = (blame * own / found.energies[-1].clip(_TINY)).sum(axis=1) / errors.clip(_TINY)
    weights = found.squares @ (blame.sum(axis=0) / own.sum(axis=0).clip(_TINY))
    return Indicators(errors, gains, found.points, found.owners, weights)


def _is_smooth(system: System, x: Array, squares: Array) -> Array:
    """Judge each patch by its η². Two degrees count, since a field may be even or odd."""
    energies = system.top_two[:, None] * system.diagonal * np.abs(x) ** 2
    return squares < _SMOOTH * np.add.reduceat(energies, system.space.offsets[:-1])


def _shares(parts: Array) -> Array:
    return parts / parts.sum(axis=0).clip(_TINY)


def _weight(ratios: Array) -> Array:
    """Weigh each frequency by how far it misses its aim, but let none drown out the others."""
    return np.where(ratios > 1, ratios.clip(max=_MOST_BLAME), MET_BLAME * ratios)


def facet_energies(system: System, fields: Array) -> Array:
    """Return φ² for ``(N, c, m)`` fields, as an ``(m, c)`` array.

    Facets that turn by α and stray by s from a wall act as a layer of thickness α·s/12, and have an
    area too large by α²/24 for each of the wall's two curvatures.
    """
    facets, walls = system.patches.setting.facets, system.walls
    (curved,) = np.nonzero(facets.sags[walls.parts])
    if not len(curved):
        return np.zeros(fields.shape[:0:-1])
    stride = len(curved) // _FACET_POINTS + 1
    some, flat = walls[curved[::stride]], fields.reshape(len(fields), -1)
    gradients = [
        system.space.evaluate(flat, some.patches, some.points, np.tile(axis, (len(some), 1)))
        for axis in np.eye(3)
    ]
    turns, weights = facets.turns[some.parts], stride * some.weights
    squares = sum(np.abs(part[1]) ** 2 for part in gradients)
    slopes = sum(
        part[1] * normal[:, None] for part, normal in zip(gradients, some.normals.T, strict=True)
    )
    weights = weights * system.profile.means[some.patches]
    energies = (weights * turns * facets.sags[some.parts] / 12) @ squares
    energies += (weights * turns**2 / 12) @ np.abs(slopes * gradients[0][0])
    return energies.reshape(fields.shape[1:]).T


def missed_inside(equations: Equations, x: Array, duals: Array, scales: Array | int = 1) -> Array:
    """Return δ for ``(N, c, m)`` duals, as an ``(m, P, c)`` array. `scales` multiply each k²."""
    system = equations.system
    volume, space = system.volume, system.space
    missed = np.zeros((len(system.patches), x.shape[1]))
    if equations.source is not None:
        missed += volume.norms(volume.project(equations.source)[1])
    if equations.varies:
        rest = scales * volume.project(equations.masses)[1]
        missed += volume.norms(rest * space.evaluate(x, volume.owners, volume.points)[0])
    squares = np.abs(duals.transpose(2, 0, 1)) ** 2
    whole, top = (
        np.sqrt(np.add.reduceat(part, space.offsets[:-1], axis=1))
        for part in (squares, squares * system.top[:, None])
    )
    # What is missed is nearly orthogonal to the polynomials, and meets only the rest of the dual.
    noise = _ALIASING / np.sqrt(volume.counts)[:, None]
    missed = missed * (noise * whole + top / 2)
    if system.profile.varies:
        # Where the density jumps, so does the gradient, which adds a term of the second order.
        fields = np.concatenate([x[..., None], duals, duals * system.top[:, None, None]], axis=2)
        own, whole, top = np.split(_gradient_norms(system, fields), [1, 1 + duals.shape[2]])
        misses, means = system.profile.misses[:, None], system.profile.means[:, None]
        missed += misses * own * ((noise + 2 * misses / means) * whole + top / 2)
    return missed


def _gradient_norms(system: System, fields: Array) -> Array:
    """Return the ``(m, P, c)`` 2-norms of the gradients of ``(N, c, m)`` fields."""
    flat, squares = fields.reshape(len(fields), -1), []
    for index, basis in enumerate(system.patches.bases):
        own = flat[system.space.unknowns(index)]
        squares.append(np.abs(np.sum(own.conj() * (basis.stiffness @ own), axis=0)))
    return np.sqrt(squares).reshape(-1, *fields.shape[1:]).transpose(2, 0, 1)


def unit_columns(columns: Array) -> Array:
    return columns / np.linalg.norm(columns, axis=0).clip(_TINY)
