"""Summaries and partial results as files, from which a job resumes. Unlike a pickle, such a file cannot hold code."""

import json
import math
from collections import Counter
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from volproc.io.locations import Location
from volproc.model.errors import VolprocError

# Arrays start on a multiple of this, as vector loads prefer.
_ALIGNMENT = 64
_SEQUENCES = {kind.__name__: kind for kind in (list, tuple, set, frozenset)}
_MAPPINGS = {kind.__name__: kind for kind in (dict, Counter)}


def packed(value: Any) -> list[bytes]:
    """The length of a description, that description in JSON, and the bytes of the arrays in it."""
    buffers: list[bytes] = []

    description = json.dumps(_described(value, buffers)).encode()
    description += b" " * (-(len(description) + 8) % _ALIGNMENT)
    return [len(description).to_bytes(8, "little"), description, *buffers]


def unpacked(file: Location, mapped: bool = True) -> Any:
    """From a disk the arrays can be `mapped`, so that tasks which use the same file share its memory."""
    is_mapped = mapped and file.is_local
    raw = np.asarray(np.memmap(file.path, mode="c")) if is_mapped else np.frombuffer(file.read(), np.uint8).copy()
    first = 8 + int.from_bytes(raw[:8].tobytes(), "little")

    return _restored(json.loads(raw[8:first].tobytes()), raw[first:])


def _described(item: Any, buffers: list[bytes]) -> Any:
    """Adds the item's arrays to `buffers`."""
    kind, described = type(item), partial(_described, buffers=buffers)
    if item is None or kind in (bool, int, float, str):
        return item
    if kind is complex:
        return ["complex", item.real, item.imag]
    if kind in _SEQUENCES.values():
        return [kind.__name__, *map(described, item)]
    if kind in _MAPPINGS.values():
        return [kind.__name__, *map(described, item.items())]
    if (kind is np.ndarray or isinstance(item, np.generic)) and item.dtype.kind in "biufcmMSU":
        start = sum(map(len, buffers))
        # A view spares large tables a copy.
        buffers.extend(
            [cast(bytes, np.ascontiguousarray(item).reshape(-1).view(np.uint8)), bytes(-item.nbytes % _ALIGNMENT)]
        )
        return ["array" if isinstance(item, np.ndarray) else "scalar", item.dtype.str, item.shape, start]
    if kind is np.ndarray and item.dtype == object and item.ndim == 1:
        return ["objects", *map(described, item)]
    if kind is pd.Series:
        return ["series", *map(described, (item.name, _column_parts(item), *_index_parts(item.index)))]
    if kind is pd.DataFrame:
        columns = {name: _column_parts(column) for name, column in item.items()}
        return ["frame", *map(described, (columns, *_index_parts(item.index)))]
    raise VolprocError(
        f"A summary holds a {kind.__name__}, which cannot be saved for --resume. Build it from numbers, text, "
        "arrays and DataFrames, in tuples, lists, sets and dicts."
    )


def _restored(item: Any, raw: np.ndarray) -> Any:
    if not isinstance(item, list):
        return item
    kind, *parts = item
    if kind in ("array", "scalar"):
        dtype, shape, start = np.dtype(parts[0]), parts[1], parts[2]
        array = raw[start : start + math.prod(shape) * dtype.itemsize].view(dtype).reshape(shape)
        return array if kind == "array" else array[()]
    parts = [_restored(part, raw) for part in parts]
    if kind in _SEQUENCES:
        return _SEQUENCES[kind](parts)
    if kind in _MAPPINGS:
        return _MAPPINGS[kind](dict(parts))
    if kind == "series":
        return pd.Series(_column(*parts[1]), _index(*parts[2:]), name=parts[0])
    if kind == "frame":
        return pd.DataFrame({name: _column(*own) for name, own in parts[0].items()}, _index(*parts[1:]))
    return complex(*parts) if kind == "complex" else np.array(parts, object)


def _column_parts(column: pd.Series) -> tuple[np.ndarray, str | None]:
    """The values, and the name of a type that only pandas has."""
    if isinstance(column.dtype, np.dtype):
        return column.to_numpy(), None
    return column.to_numpy(object, na_value=None), str(column.dtype)


def _column(values: np.ndarray, dtype: str | None) -> Any:
    return values if dtype is None else pd.array(values.tolist(), dtype)


def _index_parts(index: pd.Index) -> tuple[list[Any], list[np.ndarray]]:
    return list(index.names), [index.get_level_values(level).to_numpy() for level in range(index.nlevels)]


def _index(names: list[Any], levels: list[np.ndarray]) -> pd.Index:
    return pd.MultiIndex.from_arrays(levels, names=names) if levels[1:] else pd.Index(levels[0], name=names[0])
