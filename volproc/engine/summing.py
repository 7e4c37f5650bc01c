"""Operators that reach too far for a halo, such as migration: a tile adds up the blocks in its reach."""

from __future__ import annotations

import itertools
import math
import uuid
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import DataNode, Task, TaskRef

from volproc.engine.blocks import chunks_of, map_tiles
from volproc.engine.bound import BoundStep
from volproc.engine.stage import Stage, held_bytes
from volproc.engine.step import Sums
from volproc.engine.tile import Tile
from volproc.engine.tiling import Tiling
from volproc.io.source import Source
from volproc.model.errors import VolprocError, size_text
from volproc.model.grid import Arrays, Grid, Window

# The sum, a block's share of it, the tile's own samples, and a kernel's copies in another layout.
_TILE_COPIES = 6
_MODEST_MEMORY = 2**30


@dataclass(frozen=True)
class Summation(Tiling):
    """`lengths` are those of the output's tiles."""

    blocks: Mapping[str, int] = field(default_factory=dict)

    @classmethod
    def of(cls, step: BoundStep, budget: float = math.inf) -> Summation:
        sums = step.step.sums
        assert sums is not None
        tiles, blocks = dict(sums.tiles), dict(sums.blocks)
        while True:
            plan = cls(Stage(step.before, (step,)), _cuts(step.after, tiles), _cuts(step.before, blocks))
            for_tile, for_block = plan._bytes
            grid, lengths = (step.after, tiles) if for_tile > for_block else (step.before, blocks)
            longest = max(lengths, key=lambda dim: min(lengths[dim], grid.sizes[dim]), default=None)
            is_small = for_tile + for_block <= _MODEST_MEMORY
            if (
                longest is None
                or min(lengths[longest], grid.sizes[longest]) == 1
                or (is_small and plan.memory <= budget)
            ):
                break
            lengths[longest] = min(lengths[longest], grid.sizes[longest]) // 2
        if plan.memory > budget:
            raise VolprocError(
                f"{step.name} needs {size_text(plan.memory)} for its smallest task, and a task may use "
                f"{size_text(budget)}. Raise --memory, use fewer threads or workers, or narrow the aperture."
            )
        return plan

    @property
    def step(self) -> BoundStep:
        return self.stage.steps[0]

    @property
    def sums(self) -> Sums:
        assert self.step.step.sums is not None
        return self.step.step.sums

    @property
    def sizes(self) -> Mapping[str, int]:
        return self.stage.after.sizes

    @property
    def halos(self) -> dict[str, tuple[int, int]]:
        return {dim: (reach, reach) for dim, reach in (self.sums.reach or {}).items() if reach}

    @property
    def _bytes(self) -> tuple[int, int]:
        tile, block = ({dim: slice(0, n) for dim, n in lengths.items()} for lengths in (self.lengths, self.blocks))
        for_tile = (_TILE_COPIES + self.sums.scratch) * held_bytes(self.stage.after, tile)
        return int(for_tile), int((2.5 + self.step.step.scratch) * held_bytes(self.stage.before, block))

    @property
    def memory(self) -> int:
        return sum(self._bytes) + self.step.step.workspace

    @property
    def block_edges(self) -> dict[str, list[int]]:
        return {
            dim: [*range(0, self.stage.before.sizes[dim], n), self.stage.before.sizes[dim]]
            for dim, n in self.blocks.items()
        }

    def blocks_for(self, tile: Window) -> Iterator[tuple[tuple[int, ...], Window]]:
        """The position and the window of each block in reach."""
        axes = []
        for dim, edges in self.block_edges.items():
            reach, span = (self.sums.reach or {}).get(dim), self.stage.before.span(dim, tile)
            parts = enumerate(slice(*pair) for pair in itertools.pairwise(edges))
            axes.append(
                [
                    (n, p)
                    for n, p in parts
                    if reach is None or (p.stop > span.start - reach and p.start < span.stop + reach)
                ]
            )
        for found in itertools.product(*axes):
            yield tuple(number for number, _ in found), dict(zip(self.blocks, (part for _, part in found), strict=True))

    def compute(self, source: Source, tile: Window) -> Arrays:
        own, total = source.read(tile, self.stage.before.bulk), None
        for _, window in self.blocks_for(tile):
            total = self.added(total, (window, source.read(window, self.step.reads)), (tile, own))
        return own | dict.fromkeys(self.step.outputs, self.finished(total, (tile, own)))

    def added(
        self, total: np.ndarray | None, block: tuple[Window, Arrays], tile: tuple[Window, Arrays], *shared: Any
    ) -> np.ndarray:
        """`total` is left as it was, since a task may run twice."""
        grid = self.stage.after if self.sums.reach is None else self.stage.before
        keys = self.sums.shared(block[0], tile[0]) if self.sums.shared else ()
        part = self.sums.part(Tile(self.stage.before, *block), Tile(grid, *tile), dict(zip(keys, shared, strict=True)))
        return part if total is None else part + total

    def finished(self, total: np.ndarray | None, tile: tuple[Window, Arrays]) -> np.ndarray:
        assert total is not None
        (item,) = self.step.outputs.values()
        if self.sums.reach is None:
            return np.asarray(total, item.dtype)
        own = Tile(self.stage.before, *tile)
        total = total + own.samples if self.sums.through else total
        return np.asarray(total if own.unusable is None else self.step.masked(own, item, total), item.dtype)


def _cuts(grid: Grid, lengths: Mapping[str, int]) -> dict[str, int]:
    return {dim: n for dim, n in lengths.items() if n < grid.sizes[dim]}


def sum_lazily(dataset: xr.Dataset, plan: Summation) -> dict[str, da.Array]:
    """A task for each pair of a block and a tile. Those of one tile run in turn, unless there is only one tile."""
    step, sums, token = plan.step, plan.sums, uuid.uuid4().hex
    ((output, item),) = step.outputs.items()
    name, edges = f"{step.name}-{token}", {dim: plan.edges(dim) for dim in plan.lengths}
    blocks = map_tiles(_both, dataset, step.reads, Stage(step.before), plan.block_edges, "block")
    owns = None if sums.reach is None else map_tiles(_both, dataset, step.reads, Stage(step.before), edges, "tile")
    graph: dict[Any, Any] = {f"plan-{token}": DataNode(f"plan-{token}", plan)}

    def task(key: Hashable, function: Any, *arguments: Any) -> TaskRef:
        graph[key] = Task(key, function, *arguments)  # type: ignore[arg-type]
        return TaskRef(key)  # type: ignore[arg-type]

    job = TaskRef(f"plan-{token}")
    for number, tile in enumerate(plan.tiles()):
        place = {dim: tile[dim].start // n for dim, n in plan.lengths.items()}
        own = DataNode(None, (tile, {})) if owns is None else TaskRef((owns.name, *place.values()))
        totals: list[TaskRef] = []
        for position, window in plan.blocks_for(tile):
            keys = sums.shared(window, tile) if sums.shared else ()
            shared = [task((f"shared-{token}", key), _make, job, key) for key in keys]
            earlier = totals.pop() if totals and plan.count > 1 else None
            key = (f"{step.name}-part-{token}", number, *position)
            totals.append(task(key, Summation.added, job, earlier, TaskRef((blocks.name, *position)), own, *shared))
        while len(totals) > 1:
            groups = [totals[first : first + 4] for first in range(0, len(totals), 4)]
            totals = [task((f"sum-{token}", len(totals), n), _total, *group) for n, group in enumerate(groups)]
        task((name, *(place.get(dim, 0) for dim in item.dims)), Summation.finished, job, totals[0], own)
    inputs: list[Any] = [blocks] if owns is None else [blocks, owns]
    layers = HighLevelGraph.from_collections(name, graph, inputs)
    return {
        output: da.Array(
            layers, name, chunks_of(step.after, output, edges), meta=np.empty((0,) * len(item.dims), item.dtype)
        )
    }


def _both(window: Window, arrays: Arrays) -> tuple[Window, Arrays]:
    return window, arrays


def _make(plan: Summation, key: Hashable) -> Any:
    assert plan.sums.make is not None
    return plan.sums.make(key)


def _total(first: np.ndarray, *others: np.ndarray) -> np.ndarray:
    return sum(others, first)
