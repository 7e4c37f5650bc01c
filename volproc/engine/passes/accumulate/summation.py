"""The tiles and blocks of an Accumulate, and the sum for one tile."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from volproc.engine.bound import BoundStep, Effects
from volproc.engine.fusion import held_bytes
from volproc.engine.packing import unpacked
from volproc.engine.passes.interface import Context
from volproc.engine.stages import DATA, StagePlan
from volproc.engine.tile import Tile
from volproc.engine.tiling import halo_overhead, tile_shape
from volproc.io.store.records import tile_name
from volproc.model.errors import VolprocError, size_text
from volproc.model.grid import Arrays, Grid, Window
from volproc.model.windows import cut_lengths, windows_of

# The sum, a block's share of it, the tile's own samples, and a kernel's copies in another layout.
_TILE_COPIES = 6
_MODEST_MEMORY = 2**30
# An output of few tiles is summed in batches of blocks, to give about this many tasks to spread and to resume.
_WANTED_TASKS = 64
TABLES, PARTIAL_SUMS = "tables", "partial sums"

Block = tuple[Window, Arrays]


@dataclass(frozen=True, kw_only=True)
class Summing(Effects):
    """What an operator says of its sum. It has one output. Its `scratch` is a multiple of a block."""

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


@dataclass(frozen=True)
class Summation:
    summing: Summing
    step: BoundStep
    lengths: Mapping[str, int]
    """Of the output's tiles."""
    block_lengths: Mapping[str, int]

    @classmethod
    def of(cls, summing: Summing, grid: Grid, context: Context) -> Summation:
        """Tiles or blocks, whichever take more memory, are halved until a task fits."""
        step, budget = BoundStep.of(summing, None, grid, context), context.budget
        tiles, blocks = dict(summing.tiles), dict(summing.blocks)
        while True:
            sums = cls(summing, step, cut_lengths(step.after.sizes, tiles), cut_lengths(grid.sizes, blocks))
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
        for_tile = (_TILE_COPIES + self.summing.tile_scratch) * held_bytes(self.step.after, tile)
        return int(for_tile), int((2.5 + self.summing.scratch) * held_bytes(self.step.before, block))

    @property
    def memory(self) -> int:
        return sum(self._bytes) + self.step.extra_bytes({dim: slice(0, n) for dim, n in self.lengths.items()})

    def tiles(self) -> list[Window]:
        return windows_of(self.step.after.sizes, self.lengths)

    def blocks_for(self, tile: Window) -> list[Window]:
        grid, axes = self.step.before, []
        for dim, length in self.block_lengths.items():
            low, high = 0, grid.sizes[dim]
            if self.summing.reach is not None and dim in self.summing.reach:
                span, reach = grid.span(dim, tile), self.summing.reach[dim]
                low, high = max(span.start - reach, low) // length * length, min(span.stop + reach, high)
            axes.append([slice(start, min(start + length, grid.sizes[dim])) for start in range(low, high, length)])
        return [dict(zip(self.block_lengths, parts, strict=True)) for parts in itertools.product(*axes)]

    @cached_property
    def batch_count(self) -> int:
        if self.summing.reach is not None:
            return 1
        return max(min(len(self.blocks_for({})), _WANTED_TASKS // len(self.tiles())), 1)

    def described(self) -> StagePlan:
        grid = self.step.after
        halos = {dim: (reach, reach) for dim, reach in (self.summing.reach or {}).items() if reach}
        overhead = halo_overhead(grid.sizes, self.lengths, halos) - 1
        return StagePlan((), len(self.tiles()), tile_shape(grid, self.lengths), halos, overhead, self.memory, 0)

    # Running one tile

    def compute(self, inputs: Mapping[str, Any], tile: Window) -> Arrays:
        has_input = self.summing.reach is not None
        names = self.step.before.bulk if has_input else self.step.unchanged
        own = inputs[DATA].read(tile, names) if names else {}
        if PARTIAL_SUMS in inputs:
            files = [tile_name({**tile, "batch": slice(number, number + 1)}) for number in range(self.batch_count)]
            total = total_of(unpacked(inputs[PARTIAL_SUMS] / name) for name in files)
        else:
            total = self.sum_blocks(inputs, self.blocks_for(tile), (tile, own if has_input else {}))
        return own | {self.output: self.finish(total, (tile, own))}

    def sum_blocks(self, inputs: Mapping[str, Any], blocks: Sequence[Window], tile: Block) -> np.ndarray:
        total, tables = None, dict[int, Any]()
        for window in blocks:
            # Neighbouring blocks need mostly the same tables.
            numbers = self.summing.tables_for(window, tile[0])
            tables = {number: tables[number] for number in numbers if number in tables}
            tables = {n: tables[n] if n in tables else unpacked(inputs[TABLES] / f"tile-{n}") for n in numbers}
            total = self.add_block(inputs, total, (window, inputs[DATA].read(window, self.step.reads)), tile, tables)
        assert total is not None
        return total

    def add_block(
        self, inputs: Mapping[str, Any], total: np.ndarray | None, block: Block, tile: Block, tables: Mapping[int, Any]
    ) -> np.ndarray:
        """`total` is left as it was, since a task may run twice."""
        grid = self.step.after if self.summing.reach is None else self.step.before
        part = self.summing.part(Tile(self.step.before, *block, inputs), Tile(grid, *tile, inputs), tables)
        return part if total is None else part + total

    def finish(self, total: np.ndarray, tile: Block) -> np.ndarray:
        item = self.step.outputs[self.output]
        if self.summing.reach is None:
            return np.asarray(total, item.dtype)
        own = Tile(self.step.before, *tile)
        total = total + own.samples if self.summing.adds_input else total
        return np.asarray(total if own.unusable is None else self.step.masked(own, item, total), item.dtype)


def total_of(parts: Iterable[np.ndarray]) -> np.ndarray:
    return functools.reduce(np.add, parts)
