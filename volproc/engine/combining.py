"""Several attributes of one input as one step, so that they share its tile and what is made from it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from volproc.engine.footprint import widest
from volproc.engine.passes.interface import Context
from volproc.engine.passes.map import Step
from volproc.engine.stages import StepText
from volproc.engine.tile import Tile
from volproc.model.errors import VolprocError
from volproc.model.grid import Grid


def combined(declared: Sequence[tuple[Any, Context]], grid: Grid) -> tuple[Step, Context]:
    for step, context in declared:
        if not isinstance(step, Step) or step.kernel is None or step.then:
            raise VolprocError(f"{context.text.name} shares its input, and so must return one Step with a kernel.")
    steps, contexts = [step.bound(grid, context) for step, context in declared], [context for _, context in declared]
    merged = Step(kind="attribute", outputs={})
    for step in steps:
        effects, outputs = step.effects, merged.outputs or {}
        for name in (outputs.keys() & step.outputs.keys()) | (merged.labels.keys() & effects.labels.keys()):
            raise VolprocError(
                f"{step.name} gives `{name}`, and so does an attribute before it. Run them in separate flows, "
                f"or put 'select variable={name}' between them to take one of the other."
            )
        scratch = effects.scratch + step.is_users
        merged = replace(
            merged,
            footprint=widest(merged.footprint, effects.footprint),
            outputs={**outputs, **step.outputs},
            needs=(*merged.needs, *effects.needs),
            labels={**merged.labels, **effects.labels},
            # What the first has made to share stays while the second works.
            scratch=max(merged.scratch, scratch) + min(merged.scratch, scratch, 4),
            workspace=max(merged.workspace, effects.workspace),
        )

    def kernel(tile: Tile) -> dict[str, np.ndarray]:
        return {name: values for step in steps for name, values in step.returned(tile).items()}

    text = StepText(", ".join(own.text.name for own in contexts), tuple(own.text.lines[0] for own in contexts))
    volumes, table_bytes = (
        [volume for own in contexts for volume in own.volumes],
        sum(own.table_bytes for own in contexts),
    )
    context = replace(contexts[0], text=text, is_users=False, volumes=volumes, table_bytes=table_bytes)
    return replace(merged, kernel=kernel), context
