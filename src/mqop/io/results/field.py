"""Write a field as a VTU file."""

import os
from pathlib import Path

import numpy as np

from mqop._base.checks import Array
from mqop._base.errors import InputError
from mqop.io.results.field_mesh import field_mesh
from mqop.io.results.vtu import write_grid
from mqop.model import Solution
from mqop.model.solution import sound_pressure_level

_FAINTEST = 1e-15  # of the peak: a level of minus infinity would spoil a viewer's colour scale


def write_field(u: Solution, path: str | os.PathLike[str]) -> None:
    """Write a solution's values throughout its domain, for ParaView or meshio.

    Parameters
    ----------
    u
    path
        A name that ends in ``.vtu``. An older file is replaced in one step.

    Notes
    -----
    The point arrays are ``real``, ``imag``, ``magnitude`` and ``level`` (dB re 20 µPa), all finite.
    The mesh has ten points per wavelength, as far as about 500,000 points allow. It is the
    domain's own tetrahedra, subdivided as needed, or else a grid fitted to the domain.
    """
    if not isinstance(u, Solution):
        raise InputError(f"write_field takes a solution and then a path, not {u!r:.60}.")
    if Path(path).suffix.lower() != ".vtu":
        raise InputError(f"write_field writes VTU files, so the name {path} must end in .vtu.")
    write_field_on(u, path, *field_mesh(u.domain, u.k))


def write_field_on(u: Solution, path: str | os.PathLike[str], points: Array, cells: Array) -> None:
    """Write a solution on a mesh from `field_mesh`, which a sweep makes only once."""
    points = _clear_of(u.field.poles, points, cells)
    values = u.field.values(points)
    magnitude = np.abs(values)
    floor = _FAINTEST * (magnitude.max() or 1.0)
    arrays = {
        "real": values.real,
        "imag": values.imag,
        "magnitude": magnitude,
        "level": sound_pressure_level(np.maximum(magnitude, floor)),
    }
    write_grid(path, points, cells, arrays)


def _clear_of(sources: Array, points: Array, cells: Array) -> Array:
    """Move a point that is on a source, where the field is infinite, some way into its cell."""
    points = points.copy()
    for source in sources:
        nearest = np.linalg.norm(points - source, axis=1).argmin()
        center = points[cells[(cells == nearest).any(axis=1).argmax()]].mean(axis=0)
        step = (center - points[nearest]) / 3
        if np.linalg.norm(points[nearest] - source) < np.linalg.norm(step) / 2:
            points[nearest] += step
    return points
