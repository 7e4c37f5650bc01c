"""Writing tiles to a store: from a source through fused steps, or from any xarray."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np
import xarray as xr

from volproc.engine.blocks import existing_edges, map_tiles
from volproc.engine.opening import natural_tiling, open_lazily
from volproc.engine.stage import Stage
from volproc.engine.summing import Summation, sum_lazily
from volproc.engine.tiling import TILE_BYTES, Tiling, choose_tiling
from volproc.io.locations import Location
from volproc.io.source import Source
from volproc.io.store.claim import claimed
from volproc.io.store.layout import chunk_lengths
from volproc.io.store.records import Files, Job, Ledger, Record, tile_name
from volproc.io.store.writer import NewStore
from volproc.jobs.lock import locked
from volproc.jobs.tasks import run_blocks, run_each
from volproc.model.grid import Arrays, Grid, Window


class Sink(Protocol):
    """A store or a spill: what a stage's tiles are written to."""

    @property
    def folder(self) -> Location: ...

    @property
    def documents(self) -> Mapping[str, bytes]: ...

    def encoded(self, window: Window, bulk: Arrays) -> Files: ...


def run_tiles(source: Source, tiling: Tiling, tiles: Sequence[Window], sink: Sink, label: str) -> list[Record]:
    """One task for each tile, with no data between tasks."""
    return run_each(_run_tile, (source, tiling, sink), tiles, label)


def _run_tile(job: tuple[Source, Tiling, Sink], tile: Window) -> Record:
    source, tiling, sink = job
    return _write(sink, tile, tiling.compute(source, tile))


def _write(sink: Sink, tile: Window, arrays: Arrays) -> Record:
    return Ledger(sink.folder).write(tile, sink.encoded(tile, arrays))


def run_graph(source: Source, plan: Summation, sink: Sink, label: str) -> list[Record]:
    """For a stage whose tasks pass tables and partial sums to each other."""
    dataset, after = open_lazily(source), plan.stage.after
    kept = {name: dataset.variables[name].data for name in after.bulk if name in dataset.variables}
    return _save(after.dataset(kept | sum_lazily(dataset, plan)), Tiling(Stage(after), plan.lengths), sink, label)


def _save(dataset: xr.Dataset, tiling: Tiling, sink: Sink, label: str) -> list[Record]:
    edges = {dim: tiling.edges(dim) for dim in tiling.lengths}
    blocks = map_tiles(partial(_write, sink), dataset, tiling.stage.before.bulk, tiling.stage, edges, "save")
    return run_blocks(blocks, label)


def save_dataset(dataset: xr.Dataset, output: Location, overwrite: bool) -> None:
    grid = Grid.of(dataset)
    # A single number has no tiles, and is kept with the labels.
    scalars = [name for name in grid.bulk if not grid.fields[name].dims]
    held = {name: replace(grid.fields[name], values=dataset.variables[name].values) for name in scalars}
    grid = replace(grid, fields={**grid.fields, **held})
    tiling = regular_tiling(dataset, Stage(grid))
    documents = NewStore.of(output, grid, tiling.lengths).documents  # what cannot be stored is refused first
    with locked(output), claimed(output, Job(tuple(grid.fields)), overwrite, resume=False) as folder:
        records = _save(dataset, tiling, NewStore.of(folder, grid, tiling.lengths), "Saving")
        Ledger(folder).close(dict(zip(map(tile_name, tiling.tiles()), records, strict=True)), documents)


def regular_tiling(dataset: xr.Dataset, stage: Stage, budget: float = np.inf) -> Tiling:
    """The data's own chunks if they make good shards, which spares a rechunk."""
    edges = existing_edges(dataset, stage.before.bulk, stage)
    own = Tiling(stage, {dim: edges[dim][1] for dim in stage.cuttable if dim in edges})
    is_regular = all(own.edges(dim) == edges[dim] for dim in own.lengths)
    return own if is_regular and _is_good(own, budget) else choose_tiling(stage, budget)


def source_tiling(source: Source, stage: Stage, budget: float) -> Tiling:
    """Likewise, for a source's own chunks."""
    lengths = natural_tiling(source).lengths
    own = Tiling(stage, {dim: lengths[dim] for dim in stage.cuttable if dim in lengths})
    return own if _is_good(own, budget) else choose_tiling(stage, budget, source.cut_cost)


def _is_good(tiling: Tiling, budget: float) -> bool:
    quanta = chunk_lengths(tiling.stage.before, tiling.stage.cuttable)
    fits = TILE_BYTES / 8 <= tiling.tile_bytes <= 2 * TILE_BYTES and tiling.memory <= budget
    return fits and all(n % quanta[dim] == 0 for dim, n in tiling.lengths.items())
