from typing import Annotated

import numpy as np
from pydantic import PositiveFloat

from volproc.engine.declaration import operator
from volproc.engine.step import Halo, Step
from volproc.engine.tile import Tile
from volproc.kernels.semblance import semblance
from volproc.model.errors import VolprocError
from volproc.model.grid import Field, Grid
from volproc.operators.checks import half_window

_MOST_TRACES = 1001


@operator(examples=[("cube", "coherence"), ("cube", "coherence traces=7 window=60"), ("line", "coherence traces=9")])
def coherence(
    grid: Grid,
    traces: Annotated[int, "The window's width in traces along each lateral dimension: an odd number."] = 3,
    window: Annotated[
        PositiveFloat | None, "The window's length in ms, or in m for depth. By default, 9 samples."
    ] = None,
) -> Step:
    """How alike neighbouring traces are: 1 where they are equal, and low on faults and in noise.

    This is the semblance of a flat window (Marfurt et al. 1998): the energy of the stacked traces over
    their number times their own energy. Only live traces count, so the window shrinks at edges and
    holes. Silence gives 0, and a trace that is not live gives NaN. In gathers, the neighbours are the
    traces of the same gather.
    """
    if traces < 3 or traces % 2 == 0 or traces > _MOST_TRACES:
        raise VolprocError(
            f"traces={traces} has no centre and neighbours. Give an odd number from 3 to {_MOST_TRACES}."
        )
    lateral = grid.lateral[-2:]
    if not lateral:
        raise VolprocError("One trace has no neighbours. Select a line, a gather or a cube.")
    half = 4 if window is None else half_window(grid, window)
    reach = traces // 2

    def kernel(tile: Tile) -> np.ndarray:
        if len(lateral) == 2:
            return semblance(tile.samples, tile.live, (reach, reach, half))
        return semblance(tile.samples[..., None, :, :], tile.live, (0, reach, half))[..., 0, :, :]

    return Step(
        kernel=kernel,
        footprint={**dict.fromkeys(lateral, Halo(reach)), grid.vertical: Halo(half)},
        kind="attribute",
        outputs={"coherence": Field(grid.dims, attrs={"units": "1", "valid_range": [0.0, 1.0]})},
    )
