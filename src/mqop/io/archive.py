"""Save and load solutions. docs/saved-format.md describes the file."""

import json
import os
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import fields

import numpy as np

from mqop._base.checks import Array, as_numbers, as_points
from mqop._base.errors import InputError
from mqop.geometry import domain_from_arrays
from mqop.helmholtz.free_field import FreeField
from mqop.helmholtz.solution import Field, Solution
from mqop.io.atomic import atomic_path
from mqop.operators.basis import Basis, Lines

_FORMAT = "mqop-solution"
_VERSION = 1
_DAMAGE = (
    ValueError,
    KeyError,
    TypeError,
    IndexError,
    EOFError,
    OSError,
    RuntimeError,
    zipfile.BadZipFile,
    zlib.error,
)


class _NewerFormatError(Exception):
    pass


def save(u: Solution, path: str | os.PathLike[str]) -> None:
    """Write a solution, with its domain, to exactly `path`, replacing it in one step."""
    if not isinstance(u, Solution):
        raise InputError(f"save takes a solution and then a path, not {u!r:.60}.")
    basis, free = u._field.basis, u._field.free
    header = {
        "format": _FORMAT,
        "version": _VERSION,
        "frequency": u.frequency,
        "method": u.method,
        "tol": u.tol,
        "message": u.message,
        "nodes": u.nodes,
    }
    arrays = {
        "header": np.array(json.dumps(header)),
        "k": np.array(u.k),
        "error_estimate": np.array(u.error_estimate),
        "weights": u._field.weights,
        "centers": basis.centers,
        "epsilons": basis.epsilons,
        "sources": basis.sources,
        "free_positions": free.positions,
        "free_strengths": free.strengths,
        **{f"line_{part.name}": getattr(basis.lines, part.name) for part in fields(Lines)},
        **{f"domain_{name}": array for name, array in u.domain._to_arrays().items()},
    }
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        np.savez_compressed(file, **arrays)


def load(path: str | os.PathLike[str]) -> Solution:
    """Read a solution that `save` wrote. A damaged or newer file raises `InputError`."""
    try:
        file = open(path, "rb")  # noqa: SIM115, PTH123
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    try:
        with file, zipfile.ZipFile(file) as archive:
            # Reading a member to its end checks its CRC; NumPy alone may stop short of that.
            if damaged := archive.testzip():
                raise ValueError(f"{damaged} fails its checksum")
            file.seek(0)
            with np.load(file, allow_pickle=False) as arrays:
                return _solution(arrays)
    except _NewerFormatError as error:
        raise InputError(
            f"{path} has the newer format version {error}, and this mqop reads up to {_VERSION}. "
            "Upgrade mqop to open it."
        ) from None
    except _DAMAGE as error:
        raise InputError(
            f"{path} is damaged, or is not a solution saved by mqop ({error}). "
            "Restore it or solve again."
        ) from None


def _solution(arrays: Mapping[str, Array]) -> Solution:
    header = json.loads(str(arrays["header"]))
    if header["format"] != _FORMAT:
        raise ValueError("its header names another format")
    if header["version"] > _VERSION:
        raise _NewerFormatError(header["version"])
    domain = {name[7:]: arrays[name] for name in arrays if name.startswith("domain_")}
    field = _field(arrays)
    return Solution(
        domain=domain_from_arrays(domain),
        k=field.basis.k,
        frequency=float(header["frequency"]),
        method=str(header["method"]),
        tol=float(header["tol"]),
        error_estimate=float(arrays["error_estimate"]),
        message=str(header["message"]),
        nodes=int(header["nodes"]),
        _field=field,
    )


def _field(arrays: Mapping[str, Array]) -> Field:
    """Rebuild the field, checking every size: the kernels index without bounds checks."""

    def points(name: str) -> Array:
        return as_points(arrays[name], name)

    def vector(name: str, size: int) -> Array:
        return as_numbers(arrays[name], name).reshape(size)

    k = as_numbers(arrays["k"], "k").item()
    heads = arrays["line_heads"].astype(np.int64).reshape(-1)
    offsets = arrays["line_offsets"].astype(np.int64).reshape(len(heads) + 1)
    lines = Lines(points("line_points"), heads, offsets, vector("line_weights", offsets[-1]))
    sizes = np.diff(offsets)
    if offsets[0] or np.any((heads < 0) | (sizes < 0) | (sizes > len(lines.points) - heads)):
        raise ValueError("its line sources point outside their arrays")
    centers, positions = points("centers"), points("free_positions")
    basis = Basis(k, centers, vector("epsilons", len(centers)), points("sources"), lines)
    free = FreeField(k, positions, vector("free_strengths", len(positions)))
    return Field(basis, vector("weights", len(basis)), free)
