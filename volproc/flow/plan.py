"""Fusing steps into stages, and describing the job that they make."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from volproc.engine.bound import BoundStep
from volproc.engine.merging import side_by_side
from volproc.engine.opening import readable_grid
from volproc.engine.stage import Stage
from volproc.engine.summing import Summation
from volproc.engine.tiling import Tiling, choose_tiling
from volproc.engine.views import Regrouping
from volproc.flow.steps import Call
from volproc.io.source import Source
from volproc.model.errors import VolprocError, plural, size_text
from volproc.model.grid import Grid

# A step joins a stage while that at most doubles the work in halos, and its tasks stay this small.
_FUSED_OVERHEAD = 2.0
_FUSED_MEMORY = 2**30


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


@dataclass(frozen=True, repr=False)
class Plan:
    """What a job will do. Print it for a summary."""

    input: str
    stages: tuple[StagePlan, ...]
    output: str

    def __repr__(self) -> str:
        lines = [f"Input    {self.input}"]
        for number, stage in enumerate(self.stages, 1):
            halo = ", ".join(
                f"{dim} {low if low == high else f'{low} and {high}'}" for dim, (low, high) in stage.halo.items()
            )
            lines += [
                f"Stage {number} of {len(self.stages)}",
                *(f"  {'steps' if not i else '':17}{step}" for i, step in enumerate(stage.steps or ["copy"])),
                f"  {'tiles':17}{stage.tiles:,} of {_shape(stage.tile)}",
                f"  {'halo':17}{halo or 'none'}; overhead {stage.overhead:.1%}",
                f"  {'memory per task':17}{size_text(stage.memory)}",
            ]
            if number < len(self.stages):
                lines.append(f"  {'temporary store':17}{size_text(stage.output_bytes)} before compression")
        size = size_text(self.stages[-1].output_bytes)
        return "\n".join([*lines, f"Output   {self.output}; size {size} before compression"])


def fuse(source: Source, calls: Sequence[Call], budget: int) -> list[Tiling]:
    """The stages of a flow, each with its tiles. Reads no samples, and coordinates only if a step needs them."""
    stages: list[Tiling] = []
    costs = {0: source.cut_cost}
    for step in _bound(readable_grid(source), calls):
        view = step.step.view
        if isinstance(view, Regrouping):
            # The stage before deals whole traces out to their new gathers.
            dealer = stages.pop().stage if stages and not isinstance(stages[-1], Summation) else Stage(view.given)
            whole = tuple(dim for dim in dealer.after.sizes if dim not in view.given.trace_dims)
            stages.append(choose_tiling(replace(dealer, whole=whole), budget, costs.get(len(stages))))
            costs[len(stages)] = {view.dims[-1]: 10**6}  # a gather's traces lie together
        if step.step.sums:
            stages.append(Summation.of(step, budget))
            continue
        alone = choose_tiling(Stage(step.before, (step,)), budget, costs.get(len(stages)))
        is_apart = view or not stages or isinstance(stages[-1], Summation)
        joined = None if is_apart else _joined(stages[-1], alone, budget, costs.get(len(stages) - 1, {}))
        stages[-1 if joined else len(stages) :] = [joined or alone]
    return stages or [choose_tiling(Stage(source.grid), budget, source.cut_cost)]


def _bound(grid: Grid, calls: Sequence[Call]) -> list[BoundStep]:
    steps: list[BoundStep] = []
    for number, call in enumerate(calls, 1):
        try:
            if number > 1 and call.operator.shares_input and calls[number - 2].operator.shares_input:
                steps[-1] = side_by_side(steps[-1], call.operator.bind(steps[-1].before, call.options))
            else:
                steps += call.operator.bind(grid, call.options).parts
            grid = steps[-1].after
        except VolprocError as error:
            raise type(error)(f"Step {number}: {error}") from None
    return steps


def _joined(first: Tiling, second: Tiling, budget: int, cut_cost: Mapping[str, int]) -> Tiling | None:
    try:
        both = choose_tiling(Stage(first.stage.before, first.stage.steps + second.stage.steps), budget, cut_cost)
    except VolprocError:
        return None
    # Every step of a stage works through the halos of those that follow it.
    if both.overhead > max(_FUSED_OVERHEAD, 1.05 * first.overhead):
        return None
    if both.count == 1 < first.count:  # one task would leave the other cores idle
        return None
    return both if both.memory <= max(_FUSED_MEMORY, 1.5 * first.memory, 1.5 * second.memory) else None


def describe(stages: Sequence[Tiling]) -> Plan:
    described = []
    for tiling in stages:
        stage, sizes = tiling.stage, tiling.sizes
        grid = stage.after if isinstance(tiling, Summation) else stage.before
        dims = grid.ordered(tuple({grid.base(dim)[0]: None for dim in _data_dims(grid)}))
        described.append(
            StagePlan(
                steps=tuple(line for step in stage.steps for line in step.text.split("\n")),
                tiles=tiling.count,
                tile={dim: tiling.lengths.get(dim, sizes[dim]) for dim in dims},
                halo=tiling.halos,
                overhead=tiling.overhead - 1,
                memory=tiling.memory,
                output_bytes=sum(map(stage.after.nbytes, stage.after.fields)),
            )
        )
    first = stages[0].stage
    return Plan(
        summary(first.view.given if first.view else first.before), tuple(described), summary(stages[-1].stage.after)
    )


def summary(grid: Grid) -> str:
    names = grid.data_names
    if len({grid.fields[name].dims for name in names}) > 1:
        return f"{plural(len(names), 'variable')} ({', '.join(names)})"
    return f"{', '.join(names)}, {_shape({dim: grid.sizes[dim] for dim in _data_dims(grid)})}"


def _data_dims(grid: Grid) -> list[str]:
    return list({dim: None for name in grid.data_names for dim in grid.fields[name].dims})


def _shape(sizes: Mapping[str, int]) -> str:
    return " × ".join(f"{size:,} {dim}" for dim, size in sizes.items())
