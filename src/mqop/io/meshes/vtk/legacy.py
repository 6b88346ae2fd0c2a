"""VTK's legacy format, as text or binary, up to version 5.1."""

import re
from pathlib import Path

import numpy as np

from mqop._base.checks import Array
from mqop.geometry.mesh.assembly import Mesh
from mqop.io.meshes.builder import MeshBuilder
from mqop.io.meshes.checked import Words, entry, record_starts
from mqop.io.meshes.labels import with_labels
from mqop.io.meshes.refusals import check_last_number, unsupported
from mqop.io.meshes.scanning import Rows, Scanner, as_name, numbers, read_data, whole
from mqop.io.meshes.vtk import cells as vtk

_TYPES = {
    **dict(char="i1", signed_char="i1", short="i2", int="i4", long="i8", vtkidtype="i4"),
    **dict(unsigned_char="u1", unsigned_short="u2", unsigned_int="u4", unsigned_long="u8"),
    **{f"vtktype{u}int{8 * n}": f"{u or 'i'}{n}" for u in ("", "u") for n in (1, 2, 4, 8)},
    **dict(float="f4", double="f8", vtktypefloat32="f4", vtktypefloat64="f8"),
}
# The lists of a POLYDATA set, in the order of their cell data.
_LISTS = {
    "VERTICES": vtk.VERTICES,
    "LINES": vtk.LINES,
    "POLYGONS": vtk.POLYGONS,
    "TRIANGLE_STRIPS": vtk.STRIPS,
}
_FOLLOWED_BY_NUMBERS = (b"POINTS", b"POLYGONS", b"CELLS")
_GRIDS = ("STRUCTURED_GRID", "RECTILINEAR_GRID", "STRUCTURED_POINTS")
_WIDTHS = dict(VECTORS=3, NORMALS=3, TENSORS=9, TENSORS6=6, GLOBAL_IDS=1, PEDIGREE_IDS=1)
_HEADER = re.compile(rb"\s*#\s*vtk.*\n(?:.*\n)??\s*(ASCII|BINARY)\s+DATASET\s+(\w+)", re.IGNORECASE)
_LINE = re.compile(rb"\s*(.*)\n?")
_WORD = re.compile(rb"\S")
_BLANK_LINE = re.compile(rb"\n[ \t\r]*\n|\Z")


class _Reader:
    """A position in a file, where lines of keywords alternate with arrays."""

    def __init__(self, data: bytes, position: int, binary: bool) -> None:
        self._data, self._position, self._binary = data, position, binary
        self._width = 1

    def line(self, most: int = 0) -> Words:
        """Return the words of the next line. In a text, numbers may follow the first `most`."""
        while self.sees(b"METADATA"):
            self._skip_metadata()
        match = _LINE.match(self._data, self._position)
        assert match
        words = match[1].split(None, most if most and not self._binary else 8)
        self._position = match.end()
        if most and len(words) > most and not self._binary:
            self._position = match.end(1) - len(words.pop())
        return Words(map(as_name, words))

    def _skip_metadata(self) -> None:
        """Pass an array's metadata, which a blank line ends. Its components' names may be blank."""
        self._position = self._data.index(b"\n", self._next_word() + 1) + 1
        for _ in range(self._width + 1 if self.sees(b"COMPONENT_NAMES") else 0):
            self._position = self._data.index(b"\n", self._position) + 1
        end = _BLANK_LINE.search(self._data, self._position - 1)
        self._position = end.end() if end else len(self._data)

    def _next_word(self) -> int:
        match = _WORD.search(self._data, self._position)
        return match.start() if match else len(self._data)

    def sees(self, keyword: bytes) -> bool:
        """Say whether the next word begins with this keyword."""
        start = self._next_word()
        return self._data[start : start + len(keyword)].upper() == keyword

    def array(self, count: int, name: str, width: int = 1) -> Array:
        """Read `count` tuples of `width` values of the type with this name, as a flat array."""
        count, self._width = count * width, width
        if not 0 <= count <= 8 * len(self._data):
            raise ValueError("it holds fewer numbers than it announces")
        if name.lower() in ("string", "utf8_string"):
            return self._skip_strings(count)
        if name.lower() == "bit":
            count, name = (count + 7) // 8 if self._binary else count, "unsigned_char"
        if name.lower() not in _TYPES:
            raise ValueError(f"it names the unknown type {name}")
        if self._binary:
            scanner = Scanner(self._data, ">", self._position)
            values = scanner.take(count, _TYPES[name.lower()])
            self._position = scanner.position
            return values
        pattern = re.compile(rb"(?:\s*+\S++){%d}+" % count)
        if not (match := pattern.match(self._data, self._position)):
            raise ValueError("it holds fewer numbers than it announces")
        self._position = match.end()
        return numbers(match[0])

    def _skip_strings(self, count: int) -> Array:
        for _ in range(count):
            if self._binary:
                # The two highest bits say how many bytes hold the length.
                width = 8 >> (entry(self._data, self._position) >> 6)
                length = int.from_bytes(self._data[self._position : self._position + width], "big")
                self._position += width + length % (1 << (8 * width - 2))
            else:
                self._position = self._data.index(b"\n", self._position) + 1
        return np.empty(0)

    def cells(self, count: int, size: int) -> Rows:
        """Read cells: as offsets and nodes from version 5 on, else each after its length."""
        if self.sees(b"OFFSETS"):
            offsets = self.array(count, self.line(2)[1])
            return vtk.from_offsets(offsets[1:], self.array(size, self.line(2)[1]))
        values = whole(self.array(size, "int"))
        if not 0 <= count <= size:
            raise ValueError("it holds fewer cells than it announces")
        if count and size % count == 0 and (values[:: size // count] == size // count - 1).all():
            starts = np.arange(0, size, size // count)
        else:
            starts = record_starts(values, count, lambda nodes: 1 + abs(nodes))
            if count + abs(values[starts]).sum() != size:
                raise ValueError("its cells do not have the size that it announces")
        return Rows(values, starts + 1, values[starts])

    def attributes(self, words: Words, count: int) -> dict[str, Array]:
        """Read the arrays of one attribute of `count` points or cells."""
        keyword, colour = words[0].upper(), "unsigned_char" if self._binary else "float"
        if keyword == "FIELD":
            found = {}
            for _ in range(int(words[2])):
                if (head := self.line())[0] != "NULL_ARRAY":
                    found[head[0]] = self.array(int(head[1]), head[3], int(head[2]))
            return found
        if keyword == "SCALARS":
            if self.sees(b"LOOKUP_TABLE"):
                self.line(2)
            return {words[1]: self.array(count, words[2], int([*words, "1"][3]))}
        if keyword in _WIDTHS:
            self.array(count, words[2], _WIDTHS[keyword])
        elif keyword == "TEXTURE_COORDINATES":
            self.array(count, words[3], int(words[2]))
        elif keyword in ("COLOR_SCALARS", "LOOKUP_TABLE"):
            self.array((count if keyword[0] == "C" else 4) * int(words[2]), colour)
        else:
            raise unsupported(f"the section {keyword:.30}", "Save it as a .vtu file.")
        return {}


def read_vtk(path: Path) -> Mesh:
    """Read a data set. Whole-number cell data with a suitable name gives its groups."""
    data = read_data(path)
    if not (header := _HEADER.match(data)):
        raise ValueError("it has no VTK header")
    form = header[2].decode().upper()
    if form not in ("POLYDATA", "UNSTRUCTURED_GRID", *_GRIDS):
        raise unsupported(f"a DATASET {form}", "Save it as an unstructured grid.")
    reader = _Reader(data, header.end(), header[1].upper() == b"BINARY")
    arrays: dict[str, Array] = {}
    lists: dict[str, Rows] = {}
    cell_data: dict[str, Array] = {}
    single, count, of_cells = False, 0, False
    while words := reader.line(3 if any(map(reader.sees, _FOLLOWED_BY_NUMBERS)) else 0):
        keyword = words[0].upper()
        if keyword in ("POINTS", "X_COORDINATES", "Y_COORDINATES", "Z_COORDINATES"):
            single = _TYPES.get(words[2].lower()) == "f4"
            arrays[keyword] = reader.array(int(words[1]), words[2], 3 if keyword == "POINTS" else 1)
        elif keyword == "CELLS" or keyword in _LISTS:
            lists[keyword] = reader.cells(int(words[1]), int(words[2]))
        elif keyword == "CELL_TYPES":
            arrays[keyword] = reader.array(int(words[1]), "int")
        elif keyword in ("DIMENSIONS", "ORIGIN", "SPACING", "ASPECT_RATIO"):
            arrays[keyword.replace("ASPECT_RATIO", "SPACING")] = numbers(" ".join(words[1:4]))
        elif keyword in ("POINT_DATA", "CELL_DATA"):
            count, of_cells = int(words[1]), keyword == "CELL_DATA"
        else:
            found = reader.attributes(words, count)
            cell_data |= found if of_cells else {}

    if form in _GRIDS:
        types, cells = vtk.structured(tuple(whole(entry(arrays, "DIMENSIONS")).tolist()))
    elif form == "POLYDATA":
        types, cells = vtk.concatenated([(c, lists[k]) for k, c in _LISTS.items() if k in lists])
    else:
        types, cells = entry(arrays, "CELL_TYPES"), entry(lists, "CELLS")

    def build(name: str | None) -> Mesh:
        builder = MeshBuilder(guessed=True)
        vtk.add_cells(builder, types, cells, cell_data.get(name or ""), cell_data.get(vtk.GHOSTS))
        return builder.build(_points(form, arrays), single=single)

    mesh = with_labels([*cell_data], build)
    if not count:
        check_last_number(data, mesh)
    return mesh


def _points(form: str, arrays: dict[str, Array]) -> Array:
    if form not in ("RECTILINEAR_GRID", "STRUCTURED_POINTS"):
        return entry(arrays, "POINTS").reshape(-1, 3)
    if form == "RECTILINEAR_GRID":
        axes = [entry(arrays, f"{axis}_COORDINATES") for axis in "XYZ"]
        if [*map(len, axes)] != arrays["DIMENSIONS"].tolist():
            raise ValueError("its coordinates do not fit its DIMENSIONS")
    else:
        origin, spacing = arrays.get("ORIGIN", np.zeros(3)), arrays.get("SPACING", np.ones(3))
        axes = [
            entry(origin, i) + entry(spacing, i) * np.arange(count)
            for i, count in enumerate(arrays["DIMENSIONS"])
        ]
    return np.column_stack([grid.ravel("F") for grid in np.meshgrid(*axes, indexing="ij")])
