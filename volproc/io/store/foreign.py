"""Zarr stores that other programs wrote, renamed into volproc's data model."""

from __future__ import annotations

import json
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from volproc.io.locations import Location
from volproc.io.store.shards import Region
from volproc.model.errors import VolprocError, warn
from volproc.model.grid import VERTICAL_UNITS, Field, Grid

Reader = Callable[[Region], np.ndarray]

_POSITIONS = ("cdp_x", "cdp_y", "source_x", "source_y", "group_x", "group_y")
_MDIO_NAMES = {"trace_mask": "live", "shot_point": "shot"} | {
    f"{end}_coord_{axis}": f"{end}_{axis}" for end in ("source", "group") for axis in "xy"
}
_SEGYSAK_NAMES = {"iline": "inline", "xline": "crossline", "twt": "time", "data": "amplitude"}
_TO_OUR_UNITS = {"ft": 0.3048, "km": 1000.0, "s": 1000.0, "µs": 0.001}


@dataclass(frozen=True)
class Contents:
    written_by: str
    grid: Grid
    readers: Mapping[str, Reader]
    chunks: Mapping[str, tuple[int, ...]]
    """Of each bulk variable."""


def open_with_xarray(store: Any) -> xr.Dataset:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*[Cc]onsolidated metadata")
        return xr.open_zarr(store, chunks=None, decode_timedelta=False)


def contents_of(dataset: xr.Dataset, written_by: str, bulk: tuple[str, ...] = ()) -> Contents:
    grid, variables = Grid.of(dataset, bulk), dataset.variables
    encodings = {name: variables[name].encoding for name in grid.bulk}
    chunks = {name: found.get("shards") or found.get("chunks") or () for name, found in encodings.items()}
    return Contents(written_by, grid, {name: partial(_read, variables[name], 1) for name in grid.bulk}, chunks)


def _read(array: Any, factor: float, region: Region) -> np.ndarray:
    values = np.asarray(array[region])
    return values if factor == 1 else values * factor


def open_foreign(group: Any, location: Location, domain: str | None) -> Contents:
    if "apiVersion" in group.attrs:
        return _mdio(group, location)
    dataset = open_with_xarray(group.store)
    if "data" in dataset and {"samples", "twt", "depth"} & set(dataset["data"].dims):
        return _segysak(dataset, location, domain)
    if not any(VERTICAL_UNITS.keys() & set(item.dims) for item in dataset.data_vars.values()):
        raise VolprocError(
            f"{location} is a Zarr store with no variable along `time` or `depth`. "
            "Open it with xarray, rename its dimensions, and pass that on."
        )
    return contents_of(dataset, "another program")


def _mdio(group: Any, location: Location) -> Contents:
    """Arrays are opened by name: MDIO's `headers` has a type that not every zarr knows."""
    main = group.attrs.get("attributes", {}).get("defaultVariableName", "amplitude")
    if main not in group:
        raise VolprocError(f"{location} is an MDIO store without `{main}`. Only MDIO 1.x is read.")
    names = _MDIO_NAMES | {main: "amplitude"}
    listed = [main, *_dims(group[main]), "trace_mask", *group[main].attrs.get("coordinates", "").split()]
    fields, readers, chunks = {}, {}, {}
    sizes: dict[str, int] = {}
    for stored in (name for name in dict.fromkeys(listed) if name in group):
        array, name = group[stored], names.get(stored, stored)
        dims = tuple(names.get(dim, dim) for dim in _dims(array))
        sizes.update(zip(dims, array.shape, strict=True))
        stated = array.attrs.get("unitsV1")
        factor = _TO_OUR_UNITS.get(next(iter(stated.values())), 1) if isinstance(stated, dict) and stated else 1
        units = VERTICAL_UNITS.get(name, "m" if name in (*_POSITIONS, "offset") else None)
        attrs = {"units": units} if units else {}
        if dims == (name,):
            fields[name] = Field.label(name, array[:] * float(factor) if units else array[:], **attrs)
        else:
            dtype = np.float32 if stored == main else np.float64 if units else array.dtype
            fields[name] = Field(dims, dtype, attrs, is_coord=stored != main)
            readers[name], chunks[name] = partial(_read, array, factor), array.chunks
    return Contents(f"MDIO {group.attrs['apiVersion']}", Grid(sizes, fields), readers, chunks)


def _dims(array: Any) -> tuple[str, ...]:
    return tuple(getattr(array.metadata, "dimension_names", None) or array.attrs["_ARRAY_DIMENSIONS"])


def _segysak(dataset: xr.Dataset, location: Location, domain: str | None) -> Contents:
    notes = dict(dataset.attrs)
    for attrs in (dataset.attrs, dataset["data"].attrs):
        notes |= json.loads(attrs.get("seisnc", "{}"))
    is_depth = (domain or str(notes.get("vert_domain"))).lower() == "depth"
    names = _SEGYSAK_NAMES | {"samples": "depth" if is_depth else "time"}
    dataset = dataset.rename({old: new for old, new in names.items() if old in (*dataset.variables, *dataset.dims)})
    dataset = dataset.set_coords([name for name in dataset.data_vars if name != "amplitude"]).drop_attrs()
    positions = tuple(name for name in _POSITIONS if name in dataset.coords)
    found = contents_of(dataset, "SEGY-SAK", positions)
    fields, readers, vertical = dict(found.grid.fields), dict(found.readers), found.grid.vertical
    feet = _TO_OUR_UNITS.get(notes.get("measurement_system", "m"), 1)
    # The oldest versions scaled coordinates as they read them, and have no such note.
    scalar = 1 if notes.get("coord_scaled", "seisnc" not in notes) else notes.get("coord_scalar")
    if scalar is None and positions:
        warn(f"{location} does not state its coordinate scalar, so its coordinates are read as they are.")
    factor = feet * (-1 / scalar if scalar and scalar < 0 else scalar or 1)
    for name in positions:
        fields[name] = Field(fields[name].dims, np.float64, {"units": "m"}, is_coord=True)
        readers[name] = partial(_read, dataset.variables[name], np.float64(factor))
    times = found.grid.held(vertical).astype(np.float64).round(4) * (feet if vertical == "depth" else 1)
    fields[vertical] = Field.label(vertical, times, units=VERTICAL_UNITS[vertical])
    fields["amplitude"] = replace(fields["amplitude"], dtype=np.float32)
    dims = fields["amplitude"].dims
    fields["live"] = Field(tuple(dim for dim in dims if dim != vertical), bool, is_coord=True)
    # An empty bin has zeros for samples in some versions. Its header values are NaN in all.
    marks = [item.variable for item in dataset.coords.values() if item.dims == dims[:-1] and item.name not in dims]
    if marks and dims[-1] == vertical:
        readers["live"] = partial(_is_stated, marks[0])
        readers["amplitude"] = partial(_blanked, readers["amplitude"], readers["live"])
    else:
        readers["live"] = partial(_has_samples, dataset.variables["amplitude"].transpose(..., vertical))
    return replace(found, grid=replace(found.grid, fields=fields), readers=readers)


def _is_stated(values: xr.Variable, region: Region) -> np.ndarray:
    return np.asarray(values[region].notnull())


def _blanked(samples: Reader, live: Reader, region: Region) -> np.ndarray:
    return np.where(live(region[:-1])[..., None], samples(region), np.float32(np.nan))


def _has_samples(samples: xr.Variable, region: Region) -> np.ndarray:
    live = ~np.isnan(samples[(*region, 0)].values)
    return live if live.all() else ~np.isnan(samples[region].values).all(axis=-1)
