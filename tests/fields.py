"""Fields known in closed form, and problems that they solve."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.special import gamma
from solids import l_shape, solid

import mqop
from mqop._base.memory import plan_budget

CUBE = mqop.box([0, 0, 0], [1, 1, 1])


@dataclass(frozen=True)
class Exact:
    """A field, its gradient, and its source f (None if that is zero)."""

    k: complex
    u: object
    gradient: object
    f: object = None

    def slope(self, points, normals):
        return np.sum(self.gradient(points) * normals, axis=1)

    def condition(self, kind, domain):
        middle, size = domain.bounds.mean(axis=0), np.ptp(domain.bounds, axis=0).max()
        a = 1j * abs(self.k) + 1 / size
        return {
            "dirichlet": mqop.Dirichlet(self.u),
            "neumann": mqop.Neumann(self.slope),
            "robin": mqop.Robin(a, 1, lambda p, normals: a * self.u(p) + self.slope(p, normals)),
            "mixed": {
                lambda p: p[:, 0] < middle[0]: mqop.Dirichlet(self.u),
                ...: mqop.Neumann(self.slope),
            },
        }[kind]

    def problem(self, domain, kind="dirichlet"):
        return mqop.Helmholtz(domain, self.k, self.condition(kind, domain), self.f)

    def plus(self, other, weight):
        return Exact(
            self.k,
            lambda p: self.u(p) + weight * other.u(p),
            lambda p: self.gradient(p) + weight * other.gradient(p),
        )


def plane_wave(k, direction=(1, 2, 0.5)):
    vector = k * np.array(direction) / np.linalg.norm(direction)
    return Exact(
        k,
        lambda p: np.exp(-1j * p @ vector),
        lambda p: -1j * vector * np.exp(-1j * p @ vector)[:, None],
    )


def spherical_wave(k, center=(-0.6, 1.5, 0.4)):
    def u(p):
        r = np.linalg.norm(p - center, axis=1)
        return np.cos(k * r) / r

    def gradient(p):
        r = np.linalg.norm(p - center, axis=1, keepdims=True)
        return -(k * r * np.sin(k * r) + np.cos(k * r)) * (p - center) / r**3

    return Exact(k, u, gradient)


def gaussian(k, center, width):
    def u(p):
        return np.exp(-np.sum((p - center) ** 2, axis=1) / width**2)

    def f(p):
        return u(p) * (k**2 - 6 / width**2 + 4 * np.sum((p - center) ** 2, axis=1) / width**4)

    return Exact(k, u, lambda p: -2 * (p - center) * u(p)[:, None] / width**2, f)


def l_room():
    return solid(*l_shape(), "hexahedron")


def bessel(order, x):
    """Return J by its power series, which is quicker than SciPy's and good to 1e-9 up to x = 18."""
    n = np.arange(16 + 1.5 * np.abs(x).max(initial=0))
    return (x / 2) ** order * polyval(-x * x / 4, 1 / (gamma(n + 1) * gamma(n + 1 + order)))


def edge_wave(k, along, soft=False):
    """The field ``J(κr)·cos(2θ/3)·cos(along·z)`` about the edge of `l_room`.

    It meets rigid walls there, or with `soft` (and the sine) pressure-release ones.
    """
    order, kappa, shift = 2 / 3, np.sqrt(k**2 - along**2), np.pi / 2 * soft

    def polar(p):
        offset = (p[:, 0] - 1) + 1j * (p[:, 1] - 1)
        angle = np.angle(offset * np.exp(0.75j * np.pi)) + 0.75 * np.pi
        return np.abs(offset), offset / np.abs(offset), order * angle - shift

    def u(p):
        r, _, angle = polar(p)
        return bessel(order, kappa * r) * np.cos(angle) * np.cos(along * p[:, 2])

    def gradient(p):
        r, radial, angle = polar(p)
        j = bessel(order, kappa * r)
        flat = (order / r * j - kappa * bessel(order + 1, kappa * r)) * np.cos(angle)
        flat = radial * (flat - 1j * order / r * j * np.sin(angle)) * np.cos(along * p[:, 2])
        rise = -along * j * np.cos(angle) * np.sin(along * p[:, 2])
        return np.column_stack([flat.real, flat.imag, rise])

    return Exact(k, u, gradient)


def rigid_cube_green(k, source, points):
    """A unit source in the rigid unit cube, as a sum over the cross-section's modes.

    It converges where x differs from the source's by 0.05 or more.
    """

    def at(point):
        low, high = sorted([point[0], source[0]])
        # Further modes have decayed by e⁻²⁰ on the way.
        n = np.pi * np.arange(min(100, 2 + (abs(k) + 20 / max(high - low, 0.05)) / np.pi))
        y, z = ((2 - (n == 0)) * np.cos(n * source[i]) * np.cos(n * point[i]) for i in (1, 2))
        q = np.sqrt(n[:, None] ** 2 + n**2 - k**2 + 0j)
        paths = (high - low, high + low, 2 - high - low, 2 - high + low)
        return y @ (sum(np.exp(-q * path) for path in paths) / (-2 * q * np.expm1(-2 * q))) @ z

    return np.array([at(point) for point in points])


def headroom(size):
    """Return a budget of `size` bytes beyond what this process holds.

    Planning for a tiny budget first hands back what earlier tests have freed. A solve would
    otherwise gain that memory, and its work would depend on the order of the tests.
    """
    return plan_budget(1).held + size


def fresh_points(domain, n=1500):
    return domain.nodes(n, "random", seed=99).interior


def error(u, truth, points=None):
    """Return the relative 2-norm error at random points."""
    points = fresh_points(u.domain) if points is None else points
    exact = truth(points)
    return np.linalg.norm(u(points) - exact) / np.linalg.norm(exact)


def green_error(u, source, scale=1.0, beyond=0.05):
    points = fresh_points(CUBE, 500)
    points = points[np.abs(points[:, 0] - source[0]) > beyond]
    return error(u, lambda p: scale * rigid_cube_green(u.k, source, p), points)


def faint_mode(seed):
    """A source in the rigid cube, almost on a nodal plane of a mode that is almost resonant."""
    rng = np.random.default_rng(seed)
    k = np.pi * np.sqrt(rng.choice([1, 2, 3, 5, 6]))
    k *= 1 + rng.choice([-1, 1]) * 10 ** rng.uniform(-6.5, -2)
    source = np.where(rng.random(3) < 0.6, 0.5 + 10 ** rng.uniform(-4, -1.5, 3), rng.random(3))
    problem = mqop.Helmholtz(CUBE, k, mqop.Neumann(0), mqop.PointSource(source))
    return problem, partial(green_error, source=source)


def varying_wave():
    """Return a problem whose k rises from 5 to 9 across the unit cube, and its field."""
    wave = plane_wave(7)

    def k(p):
        return 5 + 4 * p[:, 0]

    return mqop.Helmholtz(
        CUBE, k, mqop.Dirichlet(wave.u), lambda p: (k(p) ** 2 - 49) * wave.u(p)
    ), wave.u


def driven_face(k, soft):
    """Return a problem in the unit cube whose data jump, and its field as a sum over modes.

    Either all walls but x = 0 are `soft` and that one is held at 1, or all are rigid and a strip of
    that one has the slope 1.
    """
    n = np.arange(1, 120, 2) if soft else np.arange(400)

    def field(p):
        x, y, z = (p[:, [i]] for i in range(3))
        if not soft:
            q = np.sqrt((n * np.pi) ** 2 - k**2 + 0j)
            along = (np.exp(-q * x) + np.exp(-q * (2 - x))) / (-q * np.expm1(-2 * q))
            shares = (2 - (n == 0)) * 0.4 * np.sinc(0.4 * n)
            return np.sum(shares * np.cos(n * np.pi * y) * along, axis=1)
        ys, zs = (4 / (n * np.pi) * np.sin(n * np.pi * side) for side in (y, z))
        total = 0
        for m, column in zip(n, ys.T, strict=True):
            q = np.sqrt((m**2 + n**2) * np.pi**2 - k**2 + 0j)
            along = (np.exp(-q * (2 - x)) - np.exp(-q * x)) / np.expm1(-2 * q)
            total = total + column * np.sum(zs * along, axis=1)
        return total

    if soft:
        walls = {"xmin": mqop.Dirichlet(1), ...: mqop.Dirichlet(0)}
    else:
        strip = mqop.Neumann(lambda p: 1.0 * (p[:, 1] < 0.4))
        walls = {"xmin": strip, ...: mqop.Neumann(0)}
    return mqop.Helmholtz(CUBE, k, walls), field
