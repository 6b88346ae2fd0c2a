"""VTK's XML formats for unstructured grids and polygons, in all their encodings."""

import base64
import lzma
import re
import zlib
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from mqop._base.checks import Array
from mqop.geometry.mesh.assembly import Mesh
from mqop.io.meshes.builder import MeshBuilder
from mqop.io.meshes.checked import entry
from mqop.io.meshes.labels import label_name, with_labels
from mqop.io.meshes.refusals import unsupported
from mqop.io.meshes.scanning import MOST_EXPANSION, Rows, numbers, parse_xml, read_data
from mqop.io.meshes.vtk import cells as vtk

_LISTS = {"Verts": vtk.VERTICES, "Lines": vtk.LINES, "Polys": vtk.POLYGONS, "Strips": vtk.STRIPS}
_APPENDED = re.compile(rb"<AppendedData([^>]*)>\s*_")
_UNPACKERS: dict[str, Any] = {
    "vtkZLibDataCompressor": zlib.decompressobj,
    "vtkLZMADataCompressor": lzma.LZMADecompressor,
}


class _Arrays:
    """Decodes the DataArray elements of one file."""

    def __init__(self, root: Element, appended: bytes, raw: bool, size: int) -> None:
        self._appended, self._raw, self._limit = appended, raw, MOST_EXPANSION * size
        self._order = ">" if root.get("byte_order") == "BigEndian" else "<"
        count = "u8" if root.get("header_type") == "UInt64" else "u4"
        self._count = np.dtype(self._order + count)
        self._compressor = root.get("compressor")
        self._offsets = {int(e.attrib["offset"]) for e in root.iter() if "offset" in e.attrib}

    def read(self, element: Element | None) -> Array:
        if element is None:
            raise ValueError("an array of points or cells is missing")
        name, form = entry(element.attrib, "type"), element.get("format", "ascii")
        if form == "ascii":
            return numbers(element.text or "")
        if not re.fullmatch(r"U?Int(8|16|32|64)|Float(32|64)", name):
            return np.empty(0)
        if form == "appended":
            start = int(entry(element.attrib, "offset"))
            end = min((offset for offset in self._offsets if offset > start), default=None)
            data = self._appended[start:end]
        else:
            data = (element.text or "").encode()
        if form != "appended" or not self._raw:
            # The sizes and the values may be encoded one after the other, each with its padding.
            data = b"".join(map(base64.b64decode, re.findall(rb"[^=]+=*", b"".join(data.split()))))
        return np.frombuffer(self._content(data), self._order + np.dtype(name.lower()).str[1:])

    def _content(self, data: bytes) -> bytes:
        count, width = int(np.frombuffer(data, self._count, 1)[0]), self._count.itemsize
        if not self._compressor:
            if len(data) < width + count:
                raise ValueError("an array is shorter than it announces")
            return data[width : width + count]
        if self._compressor not in _UNPACKERS:
            raise unsupported(f"data packed by {self._compressor}", "Save it with zlib.")
        position, blocks, room = width * (3 + count), [], self._limit
        for size in np.frombuffer(data, self._count, count, 3 * width).tolist():
            unpacker = _UNPACKERS[self._compressor]()
            blocks.append(unpacker.decompress(data[position : position + size], room + 1))
            position, room = position + size, room - len(blocks[-1])
            if room < 0 or not unpacker.eof:
                raise ValueError("a packed array is incomplete or implausibly large")
        return b"".join(blocks)

    def named(self, parent: Element | None, name: str | None) -> Array | None:
        """Return the child with this name, if there is one."""
        found = [] if parent is None else [e for e in parent if name and e.get("Name") == name]
        return self.read(found[0]) if found else None

    def cells(self, parent: Element | None) -> Rows:
        lists = self.named(parent, "offsets"), self.named(parent, "connectivity")
        return vtk.from_offsets(*(np.empty(0) if array is None else array for array in lists))


def read_vtk_xml(path: Path) -> Mesh:
    """Read a ``.vtu`` or ``.vtp`` file with all its pieces."""
    data, appended = read_data(path), b""
    size, match = len(data), _APPENDED.search(data)
    if match:
        appended = data[match.end() : data.rindex(b"</AppendedData")]
        data = data[: match.start()] + b"</VTKFile>"
    root = parse_xml(data)
    arrays = _Arrays(root, appended, bool(match and b"raw" in match[1]), size)
    if (form := entry(root.attrib, "type")) not in ("UnstructuredGrid", "PolyData"):
        raise unsupported(f"a data set of the type {form}", "Save it as an unstructured grid.")
    names = [e.get("Name", "") for e in root.iterfind(f"{form}/Piece/CellData/DataArray")]
    return with_labels(names, lambda name: _mesh(root, form, arrays, name))


def _mesh(root: Element, form: str, arrays: _Arrays, labelled_by: str | None) -> Mesh:
    builder, points, single = MeshBuilder(guessed=True), [np.empty((0, 3))], False
    # A group's name may stand as field data that holds its number and its dimension.
    for field in root.iterfind(f"{form}/FieldData/DataArray[@Name]"):
        if "Int" in entry(field.attrib, "type") and len(pair := arrays.read(field)) == 2:
            builder.names[int(pair[1]), int(pair[0])] = field.attrib["Name"]
    for piece in root.iterfind(f"{form}/Piece"):
        if not (count := int(entry(piece.attrib, "NumberOfPoints"))):
            continue
        if form == "PolyData":
            lists = [(code, arrays.cells(piece.find(tag))) for tag, code in _LISTS.items()]
            types, cells = vtk.concatenated(lists)
            announced = sum(int(piece.get(f"NumberOf{tag}", 0)) for tag in _LISTS)
        else:
            types = arrays.read(piece.find("Cells/DataArray[@Name='types']"))
            cells = arrays.cells(piece.find("Cells"))
            announced = int(entry(piece.attrib, "NumberOfCells"))
        if len(cells) != announced or cells.values.max(initial=0) >= count:
            raise ValueError("a piece does not hold the cells or points that it announces")
        cells = Rows(cells.values + sum(map(len, points)), cells.starts, cells.sizes)
        cell_data = piece.find("CellData")
        names = [e.get("Name", "") for e in piece.iterfind("CellData/DataArray")]
        name = label_name(names, labelled_by)
        labels, ghosts = arrays.named(cell_data, name), arrays.named(cell_data, vtk.GHOSTS)
        vtk.add_cells(builder, types, cells, labels, ghosts)
        coordinates = piece.find("Points/DataArray")
        points.append(arrays.read(coordinates).reshape(count, -1))
        single |= coordinates is not None and coordinates.get("type") == "Float32"
    return builder.build(np.concatenate(points[1:] or points), single=single)
