"""Mapping a function over the haloed tiles of Dask-backed xarray."""

from __future__ import annotations

import itertools
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.array.overlap import overlap

from volproc.engine.stage import Stage
from volproc.model.grid import Arrays, Grid, Window

Edges = Mapping[str, Sequence[int]]
"""For each dimension that is cut, where its tiles start, and last where it ends."""


def chunks_of(grid: Grid, name: str, edges: Edges) -> tuple[tuple[int, ...], ...]:
    chunks = []
    for dim in grid.fields[name].dims:
        base, factor = grid.base(dim)
        starts = [edge // factor for edge in edges[base][:-1]] if base in edges else [0]
        chunks.append(tuple(np.diff([*starts, grid.sizes[dim]]).tolist()))
    return tuple(chunks)


def axes_of(grid: Grid, name: str, edges: Edges) -> tuple[str, ...]:
    """A variable's dimensions, with those that are cut named after the tiles' own."""
    return tuple(base if (base := grid.base(dim)[0]) in edges else dim for dim in grid.fields[name].dims)


def map_tiles(
    function: Callable[[Window, Arrays], Any],
    dataset: xr.Dataset,
    names: Sequence[str],
    stage: Stage,
    edges: Edges,
    label: str,
) -> da.Array:
    """One block for each tile, holding `function(tile, arrays over its haloed window)`.

    This is `map_overlap` with no padding at the volume's edges, for several arrays at once.
    """
    grid = stage.before
    arguments: list[Any] = []
    for dim, cuts in edges.items():
        arguments += [da.arange(len(cuts) - 1, chunks=1), (dim,)]
    for name in names:
        data, chunks = dataset.variables[name].data, chunks_of(grid, name, edges)
        array = data.rechunk(chunks) if isinstance(data, da.Array) else da.from_array(data, chunks, name=False)
        depth = {}
        for axis, dim in enumerate(grid.fields[name].dims):
            base, factor = grid.base(dim)
            if base in edges and any(stage.halo(base)):
                depth[axis] = tuple(reach // factor for reach in stage.halo(base))
        if depth:
            array = overlap(array, depth, boundary="none", allow_rechunk=False)
        arguments += [array, axes_of(grid, name, edges)]
    return da.blockwise(
        _OnTile(function, edges, names),
        tuple(edges),
        *arguments,
        name=f"{label}-{uuid.uuid4().hex}",
        align_arrays=False,
        concatenate=False,
        adjust_chunks=dict.fromkeys(edges, 1),
        meta=np.empty((0,) * len(edges), object),
    )


@dataclass(frozen=True)
class _OnTile:
    function: Callable[[Window, Arrays], Any]
    edges: Edges
    names: Sequence[str]

    def __call__(self, *blocks: np.ndarray) -> Any:
        cuts = zip(self.edges.items(), blocks, strict=False)
        tile = {dim: slice(edges[index[0]], edges[index[0] + 1]) for (dim, edges), index in cuts}
        arrays = zip(self.names, blocks[len(self.edges) :], strict=True)
        return self.function(tile, {name: _unwrapped(block) for name, block in arrays})


def _unwrapped(block: Any) -> np.ndarray:
    """Dask puts a block in a list for each whole dimension. Letting it concatenate those would copy it."""
    return _unwrapped(block[0]) if isinstance(block, list) else np.asarray(block)


def existing_edges(dataset: xr.Dataset, names: Sequence[str], stage: Stage) -> dict[str, list[int]]:
    """The data's own chunks, merged where the stage needs longer or aligned ones."""
    grid = stage.before
    edges: dict[str, list[int]] = {}
    for name in sorted(names, key=lambda name: -grid.nbytes(name)):
        for dim, chunks in dataset.variables[name].chunksizes.items():
            base, factor = grid.base(str(dim))
            if base not in edges and base in stage.cuttable:
                edges[base] = usable_edges(stage, base, [n * factor for n in itertools.accumulate(chunks[:-1])])
    return {dim: cuts for dim, cuts in edges.items() if len(cuts) > 2}


def usable_edges(stage: Stage, dim: str, wanted: Sequence[int]) -> list[int]:
    """Aligned edges near those wanted, far enough apart that a halo reaches only the next block."""
    size, align, shortest = stage.before.sizes[dim], stage.align[dim], max(stage.halo(dim))
    cuts = [0]
    for edge in (edge // align * align for edge in wanted):
        if edge - cuts[-1] >= max(shortest, 1) and size - edge > shortest:
            cuts.append(edge)
    return [*cuts, size]
