"""The Shuffle pass moves traces to new gathers, in three parts.

Count: a Reduce finds how many traces each gather gets, and which gathers each part of the input reaches.
Partition: each tile of the input is written as one file of whole traces, in the order of their new gathers.
Assemble: the next stage reads a few long ranges from the files that reach its tile.
"""

from __future__ import annotations

from dataclasses import dataclass

import xarray as xr

from volproc.engine.passes.interface import Context
from volproc.engine.passes.shuffle.gathers import Gathers, Regrouping
from volproc.engine.passes.shuffle.graph import regrouped_dataset
from volproc.engine.passes.shuffle.partition import Partition, Preview
from volproc.engine.planned import Planned
from volproc.engine.stages import DATA, Stage, Stored
from volproc.engine.tiling import Tiling
from volproc.model.grid import Grid

# A gather's traces lie together in the files, so the next stage's tiles should hold whole gathers.
_COST_OF_CUTTING_GATHERS = 10**6


@dataclass(frozen=True, kw_only=True)
class Shuffle(Regrouping):
    def plan(self, data: Planned, context: Context) -> tuple[Planned, None]:
        # Kernels that are still to run do so in the partition's own tasks.
        data = (data if type(data.producer) is Tiling else data.readable(context)).with_step(context.text)
        gathers = Gathers(self, data.grid)
        work = Partition.of(gathers, data.producer, context.budget, data.cut_cost)
        stored = Stored(Stage(context.stage_name(), work, data.inputs, data.steps), work.opened)
        origins = gathers.origins.items() if data.can_preview(gathers.needs) else ()
        return Planned(
            gathers.grid,
            {DATA: stored},
            data.preview.then(lambda base: Preview.of(gathers, base)),
            frozenset(name for name, origin in origins if data.can_preview(origin)),
            steps=(context.text,),
            cut_cost={self.within: _COST_OF_CUTTING_GATHERS},
        ), None

    def lazy(self, dataset: xr.Dataset, context: Context) -> tuple[xr.Dataset, None]:
        return regrouped_dataset(dataset, Gathers(self, Grid.of(dataset)), context), None
