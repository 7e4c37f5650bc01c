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

# More traces along an axis than a picture has pixels are thinned before they are read.
_MOST_ITEMS = 8000


@dataclass(frozen=True)
class Panel:
    values: xr.DataArray
    """Still lazy, with the dimension that runs down or up the picture first."""
    place: Selection
    """The labels at which the other dimensions were cut."""


def chosen_variable(dataset: xr.Dataset, variable: str | None) -> xr.DataArray:
    names = Grid.of(dataset).data_names
    if not names or (variable is not None and variable not in names):
        raise VolprocError(f"The data has no variable {variable or 'amplitude'!r}. {suggest(variable, names)}")
    return dataset[variable or ("amplitude" if "amplitude" in names else names[0])]


def parent(labels: xr.DataArray) -> str:
    """The dimension of the original data that a dimension of coefficients runs along."""
    return str(labels.attrs.get("decimates", labels.name))


def panel_of(array: xr.DataArray, select: Selection, keep: Collection[str] = (), thin: bool = True) -> Panel:
    """Cut down to two dimensions, those in `keep` among them. Traces stay whole."""
    cut = {key: item for key, item in array.coords.items() if not item.dims and key in (*TRACE_DIMS, *VERTICAL_UNITS)}
    place = {str(key): item.item() for key, item in cut.items()}
    array = array.reset_coords(drop=True).assign_coords({dim: array[dim].variable for dim in array.dims})
    for name, label in select.items():
        if place.get(name) != label:
            array, place[name] = _select(array, name, label)
    known = (*TRACE_DIMS, *VERTICAL_UNITS)
    dims = sorted(
        map(str, array.dims), key=lambda dim: known.index(own) if (own := parent(array[dim])) in known else -1
    )
    # A dimension with one item goes first, then the outermost, at its middle.
    is_kept = len(set(keep) & set(dims)) >= 2
    spare = sorted(
        (dim for dim in (dims if is_kept else dims[:-1]) if dim not in keep), key=lambda dim: array.sizes[dim] > 1
    )
    for dim in spare[: max(len(dims) - 2, 0)]:
        middle = array.sizes[dim] // 2
        place[parent(array[dim])] = np.asarray(array[dim].values[middle]).item()
        array = array.isel({dim: middle}, drop=True)
        dims.remove(dim)
    if not dims:
        raise VolprocError("The selection is a single value. Select along fewer dimensions.")
    if parent(array[dims[-1]]) in VERTICAL_UNITS:
        dims.reverse()
    for dim in dims:
        # Coefficients that are centred beyond the ends of the data hold only their filters' tails.
        low, high = array[dim].attrs.get("data_range", (None, None))
        if low is not None and (inside := ((array[dim] >= low) & (array[dim] <= high)).values).any():
            array = array.isel({dim: slice(inside.argmax(), len(inside) - inside[::-1].argmax())})
    thinned = {dim: slice(None, None, -(-array.sizes[dim] // _MOST_ITEMS)) for dim in dims if thin}
    thinned = {dim: part for dim, part in thinned.items() if dim not in VERTICAL_UNITS}
    return Panel(array.isel(thinned).transpose(*dims), place)


def _select(array: xr.DataArray, name: str, label: Any) -> tuple[xr.DataArray, Any]:
    dims = {parent(array[dim]): dim for dim in array.dims} | {str(dim): dim for dim in array.dims}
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
