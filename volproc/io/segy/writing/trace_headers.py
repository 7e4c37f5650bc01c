"""Trace headers for an export: the originals, changed only where they no longer match the labels."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping

import numpy as np

from volproc.io.segy.writing.target import Target
from volproc.model.grid import Grid
from volproc.model.headers import fields
from volproc.model.headers.fields import (
    HEADER_BYTES,
    LABELS,
    STANDARD,
    SU_PRIVATE,
)
from volproc.model.headers.updating import LARGEST, HeaderWriter, label_places

LABEL_NAMES = (*LABELS, "live", "delay", "trace", "x", "fold")

_IN_LINE, _IN_FILE, _IN_GATHER = STANDARD[1], STANDARD[5], STANDARD[25]


def trace_headers(
    grid: Grid,
    target: Target,
    raw: np.ndarray | None,
    labels: Mapping[str, np.ndarray],
    positions: np.ndarray,
    notes: Counter[str],
) -> np.ndarray:
    """One row for each trace. `labels` hold a value for each too."""
    endian = target.endian
    headers = np.zeros((len(positions), target.header_bytes), np.uint8) if raw is None else _converted(raw, target)
    places = label_places(grid, target.origin, target.kind, target.header_bytes)
    if raw is None:
        for field in (_IN_LINE, _IN_FILE):
            field.write(headers, endian, positions % LARGEST + 1)
        fields.CODE.write(headers, endian, 1)
        if "trace" in labels and len(grid.trace_dims) > 1:
            _IN_GATHER.write(headers, endian, labels["trace"])
    writer = HeaderWriter(grid, target.kind, endian, target.metres_per_unit, places)
    writer.write_numbers(headers, labels)
    notes["rounded offsets"] += writer.write_offsets(headers, labels)
    writer.write_positions(headers, labels)
    writer.write_live(headers, labels["live"])
    if not target.verbatim:
        writer.write_vertical_axis(headers, labels, grid.sizes[grid.vertical], *target.vertical(grid))
    return headers


def _converted(raw: np.ndarray, target: Target) -> np.ndarray:
    origin = target.origin
    assert origin is not None
    headers = np.nan_to_num(raw[:, : target.header_bytes]).astype(np.uint8)
    if (origin.endian == "little") != (target.endian == "little"):
        headers = np.ascontiguousarray(fields.reverse_byte_order(headers, origin.kind))
    if origin.kind != target.kind:
        # The delay is written again afterwards, with whatever scalar the new file can hold.
        headers[:, SU_PRIVATE - 1 : HEADER_BYTES] = 0
    return headers
