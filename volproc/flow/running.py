"""Running the stages of a flow, with a temporary store between each two, and resuming them."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import xarray as xr
from dask.base import tokenize

from volproc.engine.spill import Spill
from volproc.engine.storing import Sink, run_graph, run_tiles
from volproc.engine.summing import Summation
from volproc.engine.tiling import Tiling
from volproc.engine.views import Crop, Regrouping
from volproc.flow.plan import fuse
from volproc.flow.steps import Call
from volproc.io.locations import Location
from volproc.io.source import Source
from volproc.io.store.claim import claimed, difference, earlier_job
from volproc.io.store.layout import ROOT, UNFINISHED
from volproc.io.store.reader import open_store
from volproc.io.store.records import Job, Ledger, is_whole, tile_name
from volproc.io.store.writer import NewStore
from volproc.jobs import report
from volproc.model.errors import VolprocError, size_text


@dataclass(frozen=True)
class Flow:
    """Checked, planned and ready to run."""

    source: Source
    stages: Sequence[Tiling]
    job: Job

    @classmethod
    def of(cls, source: Source, calls: Sequence[Call], task_memory: int, resumed: Location | None) -> Flow:
        flow, earlier = cls._planned(source, calls, task_memory), resumed and earlier_job(resumed)
        if not earlier or difference(earlier[1], flow.job) or earlier[1].task_memory in (None, task_memory):
            return flow
        # The tiles must be those that the job began with, whatever the machines are now.
        flow = cls._planned(source, calls, earlier[1].task_memory or task_memory)
        if (needed := max(stage.memory for stage in flow.stages)) > task_memory:
            raise VolprocError(
                f"{resumed} was begun with tasks of {size_text(needed)}, and now one may use {size_text(task_memory)}. "
                "Raise --memory, or start again with --overwrite in place of --resume."
            )
        return flow

    @classmethod
    def _planned(cls, source: Source, calls: Sequence[Call], task_memory: int) -> Flow:
        stages = fuse(source, calls, task_memory)
        NewStore.of(source.locations[0], stages[-1].stage.after, stages[-1].lengths).documents  # noqa: B018  (may refuse)
        steps = [
            line
            for tiling in stages
            for step in tiling.stage.steps
            if not step.is_continuation
            for line in step.text.split("\n")
        ]
        side_inputs = tokenize([list(_stamps(list(call.options.values()))) for call in calls])
        return cls(
            source,
            stages,
            Job(list(stages[-1].stage.after.fields), tokenize(source.token), steps, side_inputs, task_memory),
        )

    def run(self, output: Location, overwrite: bool, resume: bool) -> int:
        """Returns the size of the output's shards. The caller holds its lock."""
        with claimed(output, self.job, overwrite, resume) as folder:
            folders = [*(Ledger(folder).home / f"stage-{n}" for n in range(1, len(self.stages))), folder]
            return self._complete(len(self.stages) - 1, folders)

    def _sink(self, number: int, folder: Location) -> Sink:
        tiling, view = self.stages[number], self.stages[number + 1].stage.view if self.stages[number + 1 :] else None
        if isinstance(view, Regrouping):
            return Spill.of(view, tiling.tiles(), folder)
        return NewStore.of(folder, tiling.stage.after, tiling.lengths)

    def _complete(self, number: int, folders: Sequence[Location]) -> int:
        """Makes one stage's output whole. The stages before it run only if it lacks a tile."""
        tiling, ledger = self.stages[number], Ledger(folders[number])
        records, _ = ledger.audit("Checking what is already written")
        tiles, missing = tiling.tiles(), [tile for tile in tiling.tiles() if tile_name(tile) not in records]
        if not is_whole(records, tiles) or (ledger.folder / UNFINISHED).exists():
            ledger.open(self.job)
            sink = self._sink(number, ledger.folder)
            if missing:
                source, label = self._input(number, folders), self._label(number)
                if isinstance(tiling, Summation) and tiling.sums.reach is None:
                    missing, written = tiles, run_graph(source, tiling, sink, label)
                else:
                    written = run_tiles(source, tiling, missing, sink, label)
                records |= zip(map(tile_name, missing), written, strict=True)
                size = sum(size for record in written for size, _ in record.values())
                report.note_on_stage(tiles=len(tiles), bytes_written=size, planned_task_memory=tiling.memory)
            ledger.close({name: records[name] for name in map(tile_name, tiles)}, sink.documents)
            if number:
                folders[number - 1].remove()
        return sum(size for tile in tiles for size, _ in records[tile_name(tile)].values())

    def _input(self, number: int, folders: Sequence[Location]) -> Source:
        source = self.source
        if number:
            self._complete(number - 1, folders)
            sink = self._sink(number - 1, folders[number - 1])
            source = sink if isinstance(sink, Spill) else open_store(sink.folder)
        view = self.stages[number].stage.view
        return view.of_source(source) if isinstance(view, Crop) else source

    def _label(self, number: int) -> str:
        names = ", ".join(step.name for step in self.stages[number].stage.steps)
        place = f" (stage {number + 1} of {len(self.stages)})" if self.stages[1:] else ""
        return (f"Running {names}" if names else "Converting") + place


def _stamps(value: Any) -> Iterator[str]:
    """Of the arrays and files that an option names."""
    if isinstance(value, xr.DataArray | xr.Dataset):
        yield tokenize(value)
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _stamps(item)
    elif isinstance(value, str | os.PathLike) and os.fspath(value) and (location := Location.of(value)).exists():
        file = location / ROOT if location.is_folder() else location
        yield file.stamp() if file.exists() else ""
