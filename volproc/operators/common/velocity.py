"""A velocity as a user gives it: a number, picks, a DataArray, or the path of a volume or a pick table."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Annotated, Any

import numpy as np
import xarray as xr

from volproc.engine.opening import open_lazily
from volproc.engine.tile import Tile
from volproc.io.locations import Location
from volproc.io.opening import open_source
from volproc.io.segy.options import ReadOptions
from volproc.io.tables import read_table
from volproc.model.errors import VolprocError
from volproc.model.grid import VERTICAL_UNITS, Grid, as_dataset
from volproc.operators.common.picks import Picks, require_milliseconds

Velocity = Annotated[
    Any,
    "The RMS velocity in m/s: a number, picks such as [[0,1500],[2000,2800]] (ms, m/s), a DataArray, "
    "or the path of a volume or a pick table.",
]

# No rock is as slow as the first or as fast as the second, and every velocity in km/s is below the first.
_SLOWEST, _FASTEST = 20.0, 1e6
_TABLE_COLUMNS = {
    2: ("time", "velocity"),
    3: ("cdp", "time", "velocity"),
    4: ("inline", "crossline", "time", "velocity"),
}


def check_velocities(values: Any) -> None:
    values = np.asarray(values)
    if not (np.isfinite(values).all() and values.min() > 0):
        found = values[~(np.isfinite(values) & (values > 0))].flat[0]
        raise VolprocError(f"The velocity holds {found:g}, and must be positive everywhere. Fill its gaps, in m/s.")
    if values.min() < _SLOWEST:
        raise VolprocError(f"The velocity {values.min():g} looks like km/s. Give m/s.")
    if values.max() > _FASTEST:
        raise VolprocError(f"The velocity {values.max():g} is too high. Give m/s.")


def velocity_field(grid: Grid, given: Any) -> Picks | Volume:
    """Something with `keys`, the coordinates that it needs, and `at(tile, times)`."""
    if isinstance(given, str | os.PathLike):
        location = Location.of(given)
        if is_volume(location):
            given = open_volume(location, grid.vertical)
        else:
            return _checked(
                grid, Picks.of_table(read_table(location, _TABLE_COLUMNS[2], _TABLE_COLUMNS), "time", "velocity", grid)
            )
    if isinstance(given, xr.DataArray | xr.Dataset):
        return Volume.of(grid, given)
    if isinstance(given, Real) and not isinstance(given, bool):
        check_velocities(given)
        given = [(0, given)]
    return _checked(
        grid, Picks.of_pairs(list(given.items()) if isinstance(given, Mapping) else given, "time", "velocity")
    )


def _checked(grid: Grid, picks: Picks) -> Picks:
    check_velocities(picks.values)
    require_milliseconds(grid, picks.abscissae)
    return picks


def is_volume(location: Location) -> bool:
    if location.is_folder() or location.name.lower().endswith((".sgy", ".segy", ".seg", ".su")):
        return True
    # Headers hold runs of zero bytes, and not even UTF-32 text has eight together.
    return bytes(8) in location.read(0, min(location.file_size(), 4000))


def open_volume(location: Location, domain: str) -> xr.Dataset:
    return open_lazily(open_source([location], ReadOptions(domain=None if location.is_folder() else domain)))


def bare_velocities(given: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """With its labels rising, and no other coordinates."""
    dataset = as_dataset(given)
    array = dataset["velocity" if "velocity" in dataset.data_vars else Grid.of(dataset).main].reset_coords(drop=True)
    for dim in array.dims:
        if dim not in array.coords or array[dim].dtype.kind not in "iuf":
            raise VolprocError(f"The velocity has no numbers for labels along `{dim}`. Give them, as the data has.")
        if not (np.diff(array[dim].values) > 0).all():
            array = array.sortby(dim)
        if not (np.diff(array[dim].values) > 0).all():
            raise VolprocError(f"The velocity repeats a label along `{dim}`. Keep one of each.")
    return array


@dataclass(frozen=True, eq=False)
class Volume:
    """Velocities on a grid of their own, which may be lazy. A tile reads the part that it lies in."""

    array: xr.DataArray

    @classmethod
    def of(cls, grid: Grid, given: xr.DataArray | xr.Dataset) -> Volume:
        array, vertical = bare_velocities(given), grid.vertical
        array = array.squeeze([dim for dim in array.dims if dim != vertical and array.sizes[dim] == 1], drop=True)
        for dim in array.dims:
            if dim != vertical and (dim not in grid.fields or dim in VERTICAL_UNITS):
                raise VolprocError(
                    f"The velocity runs along `{dim}`, and the data has the dimensions ({', '.join(grid.dims)}). "
                    "Give it the data's names."
                )
            if dim != vertical and grid.fields[str(dim)].values is not None:
                require_cover(str(dim), array[dim].values, grid.held(str(dim)))
        if vertical in array.dims:
            require_milliseconds(grid, Grid.of(as_dataset(array)).times)
        array = (array if vertical in array.dims else array.expand_dims({vertical: [0.0]})).transpose(..., vertical)
        if array.chunks is None:
            # Holes outside the survey's outline do no harm, and are looked for tile by tile.
            known = array.values[~np.isnan(array.values).all(-1)]
            check_velocities(known if known.size else array.values)
        return cls(array)

    @property
    def keys(self) -> tuple[str, ...]:
        return tuple(map(str, self.array.dims[:-1]))

    @property
    def values(self) -> np.ndarray:
        """The least and the greatest, which takes one pass over a lazy volume."""
        return np.array(xr.concat([self.array.min(), self.array.max()], "end").values)

    def at(self, tile: Tile, times: np.ndarray) -> np.ndarray:
        places = {key: _places(self.array[key].values, np.nan_to_num(tile.spread(key))) for key in self.keys}
        box = {key: slice(int(left.min()), int(left.max()) + 2) for key, (left, _) in places.items()}
        values = self.array.isel(box).compute(scheduler="synchronous").values.astype(np.float64)
        total, weight = np.zeros(values.shape[-1]), np.zeros(1)
        for corner in np.ndindex(*[2] * len(places)):
            sides = list(zip(corner, places.values(), strict=True))
            part = values[tuple(left - left.min() + side for side, (left, _) in sides)]
            share = np.prod(np.broadcast_arrays(1.0, *(s if side else 1 - s for side, (_, s) in sides)), 0)[..., None]
            # Beside a hole, the other corners stand in.
            share = (share + 1e-12) * ~np.isnan(part).all(-1, keepdims=True)
            total, weight = total + share * np.where(share > 0, part, 0), weight + share
        is_needed = np.broadcast_to(tile.live, np.broadcast_shapes(tile.live.shape, weight.shape[:-1]))
        if (is_needed & (weight[..., 0] == 0)).any():
            raise VolprocError("The velocity has no values under some live traces. Fill its holes.")
        total = np.where(weight > 0, total / np.maximum(weight, 1e-300), 1500.0)
        check_velocities(total)
        left, share = _places(self.array[self.array.dims[-1]].values, times)
        return np.asarray(
            total[..., left] * (1 - share) + total[..., np.minimum(left + 1, total.shape[-1] - 1)] * share
        )


def _places(labels: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The item before each wanted label, and the share of the way to the next."""
    index = np.interp(wanted, labels, np.arange(len(labels)))
    left = np.minimum(index.astype(np.int64), max(len(labels) - 2, 0))
    return left, index - left


def require_cover(dim: str, labels: np.ndarray, needed: np.ndarray) -> None:
    """A velocity's grid may stop one of its own steps short."""
    steps = np.diff(labels) if len(labels) > 1 else np.zeros(1)
    low, high = np.nanmin(needed), np.nanmax(needed)
    if low < labels[0] - steps[0] or high > labels[-1] + steps[-1]:
        raise VolprocError(
            f"The velocity covers `{dim}` from {labels[0]:g} to {labels[-1]:g}, and the data runs from {low:g} to "
            f"{high:g}. Extend the velocity, or select a part of the data."
        )
