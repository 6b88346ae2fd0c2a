"""Halls and balls many wavelengths across, with true fields that use none of mqop's solvers.

A hall's operator is a sum of three one-dimensional ones. Each axis gets Legendre–Galerkin elements
that shrink toward the drive, and their eigenvectors diagonalize the whole system.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg, special
from solids import solid

import mqop
from mqop.geometry.mesh.content import Tag

WALLS = ("xmin", "xmax", "ymin", "ymax", "zmin", "zmax")
# Each element toward the drive is this many times shorter than the one before.
GRADING = 4.0


@dataclass(frozen=True)
class Piston:
    """A rectangle on one of `WALLS`. Its corners give the two other coordinates, in order."""

    wall: str
    lower: tuple[float, float]
    upper: tuple[float, float]

    @property
    def axis(self):
        return WALLS.index(self.wall) // 2


@dataclass(frozen=True)
class Hall:
    """The box from the origin to `size`, with ``∂u/∂n + i·k·β·u = g`` on its walls.

    `k` holds at the floor and in every wall's condition. The wavenumber falls linearly to
    ``k·(1 − fall)`` at the ceiling. `admittances` are the β of `WALLS`. `drive` is the place of a
    unit point source, or a `Piston` on which g = 1.
    """

    size: tuple[float, float, float]
    k: complex
    fall: float
    admittances: tuple[complex, ...]
    drive: tuple[float, float, float] | Piston

    def __post_init__(self):
        for name in "size", "admittances", "drive":
            if not isinstance(value := getattr(self, name), Piston):
                object.__setattr__(self, name, tuple(np.asarray(value).tolist()))

    @property
    def has_piston(self):
        return isinstance(self.drive, Piston)

    @property
    def wavelengths(self):
        """How many of the floor's wavelengths fit along the longest side."""
        return self.k.real * max(self.size) / (2 * np.pi)

    @property
    def is_damped(self):
        """Whether the mean of Re β over the walls' area is at least 0.05."""
        areas = np.repeat(np.prod(self.size) / self.size, 2)
        return bool(np.average(np.real(self.admittances), weights=areas) >= 0.05)

    def k_at(self, height):
        return self.k * (1 - self.fall * height / self.size[2])

    def points(self, count=2000, seed=0):
        """Return random points inside."""
        return np.random.default_rng(seed).uniform(size=(count, 3)) * self.size

    def problem(self):
        return self._problem(mqop.box((0, 0, 0), self.size), np.eye(3))

    def field(self, points, refinement=0):
        """Return the true field. The change with ``refinement=1`` shows its error.

        Values are not resolved within about a five-hundredth of the longest side from a point
        source. The system is solved on the first call and kept for the last two halls.
        """
        points = np.atleast_2d(points)
        slack = 1e-6 * max(self.size)
        if (points < -slack).any() or (points > np.add(self.size, slack)).any():
            raise ValueError("Some points lie outside the hall.")
        axes, coefficients = _solved(self, refinement)
        homes = np.column_stack([axis.element(x) for axis, x in zip(axes, points.T, strict=True)])
        cells, cell_of = np.unique(homes, axis=0, return_inverse=True)
        values = np.empty(len(points), complex)
        for number, cell in enumerate(cells):
            block = coefficients[tuple(axes[i].span(cell[i]) for i in range(3))]
            flat = block.reshape(len(block), -1).view(float)
            members = np.flatnonzero(cell_of.ravel() == number)
            for chunk in np.array_split(members, 1 + len(members) // 256):
                x, y, z = (axes[i].shapes(cell[i], points[chunk, i]) for i in range(3))
                planes = (x @ flat).view(complex).reshape(-1, *block.shape[1:])
                values[chunk] = (y[:, None] @ planes @ z[..., None]).ravel()
        return values

    def _problem(self, domain, rotation):
        def wavenumber(points):
            return self.k_at(points @ rotation[:, 2])

        def piston(points):
            local, drive = points @ rotation, self.drive
            level = self.size[drive.axis] * (WALLS.index(drive.wall) % 2)
            across = np.delete(local, drive.axis, axis=1)
            within = ((across >= drive.lower) & (across <= drive.upper)).all(axis=1)
            return within & (np.abs(local[:, drive.axis] - level) < 1e-9 * max(self.size))

        def condition(wall, g):
            beta = self.admittances[WALLS.index(wall)]
            return mqop.Robin(1j * self.k * beta, 1, g) if beta else mqop.Neumann(g)

        k = wavenumber if self.fall else self.k
        walls = {wall: condition(wall, 0) for wall in WALLS}
        if self.has_piston:
            return mqop.Helmholtz(domain, k, {piston: condition(self.drive.wall, 1), **walls})
        return mqop.Helmholtz(domain, k, walls, mqop.PointSource(rotation @ self.drive))

    def _support(self, axis):
        """Return the drive's one coordinate along an axis, or the two ends of its interval."""
        drive = self.drive
        if not self.has_piston:
            return (drive[axis],)
        if axis == drive.axis:
            return (self.size[axis] * (WALLS.index(drive.wall) % 2),)
        index = axis - (axis > drive.axis)
        return drive.lower[index], drive.upper[index]


class _Axis:
    """Continuous elements along one axis of a hall, numbered from left to right."""

    def __init__(self, hall, axis, refinement):
        self.hall, self.axis, self.support = hall, axis, hall._support(axis)
        length, levels = hall.size[axis], (3 if hall.has_piston else 5) + refinement
        steps = max(hall.size) / GRADING ** np.arange(levels, 0, -1)
        knots = [0.0, length]
        # A sliver of an element would cost the eigenvalues their accuracy.
        for step in 0, *steps:
            gap = step / 4 if step else steps[0] / 8
            for knot in np.add.outer(self.support, [-step, step]).ravel():
                if 0 < knot < length and np.abs(np.subtract(knots, knot)).min() > gap:
                    knots.append(knot)
        self.knots = np.sort(knots)
        phases = abs(hall.k) * max(1, 1 - hall.fall) * np.diff(self.knots) / 2
        self.degrees = np.ceil(phases + 3 * np.cbrt(phases)).astype(int) + 7 + 3 * refinement
        self.starts = np.concatenate([[0], np.cumsum(self.degrees)])
        self.count = self.starts[-1] + 1

    def element(self, x):
        return np.searchsorted(self.knots[1:-1], x)

    def span(self, element):
        return slice(self.starts[element], self.starts[element + 1] + 1)

    def shapes(self, element, x, slopes=False):
        """Return the left hat, the bubbles and the right hat of an element, as columns."""
        left, right = self.knots[element : element + 2]
        t, degree = (2 * x - left - right) / (right - left), self.degrees[element]
        table, n = legendre.legvander(t, degree), np.arange(2, degree + 1)
        if slopes:
            half = np.full(len(t), 0.5)
            bubbles = table[:, 1:-1] * np.sqrt(n - 0.5)
            return np.column_stack([-half, bubbles, half]) * 2 / (right - left)
        bubbles = (table[:, 2:] - table[:, :-2]) / np.sqrt(4 * n - 2)
        return np.column_stack([(1 - t) / 2, bubbles, (1 + t) / 2])

    def _rule(self, element, left, right):
        t, weights = legendre.leggauss(self.degrees[element] + 2)
        return left + (t + 1) * (right - left) / 2, weights * (right - left) / 2

    @cached_property
    def load(self):
        load = np.zeros(self.count)
        if len(self.support) == 1:
            element = self.element(self.support[0])
            load[self.span(element)] = self.shapes(element, np.array(self.support))[0]
            return load
        for element, ends in enumerate(pairwise(self.knots)):
            x, weights = self._rule(element, *np.clip(self.support, *ends))
            load[self.span(element)] += weights @ self.shapes(element, x)
        return load

    def modes(self):
        """Return the eigenvalues, and as columns the eigenvectors times their share of the load.

        The operator is −d²/dx² with the two walls' conditions, less k(z)² on the vertical axis.
        """
        hall = self.hall
        mass, form = np.zeros((self.count,) * 2), np.zeros((self.count,) * 2, complex)
        for element, ends in enumerate(pairwise(self.knots)):
            x, weights = self._rule(element, *ends)
            shapes, slopes = self.shapes(element, x), self.shapes(element, x, slopes=True)
            block = (self.span(element),) * 2
            mass[block] += shapes.T * weights @ shapes
            form[block] += slopes.T * weights @ slopes
            if self.axis == 2:
                form[block] -= shapes.T * (weights * hall.k_at(x) ** 2) @ shapes
        for end, beta in zip((0, -1), hall.admittances[2 * self.axis :], strict=False):
            form[end, end] += 1j * hall.k * beta
        # Inverting keeps the low eigenvalues accurate beside the huge ones of the short elements.
        shift = (4 + 1j) * abs(hall.k) ** 2
        basis = linalg.solve_triangular(linalg.cholesky(mass), np.eye(self.count))
        inverse = mass @ basis
        inverse = inverse.T @ np.linalg.solve(form + shift * mass, inverse)
        reciprocals, vectors = linalg.eig(inverse)
        shares = np.linalg.solve(vectors, basis.T @ self.load)
        return 1 / reciprocals - shift, basis @ vectors * shares


@lru_cache(maxsize=2)
def _solved(hall, refinement):
    """Return the three axes, and the field's coefficients in the product of their bases."""
    axes = [_Axis(hall, axis, refinement) for axis in range(3)]
    (a, x), (b, y), (c, z) = (axis.modes() for axis in axes)
    across = b[:, None] + c
    coefficients = np.empty((len(a), len(b), len(c)), complex)
    for index, value in enumerate(a):
        coefficients[index] = y @ (1 / (value + across)) @ z.T
    for index in range(len(b)):
        coefficients[:, index] = x @ coefficients[:, index]
    return axes, coefficients


def hall(wavelengths, fall=0.05):
    """Return a damped hall of 12 × 9 × 7 m with so many wavelengths along its length."""
    admittances = 0.05, 0.12, 0.08, 0.2, 0.04, 0.3
    return Hall((12.0, 9.0, 7.0), 2 * np.pi * wavelengths / 12, fall, admittances, (3.1, 2.4, 1.7))


def seeded_hall(seed):
    """Return a random hall of 4 to 10 wavelengths.

    A third have a constant k, about 60% are damped, and a third have a piston. A quarter of the
    point sources lie within a quarter wavelength of one, two or three walls.
    """
    rng = np.random.default_rng(seed)
    size = rng.uniform(5, 20) * rng.permutation([1, *rng.uniform(0.35, 1, 2)])
    wavelength = float(size.max() / rng.uniform(4, 10))
    fall = 0.0 if rng.random() < 1 / 3 else rng.uniform(0.005, 0.1)
    least, most = (0.06, 0.3) if rng.random() < 0.6 else (0.002, 0.04)
    typical = least * (most / least) ** rng.random()
    admittances = np.minimum(typical * rng.uniform(0.3, 1.7, 6), 0.5)
    if rng.random() < 1 / 3:
        admittances = admittances * (1 + 1j * rng.uniform(-0.7, 0.7, 6))
    if rng.random() < 1 / 3:
        wall = rng.integers(6)
        sides = np.delete(size, wall // 2)
        widths = sides * rng.uniform(0.08, 0.4, 2)
        lower = (sides - widths) * rng.uniform(0.05, 0.95, 2)
        drive = Piston(WALLS[wall], tuple(lower.tolist()), tuple((lower + widths).tolist()))
    else:
        drive = rng.uniform(wavelength / 4, size - wavelength / 4)
        if rng.random() < 1 / 4:
            for axis in rng.permutation(3)[: rng.integers(1, 4)]:
                gap = wavelength / 4 * rng.uniform(0.02, 1)
                drive[axis] = rng.choice([gap, size[axis] - gap])
    return Hall(size, 2 * np.pi / wavelength, fall, admittances, drive)


def turned(hall, rotation):
    """Return the problem and the true field of a hall whose point p has moved to ``rotation @ p``.

    The domain is a mesh of twelve triangles, with the groups `WALLS`.
    """
    rotation = np.asarray(rotation, float)
    corners = np.indices((2, 2, 2)).reshape(3, -1).T
    faces, tags = [], []
    for number, wall in enumerate(WALLS):
        axis, side = divmod(number, 2)
        a, b, c, d = np.flatnonzero(corners[:, axis] == side)
        pair = np.array([[a, b, d], [a, d, c]])
        faces.append(pair[:, ::-1] if (axis + side) % 2 else pair)
        tags.append(Tag(wall, None, [faces[-1]]))
    domain = solid(corners * hall.size @ rotation.T, np.concatenate(faces), tags=tags)
    return hall._problem(domain, rotation), lambda points: hall.field(points @ rotation)


def ball_with_source(wavelengths, beta, offset):
    """Return the problem and the true field of the unit ball, so many wavelengths across.

    The wall has ``∂u/∂n + i·k·β·u = 0``. A unit point source lies at ``offset·(2, 3, 6)/7``.
    """
    if not 0 <= offset <= 0.99:
        raise ValueError("The offset must be between 0 and 0.99.")
    k, direction = np.pi * wavelengths, np.array([2, 3, 6]) / 7
    wall = mqop.Robin(1j * k * beta, 1, 0) if beta else mqop.Neumann(0)
    problem = mqop.Helmholtz(mqop.ball((0, 0, 0), 1), k, wall, mqop.PointSource(offset * direction))

    # Past the order `turn`, j and h would leave the range of floats. They have no zeros there,
    # so each is divided by its value at the wall, and continued by the ratios of its orders.
    turn = int(k) + 2
    last = turn + int(10 * np.cbrt(k) + 25 / (1 - offset))
    n, low = np.arange(last + 1), np.arange(turn + 1)

    def ratios(x):
        """Return j_n(x)/j_(n−1)(x) for the orders past `turn`, as rows."""
        rows = [np.zeros_like(x)]
        for order in range(last + 40, turn, -1):
            rows.append(x / (2 * order + 1 - x * rows[-1]))
        return np.array(rows[:40:-1])

    at_wall = ratios(np.array([k]))

    def regular(x):
        head = special.spherical_jn(low[:, None], x)
        return np.concatenate([head, head[-1] * np.cumprod(ratios(x) / at_wall, axis=0)])

    j, dj = (special.spherical_jn(low, k, slope) for slope in (False, True))
    h, dh = j - 1j * special.spherical_yn(low, k), dj - 1j * special.spherical_yn(low, k, True)
    rises = [h[-1] / h[-2]]
    for order in range(turn, last):
        rises.append((2 * order + 1) / k - 1 / rises[-1])
    rises, falls, bend = np.array(rises[1:]), at_wall[:, 0], (n[turn + 1 :] + 1) / k
    outgoing = h[-1] * np.cumprod(rises * falls) * (1 / rises - bend + 1j * beta)
    standing = j[-1] * (1 / falls - bend + 1j * beta)
    echoes = np.concatenate([(dh + 1j * beta * h) / (dj + 1j * beta * j), outgoing / standing])
    weights = 1j * k / (4 * np.pi) * (2 * n + 1) * echoes * regular(np.array([k * offset]))[:, 0]

    def field(points):
        points, parts = np.atleast_2d(points), []
        for chunk in np.array_split(points, 1 + len(points) // 4096):
            radii = np.linalg.norm(chunk, axis=1)
            angular = legendre.legvander(chunk @ direction / np.maximum(radii, 1e-300), last)
            parts.append((angular * regular(k * radii).T) @ weights)
        r = np.linalg.norm(points - offset * direction, axis=1)
        return np.exp(-1j * k * r) / (4 * np.pi * r) + np.concatenate(parts)

    return problem, field
