"""Read values by frequency from a CSV file, laid out in columns or in rows."""

import os
import re

import numpy as np

from mqop._base.checks import Array
from mqop._base.errors import InputError, InputWarning, suggest, warn
from mqop.tables.columns import (
    DELIMITERS,
    collect,
    is_comment,
    is_number,
    split_rows,
    table_lines,
    to_numbers,
)
from mqop.tables.titles import Meaning, from_polar, meaning_of, names, pair_among, titles_in_prose

_LINES_ABOVE_HEADER = 200
_TITLE = re.compile(r"(.*?)(?:\s*[(\[]\s*([^()\[\]]*?)\s*[)\]]|(?:\s*/\s*|_| in | )(k?hz|%))")
_FREQUENCY = re.compile(r"f|k?hz|(.*[ _])?(fr[eé][qck]|band).*")
_RULE = re.compile(r"(?=.*([-=_*~─═]{3}|\|:?-))[-=_*~─═+|:#%,;\s]*")
_PROSE = re.compile(r"\d[:.)]|vs\.?|versus|by|and|und|et")
_NUMBERED = re.compile(r"\W*(?:col[a-z.]*|spalte)? ?\d ?[:.)=-] +(.+)", re.IGNORECASE)
_MARKS = "#%*/! \t"  # with which programs begin a comment
# Between titles, where they have another separator than the rows. Brackets hold together.
_GAPS = [
    re.compile(rf"\s*(?:{gap})\s*(?![^(\[]*[)\]])")
    for gap in (";", r"\t", ",", r"\s\|\s", r"\|", r"\s\s(?![\s(\[])", r"\s(?![\s(\[])")
]
_UNSIGNED = r"[\d.,]+(?:e[+-]?\d+)?"
_COMPLEX = re.compile(rf"(?:([+-]?{_UNSIGNED})(?=[+-]))?([+-]?{_UNSIGNED})[ij]", re.IGNORECASE)
_HERTZ = re.compile(r"(.*?\d)\s*(k?)(?:hz)?", re.IGNORECASE)
# Units that differ from SI by a factor. Other words in brackets are taken as remarks.
_NOT_SI = re.compile(r"db.*|rad/s|rpm|([mckµ]m|ft|in)/s|g/c.*|lb.*|[km](pa|n|rayl).*|.*cgs.*")
_PAIRS = "'real' and 'imag', or 'magnitude' and 'phase (deg)'"

Cells = dict[str, list[str]]
Lines = list[tuple[int, str]]  # those that are not blank, with their indices
# The line numbers, the cells, the delimiter, and the index of the line below the notes.
Found = tuple[list[int], Cells, str, int]


class ByFrequency(dict[float, complex]):
    """Values by their frequency in Hz, with what their file says that they are."""

    meaning = Meaning()


def read_by_frequency(path: str | os.PathLike[str], name: str | None = None) -> ByFrequency:
    """Return a table file's values by their frequency in Hz.

    The file has a column of frequencies, and one of values or two of their parts: real and
    imaginary, or magnitude and phase. It may instead have the frequencies across its header and the
    values in a row. `name` picks one column or row among several, or the two parts that bear it.
    """
    with table_lines(path) as lines:
        lines = [re.sub(r"^\s*\|(.*)\|\s*$", r"\1", line) for line in lines]  # Markdown's frame
        filled = [(i, line) for i, line in enumerate(lines) if line.strip(' \t,;"')]
        lines = ["" if _RULE.fullmatch(line) else line for line in lines]
        found = _in_columns(lines, filled, path) or _in_rows(filled, name, path)
        found = found or _by_numbers(lines, filled, name, path)
    if found is None:
        raise InputError(
            f"{path} holds no table of values by frequency. It needs a column named 'frequency', "
            f"and one of values or two named {_PAIRS}."
        )
    numbers, cells, delimiter, top = found
    axis, *others = cells
    notes = [*filter(None, lines[:top]), axis, *filter(is_comment, lines[top + 1 :])]
    cells[axis] = _ungrouped([cell.strip() for cell in cells[axis]])
    chosen, is_polar = _choose({title: cells[title] for title in others}, name, path)
    if len(chosen) == 1 and any(map(_complex_parts, cells[chosen[0]])):
        pairs = [_complex_parts(cell) or (cell, "0") for cell in cells[chosen[0]]]
        chosen = [f"{part} {chosen[0]}" for part in ("real", "imag")]
        cells |= {title: [pair[i] for pair in pairs] for i, title in enumerate(chosen)}
    bare = {title: _without_units(title, cells[title], is_polar, path) for title in (axis, *chosen)}
    columns = to_numbers({title: bare[title][0] for title in bare}, numbers, delimiter, path)
    frequencies, *parts = (columns[title] * bare[title][1] for title in bare)
    values = parts[0] + 1j * parts[1] if len(parts) == 2 else parts[0]
    values = from_polar(parts, chosen, notes, path) if is_polar else values
    table = ByFrequency()
    table.meaning = meaning_of(chosen, notes, values, path)
    for number, frequency, value in zip(
        numbers, frequencies.tolist(), values.tolist(), strict=True
    ):
        if table.setdefault(frequency, value) != value:
            raise InputError(f"{path}, line {number}: {frequency:g} Hz has two values. Keep one.")
    return table


def _name_and_unit(title: str) -> tuple[str, str]:
    text = " ".join(title.strip().lstrip(_MARKS).strip(" *\"'\u200b").lower().split())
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
        line = re.sub(r"\s+(?=[(\[])|(?<=rho) (?=c\b)", "", line)
    row = [cell.strip() for cell in next(split_rows([line], delimiter))]
    return row[: max((i + 1 for i, cell in enumerate(row) if cell), default=0)]


def _holds_numbers(row: list[str]) -> bool:
    return any(_hertz(cell) or is_number(cell.rstrip("% ")) or _complex_parts(cell) for cell in row)


def _axes(header: list[str]) -> list[int]:
    titles = map(_name_and_unit, header)
    return [i for i, (a, b) in enumerate(titles) if _FREQUENCY.fullmatch(a) or "hz" in b]


def _as_header(line: str) -> tuple[str, list[str], int] | None:
    """Return the delimiter, the titles and the column of frequencies, if the line names one."""
    for delimiter in DELIMITERS:
        if len(header := _split(line, delimiter)) > 1:
            axes = _axes(header)
            return (delimiter, header, axes[0]) if axes and not _holds_numbers(header) else None
    return None


def _is_title(line: list[str], below: list[str], delimiter: str) -> bool:
    """Whether a line that mentions frequency is only a sentence above the real header."""
    if len(line) == 2 < len(below) and titles_in_prose([" ".join(line)]):
        return True
    if delimiter == " ":
        is_prose = any(map(_PROSE.fullmatch, line))
        return is_prose or len(below) != len(line) or any(mark in "".join(below) for mark in ";|")
    return len(below) > len(line) and not all(_holds_numbers([cell]) for cell in below)


def _has_decimal_commas(row: list[str], width: int) -> bool:
    """Whether a row that was split at commas is really this many numbers with another separator."""
    cells = re.split(r"[;|\s]+", ",".join(row).strip(";"))
    return len(cells) == width and all(map(is_number, cells))


def _in_columns(lines: list[str], filled: Lines, path: object) -> Found | None:
    """Find a header that names the frequencies. A row of units may lie below it."""
    for place, (index, line) in enumerate(filled[:_LINES_ABOVE_HEADER]):
        if (found := _as_header(line)) is None:
            continue
        (delimiter, header, axis), top = found, index
        below = [(i, text) for i, text in filled[place + 1 : place + 20] if not is_comment(text)]
        rows = [_split(text, delimiter) for _, text in below[:2]]
        if rows and _is_title(header, rows[0], delimiter):
            continue
        if rows and not _holds_numbers(rows[0]):
            units = [cell.strip("()[]") for cell in rows.pop(0)] + [""] * len(header)
            if units[axis].lower().lstrip(_MARKS) not in {"hz", "khz", "-", ""}:
                continue  # the line was a title
            header = [a and f"{a} [{b}]" for a, b in zip(header, units, strict=False)]
            index = below[0][0]
        if rows and _holds_numbers(rows[0]):
            if delimiter == "," and _has_decimal_commas(rows[0], len(header)):
                continue
            order = [axis, *(i for i, title in enumerate(header) if title and i != axis)]
            columns = {header[i]: i for i in order}
            if len(columns) < len(order):
                raise InputError(f"{path} has two columns of the same name. Rename or remove one.")
            return *collect(lines, index + 1, delimiter, header, columns, path), delimiter, top
    return None


def _in_rows(filled: Lines, name: str | None, path: object) -> Found | None:
    """Find a header of three or more frequencies, with a named row for each material below it."""
    for place, (top, line) in enumerate(filled[:_LINES_ABOVE_HEADER]):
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
            chosen = _choose(cells, name, path)[0]
            kept = [n for n, cell in enumerate(cells[chosen[0]]) if cell]
            axis = f"{header[label]} [{'kHz' if 'khz' in header[label].lower() else 'Hz'}]"
            cells = {axis: [header[i] for i in bands]} | {title: cells[title] for title in chosen}
            cells = {title: [row[n] for n in kept] for title, row in cells.items()}
            return [numbers[chosen[0]]] * len(kept), cells, delimiter, top
    return None


def _by_numbers(lines: list[str], filled: Lines, name: str | None, path: object) -> Found | None:
    """Find the first row of numbers, and take the titles of its columns from the lines above."""
    for place, (index, _) in enumerate(filled[:_LINES_ABOVE_HEADER]):
        for delimiter in DELIMITERS:
            row = _split(lines[index], delimiter)
            if len(row) < 2 or not all(is_number(c.rstrip("% ")) or _complex_parts(c) for c in row):
                continue
            last = lines[filled[place - 1][0]].strip() if place else ""
            above = _split(last, delimiter) if last else []
            is_header = len(above) == len(row) and not (is_comment(last) or last[0] == "%")
            if is_header and _holds_numbers(above):
                return None  # the first row is damaged
            header, top = _header_among(lines, index, len(row), name)
            if header is None and len(row) == 2:
                header = above if len(set(above)) == 2 and all(above) else ["frequency", "real"]
            elif header is None and len(row) == 3 and not is_header:
                header = _unheaded(lines, index, delimiter, path)
            if header is None:
                return None
            axis = (_axes(header) or [0])[0] if header is not above else 0
            columns = {header[axis]: axis} | {title: i for i, title in enumerate(header)}
            return *collect(lines, index, delimiter, header, columns, path), delimiter, top
    return None


def _header_among(
    lines: list[str], first: int, width: int, name: str | None
) -> tuple[list[str] | None, int]:
    """Return the titles in the last line that is a header, and the index where the notes end."""
    listed = [match[1] for line in lines[:first] if (match := _NUMBERED.fullmatch(line))]
    lines = [*lines[:first], ";".join(listed)]
    for index in reversed(range(len(lines))):
        line = re.sub(r"^[\w ]+:", "", lines[index].lstrip(_MARKS)).strip()  # "Columns:"
        for gap in _GAPS:
            header = [title.strip('"') for title in gap.split(line[:1000])]
            if not (len(header) == len(set(header)) == width and (axes := _axes(header))):
                continue
            axis, unit = _name_and_unit(header[axes[0]])
            is_prose = " " in axis or _holds_numbers(header) or any(map(_PROSE.fullmatch, header))
            if is_prose or (width == 2 and axes[0] and not unit and gap is _GAPS[-1]):
                continue  # such as "Octave band"
            if (
                width != 3
                or name is not None
                or pair_among(header[: axes[0]] + header[axes[0] + 1 :])
            ):
                return header, index if width > 3 or name is not None else first
    return None, first


def _unheaded(lines: list[str], first: int, delimiter: str, path: object) -> list[str]:
    """Return the titles of three columns without a header, and warn if they are a guess."""
    named = titles_in_prose(lines[:first])
    header = named or ["frequency", "real", "imag"]
    if axis := _axes(header)[0]:
        # A sentence may mention the frequency last, though its column is the first.
        cells = collect(lines, first, delimiter, header, {"0": 0, "axis": axis}, path)[1]
        if _in_order(cells["0"]):
            named = None if _in_order(cells["axis"]) else named
            header.insert(0, header.pop(axis))
    if named is None:
        message = (
            f"{path} has no header that names its three columns, so they are read as "
            f"{', '.join(header)}. Name them in a line above the numbers, such as "
            "'frequency,real,imag' or 'frequency,magnitude,phase (deg)'."
        )
        warn(message, InputWarning)
    return header


def _in_order(cells: list[str]) -> bool:
    """Whether these could be frequencies that rise, or three or more that fall."""
    try:
        values = np.array([float(cell.replace(",", ".")) for cell in cells])
    except ValueError:
        return False
    steps = np.diff(values)
    return bool(min(values) >= 0 and ((steps > 0).all() or (len(steps) > 1 and (steps < 0).all())))


def _ungrouped(column: list[str]) -> list[str]:
    """Read 1,000 or 1.000 as a thousand where only that puts the frequencies in order."""
    whole = [re.sub(r"^([1-9]\d{0,2})[.,](\d{3})$", r"\1\2", cell) for cell in column]
    return whole if _in_order(whole) and not _in_order(column) else column


def _choose(cells: Cells, name: str | None, path: object) -> tuple[list[str], bool]:
    """Return the title of the values or those of their two parts, and whether these are polar."""
    if name is not None:
        wanted = " ".join(name.lower().split())
        exact = [title for title in cells if " ".join(title.lower().split()) == wanted]
        named = exact or [title for title in cells if _name_and_unit(title)[0] == wanted]
        word = re.compile(rf"(?<![^\W_]){re.escape(wanted)}(?![^\W_])")
        if pair := pair_among([title for title in cells if word.search(title.lower())]):
            return pair
        if len(named) != 1:
            raise InputError(f"{path} has no column or row {name!r:.60}. {suggest(name, cells)}")
        return named, False
    numeric = [title for title, column in cells.items() if _holds_numbers(column)]
    if pair := pair_among(numeric if len(numeric) > 1 else list(cells)):
        return pair
    if len(numeric or cells) != 1 or any(names("imag", title) for title in cells):
        raise InputError(
            f"{path} must hold one set of values, or two named {_PAIRS}, but it has "
            f"{', '.join(map(repr, numeric[:10])) or 'none'}. In a case file, pick one with "
            '{ file = "...", name = "..." }.'
        )
    return numeric or list(cells), False


def _without_units(
    title: str, column: list[str], is_polar: bool, path: object
) -> tuple[list[str], Array]:
    """Return a column's cells as bare numbers, and each one's factor for kHz or per cent."""
    unit = _name_and_unit(title)[1]
    if _NOT_SI.fullmatch(unit) or (unit in {"deg", "°"} and not is_polar):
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
