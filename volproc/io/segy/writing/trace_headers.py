"""Trace headers for an export: the originals, changed only where they no longer match the labels."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping

import numpy as np

from volproc.io.segy.writing.target import Target
from volproc.model.errors import VolprocError
from volproc.model.grid import Grid
from volproc.model.headers import fields
from volproc.model.headers.fields import (
    COORDINATES,
    HEADER_BYTES,
    KEYS,
    LABELS,
    STANDARD,
    SU_PRIVATE,
    HeaderField,
    delays,
    time_scalars,
)
from volproc.model.headers.provenance import in_metres

LABEL_NAMES = (*LABELS, "live", "delay", "trace", "x", "fold")

_IN_LINE, _IN_FILE, _IN_GATHER, _FOLD = STANDARD[1], STANDARD[5], STANDARD[25], STANDARD[33]
_SCALED_TIMES = [STANDARD[byte] for byte in range(95, 115, 2)]
_LARGEST = 2**31 - 1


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
    places = _places(grid, target)
    if raw is None:
        for field in (_IN_LINE, _IN_FILE):
            field.write(headers, endian, positions % _LARGEST + 1)
        fields.CODE.write(headers, endian, 1)
        if "trace" in labels and len(grid.trace_dims) > 1:
            _IN_GATHER.write(headers, endian, labels["trace"])
    for name in KEYS.keys() & labels.keys() & places.keys():
        values = labels[name]
        if places[name].type[0] in "iu" and places[name].type != "ibm" and (values % 1 != 0).any():
            raise VolprocError(f"A header holds whole numbers, and `{name}` has others. Number it with integers.")
        places[name].write(headers, endian, values, places[name].read(headers, endian) != values)
    if "fold" in labels:
        _FOLD.write(headers, endian, np.nan_to_num(labels["fold"]).clip(0, 2**15 - 1))
    if "offset" in labels:
        offsets = labels["offset"] / target.metres_per_unit
        changed = np.abs(places["offset"].read(headers, endian) - offsets) > 1e-6
        places["offset"].write(headers, endian, offsets, changed)
        notes["rounded offsets"] += int((np.abs(places["offset"].read(headers, endian) - offsets) > 0.01).sum())
    _write_coordinates(headers, grid, target, labels, places)
    is_dead = fields.CODE.read(headers, endian) == fields.DEAD
    fields.CODE.write(headers, endian, np.where(labels["live"], 1, fields.DEAD), is_dead == labels["live"])
    if not target.verbatim:
        _write_vertical_axis(headers, grid, target, labels)
    return headers


def _places(grid: Grid, target: Target) -> dict[str, HeaderField]:
    """Where each label goes: back where it came from, or else to the standard's bytes."""
    places = dict(LABELS)
    if target.origin:
        # Channels that were only counted must not replace the numbers in the headers.
        if "channel" not in target.origin.places:
            del places["channel"]
        own = target.origin.places.items()
        portable = target.header_bytes if target.origin.kind == target.kind else SU_PRIVATE - 1
        places |= {name: place for name, place in own if place.byte <= portable}
        if target.kind != target.origin.kind == "su":
            places |= {name: LABELS[name] for name in ("cdp_x", "cdp_y")}
    if target.kind == "su":
        # SU has no bytes for the midpoint. In a stack it is where the source and receiver are.
        for axis in "xy":
            if places[f"cdp_{axis}"].byte >= SU_PRIVATE:
                del places[f"cdp_{axis}"]
                if f"source_{axis}" not in grid.fields:
                    places[f"cdp_{axis}"] = LABELS[f"source_{axis}"]
    return places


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


def _write_coordinates(
    headers: np.ndarray,
    grid: Grid,
    target: Target,
    labels: Mapping[str, np.ndarray],
    places: Mapping[str, HeaderField],
) -> None:
    """All coordinates of a trace share one scalar, so if one has changed, all are written again."""
    endian = target.endian
    wanted: dict[HeaderField, np.ndarray] = {}
    changed = np.zeros(len(headers), bool)
    for name in [name for name in COORDINATES if name in places]:
        stated = in_metres(name, places[name], headers, endian, 1.0)
        values = stated
        if name in labels:
            is_length = name not in grid.fields or grid.fields[name].attrs.get("units", "m") == "m"
            values = labels[name] / (target.metres_per_unit if is_length else 1.0)
            values = np.where(np.isfinite(values), values, stated)
        differs = np.abs(values - stated) > 1e-12 * np.abs(stated) + 1e-9
        changed |= differs
        wanted[places[name]] = np.where(differs, values, wanted.get(places[name], stated))
    if not changed.any():
        return
    largest = np.max(np.abs(list(wanted.values())), axis=0)
    in_degrees = any(grid.fields[name].attrs.get("units") == "degree" for name in COORDINATES if name in grid.fields)
    # Centimetres, unless the numbers are too large for that.
    powers = np.minimum(np.floor(np.log10(_LARGEST / np.maximum(largest, 1))), 4 if in_degrees else 2).clip(-4)
    fields.COORDINATE_SCALAR.write(headers, endian, np.where(powers > 0, -(10**powers), 10**-powers), changed)
    unstated = changed & (fields.COORDINATE_UNITS.read(headers, endian) == 0)
    fields.COORDINATE_UNITS.write(headers, endian, 3 if in_degrees else 1, unstated)
    for place, values in wanted.items():
        place.write(headers, endian, values * 10**powers, changed)


def _write_vertical_axis(headers: np.ndarray, grid: Grid, target: Target, labels: Mapping[str, np.ndarray]) -> None:
    endian, samples, (start, interval) = target.endian, grid.sizes[grid.vertical], target.vertical(grid)
    fields.SAMPLES.write(headers, endian, samples if samples <= 0xFFFF else 0)
    fields.INTERVAL.write(headers, endian, round(interval) if interval <= 0xFFFF else 0)
    starts = np.full(len(headers), start)
    if "delay" in labels and "axis_delay" in grid.fields["delay"].attrs:
        unit = target.metres_per_unit if grid.vertical == "depth" else 1.0
        starts += np.nan_to_num(labels["delay"] - grid.fields["delay"].attrs["axis_delay"]) / unit
    changed = np.abs(delays(headers, target.kind, endian) - starts) > 1e-6
    if not changed.any():
        return
    scalar = time_scalar(starts[changed], target.kind)
    factor = -scalar if scalar < 0 else 1 / scalar
    old = time_scalars(headers, target.kind, endian)
    rescaled = changed & (old != scalar)
    # Statics and mute times share the delay's scalar.
    for field in _SCALED_TIMES:
        times = fields.scaled(field.read(headers, endian), old) * factor
        field.write(headers, endian, times.clip(-(2**15), 2**15 - 1), rescaled)
    if target.kind == "segy":
        fields.TIME_SCALAR.write(headers, endian, scalar, rescaled)
    fields.DELAY.write(headers, endian, starts * factor, changed)


def time_scalar(starts: np.ndarray, kind: str) -> int:
    """The scalar with which a 2-byte delay holds these times exactly."""
    for scalar in (1, -10, -100, -1000, -10000, 10, 100, 1000, 10000)[: 1 if kind == "su" else None]:
        stored = starts * (-scalar if scalar < 0 else 1 / scalar)
        if np.abs(stored).max() < 2**15 and np.abs(stored - np.rint(stored)).max() < 1e-4:
            return scalar
    limit = "a whole number up to 32,767" if kind == "su" else "4 or 5 digits"
    raise VolprocError(
        f"The first sample lies at {starts[0]:.10g}, and the delay in a {'SU' if kind == 'su' else 'SEG-Y'} header "
        f"holds {limit}. Start the selection on a rounder value."
    )
