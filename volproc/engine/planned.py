"""A volume at some point of a flow that has not run yet."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from volproc.engine.fusion import FusedSteps
from volproc.engine.passes.interface import Context
from volproc.engine.readers import coordinate_reader
from volproc.engine.stages import DATA, Stage, StagePlan, StepText, Stored
from volproc.engine.tiling import choose_tiling
from volproc.io.locations import Location
from volproc.io.source import Reader, Source
from volproc.io.store.reader import StoreSource
from volproc.io.store.records import Files
from volproc.io.store.writer import NewStore
from volproc.model.grid import Arrays, Grid, Window


class Producer(Protocol):
    """Computes a volume tile by tile. Whoever comes next decides where the tiles go."""

    @property
    def lengths(self) -> Mapping[str, int]: ...

    def tiles(self) -> list[Window]: ...

    def compute(self, inputs: Mapping[str, Any], tile: Window) -> Arrays: ...

    def described(self) -> StagePlan: ...


@dataclass(frozen=True)
class Planned:
    grid: Grid
    inputs: Mapping[str, Stored[Any]]
    """What `producer` reads. With no producer, `inputs[DATA]` is the volume itself."""
    preview: Stored[Reader]
    previewed: frozenset[str]
    """The coordinates that `preview` can read with no samples computed. With them a flow is planned to its end."""
    producer: Producer | None = None
    steps: tuple[StepText, ...] = ()
    """Those that no stage has taken yet."""
    cut_cost: Mapping[str, int] = field(default_factory=dict)
    """Of `inputs[DATA]`: see `Source.cut_cost`."""

    @classmethod
    def of(cls, source: Source) -> Planned:
        grid = source.grid
        coordinates = frozenset(name for name in grid.bulk if grid.fields[name].is_coord)
        preview = Stored.now(coordinate_reader(source, coordinates))
        return cls(grid, {DATA: Stored.now(source)}, preview, coordinates, cut_cost=source.cut_cost)

    def with_step(self, text: StepText) -> Planned:
        return self if text in self.steps else replace(self, steps=(*self.steps, text))

    def can_preview(self, names: Collection[str]) -> bool:
        return all(name in self.previewed or name not in self.grid.bulk for name in names)

    def readable(self, context: Context) -> Planned:
        """The same volume with nothing left to compute, so that tasks can read any window of it."""
        return self if self.producer is None else self.written(context)

    def written(self, context: Context) -> Planned:
        """The same volume in a store of its own."""
        producer = self.producer or choose_tiling(FusedSteps(self.grid), context.budget, self.cut_cost)
        work = StoreWork(producer, self.grid)
        stored = Stored(Stage(context.stage_name(), work, self.inputs, self.steps), work.opened)
        return Planned(self.grid, {DATA: stored}, self.preview, self.previewed)


@dataclass(frozen=True)
class StoreWork:
    """Writes a producer's tiles as the shards of a store."""

    producer: Producer
    grid: Grid

    def tiles(self) -> list[Window]:
        return self.producer.tiles()

    def store(self, folder: Location) -> NewStore:
        return NewStore.of(folder, self.grid, self.producer.lengths)

    def run_tile(self, inputs: Mapping[str, Any], tile: Window, folder: Location) -> Files:
        return self.store(folder).encoded(tile, self.producer.compute(inputs, tile))

    def described(self) -> StagePlan:
        return replace(self.producer.described(), output_bytes=sum(map(self.grid.nbytes, self.grid.fields)))

    def opened(self, folder: Location) -> StoreSource:
        """A temporary store needs no Zarr metadata, since its grid is known."""
        readers = {name: array.read for name, array in self.store(folder).arrays.items()}
        chunks = {**self.grid.sizes, **self.producer.lengths}
        return StoreSource(folder, folder.identity, self.grid, chunks, readers, "this job")
