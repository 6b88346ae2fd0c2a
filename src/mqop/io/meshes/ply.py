"""PLY, as text or binary, with any further properties."""

import re
from pathlib import Path

import numpy as np

from mqop._base.checks import Array
from mqop.geometry.mesh.assembly import Mesh
from mqop.io.meshes.builder import MeshBuilder
from mqop.io.meshes.checked import entry
from mqop.io.meshes.labels import label_name
from mqop.io.meshes.scanning import Scanner, as_name, read_data, whole

_ORDERS = {"ascii": None, "binary_little_endian": "<", "binary_big_endian": ">"}
_TYPES = {
    **dict(char="i1", uchar="u1", short="i2", ushort="u2", int="i4", uint="u4"),
    **dict(int8="i1", uint8="u1", int16="i2", uint16="u2", int32="i4", uint32="u4"),
    **dict(int64="i8", uint64="u8", float="f4", double="f8", float32="f4", float64="f8"),
}

# A name, the type of its values and, for a list, the type of its length.
Property = tuple[str, str, str | None]


def read_ply(path: Path) -> Mesh:
    """Read a PLY file. A property of its faces such as layer_id gives its groups."""
    data = read_data(path)
    end = re.search(rb"(?<=[\r\n])[ \t]*end_header[ \t]*(\r\n|\n|\r)", data)
    if not data.lstrip().lower().startswith(b"ply") or end is None:
        raise ValueError("it has no complete PLY header")
    order = None
    elements: list[tuple[str, int, list[Property]]] = []
    for line in data[: end.start()].decode("latin-1").lower().splitlines():
        match line.split():
            case ["format", name, *_]:
                order = entry(_ORDERS, name)
            case ["element", name, count]:
                elements.append((name, int(count), []))
            case ["property", "list", length, kind, name] if elements:
                elements[-1][2].append((name, entry(_TYPES, kind), entry(_TYPES, length)))
            case ["property", kind, name] if elements:
                elements[-1][2].append((name, entry(_TYPES, kind), None))
            case ["element" | "property", *_]:
                raise ValueError(f"its header has the line {line!r}")
    scanner = Scanner(data[end.end() :], order)
    content = {name: _read_element(scanner, count, fields) for name, count, fields in elements}
    points = np.hstack([np.concatenate(entry(entry(content, "vertex"), axis)) for axis in "xyz"])
    kinds = {kind for e in elements for name, kind, _ in e[2] if e[0] == "vertex" and name in "xyz"}
    builder, face = MeshBuilder(guessed=True), content.get("face", {})
    runs = face.get("vertex_indices", face.get("vertex_index", []))
    key = label_name([*face])
    labels = face[key] if key else []
    if not key or any(run.shape[1] != 1 or not (run % 1 == 0).all() for run in labels):
        labels = [np.zeros((len(run), 1)) for run in runs]
    else:
        builder.names = _names(content, key)
    for run, numbers in zip(runs, labels, strict=True):
        builder.add("polygon", run, labels=whole(numbers[:, 0]))
    for run in content.get("tristrips", {}).get("vertex_indices", []):
        for row in whole(run):
            # A negative index starts a new strip.
            for strip in np.split(row, np.flatnonzero(row < 0)):
                builder.add("strip", strip[None, strip >= 0])
    return builder.build(points.astype(float), single="f4" in kinds)


def _names(content: dict[str, dict[str, list[Array]]], key: str) -> dict[tuple[int, int], str]:
    """Return the names that an element such as layer gives to the values of layer_id."""
    stem = re.sub(r"_?(id|index)$", "", key)
    properties = content.get(stem, {})
    runs = properties.get(f"{stem}_name", properties.get("name", []))
    names = [as_name(row.astype(np.uint8).tobytes()) for run in runs for row in run]
    # These labels count from 0, which is thus a group like any other.
    return {(2, number): name for number, name in enumerate(names or [""])}


def _read_element(
    scanner: Scanner, count: int, properties: list[Property]
) -> dict[str, list[Array]]:
    """Return each property's values, in runs within which every list keeps its length."""
    runs: dict[str, list[Array]] = {name: [] for name, _, _ in properties}
    while count > 0 and properties:
        start, keys, columns = scanner.position, [], {}
        fields: list[tuple[str, int]] = []
        for name, kind, length in properties:
            size = 1
            if length:
                size = scanner.integer(length)
                keys.append(len(fields))
                fields.append((length, 1))
            scanner.take(size, kind)
            columns[name] = len(fields)
            fields.append((kind, size))
        scanner.position = start
        table = scanner.run(count, keys, *fields)
        for name, column in columns.items():
            runs[name].append(table[column])
        count -= len(table[0])
    return runs
