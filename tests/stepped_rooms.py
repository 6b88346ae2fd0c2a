"""Rotated rooms with sloping walls and steps, whose true fields are singular at every step."""

import numpy as np
from everyday import block, domain_of, union
from fields import Exact, plane_wave
from scipy.interpolate import CubicSpline
from scipy.special import gamma, hyp0f1
from solids import rotation

import mqop

ORDER = 2 / 3
# J(t)/t^ORDER is smooth. This spline of it errs by 1e-11, and is far quicker than SciPy's jv.
_T = np.linspace(0, 40, 4001)
REDUCED_BESSEL = CubicSpline(_T, hyp0f1(ORDER + 1, -(_T**2) / 4) / (2**ORDER * gamma(ORDER + 1)))


def step_wave(k, along, x, z):
    """The field ``J(κr)·cos(2θ/3)·cos(along·y)`` about a step's nose, which runs along y.

    The step fills the quarter beyond x and below z. The field's branch cut lies inside it.
    """
    kappa = np.sqrt(k**2 - along**2)

    def polar(p):
        offset = (p[:, 0] - x) + 1j * (p[:, 2] - z)
        angle = np.angle(offset * np.exp(-0.75j * np.pi)) + 0.75 * np.pi
        return kappa * np.abs(offset), offset / np.abs(offset), ORDER * angle

    def u(p):
        t, _, angle = polar(p)
        return t**ORDER * REDUCED_BESSEL(t) * np.cos(angle) * np.cos(along * p[:, 1])

    def gradient(p):
        t, radial, angle = polar(p)
        bessel, slope = (t**ORDER * REDUCED_BESSEL(t, n) for n in (0, 1))
        flat = slope * np.cos(angle) + ORDER / t * bessel * np.exp(-1j * angle)
        flat = kappa * radial * flat * np.cos(along * p[:, 1])
        aside = -along * bessel * np.cos(angle) * np.sin(along * p[:, 1])
        return np.column_stack([flat.real, aside, flat.imag])

    return Exact(k, u, gradient)


def stepped_room(seed):
    """Return the problem of a room with one to four steps, and its true field.

    The ceiling and the side walls slope. The ceiling absorbs, and elsewhere the slope is given.
    """
    rng = np.random.default_rng([11, seed])
    size, count = rng.uniform([6, 4, 4], [12, 8, 6]), rng.integers(1, 5)
    xs = size[0] * (0.3 + 0.6 * (np.arange(count) + rng.uniform(0, 0.6, count)) / count)
    zs = np.cumsum(rng.uniform(0.15, 0.45, count))
    air = block(0, 0, 0, *size) - union(
        block(x, -1, -1, 20, 20, z) for x, z in zip(xs, zs, strict=True)
    )
    ceiling = np.array([rng.uniform(0.02, 0.12), rng.uniform(0.02, 0.08), 1])
    sides = [(-rng.uniform(0.02, 0.1), sign, -rng.uniform(0, 0.1)) for sign in (1, -1)]
    for normal, point in (
        (-ceiling, (0, 0, size[2])),
        (sides[0], (0, 0, 0)),
        (sides[1], size * (0, 1, 0)),
    ):
        normal = np.divide(normal, np.linalg.norm(normal))
        air = air.trim_by_plane(normal, normal @ point)

    k = 2 * np.pi * rng.uniform(0.4, 2.5) / size[0]
    local = plane_wave(k, rng.normal(size=3))
    for x, z in zip(xs, zs, strict=True):
        weight = 10 ** rng.uniform(-0.5, 1) * np.exp(2j * np.pi * rng.random())
        local = local.plus(step_wave(k, rng.uniform(0, 0.9) * k, x, z), weight)
    turn, admittance = rotation(seed), 1j * k * 10 ** rng.uniform(-1.5, 0)
    exact = Exact(k, lambda p: local.u(p @ turn.T), lambda p: local.gradient(p @ turn.T) @ turn)

    def a(points, normals):
        return admittance * (normals @ turn.T[:, 2] > 0.9)

    def g(points, normals):
        return a(points, normals) * exact.u(points) + exact.slope(points, normals)

    return mqop.Helmholtz(domain_of(air, turn=seed), k, mqop.Robin(a, 1, g)), exact.u
