"""A job as a graph of stages. Passes add to it, and the runner runs it without knowing what kind each stage is."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

from volproc.io.locations import Location
from volproc.io.store.records import Files
from volproc.model.grid import Window

T = TypeVar("T", covariant=True)
U = TypeVar("U")

DATA = "data"
"""Among a stage's inputs, the name of the volume that flows through it."""


@dataclass(frozen=True)
class StagePlan:
    """One pass over the data."""

    steps: tuple[str, ...]
    tiles: int
    tile: Mapping[str, int]
    """The tile's length along each dimension."""
    halo: Mapping[str, tuple[int, int]]
    """The items before and after a tile that its task also reads."""
    overhead: float
    """The share of the volume that is read and computed again in halos."""
    memory: int
    """The estimated peak of one task, in bytes."""
    output_bytes: int
    """Before compression."""


class Work(Protocol):
    """What a stage does. It is sent to every worker."""

    def tiles(self) -> list[Window]:
        """One for each task."""

    def run_tile(self, inputs: Mapping[str, Any], tile: Window, folder: Location) -> Files:
        """The tile's files, which the runner writes into `folder` and records. A tile may be run twice."""

    def described(self) -> StagePlan:
        """With no steps: the stage knows those."""


@dataclass(frozen=True, eq=False)
class StepText:
    """How plans and progress show one step of a flow."""

    name: str
    lines: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Stage:
    """Independent tasks that read stored inputs and write into one folder."""

    name: str
    """Of its folder. It is the same each time that a job is planned, so a resumed job finds what is done."""
    work: Work
    inputs: Mapping[str, Stored[Any]]
    steps: tuple[StepText, ...]


@dataclass(frozen=True, eq=False)
class Stored(Generic[T]):
    """Something that can be opened once `stage` has run. With no stage, it can be opened now."""

    stage: Stage | None
    open: Callable[[Any], T]
    """From the stage's folder."""

    @staticmethod
    def now(value: U) -> Stored[U]:
        return Stored(None, lambda _: value)

    def then(self, function: Callable[[T], U]) -> Stored[U]:
        return Stored(self.stage, lambda folder: function(self.open(folder)))


def stages_behind(results: Iterable[Stored[Any]], is_done: Callable[[Stage], bool] = lambda _: False) -> list[Stage]:
    """The stages that these results need, each after its own inputs. One that is done needs none."""
    found: dict[Stage, None] = {}

    def visit(stage: Stage | None) -> None:
        if stage is not None and stage not in found:
            for stored in () if is_done(stage) else stage.inputs.values():
                visit(stored.stage)
            found[stage] = None

    for result in results:
        visit(result.stage)
    return list(found)
