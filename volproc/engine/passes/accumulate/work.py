"""The stages that come before an Accumulate's own, each of which a job can resume from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from volproc.engine.packing import packed
from volproc.engine.passes.accumulate.summation import Summation
from volproc.engine.stages import StagePlan
from volproc.io.locations import Location
from volproc.io.store.records import Files, tile_name
from volproc.model.grid import Window


@dataclass(frozen=True)
class TableWork:
    """Makes each table once, as a file that the sums read."""

    sums: Summation

    def tiles(self) -> list[Window]:
        pairs = ((block, tile) for tile in self.sums.tiles() for block in self.sums.blocks_for(tile))
        numbers = {number for pair in pairs for number in self.sums.summing.tables_for(*pair)}
        return [{"table": slice(number, number + 1)} for number in sorted(numbers)]

    def run_tile(self, inputs: Mapping[str, Any], tile: Window, folder: Location) -> Files:
        assert self.sums.summing.make_table is not None
        return {tile_name(tile): packed(self.sums.summing.make_table(tile["table"].start))}

    def described(self) -> StagePlan:
        count, size = len(self.tiles()), self.sums.summing.table_bytes
        return StagePlan((), count, {"table": 1}, {}, 0.0, self.sums.memory, count * size)


@dataclass(frozen=True)
class BatchWork:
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
