"""Writing tiles to a store: from a source through fused steps, or from any xarray."""

from __future__ import annotations

from dataclasses import replace
from typing import Protocol

import numpy as np
import xarray as xr

from volproc.engine.blocks import existing_edges, map_tiles
from volproc.engine.opening import open_lazily
from volproc.engine.stage import Stage
from volproc.engine.summing import Summation, sum_lazily
from volproc.engine.tiling import TILE_BYTES, Tiling, choose_tiling
from volproc.jobs.tasks import run_blocks, run_each
from volproc.model.grid import Arrays, Grid, Window
from volproc.model.location import Location
from volproc.model.source import Source
from volproc.store.layout import chunk_lengths
from volproc.store.writer import writing


class Sink(Protocol):
    def write(self, window: Window, bulk: Arrays) -> int: ...


def run_stage(source: Source, tiling: Tiling, output: Location, overwrite: bool, label: str) -> int:
    """Returns the bytes written."""
    if isinstance(tiling, Summation) and tiling.sums.reach is None:
        # Tasks pass tables and partial sums to each other.
        dataset = open_lazily(source)
        kept = {name: dataset.variables[name].data for name in tiling.stage.after.bulk if name in dataset.variables}
        return save_dataset(tiling.stage.after.dataset(kept | sum_lazily(dataset, tiling)), output, overwrite, label)
    with writing(output, tiling.stage.after, tiling.lengths, overwrite) as writer:
        return run_tiles(source, tiling, writer, label)


def run_tiles(source: Source, tiling: Tiling, sink: Sink, label: str) -> int:
    """One task for each tile, with no data between tasks."""
    return sum(run_each(_run_tile, (source, tiling, sink), tiling.tiles(), label))


def _run_tile(job: tuple[Source, Tiling, Sink], tile: Window) -> int:
    source, tiling, sink = job
    return sink.write(tile, tiling.compute(source, tile))


def save_dataset(dataset: xr.Dataset, output: Location, overwrite: bool, label: str = "Saving") -> int:
    grid = Grid.of(dataset)
    # A single number has no tiles, and is kept with the labels.
    scalars = [name for name in grid.bulk if not grid.fields[name].dims]
    held = {name: replace(grid.fields[name], values=dataset.variables[name].values) for name in scalars}
    grid = replace(grid, fields={**grid.fields, **held})
    tiling = regular_tiling(dataset, Stage(grid))
    edges = {dim: tiling.edges(dim) for dim in tiling.lengths}
    with writing(output, grid, tiling.lengths, overwrite) as writer:
        return sum(run_blocks(map_tiles(writer.write, dataset, grid.bulk, tiling.stage, edges, "save"), label))


def regular_tiling(dataset: xr.Dataset, stage: Stage, budget: float = np.inf) -> Tiling:
    """The data's own chunks if they make good shards, which spares a rechunk."""
    edges = existing_edges(dataset, stage.before.bulk, stage)
    own = Tiling(stage, {dim: edges[dim][1] for dim in stage.cuttable if dim in edges})
    quanta = chunk_lengths(stage.before, stage.cuttable)
    fits = TILE_BYTES / 8 <= own.tile_bytes <= 2 * TILE_BYTES and own.memory <= budget
    if fits and all(own.edges(dim) == edges[dim] and n % quanta[dim] == 0 for dim, n in own.lengths.items()):
        return own
    return choose_tiling(stage, budget)
