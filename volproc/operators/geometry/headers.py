from typing import Annotated

import numpy as np
import pandas as pd

from volproc.engine.declaration import operator
from volproc.engine.passes.crop import Crop
from volproc.engine.passes.interface import Passes
from volproc.engine.passes.reduce import Reduce
from volproc.engine.tile import Tile
from volproc.model.errors import VolprocError
from volproc.model.grid import Grid
from volproc.model.headers import fields as header_fields
from volproc.model.headers.values import Headers
from volproc.operators.common.trace_values import present, trace_coordinates, trace_value

# pandas writes 100,000 cells at a time, each as a Python string.
_FORMATTING_BYTES = 8 * 2**20

FieldName = int | str | tuple[int, str]


@operator(examples=[("shots", "headers"), ("spread", "headers fields=[offset,source_x]")])
def headers(
    grid: Grid,
    fields: Annotated[
        list[str | int] | FieldName | None,
        "Coordinates such as `offset`, names of segyio's such as `SourceDepth`, bytes, or bytes with a type such as "
        "'189:i2'. By default, the coordinates and every standard field that is in use.",
    ] = None,
) -> Passes:
    """A table of header values, with a row for each trace.

    The first columns are the labels of the dimensions. Coordinates are in m, and other fields are unscaled, as
    `volproc.header` gives them. Dead traces are listed, and empty bins are not. It reads no samples, and a job
    writes the table a part at a time.
    """
    if len(grid.data_names) > 1:
        grid = yield Crop({}, tuple(grid.data_names[1:]))  # attributes share their traces
    if not grid.trace_dims:
        raise VolprocError("The data is one trace, with no dimension to list. Select a range of traces.")
    asked = (yield from _in_use(grid)) if fields is None else fields if isinstance(fields, list) else [fields]
    columns = {_heading(field): trace_value(grid, field) for field in (*grid.trace_dims, *asked)}

    def summarise(tile: Tile) -> pd.DataFrame:
        is_listed = present(grid, tile)
        return pd.DataFrame({heading: value.of(tile)[is_listed] for heading, value in columns.items()})

    needs = ("trace_index", "live", *(name for value in columns.values() for name in value.needs))
    return Reduce(summarise=summarise, inputs=(), needs=needs, scratch=2, workspace=_FORMATTING_BYTES)


def _heading(field: FieldName) -> str:
    if isinstance(field, str) and field.isidentifier():
        return field
    place = header_fields.parse_field(field)
    # Byte 37 is segyio's `offset` too, but the coordinate of that name is in m.
    return "byte_37" if place.byte == 37 else header_fields.field_name(place)


def _in_use(grid: Grid) -> Passes:
    known = set(trace_coordinates(grid)) - {"trace_index"}
    names = [name for name in header_fields.LABELS if name in known] + sorted(known - header_fields.LABELS.keys())
    if (own := Headers.of(grid)) is None:
        return names
    is_set = yield Reduce(
        summarise=lambda tile: tile.headers.any(axis=tuple(range(len(grid.trace_dims)))),
        combine=np.logical_or,
        inputs=(),
        needs=("header",),
    )
    shown = [place for name, place in own.writer.places.items() if name in names]
    return names + [
        header_fields.NAMES[byte]
        for byte, place in header_fields.STANDARD.items()
        if is_set[byte - 1 :][: place.width].any() and place not in shown and own.place(header_fields.NAMES[byte])
    ]
