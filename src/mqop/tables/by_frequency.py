"""Read values by frequency from a CSV file, laid out in columns or in rows."""

import os
import re

import numpy as np

from mqop._base.checks import Array
from mqop._base.errors import InputError, suggest
from mqop.tables.columns import (
    DELIMITERS,
    collect,
    is_comment,
    is_number,
    split_rows,
    table_lines,
    to_numbers,
)

_LINES_ABOVE_HEADER = 200
_TITLE = re.compile(r"(.*?)(?:\s*[(\[]\s*([^()\[\]]*?)\s*[)\]]|(?:\s*/\s*|_| in | )(k?hz|%))")
_FREQUENCY = re.compile(r"f|k?hz|(.*[ _])?(fr[eé][qck]|band).*")
_REAL = re.compile(r"(.*[ _(])?(re|real|realteil|resistance)([ _({].*)?")
_IMAGINARY = re.compile(r"(.*[ _(])?(im|imag|imagin\w+|reactance)([ _({].*)?")
_UNSIGNED = r"[\d.,]+(?:e[+-]?\d+)?"
_COMPLEX = re.compile(rf"(?:([+-]?{_UNSIGNED})(?=[+-]))?([+-]?{_UNSIGNED})[ij]", re.IGNORECASE)
_HERTZ = re.compile(r"(.*?\d)\s*(k?)(?:hz)?", re.IGNORECASE)
# Units that differ from SI by a factor. Other words in brackets are taken as remarks.
_NOT_SI = re.compile(r"db.*|rad/s|rpm|deg|°|([mckµ]m|ft|in)/s|g/c.*|lb.*|[km](pa|n|rayl).*|.*cgs.*")

Cells = dict[str, list[str]]
Lines = list[tuple[int, str]]  # those that are not blank, with their indices
Found = tuple[list[int], Cells, str]  # the line numbers, the cells and the delimiter


def read_by_frequency(
    path: str | os.PathLike[str], name: str | None = None
) -> dict[float, complex]:
    """Return a table file's values by their frequency in Hz.

    The file has a column of frequencies, and one of values or two named ``real`` and ``imag``. It
    may instead have the frequencies across its header and the values in a row. `name` picks one
    column or row among several.
    """
    with table_lines(path) as lines:
        filled = [(i, line) for i, line in enumerate(lines) if line.strip(' \t,;"')]
        found = _in_columns(lines, filled, path) or _in_rows(filled, name, path)
        found = found or _unnamed(lines, filled, path)
    if found is None:
        raise InputError(
            f"{path} holds no table of values by frequency. It needs a column named 'frequency', "
            "and one of values or two named 'real' and 'imag'."
        )
    numbers, cells, delimiter = found
    axis, *others = cells
    cells[axis] = _ungrouped([cell.strip() for cell in cells[axis]])
    chosen = _choose({title: cells[title] for title in others}, name, path)
    if len(chosen) == 1 and any(map(_complex_parts, cells[chosen[0]])):
        pairs = [_complex_parts(cell) or (cell, "0") for cell in cells[chosen[0]]]
        chosen = [f"{part} {chosen[0]}" for part in ("real", "imag")]
        cells |= {title: [pair[i] for pair in pairs] for i, title in enumerate(chosen)}
    bare = {title: _without_units(title, cells[title], path) for title in (axis, *chosen)}
    columns = to_numbers({title: bare[title][0] for title in bare}, numbers, delimiter, path)
    frequencies, *parts = (columns[title] * bare[title][1] for title in bare)
    values = parts[0] + 1j * parts[1] if len(parts) == 2 else parts[0]
    table: dict[float, complex] = {}
    for number, frequency, value in zip(
        numbers, frequencies.tolist(), values.tolist(), strict=True
    ):
        if table.setdefault(frequency, value) != value:
            raise InputError(f"{path}, line {number}: {frequency:g} Hz has two values. Keep one.")
    return table


def _name_and_unit(title: str) -> tuple[str, str]:
    text = " ".join(title.strip().lstrip("#").strip(" \"'\u200b").lower().split())
    match = _TITLE.fullmatch(text)
    return (
        (match[1] or text, match[2] or match[3] or "") if match else (text, text * (text == "khz"))
    )


def _complex_parts(cell: str) -> tuple[str, str] | None:
    """Split a cell such as ``900-2500i``, as spreadsheets write complex numbers."""
    match = _COMPLEX.fullmatch("".join(cell.strip(" ()").replace("−", "-").split()))
    return (match[1] or "0", match[2]) if match else None


def _hertz(cell: str) -> bool:
    return bool((match := _HERTZ.fullmatch(cell.strip())) and is_number(match[1]))


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":  # a unit in brackets belongs to the name before it
        line = re.sub(r"\s+(?=[(\[])", "", line)
    row = [cell.strip() for cell in next(split_rows([line], delimiter))]
    return row[: max((i + 1 for i, cell in enumerate(row) if cell), default=0)]


def _holds_numbers(row: list[str]) -> bool:
    return any(_hertz(cell) or is_number(cell.rstrip("% ")) or _complex_parts(cell) for cell in row)


def _as_header(line: str) -> tuple[str, list[str], int] | None:
    """Return the delimiter, the titles and the column of frequencies, if the line names one."""
    for delimiter in DELIMITERS:
        if len(header := _split(line, delimiter)) > 1:
            titles = map(_name_and_unit, header)
            axes = [i for i, (a, b) in enumerate(titles) if _FREQUENCY.fullmatch(a) or "hz" in b]
            return (delimiter, header, axes[0]) if axes and not _holds_numbers(header) else None
    return None


def _is_title(line: list[str], below: list[str], delimiter: str) -> bool:
    """Whether a line that mentions frequency is only a sentence above the real header."""
    if delimiter == " ":
        return len(below) != len(line) or any(mark in "".join(below) for mark in ";|")
    return len(below) > len(line) and not all(_holds_numbers([cell]) for cell in below)


def _in_columns(lines: list[str], filled: Lines, path: object) -> Found | None:
    """Find a header that names the frequencies. A row of units may lie below it."""
    for place, (index, line) in enumerate(filled[:_LINES_ABOVE_HEADER]):
        if (found := _as_header(line)) is None:
            continue
        delimiter, header, axis = found
        below = [(i, text) for i, text in filled[place + 1 : place + 20] if not is_comment(text)]
        rows = [_split(text, delimiter) for _, text in below[:2]]
        if rows and _is_title(header, rows[0], delimiter):
            continue
        if rows and not _holds_numbers(rows[0]):
            units = [cell.strip("()[]") for cell in rows.pop(0)] + [""] * len(header)
            if units[axis].lower() not in {"hz", "khz", "-", ""}:
                continue  # the line was a title
            header = [a and f"{a} [{b}]" for a, b in zip(header, units, strict=False)]
            index = below[0][0]
        if rows and _holds_numbers(rows[0]):
            order = [axis, *(i for i, title in enumerate(header) if title and i != axis)]
            columns = {header[i]: i for i in order}
            if len(columns) < len(order):
                raise InputError(f"{path} has two columns of the same name. Rename or remove one.")
            return *collect(lines, index + 1, delimiter, header, columns, path), delimiter
    return None


def _in_rows(filled: Lines, name: str | None, path: object) -> Found | None:
    """Find a header of three or more frequencies, with a named row for each material below it."""
    for place, (_, line) in enumerate(filled[:_LINES_ABOVE_HEADER]):
        for delimiter in DELIMITERS[:-1]:
            header = _split(line, delimiter)
            bands = [i for i, cell in enumerate(header) if _hertz(cell)]
            if len(bands) < 3 or bands[-1] - bands[0] >= len(bands) or len(bands) == len(header):
                continue
            label = bands[0] - 1 if bands[0] else bands[-1] + 1
            cells, numbers = {}, {}
            for index, text in filled[place + 1 :]:
                row = [*_split(text, delimiter), *[""] * len(header)]
                if _holds_numbers(row[len(header) :]):
                    raise InputError(
                        f"{path}, line {index + 1} has more cells than the header. If the numbers "
                        "have decimal commas, separate the columns with semicolons."
                    )
                if _holds_numbers(values := [row[i] for i in bands]):
                    title = row[label] or f"line {index + 1}"
                    if title in cells:
                        raise InputError(f"{path} has two rows named {title!r:.60}. Rename one.")
                    cells[title], numbers[title] = values, index + 1
            chosen = _choose(cells, name, path)
            kept = [n for n, cell in enumerate(cells[chosen[0]]) if cell]
            axis = "frequency [kHz]" if "khz" in header[label].lower() else "frequency [Hz]"
            cells = {axis: [header[i] for i in bands]} | {title: cells[title] for title in chosen}
            cells = {title: [row[n] for n in kept] for title, row in cells.items()}
            return [numbers[chosen[0]]] * len(kept), cells, delimiter
    return None


def _unnamed(lines: list[str], filled: Lines, path: object) -> Found | None:
    """Take two columns under unknown names, or two or three under none, in the usual order."""
    for place, (index, line) in enumerate(filled[:_LINES_ABOVE_HEADER]):
        for delimiter in DELIMITERS:
            row = _split(line, delimiter)
            if len(row) > 1 and all(is_number(cell.rstrip("% ")) for cell in row):
                above = _split(filled[place - 1][1], delimiter) if place else []
                damaged = len(above) == len(row) and _holds_numbers(above)
                if damaged or len(row) > 3 or (len(row) == 3 and len(above) > 1):
                    return None
                header = ["frequency", "real", "imag"][: len(row)]
                header = above if len(set(above)) == 2 and all(above) else header
                columns = {title: i for i, title in enumerate(header)}
                return *collect(lines, index, delimiter, header, columns, path), delimiter
    return None


def _ungrouped(column: list[str]) -> list[str]:
    """Read 1,000 or 1.000 as a thousand where only that puts the frequencies in order."""
    whole = [re.sub(r"^([1-9]\d{0,2})[.,](\d{3})$", r"\1\2", cell) for cell in column]

    def in_order(cells: list[str]) -> bool:
        try:
            steps = np.diff([float(cell.replace(",", ".")) for cell in cells])
        except ValueError:
            return False
        return bool((steps > 0).all() or (len(steps) > 1 and (steps < 0).all()))

    return whole if in_order(whole) and not in_order(column) else column


def _choose(cells: Cells, name: str | None, path: object) -> list[str]:
    """Return the title of the values, or those of their real and imaginary parts."""
    if name is not None:
        wanted = " ".join(name.lower().split())
        exact = [title for title in cells if " ".join(title.lower().split()) == wanted]
        named = exact or [title for title in cells if _name_and_unit(title)[0] == wanted]
        if len(named) != 1:
            raise InputError(f"{path} has no column or row {name!r:.60}. {suggest(name, cells)}")
        return named
    parts = [[t for t in cells if part.fullmatch(t.lower())] for part in (_REAL, _IMAGINARY)]
    if len(parts[0]) == len(parts[1]) == 1:
        return parts[0] + parts[1]
    numeric = [title for title, column in cells.items() if _holds_numbers(column)]
    if len(numeric or cells) != 1 or parts[1]:
        raise InputError(
            f"{path} must hold one set of values, or two named 'real' and 'imag', but it has "
            f"{', '.join(map(repr, numeric[:10])) or 'none'}. In a case file, pick one with "
            '{ file = "...", name = "..." }.'
        )
    return numeric or list(cells)


def _without_units(title: str, column: list[str], path: object) -> tuple[list[str], Array]:
    """Return a column's cells as bare numbers, and each one's factor for kHz or per cent."""
    unit = _name_and_unit(title)[1]
    if _NOT_SI.fullmatch(unit):
        raise InputError(
            f"{path}: {title!r:.60} is not in SI units, and tables are not converted. Give Hz, "
            "Pa·s/m, m/s or kg/m³."
        )
    cells, factors = [], np.full(len(column), {"khz": 1e3, "%": 0.01}.get(unit, 1.0))
    for row, cell in enumerate(map(str.strip, column)):
        if cell.endswith("%"):
            cell, factors[row] = cell[:-1].strip(), 0.01
        elif (match := _HERTZ.fullmatch(cell)) and match[1] != cell:
            cell, factors[row] = match[1], 1e3 if match[2] else 1.0
        cells.append(cell)
    return cells, factors
