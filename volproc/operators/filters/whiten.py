from typing import Annotated

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from volproc.engine.declaration import operator
from volproc.engine.footprint import WHOLE
from volproc.engine.passes.map import Step
from volproc.kernels.filters.whitening import spectral_whitening
from volproc.model.errors import VolprocError
from volproc.model.grid import Grid
from volproc.operators.common.checks import frequency_unit, half_window, nyquist


@operator(examples=[("line", "whiten"), ("cube", "whiten band=[8,70] bands=6 window=200")])
def whiten(
    grid: Grid,
    band: Annotated[
        tuple[NonNegativeFloat, PositiveFloat] | None,
        "The lowest and highest frequency to whiten, in Hz. By default 5 to 90, or to 0.8 of Nyquist.",
    ] = None,
    bands: Annotated[int, Field(ge=2, le=200), "The number of Gaussian bands."] = 10,
    window: Annotated[PositiveFloat, "The length of each band's AGC, in ms or m."] = 800.0,
    *,
    floor: Annotated[
        float, Field(gt=0, le=1), "Limits the gain of bands weaker than this fraction of the trace's amplitude."
    ] = 0.001,
) -> Step:
    """Time-variant spectral whitening (Iliescu and Margrave 2000).

    Each trace is split into Gaussian bands, each band gets an AGC, and their sum is scaled to the trace's
    original RMS. Phase is preserved. Frequencies outside `band` are removed, and so is the decay of amplitude
    with time. Muted samples at a trace's ends stay zero.
    """
    top = nyquist(grid)
    low, high = band or (min(5.0, top / 10), min(90.0, 0.8 * top))
    if not low < high <= top:
        raise VolprocError(f"band=[{low:g},{high:g}] must rise, up to Nyquist, {top:g} {frequency_unit(grid)}.")
    centres, half = np.linspace(low, high, bands) / top / 2, half_window(grid, window)
    return Step(
        kernel=lambda tile: spectral_whitening(tile.samples, centres, half, floor), footprint={grid.vertical: WHOLE}
    )
