"""Opening files and stores."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import xarray as xr

from volproc.engine.opening import open_lazily
from volproc.io.opening import Paths, locate, open_source
from volproc.io.segy.options import ReadOptions
from volproc.model.errors import VolprocError
from volproc.model.grid import Grid
from volproc.model.headers import fields
from volproc.model.headers.values import Headers


def open(
    path: Paths,
    *,
    keys: Mapping[str, Any] | None = None,
    interval: float | None = None,
    samples: int | None = None,
    format: int | str | None = None,
    endian: Literal["big", "little", "pairs"] | None = None,
    domain: Literal["time", "depth"] | None = None,
    duplicates: Literal["first", "last", "mean", "keep"] | None = None,
    geometry: Literal["cube", "line", "shots", "cmp_gathers", "bin_gathers", "traces"] | None = None,
    salvage: bool = False,
    storage_options: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Open SEG-Y, SU or a Zarr store as a lazy Dataset. Headers are scanned now, and samples read on demand.

    path
        A path or URL. A list or a pattern such as "lines/*.sgy" joins the files of one survey.
    keys
        Where the headers keep `inline`, `crossline`, `cdp`, `shot`, `channel`, `offset`, `cdp_x` and
        the other coordinates: a byte, a name of segyio's, or a byte and a type, as in
        {"inline": 5, "crossline": (21, "i2")}.
    interval, samples, format, endian
        Override the headers. The interval is in ms, or in m for depth.
    domain
        "depth" names the vertical axis so. SEG-Y has no field that says.
    duplicates
        What to do where a stack has two traces in one bin. "keep" adds a `trace` dimension.
    geometry
        Overrides the detected kind of data. "traces" is a plain list in the file's order.
    salvage
        Read the whole traces of a file that ends inside one.
    storage_options
        For fsspec, such as an endpoint and credentials.
    """
    options = {"keys": keys, "interval": interval, "samples": samples, "format": format, "endian": endian}
    options |= {"domain": domain, "duplicates": duplicates, "geometry": geometry, "salvage": salvage}
    return open_lazily(open_source(locate(path, storage_options), ReadOptions.checked(options)))


def header(data: xr.Dataset, field: int | str | tuple[int, str]) -> xr.DataArray:
    """One field of the trace headers, unscaled, as a lazy array over the traces. An empty bin gives 0.

    `field` is a name of segyio's ("INLINE_3D" or "iline"), a byte (189), or a byte and a type ((189, "i2")).
    It is the value that an export would write: where a coordinate such as `offset` has changed, so has its field.
    """
    headers = Headers.of(Grid.of(data)) if isinstance(data, xr.Dataset) else None
    if headers is None:
        raise VolprocError(
            "The data has no trace headers. They travel with the Dataset from volproc.open, not with its arrays."
        )
    place, raw = fields.check_within(fields.parse_field(field), headers.size), data.variables["header"]
    names = headers.labels_behind(place)

    def read(raw: np.ndarray, *labels: np.ndarray) -> np.ndarray:
        return headers.read(place, raw, dict(zip(names, labels, strict=True)))

    chunks = {dim: -1 if dim == "header_byte" else lengths for dim, lengths in raw.chunksizes.items()}
    variables = [raw, *(data.variables[name].to_base_variable() for name in names)]
    values = xr.apply_ufunc(
        read,
        *(item.chunk({dim: chunks[dim] for dim in item.dims}) if chunks else item.compute() for item in variables),
        input_core_dims=[["header_byte"], *[[]] * len(names)],
        dask="parallelized",
        output_dtypes=["f8" if place.type == "ibm" else place.type],
        keep_attrs="drop",
    )
    coords = {name: item for name, item in data.coords.items() if set(item.dims) <= set(values.dims)}
    attrs = {"byte": place.byte, "type": place.type}
    return xr.DataArray(values, name=fields.field_name(place), attrs=attrs).assign_coords(coords)
