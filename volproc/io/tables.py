"""Tables of picks, as people type them and spreadsheets save them."""

import csv
import re
from collections.abc import Mapping, Sequence

import numpy as np

from volproc.io.locations import Location
from volproc.io.textfile import read_text
from volproc.model.errors import VolprocError

MOST_TABLE_BYTES = 64 * 2**20

_SPELLINGS = {
    "time": "t t0 twt tnmo tmute times",
    "depth": "z",
    "velocity": "v vel vrms vnmo vstack vint rms velocities rmsvelocity nmovelocity stackingvelocity",
    "offset": "x xmute offsets distance",
    "shift": "static statics correction dt",
    "cdp": "cmp",
    "inline": "il iline",
    "crossline": "xl xline",
    "shot": "ffid fldr record source",
    "channel": "chan tracf",
    "receiver": "",
    "source_x": "sx",
    "source_y": "sy",
    "group_x": "gx receiverx",
    "group_y": "gy receivery",
}
_NAMES = {word: name for name, words in _SPELLINGS.items() for word in (name.replace("_", ""), *words.split())}
_UNITS = {"ms": 1, "msec": 1, "s": 1000, "sec": 1000, "m": 1, "km": 1000, "ft": 0.3048, "feet": 0.3048}
_UNITS |= {f"{length}{per}": _UNITS[length] for length in ("m", "km", "ft") for per in ("/s", "/sec", "ps")}
_NUMBER = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"
_GROUPED = r"[-+]?[1-9]\d{0,2}(%s\d{3})+"


def read_table(
    location: Location, required: Sequence[str], unnamed: Mapping[int, Sequence[str]]
) -> dict[str, np.ndarray]:
    """The columns that are known by name, in ms, m and m/s. With no heading, `unnamed` names them by their count."""
    numbered = enumerate(read_text(location, "a pick table", MOST_TABLE_BYTES).split("\n"), 1)
    lines = [(number, line) for number, line in numbered if re.search(r"[^\s,;|\"=-]", line)]
    body = [(number, re.sub(r"\s(#|//).*", "", line)) for number, line in lines if not re.match(r"\s*(#|//|!|%)", line)]
    delimiter = _delimiter([line for _, line in body if re.search(r"\d", line)][-50:])
    rows = [(number, _cells(line, delimiter)) for number, line in body]
    first = next((number for number, cells in rows if sum(map(_is_number, cells)) >= max(len(required), 1)), None)
    if first is None:
        raise VolprocError(f"{location} holds no rows of numbers. It needs the columns {' and '.join(required)}.")
    above = [(number, _heading(line, delimiter)) for number, line in lines if number < first]
    start, columns = next(((n, found) for n, found in reversed(above) if {*required} <= {c for c, _ in found}), (0, []))
    rows = [(number, cells) for number, cells in rows if number > (start or first - 1)]
    if not columns:
        count = len(_trimmed(rows[0][1], 0))
        if count not in unnamed or (above and len(above[-1][1]) == count):
            raise VolprocError(
                f"{location}: the columns are not known. Head them with names, among them {' and '.join(required)}."
            )
        columns = [(name, 1.0) for name in unnamed[count]]
    return _values(location, [row for row in rows if _heading_of(row[1]) != columns], columns, required)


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


def _heading(line: str, delimiter: str | None) -> list[tuple[str, float]]:
    """A heading may be a comment, and may have spaces before its units."""
    return _heading_of(_cells(re.sub(r" +(?=[(\[])", "", line.lstrip("#/!% ")), delimiter))


def _heading_of(cells: list[str]) -> list[tuple[str, float]]:
    """Each column's name, or "" if it is not known, and the factor to our units."""
    columns = []
    for cell in _trimmed(cells, 0):
        words = re.findall(r"[a-z0-9/]+", re.sub(r"_(k?m|ft)_s$", r"_\1/s", cell.lower()))
        factor = _UNITS[words.pop()] if words[1:] and words[-1] in _UNITS else 1.0
        columns.append((_NAMES.get("".join(word for word in words if word not in ("no", "number", "in")), ""), factor))
    return columns


def _values(
    location: Location, rows: list[tuple[int, list[str]]], columns: list[tuple[str, float]], required: Sequence[str]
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
            if name and not cell and name not in required and found[name]:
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
