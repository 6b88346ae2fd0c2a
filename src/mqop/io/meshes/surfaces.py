"""STL, OBJ, OFF and WKT."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from mqop._base.checks import Array
from mqop._base.text import read_text
from mqop.geometry.mesh.assembly import Mesh
from mqop.io.meshes.builder import MeshBuilder
from mqop.io.meshes.checked import entry
from mqop.io.meshes.refusals import unsupported
from mqop.io.meshes.scanning import lines_of, numbers

_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("colour", "<u2")])
_SOLID = re.compile(r"\s*solid[ \t]*(.*?)(?=\n|facet\s+normal|endsolid|\Z)", re.IGNORECASE)
_END = re.compile(r"end ?solid.*\s*", re.IGNORECASE)
_VERTEX = re.compile(r"vertex\s+(\S+\s+\S+\s+\S+)", re.IGNORECASE)
_TEXTURE = re.compile(r"/\S*")
_CONTINUED = re.compile(r"\\[ \t]*\n")
_CHUNK = 1 << 22


def read_stl(path: Path) -> Mesh:
    """Read an STL file. Several named solids in one text file become groups."""
    with path.open("rb") as file:
        head = file.read(1024)
    count = int.from_bytes(head[80:84], "little")
    spare = path.stat().st_size - 84 - count * _FACET.itemsize
    # Binary files may begin with "solid" too, so the size decides.
    if count and spare >= 0 and (spare == 0 or b"facet" not in head.replace(b"\0", b"").lower()):
        points = np.fromfile(path, _FACET, count, offset=84)["corners"].astype(float)
        triangles = np.arange(3 * count).reshape(-1, 3)
        return Mesh(points.reshape(-1, 3), [("triangle", triangles)], single_precision=True)
    if b"\0\0" in head:
        raise ValueError(f"it is too short for the {count:,} triangles that it announces")
    text, position, solids = read_text(path), 0, []
    while position < len(text):
        if not (start := _SOLID.match(text, position)):
            raise ValueError("a line that begins with 'solid' was expected")
        if not (end := _END.search(text, start.end())):
            raise ValueError("there is no 'endsolid'")
        solids.append((start[1].strip(), _corners(text, start.end(), end.start())))
        position = end.end()
    builder, used = MeshBuilder(), 0
    several = len({name for name, _ in solids}) > 1
    for name, corners in solids:
        ids = builder.add("triangle", used + np.arange(len(corners)).reshape(-1, 3))
        if name and several:
            builder.add_set(name, ids)
        used += len(corners)
    points = np.concatenate([corners for _, corners in solids])
    return builder.build(points, single=_were_single(points))


def _were_single(points: Array) -> bool:
    """Say whether coordinates read as if they had been printed from float32, as STL allows."""
    sample = points.ravel()[:: points.size // 1000 + 1]
    forms = (str, "{:.7g}".format, "{:.9g}".format, "{:.6f}".format, float)
    return any(all(float(form(np.float32(x))) == x for x in sample) for form in forms)


def _corners(text: str, start: int, stop: int) -> Array:
    parts = [np.empty(0)]
    while start < stop:
        cut = text.find("endfacet", start + _CHUNK, stop)
        cut = stop if cut < 0 else cut
        # Exporters under some locales write decimal commas.
        parts.append(numbers(" ".join(_VERTEX.findall(text, start, cut)).replace(",", ".")))
        start = cut
    return np.concatenate(parts).reshape(-1, 3)


def read_obj(path: Path) -> Mesh:
    """Read an OBJ file. The names of its objects, groups and materials all become groups."""
    coordinates: list[str] = []
    faces: dict[tuple[tuple[str, ...], int], list[list[int]]] = defaultdict(list)
    current: dict[str, list[str]] = {"o": [], "g": [], "usemtl": []}
    names: tuple[str, ...] = ()
    for line in _CONTINUED.sub(" ", read_text(path)).split("\n"):
        key, *words = _TEXTURE.sub("", line.partition("#")[0]).split() or [""]
        if key == "v":
            x, y, z = words[:3]
            coordinates.append(f"{x} {y} {z}")
        elif key in ("f", "fo"):
            after = len(coordinates) + 1
            faces[names, len(words)].append([i if i >= 0 else after + i for i in map(int, words)])
        elif key in ("surf", "call"):
            what = "free-form surfaces (surf)" if key == "surf" else "a call to another file"
            raise unsupported(what, "Export the whole model as polygons.")
        elif key in current:
            words = line.partition(" #")[0].split()[1:]
            current[key] = words if key == "g" or not words else [" ".join(words)]
            if key == "o":
                current["g"] = []
            names = tuple(dict.fromkeys(name for kind in current.values() for name in kind))
    points = numbers(" ".join(coordinates).replace(",", ".")).reshape(-1, 3)
    builder = MeshBuilder()
    for (names, _), rows in faces.items():
        ids = builder.add("polygon", np.array(rows, np.int64))
        for name in names:
            builder.add_set(name, ids)
    return builder.build(points, 1)


def read_wkt(path: Path) -> Mesh:
    """Read a triangulated network in well-known text."""
    text = read_text(path)
    if not text.lstrip().upper().startswith("TIN") or text.count("(") != text.count(")"):
        raise ValueError("it is not a complete TIN")
    rings = re.findall(r"\(([^()]*)\)", text)
    points = numbers(" ".join(rings).replace(",", " ")).reshape(len(rings), 4, -1)[:, :3, :3]
    triangles = np.arange(3 * len(rings)).reshape(-1, 3)
    return Mesh(points.reshape(triangles.size, -1), [("triangle", triangles)])


def read_off(path: Path) -> Mesh:
    """Read an OFF file, whatever colours or normals follow its coordinates and faces."""
    with path.open("rb") as file:
        if re.search(rb"OFF[ \t]+BINARY", file.read(1024)):
            raise unsupported("the binary form of OFF", "Export it as text.")
    text = re.sub(r"#.*", "", read_text(path)).replace(",", ".")
    header = re.match(r"\s*(?:(?:ST)?C?N?(4?n?)OFF)?", text, re.IGNORECASE)
    assert header
    if header[1]:
        raise unsupported(f"points that are not three-dimensional ({header[0].strip()})")
    rows = lines_of(text[header.end() :])
    points, faces = (int(entry(rows[:1].integers(column), 0)) for column in (0, 1))
    if min(points, faces) < 0 or len(rows) <= points + faces:
        raise ValueError("it holds fewer numbers than it announces")
    builder, polygons = MeshBuilder(), rows[1 + points : 1 + points + faces]
    builder.add_rows("polygon", polygons.after(1, polygons.integers(0)))
    return builder.build(rows[1 : 1 + points].columns(0, 3))
