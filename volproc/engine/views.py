"""Steps that move traces and compute nothing: a crop, and a regrouping into other gathers."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from volproc.io.locations import Location
from volproc.io.source import Source
from volproc.model.grid import Arrays, Field, FromHeaders, Grid, Window

ABSENT = -1
_CHUNK_BYTES = 40 * 2**20


@dataclass(frozen=True, eq=False)
class Crop:
    given: Grid
    parts: Mapping[str, range]
    drops: tuple[str, ...] = ()

    @cached_property
    def _slices(self) -> dict[str, slice]:
        return {dim: slice(part.start, part.stop, part.step) for dim, part in self.parts.items()}

    @cached_property
    def grid(self) -> Grid:
        fields = {name: item for name, item in self.given.fields.items() if name not in self.drops}
        for name, item in fields.items():
            if item.values is not None and item.dims:
                # A label that is broadcast stays so.
                axes = zip(item.dims, item.values.shape, strict=True)
                cut = tuple(self._slices[dim] if dim in self.parts and n > 1 else slice(None) for dim, n in axes)
                fields[name] = replace(item, values=item.values[cut])
        used = {dim for item in fields.values() for dim in item.dims}
        sizes = {dim: len(self.parts[dim]) if dim in self.parts else self.given.sizes[dim] for dim in self.given.sizes}
        return Grid({dim: size for dim, size in sizes.items() if dim in used}, fields, self.given.attrs, self._fetch)

    def _fetch(self, names: Sequence[str], from_headers: FromHeaders) -> dict[str, xr.Variable]:
        found = self.given.fetch(names, from_headers)
        return {name: item.isel(self._slices, missing_dims="ignore") for name, item in found.items()}

    def of_dataset(self, dataset: xr.Dataset) -> xr.Dataset:
        return dataset.isel(self._slices).drop_vars(self.drops)

    def of_source(self, source: Source) -> Source:
        return _CroppedSource(source, self)


@dataclass(frozen=True)
class _CroppedSource:
    whole: Source
    crop: Crop

    @property
    def grid(self) -> Grid:
        return self.crop.grid

    @property
    def locations(self) -> list[Location]:
        return self.whole.locations

    @property
    def token(self) -> str:
        return f"{self.whole.token} {self.crop.parts}"

    @property
    def chunks(self) -> Mapping[str, int]:
        return {}

    @property
    def cut_cost(self) -> Mapping[str, int]:
        return self.whole.cut_cost

    def read(self, window: Window, names: Collection[str]) -> Arrays:
        return self._read(
            window, {dim: part[self.grid.span(dim, window)] for dim, part in self.crop.parts.items()}, names
        )

    def _read(self, window: Window, parts: Mapping[str, range], names: Collection[str]) -> Arrays:
        dims = {name: self.grid.fields[name].dims for name in names}
        spans = {dim: slice(part[0], part[-1] + 1) for dim, part in parts.items()}
        # With steps, the box around a tile is many times the tile, so it is read in pieces.
        sparse = [dim for dim, part in parts.items() if part.step > 1 and len(part) > 1]
        if sparse and self.whole.grid.nbytes(max(names, key=self.grid.nbytes), {**window, **spans}) > _CHUNK_BYTES:
            dim, half = sparse[0], len(parts[sparse[0]]) // 2
            first, second = (
                self._read(window, {**parts, dim: p}, names) for p in (parts[dim][:half], parts[dim][half:])
            )
            return {
                name: np.concatenate([first[name], second[name]], own.index(dim)) if dim in own else first[name]
                for name, own in dims.items()
            }
        arrays = self.whole.read({**window, **spans}, names)
        steps = {dim: slice(None, None, part.step) for dim, part in parts.items()}
        cuts = {name: tuple(steps.get(dim, slice(None)) for dim in own) for name, own in dims.items()}
        return {name: np.ascontiguousarray(values[cuts[name]]) for name, values in arrays.items()}


@dataclass(frozen=True, eq=False)
class Regrouping:
    given: Grid
    dims: tuple[str, ...]
    origin: np.ndarray
    """For each place in the new gathers, the trace that goes there, counted in C order, or ABSENT."""
    labels: Mapping[str, Field]
    drops: tuple[str, ...] = ()

    @cached_property
    def moved(self) -> dict[str, tuple[str, ...]]:
        """The variables that travel with the traces, and their other dimensions."""
        across, fields = set(self.given.trace_dims), self.given.fields
        names = [name for name in fields if across & {*fields[name].dims} and name not in (*self.labels, *self.drops)]
        return {name: tuple(dim for dim in fields[name].dims if dim not in across) for name in names}

    @cached_property
    def grid(self) -> Grid:
        across, fields = set(self.given.trace_dims), {}
        for name, item in self.given.fields.items():
            if name in self.moved:
                fields[name] = replace(item, dims=(*self.dims, *self.moved[name]), values=None)
            elif not across & set(item.dims) and name not in self.drops:
                fields[name] = item
        sizes = dict(zip(self.dims, self.origin.shape, strict=True))
        sizes |= {dim: size for dim, size in self.given.sizes.items() if dim not in across}
        return Grid(sizes, {**fields, **self.labels}, self.given.attrs, self._fetch)

    def _fetch(self, names: Sequence[str], from_headers: FromHeaders) -> dict[str, xr.Variable]:
        return {name: self._regrouped(item) for name, item in self.given.fetch(names, from_headers).items()}

    def of_dataset(self, dataset: xr.Dataset) -> xr.Dataset:
        variables = dataset.variables
        return self.grid.dataset(
            {
                name: (self._regrouped(variables[name]) if name in self.moved else variables[name]).data
                for name in self.grid.bulk
            }
        )

    def _regrouped(self, variable: xr.Variable) -> xr.Variable:
        across = {dim: self.given.sizes[dim] for dim in self.given.trace_dims}
        along = {dim: size for dim, size in variable.sizes.items() if dim not in across}
        data: Any = variable.to_base_variable().set_dims(across | along).transpose(*across, *along).data  # type: ignore[operator]
        origin, shape = self.origin.reshape(-1), tuple(along.values())
        is_present = (origin != ABSENT).reshape(-1, *[1] * len(shape))
        # An empty place takes the trace before it, which is at hand, and is blanked afterwards.
        places = np.where(origin != ABSENT, np.arange(len(origin)), np.argmax(origin != ABSENT))
        taken = origin[np.maximum.accumulate(places)]
        rows = data.reshape(-1, *shape)[taken]
        if isinstance(rows, da.Array):
            gathers = math.prod(self.origin.shape[1:])
            traces = max(_CHUNK_BYTES // (gathers * math.prod(shape) * rows.itemsize), 1) * gathers
            rows = rows.rechunk((traces, *shape))
            is_present = da.from_array(is_present, (traces, *[1] * len(shape)), name=False)
        rows = np.where(is_present, rows, blank(rows.dtype))
        return xr.Variable((*self.dims, *along), rows.reshape(*self.origin.shape, *shape))


def blank(dtype: np.dtype) -> np.ndarray:
    """What stands where there is no trace."""
    return np.full((), np.nan, dtype) if dtype.kind in "fc" else np.zeros((), dtype)
