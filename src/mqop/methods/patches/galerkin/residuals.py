"""How far fields are from meeting the wall conditions, and from being smooth across interfaces.

Each mismatch is weighted by the length that the polynomials resolve there, so that the squares sum
to about the energy of the error. The residual of the equation inside a patch adds nothing: it is a
polynomial, which Galerkin's equations tie to the mismatches around that patch.
"""

from dataclasses import dataclass

import numpy as np

from mqop._base.checks import Array
from mqop._base.threads import in_parallel
from mqop.methods.patches.galerkin.equations import Equations
from mqop.methods.patches.galerkin.mismatches import on_interfaces, on_walls

_JUMPS = 0.3  # the weight of jumps in the value, whose error offsets part of the fluxes'
_BESIDE = 2.0  # the weight of the squared error that stays beside a wall, over an interface's
_PANEL = 0.3  # a flux through a wall within a patch reaches this share of its width, at any degree
_RIPPLE = 2 * np.pi  # a flux that changes from facet to facet reaches their width over this
_ALONG = 5.0  # how deep a slab's error reaches, over the length that it resolves along its face
_FLATNESS = 3  # with this power, a patch counts as half a slab at a thickness of 20% of its width


@dataclass(frozen=True, eq=False)
class Residuals:
    """The residuals of m fields at each of c frequencies.

    Attributes
    ----------
    energies : (m, P, c) ndarray
        Their weighted squares, for each patch.
    local : (P, c) ndarray
        The squared 2-norm of the error that the first field's residual leaves beside the faces.
    points, owners, squares : (n, 3), (n,) and (n, c) ndarray
        The first field's part of `energies`, at points that each belong to a patch.
    """

    energies: Array
    local: Array
    points: Array
    owners: Array
    squares: Array


def residuals(equations: Equations, fields: Array, driven: Array) -> Residuals:
    """Measure ``(N, c, m)`` fields. Those that are not `driven` have no sources."""
    system, shape = equations.system, fields.shape[1:]
    space, patches, walls, faces = system.space, system.patches, system.walls, system.interfaces
    weights = space.in_monomials(fields.reshape(len(fields), -1).astype(complex)).view(float)
    polynomials = (space.centers, space.frames, space.plain.offsets, weights)
    mobility, count = equations.mobility[patches.fluids].astype(complex), len(patches)

    lengths = patches.resolved_lengths(walls.patches, walls.normals)
    ripples = patches.setting.facets.widths[walls.parts] / _RIPPLE
    lengths = np.maximum(lengths, _PANEL * system.intruding_widths)
    starts = np.searchsorted(walls.patches, np.arange(count + 1))
    rule: tuple[Array, ...] = (starts, walls.points, walls.normals, walls.weights, lengths, ripples)
    conditions, crossings, beyond = _with_screens(equations, weights.view(complex), len(driven))
    data: tuple[Array, ...] = (system.loaded_slots, conditions, driven, crossings, beyond)
    energies, local = np.zeros((count, *shape)), np.zeros((count, shape[0]))
    spots = np.empty((len(walls), shape[0]))
    cost = (100 + 20 * fields[0].size) * len(walls) / count
    in_parallel(on_walls, count, cost, polynomials, rule, data, energies, local, spots)
    moduli = np.abs(mobility) * system.profile.means[:, None]
    energies *= moduli[..., None]
    local *= _BESIDE

    sides, normals = patches.interfaces.sides, patches.interfaces.normals
    lengths = patches.resolved_lengths(sides, normals[:, None])
    mobilities = moduli[sides]
    gives = lengths[..., None] / mobilities
    starts = np.searchsorted(faces.parts, np.arange(len(sides) + 1))
    # A jump in flux is taken up by the thinner side. But a slab cannot take up what it does not
    # resolve along its face. Its neighbour must, to a depth of about that length.
    along = patches.resolved_widths[sides]
    depths = np.minimum(_ALONG * along, patches.interfaces.widths[:, None] / _RIPPLE)
    slabs = (depths * (1 - lengths / along).clip(0) ** _FLATNESS)[..., None] / mobilities
    reaches = gives.prod(axis=1) / gives.sum(axis=1) + slabs.sum(axis=1)
    springs = _JUMPS / gives.sum(axis=1)
    rule = (starts, faces.points, faces.normals, faces.weights, sides, springs, reaches)
    data = (system.jumping_slots, equations.jumps.astype(complex), driven, system.interface_scales)
    sums, between = np.zeros((len(sides), *shape)), np.empty((len(faces), shape[0]))
    cost = (200 + 40 * fields[0].size) * len(faces) / max(len(sides), 1)
    in_parallel(on_interfaces, len(sides), cost, polynomials, rule, data, mobility, sums, between)
    blames = gives / gives.sum(axis=1, keepdims=True)  # most falls on the side that resolves less
    blames += (slabs - blames * slabs.sum(axis=1, keepdims=True)) / reaches[:, None]
    np.add.at(energies, sides, blames[..., None] * sums[:, None])
    np.add.at(local, sides, blames * sums[:, None, :, 0] * lengths[..., None] * gives)
    spots *= moduli[walls.patches]
    return Residuals(
        energies.transpose(2, 0, 1),
        local * (space.degrees[:, None] + 1),
        np.concatenate([walls.points, faces.points, faces.points]),
        np.concatenate([walls.patches, *faces.patches.T]),
        np.concatenate([spots, *(between * blames[faces.parts, side] for side in (0, 1))]),
    )


def _with_screens(equations: Equations, weights: Array, count: int) -> tuple[Array, Array, Array]:
    """Return the walls' a, b and g, each loaded point's index among those on screens or −1, and
    what the `count` fields beyond a screen add to g. `weights` are those of their monomials.

    To a screen's condition is added the jump in the flux, times the length that the far side
    resolves. Where the screen is transparent, its two sides then sum to an interface's energy.
    """
    system, rows = equations.system, equations.system.crossing
    conditions, crossings = np.array(equations.walls, complex), np.full(len(system.loaded), -1)
    crossings[rows], screens = np.arange(len(rows)), system.loaded[rows]
    if not len(rows):
        return conditions, crossings, np.empty((0, 0), complex)
    (a, b, g), (own, other, leak) = conditions[:, rows], equations.across
    lengths = system.patches.resolved_lengths(screens.beyond, screens.normals)[:, None]
    share = lengths * np.abs(a * own / other) * np.exp(1j * np.angle(np.where(b == 0, a, b)))
    conditions[1:, rows] = b + share, g - share * leak / own
    traces = system.space.plain.evaluate(weights, screens.beyond, screens.points, screens.normals)
    values, slopes = traces.reshape(2, len(rows), -1, count)
    values *= a[..., None]
    slopes *= (share * other / own)[..., None]
    return conditions, crossings, traces.sum(axis=0)
