"""Writing a store: claiming the path, writing tiles, and marking it finished last."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

from volproc.model.errors import VolprocError
from volproc.model.grid import Arrays, Grid, Window
from volproc.model.location import Location
from volproc.store import metadata
from volproc.store.layout import ROOT, UNFINISHED, VERSION_ATTR, sharded_arrays
from volproc.store.shards import ShardedArray

# What file browsers leave in any folder that they show.
_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}


@dataclass(frozen=True)
class TileWriter:
    grid: Grid
    arrays: Mapping[str, ShardedArray]

    def write(self, window: Window, bulk: Arrays) -> int:
        """Write one tile's shards and return their size. Writing a tile again is harmless."""
        size = 0
        for name, array in self.arrays.items():
            spanned = {self.grid.base(dim)[0] for dim in self.grid.fields[name].dims}
            # Tiles that differ only along a dimension that it lacks share the variable: the first writes it.
            if all(part.start == 0 for dim, part in window.items() if dim not in spanned):
                values = bulk[name] if name in bulk else self.grid.held(name, window)
                size += array.write(self.grid.region(name, window), values)
        return size


def check_output(location: Location, overwrite: bool) -> None:
    """Refuse a path that holds anything other than a store that may be replaced."""
    if not location.exists():
        return
    if not location.is_folder():
        raise VolprocError(f"{location} is a file, not a store, so it is left alone. Choose another path.")
    found = set(location.children()) - _LITTER
    if not found:
        return
    members = _members(location, found)
    if members is None:
        raise VolprocError(
            f"{location} is a folder that is not a volproc store, so it is left alone. Choose another path."
        )
    if not overwrite:
        state = "already exists" if ROOT in found else "holds an unfinished job"
        raise VolprocError(f"{location} {state}. Pass --overwrite (overwrite=True) to replace it.")
    strangers = sorted(name for name in found - members if not name.endswith(".partial"))
    if strangers:
        raise VolprocError(
            f"{location} also holds {', '.join(strangers[:5])}, which volproc did not write. "
            "Move that away, or choose another path."
        )


def _members(location: Location, found: set[str]) -> set[str] | None:
    """The names that volproc wrote in this folder, or None if it is not ours."""
    with suppress(ValueError, KeyError, TypeError, OSError):
        if UNFINISHED in found:
            return {ROOT, UNFINISHED, *json.loads((location / UNFINISHED).read())["variables"]}
        if ROOT in found:
            root = json.loads((location / ROOT).read())
            if VERSION_ATTR in root["attributes"]:
                return {ROOT, *root["consolidated_metadata"]["metadata"]}
    return None


@contextmanager
def scratch_folder(output: Location, purpose: str) -> Iterator[Location]:
    """A temporary folder beside the output, where every worker can reach it."""
    folder = output.with_suffix(f".volproc-{purpose}")
    folder.remove()
    try:
        yield folder
    finally:
        with suppress(OSError):
            folder.remove()


@contextmanager
def writing(location: Location, grid: Grid, tile: Mapping[str, int], overwrite: bool) -> Iterator[TileWriter]:
    """Yields the writer for tasks. The store becomes readable only if the block ends without an error."""
    check_output(location, overwrite)
    if location.is_local and (location / ROOT).exists():
        # The old result stays whole until the new one is.
        real = replace(location, path=location.identity)
        with scratch_folder(real, "replacement") as folder:
            with writing(folder / "new", grid, tile, overwrite=False) as writer:
                yield writer
            os.rename(real.path, (folder / "old").path)
            os.rename((folder / "new").path, real.path)
        return
    arrays = sharded_arrays(location, grid, tile)
    documents = metadata.documents(grid, arrays)
    if location.exists():
        # The root goes first, so that a half-deleted store never looks finished.
        for name in sorted(location.children(), key=lambda name: (name != ROOT, name == UNFINISHED)):
            (location / name).remove()
    (location / UNFINISHED).write([json.dumps({"variables": list(grid.fields)}).encode()])
    yield TileWriter(grid, arrays)
    for key in sorted(documents, key=lambda key: key == ROOT):
        (location / key).write([documents[key]])
    (location / UNFINISHED).remove()
