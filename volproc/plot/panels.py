"""Choosing the two-dimensional part of a volume that a picture shows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from volproc.model.errors import VolprocError, suggest
from volproc.model.grid import VERTICAL_UNITS, Grid, as_dataset

# More items along an axis than a picture has pixels are thinned before they are read.
_MOST_ITEMS = 8000


@dataclass(frozen=True)
class Panel:
    values: xr.DataArray
    """Loaded, with the dimension that runs down or up the picture first."""
    place: Mapping[str, float]
    """The labels at which the other dimensions were cut."""


def panel_of(data: xr.DataArray | xr.Dataset, variable: str | None, select: Mapping[str, float]) -> Panel:
    dataset = as_dataset(data)
    grid = Grid.of(dataset)
    names = grid.data_names
    if variable is not None and variable not in names:
        raise VolprocError(f"The data has no variable {variable!r}. {suggest(variable, names)}")
    name = variable or ("amplitude" if "amplitude" in names or not names else names[0])
    array = dataset[name].reset_coords(drop=True)
    place = {
        str(key): item.item()
        for key, item in dataset[name].coords.items()
        if key in grid.fields and not item.dims and key in _PLACES
    }
    for dim, label in select.items():
        if place.get(dim) != label:
            array, place[dim] = _select(array, dim, label)
    dims = list(grid.ordered(tuple(map(str, array.dims))))
    # A dimension with one item goes first, then the outermost, at its middle.
    for dim in sorted(dims[:-1], key=lambda dim: array.sizes[dim] > 1)[: max(len(dims) - 2, 0)]:
        middle = array.sizes[dim] // 2
        place[dim] = array[dim].values[middle].item()
        array = array.isel({dim: middle}, drop=True)
        dims.remove(dim)
    if not dims:
        raise VolprocError("The selection is a single value. Select along fewer dimensions.")
    if grid.base(dims[-1])[0] in VERTICAL_UNITS:
        dims.reverse()
    thinned = {dim: slice(None, None, -(-array.sizes[dim] // _MOST_ITEMS)) for dim in dims}
    return Panel(array.isel(thinned).transpose(*dims).compute(), place)


_PLACES = ("inline", "crossline", "cdp", "shot", "time", "depth")


def _select(array: xr.DataArray, dim: str, label: float) -> tuple[xr.DataArray, float]:
    if dim not in array.dims:
        raise VolprocError(f"The data has no `{dim}`. Select along one of: {', '.join(map(str, array.dims))}.")
    labels = array[dim].values
    nearest = int(np.abs(labels - label).argmin())
    # Times fall between samples. Line and shot numbers must be exact.
    exact = labels.dtype.kind in "iu" and dim not in VERTICAL_UNITS
    if not labels.min() <= label <= labels.max() or (exact and labels[nearest] != label):
        raise VolprocError(
            f"The data has no {dim} {label:g}. It has {labels.min():g} to {labels.max():g}, "
            f"and the nearest is {labels[nearest]:g}."
        )
    return array.isel({dim: nearest}, drop=True), labels[nearest].item()
