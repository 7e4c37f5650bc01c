"""The Accumulate pass: each tile of the output adds up the blocks of the input that reach it, as in migration.

Memory then depends on one block and one tile, however far the operator reaches.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import xarray as xr
from dask.base import tokenize

from volproc.engine.blocks import with_outputs
from volproc.engine.passes.accumulate.graph import lazy_sum
from volproc.engine.passes.accumulate.summation import PARTIAL_SUMS, TABLES, Summation, Summing
from volproc.engine.passes.accumulate.work import BatchWork, TableWork
from volproc.engine.passes.interface import Context
from volproc.engine.planned import Planned
from volproc.engine.stages import DATA, Stage, Stored
from volproc.model.grid import Grid


@dataclass(frozen=True, kw_only=True)
class Accumulate(Summing):
    def plan(self, data: Planned, context: Context) -> tuple[Planned, None]:
        data = data.readable(context).with_step(context.text)
        sums = Summation.of(self, data.grid, context)
        inputs = {**data.inputs, **{volume.key: volume.stored for volume in context.volumes}}
        previewed, steps = data.previewed.intersection(sums.step.unchanged), data.steps
        if self.make_table:
            stage = Stage(context.stage_name(), TableWork(sums), {}, steps)
            inputs[TABLES], steps = Stored(stage, lambda folder: folder), (context.text,)
        if sums.batch_count > 1:
            stage = Stage(context.stage_name(), BatchWork(sums), inputs, steps)
            inputs, steps = {DATA: inputs[DATA], PARTIAL_SUMS: Stored(stage, lambda folder: folder)}, (context.text,)
        return replace(data, grid=sums.step.after, inputs=inputs, producer=sums, steps=steps, previewed=previewed), None

    def lazy(self, dataset: xr.Dataset, context: Context) -> tuple[xr.Dataset, None]:
        sums = Summation.of(self, Grid.of(dataset), context)
        is_lazy = any(dataset.variables[name].chunks is not None for name in sums.step.reads)
        token = tokenize(context.token(), sums.step.before) if is_lazy and context.token else None
        total = lazy_sum(dataset, sums, {volume.key: context.open(volume.stored) for volume in context.volumes}, token)
        return with_outputs(dataset, sums.step, {sums.output: total if is_lazy else total.compute()}), None
