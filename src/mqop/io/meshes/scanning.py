"""Read runs of numbers from text or binary data."""

import codecs
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from mqop._base.checks import Array
from mqop._base.text import read_text
from mqop.io.meshes.refusals import unsupported

# A packed file or array may grow to this many times the file's size. Real meshes stay below 30.
MOST_EXPANSION = 200
_FORTRAN = bytes.maketrans(b"dD", b"ee")


def read_data(path: Path) -> bytes:
    """Return the bytes of a file that may be binary. Text comes as UTF-8, with no leading mark."""
    data = path.read_bytes()
    marked = data.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    wide = re.match(rb"(?:[\t-~]\0){4}|(?:\0[\t-~]){4}", data)
    if marked or wide or (b"\0" not in data and (b"\n" not in data or data.endswith(b"\x1a"))):
        data = read_text(path).encode()
    return data if b"\0" in data else _as_bytes(data)


def _as_bytes(text: str | bytes) -> bytes:
    """Return a text with plain spaces for the no-break spaces that copying from a page leaves."""
    data = text.encode() if isinstance(text, str) else text
    return data.replace(b"\xc2\xa0", b" ") if b"\xc2" in data else data


def as_name(data: bytes) -> str:
    """Decode a name that zeros or spaces may pad."""
    data = data.partition(b"\0")[0].strip()
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def numbers(text: str | bytes, dtype: type = float) -> Array:
    """Return all the numbers in a text that holds nothing else but white space."""
    data = _as_bytes(text)
    if not text or text.isspace() or data.isspace():
        return np.empty(0, dtype)
    if dtype is float and not data.translate(None, b"0123456789 \t\r\n"):
        # Integers parse several times faster, but one that is too long is cut to the largest.
        values = np.fromstring(data, np.int64, sep=" ")
        if values.max(initial=0) < np.iinfo(np.int64).max:
            return values.astype(float)
    if b"d" in data or b"D" in data:
        data = data.translate(_FORTRAN)
    with warnings.catch_warnings():
        # Older NumPy only warns when it stops short.
        warnings.simplefilter("error", DeprecationWarning)
        try:
            return np.fromstring(data, dtype, sep=" ")
        except (DeprecationWarning, ValueError):
            raise ValueError("a list of numbers holds something else") from None


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows of numbers of any lengths: row i is ``values[starts[i]:][:sizes[i]]``."""

    values: Array
    starts: Array
    sizes: Array

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, chosen: Array | slice) -> "Rows":
        return Rows(self.values, self.starts[chosen], self.sizes[chosen])

    def columns(self, first: int, count: int) -> Array:
        """Return `count` entries of every row, from the column `first` on."""
        last = min(self.sizes.min(), len(self.values) - self.starts.max()) if len(self) else np.inf
        if min(first, self.starts.min(initial=0)) < 0 or first + count > last:
            raise ValueError("a line or a cell has too few numbers")
        return self.values[self.starts[:, None] + np.arange(first, first + count)]

    def integers(self, column: int) -> Array:
        """Return one column of whole numbers."""
        return whole(self.columns(column, 1)[:, 0])

    def exactly(self, count: int, what: str) -> "Rows":
        """Return the rows, if they are as many as the file announces."""
        if len(self) != count:
            raise ValueError(f"it holds {len(self):,} {what}, but announces {count:,}")
        return self

    def after(self, count: int, sizes: Array | None = None) -> "Rows":
        """Drop the first `count` columns, and keep `sizes` of the rest if they are given."""
        if sizes is not None and ((sizes < 0) | (sizes > self.sizes - count)).any():
            raise ValueError("a line or a cell has too few numbers")
        return Rows(
            self.values, self.starts + count, self.sizes - count if sizes is None else sizes
        )


def lines_of(text: str | bytes) -> Rows:
    """Return the numbers of a text, a row for each line that is not blank."""
    data = _as_bytes(text)
    values, letters = numbers(data), np.frombuffer(b"\n" + data, np.uint8)
    words = np.flatnonzero((letters[1:] > 32) & (letters[:-1] <= 32))
    if len(words) != len(values):
        raise ValueError("a list of numbers holds something else")
    starts = distinct(np.r_[np.searchsorted(words, np.flatnonzero(letters == 10)), len(words)])
    return Rows(values, starts[:-1], np.diff(starts))


def whole(values: Array) -> Array:
    """Return numbers that must be integers as indices."""
    if values.dtype.kind == "f" and not ((abs(values) < 2**53) & (values == values.round())).all():
        raise ValueError("an index or a count is not a whole number")
    return values.astype(np.int64)


def distinct(values: Array) -> Array:
    """Return the distinct values in rising order; quicker than `np.unique` if nearly sorted."""
    values = np.sort(values, axis=None, kind="stable")
    return np.delete(values, np.flatnonzero(values[1:] == values[:-1]))


def positions(ids: Array, wanted: Sequence[Array], what: str = "node") -> list[Array]:
    """Return where in `ids` the entries of each wanted array are; of a repeated id, the last."""
    order = np.argsort(ids, kind="stable")
    ids = ids[order]
    dense = len(ids) and (np.diff(ids) == 1).all()
    found = []
    for array in wanted:
        index = array - ids[0] if dense else np.searchsorted(ids, array, side="right") - 1
        absent = ids[index.clip(0, len(ids) - 1)] != array if len(ids) else array == array
        if absent.any():
            raise ValueError(f"it refers to the {what} {array[absent][0]}, which is not there")
        found.append(order[index])
    return found


class Scanner:
    """A position in binary data or, with no byte `order`, in the numbers of a text."""

    def __init__(self, data: bytes, order: str | None = None, position: int = 0) -> None:
        self.order, self.position = order, position
        self._data = data
        self._values = np.empty(0) if order else numbers(data)

    @property
    def finished(self) -> bool:
        return self.position == len(self._data if self.order else self._values)

    def _record(self, fields: Sequence[tuple[str, int]]) -> np.dtype:
        if not all(0 <= n <= len(self._data) + 32 for _, n in fields):
            raise ValueError("it holds fewer numbers than it announces")
        return np.dtype(
            [("", f"{self.order}{kind}" if self.order else float, (n,)) for kind, n in fields]
        )

    def _peek(self, record: np.dtype, count: int) -> tuple[Array, int]:
        """Return up to `count` records, and the step that one of them takes."""
        buffer = self._data if self.order else self._values.data
        unit = 1 if self.order else 8
        count = min(count, (len(buffer) - self.position) * unit // record.itemsize)
        return np.frombuffer(buffer, record, count, self.position * unit), record.itemsize // unit

    def table(self, count: int, *fields: tuple[str, int]) -> list[Array]:
        """Read `count` records, and return a ``(count, n)`` array for each (NumPy type, n)."""
        rows, step = self._peek(self._record(fields), max(count, 0))
        if len(rows) != count:
            raise ValueError("it holds fewer numbers than it announces")
        self.position += count * step
        columns = [rows[name] for name in rows.dtype.names or ()]
        with np.errstate(invalid="ignore"):
            return [
                column.astype(float) if kind[0] == "f" else whole(column)
                for column, (kind, _) in zip(columns, fields, strict=True)
            ]

    def take(self, count: int, kind: str) -> Array:
        """Read `count` numbers of one type."""
        return self.table(count, (kind, 1))[0][:, 0]

    def integer(self, kind: str) -> int:
        """Read one integer."""
        return int(self.take(1, kind)[0])

    def run(self, limit: int, keys: Sequence[int], *fields: tuple[str, int]) -> list[Array]:
        """Read up to `limit` records, for as long as the fields `keys` stay as in the first."""
        record, count = self._record(fields), 64
        names = [(record.names or ())[key] for key in keys]
        while True:
            rows = self._peek(record, min(count, limit))[0]
            differs = np.zeros(len(rows), bool)
            for name in names:
                differs |= (rows[name] != rows[name][:1]).any(axis=1)
            if differs.any() or len(rows) < count:
                return self.table(max(int(np.append(differs, True).argmax()), 1), *fields)
            count *= 8


def parse_xml(data: bytes) -> ElementTree.Element:
    """Return the root of an XML document, as `read_data` gives it."""
    if b"<!ENTITY" in data:
        raise unsupported("XML entities")
    # The declaration may name an encoding that the text no longer has.
    body = re.sub(rb"\A\s*<\?xml[^>]*>", b"", data)
    return ElementTree.fromstring(body.decode(errors="replace"))
