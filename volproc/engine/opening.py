"""A source as lazy xarray."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize

from volproc.engine.blocks import chunks_of
from volproc.engine.fusion import FusedSteps
from volproc.engine.tiling import Tiling, choose_tiling
from volproc.io.locations import Location
from volproc.io.source import Source

# By Dask name, the files behind each opened array, so that an output can be checked against its inputs.
_opened: dict[Hashable, list[Location]] = {}


@dataclass(frozen=True)
class SourceArray:
    """One variable of a source. Indexing it reads the box around the selection and no more."""

    source: Source
    name: str

    @property
    def shape(self) -> tuple[int, ...]:
        return self.source.grid.shape(self.name)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(self.source.grid.fields[self.name].dtype)

    def __getitem__(self, key: Any) -> np.ndarray:
        key = key if isinstance(key, tuple) else (key,)
        key += (slice(None),) * (self.ndim - sum(part is not None for part in key))
        axes = zip(self.source.grid.fields[self.name].dims, self.shape, strict=True)
        window: dict[str, slice] = {}
        inside: list[Any] = []
        for part in key:
            if part is None:
                inside.append(None)
                continue
            dim, size = next(axes)
            taken = range(size)[part] if isinstance(part, slice) else np.arange(size)[part]
            if isinstance(taken, range):
                ends = (taken[0], taken[-1]) if taken else (0, 0)
                inside.append(slice(None, None, taken.step) if taken else slice(0))
            else:
                ends = (int(taken.min()), int(taken.max())) if taken.size else (0, 0)
                inside.append(taken - ends[0])
            window[dim] = slice(min(ends), max(ends) + 1)
        return np.asarray(self.source.read(window, [self.name])[self.name][tuple(inside)])


def natural_tiling(source: Source) -> Tiling:
    """The chunks that the source is stored in, or else tiles that it reads quickly."""
    fused, sizes = FusedSteps(source.grid), source.grid.sizes
    if not source.chunks:
        return choose_tiling(fused, cut_cost=source.cut_cost)
    return Tiling(fused, {dim: n for dim in fused.cuttable if (n := source.chunks.get(dim, sizes[dim])) < sizes[dim]})


def open_lazily(source: Source) -> xr.Dataset:
    grid, tiling = source.grid, natural_tiling(source)
    edges = {dim: tiling.edges(dim) for dim in tiling.lengths}
    arrays = {}
    for name in grid.bulk:
        array = SourceArray(source, name)
        key = f"read-{name}-{tokenize(source.token, edges)}"
        meta = np.empty((0,) * array.ndim, array.dtype)
        arrays[name] = da.from_array(array, chunks_of(grid, grid.fields[name].dims, edges), name=key, meta=meta)
        _opened[key] = source.locations
    return grid.dataset(arrays)


def note_inputs(dataset: xr.Dataset, locations: Sequence[Location]) -> None:
    """Says that this lazy data also depends on these files, such as a velocity model."""
    for variable in dataset.data_vars.values():
        if locations and isinstance(variable.data, da.Array):
            _opened[variable.data.name] = list({*_opened.get(variable.data.name, ()), *locations})


def inputs_of(dataset: xr.Dataset) -> list[Location]:
    """The files and stores that lazy data is known to read."""
    graph = dataset.__dask_graph__()
    found = [location for layer in getattr(graph, "layers", ()) for location in _opened.get(layer, ())]
    stated = dataset.encoding.get("source")
    if graph is not None and isinstance(stated, str) and "://" not in stated:
        found.append(Location.of(stated))
    return found
