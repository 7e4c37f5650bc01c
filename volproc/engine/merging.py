"""Several attributes of one input as one step, so that they share its tile and what is made from it."""

import math
from collections.abc import Mapping

import numpy as np

from volproc.engine.bound import BoundStep
from volproc.engine.step import WHOLE, Halo, Step, Whole
from volproc.engine.tile import Tile
from volproc.model.errors import VolprocError


def side_by_side(first: BoundStep, second: BoundStep) -> BoundStep:
    a, b = first.step, second.step
    for name in (first.outputs.keys() & second.outputs.keys()) | (a.labels.keys() & b.labels.keys()):
        raise VolprocError(
            f"{second.name} gives `{name}`, and so does an attribute before it. Run them in separate flows, "
            f"or put 'select variable={name}' between them to take one of the other."
        )

    def kernel(tile: Tile) -> dict[str, np.ndarray]:
        results: dict[str, np.ndarray] = {}
        for part in (first, second):
            assert part.step.kernel is not None
            returned = part.step.kernel(tile)
            results |= returned if isinstance(returned, Mapping) else dict.fromkeys(part.outputs, returned)
        return results

    step = Step(
        kernel=kernel,
        footprint={dim: _wider(a.footprint.get(dim), b.footprint.get(dim)) for dim in {**a.footprint, **b.footprint}},
        kind="attribute",
        outputs={**first.outputs, **second.outputs},
        needs=(*a.needs, *b.needs),
        labels={**a.labels, **b.labels},
        # What the first has made to share stays while the second works.
        scratch=max(a.scratch, b.scratch) + min(a.scratch, b.scratch, 4),
        workspace=max(a.workspace, b.workspace),
    )
    return BoundStep(f"{first.text}\n{second.text}", step, first.before)


def _wider(first: Halo | Whole | None, second: Halo | Whole | None) -> Halo | Whole:
    a, b = first or Halo(0), second or Halo(0)
    if a is WHOLE or b is WHOLE:
        return WHOLE
    assert isinstance(a, Halo) and isinstance(b, Halo)
    return Halo(max(a.reach[0], b.reach[0]), max(a.reach[1], b.reach[1]), math.lcm(a.align, b.align))
