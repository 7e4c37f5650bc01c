"""Tables, which are DataFrames: what their headings mean, and their columns in our units."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from volproc.model.errors import VolprocError
from volproc.model.units import FACTORS

Column = tuple[str, float]
"""A column's name, and the factor that brings its values to our units."""

TableParts: TypeAlias = pd.DataFrame | Iterator[pd.DataFrame]
"""A table, whole or as consecutive runs of its rows."""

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


def known_column(heading: str) -> Column:
    """The name is ours for any usual spelling, and empty if the heading is not known."""
    words = re.findall(r"[a-z0-9/]+", re.sub(r"_(k?m|ft)_s$", r"_\1/s", heading.lower()))
    factor = FACTORS[words.pop()] if words[1:] and words[-1] in FACTORS else 1.0
    return _NAMES.get("".join(word for word in words if word not in ("no", "number", "in")), ""), factor


def any_column(heading: str) -> Column:
    """The name is the heading itself, less a unit in brackets such as `time (s)`."""
    stated = re.fullmatch(r"(.+?)\s*[(\[]\s*([\w/]+)\s*[)\]]", unicodedata.normalize("NFKC", heading).strip())
    if stated and stated[2].lower() in FACTORS:
        return stated[1], FACTORS[stated[2].lower()]
    return heading.strip(), 1.0


def known_columns(frame: pd.DataFrame, required: Sequence[str], unnamed: Mapping[int, Sequence[str]]) -> pd.DataFrame:
    """The columns that are known by name, as numbers in our units. `unnamed` names numbered columns by their count."""
    frame = _with_index_as_columns(frame)
    if not any(isinstance(heading, str) for heading in frame.columns) and len(frame.columns) in unnamed:
        frame = frame.set_axis(list(unnamed[len(frame.columns)]), axis="columns")
    found = {}
    for heading, column in frame.items():
        name, factor = known_column(str(heading))
        if name in found:
            raise VolprocError(f"The table has two columns for `{name}`. Keep one.")
        if name:
            found[name] = factor * _numbers(column)
    if not len(frame) or not found.keys() >= set(required):
        raise VolprocError(
            f"The table has {len(frame):,} rows and the columns {', '.join(map(str, frame.columns)) or 'none'}. "
            f"It needs rows with {' and '.join(required)}."
        )
    return pd.DataFrame(found)


def in_our_units(frame: pd.DataFrame) -> pd.DataFrame:
    """A copy, in which a column such as `time (s)` is `time` in ms."""
    frame = _with_index_as_columns(frame).copy()
    for heading in [heading for heading in frame.columns if isinstance(heading, str)]:
        name, factor = any_column(heading)
        if name != heading and name in frame.columns:
            raise VolprocError(f"The table has two columns for `{name}`. Keep one.")
        if factor != 1:
            frame[heading] = factor * _numbers(frame[heading], may_be_empty=True)
        frame = frame.rename(columns={heading: name})
    return frame


def as_table(found: Any) -> TableParts:
    if not isinstance(found, pd.DataFrame | Iterator):
        raise VolprocError(
            f"A Reduce gives a {type(found).__name__} where a table is needed. Give a DataFrame from `solve`, "
            "or from `summarise` if there is no `combine`."
        )
    return found


def parts_of(table: TableParts) -> Iterator[pd.DataFrame]:
    """Each with the same columns in the same order. A part that found nothing may have had none."""
    columns, empty = None, pd.DataFrame()
    for part in map(_with_index_as_columns, [table] if isinstance(table, pd.DataFrame) else table):
        if not len(part):
            empty = part if len(part.columns) else empty
            continue
        columns = part.columns if columns is None else columns
        if set(part.columns) != set(columns):
            raise VolprocError(
                f"One tile's rows have the columns {', '.join(map(str, columns))}, and another's "
                f"{', '.join(map(str, part.columns))}. Give all the same, or join them with `combine`."
            )
        yield part if part.columns.equals(columns) else part[columns]
    if columns is None:
        yield empty


def whole_table(table: TableParts) -> pd.DataFrame:
    return table if isinstance(table, pd.DataFrame) else pd.concat(parts_of(table), ignore_index=True)


def _with_index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """`groupby` and `set_index` move locations into the index, where they must not be overlooked."""
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return frame.reset_index(named) if named else frame


def _numbers(column: pd.Series, may_be_empty: bool = False) -> np.ndarray:
    values = pd.to_numeric(column, errors="coerce").to_numpy(np.float64, na_value=np.nan)
    is_bad = ~np.isfinite(values) & (column.notna().to_numpy() | (not may_be_empty))
    for row in np.flatnonzero(is_bad)[:1]:
        raise VolprocError(
            f"Row {row + 1:,} of the table has {str(column.iloc[row])[:40]!r} for `{column.name}`, "
            "which is not a number. Mend or remove the row."
        )
    return values
