"""Read named columns of numbers from a table, as people and spreadsheets save it."""

import csv
import os
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice

import numpy as np

from mqop._base.checks import Array
from mqop._base.errors import InputError
from mqop._base.text import read_text

DELIMITERS = (";", "\t", ",", "|", " ")
_LINES_ABOVE_HEADER = 200
_NAME_WITH_UNIT = re.compile(r"(\w+?)\s*(?:[(\[]\s*(.*?)\s*[)\]]|[/_]\s*(m|cm|mm|km|in|ft))")
_CELL_ERROR = re.compile(r"\s*#(N/A\b|[A-Z/0]+[!?])")
_TOTALS = {"total", "totals", "sum", "average"}
_METRES = {"m", "metre", "metres", "meter", "meters", "-", ""}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)
_SPELLINGS = str.maketrans({"−": "-", "–": "-", "E": "e", "D": "e", "d": "e", "’": "'"})
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}([.,'\s])\d{3}(?:\1\d{3})*(?P<rest>(?!\1)[.,]\d*)?")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def read_table(
    path: str | os.PathLike[str], required: Sequence[str], optional: Sequence[str] = ()
) -> dict[str, Array]:
    """Read columns of numbers by name, in any order and letter case.

    Parameters
    ----------
    path
        A table separated by commas, semicolons, tabs, bars or spaces. Titles above the header,
        blank rows, ``#`` comments and other columns are skipped. A table with no header must hold
        exactly the `required` columns, or these and all the `optional` ones, in order.
    required, optional
        Column names in lower case.

    Returns
    -------
    dict
        An ``(n,)`` float64 array, n > 0, for each column found. A blank cell of an optional
        column is NaN; all other values are finite.
    """
    with table_lines(path) as lines:
        first, delimiter, header = _find_header(lines, required, optional, path)
        columns = _columns(header, [*required, *optional], path)
        numbers, cells = collect(lines, first, delimiter, header, columns, path)
    return to_numbers(cells, numbers, delimiter, path, optional)


def to_numbers(
    cells: dict[str, list[str]],
    numbers: list[int],
    delimiter: str,
    path: object,
    optional: Sequence[str] = (),
) -> dict[str, Array]:
    """Convert columns of cells, which are on the lines `numbers` and share one decimal mark."""
    if not numbers:
        raise InputError(f"{path} has a header but no rows of numbers.")
    mark = _decimal_mark(cells, numbers, delimiter, path)
    return {
        name: _convert(column, numbers, mark, name, name in optional, path)
        for name, column in cells.items()
    }


@contextmanager
def table_lines(path: str | os.PathLike[str]) -> Iterator[list[str]]:
    """Yield a file's lines, and name the file if the CSV reader fails within the block."""
    try:
        yield read_text(path).split("\n")
    except csv.Error as error:
        raise InputError(f"{path} cannot be read as a table: {error}.") from None


def split_rows(lines: list[str], delimiter: str) -> Iterator[list[str]]:
    """Split lines into cells."""
    if delimiter == " ":
        return ([cell.strip('"') for cell in line.lstrip("#% ").split()] for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=False)


def _name_and_unit(cell: str) -> tuple[str, str]:
    name = cell.strip().lstrip("#%").strip().strip("\"'\u200b").lower()
    match = _NAME_WITH_UNIT.fullmatch(name)
    return (match[1], match[2] or match[3] or "") if match else (name, "")


def is_comment(line: str) -> bool:
    """Whether to skip a line. A spreadsheet's #DIV/0! or #N/A is a fault, and not a comment."""
    return line.lstrip().startswith(("#", "```")) and not _CELL_ERROR.match(line)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.strip().translate(_SPELLINGS).replace(",", ".")))


def _find_header(
    lines: list[str], required: Sequence[str], optional: Sequence[str], path: object
) -> tuple[int, str, list[str]]:
    """Return the index of the first line of data, the delimiter and the column titles."""
    filled = ((i, line) for i, line in enumerate(lines) if line.strip(' \t,;"'))
    top = list(islice(filled, _LINES_ABOVE_HEADER))
    if not top:
        raise InputError(f"{path} is empty. It needs the columns {', '.join(required)}.")
    found = None
    for index, line in top:
        for delimiter in DELIMITERS:
            row = next(split_rows([line], delimiter))
            if {_name_and_unit(cell)[0] for cell in row} >= set(required):
                # A title may mention the columns too, so the last candidate above the data wins.
                found = index + 1, delimiter, row
                break
            if found and delimiter == found[1] and sum(map(is_number, row)) >= len(required):
                return found
    if found:
        return found
    index, line = next((pair for pair in top if not pair[1].lstrip().startswith("#")), top[0])
    for delimiter in DELIMITERS:
        row = next(split_rows([line], delimiter))
        for names in ([*required], [*required, *optional]):
            if len(row) == len(names) and all(map(is_number, row)):
                return index, delimiter, names
    raise InputError(
        f"{path} has no header line with the columns {', '.join(required)}; it begins with "
        f"{line!r:.80}. Name the columns in a line above the numbers."
    )


def _columns(header: list[str], wanted: list[str], path: object) -> dict[str, int]:
    columns: dict[str, int] = {}
    for position, title in enumerate(header):
        name, unit = _name_and_unit(title)
        if name not in wanted:
            continue
        if name in columns:
            raise InputError(f"{path} has two columns named {name!r}. Rename or remove one.")
        if unit not in _METRES:
            raise InputError(
                f"{path}: the column {title.strip()!r} states a unit, and tables are not "
                f"converted. Give the values in the units of the model and name it {name!r}."
            )
        columns[name] = position
    return columns


def collect(
    lines: list[str],
    first: int,
    delimiter: str,
    header: list[str],
    columns: dict[str, int],
    path: object,
) -> tuple[list[int], dict[str, list[str]]]:
    """Return the line number of each row of data, and the cells of each wanted column."""
    kept = [i for i in range(first, len(lines)) if not is_comment(lines[i])]
    rows = split_rows([*(lines[i] for i in kept), ""], delimiter)
    width = max(position for position, title in enumerate(header) if title.strip()) + 1
    numbers: list[int] = []
    cells: dict[str, list[str]] = {name: [] for name in columns}
    end = 0
    for row in rows:
        # A quoted cell may span lines, and the CSV reader counts them.
        start, end = end, getattr(rows, "line_num", end + 1)
        if row == header or not "".join(row).strip():
            continue
        number = kept[start] + 1
        if end > len(kept):
            raise InputError(f"{path}, line {number}: a quote is never closed. Close or remove it.")
        if "".join(row[width:]).strip():
            raise InputError(
                f"{path}, line {number}: {len(row)} cells under {width} column names. If the "
                "numbers have decimal commas, separate the columns with semicolons."
            )
        row += [""] * (width - len(row))
        if not numbers and _holds_units([row[i].strip(" ()[]") for i in columns.values()]):
            continue
        if row[0].strip(" :").lower() in _TOTALS:
            raise InputError(
                f"{path}, line {number} is ambiguous: {row[0].strip()!r} may be a point's name or "
                "a summary of the rows above. Remove the row, or rename it."
            )
        numbers.append(number)
        for name, position in columns.items():
            cells[name].append(row[position])
    return numbers, cells


def _holds_units(cells: list[str]) -> bool:
    return any(cells) and set(cells) <= _METRES


def _decimal_mark(
    cells: dict[str, list[str]], numbers: list[int], delimiter: str, path: object
) -> str:
    """Tell decimal points from decimal commas, or say why that cannot be done."""
    if delimiter != ";" and not any("," in "".join(column) for column in cells.values()):
        return "."
    certain: dict[str, str] = {}
    doubtful: dict[str, str] = {}
    for column in cells.values():
        for number, cell in zip(numbers, column, strict=True):
            last = max(cell.rfind("."), cell.rfind(","))
            if last < 0 or cell.count(cell[last]) > 1:
                continue
            kind = doubtful if _EITHER_WAY.fullmatch(cell.strip().replace("−", "-")) else certain
            if cell[last] not in kind:
                kind[cell[last]] = f"{cell.strip()!r:.40} on line {number}"
    seen = certain | doubtful
    if len(seen) == 2 and doubtful:
        raise InputError(
            f"{path} is ambiguous: {seen['.']} has a point and {seen[',']} a comma. "
            "Use one decimal mark throughout, and no thousands separators."
        )
    mark = "," if "," in seen else "."
    # Spreadsheets write semicolons exactly where the comma is the decimal mark.
    if doubtful and not certain and (mark, delimiter) != (",", ";"):
        raise InputError(
            f"{path} is ambiguous: {doubtful[mark]} may be a decimal fraction or thousands. "
            "Write decimal points between commas, or decimal commas between semicolons."
        )
    return mark


def _convert(
    column: list[str], numbers: list[int], mark: str, name: str, may_be_blank: bool, path: object
) -> Array:
    try:
        values = np.array([float(cell.replace(mark, ".")) for cell in column])
        if np.isfinite(values).all() and "_" not in "".join(column):
            return values
    except ValueError:
        pass
    values = np.full(len(column), np.nan)
    for row, cell in enumerate(column):
        text = unicodedata.normalize("NFKC", cell).strip().strip("'").translate(_SPELLINGS)
        if may_be_blank and not text:
            continue
        if (grouped := _THOUSANDS.fullmatch(text)) and grouped[1] != mark:
            text = text.replace(grouped[1], "")
        text = text.replace(mark, ".")
        if not _NUMBER.fullmatch(text) or not np.isfinite(float(text)):
            what = f"{cell.strip()!r:.40}" if text else "blank"
            raise InputError(
                f"{path}, line {numbers[row]}: {name} is {what}; it must be a finite number."
            )
        values[row] = float(text)
    return values
