"""A second volume, such as a velocity model, a monitor survey or a horizon."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from pydantic_core import core_schema

from volproc.engine.opening import open_lazily
from volproc.engine.passes.interface import Context
from volproc.engine.passes.reduce import Reduce
from volproc.engine.planned import Planned
from volproc.engine.readers import DatasetSource, is_in_memory, read_whole
from volproc.engine.stages import DATA, Stored
from volproc.engine.tile import Tile
from volproc.io.source import Reader
from volproc.model.errors import VolprocError
from volproc.model.grid import ABSENT, VERTICAL_UNITS, Field, Grid, Window
from volproc.model.units import FACTORS, conversion

_AXIS_UNITS = VERTICAL_UNITS | {"x": "m"}
# In m. Headers round offsets to whole numbers.
_SAME_OFFSET = 1.0


@dataclass(frozen=True)
class VolumeUse:
    """How an operator uses a volume, which tells the engine what to check and to convert."""

    grid: Literal["aligned", "own", "any"] = "aligned"
    """`aligned` is matched to the data label by label. `own` is interpolated: its labels are made to rise, and must
    span the data's. `any` has nothing to do with the data's grid."""
    units: str | None = None
    variable: str | None = None
    """The one to prefer, if it has several."""
    domain: str | None = None
    """Of a SEG-Y file, which does not say. By default, the data's."""
    may_lack_labels: bool = False
    """Whether the kernel gets NaN for labels that it lacks, and judges that itself."""


@dataclass(frozen=True, eq=False)
class Volume:
    """As an option's type, it takes a DataArray, a Dataset, the path of a store or of SEG-Y, or `@NAME` in a flow.

    The volume is matched to the data by its labels, and must cover them. It may lack dimensions, as a horizon does.
    In a kernel, `tile[volume]` is its part under the tile and its halo, with NaN for traces that are not live.
    """

    key: str
    name: str
    """Of the variable that is used."""
    grid: Grid
    """With the labels that it has for the operator."""
    is_aligned: bool
    _given: Grid = field(repr=False)
    _indices: Mapping[str, Any] = field(repr=False)
    """For each given dimension that is reordered or cut, the index of each of our items, or one index to drop it."""
    _factor: float
    _hides_dead_traces: bool
    _planning: tuple[Planned, Context] | None = field(repr=False)
    offsets: Volume | None = None
    """Of gathers. They show whether a trace meets its counterpart, since `trace` only counts places."""

    def __getstate__(self) -> dict[str, Any]:
        """A task gets the volume's reader with its other inputs."""
        return {**self.__dict__, "_planning": None}

    @classmethod
    def of(cls, option: str, key: str, given: Planned, use: VolumeUse, data: Grid, context: Context) -> Volume:
        grid = _in_our_units(given.grid)
        name = use.variable if use.variable in grid.data_names else grid.main
        item, indices, labels = grid.fields[name], dict[str, Any](), {}
        if np.dtype(item.dtype).kind not in "biuf":
            raise VolprocError(f"`{option}` holds {np.dtype(item.dtype)}. Give real numbers.")
        for dim in item.dims if use.grid != "any" else ():
            is_own = use.grid == "own"
            if not is_own and dim in grid.fields and dim in data.fields and not data.fields[dim].dims:
                # The data is one item of this dimension, as after `sel`.
                one = Grid({dim: 1}, {"amplitude": Field((dim,)), dim: Field.label(dim, data.held(dim)[None])})
                indices[dim] = _matched(option, grid, dim, one, VolumeUse())[0][0]
                continue
            if grid.sizes[dim] == 1 and (dim not in VERTICAL_UNITS if is_own else dim not in data.dims):
                indices[dim] = 0
                continue
            indices[dim], labels[dim] = (
                _rising(option, grid, dim, data) if is_own else _matched(option, grid, dim, data, use)
            )
        own = grid
        if use.grid != "any":
            sizes = {dim: len(indices[dim]) for dim in labels}
            fields = {name: Field(grid.ordered(tuple(labels)), item.dtype, item.attrs)}
            own = Grid(sizes, fields | {dim: label for dim, label in labels.items() if label is not None})
        # An index that changes nothing is not sent to every worker.
        indices = {
            dim: index
            for dim, index in indices.items()
            if not (np.shape(index) == (grid.sizes[dim],) and (index == np.arange(grid.sizes[dim])).all())
        }
        stated = item.attrs.get("units", grid.attrs.get("units"))
        # A volume in the data's own units stays comparable with it.
        is_like_data = any(data.fields[own].attrs.get("units") == stated for own in data.data_names)
        factor = (
            conversion(stated, use.units) if use.units else None if is_like_data else FACTORS.get(str(stated).lower())
        )
        hides = use == VolumeUse() and "live" in grid.fields and set(grid.fields["live"].dims) <= set(item.dims)
        volume = cls(key, name, own, use.grid == "aligned", grid, indices, factor or 1.0, hides, (given, context))
        has_offsets = (
            "offset" in data.fields and "offset" in grid.fields and {*grid.fields["offset"].dims} <= {*item.dims}
        )
        if use != VolumeUse() or not has_offsets or not {"trace", "channel"} & labels.keys():
            return volume
        dims = tuple(dim for dim in grid.fields["offset"].dims if dim in labels)
        offsets = replace(own, fields={**own.fields, "offset": Field(dims, np.float64)})
        plain = replace(volume, key=f"{key} offset", name="offset", grid=offsets, _factor=1.0, _hides_dead_traces=False)
        return replace(volume, offsets=plain)

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> Any:
        """An option's check must not look inside it."""
        return core_schema.is_instance_schema(cls)

    @property
    def dims(self) -> tuple[str, ...]:
        return self.grid.ordered(self.grid.fields[self.name].dims)

    # While an operator is planned

    @property
    def stored(self) -> Stored[Reader]:
        assert self._planning is not None
        return self._planning[0].inputs[DATA]

    @property
    def is_in_memory(self) -> bool:
        return self.stored.stage is None and is_in_memory(self.stored.open(None), [self.name])

    def load(self, names: Collection[str]) -> xr.Dataset:
        """Its labels and these variables, for a volume on a grid of its own that is known to be small."""
        assert self._planning is not None
        grid = self._given
        arrays = read_whole(self._planning[1].open(self.stored), [name for name in names if name in grid.bulk])
        if self.name in arrays and self._factor != 1:
            arrays[self.name] = arrays[self.name] * self._factor
        fields = {name: item for name, item in grid.fields.items() if name in arrays or name not in grid.bulk}
        return replace(grid, fields=fields).dataset(arrays)

    def extremes(self) -> np.ndarray:
        """The least and the greatest value, from one pass over the volume. NaN does not count."""
        assert self._planning is not None
        given, context = self._planning
        name = self.name

        def summarise(tile: Tile) -> np.ndarray:
            values = tile[name] * self._factor
            return np.array([extreme.reduce(values, None) for extreme in (np.fmin, np.fmax)], np.float64)

        def combine(first: np.ndarray, second: np.ndarray) -> np.ndarray:
            return np.array([np.fmin(first[0], second[0]), np.fmax(first[1], second[1])])

        return np.asarray(Reduce(summarise=summarise, combine=combine, inputs=(name,)).found_in(given, context))

    def window_bytes(self, data: Grid, window: Window) -> int:
        """What a task holds of it: the part that is read, and two copies in float64."""
        items = math.prod(self.grid.sizes.values()) if self.grid is not self._given else 0
        for dim in self.grid.sizes.keys() & window.keys() & data.sizes.keys():
            items = items * min(window[dim].stop - window[dim].start + 2, data.sizes[dim]) // data.sizes[dim]
        return 20 * items

    # In a task

    def read(self, reader: Reader, window: Window) -> np.ndarray:
        name = self.name
        box, picks = {}, {}
        for dim in self._given.fields[name].dims:
            index = self._indices.get(dim)
            if index is None:
                box[dim] = self.grid.span(dim, window)
                continue
            index = np.asarray(index[self.grid.span(dim, window)] if np.ndim(index) else index)
            first, last = index.min(where=index != ABSENT, initial=max(index.max(), 0)), max(index.max(), 0)
            box[dim], picks[dim] = slice(int(first), int(last) + 1), np.where(index == ABSENT, ABSENT, index - first)
        names = [name, *["live"] * self._hides_dead_traces]
        arrays = reader.read(box, [own for own in names if own in self._given.bulk])
        variables = {
            own: xr.Variable(self._given.fields[own].dims, arrays[own] if own in arrays else self._given.held(own, box))
            for own in names
        }
        return self._finished(variables, picks).values

    def check_against(self, tile: Tile, data: Grid, values: np.ndarray) -> None:
        """Refuses gathers whose traces are not the tile's. `values` are this volume's under the tile."""
        if self.offsets is not None:
            is_paired = tile.live & ~np.isnan(values[..., 0])
            ours, theirs = (
                np.where(is_paired, own, np.nan) for own in (tile.per_trace("offset"), tile[self.offsets][..., 0])
            )
            _require_same_traces(data.trace_dims[-1], ours, theirs)

    def lazily(self, reader: Any) -> xr.Variable:
        dataset = reader.dataset if isinstance(reader, DatasetSource) else open_lazily(reader)
        return self._finished(dataset.variables, self._indices)

    def _finished(self, variables: Mapping[Any, xr.Variable], indices: Mapping[str, Any]) -> xr.Variable:
        variable = variables[self.name].to_base_variable()
        if self._hides_dead_traces:
            variable = variable.where(variables["live"] == 1)
        for dim, index in [pair for pair in indices.items() if pair[0] in variable.dims]:
            variable = variable.isel({dim: np.maximum(index, 0)})
            if np.any(index == ABSENT):
                variable = variable.where(xr.Variable(dim, index != ABSENT))
        return (variable if self._factor == 1 else variable * self._factor).transpose(*self.dims)


def _require_same_traces(dim: str, ours: np.ndarray, theirs: np.ndarray) -> None:
    """From the offsets of two sets of gathers, with NaN where either has no live trace."""
    apart = np.abs(ours - theirs)
    differs = apart > _SAME_OFFSET
    if dim == "channel":
        # Channels are numbered in the field, where a repeated survey stands a little off. Only a shift shows a fault.
        nearer = np.fmin(*(np.abs(ours - np.roll(theirs, shift, axis=-1)) for shift in (1, -1))) < apart
        differs &= nearer & (2 * np.count_nonzero(nearer & differs) > np.isfinite(apart).sum())
    if differs.any():
        raise VolprocError(
            f"The gathers of the two volumes hold different traces: one at an offset of {ours[differs][0]:.0f} m meets "
            f"one at {theirs[differs][0]:.0f} m. Combine them before sorting or after stack, or drop the second "
            "volume's `offset` if that is meant."
        )


def _in_our_units(grid: Grid) -> Grid:
    fields = dict(grid.fields)
    for dim, ours in _AXIS_UNITS.items():
        item = fields.get(dim)
        if item and item.values is not None and (conversion(item.attrs.get("units"), ours) or 1) != 1:
            values = item.values * conversion(item.attrs["units"], ours)
            fields[dim] = Field.label(item.dims, values.round(9), **{**item.attrs, "units": ours})
    return replace(grid, fields=fields)


def _require_dim(option: str, dim: str, data: Grid, is_known: bool) -> None:
    if not is_known:
        raise VolprocError(
            f"The {option} runs along `{dim}`, and the data has the dimensions ({', '.join(data.dims)}). "
            "Give it the data's names."
        )


def _matched(option: str, grid: Grid, dim: str, data: Grid, use: VolumeUse) -> tuple[np.ndarray, Field | None]:
    """The volume's index for each of the data's labels."""
    _require_dim(f"volume `{option}`", dim, data, dim in data.dims)
    if dim not in grid.fields or dim not in data.fields:
        if grid.sizes[dim] != data.sizes[dim]:
            raise VolprocError(
                f"`{option}` has {grid.sizes[dim]:,} items along `{dim}` and the data {data.sizes[dim]:,}, "
                "and there are no labels to match them by. Label both."
            )
        return np.arange(grid.sizes[dim]), data.fields.get(dim)
    own, wanted = grid.held(dim), data.held(dim)
    if np.array_equal(own, wanted):
        return np.arange(len(own)), data.fields[dim]
    if own.dtype.kind == "f" or wanted.dtype.kind == "f":
        own, wanted = (labels.astype(np.float64).round(4) for labels in (own, wanted))
    if not pd.Index(own).is_unique:
        raise VolprocError(f"`{option}` repeats a label along `{dim}`. Keep one of each.")
    index = pd.Index(own).get_indexer(pd.Index(wanted))
    if (index == ABSENT).any() and not use.may_lack_labels:
        raise VolprocError(
            f"`{option}` lacks {np.count_nonzero(index == ABSENT):,} of the data's {len(index):,} labels along "
            f"`{dim}`, such as {wanted[index == ABSENT][0]}. It runs from {own[0]} to {own[-1]}. "
            "Interpolate it to the data's labels, or select the part of the data that it covers."
        )
    return index, data.fields[dim]


def _rising(option: str, grid: Grid, dim: str, data: Grid) -> tuple[np.ndarray, Field]:
    """The volume's own labels in order. They may be those of a coordinate of the data, as a `cdp` of shots is."""
    _require_dim(option, dim, data, dim == data.vertical or (dim in data.fields and dim not in VERTICAL_UNITS))
    if dim not in grid.fields or np.dtype(grid.fields[dim].dtype).kind not in "iuf":
        raise VolprocError(f"The {option} has no numbers for labels along `{dim}`. Give them, as the data has.")
    index = np.argsort(grid.held(dim), kind="stable")
    labels = grid.held(dim)[index]
    if not (np.diff(labels) > 0).all():
        raise VolprocError(f"The {option} repeats a label along `{dim}`. Keep one of each.")
    if dim != data.vertical and dim not in data.bulk:
        require_cover(dim, labels, data.held(dim), option)
    return index, Field.label(dim, labels, **grid.fields[dim].attrs)


def require_cover(dim: str, labels: np.ndarray, needed: np.ndarray, what: str = "velocity") -> None:
    """A grid that is interpolated may stop one of its own steps short."""
    steps = np.diff(labels) if len(labels) > 1 else np.zeros(1)
    low, high = np.nanmin(needed), np.nanmax(needed)
    if low < labels[0] - steps[0] or high > labels[-1] + steps[-1]:
        raise VolprocError(
            f"The {what} covers `{dim}` from {labels[0]:g} to {labels[-1]:g}, and the data runs from {low:g} to "
            f"{high:g}. Extend the {what}, or select a part of the data."
        )
