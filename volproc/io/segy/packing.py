"""Tables of integers, compressed so that regular numberings take almost no space.

A table is a 2-D int64 array. Each row is one field, and each entry is one position along the rows.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
import zstandard

_ZSTD_LEVEL = 1
_INT64_BYTES = 8


def pack(table: np.ndarray) -> bytes:
    """Each row is stored as its first value and its differences, in the narrowest type that holds them."""
    differences = [_narrowed(np.diff(row)) for row in table]
    head = np.array([*table.shape, *table[:, 0], *(row.itemsize for row in differences)], "<i8")
    packed = zstandard.compress(b"".join(part.data for part in (head, *differences)), _ZSTD_LEVEL)
    # zstandard's result keeps the whole buffer that it reserved for the worst case, so it is copied.
    return bytes(memoryview(packed))


def unpack(packed: bytes) -> np.ndarray:
    raw = zstandard.decompress(packed)
    rows, length = np.frombuffer(raw, "<i8", 2).tolist()
    firsts, widths = np.frombuffer(raw, "<i8", 2 * rows, 2 * _INT64_BYTES).reshape(2, rows).tolist()
    table, start = np.empty((rows, length), np.int64), (2 + 2 * rows) * _INT64_BYTES
    for row, first, width in zip(table, firsts, widths, strict=True):
        row[0], row[1:] = first, np.frombuffer(raw, f"<i{width}", length - 1, start)
        start += width * (length - 1)
    return np.cumsum(table, axis=1, out=table)


def _narrowed(values: np.ndarray) -> np.ndarray:
    largest = max(int(values.max(initial=0)), -1 - int(values.min(initial=0)))
    width = next(width for width in (1, 2, 4, 8) if largest < 2 ** (8 * width - 1))
    return values.astype(f"<i{width}")


def split(table: np.ndarray, length: int) -> Iterator[np.ndarray]:
    """The table in parts of `length` entries, of which the last may be shorter."""
    return (table[:, start : start + length] for start in range(0, table.shape[1], length))


def join_short(tables: Iterable[np.ndarray], length: int) -> Iterator[np.ndarray]:
    """The same entries in tables of at least `length`, of which the last may be shorter."""
    waiting, entries = [], 0
    for table in tables:
        waiting.append(table)
        entries += table.shape[1]
        if entries >= length:
            yield np.hstack(waiting) if len(waiting) > 1 else table
            waiting, entries = [], 0
    if entries:
        yield np.hstack(waiting)
