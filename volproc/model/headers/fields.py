"""Trace header fields: their names, places and types. Byte positions count from 1, as the standard's do."""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import segyio

from volproc.model.errors import VolprocError, suggest

HEADER_BYTES = 240
SU_PRIVATE = 181
"""From this byte on, an SU header holds other things than a SEG-Y header."""

_TYPE_NAMES = {"int8": "i1", "uint8": "u1", "int16": "i2", "uint16": "u2", "int32": "i4", "uint32": "u4"}
_TYPE_NAMES |= {"int64": "i8", "uint64": "u8", "float32": "f4", "float64": "f8", "ieee": "f4", "ibm32": "ibm"}
_TYPE_NAMES |= {"i16": "i2", "u16": "u2", "i32": "i4", "u32": "u4", "i64": "i8", "f32": "f4", "f64": "f8"}
_TYPES = ("i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8", "ibm")


@dataclass(frozen=True, order=True)
class HeaderField:
    byte: int
    type: str = "i4"

    @property
    def width(self) -> int:
        return 4 if self.type == "ibm" else int(self.type[1])

    def __str__(self) -> str:
        return f"{self.byte}:{self.type}"

    def overlaps(self, other: HeaderField) -> bool:
        return self.byte < other.byte + other.width and other.byte < self.byte + self.width

    def _dtype(self, endian: str) -> np.dtype:
        return np.dtype("u4" if self.type == "ibm" else self.type).newbyteorder("<" if endian == "little" else ">")

    def read(self, headers: np.ndarray, endian: str) -> np.ndarray:
        """The field's value in each header. The last axis of `headers` holds their bytes."""
        raw = headers[..., self.byte - 1 : self.byte - 1 + self.width]
        raw = raw if raw.strides[-1] == 1 else np.ascontiguousarray(raw)
        dtype = self._dtype(endian)
        values = raw.view(dtype)[..., 0].astype(dtype.newbyteorder("="))
        if self.type != "ibm":
            return values
        words = values.astype(np.int64)
        return np.ldexp((1 - 2 * (words >> 31)) * (words & 0xFFFFFF), 4 * (words >> 24 & 0x7F) - 280)

    def write(self, headers: np.ndarray, endian: str, values: Any, where: Any = Ellipsis) -> None:
        numbers = np.broadcast_to(values, headers.shape[:-1])[where]
        if self.type == "ibm":
            from volproc.kernels.formats import ibm

            numbers = ibm.encode(numbers, swap=False)
        elif self.type[0] != "f":
            numbers = np.rint(numbers) if numbers.dtype.kind == "f" else numbers
            limits = np.iinfo(self.type)
            if numbers.size and not limits.min <= numbers.min() <= numbers.max() <= limits.max:
                raise VolprocError(
                    f"Header byte {self.byte} holds {limits.min:,} to {limits.max:,}, and the data needs "
                    f"{numbers.min():g} to {numbers.max():g}. Rescale or renumber that label."
                )
        raw = np.ascontiguousarray(numbers[..., None], self._dtype(endian)).view(np.uint8)
        headers[..., self.byte - 1 : self.byte - 1 + self.width][where] = raw


def integer_fields(starts: list[int], end: int) -> dict[int, HeaderField]:
    """Fields that start at these bytes, each as wide as the space before the next."""
    spans = itertools.pairwise([*starts, end + 1])
    return {start: HeaderField(start, f"i{stop - start}") for start, stop in spans}


SAMPLES, INTERVAL = HeaderField(115, "u2"), HeaderField(117, "u2")
CODE, DELAY = HeaderField(29, "i2"), HeaderField(109, "i2")
COORDINATE_SCALAR, COORDINATE_UNITS = HeaderField(71, "i2"), HeaderField(89, "i2")
TIME_SCALAR = HeaderField(215, "i2")
DEAD = 2
# What a stack no longer has: record and channel numbers, a place in its gather, an offset, a source and a receiver.
UNSTACKED_BYTES = [*range(8, 16), *range(24, 28), *range(36, 40), *range(72, 88)]
_TIME_SCALARS = [sign * 10**power for sign in (1, -1) for power in range(5)]

NAMES: dict[int, str] = {int(byte): name for name, byte in segyio.tracefield.keys.items()}
STANDARD = integer_fields(sorted(NAMES), HEADER_BYTES) | {115: SAMPLES, 117: INTERVAL}
_SU_STANDARD = {byte: item for byte, item in STANDARD.items() if byte < SU_PRIVATE} | integer_fields(
    [*range(181, 209, 4), *range(209, 241, 2)], HEADER_BYTES
)

KEYS = {"inline": 189, "crossline": 193, "cdp": 21, "shot": 9, "channel": 13}
COORDINATES = {"cdp_x": 181, "cdp_y": 185, "source_x": 73, "source_y": 77, "group_x": 81, "group_y": 85}
LABELS = {name: STANDARD[byte] for name, byte in (KEYS | {"offset": 37} | COORDINATES).items()}


def standard_fields(kind: str) -> dict[int, HeaderField]:
    return _SU_STANDARD if kind == "su" else STANDARD


def reverse_byte_order(headers: np.ndarray, kind: str) -> np.ndarray:
    order = [item.byte - 1 + i for item in standard_fields(kind).values() for i in reversed(range(item.width))]
    return headers[..., [*order, *range(HEADER_BYTES, headers.shape[-1])]]


def scaled(values: np.ndarray, scalar: np.ndarray) -> np.ndarray:
    """A positive scalar multiplies, a negative one divides, and 0 means 1."""
    size = np.maximum(np.abs(scalar.astype(np.float64)), 1)
    return np.where(scalar < 0, values / size, values * size)


def time_scalars(headers: np.ndarray, kind: str, endian: str) -> np.ndarray:
    """Byte 215 where it holds a value that the standard allows. Older files keep other things there."""
    scalars = TIME_SCALAR.read(headers, endian)
    return np.where(np.isin(scalars, _TIME_SCALARS) & (kind == "segy"), scalars, 1)


def delays(headers: np.ndarray, kind: str, endian: str) -> np.ndarray:
    """The time of each trace's first sample."""
    return scaled(DELAY.read(headers, endian), time_scalars(headers, kind, endian))


def parse_field(spec: Any, vendor_width: int | None = None) -> HeaderField:
    """From a name of segyio's, a byte, "byte:type" or (byte, type).

    A bare byte has the standard's width. With `vendor_width`, it has that width past byte 180, where
    writers lay fields out as they please.
    """
    if isinstance(spec, HeaderField):
        return spec
    place, kind = spec, None
    if isinstance(spec, tuple | list) and len(spec) == 2:
        place, kind = spec
    elif isinstance(spec, str) and ":" in spec:
        place, kind = spec.split(":", 1)
    if isinstance(place, str) and not re.fullmatch(r"\s*-?\d{1,9}\s*", place):
        place, vendor_width = _byte_of(place.strip()), None
    try:
        byte = int(place)
    except (TypeError, ValueError):
        raise VolprocError(
            f"{spec!r} names no header field. Give a byte, as in 189, or one with a type: '189:i2'."
        ) from None
    if kind is None:
        standard = STANDARD.get(byte) if byte < SU_PRIVATE or vendor_width is None else None
        kind = standard.type if standard else f"i{vendor_width or 4}"
    name = kind.strip().lower() if isinstance(kind, str) else np.dtype(kind).name
    name = _TYPE_NAMES.get(name, name)
    if name not in _TYPES:
        raise VolprocError(f"{kind!r} is no header type. Choose from: {', '.join(_TYPES)}.")
    return HeaderField(byte, name)


def check_within(field: HeaderField, header_bytes: int) -> HeaderField:
    if not 1 <= field.byte <= header_bytes - field.width + 1:
        raise VolprocError(
            f"A field of {field.width} bytes at byte {field.byte} lies outside the trace header. "
            f"Give a byte from 1 to {header_bytes - field.width + 1}."
        )
    return field


def field_name(field: HeaderField) -> str:
    return NAMES[field.byte] if STANDARD.get(field.byte) == field else f"byte_{field.byte}"


def _byte_of(name: str) -> int:
    if numbered := re.fullmatch(r"byte_(\d{1,4})", name):
        return int(numbered[1])
    su_names = {key: byte for key, byte in vars(segyio.su.words).items() if isinstance(byte, int)}
    known = {key: byte for key, byte in su_names.items() if byte in NAMES}
    known |= {key: item.byte for key, item in LABELS.items()} | {key: byte for byte, key in NAMES.items()}
    by_lower = {key.lower(): byte for key, byte in known.items()}
    if name.lower() not in by_lower:
        hint = suggest(name, known)
        raise VolprocError(
            f"There is no header field {name!r}. "
            + (hint if hint.startswith("Did") else "Give a byte, or a name from segyio.TraceField.")
        )
    return by_lower[name.lower()]
