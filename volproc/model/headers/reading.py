"""Fields of the raw trace headers."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from volproc.model.grid import Grid
from volproc.model.headers import fields
from volproc.model.headers.fields import time_scalars
from volproc.model.headers.provenance import Provenance

_TIMES = range(95, 115)
# What a stack no longer has: record and channel numbers, a place in its gather, an offset, a source and a receiver.
UNSTACKED_BYTES = [*range(8, 16), *range(24, 28), *range(36, 40), *range(72, 88)]


def header_field(grid: Grid, name: Any) -> Callable[[np.ndarray], np.ndarray] | None:
    """A function from headers to that field, with times in ms. None if the headers cannot hold it."""
    origin = Provenance.from_attrs(grid.fields["header"].attrs) if "header" in grid.fields else None
    if origin is None:
        return None
    place = fields.check_within(origin.places.get(name) or fields.parse_field(name), grid.sizes["header_byte"])
    if origin.kind == "su" and place.byte >= fields.SU_PRIVATE and name not in origin.places:
        return None
    return partial(_values, place, origin)


def _values(place: fields.HeaderField, origin: Provenance, headers: np.ndarray) -> np.ndarray:
    values = place.read(headers, origin.endian).astype(np.float64)
    return fields.scaled(values, time_scalars(headers, origin.kind, origin.endian)) if place.byte in _TIMES else values
