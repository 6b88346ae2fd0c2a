"""Read runs of numbers from text or binary data."""

import codecs
import re
import warnings
from collections.abc import Sequence

import numpy as np

from mqop._base.checks import Array


def needs_decoding(head: bytes) -> bool:
    """Say from its first bytes whether a file is text that byte-wise parsing would trip on."""
    marked = head.startswith((codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    wide = re.match(rb"(?:[\t-~]\0){4}|(?:\0[\t-~]){4}", head)
    return marked or bool(wide or re.match(rb"[\t -~]*\r[\t\r -~]{8}", head))


def numbers(text: str | bytes, dtype: type = float) -> Array:
    """Return all the numbers in a text that holds nothing else but white space."""
    if not text or text.isspace():
        return np.empty(0, dtype)
    with warnings.catch_warnings():
        # Older NumPy only warns when it stops short.
        warnings.simplefilter("error", DeprecationWarning)
        try:
            return np.fromstring(text, dtype, sep=" ")
        except (DeprecationWarning, ValueError):
            raise ValueError("a list of numbers holds something else") from None


def whole(values: Array) -> Array:
    """Return numbers that must be integers as indices."""
    if values.dtype.kind == "f" and not ((np.abs(values) < 2**53).all() and not (values % 1).any()):
        raise ValueError("an index or a count is not a whole number")
    return values.astype(np.int64)


def positions(ids: Array, wanted: Sequence[Array]) -> list[Array]:
    """Return where in `ids` the entries of each wanted array are."""
    order = np.argsort(ids, kind="stable")
    ids = ids[order]
    dense = len(ids) and ids[-1] - ids[0] == len(ids) - 1
    found = []
    for array in wanted:
        index = array - ids[0] if dense else np.searchsorted(ids, array)
        if array.size and (not len(ids) or (ids[index.clip(0, len(ids) - 1)] != array).any()):
            raise ValueError("a cell or a set refers to a node that is not there")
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
