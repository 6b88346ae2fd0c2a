"""Read a domain from a mesh, a CAD model or a table of points."""

import os
from numbers import Real
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from mqop._base.checks import Array, as_numbers, as_positive
from mqop._base.errors import InputError, MissingExtraError
from mqop._base.text import missing
from mqop.geometry.clouds import point_cloud
from mqop.geometry.domain import Domain
from mqop.geometry.mesh.assembly import mesh_domain
from mqop.io.meshes import read_mesh
from mqop.tables.columns import read_table

LARGEST_FILE = 2_000_000_000

_TABLES = {".csv", ".tsv", ".txt", ".xyz"}
_NORMAL = ("nx", "ny", "nz")


def read_domain(
    path: str | os.PathLike[str],
    scale: float = 1.0,
    *,
    inside: ArrayLike | None = None,
    weld: float | None = None,
) -> Domain:
    """Read a domain from a file, whose suffix tells its format.

    Parameters
    ----------
    path
        A volume mesh (Gmsh, Abaqus, Nastran, Medit, VTK and the others that meshio reads), a closed
        surface (STL, OBJ, PLY, OFF), a STEP model, or a CSV table of points.
    scale
        Multiplies the coordinates: 0.001 turns millimetres into metres.
    inside
        A point, in scaled coordinates. The connected air around it becomes the domain, which is
        how to choose the room when its walls are drawn with their thickness.
    weld
        Gaps up to this distance, in scaled coordinates, are closed. The default closes only those
        that rounding leaves. With 0, a volume mesh's coincident nodes stay apart, and the faces
        between them are a wall.

    Returns
    -------
    Domain
        Its `repairs` list what had to be changed.

    Raises
    ------
    InputError
        If the file is unreadable, cut off, two-dimensional, or not closed.

    Warns
    -----
    InputWarning
        If the file is legal, but probably does not say what was meant.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"read_domain needs the path of a file, not {path!r:.60}.")
    path, scale = Path(path), as_positive(scale, "scale")
    point = None if inside is None else _as_point(inside)
    if weld is not None:
        if isinstance(weld, bool) or not isinstance(weld, Real) or not 0 <= float(weld) < np.inf:
            raise InputError(f"weld must be a distance of zero or more, not {weld!r:.60}.")
        weld = float(weld)
    try:
        _check_file(path)
        if path.suffix.lower() in _TABLES:
            if point is not None or weld is not None:
                raise InputError("a point cloud has no faces, so it takes no inside= or weld=.")
            return _read_cloud(path, scale)
        return mesh_domain(read_mesh(path), scale, point, weld)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None
    except InputError as error:
        if isinstance(error, MissingExtraError) or str(error).startswith(str(path)):
            raise
        raise InputError(f"{path}: {error}") from None


def _as_point(inside: ArrayLike) -> Array:
    points = as_numbers(inside, "inside")
    if points.shape != (3,) or points.dtype.kind == "c":
        raise InputError(f"inside must be one point, as in (1, 2, 0.5), not {inside!r:.60}.")
    return points


def _check_file(path: Path) -> None:
    if not path.exists():
        raise missing(path)
    if not path.is_file():
        raise InputError(f"{path} is not a file. Name the mesh file itself.")
    if not (size := path.stat().st_size):
        raise InputError(f"{path} is empty. Export it again.")
    if size > LARGEST_FILE:
        raise InputError(
            f"{path} is larger than the limit of {LARGEST_FILE / 1e9:g} GB. Only the shape "
            "matters, so export a coarser mesh or the surface alone."
        )


def _read_cloud(path: Path, scale: float) -> Domain:
    table = read_table(path, ("x", "y", "z"), ("boundary", *_NORMAL))
    points = scale * np.column_stack([table[axis] for axis in "xyz"])
    present = [name for name in _NORMAL if name in table]
    if 0 < len(present) < 3:
        raise InputError(f"normals need the columns nx, ny and nz, not only {', '.join(present)}.")
    if not present and "boundary" not in table:
        raise InputError(
            "nothing tells boundary points from interior ones. Add a column named boundary that "
            "holds 1 or 0, or the columns nx, ny and nz, left blank for interior points."
        )
    normals = np.column_stack([table.get(name, np.full(len(points), np.nan)) for name in _NORMAL])
    blank = np.isnan(normals)
    if (partial := blank.any(axis=1) & ~blank.all(axis=1)).any():
        raise InputError(f"point {partial.argmax() + 1} has only part of a normal.")
    directed = np.nan_to_num(normals).any(axis=1)
    outer = np.nan_to_num(table["boundary"]) != 0 if "boundary" in table else directed
    if not directed[outer].any():
        return point_cloud(points[~outer], points[outer])
    if (missing := outer & ~directed).any():
        raise InputError(
            f"point {missing.argmax() + 1} is on the boundary but has no normal. Give normals for "
            "all boundary points or for none."
        )
    return point_cloud(points[~outer], points[outer], normals[outer])
