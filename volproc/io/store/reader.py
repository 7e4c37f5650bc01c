"""Opening a Zarr store as a source of windows."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import zarr

from volproc.io.locations import Location
from volproc.io.remote import retried
from volproc.io.store import foreign
from volproc.io.store.layout import FORMAT_VERSION, ROOT, UNFINISHED, VERSION_ATTR
from volproc.io.store.records import unfinished
from volproc.io.store.shards import ShardedArray
from volproc.model.errors import VolprocError
from volproc.model.grid import Arrays, Grid, Window


@dataclass(frozen=True)
class StoreSource:
    location: Location
    token: str
    grid: Grid
    chunks: Mapping[str, int]
    readers: Mapping[str, foreign.Reader]
    written_by: str

    @property
    def locations(self) -> list[Location]:
        return [self.location]

    @property
    def cut_cost(self) -> Mapping[str, int]:
        return {}

    def read(self, window: Window, names: Collection[str]) -> Arrays:
        def read(name: str) -> np.ndarray:
            return np.asarray(self.readers[name](self.grid.region(name, window)), self.grid.fields[name].dtype)

        return dict(zip(names, self.location.each(read, names), strict=True))


@retried
def open_store(location: Location, domain: str | None = None) -> StoreSource:
    root = _root_document(location)
    try:
        group = zarr.open_group(_zarr_store(location), mode="r", use_consolidated=False)
        is_ours = VERSION_ATTR in group.attrs
        contents = _ours(group, location) if is_ours else foreign.open_foreign(group, location, domain)
    except VolprocError:
        raise
    except (ValueError, TypeError, KeyError) as error:
        raise VolprocError(
            f"{location} is not a readable Zarr group ({error}). Check the path, or copy it again."
        ) from None
    grid = contents.grid
    chunks: dict[str, int] = {}
    for name in sorted(contents.chunks, key=lambda name: -grid.nbytes(name)):
        for dim, length in zip(grid.fields[name].dims, contents.chunks[name], strict=False):
            base, factor = grid.base(dim)
            chunks.setdefault(base, length * factor if length < grid.sizes[dim] else grid.sizes[base])
    return StoreSource(location, f"{root.stamp()} {domain}", grid, chunks, contents.readers, contents.written_by)


def _ours(group: Any, location: Location) -> foreign.Contents:
    version = group.attrs[VERSION_ATTR]
    if not isinstance(version, int) or version > FORMAT_VERSION:
        raise VolprocError(
            f"{location} has store format {version}, and this volproc reads up to {FORMAT_VERSION}. Upgrade volproc."
        )
    dataset = foreign.open_with_xarray(group.store)
    del dataset.attrs[VERSION_ATTR]
    arrays = zarr.open_group(group.store, mode="r").arrays()
    sharded = {name: found for name, array in arrays if (found := _as_sharded(location / name, array))}
    contents = foreign.contents_of(dataset, f"volproc, format {version}", tuple(sharded))
    return replace(contents, readers={**contents.readers, **{name: array.read for name, array in sharded.items()}})


def _root_document(location: Location) -> Location:
    found = location.children()
    if UNFINISHED in found:
        raise unfinished(location)
    for name in (ROOT, ".zgroup"):
        if name in found:
            return location / name
    raise VolprocError(
        f"{location} is a folder, but not a Zarr store. Name a store or a SEG-Y file, "
        f"or several files with a pattern such as '{location}/*.sgy'."
    )


def _zarr_store(location: Location) -> Any:
    if location.is_local:
        return zarr.storage.LocalStore(location.path, read_only=True)
    return zarr.storage.FsspecStore.from_mapper(location.fs.get_mapper(location.path), read_only=True)


def _as_sharded(location: Location, array: Any) -> ShardedArray | None:
    """The fast reader, unless another program has written the array again in its own way."""
    described = array.metadata.to_dict()
    outer = described.get("codecs", [{}])
    if array.shards is None or len(outer) != 1 or "_FillValue" in array.attrs:
        return None
    inner = outer[0]["configuration"]
    names = [codec["name"] for codec in (*inner["codecs"], *inner["index_codecs"])]
    if (
        names != ["bytes", "blosc", "crc32c", "bytes", "crc32c"]
        or inner["index_location"] != "end"
        or described["chunk_key_encoding"] != {"name": "default", "configuration": {"separator": "/"}}
    ):
        return None
    return ShardedArray(location, array.shape, np.dtype(array.dtype), array.shards, array.chunks)
