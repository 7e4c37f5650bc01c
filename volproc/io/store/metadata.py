"""A store's Zarr metadata and small labels, built in memory by xarray and zarr."""

import json
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
import zarr
from zarr.codecs import BloscCodec, Crc32cCodec

from volproc.io.store import codec, shards
from volproc.io.store.layout import FORMAT_VERSION, RECORDS, ROOT, TABLES, UNFINISHED, VERSION_ATTR
from volproc.model.errors import VolprocError
from volproc.model.grid import Grid


def documents(grid: Grid, arrays: Mapping[str, shards.ShardedArray]) -> dict[str, bytes]:
    """Every file of the store except the shards of `arrays`, by its key."""
    for name, item in grid.fields.items():
        if "/" in name or name in ("", ".", "..", ROOT, RECORDS, TABLES, UNFINISHED):
            raise VolprocError(f"A store cannot hold a variable named {name!r}. Rename it.")
        if name in arrays and np.dtype(item.dtype).kind not in "biufc":
            raise VolprocError(f"`{name}` holds {np.dtype(item.dtype)}, not numbers. Drop or convert it.")
    labels = {
        name: xr.Variable(item.dims, _storable(grid.held(name)), _jsonable(item.attrs, name))
        for name, item in grid.fields.items()
        if name not in arrays
    }
    files: dict[str, Any] = {}
    memory = zarr.storage.MemoryStore(files)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Consolidated metadata")
        xr.Dataset(labels).to_zarr(memory, zarr_format=3, consolidated=False)
        group = zarr.open_group(memory, mode="r+")
        for name, array in arrays.items():
            blosc = BloscCodec(
                cname="zstd",
                clevel=codec.LEVEL,
                shuffle="shuffle",
                typesize=array.typesize,
                blocksize=codec.BLOCK_BYTES,
            )
            group.create_array(
                name,
                shape=array.shape,
                dtype=array.dtype,
                chunks=array.chunk,
                shards=array.shard,
                compressors=[blosc, Crc32cCodec()],
                fill_value=array.fill,
                dimension_names=grid.fields[name].dims,
                attributes=_jsonable(grid.fields[name].attrs, name),
            )
        coords = [name for name, item in grid.fields.items() if item.is_coord and item.dims != (name,)]
        listed = {"coordinates": " ".join(coords)} if coords else {}
        group.update_attributes(_jsonable(grid.attrs, "the data") | listed | {VERSION_ATTR: FORMAT_VERSION})
        zarr.consolidate_metadata(memory)
    return {key: buffer.to_bytes() for key, buffer in files.items()}


def _storable(values: np.ndarray) -> np.ndarray:
    # Zarr v3 specifies strings of any length, but not NumPy's of a fixed length.
    return values.astype(object) if values.dtype.kind == "U" else values


def _jsonable(attrs: Mapping[str, Any], owner: str) -> dict[str, Any]:
    def convert(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        raise VolprocError(
            f"An attribute of {owner} holds a {type(value).__name__}, which a store cannot keep. "
            "Use numbers, text and lists."
        )

    return dict(json.loads(json.dumps(dict(attrs), default=convert)))
