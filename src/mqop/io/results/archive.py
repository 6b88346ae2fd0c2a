"""Save and load solutions. docs/saved-format.md describes the file."""

import json
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from mqop._base.checks import Array, as_numbers
from mqop._base.errors import InputError
from mqop.geometry import Domain, domain_from_arrays
from mqop.io.results.atomic import atomic_path
from mqop.methods.kansa.lattice.field import quickest_form
from mqop.methods.least_squares.expansion import expansion_from_arrays
from mqop.methods.patches.field import PatchField, Shapes, field_from_arrays, shapes_from_arrays
from mqop.model.solution import Field, Solution
from mqop.model.wall_record import WallRecord

BAND = re.compile(r"band-[0-9a-f]{16}\.npz")
_FORMAT = "mqop-solution"
_VERSION = 3
_HEADER = ("frequency", "method", "basis", "tol", "message", "nodes")
# Each kind of field is known by an array that only it saves.
_FIELDS: dict[str, Callable[[Mapping[str, Array]], Field]] = {
    "patch_vectors": lambda arrays: field_from_arrays(shapes_from_arrays(arrays), arrays),
    "centers": lambda arrays: quickest_form(expansion_from_arrays(arrays)),
}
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


class _UnreadableError(InputError):
    """A refusal that already names its file and its cause."""


Bands = dict[str, tuple[Domain, Shapes]]
"""The files that a sweep's solutions share, by name, once they have been read or written."""


def save(u: Solution, path: str | os.PathLike[str]) -> None:
    """Write a solution, with its domain, to exactly `path`, replacing it in one step."""
    if not isinstance(u, Solution):
        raise InputError(f"save takes a solution and then a path, not {u!r:.60}.")
    write_solution(u, Path(path), None)


def load(path: str | os.PathLike[str]) -> Solution:
    """Read a solution that `save` or `sweep` wrote. A damaged or newer file raises `InputError`."""
    return read_solution(Path(path), {})


def write_solution(u: Solution, path: Path, bands: Bands | None) -> None:
    """Save a solution. With `bands`, what it shares with others goes to one file beside it."""
    header = {name: getattr(u, name) for name in _HEADER}
    arrays = {"k": np.array(u.k), "error_estimate": np.array(u.error_estimate)}
    arrays |= u.walls.to_arrays() if u.walls else {}
    if bands is not None and isinstance(u.field, PatchField) and len(u.field.weights) > 1:
        header["band"] = name = f"band-{u.field.shapes.digest}.npz"
        if name not in bands:
            shared = u.field.shapes.to_arrays() | _domain_arrays(u.domain)
            _write(path.with_name(name), {}, shared, np.savez)  # its numbers do not compress
            bands[name] = u.domain, u.field.shapes
        arrays |= u.field.own_arrays()
    else:
        arrays |= u.field.to_arrays() | _domain_arrays(u.domain)
    _write(path, header, arrays, np.savez_compressed)


def read_solution(path: Path, bands: Bands) -> Solution:
    with _opened(path) as (header, arrays):
        field: Field
        if (name := header.get("band")) is not None:
            if not BAND.fullmatch(name):
                raise ValueError("its header names no band")
            if name not in bands:
                bands[name] = _band(path, name)
            domain, field = bands[name][0], field_from_arrays(bands[name][1], arrays)
        else:
            readers = [read for key, read in _FIELDS.items() if key in arrays]
            if not readers:
                raise ValueError("it holds no field of a known kind")
            domain, field = _domain(arrays), readers[0](arrays)
        basis = header.get("basis") or ("sources" if len(arrays["sources"]) else "multiquadric")
        return Solution(
            domain=domain,
            k=as_numbers(arrays["k"], "k").item(),
            frequency=float(header["frequency"]),
            method=str(header["method"]),
            basis=str(basis),
            tol=float(header["tol"]),
            error_estimate=float(arrays["error_estimate"]),
            message=str(header["message"]),
            nodes=int(header["nodes"]),
            field=field,
            walls=WallRecord.from_arrays(arrays),
        )


def band_of(path: Path) -> str | None:
    """Return the name of the shared file that a saved solution needs, if it needs one."""
    with suppress(InputError), _opened(path) as (header, _):
        return header.get("band")
    return None


def _band(path: Path, name: str) -> tuple[Domain, Shapes]:
    if not path.with_name(name).exists():
        raise _UnreadableError(
            f"{path} is part of a sweep, and needs the file {name} beside it. To move one solution "
            "on its own, load it where it is and write it with save."
        )
    with _opened(path.with_name(name)) as (_, arrays):
        return _domain(arrays), shapes_from_arrays(arrays)


def _domain_arrays(domain: Domain) -> dict[str, Array]:
    return {f"domain_{name}": array for name, array in domain.to_arrays().items()}


def _domain(arrays: Mapping[str, Array]) -> Domain:
    names = [name for name in arrays if name.startswith("domain_")]
    return domain_from_arrays({name.removeprefix("domain_"): arrays[name] for name in names})


def _write(
    path: Path, header: dict[str, Any], arrays: dict[str, Array], writer: Callable[..., None]
) -> None:
    text = json.dumps({"format": _FORMAT, "version": _VERSION, **header})
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        writer(file, header=np.array(text), **arrays)


@contextmanager
def _opened(path: Path) -> Iterator[tuple[dict[str, Any], Mapping[str, Array]]]:
    """Yield a file's header and arrays. An error in using them is reported as damage."""
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    try:
        with file, zipfile.ZipFile(file) as archive:
            # Reading a member to its end checks its CRC; NumPy alone may stop short of that.
            if damaged := archive.testzip():
                raise ValueError(f"{damaged} fails its checksum")
            file.seek(0)
            with np.load(file, allow_pickle=False) as arrays:
                header = json.loads(str(arrays["header"]))
                if header["format"] != _FORMAT:
                    raise ValueError("its header names another format")
                if header["version"] > _VERSION:
                    raise _UnreadableError(
                        f"{path} has the newer format version {header['version']}, and this mqop "
                        f"reads up to {_VERSION}. Upgrade mqop to open it."
                    )
                yield header, arrays
    except _UnreadableError:
        raise
    except _DAMAGE as error:
        raise _UnreadableError(
            f"{path} is damaged, or is not a solution saved by mqop ({error}). "
            "Restore it or solve again."
        ) from None
