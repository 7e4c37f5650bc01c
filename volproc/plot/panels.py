"""Choosing the two-dimensional part of a volume that a picture shows."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from volproc.model.errors import VolprocError, suggest
from volproc.model.grid import TRACE_DIMS, VERTICAL_UNITS, Grid

Selection = Mapping[str, Any]

# A picture has fewer pixels than this, so longer axes are thinned before they are read.
_MAX_ITEMS = 8000


@dataclass(frozen=True)
class Panel:
    values: xr.DataArray
    """Not yet computed. The first dimension is the picture's vertical axis."""
    location: Selection
    """The labels selected along the other dimensions."""


def select_variable(dataset: xr.Dataset, variable: str | None) -> xr.DataArray:
    names = Grid.of(dataset).data_names
    if not names or (variable is not None and variable not in names):
        raise VolprocError(f"The data has no variable {variable or 'amplitude'!r}. {suggest(variable, names)}")
    return dataset[variable or ("amplitude" if "amplitude" in names else names[0])]


def source_dim(labels: xr.DataArray) -> str:
    """The dimension of the original data that a dimension of coefficients runs along."""
    return str(labels.attrs.get("decimates", labels.name))


def select_panel(array: xr.DataArray, select: Selection, keep: Collection[str] = (), thin: bool = True) -> Panel:
    """Reduce an array to two dimensions, including those in `keep`. Traces stay whole."""
    cut = {key: item for key, item in array.coords.items() if not item.dims and key in (*TRACE_DIMS, *VERTICAL_UNITS)}
    location = {str(key): item.item() for key, item in cut.items()}
    array = array.reset_coords(drop=True).assign_coords({dim: array[dim].variable for dim in array.dims})
    for name, label in select.items():
        if location.get(name) != label:
            array, location[name] = _select(array, name, label)
    known = (*TRACE_DIMS, *VERTICAL_UNITS)
    dims = sorted(
        map(str, array.dims), key=lambda dim: known.index(own) if (own := source_dim(array[dim])) in known else -1
    )
    # Drop dimensions of length 1 first, then the outermost ones, each at its middle label.
    is_kept = len(set(keep) & set(dims)) >= 2
    droppable = sorted(
        (dim for dim in (dims if is_kept else dims[:-1]) if dim not in keep), key=lambda dim: array.sizes[dim] > 1
    )
    for dim in droppable[: max(len(dims) - 2, 0)]:
        middle = array.sizes[dim] // 2
        location[source_dim(array[dim])] = np.asarray(array[dim].values[middle]).item()
        array = array.isel({dim: middle}, drop=True)
        dims.remove(dim)
    if not dims:
        raise VolprocError("The selection is a single value. Select along fewer dimensions.")
    if source_dim(array[dims[-1]]) in VERTICAL_UNITS:
        dims.reverse()
    for dim in dims:
        # Coefficients that are centred beyond the ends of the data hold only their filters' tails.
        low, high = array[dim].attrs.get("data_range", (None, None))
        if low is not None and (inside := ((array[dim] >= low) & (array[dim] <= high)).values).any():
            array = array.isel({dim: slice(inside.argmax(), len(inside) - inside[::-1].argmax())})
    thinned = {dim: slice(None, None, -(-array.sizes[dim] // _MAX_ITEMS)) for dim in dims if thin}
    thinned = {dim: part for dim, part in thinned.items() if dim not in VERTICAL_UNITS}
    return Panel(array.isel(thinned).transpose(*dims), location)


def _select(array: xr.DataArray, name: str, label: Any) -> tuple[xr.DataArray, Any]:
    dims = {source_dim(array[dim]): dim for dim in array.dims} | {str(dim): dim for dim in array.dims}
    if name not in dims:
        raise VolprocError(f"The data has no `{name}`. Select along one of: {', '.join(map(str, array.dims))}.")
    labels = array[dims[name]].values
    if labels.dtype.kind not in "iuf":
        if label not in (texts := labels.tolist()):
            raise VolprocError(f"The data has no {name} {label!r}. {suggest(label, map(str, texts))}")
        return array.isel({dims[name]: texts.index(label)}, drop=True), label
    try:
        label = float(label)
    except (TypeError, ValueError):
        raise VolprocError(f"{name}={label!r} is not a number. Give one label.") from None
    nearest = int(np.abs(labels - label).argmin())
    # Times fall between samples. Line and shot numbers must be exact.
    exact = labels.dtype.kind in "iu" and name not in VERTICAL_UNITS
    if not labels.min() <= label <= labels.max() or (exact and labels[nearest] != label):
        raise VolprocError(
            f"The data has no {name} {label:g}. It has {labels.min():g} to {labels.max():g}, "
            f"and the nearest is {labels[nearest]:g}."
        )
    return array.isel({dims[name]: nearest}, drop=True), labels[nearest].item()
