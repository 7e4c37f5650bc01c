"""The text and binary headers of an export, and its trailer."""

from __future__ import annotations

import numpy as np

from volproc._version import __version__
from volproc.io.segy import text
from volproc.io.segy.binary import BINARY_BYTES, BINARY_STANDARD, TEXT_BYTES, Binary
from volproc.io.segy.layout import binary_field
from volproc.io.segy.writing.target import Target
from volproc.model import history
from volproc.model.errors import VolprocError
from volproc.model.grid import VERTICAL_UNITS, Grid
from volproc.model.headers.fields import HEADER_BYTES, LABELS

_FILE_HEADER_BYTES = TEXT_BYTES + BINARY_BYTES
_UINT16_MAX = 0xFFFF


def head_and_trailer(grid: Grid, target: Target) -> tuple[bytes, bytes]:
    samples, (_, interval) = grid.sizes[grid.vertical], target.vertical(grid)
    fits_short_fields = samples <= _UINT16_MAX and interval <= _UINT16_MAX and interval % 1 == 0
    if target.kind == "su":
        if not (fits_short_fields or target.verbatim):
            raise VolprocError(
                f"SU holds up to {_UINT16_MAX:,} samples at a whole number of µs up to {_UINT16_MAX:,}, "
                f"and the data has {samples:,} at {interval:g}. Export to a name ending in .sgy."
            )
        return b"", b""
    old, trailer = (
        grid.held(name).astype(np.uint8).tobytes() if name in grid.fields and target.origin else b""
        for name in ("file_header", "file_trailer")
    )
    if target.verbatim:
        return old, trailer
    extra_headers = target.header_bytes // HEADER_BYTES - 1
    fits_revision_1 = fits_short_fields and target.endian == "big" and target.format.code in (1, 2, 3, 5, 8)
    revision = 1 if fits_revision_1 and not (trailer or extra_headers) else 2
    head = np.zeros(_FILE_HEADER_BYTES, np.uint8)
    extended = b""
    if old and target.origin:
        old = old[target.origin.label_bytes :]
        head[:TEXT_BYTES] = np.frombuffer(old, np.uint8, TEXT_BYTES)
        for field in BINARY_STANDARD.values():
            field.write(head, target.endian, binary_field(old, field, target.origin.endian))
        extended = old[_FILE_HEADER_BYTES:]
        extended = extended[: len(extended) // TEXT_BYTES * TEXT_BYTES]
    else:
        head[:TEXT_BYTES] = np.frombuffer(text.compose(_description(grid, target), revision), np.uint8)
    values: dict = {
        Binary.INTERVAL: round(interval) if interval <= _UINT16_MAX else 0,
        Binary.SAMPLES: samples if samples <= _UINT16_MAX else 0,
        Binary.FORMAT: target.format.code,
        Binary.UNITS: 1 if target.metres_per_unit == 1 else 2,
        Binary.MAJOR: revision,
        Binary.FIXED_LENGTH: 1,
        Binary.TEXT_RECORDS: len(extended) // TEXT_BYTES,
        **_ensemble(grid),
    }
    if revision == 2:
        values |= {
            Binary.LONG_SAMPLES: samples,
            Binary.LONG_INTERVAL: interval,
            Binary.BYTE_ORDER: 0x01020304,
            Binary.EXTRA_HEADERS_2_0: extra_headers,
            Binary.TRACES: target.traces,
            Binary.TRAILERS: len(trailer) // TEXT_BYTES,
        }
    for field, value in values.items():
        field.write(head, target.endian, value)
    return head.tobytes() + extended, trailer


def _ensemble(grid: Grid) -> dict:
    """The traces in a gather, and the sorting code. A plain list has no gathers to count."""
    known = grid.fields.keys() | set(grid.dims)
    if "channel" in grid.dims:
        fold, sorting = grid.sizes["channel"], 1
    elif "trace" not in grid.dims:
        fold, sorting = 1, 4
    elif known & {"cdp", "inline"}:
        fold, sorting = grid.sizes["trace"], 2
    else:
        return {Binary.ENSEMBLE: 1}
    return {Binary.ENSEMBLE: fold if fold < 2**15 else 0, Binary.SORTING: sorting}


def _description(grid: Grid, target: Target) -> list[str]:
    unit = VERTICAL_UNITS[grid.vertical]
    lines = [f"{grid.main}, written by volproc {__version__}"]
    lines += [text.DEPTH_MARK] if grid.vertical == "depth" else []
    lines += [f"{grid.sizes[grid.vertical]} samples from {grid.times[0]:g} to {grid.times[-1]:g} {unit}"]
    lines += [f"{target.traces} traces of {target.format.name} samples"]
    lines += [f"{name} at byte {place.byte}" for name, place in LABELS.items() if name in (*grid.fields, *grid.dims)]
    return [*lines, "", *history.entries(grid.attrs)]
