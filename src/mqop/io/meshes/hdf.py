"""Open the files of the formats that are built on HDF5 or netCDF."""

import math
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from mqop._base.checks import Array
from mqop._base.errors import InputError, import_extra
from mqop.geometry.mesh.assembly import MOST_CELLS
from mqop.io.meshes.refusals import damaged

# An array takes no room in such a file until it is written, so its size is checked before reading.
_MOST_VALUES = 10 * MOST_CELLS


@contextmanager
def opened(path: Path, library: str) -> Iterator[Any]:
    """Open a file with h5py or netCDF4, and report what they cannot read as damage."""
    module = import_extra(library, "hdf5", f"Reading {path}")
    try:
        with module.File(path, "r") if library == "h5py" else module.Dataset(path) as file:
            yield file
    except LookupError as error:
        # A missing member raises within the library. Anywhere else, it is the reader's own bug.
        frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
        if not any(frame.f_globals.get("__name__", "").startswith(library) for frame in frames):
            raise
        raise damaged(f"{error!s:.100}") from error
    except (OSError, RuntimeError, TypeError, AttributeError) as error:
        raise damaged(f"{error!s:.100}") from error


def values(array: Any) -> Array:
    """Return the content of an HDF5 data set or a netCDF variable."""
    if math.prod(array.shape) > _MOST_VALUES:
        raise InputError(
            f"it has an array of more than {_MOST_VALUES:,} numbers. Only the shape matters, so "
            "export a coarser mesh or the surface alone."
        )
    return np.asarray(array[...])
