"""Readers of mesh files.

Most formats have readers of their own, since meshio rejects or misreads common forms of them. Each
honours what changes the geometry, or refuses it by name. The message of an `InputError` from here
is meant to follow the file's name. A reader reports damage by a `ValueError`, and takes what a file
may lack through `checked`.
"""

import gzip
import lzma
import re
import tempfile
import warnings
import zlib
from collections.abc import Callable
from pathlib import Path
from xml.etree.ElementTree import ParseError

import numpy as np

from mqop._base.errors import InputError, InputWarning, suggest
from mqop._base.text import LARGEST_TEXT, read_text
from mqop.geometry.mesh.assembly import Mesh
from mqop.io.meshes.abaqus import read_abaqus
from mqop.io.meshes.cgns import read_cgns
from mqop.io.meshes.contacts import with_shells_attached
from mqop.io.meshes.exodus import read_exodus
from mqop.io.meshes.fluent import read_fluent
from mqop.io.meshes.gmsh import read_gmsh
from mqop.io.meshes.listings import read_dolfin, read_kratos, read_su2, read_tetgen
from mqop.io.meshes.med import read_med
from mqop.io.meshes.medit import read_medit
from mqop.io.meshes.nastran import read_nastran
from mqop.io.meshes.netgen import read_netgen
from mqop.io.meshes.others import read_avs, read_flac3d, read_tecplot, read_with_meshio
from mqop.io.meshes.permas import read_permas
from mqop.io.meshes.ply import read_ply
from mqop.io.meshes.refusals import damaged, unsupported
from mqop.io.meshes.scanning import MOST_EXPANSION, read_data
from mqop.io.meshes.step import read_step
from mqop.io.meshes.surfaces import read_obj, read_off, read_stl, read_wkt
from mqop.io.meshes.vtk.legacy import read_vtk
from mqop.io.meshes.vtk.xml import read_vtk_xml


def _read_inp(path: Path) -> Mesh:
    """Read Abaqus, or AVS, which shares its suffix and begins with five counts."""
    with path.open("rb") as file:
        avs = re.match(rb"(?:\s*#.*\n)*\s*(?:\d+[ \t]+){4}\d+\s", file.read(4096))
    return read_avs(path) if avs else read_abaqus(path)


def _read_dat(path: Path) -> Mesh:
    """Read PERMAS, Nastran or Tecplot, which all use this suffix."""
    text = read_text(path)
    for pattern, reader in (
        (r"\$(ENTER +COMPONENT|ELEMENT +TYPE *=)", read_permas),
        (r"(BEGIN +BULK|ENDDATA|GRID\b)", read_nastran),
        (r"(VARIABLES\s*=|ZONE\b)", read_tecplot),
    ):
        if re.search(rf"^[ \t]*{pattern}", text, re.IGNORECASE | re.MULTILINE):
            return reader(path)
    raise ValueError("it is not a mesh of PERMAS, Nastran or Tecplot")


def _read_packed(path: Path) -> Mesh:
    if Path(path.stem).suffix.lower() == ".gz":
        raise unsupported("been packed twice", "Unpack it.")
    reader = _reader_for(Path(path.stem))
    room = min(MOST_EXPANSION * path.stat().st_size, LARGEST_TEXT)
    with tempfile.TemporaryDirectory(prefix="mqop-") as folder:
        target = Path(folder, path.stem)
        with gzip.open(path) as source, target.open("wb") as file:
            while block := source.read(1 << 20):
                if file.write(block) and file.tell() > room:
                    raise InputError(f"it unpacks to more than {room:,} bytes. Unpack it first.")
        return reader(target)


_READERS: dict[str, Callable[[Path], Mesh]] = {
    suffix: reader
    for suffixes, reader in {
        ".msh": read_gmsh,
        ".stl": read_stl,
        ".obj": read_obj,
        ".ply": read_ply,
        ".off": read_off,
        ".step .stp": read_step,
        ".inp": _read_inp,
        ".bdf .nas .fem": read_nastran,
        ".vtu .vtp": read_vtk_xml,
        ".vtk": read_vtk,
        ".vol": read_netgen,
        ".mesh .meshb": read_medit,
        ".med": read_med,
        ".exo .e .ex2 .g": read_exodus,
        ".cgns": read_cgns,
        ".post .dato": read_permas,
        ".dat": _read_dat,
        ".cas": lambda path: read_fluent(read_data(path)),
        ".su2": read_su2,
        ".ele .node": read_tetgen,
        ".mdpa": read_kratos,
        ".xml": read_dolfin,
        ".wkt": read_wkt,
        ".avs": read_avs,
        ".tec": read_tecplot,
        ".f3grid": read_flac3d,
        ".xdmf .xmf .h5m .hmf .ugrid": read_with_meshio,
        ".gz": _read_packed,
    }.items()
    for suffix in suffixes.split()
}


def _reader_for(path: Path) -> Callable[[Path], Mesh]:
    if path.name.lower().endswith(".vol.bin"):
        raise unsupported("the form of a binary Netgen archive", "Save it as .vol or .vol.gz.")
    if path.suffix.lower() not in _READERS:
        usual = {reader: suffix for suffix, reader in reversed(_READERS.items())}
        raise InputError(
            f"the suffix {path.suffix!r} names no format that mqop reads. "
            + suggest(path.suffix, [".csv", *reversed(usual.values())])
        )
    return _READERS[path.suffix.lower()]


def read_mesh(path: Path) -> Mesh:
    """Read the points, cells and groups of a file, and warn of what the reader doubts."""
    try:
        # Coordinates that are not finite are reported once the mesh is complete.
        with np.errstate(all="ignore"):
            mesh = with_shells_attached(_reader_for(path)(path))
    except InputError:
        raise
    except (
        ValueError,
        OverflowError,
        EOFError,
        ParseError,
        gzip.BadGzipFile,
        zlib.error,
        lzma.LZMAError,
    ) as error:
        raise damaged(f"{error!s:.100}") from error
    for message in mesh.warnings:
        warnings.warn(message, InputWarning, stacklevel=3)
    return mesh
