"""Regrouping out of core. Each tile is written as one file of whole traces, in the order of their new gathers.

A new tile then needs a few long ranges from each file, so every trace is written once and read once.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import xarray as xr

from volproc.engine.views import ABSENT, Regrouping, blank
from volproc.io.locations import Location
from volproc.io.store.records import Files, tile_name
from volproc.model.errors import VolprocError
from volproc.model.grid import Arrays, Grid, Window


@dataclass(frozen=True, eq=False)
class Spill:
    """The sink of one stage, and the source of the next."""

    view: Regrouping
    folder: Location
    destination: np.ndarray
    """For each given trace, its place in the new gathers, or ABSENT."""
    rows: np.ndarray
    """For each place in the new gathers, its row, counted through all the files."""
    files: Sequence[str]
    firsts: np.ndarray

    @classmethod
    def of(cls, view: Regrouping, tiles: Sequence[Window], folder: Location) -> Spill:
        given, places = view.given, np.flatnonzero(view.origin != ABSENT)
        destination = np.full([given.sizes[dim] for dim in given.trace_dims], ABSENT)
        destination.flat[view.origin.flat[places]] = places
        rows, firsts = np.full(view.origin.shape, ABSENT), [0]
        for tile in tiles:
            held = np.sort(destination[_across(given, tile)], axis=None)
            held = held[held != ABSENT]
            rows.flat[held] = firsts[-1] + np.arange(len(held))
            firsts.append(firsts[-1] + len(held))
        return cls(view, folder, destination, rows, [_name(tile) for tile in tiles], np.array(firsts))

    @property
    def grid(self) -> Grid:
        return self.view.grid

    @property
    def locations(self) -> list[Location]:
        return [self.folder]

    @property
    def token(self) -> str:
        return self.folder.identity

    @property
    def chunks(self) -> Mapping[str, int]:
        return {}

    @property
    def cut_cost(self) -> Mapping[str, int]:
        return {}

    @property
    def _record(self) -> np.dtype:
        grid, skipped = self.grid, len(self.view.dims)
        return np.dtype([(name, grid.fields[name].dtype, grid.shape(name)[skipped:]) for name in self.view.moved])

    @property
    def documents(self) -> dict[str, bytes]:
        return {}

    def encoded(self, window: Window, bulk: Arrays) -> Files:
        given = self.view.given
        places = self.destination[_across(given, window)]
        across = dict(zip(given.trace_dims, places.shape, strict=True))
        order = np.argsort(places, axis=None)[np.count_nonzero(places == ABSENT) :]
        records = np.empty(len(order), self._record)
        for name, along in self.view.moved.items():
            variable = xr.Variable(given.fields[name].dims, bulk[name] if name in bulk else given.held(name, window))
            values = variable.set_dims(across | {dim: given.sizes[dim] for dim in along}).transpose(*across, *along)
            records[name] = values.values[np.unravel_index(order, places.shape)]
        return {_name(window): [records.tobytes()]}

    def read(self, window: Window, names: Collection[str]) -> Arrays:
        grid, record, skipped = self.grid, self._record, len(self.view.dims)
        wanted = self.rows[tuple(grid.span(dim, window) for dim in self.view.dims)]
        regions = {name: grid.region(name, window)[skipped:] for name in names}
        out = {
            name: np.full((wanted.size, *(part.stop - part.start for part in parts)), blank(record[name].base))
            for name, parts in regions.items()
        }
        order = np.argsort(wanted, axis=None)
        rows = wanted.flat[order]
        bounds = np.searchsorted(rows, self.firsts)
        for number in np.flatnonzero(np.diff(bounds)).tolist():
            own = slice(bounds[number], bounds[number + 1])
            records = self._records(self.folder / self.files[number], rows[own] - self.firsts[number])
            for name, parts in regions.items():
                out[name][order[own]] = records[name][(slice(None), *parts)]
        return {name: values.reshape(*wanted.shape, *values.shape[1:]) for name, values in out.items()}

    def _records(self, file: Location, rows: np.ndarray) -> np.ndarray:
        record, edges = self._record, [0, *(np.flatnonzero(np.diff(rows) != 1) + 1), len(rows)]
        runs = [(int(rows[low]), int(rows[high - 1]) + 1) for low, high in pairwise(edges)]
        raw = file.read_joined([(low * record.itemsize, high * record.itemsize) for low, high in runs])
        if len(raw) != len(rows) * record.itemsize:
            raise VolprocError(f"The temporary file {file} is cut short. Run the job again with --resume.")
        return np.frombuffer(raw, record)


def _across(grid: Grid, window: Window) -> tuple[slice, ...]:
    return tuple(grid.span(dim, window) for dim in grid.trace_dims)


def _name(tile: Window) -> str:
    return f"{tile_name(tile)}.traces"
