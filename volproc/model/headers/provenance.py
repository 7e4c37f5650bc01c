"""What export needs to know of the file that a volume came from. It travels on the `header` coordinate."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from volproc.model.headers import fields
from volproc.model.headers.fields import COORDINATES, HeaderField, parse_field


@dataclass(frozen=True)
class Provenance:
    kind: str
    endian: str
    sample_format: int
    samples: int
    interval: float
    start: float
    traces: int
    files: int
    metres_per_unit: float
    label_bytes: int
    labels: str
    """The header field behind each label, as `name=byte:type`, with spaces between them."""

    @classmethod
    def from_attrs(cls, attrs: Mapping[str, Any]) -> Provenance | None:
        names = [item.name for item in dataclasses.fields(cls)]
        return cls(**{name: attrs[name] for name in names}) if attrs.keys() >= set(names) else None

    def attrs(self) -> dict[str, Any]:
        return dataclasses.asdict(self)

    @property
    def places(self) -> dict[str, HeaderField]:
        pairs = (item.split("=") for item in self.labels.split())
        return {name: parse_field(place) for name, place in pairs}


def in_metres(name: str, place: HeaderField, headers: np.ndarray, endian: str, metres_per_unit: float) -> np.ndarray:
    """The offset or a coordinate of each header, scaled."""
    values = place.read(headers, endian).astype(np.float64)
    if name in COORDINATES:
        values = fields.scaled(values, fields.COORDINATE_SCALAR.read(headers, endian))
    return values * metres_per_unit
