from typing import Annotated

import numpy as np
from pydantic import Field

from volproc.engine.declaration import operator
from volproc.engine.footprint import WHOLE
from volproc.engine.passes.map import Step
from volproc.engine.tile import Tile
from volproc.model.errors import VolprocError
from volproc.model.grid import Grid
from volproc.operators.common.gathers import shot_samples

# A factor of 1e15, which leaves room for the data within float32's range.
_MAX_DECIBELS = 300


@operator(examples=[("shots", "gain"), ("cube", "gain power=0 decibels=6 inverse=true"), ("line", "gain balance=true")])
def gain(
    grid: Grid,
    power: Annotated[
        float,
        Field(ge=-10, le=10),
        "The exponent of time in s, or depth in km. 2 corrects for spreading and absorption.",
    ] = 2.0,
    decibels: Annotated[float, "An additional gain in dB per second, or per km."] = 0.0,
    *,
    factor: Annotated[float, "A constant factor. -1 reverses the polarity."] = 1.0,
    inverse: Annotated[bool, "Remove this gain instead of applying it."] = False,
    balance: Annotated[bool, "Afterwards scale every trace to an RMS of 1. This cannot be undone."] = False,
) -> Step:
    """Gain that grows with time: factor × t**power × 10**(decibels × t / 20).

    Time is counted from the shot, with a minimum of one sample, so that the gain can always be removed.
    """
    if abs(decibels) * np.abs(grid.times).max() / 1000 > _MAX_DECIBELS or factor == 0:
        raise VolprocError(f"The gain must stay within {_MAX_DECIBELS} dB, with a factor that is not 0. Lower it.")
    if inverse and balance:
        raise VolprocError("A balance cannot be taken off. Give only one of `inverse` and `balance`.")

    def kernel(tile: Tile) -> np.ndarray:
        shot = shot_samples(grid, tile)
        shot = shot if np.ptp(shot) else shot.flat[0]
        seconds = np.maximum(np.arange(tile.samples.shape[-1]) - shot[..., None], 1) * grid.interval / 1000
        out = tile.samples * (
            (factor * seconds**power * 10 ** (decibels * seconds / 20)) ** (-1 if inverse else 1)
        ).astype("f4")
        if balance:
            out /= np.sqrt(np.einsum("...t,...t->...", out, out, dtype=np.float64) / out.shape[-1])[..., None] + 1e-300
        return np.asarray(out)

    return Step(kernel=kernel, footprint={grid.vertical: WHOLE}, needs=("delay",), scratch=6 * ("delay" in grid.fields))
