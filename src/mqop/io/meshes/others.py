"""The formats that are read by meshio.

These readers of meshio's neither print nor exit. Those that take text get it from a buffer, already
decoded.
"""

import io
import re
import string
import tempfile
import threading
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import numpy as np

from mqop._base.checks import Array
from mqop._base.errors import InputError, import_extra
from mqop._base.text import read_text
from mqop.geometry.mesh.assembly import Mesh
from mqop.geometry.mesh.cells import SURFACE_TYPES, VOLUME_TYPES
from mqop.io.meshes.builder import MeshBuilder
from mqop.io.meshes.labels import as_labels, label_name, with_labels
from mqop.io.meshes.refusals import (
    check_last_number,
    check_unterminated,
    unsupported,
    unsupported_cells,
)
from mqop.io.meshes.scanning import read_data

# meshio looks a line or two past the end of a complete file, but for ever past that of a cut one.
_PATIENCE = 100
# meshio parses these types of cell, and then fails because its table of dimensions lacks them.
_UNLISTED = ("wedge15", "pyramid13")
_TABLE_LOCK = threading.Lock()
_FLAC3D_GROUP = re.compile(r"""(?m)^([ZF]GROUP) +["']?([^"'\n]*?)["']?(?: +SLOT(.*))? *$""")
# What the header of a Tecplot zone may say that has no bearing on its mesh.
_TECPLOT_EXTRAS = re.compile(
    r'\b(?:(?:T|AUXDATA\s+\S+?)\s*=\s*"[^"]*"|DT\s*=\s*\([^)]*\)'
    r"|(?:T|C|STRANDID|SOLUTIONTIME|PARENTZONE)\s*=\s*[^\s,]+)"
)


class _Text(io.StringIO):
    """A text that raises when a reader keeps on reading at its end."""

    _misses = 0

    def readline(self, size: int = -1, /) -> str:  # type: ignore[override]
        line = super().readline(size)
        self._misses += not line
        if self._misses > _PATIENCE:
            raise EOFError("it ends too early")
        return line


def read_with_meshio(path: Path) -> Mesh:
    """Read XDMF, MOAB, HMF or UGRID."""
    suffix = path.suffix.lower()[1:]
    mesh = _converted([_read("xdmf" if suffix == "xmf" else suffix, str(path))])
    if suffix == "ugrid":
        with path.open("rb") as file:
            file.seek(-1, io.SEEK_END)
            check_last_number(file.read(), mesh)
    return mesh


def read_avs(path: Path) -> Mesh:
    """Read an AVS UCD file. Its material numbers become groups."""
    text = read_text(path)
    lines = re.sub(r"(?m)^[ \t]*(#.*)?\n", "", text).lower()
    # meshio fails on the data of cells of several types, and only Gmsh's outranks the materials.
    if "gmsh:physical" not in lines:
        lines = re.sub(r"\A(\s*\d+\s+\d+).*", r"\1 0 0 0", lines)
    mesh = _converted([_read("avsucd", _Text(lines))])
    check_last_number(text, mesh)
    return mesh


def read_tecplot(path: Path) -> Mesh:
    """Read the finite-element zones of a Tecplot text. Several zones become groups."""
    text = read_text(path)
    header, *zones = re.split(r"(?im)^[ \t]*(?=ZONE\b)", re.sub(r"(?m)^[ \t]*(#.*)?\n", "", text))
    if len(set(re.findall(r"(?i)SOLUTIONTIME\s*=\s*([^\s,]+)", text))) > 1:
        raise unsupported("zones at several times", "Export one step alone.")
    header = re.sub(r'"([^"\n]*)"', lambda match: f'"{_plain_variable(match[1])}" ', header)
    parts = [_read("tecplot", _Text(header + _plain_zone(zone))) for zone in zones or [""]]
    titles = [re.search(r'(?i)\bT\s*=\s*"([^"]*)"', zone) for zone in zones]
    mesh = _converted(parts, [title[1] if title else None for title in titles])
    check_last_number(text, mesh)
    return mesh


def _plain_variable(name: str) -> str:
    """Return a Tecplot variable's name as one word, and a coordinate's without its unit."""
    axis = re.fullmatch(r"(?i)\s*(?:Coordinate)?([XYZ])\s*(?:[(\[].*)?", name)
    return axis[1].upper() if axis else re.sub(r"[\s,=]+", "_", name)


def _plain_zone(zone: str) -> str:
    """Return a Tecplot zone in the one spelling that meshio reads."""
    head, body = re.split(r"(?m)^(?=[ \t]*[-+.\d])|\Z", zone, maxsplit=1)
    head = _TECPLOT_EXTRAS.sub("", head.upper())
    if "ZONETYPE" in head and "DATAPACKING" not in head:
        head += " DATAPACKING=BLOCK"
    return " ".join(head.split()) + "\n" + body.replace(",", " ")


def read_flac3d(path: Path) -> Mesh:
    """Read a FLAC3D grid. Its groups of zones and of faces become groups."""
    data = read_data(path)
    if b"\0" in data[:12]:
        source, last = _read("flac3d", str(path)), ""
    else:
        # meshio knows only the short keywords, and wants a slot for each group.
        text = re.sub(
            r"(?m)^[ \t]*(G)RIDPOINT\b|^[ \t]*(Z)ONE\b|^[ \t]*(F)ACE\b", r"\1\2\3", read_text(path)
        )
        # It opens the file in the locale's encoding, so the names pass through it as ASCII.
        text = _FLAC3D_GROUP.sub(
            lambda m: f'{m[1]} "{quote(m[2])}" SLOT {quote(m[3] or "1", string.punctuation + " ")}',
            text.replace("\xa0", " "),
        )
        with tempfile.TemporaryDirectory(prefix="mqop-") as folder:
            Path(folder, "grid").write_text(text, "ascii", "replace")
            source = _read("flac3d", str(Path(folder, "grid")))
        source.cell_sets = {unquote(key): cells for key, cells in source.cell_sets.items()}
        last = text.rstrip().rpartition("\n")[2]
    builder = MeshBuilder()
    for block in source.cells:
        builder.add(block.type, block.data)
    # These sets count through all the blocks, unlike those of meshio's other readers.
    for key, members in source.cell_sets.items():
        builder.add_set(key.partition(":")[2].rpartition(":")[0], np.concatenate(members))
        if key.startswith("face:"):
            builder.add_set(key, np.concatenate(members))
    mesh = builder.build(source.points.reshape(-1, 3))
    if last.startswith(("Z ", "F ")):
        check_unterminated(mesh, "a line that holds *")
    return mesh


def _read(name: str, source: str | _Text) -> Any:
    import meshio

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return _with_all_types(getattr(meshio, name).read, source)
    except ImportError as error:
        import_extra(error.name or "h5py", "hdf5", f"Reading {source}")
        raise
    except Exception as error:
        # The readers fail with whatever their parsing happens to raise.
        raise InputError(
            f"meshio cannot read it as {name} ({type(error).__name__}: {error!s:.100}). It is cut "
            "off, or uses a part of that format that meshio lacks. Export it again, or as Gmsh "
            "or VTU."
        ) from error


def _with_all_types(read: Callable[[Any], Any], source: str | _Text) -> Any:
    """Run a reader. Only if the file needs it, complete meshio's table for a second try."""
    try:
        return read(source)
    except KeyError as error:
        if not any(kind in error.args for kind in _UNLISTED):
            raise
    from meshio._mesh import topological_dimension

    with _TABLE_LOCK:
        added = {kind: 3 for kind in _UNLISTED if kind not in topological_dimension}
        topological_dimension.update(added)
        try:
            return read(source if isinstance(source, str) else _Text(source.getvalue()))
        finally:
            for kind in added:
                del topological_dimension[kind]


def _converted(parts: Sequence[Any], titles: Sequence[str | None] = ()) -> Mesh:
    names = [name for part in parts for name in part.cell_data]
    return with_labels(names, lambda name: _labelled(parts, titles, name))


def _labelled(parts: Sequence[Any], titles: Sequence[str | None], labelled_by: str | None) -> Mesh:
    builder = MeshBuilder(guessed=True)
    points: list[Array] = []
    for index, part in enumerate(parts):
        key = label_name([*part.cell_data], labelled_by)
        first = sum(map(len, points))
        for i, block in enumerate(part.cells):
            if block.dim > 1 and block.type not in (*VOLUME_TYPES, *SURFACE_TYPES, "polygon"):
                raise unsupported_cells(block.type)
            labels = as_labels(part.cell_data[key][i] if key else None, len(block))
            nodes = block.data.reshape(len(block), -1).astype(np.int64) + first
            ids = builder.add(block.type, nodes, labels=labels)
            if len(parts) > 1 and (titles[index] or not key):
                builder.add_set(titles[index], ids, None if key else index + 1)
        for name, value in part.field_data.items():
            if np.shape(value) == (2,):
                builder.names[int(value[1]), int(value[0])] = name
        points.append(part.points.reshape(len(part.points), -1)[:, :3])
    return builder.build(np.concatenate(points))
