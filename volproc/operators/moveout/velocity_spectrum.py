from typing import Annotated

import numpy as np
from pydantic import PositiveFloat

from volproc.engine.declaration import operator
from volproc.engine.passes.map import Step
from volproc.engine.tile import Tile
from volproc.kernels.moveout import hyperbolic
from volproc.model.errors import VolprocError
from volproc.model.grid import Field, Grid
from volproc.operators.common.checks import half_window
from volproc.operators.common.gathers import NEEDS, gather_bytes, gather_dim, gathers_of, whole_gathers
from volproc.operators.moveout.nmo import Stretch
from volproc.operators.noise.options import ConeEdges
from volproc.operators.transforms.options import require_new

_MOST_VELOCITIES = 2000


@operator(examples=[("gathers", "velocity_spectrum velocities=[1400,3000] step=200")])
def velocity_spectrum(
    grid: Grid,
    velocities: Annotated[ConeEdges, "The slowest and fastest velocity to try, in m/s."] = (1200.0, 6000.0),
    step: Annotated[PositiveFloat, "From one velocity to the next, in m/s."] = 25.0,
    window: Annotated[PositiveFloat, "The semblance's window, in ms."] = 32.0,
    *,
    stretch: Stretch = 0.5,
) -> Step:
    """Semblance along hyperbolas, for picking stacking velocities (Neidell and Taner 1971).

    Each gather becomes a panel of `velocity` and time, from 0 to 1. It is damped where the data is nearly
    silent and where the stretch mute leaves few traces, so that neither looks like an event.
    """
    footprint, dim, half = whole_gathers(grid), gather_dim(grid), half_window(grid, window)
    if (velocities[1] - velocities[0]) / step >= _MOST_VELOCITIES:
        raise VolprocError(
            f"step={step:g} makes more than {_MOST_VELOCITIES:,} velocities. Give a greater one, in m/s."
        )
    require_new(grid, "velocity")
    tried = np.arange(velocities[0], velocities[1] + step / 2, step)
    slownesses, start = 1000 / grid.interval / tried, -grid.times[0] / grid.interval

    def kernel(tile: Tile) -> np.ndarray:
        out = np.zeros((len(tried), *tile.live.shape[:-1], grid.sizes["time"]), np.float32)
        for gather in gathers_of(grid, tile):
            panel = hyperbolic.semblance_panel(
                gather.samples, gather.offsets, gather.shot, slownesses, start, stretch, half
            )
            out[(slice(None), *gather.where[:-1])] = panel
        return out

    dims = ("velocity", *(other for other in grid.dims if other != dim))
    return Step(
        kernel=kernel,
        footprint=footprint,
        kind="transform",
        needs=NEEDS,
        outputs={"velocity_spectrum": Field(dims, attrs={"units": "1", "valid_range": [0.0, 1.0]})},
        labels={"velocity": Field.label("velocity", tried, units="m/s")},
        removes=(dim,),
        workspace=12 * gather_bytes(grid),
    )
