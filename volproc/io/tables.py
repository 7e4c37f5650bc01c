"""Tables, as people type them and spreadsheets save them."""

import csv
import re
import statistics
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from volproc.io.locations import Location
from volproc.io.textfile import read_text
from volproc.model.errors import VolprocError
from volproc.model.tables import Column, TableParts, known_column, parts_of

MOST_TABLE_BYTES = 64 * 2**20

_NUMBER = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
_GROUPED = r"[-+]?[1-9]\d{0,2}(%s\d{3})+"


def read_table(
    location: Location, required: Sequence[str], unnamed: Mapping[int, Sequence[str]]
) -> dict[str, np.ndarray]:
    """The columns that are known by name, in ms, m and m/s. With no heading, `unnamed` names them by their count."""
    lines, delimiter, rows = _split(location)
    first = next((number for number, cells in rows if sum(map(_is_number, cells)) >= max(len(required), 1)), None)
    if first is None:
        raise VolprocError(f"{location} holds no rows of numbers. It needs the columns {' and '.join(required)}.")
    above = [(number, _known(_heading(line, delimiter))) for number, line in lines if number < first]
    start, columns = next(((n, found) for n, found in reversed(above) if {*required} <= {c for c, _ in found}), (0, []))
    rows = [(number, cells) for number, cells in rows if number > (start or first - 1)]
    if not columns:
        count = len(_trimmed(rows[0][1], 0))
        if count not in unnamed or (above and len(above[-1][1]) == count):
            raise VolprocError(
                f"{location}: the columns are not known. Head them with names, among them {' and '.join(required)}."
            )
        columns = [(name, 1.0) for name in unnamed[count]]
    return _values(location, [row for row in rows if _known(row[1]) != columns], columns, required)


def read_any_table(location: Location) -> pd.DataFrame:
    """Every column, under its own heading. One in which most cells are no numbers is kept as text."""
    lines, delimiter, rows = _split(location)
    # A title may hold a number, but it has fewer cells than the rows.
    width = statistics.mode([len(_trimmed(cells, 0)) for _, cells in rows] or [0])
    first = next((n for n, cells in rows if any(map(_is_number, cells)) and len(cells) >= width), 0)
    above = [_trimmed(_heading(line, delimiter), 0) for number, line in lines if number < first]
    headings = next((cells for cells in reversed(above) if len(cells) >= width), None)
    if headings is None:
        raise VolprocError(f"{location} needs a line of headings, one for each column, and then rows of numbers.")
    rows = [row for row in rows if row[0] >= first and row[1][:1] != headings[:1]]
    cells = [[*row, *[""] * len(headings)][: len(headings)] for _, row in rows]
    texts = dict(zip(headings, zip(*cells, strict=True), strict=True))
    numeric = [
        heading
        for heading, column in texts.items()
        if heading and 2 * sum(map(_is_number, column)) > sum(map(bool, column))
    ]
    columns = [(heading if heading in numeric else "", 1.0) for heading in headings]
    numbers = _values(location, rows, columns, (), fills_down=False)
    # Shot and line numbers stay whole, as they are in the data.
    for heading in [
        heading for heading in numeric if all(re.fullmatch(r"[-+]?\d{1,15}", cell) for cell in texts[heading])
    ]:
        numbers[heading] = numbers[heading].astype(np.int64)
    return pd.DataFrame({heading: numbers.get(heading, list(column)) for heading, column in texts.items() if heading})


def csv_bytes(table: TableParts) -> Iterator[bytes]:
    for number, part in enumerate(parts_of(table)):
        yield part.to_csv(index=False, header=number == 0, lineterminator="\n").encode()


def _split(location: Location) -> tuple[list[tuple[int, str]], str | None, list[tuple[int, list[str]]]]:
    """The numbered lines that are not blank, the delimiter, and the cells of the lines that are no comments."""
    numbered = enumerate(read_text(location, "a pick table", MOST_TABLE_BYTES).split("\n"), 1)
    lines = [(number, line) for number, line in numbered if re.search(r"[^\s,;|\"=-]", line)]
    body = [(number, re.sub(r"\s(#|//).*", "", line)) for number, line in lines if not re.match(r"\s*(#|//|!|%)", line)]
    delimiter = _delimiter([line for _, line in body if re.search(r"\d", line)][-50:])
    return lines, delimiter, [(number, _cells(line, delimiter)) for number, line in body]


def _delimiter(lines: Sequence[str]) -> str | None:
    """None for runs of spaces."""
    bare = [re.sub(r'"[^"]*"', "0", line).strip() for line in lines]
    for mark in ";\t|":
        if 2 * sum(mark in line for line in bare) > len(bare):
            return None if mark == "\t" and any(re.search(r"\d\t\t+\d|\d +\d{1,2}\b", line) for line in bare) else mark
    # With spaces between the numbers, a comma inside one is its decimal mark.
    spaced = sum(bool(re.search(r"\d\s+[-+\d]", line)) for line in bare)
    return "," if 2 * sum("," in line for line in bare) > len(bare) >= 2 * spaced else None


def _cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        return [cell.strip("\"'") for cell in line.split()]
    return [
        cell.strip().strip("'")
        for cell in next(csv.reader([line[:10_000]], delimiter=delimiter, skipinitialspace=True))
    ]


def _trimmed(cells: list[str], least: int) -> list[str]:
    return cells[: max([least, *(place + 1 for place, cell in enumerate(cells) if cell)])]


def _is_number(cell: str) -> bool:
    return bool(re.fullmatch(_NUMBER, re.sub(r"[,' ]", "", cell).replace(".", "", max(cell.count(".") - 1, 0))))


def _heading(line: str, delimiter: str | None) -> list[str]:
    """A heading may be a comment, and may have spaces before its units."""
    return _cells(re.sub(r" +(?=[(\[])", "", line.lstrip("#/!% ")), delimiter)


def _known(cells: list[str]) -> list[Column]:
    return [known_column(cell) for cell in _trimmed(cells, 0)]


def _values(
    location: Location,
    rows: list[tuple[int, list[str]]],
    columns: list[Column],
    required: Sequence[str],
    fills_down: bool = True,
) -> dict[str, np.ndarray]:
    names = [name for name, _ in columns if name]
    if len(set(names)) < len(names):
        raise VolprocError(f"{location} has two columns of one kind among {', '.join(names)}. Keep one.")
    used = [cell for _, cells in rows for (name, _), cell in zip(columns, cells, strict=False) if name]
    has_decimal_commas = any(re.search(r",\d*$", cell) and not re.fullmatch(_GROUPED % ",", cell) for cell in used)
    has_decimal_points = any(re.search(r"\.\d*$", cell) for cell in used) and not has_decimal_commas
    found: dict[str, list[float]] = {name: [] for name in names}
    for number, cells in rows:
        where, cells = f"{location}, line {number}", _trimmed(cells, len(columns))
        if len(cells) > len(columns) or not all(name == "" for name, _ in columns[len(cells) :]):
            raise VolprocError(
                f"{where} has {len(cells)} values, and the table {len(columns)} columns. Mend or remove it."
            )
        for (name, factor), cell in zip(columns, cells, strict=False):
            if name and cell.lower() in ("", "nan") and not fills_down:
                found[name].append(np.nan)
            elif name and not cell and name not in required and found[name]:
                found[name].append(found[name][-1])  # a location is often given only on its first row
            elif name:
                found[name].append(
                    factor * _number(cell, has_decimal_commas, has_decimal_points, f"{where}: the {name}")
                )
    return {name: np.array(values) for name, values in found.items()}


def _number(cell: str, has_decimal_commas: bool, has_decimal_points: bool, what: str) -> float:
    text = re.sub(r"(?<=\d)[' ](?=\d{3}\b)", "", cell)
    if has_decimal_commas:
        text = (text.replace(".", "") if re.fullmatch(_GROUPED % r"\." + r"(,\d*)?", text) else text).replace(",", ".")
    elif re.fullmatch(_GROUPED % "," + r"(\.\d*)?", text):
        if not has_decimal_points:
            raise VolprocError(
                f"{what} {cell!r} could have a decimal comma or a thousands mark. Write it with neither."
            )
        text = text.replace(",", "")
    if not re.fullmatch(_NUMBER, text) or not np.isfinite(float(text)):
        raise VolprocError(f"{what} {cell[:40]!r} is not a number. Mend or remove the line.")
    return float(text)
