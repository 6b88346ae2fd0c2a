"""A field on a plane through its domain."""

from collections.abc import Callable
from typing import Any

import numpy as np

from mqop._base.checks import Array, as_choice, as_scalar
from mqop._base.errors import InputError
from mqop.geometry import Domain
from mqop.model import Solution
from mqop.model.means import QUARTERS
from mqop.model.solution import sound_pressure_level
from mqop.plot.canvas import axes_2d

_QUANTITIES: dict[str, tuple[str, str, Callable[[Array], Array]]] = {
    "real": ("real part (Pa)", "RdBu_r", np.real),
    "imag": ("imaginary part (Pa)", "RdBu_r", np.imag),
    "magnitude": ("magnitude (Pa)", "viridis", np.abs),
    "level": ("sound pressure level (dB re 20 µPa)", "magma", sound_pressure_level),
}
_FEWEST_PIXELS, _OUTLINE_PIXELS, _MOST_PIXELS = 80**2, 300**2, 600**2
_PIXELS_PER_WAVELENGTH = 16
_LEVEL_RANGE = 60.0


def field_slice(
    u: Solution,
    quantity: str | None = None,
    *,
    x: float | None = None,
    y: float | None = None,
    z: float | None = None,
    ax: Any = None,
) -> Any:
    """Draw a solution on a plane, with a colour bar. Faces inside the air show as black lines.

    Parameters
    ----------
    u
    quantity
        ``"real"``, ``"imag"``, ``"magnitude"`` or ``"level"``. The default is the larger of the
        real and imaginary parts, which shows both standing and travelling waves.
    x, y, z
        At most one of these places the plane. The default is a large, central section.
    ax
        The matplotlib axes to draw on. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(u, Solution):
        raise InputError(f"field_slice takes a solution, not {u!r:.60}.")
    if quantity is not None:
        as_choice(quantity, "quantity", _QUANTITIES)
    planes = [(i, as_scalar(c, "xyz"[i]).real) for i, c in enumerate((x, y, z)) if c is not None]
    if len(planes) > 1:
        raise InputError("Give only one of x, y and z: the plane on which it is constant.")
    axis, level = planes[0] if planes else _widest_section(u.domain)
    # An outline needs many pixels. A section that fills the picture needs only those of the wave.
    for_wave = (_PIXELS_PER_WAVELENGTH * abs(u.k) * u.domain.diameter / (2 * np.pi)) ** 2
    for count in (max(int(for_wave), _FEWEST_PIXELS), _OUTLINE_PIXELS):
        grid = _pixels(u.domain, axis, level, min(count, _MOST_PIXELS))
        inside = u.domain.contains(grid.reshape(-1, 3)).reshape(grid.shape[:2])
        if inside.all() or count >= _OUTLINE_PIXELS:
            break
    if not inside.any():
        lower, upper = u.domain.bounds[:, axis]
        raise InputError(
            f"The plane {'xyz'[axis]} = {level:g} misses the domain, which spans "
            f"{lower:g} to {upper:g} along that axis."
        )
    values = u.field.values(grid[inside])
    if quantity is None:
        quantity = "imag" if np.mean(np.abs(values.imag) > np.abs(values.real)) > 0.6 else "real"
    label, colours, convert = _QUANTITIES[quantity]
    image = np.full(inside.shape, np.nan)
    image[inside] = convert(values)
    low, high, beyond = _colour_range(image, quantity, len(u.field.poles) > 0)

    ax = axes_2d(ax, "compressed")
    across = [i for i in range(3) if i != axis]
    extent = u.domain.bounds[:, across]
    width, height = np.ptp(extent, axis=0)
    picture = ax.imshow(
        np.clip(image, low, high),
        extent=extent.T.ravel(),
        origin="lower",
        interpolation="bilinear" if inside.all() else None,
        cmap=colours,
        vmin=low,
        vmax=high,
        aspect="equal" if 1 / 20 < width / height < 20 else "auto",
    )
    ax.plot(*_inner_walls(u.domain, axis, level)[:, across].T, "k", scalex=False, scaley=False)
    verdict = "" if u.converged else ", not converged"
    ax.set(
        xlabel=f"{'xyz'[across[0]]} (m)",
        ylabel=f"{'xyz'[across[1]]} (m)",
        title=f"{u.frequency:.5g} Hz, k = {u.k:.4g} rad/m, {'xyz'[axis]} = {level:.6g} m{verdict}",
        facecolor="0.75",
    )
    location = "bottom" if width > 2 * height else "right"
    ax.figure.colorbar(picture, ax=ax, label=label, location=location, extend=beyond)
    return ax


def _pixels(domain: Domain, axis: int, level: float, count: int) -> Array:
    """Return the centres of about `count` square pixels, as ``(rows, columns, 3)``."""
    across = [i for i in range(3) if i != axis]
    sides = np.ptp(domain.bounds, axis=0)[across]
    least = int(np.sqrt(count)) // 8
    counts = np.clip(np.rint(sides * np.sqrt(count / sides.prod())), least, count // least)
    fractions = np.stack(np.meshgrid(*((np.arange(n) + 0.5) / n for n in counts)), axis=-1)
    grid = np.full((*fractions.shape[:2], 3), level)
    grid[..., across] = domain.bounds[0, across] + fractions * sides
    return grid


def _inner_walls(domain: Domain, axis: int, level: float) -> Array:
    """Return where the plane cuts sheets and inner groups: ``(n, 3)`` points with NaN between."""
    partition = domain.partition
    if partition is None or (surface := partition.surface) is None:
        return np.empty((0, 3))
    grouped = [domain.group_faces(key)[-len(partition.sheets) :] for key in domain.groups]
    faces = np.flatnonzero(np.any([partition.sheets, *grouped], axis=0))
    pieces = np.eye(3)[None]
    for _ in range(2 * surface.curved):  # sixteen flat pieces follow a curved face closely
        pieces = (QUARTERS @ pieces[:, None]).reshape(-1, 3, 3)
    places = np.tile(pieces.reshape(-1, 3), (len(faces), 1))
    tails = surface.locate(np.repeat(faces, 3 * len(pieces)), places)[0].reshape(-1, 3, 3)
    heads = np.roll(tails, -1, axis=1)
    crossing = (tails[..., axis] > level) != (heads[..., axis] > level)
    tails, heads = tails[crossing], heads[crossing]
    share = (level - tails[:, axis]) / (heads[:, axis] - tails[:, axis])
    ends = (tails + share[:, None] * (heads - tails)).reshape(-1, 2, 3)
    return np.concatenate([ends, np.full((len(ends), 1, 3), np.nan)], axis=1).reshape(-1, 3)


def _widest_section(domain: Domain) -> tuple[int, float]:
    """Return the plane that cuts the most, preferring the middle and, after that, a plan view."""
    sides = np.ptp(domain.bounds, axis=0)
    best, plane = -1.0, (2, 0.0)
    for fraction in (0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8, 0.1, 0.9, 0.02, 0.98):
        for axis in (2, 1, 0):
            level = domain.bounds[0, axis] + fraction * sides[axis]
            filled = domain.contains(_pixels(domain, axis, level, 1000).reshape(-1, 3)).mean()
            if (area := filled * sides.prod() / sides[axis]) > 1.1 * best:
                # Rounding keeps a middle of 1e-17 out of the title.
                best, plane = area, (axis, round(level, 3 - int(np.log10(sides[axis]))) + 0.0)
    return plane


def _colour_range(image: Array, quantity: str, singular: bool) -> tuple[float, float, str]:
    """Return the limits, and at which ends they cut. A point source must not set them."""
    values = image[np.isfinite(image)]
    if not len(values):
        return -_LEVEL_RANGE, 0.0, "min"
    share = 0.995 if singular else 1.0
    if quantity == "level":
        high = np.quantile(values, share)
        low = np.clip(values.min(), high - _LEVEL_RANGE, high - 1)
    else:
        high = np.quantile(np.abs(values), share) or 1.0
        low = 0.0 if quantity == "magnitude" else -high
    ends = ("neither", "min", "max", "both")
    return low, high, ends[int(values.min() < low) + 2 * int(values.max() > high)]
