"""The basis of one patch: the polynomials up to some degrees, made orthonormal over it.

They are the limit of multiquadrics as these grow flat (Driscoll and Fornberg, 2002), and in that
limit every integral is exact. A patch has a degree for each principal axis, the shortest first, so
that a needle can follow a wave along its length and stay cheap across it.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg.lapack import dpotrf, dsygvx, dtrtri

from mqop._base.checks import Array
from mqop._base.errors import InputError
from mqop._base.inner_arrays import empty, zeros
from mqop._base.jit import kernel
from mqop.geometry.search.triples import cross, dot, minus, row
from mqop.geometry.wording import show
from mqop.methods.patches.cutting.patch import Patch
from mqop.methods.patches.galerkin.monomials import (
    INDEX,
    LOWER,
    MOST_DEGREE,
    POWERS,
    Degrees,
    chosen,
    count,
    simplex_factors,
    simplex_sums,
)

# A monomial must keep this share of its square once the earlier ones are taken out, or rounding
# would spoil it. Spiky patches miss this at high degrees, and get a lower one.
_INDEPENDENT = 1e-9
_CONES, _FACES = (simplex_factors(POWERS, dimension) for dimension in (3, 2))
PRODUCTS = INDEX[*(POWERS[: count(MOST_DEGREE), None] + POWERS[: count(MOST_DEGREE)]).T]


@dataclass(frozen=True, eq=False)
class LocalBasis:
    """Functions ``φ = transform @ monomials``, of which those of the top degrees come last.

    Attributes
    ----------
    transform : (n, m) ndarray
        It takes all monomials up to the highest of the `degrees`.
    stiffness : (n, n) ndarray
        The integrals of ``∇φ·∇φ``.
    trace : float
        The least λ with ``Σ h·∫(∂v/∂n)² ≤ λ·∫|∇v|²``. The sum is over the faces on which values
        are coupled or prescribed, and h is the patch's `trace_spans` across each.
    """

    degrees: Degrees
    transform: Array
    stiffness: Array
    trace: float


def trace_spans(spans: Array, degrees: Array) -> Array:
    """Shrink a patch's axes to the depths from which a face's values control its polynomials."""
    return spans / (degrees * (degrees + 1.0))[..., None, :]


def volume_moments(patch: Patch, degree: int) -> Array:
    """Return the integrals over a patch of the monomials in its own coordinates."""
    return _moments(patch, degree, np.zeros(len(patch.polygons), bool), patch.spans)[:, 0]


def weighted_forms(patch: Patch, basis: LocalBasis, weights: Array) -> tuple[Array, Array]:
    """Return ``∫q·φ·ψ`` and ``∫q·∇φ·∇ψ``, where q has these weights of the basis."""
    degree, change = basis.degrees[2], basis.transform
    moments = volume_moments(patch, 3 * degree)
    weighted = np.zeros((count(2 * degree), 7))
    weighted[:, 0] = moments[_triples(degree)] @ (change.T @ weights)
    kept, metric = chosen(basis.degrees)[0], np.square(patch.frame).sum(axis=1)
    mass, stiffness, _ = (
        change[:, kept] @ np.array(_forms(weighted, metric, kept)) @ change[:, kept].T
    )
    return mass, stiffness


@cache
def _triples(degree: int) -> Array:
    """Return the index of each product of a monomial of twice this degree with one of it."""
    return INDEX[*(POWERS[: count(degree), None] + POWERS[: count(2 * degree)]).T]


def local_basis(patch: Patch, degrees: Degrees, coupled: Array) -> LocalBasis:
    """Return the basis of these degrees, or of the highest below them that rounding allows."""
    moments = _moments(patch, 2 * degrees[2], coupled, trace_spans(patch.spans, np.array(degrees)))
    kept, metric = chosen(degrees)[0], np.square(patch.frame).sum(axis=1)
    mass, stiffness, fluxes = _forms(moments, metric, kept)
    lower, failed = dpotrf(mass, lower=True)
    if not failed and (lower.diagonal() ** 2 > _INDEPENDENT * mass.diagonal()).all():
        last, pencil = len(kept) - 1, (fluxes[1:, 1:], stiffness[1:, 1:])
        largest, *_, failed = dsygvx(*pencil, jobz="N", range="I", il=last, iu=last)
        if not failed:
            inverse = dtrtri(lower, lower=True)[0]
            transform = np.zeros((len(kept), count(degrees[2])))
            transform[:, kept] = inverse
            return LocalBasis(
                degrees, transform, inverse @ stiffness @ inverse.T, float(largest[0])
            )
    if degrees[2] == 1:
        raise InputError(
            f"The air near {show(patch.center)} is too thin to resolve: its walls nearly coincide. "
            "Close the gap, as with weld=, or widen it."
        )
    first, second, third = (min(degree, degrees[2] - 1) for degree in degrees)
    return local_basis(patch, (first, second, third), coupled)


def holds_a_basis(patch: Patch) -> bool:
    """Say whether a patch's integrals are sound enough for polynomials of the first degree."""
    try:
        local_basis(patch, (1, 1, 1), np.ones(len(patch.polygons), bool))
    except InputError:
        return False
    return True


def _moments(patch: Patch, degree: int, coupled: Array, spans: Array) -> Array:
    polygons, size = patch.polygons, int(count(degree))
    shape = (patch.center, patch.frame, spans)
    corners, weights = _cones(polygons.points, polygons.starts, polygons.normals, coupled, shape)
    moments = simplex_sums(corners, weights, LOWER[:size])
    moments[:, 0] *= _CONES[:size]
    moments[:, 1:] *= _FACES[:size, None]
    return moments


@kernel()
def _cones(
    points: Array, starts: Array, normals: Array, coupled: Array, shape: tuple[Array, ...]
) -> tuple[Array, Array]:
    """Return the surface as triangles in the patch's coordinates, with 7 weights for each.

    These are 6 times its cone's volume, and, if it is coupled, twice its area times the thickness
    times the products of its normal's components in those coordinates.
    """
    center, frame, spans = shape
    total, middle = len(points) - 2 * len(normals), (center[0], center[1], center[2])
    corners, weights, t = empty((total, 3, 3)), zeros((total, 7)), 0
    for i in range(len(normals)):
        normal, a, thickness = row(normals, i), minus(row(points, starts[i]), middle), 0.0
        m = (dot(row(frame, 0), normal), dot(row(frame, 1), normal), dot(row(frame, 2), normal))
        for d in range(3):
            thickness += 4 * dot((spans[0, d], spans[1, d], spans[2, d]), normal) ** 2
        for j in range(starts[i] + 1, starts[i + 1] - 1):
            b, c = minus(row(points, j), middle), minus(row(points, j + 1), middle)
            for d in range(3):
                axis = row(frame, d)
                corners[t, 0, d], corners[t, 1, d] = dot(axis, a), dot(axis, b)
                corners[t, 2, d] = dot(axis, c)
            area = cross(minus(b, a), minus(c, a))
            weights[t, 0] = dot(a, area)
            if coupled[i]:
                for d in range(3):
                    for e in range(d + 1):
                        weight = abs(dot(area, normal)) * np.sqrt(thickness) * m[d] * m[e]
                        weights[t, 1 + d * (d + 1) // 2 + e] = weight
            t += 1
    return corners, weights


@kernel()
def _forms(moments: Array, metric: Array, kept: Array) -> tuple[Array, Array, Array]:
    """Return some monomials' ``∫u·v`` and ``∫∇u·∇v``, and ``Σ h·∫ ∂u/∂n·∂v/∂n`` over the faces."""
    size = len(kept)
    mass, stiffness, fluxes = empty((size, size)), empty((size, size)), empty((size, size))
    for i in range(size):
        for j in range(i + 1):
            u, v, inside, across = kept[i], kept[j], 0.0, 0.0
            for d in range(3):
                for e in range(3 if POWERS[u, d] else 0):
                    factor = POWERS[u, d] * POWERS[v, e]
                    product = PRODUCTS[LOWER[u, d], LOWER[v, e]]
                    if factor:
                        high, low = max(d, e), min(d, e)
                        across += factor * moments[product, 1 + high * (high + 1) // 2 + low]
                        inside += factor * metric[d] * moments[product, 0] * (d == e)
            mass[i, j] = mass[j, i] = moments[PRODUCTS[u, v], 0]
            stiffness[i, j] = stiffness[j, i] = inside
            fluxes[i, j] = fluxes[j, i] = across
    return mass, stiffness, fluxes
