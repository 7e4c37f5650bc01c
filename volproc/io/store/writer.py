"""A store in the making: its shards, tile by tile, and its metadata."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from volproc.io.locations import Location
from volproc.io.store import metadata
from volproc.io.store.layout import sharded_arrays
from volproc.io.store.records import Files
from volproc.io.store.shards import ShardedArray
from volproc.model.grid import Arrays, Grid, Window


@dataclass(frozen=True)
class NewStore:
    folder: Location
    grid: Grid
    arrays: Mapping[str, ShardedArray]

    @classmethod
    def of(cls, folder: Location, grid: Grid, tile: Mapping[str, int]) -> NewStore:
        return cls(folder, grid, sharded_arrays(folder, grid, tile))

    @property
    def documents(self) -> dict[str, bytes]:
        return metadata.documents(self.grid, self.arrays)

    def encoded(self, window: Window, bulk: Arrays) -> Files:
        files: dict[str, list[bytes]] = {}
        for name, array in self.arrays.items():
            spanned = {self.grid.base(dim)[0] for dim in self.grid.fields[name].dims}
            # Tiles that differ only along a dimension that it lacks share the variable: the first writes it.
            if all(part.start == 0 for dim, part in window.items() if dim not in spanned):
                values = bulk[name] if name in bulk else self.grid.held(name, window)
                shards = array.encoded(self.grid.region(name, window), values)
                files |= {f"{name}/{key}": parts for key, parts in shards.items()}
        return files
