"""A shuffle in a job. Every trace is written once and read once."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from volproc.engine.fusion import FusedSteps
from volproc.engine.passes.reduce import coordinate_lengths
from volproc.engine.passes.shuffle.gathers import KEY, Gathers, Part, indices_in, joined_stretches
from volproc.engine.readers import DerivedReader, is_in_memory
from volproc.engine.stages import StagePlan
from volproc.engine.tiling import Tiling, choose_tiling
from volproc.io.locations import Location
from volproc.io.source import Reader
from volproc.io.store.records import Files, tile_name
from volproc.model.errors import VolprocError
from volproc.model.grid import Arrays, Grid, Window
from volproc.model.windows import windows_of

# Binning a trace takes about this much, in positions, indices and keys. It matters only for very short traces.
_BYTES_TO_ROUTE_A_TRACE = 200
_BATCH_BYTES = 4 * 2**20


@dataclass(frozen=True)
class Partition:
    """For each tile it writes the `traces`, their `keys`, and an `index` of each gather's first row."""

    gathers: Gathers
    tiling: Tiling

    @classmethod
    def of(cls, gathers: Gathers, pending: Any, budget: float, cut_cost: Mapping[str, int]) -> Partition:
        given = gathers.given
        fused = pending.fused if pending else FusedSteps(given)
        fused = replace(fused, whole=tuple(dim for dim in given.sizes if dim not in given.trace_dims))
        work = cls(gathers, choose_tiling(fused, budget, cut_cost))
        if work.memory > budget:
            work = cls(gathers, choose_tiling(fused, budget * work.tiling.memory / work.memory, cut_cost))
        return work

    @property
    def memory(self) -> int:
        given = self.gathers.given
        traces = math.prod(self.tiling.lengths.get(dim, given.sizes[dim]) for dim in given.trace_dims)
        return self.tiling.memory + _BYTES_TO_ROUTE_A_TRACE * traces

    def tiles(self) -> list[Window]:
        return self.tiling.tiles()

    def run_tile(self, inputs: Mapping[str, Any], tile: Window, folder: Location) -> Files:
        arrays, record = self.tiling.compute(inputs, tile), _record(self.gathers)
        keys, rows = self.gathers.routes(tile, arrays)
        traces = []
        for batch in np.array_split(rows, len(rows) * record.itemsize // _BATCH_BYTES + 1):
            records = np.empty(len(batch), record)
            for name in record.names or ():
                records[name] = self.gathers.rows_of(name, tile, arrays, batch)
            traces.append(records.tobytes())
        gathers, firsts = np.unique(keys["gather"], return_index=True)
        index, name = np.concatenate([gathers, firsts, [len(keys)]], dtype=np.int64), tile_name(tile)
        return {f"{name}.traces": traces, f"{name}.keys": [keys.tobytes()], f"{name}.index": [index.tobytes()]}

    def described(self) -> StagePlan:
        traces = int(self.gathers.regrouping.count.fold.sum(dtype=np.int64))
        size = traces * (_record(self.gathers).itemsize + KEY.itemsize)
        return replace(self.tiling.described(), memory=self.memory, output_bytes=size)

    def opened(self, folder: Location) -> Reader:
        tiles = self.tiles()
        return _Assembly(self.gathers, folder, list(map(tile_name, tiles)), self.gathers.reaches(tiles))


def _record(gathers: Gathers) -> np.dtype:
    """One trace with all that travels with it."""
    given, along = gathers.given, dict.fromkeys(gathers.regrouping.averaged, ()) | gathers.moved
    shapes = {name: tuple(given.sizes[dim] for dim in dims) for name, dims in along.items()}
    return np.dtype([(name, given.fields[name].dtype, shape) for name, shape in shapes.items()])


@dataclass(frozen=True, eq=False)
class _Assembly:
    gathers: Gathers
    folder: Location
    names: Sequence[str]
    reaches: tuple[np.ndarray, np.ndarray]

    @property
    def grid(self) -> Grid:
        return self.gathers.grid

    @property
    def chunks(self) -> Mapping[str, int]:
        return {}

    def read(self, window: Window, names: Collection[str]) -> Arrays:
        return self.gathers.assembled(window, names, self._parts(window))

    def _parts(self, window: Window) -> Iterator[Part]:
        files = [self.folder / self.names[number] for number in self.gathers.tiles_reaching(window, self.reaches)]
        yield from (part for part in self.folder.each(partial(self._part, window), files) if len(part[0]))

    def _part(self, window: Window, file: Location) -> Part:
        index = np.frombuffer(file.with_suffix(".index").read(), np.int64)
        gathers, firsts = index[: len(index) // 2], index[len(index) // 2 :]
        stretches = firsts[self.gathers.stretches(window, gathers)]

        def fetch(taken: np.ndarray) -> np.ndarray:
            rows = indices_in(stretches)[taken, None]
            return _read_rows(file.with_suffix(".traces"), self._dtype, joined_stretches(np.hstack([rows, rows + 1])))

        return _read_rows(file.with_suffix(".keys"), KEY, stretches), fetch

    @cached_property
    def _dtype(self) -> np.dtype:
        return _record(self.gathers)


def _read_rows(file: Location, dtype: np.dtype, stretches: np.ndarray) -> np.ndarray:
    raw = file.read_joined((stretches * dtype.itemsize).tolist())
    if len(raw) != np.diff(stretches).sum() * dtype.itemsize:
        raise VolprocError(f"The temporary file {file} is cut short. Run the job again with --resume.")
    return raw.view(dtype)


@dataclass(frozen=True)
class Preview(DerivedReader):
    """The new gathers straight from the input, which is read again for each window. It serves for coordinates."""

    gathers: Gathers
    tiles: Sequence[Window]
    reaches: tuple[np.ndarray, np.ndarray]

    @classmethod
    def of(cls, gathers: Gathers, base: Reader) -> Preview:
        sizes = dict(zip(gathers.given.trace_dims, gathers.given.trace_shape, strict=True))
        tiles = windows_of(sizes, coordinate_lengths(sizes))
        return cls(gathers.grid, base, gathers, tiles, gathers.reaches(tiles))

    def _needed(self, names: Collection[str]) -> list[str]:
        origins = {origin for name in names for origin in self.gathers.origins[name]}
        return [name for name in self.gathers.given.bulk if name in origins or name in self.gathers.needs]

    def is_in_memory(self, names: Collection[str]) -> bool:
        return is_in_memory(self.base, self._needed(names))

    def read(self, window: Window, names: Collection[str]) -> Arrays:
        numbers = self.gathers.tiles_reaching(window, self.reaches)
        return self.gathers.assembled(window, names, (self._part(window, names, self.tiles[n]) for n in numbers))

    def _part(self, window: Window, names: Collection[str], tile: Window) -> Part:
        gathers, arrays = self.gathers, self.base.read(tile, self._needed(names))
        keys, rows = gathers.routes(tile, arrays)
        wanted = indices_in(gathers.stretches(window, keys["gather"]))
        traces = {name: gathers.rows_of(name, tile, arrays, rows[wanted]) for name in names if gathers.origins[name]}
        return keys[wanted], lambda taken: {name: values[taken] for name, values in traces.items()}
