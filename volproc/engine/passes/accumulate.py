"""The Accumulate pass: each tile of the output adds up the blocks of the input that reach it, as in migration.

Memory then depends on one block and one tile, however far the operator reaches.
"""

from __future__ import annotations

import functools
import itertools
import uuid
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, Task, TaskRef

from volproc.engine.blocks import as_block, chunks_of, map_tiles, with_outputs
from volproc.engine.bound import BoundStep, Effects
from volproc.engine.fusion import FusedSteps, held_bytes
from volproc.engine.packing import packed, unpacked
from volproc.engine.passes.interface import Context
from volproc.engine.planned import Planned
from volproc.engine.stages import DATA, Stage, StagePlan, Stored
from volproc.engine.tile import Tile
from volproc.engine.tiling import halo_overhead, tile_shape
from volproc.io.locations import Location
from volproc.io.store.records import Files, tile_name
from volproc.model.errors import VolprocError, size_text
from volproc.model.grid import Arrays, Grid, Window
from volproc.model.windows import cut_lengths, edges_of, windows_of

# The sum, a block's share of it, the tile's own samples, and a kernel's copies in another layout.
_TILE_COPIES = 6
_MODEST_MEMORY = 2**30
# An output of few tiles is summed in batches of blocks, to give about this many tasks to spread and to resume.
_WANTED_TASKS = 64
_TABLES, _PARTIAL_SUMS = "tables", "partial sums"

Block = tuple[Window, Arrays]


@dataclass(frozen=True, kw_only=True)
class Accumulate(Effects):
    """It has one output. Its `scratch` is a multiple of a block."""

    part: Callable[[Tile, Tile, Mapping[int, Any]], np.ndarray]
    """From a block, the tile and the tables that they need, to the block's share of the tile."""

    blocks: Mapping[str, int]
    tiles: Mapping[str, int]
    """The usual lengths, along the dimensions that may be cut."""

    reach: Mapping[str, int] | None = None
    """If the output is on the input's grid: how far a block acts. The tile then holds the input there, and is
    finished as a filter's is. Otherwise every block acts on every tile, which holds no data."""

    adds_input: bool = False
    """Whether the tile's own samples are added to the sum."""

    tile_scratch: float = 0.0
    """Working memory as a multiple of the tile."""

    tables_for: Callable[[Window, Window], Sequence[int]] = lambda block, tile: ()
    make_table: Callable[[int], Any] | None = None
    """The numbers of the tables that a block and a tile need, and the function that makes one, from arrays and
    numbers. Each is made once for all tasks."""

    table_bytes: int = 0
    """The usual size of one, for the plan."""

    def plan(self, data: Planned, context: Context) -> tuple[Planned, None]:
        data = data.readable(context).with_step(context.text)
        sums = Summation.of(self, data.grid, context)
        inputs = {**data.inputs, **{volume.key: volume.stored for volume in context.volumes}}
        previewed, steps = data.previewed.intersection(sums.step.unchanged), data.steps
        if self.make_table:
            stage = Stage(context.stage_name(), _TableWork(sums), {}, steps)
            inputs[_TABLES], steps = Stored(stage, lambda folder: folder), (context.text,)
        if sums.batch_count > 1:
            stage = Stage(context.stage_name(), _BatchWork(sums), inputs, steps)
            inputs, steps = {DATA: inputs[DATA], _PARTIAL_SUMS: Stored(stage, lambda folder: folder)}, (context.text,)
        return replace(data, grid=sums.step.after, inputs=inputs, producer=sums, steps=steps, previewed=previewed), None

    def lazy(self, dataset: xr.Dataset, context: Context) -> tuple[xr.Dataset, None]:
        sums = Summation.of(self, Grid.of(dataset), context)
        is_lazy = any(dataset.variables[name].chunks is not None for name in sums.step.reads)
        token = tokenize(context.token(), sums.step.before) if is_lazy and context.token else None
        total = _graph(dataset, sums, {volume.key: context.open(volume.stored) for volume in context.volumes}, token)
        return with_outputs(dataset, sums.step, {sums.output: total if is_lazy else total.compute()}), None


@dataclass(frozen=True)
class Summation:
    accumulate: Accumulate
    step: BoundStep
    lengths: Mapping[str, int]
    """Of the output's tiles."""
    block_lengths: Mapping[str, int]

    @classmethod
    def of(cls, accumulate: Accumulate, grid: Grid, context: Context) -> Summation:
        """Tiles or blocks, whichever take more memory, are halved until a task fits."""
        step, budget = BoundStep.of(accumulate, None, grid, context), context.budget
        tiles, blocks = dict(accumulate.tiles), dict(accumulate.blocks)
        while True:
            sums = cls(accumulate, step, cut_lengths(step.after.sizes, tiles), cut_lengths(grid.sizes, blocks))
            for_tile, for_block = sums._bytes
            sizes, lengths = (step.after.sizes, tiles) if for_tile > for_block else (grid.sizes, blocks)
            longest = max(lengths, key=lambda dim: min(lengths[dim], sizes[dim]), default=None)
            fits = for_tile + for_block <= _MODEST_MEMORY and sums.memory <= budget
            if fits or longest is None or min(lengths[longest], sizes[longest]) == 1:
                break
            lengths[longest] = min(lengths[longest], sizes[longest]) // 2
        if sums.memory > budget:
            raise VolprocError(
                f"{step.name} needs {size_text(sums.memory)} for its smallest task, and a task may use "
                f"{size_text(budget)}. Raise --memory, use fewer threads or workers, or narrow the aperture."
            )
        return sums

    # Planning

    @property
    def output(self) -> str:
        return next(iter(self.step.outputs))

    @property
    def _bytes(self) -> tuple[int, int]:
        tile, block = ({dim: slice(0, n) for dim, n in cuts.items()} for cuts in (self.lengths, self.block_lengths))
        for_tile = (_TILE_COPIES + self.accumulate.tile_scratch) * held_bytes(self.step.after, tile)
        return int(for_tile), int((2.5 + self.accumulate.scratch) * held_bytes(self.step.before, block))

    @property
    def memory(self) -> int:
        return sum(self._bytes) + self.step.extra_bytes({dim: slice(0, n) for dim, n in self.lengths.items()})

    def tiles(self) -> list[Window]:
        return windows_of(self.step.after.sizes, self.lengths)

    def blocks_for(self, tile: Window) -> list[Window]:
        grid, axes = self.step.before, []
        for dim, length in self.block_lengths.items():
            low, high = 0, grid.sizes[dim]
            if self.accumulate.reach is not None and dim in self.accumulate.reach:
                span, reach = grid.span(dim, tile), self.accumulate.reach[dim]
                low, high = max(span.start - reach, low) // length * length, min(span.stop + reach, high)
            axes.append([slice(start, min(start + length, grid.sizes[dim])) for start in range(low, high, length)])
        return [dict(zip(self.block_lengths, parts, strict=True)) for parts in itertools.product(*axes)]

    @cached_property
    def batch_count(self) -> int:
        if self.accumulate.reach is not None:
            return 1
        return max(min(len(self.blocks_for({})), _WANTED_TASKS // len(self.tiles())), 1)

    def described(self) -> StagePlan:
        grid = self.step.after
        halos = {dim: (reach, reach) for dim, reach in (self.accumulate.reach or {}).items() if reach}
        overhead = halo_overhead(grid.sizes, self.lengths, halos) - 1
        return StagePlan((), len(self.tiles()), tile_shape(grid, self.lengths), halos, overhead, self.memory, 0)

    # Running one tile

    def compute(self, inputs: Mapping[str, Any], tile: Window) -> Arrays:
        has_input = self.accumulate.reach is not None
        names = self.step.before.bulk if has_input else self.step.unchanged
        own = inputs[DATA].read(tile, names) if names else {}
        if _PARTIAL_SUMS in inputs:
            files = [tile_name({**tile, "batch": slice(number, number + 1)}) for number in range(self.batch_count)]
            total = _total(unpacked(inputs[_PARTIAL_SUMS] / name) for name in files)
        else:
            total = self.sum_blocks(inputs, self.blocks_for(tile), (tile, own if has_input else {}))
        return own | {self.output: self.finish(total, (tile, own))}

    def sum_blocks(self, inputs: Mapping[str, Any], blocks: Sequence[Window], tile: Block) -> np.ndarray:
        total, tables = None, dict[int, Any]()
        for window in blocks:
            # Neighbouring blocks need mostly the same tables.
            numbers = self.accumulate.tables_for(window, tile[0])
            tables = {number: tables[number] for number in numbers if number in tables}
            tables = {n: tables[n] if n in tables else unpacked(inputs[_TABLES] / f"tile-{n}") for n in numbers}
            total = self.add_block(inputs, total, (window, inputs[DATA].read(window, self.step.reads)), tile, tables)
        assert total is not None
        return total

    def add_block(
        self, inputs: Mapping[str, Any], total: np.ndarray | None, block: Block, tile: Block, tables: Mapping[int, Any]
    ) -> np.ndarray:
        """`total` is left as it was, since a task may run twice."""
        grid = self.step.after if self.accumulate.reach is None else self.step.before
        part = self.accumulate.part(Tile(self.step.before, *block, inputs), Tile(grid, *tile, inputs), tables)
        return part if total is None else part + total

    def finish(self, total: np.ndarray, tile: Block) -> np.ndarray:
        item = self.step.outputs[self.output]
        if self.accumulate.reach is None:
            return np.asarray(total, item.dtype)
        own = Tile(self.step.before, *tile)
        total = total + own.samples if self.accumulate.adds_input else total
        return np.asarray(total if own.unusable is None else self.step.masked(own, item, total), item.dtype)


@dataclass(frozen=True)
class _TableWork:
    """Makes each table once, as a file that the sums read."""

    sums: Summation

    def tiles(self) -> list[Window]:
        pairs = ((block, tile) for tile in self.sums.tiles() for block in self.sums.blocks_for(tile))
        numbers = {number for pair in pairs for number in self.sums.accumulate.tables_for(*pair)}
        return [{"table": slice(number, number + 1)} for number in sorted(numbers)]

    def run_tile(self, inputs: Mapping[str, Any], tile: Window, folder: Location) -> Files:
        assert self.sums.accumulate.make_table is not None
        return {tile_name(tile): packed(self.sums.accumulate.make_table(tile["table"].start))}

    def described(self) -> StagePlan:
        count, size = len(self.tiles()), self.sums.accumulate.table_bytes
        return StagePlan((), count, {"table": 1}, {}, 0.0, self.sums.memory, count * size)


@dataclass(frozen=True)
class _BatchWork:
    """Sums a run of blocks into one tile, and keeps that partial sum as a file."""

    sums: Summation

    def tiles(self) -> list[Window]:
        batches = [slice(number, number + 1) for number in range(self.sums.batch_count)]
        return [{**tile, "batch": batch} for tile in self.sums.tiles() for batch in batches]

    def run_tile(self, inputs: Mapping[str, Any], tile: Window, folder: Location) -> Files:
        own = {dim: part for dim, part in tile.items() if dim != "batch"}
        blocks, batch, count = self.sums.blocks_for(own), tile["batch"], self.sums.batch_count
        blocks = blocks[batch.start * len(blocks) // count : batch.stop * len(blocks) // count]
        return {tile_name(tile): packed(self.sums.sum_blocks(inputs, blocks, (own, {})))}

    def described(self) -> StagePlan:
        size = self.sums.batch_count * self.sums.step.after.nbytes(self.sums.output)
        return replace(self.sums.described(), tiles=len(self.tiles()), output_bytes=size)


def _graph(dataset: xr.Dataset, sums: Summation, inputs: Mapping[str, Any], token: str | None) -> da.Array:
    """A task for each pair of a block and a tile. Those of one tile run in turn, unless there is only one tile."""
    step, tiles = sums.step, sums.tiles()
    item, variables = step.outputs[sums.output], {name: dataset.variables[name] for name in step.reads}

    def cut_into(lengths: Mapping[str, int], label: str) -> da.Array:
        edges = {dim: edges_of(step.before.sizes[dim], length) for dim, length in lengths.items()}
        return map_tiles(as_block, variables, FusedSteps(step.before), edges, label, token)

    blocks = cut_into(sums.block_lengths, "block")
    owns = None if sums.accumulate.reach is None else cut_into(sums.lengths, "tile")
    name = f"{step.name}-{tokenize(blocks.name, sums.lengths) if token else uuid.uuid4().hex}"
    graph: dict[Any, Any] = {f"job-{name}": DataNode(f"job-{name}", (sums, inputs))}

    def task(key: Hashable, function: Any, *arguments: Any) -> TaskRef:
        graph[key] = Task(key, function, *arguments)  # type: ignore[arg-type]
        return TaskRef(key)  # type: ignore[arg-type]

    job = TaskRef(f"job-{name}")
    for number, tile in enumerate(tiles):
        place = {dim: tile[dim].start // length for dim, length in sums.lengths.items()}
        own = DataNode(None, (tile, {})) if owns is None else TaskRef((owns.name, *place.values()))
        totals: list[TaskRef] = []
        for window in sums.blocks_for(tile):
            position = [window[dim].start // length for dim, length in sums.block_lengths.items()]
            tables = [task((f"table-{name}", n), _table, job, n) for n in sums.accumulate.tables_for(window, tile)]
            earlier, block = totals.pop() if totals and tiles[1:] else None, TaskRef((blocks.name, *position))
            totals.append(task((f"part-{name}", number, *position), _added, job, earlier, block, own, *tables))
        while len(totals) > 1:
            groups = [totals[first : first + 4] for first in range(0, len(totals), 4)]
            totals = [task((f"sum-{name}", len(totals), n), _sum, *group) for n, group in enumerate(groups)]
        task((name, *(place.get(dim, 0) for dim in item.dims)), _finished, job, totals[0], own)
    layers = HighLevelGraph.from_collections(name, graph, [blocks] if owns is None else [blocks, owns])  # type: ignore[list-item]
    edges = {dim: edges_of(step.after.sizes[dim], length) for dim, length in sums.lengths.items()}
    chunks = chunks_of(step.after, item.dims, edges)
    return da.Array(layers, name, chunks, meta=np.empty((0,) * len(item.dims), item.dtype))


_Job = tuple[Summation, Mapping[str, Any]]


def _table(job: _Job, number: int) -> Any:
    assert job[0].accumulate.make_table is not None
    return job[0].accumulate.make_table(number)


def _added(job: _Job, total: np.ndarray | None, block: Block, tile: Block, *tables: Any) -> np.ndarray:
    sums, inputs = job
    numbers = sums.accumulate.tables_for(block[0], tile[0])
    return sums.add_block(inputs, total, block, tile, dict(zip(numbers, tables, strict=True)))


def _finished(job: _Job, total: np.ndarray, tile: Block) -> np.ndarray:
    return job[0].finish(total, tile)


def _sum(*parts: np.ndarray) -> np.ndarray:
    return _total(parts)


def _total(parts: Iterable[np.ndarray]) -> np.ndarray:
    return functools.reduce(np.add, parts)
