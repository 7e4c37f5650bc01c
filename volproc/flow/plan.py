"""The description of a job that `volproc plan` prints."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from volproc.engine.stages import Stage, StagePlan, StepText
from volproc.model.errors import plural, size_text
from volproc.model.grid import Grid


@dataclass(frozen=True, repr=False)
class Plan:
    """What a job will do. Print it for a summary."""

    input: str
    stages: tuple[StagePlan, ...]
    output: str
    unplanned: tuple[str, ...] = ()
    """The steps that are planned only once these stages have run, since they depend on what those find."""
    output_bytes: int | None = None
    """Of a volume, before compression."""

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
            if stage.output_bytes and (number < len(self.stages) or self.output_bytes is None):
                lines.append(f"  {'temporary store':17}{size_text(stage.output_bytes)} before compression")
        if self.unplanned:
            lines += ["Then, planned from what those stages find:", *(f"  {step}" for step in self.unplanned)]
        size = "" if self.output_bytes is None else f"; size {size_text(self.output_bytes)} before compression"
        return "\n".join([*lines, f"Output   {self.output}{size}"])


def described(stages: Sequence[Stage]) -> tuple[StagePlan, ...]:
    plans, seen = [], set[StepText]()
    for stage in stages:
        steps = [
            line for step in stage.steps for line in ([f"{step.name} (continued)"] if step in seen else step.lines)
        ]
        plans.append(replace(stage.work.described(), steps=tuple(steps)))
        seen.update(stage.steps)
    return tuple(plans)


def summary(grid: Grid) -> str:
    names = grid.data_names
    if len({grid.fields[name].dims for name in names}) > 1:
        return f"{plural(len(names), 'variable')} ({', '.join(names)})"
    return f"{', '.join(names)}, {_shape({dim: grid.sizes[dim] for dim in _data_dims(grid)})}"


def _data_dims(grid: Grid) -> list[str]:
    return list({dim: None for name in grid.data_names for dim in grid.fields[name].dims})


def _shape(sizes: Mapping[str, int]) -> str:
    return " × ".join(f"{size:,} {dim}" for dim, size in sizes.items())
