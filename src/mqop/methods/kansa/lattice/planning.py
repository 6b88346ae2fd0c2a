"""The spacing that a tolerance asks for, and the memory and time that a lattice will take."""

import numpy as np

from mqop._base.threads import thread_count
from mqop.kernels.simd import WIDTH
from mqop.methods.interface import Request
from mqop.methods.kansa.lattice.damping import Damping
from mqop.methods.narrow_data import finest_wavenumber
from mqop.model import Helmholtz
from mqop.operators.lattice.layout import MARGIN, REFINEMENT, Lattice
from mqop.operators.lattice.spectra import multiquadric_periods

_PER_WAVELENGTH, _PER_DIGIT = 4.0, 0.8  # centres at tol = 0.01, and more for each further digit
_ALONG_SIDE = 10  # the fewest spacings along the side of a cube of the domain's volume
_PROBES, _WIDEST_MARGIN = 200, 11  # of the wall, and in spacings
_WALL_NODES = 3.5  # for each square of the spacing, with those that edges and rough data add
# Bytes for each complex unknown: to build the rows, and to iterate with a probe beside.
_PER_NODE, _PER_WALL_NODE, _PER_CENTRE = 64, 600, 100
# Seconds of one core for a step: always, for a node inside and on the wall, and for a multiply-add.
_STEP, _NODE, _WALL_NODE, _PRODUCT = 1e-3, 1e-8, 3e-7, 3e-11
_SETUP_STEPS = 40  # building the system and checking the field take as long as these
_BASE_STEPS, _RESONANT_STEPS = 60, 15
_ROUGH = 30  # a driven wall's jump makes the solve this many times longer


def first_spacing(problem: Helmholtz, tol: float) -> float:
    per_wavelength = _PER_WAVELENGTH + _PER_DIGIT * np.clip(np.log10(1e-2 / tol), 0, 3)
    widest = problem.domain.volume ** (1 / 3) / _ALONG_SIDE
    return float(1 / max(per_wavelength * finest_wavenumber(problem) / (2 * np.pi), 1 / widest))


def lattice_for(problem: Helmholtz, spacing: float) -> Lattice:
    """Return the lattice of this spacing whose margin suits the walls.

    The preconditioner's sines vanish one spacing inside the outermost centres. If that plane lies
    an odd number of quarter wavelengths behind a hard wall, or an even number behind a soft one,
    the sines resemble the domain's own modes, and the steps are halved.
    """
    domain = problem.domain
    points, normals, faces = domain.sample_boundary(_PROBES, "halton", np.random.default_rng(0))
    (a, b, _), k = problem.coefficients(points, normals, faces), problem.wavenumber(points).real
    half_waves = float(np.abs(k).mean()) * spacing / np.pi  # to a spacing
    phase = 0.5 if np.mean(np.abs(a) <= np.abs(k * b)) >= 0.5 else 0.0
    count = np.ceil((MARGIN - 1) * half_waves - phase) + phase
    margin = 1 + count / half_waves if half_waves * _WIDEST_MARGIN > count else MARGIN
    return Lattice.around(domain.bounds, spacing, margin)


def needed_bytes(problem: Helmholtz, lattice: Lattice, ranks: int) -> float:
    """Return the most that a solve on this lattice allocates on one of so many ranks."""
    (nx, _, nz), (gx, gy, gz) = np.array([lattice.shape, lattice.grid_shape], float)
    (mx, my, mz), share = REFINEMENT * multiquadric_periods(lattice), 1 / ranks + WIDTH / gx
    nodes, on_wall = _node_counts(problem, lattice)
    centres, grid = float(np.prod(lattice.shape, dtype=float)), gx * gy * gz
    steps = _PER_NODE * nodes + _PER_WALL_NODE * on_wall + _PER_CENTRE * centres + 24 * grid
    # The true sum takes double precision and twice the period.
    check = 16 * my * (nx * nz + gx * gz) + mx * my * mz + 16 * grid
    planes = 48 * WIDTH * thread_count() * mx * mz + 48 * max(mx, my, mz) * max(gx, gy, gz)
    whole = 64 * centres + 32 * grid + _PER_WALL_NODE / 3 * on_wall
    return float(max(share * steps, share * check + planes + 32 * centres, whole))


def step_seconds(problem: Helmholtz, lattice: Lattice) -> float:
    """Return the time of one step on two threads."""
    nodes, on_wall = _node_counts(problem, lattice)
    spectrum = np.prod(REFINEMENT * (np.array(lattice.shape) + 2.0))
    products = 4 * spectrum * (sum(lattice.shape) + sum(lattice.grid_shape)) * 2 / 3
    return float(_STEP + (_NODE * nodes + _WALL_NODE * on_wall + _PRODUCT * products) / 2)


def likely_steps(problem: Helmholtz, damping: Damping, tol: float) -> float:
    """Return the steps that it takes to resolve the narrowest resonances, and then reach `tol`."""
    blur = np.pi * abs(problem.k) / np.ptp(problem.domain.bounds, axis=0).max()
    width = damping.width if damping.is_even else max(damping.least, damping.gap / 8)
    return float((_BASE_STEPS + _RESONANT_STEPS * blur / width) * max(1e-2 / tol, 0.3) ** 0.4)


def likely_seconds(request: Request) -> float:
    problem, walls = request.problem, request.problem.walls
    lattice = lattice_for(problem, first_spacing(problem, request.tol))
    damping = Damping.of(problem)
    steps = likely_steps(problem, damping, request.tol) * (1 if damping.is_even else 2)
    pairs = zip(walls.conditions, walls.uniform, strict=True)
    if len(walls.conditions) > 1 and any(part.drives and uniform for part, uniform in pairs):
        steps *= _ROUGH
    return (_SETUP_STEPS + steps) * step_seconds(problem, lattice)


def _node_counts(problem: Helmholtz, lattice: Lattice) -> tuple[float, float]:
    domain = problem.domain
    return domain.volume / lattice.step**3, _WALL_NODES * domain.area / lattice.spacing**2
