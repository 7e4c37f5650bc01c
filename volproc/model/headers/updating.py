"""Bringing raw trace headers in line with the data's coordinates, which win where the two differ."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from volproc.model.errors import VolprocError
from volproc.model.grid import Grid
from volproc.model.headers import fields
from volproc.model.headers.fields import (
    COORDINATES,
    KEYS,
    LABELS,
    STANDARD,
    SU_PRIVATE,
    HeaderField,
    delays,
    time_scalars,
)
from volproc.model.headers.provenance import Provenance, in_metres

FOLD = STANDARD[33]
SCALED_TIMES = [STANDARD[byte] for byte in range(95, 115, 2)]
LARGEST = 2**31 - 1

Labels = Mapping[str, np.ndarray]
"""By name, coordinates with one value for each header."""


def label_places(grid: Grid, origin: Provenance | None, kind: str, header_bytes: int) -> dict[str, HeaderField]:
    """Where each label goes: back where it came from, or else to the standard's bytes."""
    places = dict(LABELS)
    if origin:
        # Channels that were only counted must not replace the numbers in the headers.
        if "channel" not in origin.places:
            del places["channel"]
        own = origin.places.items()
        portable = header_bytes if origin.kind == kind else SU_PRIVATE - 1
        places |= {name: place for name, place in own if place.byte <= portable}
        if kind != origin.kind == "su":
            places |= {name: LABELS[name] for name in ("cdp_x", "cdp_y")}
    if kind == "su":
        # SU has no bytes for the midpoint. In a stack it is where the source and receiver are.
        for axis in "xy":
            if places[f"cdp_{axis}"].byte >= SU_PRIVATE:
                del places[f"cdp_{axis}"]
                if f"source_{axis}" not in grid.fields:
                    places[f"cdp_{axis}"] = LABELS[f"source_{axis}"]
    return places


@dataclass(frozen=True)
class HeaderWriter:
    """Each method changes rows of header bytes in place, and only where they no longer match the labels."""

    grid: Grid
    kind: str
    endian: str
    metres_per_unit: float
    places: Mapping[str, HeaderField]
    keeps_scalar: bool = False
    """Whether a coordinate scalar that holds the new positions exactly stays as it is."""

    def write_numbers(self, headers: np.ndarray, labels: Labels) -> None:
        """Line, CDP, shot and channel numbers, and the fold."""
        for name in KEYS.keys() & labels.keys() & self.places.keys():
            values, place = labels[name], self.places[name]
            if place.type[0] in "iu" and place.type != "ibm" and (values % 1 != 0).any():
                raise VolprocError(f"A header holds whole numbers, and `{name}` has others. Number it with integers.")
            place.write(headers, self.endian, values, place.read(headers, self.endian) != values)
        if "fold" in labels:
            FOLD.write(headers, self.endian, np.nan_to_num(labels["fold"]).clip(0, 2**15 - 1))

    def write_offsets(self, headers: np.ndarray, labels: Labels) -> int:
        """Returns how many had to be rounded."""
        if "offset" not in labels:
            return 0
        offsets, place = labels["offset"] / self.metres_per_unit, self.places["offset"]
        place.write(headers, self.endian, offsets, np.abs(place.read(headers, self.endian) - offsets) > 1e-6)
        return int((np.abs(place.read(headers, self.endian) - offsets) > 0.01).sum())

    def write_live(self, headers: np.ndarray, live: np.ndarray) -> None:
        is_dead = fields.CODE.read(headers, self.endian) == fields.DEAD
        fields.CODE.write(headers, self.endian, np.where(live, 1, fields.DEAD), is_dead == live)

    def write_positions(self, headers: np.ndarray, labels: Labels) -> None:
        """All coordinates of a trace share one scalar, so if one has changed, all are written again."""
        endian = self.endian
        wanted: dict[HeaderField, np.ndarray] = {}
        changed = np.zeros(len(headers), bool)
        for name in [name for name in COORDINATES if name in self.places]:
            stated = in_metres(name, self.places[name], headers, endian, 1.0)
            values = stated
            if name in labels:
                is_length = name not in self.grid.fields or self.grid.fields[name].attrs.get("units", "m") == "m"
                values = labels[name] / (self.metres_per_unit if is_length else 1.0)
                values = np.where(np.isfinite(values), values, stated)
            differs = np.abs(values - stated) > 1e-12 * np.abs(stated) + 1e-9
            changed |= differs
            wanted[self.places[name]] = np.where(differs, values, wanted.get(self.places[name], stated))
        if self.keeps_scalar:
            units = fields.scaled(np.ones(len(headers)), fields.COORDINATE_SCALAR.read(headers, endian))
            stored = np.array(list(wanted.values())) / units
            fits = changed & ((np.abs(stored - np.rint(stored)) < 1e-6) & (np.abs(stored) <= LARGEST)).all(axis=0)
            for place, values in zip(wanted, stored, strict=True):
                place.write(headers, endian, values, fits)
            changed &= ~fits
        if not changed.any():
            return
        largest = np.max(np.abs(list(wanted.values())), axis=0)
        in_degrees = any(
            self.grid.fields[name].attrs.get("units") == "degree" for name in COORDINATES if name in self.grid.fields
        )
        # Centimetres, unless the numbers are too large for that.
        powers = np.minimum(np.floor(np.log10(LARGEST / np.maximum(largest, 1))), 4 if in_degrees else 2).clip(-4)
        fields.COORDINATE_SCALAR.write(headers, endian, np.where(powers > 0, -(10**powers), 10**-powers), changed)
        unstated = changed & (fields.COORDINATE_UNITS.read(headers, endian) == 0)
        fields.COORDINATE_UNITS.write(headers, endian, 3 if in_degrees else 1, unstated)
        for place, values in wanted.items():
            place.write(headers, endian, values * 10**powers, changed)

    def write_vertical_axis(
        self, headers: np.ndarray, labels: Labels, samples: int, start: float, interval: float
    ) -> None:
        """In the file's units: ms and µs, or its length and a thousandth of it."""
        endian = self.endian
        fields.SAMPLES.write(headers, endian, samples if samples <= 0xFFFF else 0)
        fields.INTERVAL.write(headers, endian, round(interval) if interval <= 0xFFFF else 0)
        starts = np.full(len(headers), start)
        if "delay" in labels and "axis_delay" in self.grid.fields["delay"].attrs:
            unit = self.metres_per_unit if "depth" in self.grid.sizes else 1.0
            starts += np.nan_to_num(labels["delay"] - self.grid.fields["delay"].attrs["axis_delay"]) / unit
        changed = np.abs(delays(headers, self.kind, endian) - starts) > 1e-6
        if not changed.any():
            return
        scalar = time_scalar(starts[changed], self.kind)
        factor = -scalar if scalar < 0 else 1 / scalar
        old = time_scalars(headers, self.kind, endian)
        rescaled = changed & (old != scalar)
        # Statics and mute times share the delay's scalar.
        for field in SCALED_TIMES:
            times = fields.scaled(field.read(headers, endian), old) * factor
            field.write(headers, endian, times.clip(-(2**15), 2**15 - 1), rescaled)
        if self.kind == "segy":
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
