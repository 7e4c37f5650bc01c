from typing import Annotated, Literal

import numpy as np
from pydantic import PositiveFloat

from volproc.engine.declaration import operator
from volproc.engine.step import WHOLE, Step
from volproc.engine.tile import Tile
from volproc.kernels import groundroll
from volproc.model.errors import VolprocError
from volproc.model.grid import Grid
from volproc.operators.checks import find_wavelet, require_frequency, require_offsets, require_time

# Slower than any wave in the ground, and faster than any velocity in km/s.
_SLOWEST = 10.0


@operator(
    examples=[
        ("shots", "ground_roll velocities=[250,900] fmax=20"),
        ("shots", "ground_roll velocities=[250,900] fmax=20 method=mute"),
    ]
)
def ground_roll(
    grid: Grid,
    velocities: Annotated[
        tuple[PositiveFloat, PositiveFloat],
        "The slowest and fastest edge of the noise cone in m/s, as in [250,900].",
    ],
    fmax: Annotated[PositiveFloat, "The highest frequency of the noise, in Hz."],
    method: Annotated[
        Literal["weight", "mute"],
        "`mute` removes all of the zone. `weight` removes what stands above the level expected of reflections.",
    ] = "weight",
    *,
    q: Annotated[PositiveFloat, "The quality factor of the surface that `weight` lowers the zone to."] = 100.0,
    wavelet: Annotated[str, "An orthogonal wavelet. A smoother one has sharper band edges."] = "bl3",
) -> Step:
    """Suppress ground roll in a zone of time and wavelet scale, trace by trace (Deighan 1997).

    The zone lies below `fmax`, between the times |offset| / fastest and |offset| / slowest. Its noise is
    rebuilt from an undecimated wavelet transform and subtracted, so spatial aliasing does no harm, and
    samples more than 4 periods of `fmax` from the cone stay exactly as they were. `weight` takes the
    level of the reflections from the octave above `fmax`, corrected for constant-Q absorption.
    Beyond its ends a trace is taken as zero. A trace whose offset is NaN is left as it is.
    """
    require_time(grid)
    require_offsets(grid)
    slowest, fastest = velocities
    if slowest >= fastest:
        raise VolprocError(f"velocities must be [slowest,fastest], and are [{slowest:g},{fastest:g}].")
    if slowest < _SLOWEST:
        raise VolprocError(f"The velocity {slowest:g} looks like km/s. Give m/s, from {_SLOWEST:g} up.")
    interval, start = grid.interval, grid.times[0]
    require_frequency(grid, "fmax=", fmax)
    bank = find_wavelet(wavelet)
    if not bank.orthogonal:
        raise VolprocError(f"{wavelet} is not orthogonal. Choose a bl, db, sym or coif wavelet.")
    scales = groundroll.design(bank, fmax * interval / 1000)
    # Where traces start at different times, the axis is true of the first, and `delay` of each.
    axis_delay = grid.fields["delay"].attrs.get("axis_delay") if "delay" in grid.fields else None

    def kernel(tile: Tile) -> np.ndarray:
        distance = np.abs(tile.per_trace("offset")).astype(np.float64)
        later = 0.0 if axis_delay is None else np.nan_to_num(tile.per_trace("delay") - axis_delay)
        shot = np.broadcast_to(-(start + later) / interval, distance.shape)
        # An unknown offset puts the cone far beyond the record.
        travel = np.nan_to_num(distance, nan=1e12, posinf=1e12) * 1000 / interval
        first, last = shot + travel / fastest, shot + travel / slowest
        found = groundroll.noise(tile.samples, first, last, shot, scales, q if method == "weight" else None)
        return np.subtract(tile.samples, found, out=found)

    return Step(kernel=kernel, footprint={"time": WHOLE}, needs=("offset", "delay"))
