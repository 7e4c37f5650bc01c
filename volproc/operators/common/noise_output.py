"""The option by which every filter returns what it removed."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np

from volproc.engine.passes.map import Step
from volproc.engine.tile import Tile
from volproc.model.grid import Grid

Output = Annotated[Literal["signal", "noise"], "`noise` gives what the filter removes. The two add up to the input."]


def with_noise_output(output: str, grid: Grid, step: Step) -> Step:
    if output == "signal":
        return step

    def kernel(tile: Tile) -> dict[str, np.ndarray]:
        assert step.kernel is not None
        returned = step.kernel(tile)
        results = dict(returned) if isinstance(returned, Mapping) else {grid.main: returned}
        return results | {grid.main: tile.samples - results[grid.main]}

    return replace(step, kernel=kernel, kind="difference", scratch=step.scratch + 1)
