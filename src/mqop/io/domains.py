"""Read a domain from a mesh, a CAD model or a table of points."""

import os
from pathlib import Path

from mqop._base.checks import as_positive
from mqop._base.errors import InputError, MissingExtraError
from mqop.geometry.assembly import mesh_domain
from mqop.geometry.domain import Domain
from mqop.io.meshes import read_mesh


def read_domain(path: str | os.PathLike[str], scale: float = 1.0) -> Domain:
    """Read a domain from a file."""
    path, scale = Path(path), as_positive(scale, "scale")
    try:
        return mesh_domain(read_mesh(path), scale)
    except MissingExtraError:
        raise
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
