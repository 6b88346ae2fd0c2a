"""Run one of meshio's readers so that it cannot print, exit or hang."""

import ctypes
import gzip
import io
import sys
import tempfile
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import IO, Any

import numpy as np

from mqop.io.meshes.scanning import needs_decoding
from mqop.io.text import read_text

_LOCK = threading.Lock()
_PATIENCE = 100


class _Impatient:
    """Makes a file raise when a reader keeps on reading at its end."""

    _misses = 0

    def _count(self, data: Any) -> Any:
        self._misses = 0 if data else self._misses + 1
        if self._misses > _PATIENCE:
            raise EOFError("it ends too early")
        return data

    def read(self, size: int | None = -1, /) -> Any:
        data = super().read(size)  # type: ignore[misc]
        return self._count(data) if size else data

    def readline(self, size: int | None = -1, /) -> Any:
        return self._count(super().readline(size))  # type: ignore[misc]


class _Binary(_Impatient, io.BufferedReader):
    pass


class _Text(_Impatient, io.TextIOWrapper):
    pass


def _open(path: str | Path, mode: str = "r") -> IO[Any]:
    """Open a file for a reader, as UTF-8 without a byte-order mark."""
    if "r" not in mode:
        return Path(path).open(mode)
    raw: Any = io.FileIO(path)
    if needs_decoding(raw.read(1024)):
        raw.close()
        # NumPy's fromfile, which the readers use, needs a real file.
        raw = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
        raw.write(read_text(path).encode())
    raw.seek(0)
    return _Binary(raw) if "b" in mode else _Text(io.BufferedReader(raw), "utf-8", "replace")


def _open_gzip(path: str | Path, mode: str) -> IO[Any]:
    if "r" not in mode:
        return gzip.open(path, mode)  # type: ignore[return-value]
    return _Text(gzip.open(path), "utf-8", "replace")


def _say_nothing(*arguments: object, **options: object) -> None:
    pass


@contextmanager
def guarded_meshio() -> Iterator[None]:
    """Give meshio's modules a silent `print` and `warn` and an impatient `open`, for a while.

    Redirecting the standard streams instead would swallow the output of other threads.
    """
    from meshio._mesh import topological_dimension

    # meshio parses these two types, and then fails for want of their dimension.
    for kind in ("wedge15", "pyramid13"):
        topological_dimension.setdefault(kind, 3)
    stand_ins = {
        "open": _open,
        "print": _say_nothing,
        "warn": _say_nothing,
        # MED keeps names as signed bytes.
        "chr": lambda code: chr(int(code) % 256 if code < 0 else code),
        # Medit's text is rounded to float32 otherwise, however many digits it has.
        "c_float": ctypes.c_double,
        "gzip": SimpleNamespace(open=_open_gzip),
    }
    with _LOCK, warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        spaces = [vars(m) for name, m in list(sys.modules.items()) if name.startswith("meshio.")]
        saved = [{name: space[name] for name in stand_ins if name in space} for space in spaces]
        try:
            for space in spaces:
                space.update(stand_ins)
            yield
        finally:
            for space, originals in zip(spaces, saved, strict=True):
                for name in stand_ins.keys() - originals.keys():
                    space.pop(name, None)
                space.update(originals)
