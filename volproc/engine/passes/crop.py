"""Keeping a part of the data. It takes no stage of its own: the next one reads only that part."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from volproc.engine.passes.interface import Context
from volproc.engine.planned import Planned
from volproc.engine.readers import DerivedReader
from volproc.engine.stages import DATA
from volproc.io.source import Reader
from volproc.model.grid import Arrays, Grid, Window

_LARGEST_READ = 40 * 2**20


@dataclass(frozen=True)
class Crop:
    parts: Mapping[str, range]
    """By dimension, the indices to keep."""
    drops: tuple[str, ...] = ()
    """The variables to leave out."""

    @property
    def _slices(self) -> dict[str, slice]:
        return {dim: slice(part.start, part.stop, part.step) for dim, part in self.parts.items()}

    def applied_to(self, grid: Grid) -> Grid:
        fields = {name: item for name, item in grid.fields.items() if name not in self.drops}
        for name, item in fields.items():
            if item.values is not None and item.dims:
                # A label that is broadcast stays so.
                axes = zip(item.dims, item.values.shape, strict=True)
                cut = tuple(self._slices[dim] if dim in self.parts and n > 1 else slice(None) for dim, n in axes)
                fields[name] = replace(item, values=item.values[cut])
        used = {dim for item in fields.values() for dim in item.dims}
        sizes = {dim: len(self.parts[dim]) if dim in self.parts else size for dim, size in grid.sizes.items()}
        return Grid({dim: size for dim, size in sizes.items() if dim in used}, fields, grid.attrs)

    def plan(self, data: Planned, context: Context) -> tuple[Planned, None]:
        data, grid = data.readable(context), self.applied_to(data.grid)

        def cropped(base: Reader) -> Reader:
            return _Cropped(grid, base, self.parts)

        inputs, previewed = {DATA: data.inputs[DATA].then(cropped)}, data.previewed - {*self.drops}
        data = replace(data, grid=grid, inputs=inputs, preview=data.preview.then(cropped), previewed=previewed)
        return data.with_step(context.text), None

    def lazy(self, dataset: xr.Dataset, context: Context) -> tuple[xr.Dataset, None]:
        return dataset.isel(self._slices).drop_vars(self.drops), None


@dataclass(frozen=True)
class _Cropped(DerivedReader):
    parts: Mapping[str, range]

    def read(self, window: Window, names: Collection[str]) -> Arrays:
        parts = {dim: part[self.grid.span(dim, window)] for dim, part in self.parts.items()}
        return self._read(window, parts, names) if names else {}

    def _read(self, window: Window, parts: Mapping[str, range], names: Collection[str]) -> Arrays:
        dims = {name: self.grid.fields[name].dims for name in names}
        box = {**window, **{dim: slice(part[0], part[-1] + 1) for dim, part in parts.items()}}
        # With steps, the box around a tile is many times the tile, so it is read in pieces.
        stepped = [dim for dim, part in parts.items() if part.step > 1 and len(part) > 1]
        if stepped and max(self.base.grid.nbytes(name, box) for name in names) > _LARGEST_READ:
            dim, half = stepped[0], len(parts[stepped[0]]) // 2
            halves = parts[dim][:half], parts[dim][half:]
            first, second = (self._read(window, {**parts, dim: part}, names) for part in halves)
            return {
                name: np.concatenate([first[name], second[name]], own.index(dim)) if dim in own else first[name]
                for name, own in dims.items()
            }
        steps = {dim: slice(None, None, part.step) for dim, part in parts.items()}
        return {
            name: np.ascontiguousarray(values[tuple(steps.get(dim, slice(None)) for dim in dims[name])])
            for name, values in self.base.read(box, names).items()
        }
