from typing import Annotated, Literal

import numpy as np
from annotated_types import Interval

from volproc.engine.declaration import operator
from volproc.engine.footprint import WHOLE, Halo
from volproc.engine.passes.map import Step
from volproc.kernels.transforms import hardy
from volproc.model.grid import Field, Grid
from volproc.operators.transforms.options import Taps

_MAX_STAGES = 12
# In Hz, or 1/km for depth. By default, stages are added until the filter's gain here exceeds 0.99.
_LOWEST_FREQUENCY = 4.0

AnalyticMethod = Annotated[
    Literal["packet", "maxflat", "fft"],
    "The analytic signal. `maxflat` is one short filter, which loses low frequencies. `packet` restores them with "
    "stages of longer ones. `fft` is exact, but wraps round and spreads a spike over the whole trace.",
]


def hilbert_filter(grid: Grid, method: str = "packet", taps: int = 31, stages: int | None = None) -> np.ndarray | None:
    """The taps of the method's Hilbert filter, or None for the FFT method."""
    if method != "packet":
        return hardy.maxflat_hilbert(taps) if method == "maxflat" else None
    lowest = min(_LOWEST_FREQUENCY * grid.interval / 1000, 0.1)
    for count in [stages] if stages else range(1, _MAX_STAGES + 1):
        hilbert = hardy.packet_hilbert(taps, count)
        if hardy.gain(hilbert, lowest) > 0.99:
            break
    return hilbert


@operator(
    examples=[
        ("shots", "analytic_signal"),
        ("cube", "analytic_signal method=maxflat taps=15"),
        ("line", "analytic_signal method=fft"),
    ]
)
def analytic_signal(
    grid: Grid,
    method: AnalyticMethod = "packet",
    *,
    taps: Taps = 31,
    stages: Annotated[
        Annotated[int, Interval(ge=1, le=_MAX_STAGES)] | None,
        "The stages of `packet`; each reaches an octave lower. By default, enough for 4 Hz.",
    ] = None,
) -> Step:
    """The complex trace: the data plus i times its Hilbert transform (van Spaendonck 2002).

    A cosine becomes exp(i 2π f t), so the magnitude is the envelope and the phase rises with time. With
    the default options the Hilbert transform's gain is within 1% from 4 Hz to 4 Hz below Nyquist. The
    two filters take a trace as zero beyond its ends. Dead traces are NaN.
    """
    hilbert = hilbert_filter(grid, method, taps, stages)
    return Step(
        kernel=lambda tile: hardy.analytic(tile.samples, hilbert),
        footprint={grid.vertical: WHOLE if hilbert is None else Halo(len(hilbert) // 2)},
        kind="attribute",
        outputs={"analytic_signal": Field(grid.dims, np.complex64, grid.fields[grid.main].attrs)},
        scratch=3 if hilbert is None else 1,
    )
