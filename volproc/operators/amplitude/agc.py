from typing import Annotated

from pydantic import PositiveFloat

from volproc.engine.declaration import operator
from volproc.engine.footprint import Halo
from volproc.engine.passes.map import Step
from volproc.kernels.filters import gain
from volproc.model.grid import Grid
from volproc.operators.common.checks import half_window
from volproc.operators.common.gathers import on_live_traces


@operator(examples=[("cube", "agc window=200"), ("line", "agc"), ("shots", "agc window=300")])
def agc(grid: Grid, window: Annotated[PositiveFloat, "The window's length in ms, or in m for depth."] = 500.0) -> Step:
    """Automatic gain control: even out the amplitudes along each trace.

    Each sample is divided by the RMS of the window centred on it, so the result has an RMS near 1 and
    keeps its sign. The window shrinks at the ends of a trace, and silence stays zero.
    """
    half = half_window(grid, window)
    return Step(
        kernel=lambda tile: on_live_traces(tile, lambda rows: gain.agc(rows, half)),
        footprint={grid.vertical: Halo(half)},
    )
