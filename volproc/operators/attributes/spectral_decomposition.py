from dataclasses import replace
from typing import Annotated

import numpy as np
from annotated_types import Interval

from volproc.engine.declaration import operator
from volproc.engine.passes.map import Step
from volproc.engine.tile import Tile
from volproc.model.grid import Field, Grid
from volproc.operators.common.checks import nyquist
from volproc.operators.transforms import cwt


@operator(
    examples=[("cube", "spectral_decomposition"), ("line", "spectral_decomposition frequencies=[12,50]")],
    shares_input=True,
)
def spectral_decomposition(
    grid: Grid,
    frequencies: Annotated[
        float | list[float] | None, "In Hz (1/km for depth). By default 15, 30 and 45, or lower if Nyquist is."
    ] = None,
    *,
    omega: Annotated[
        float,
        Interval(ge=2, le=100),
        "The wavelet's width in radians. Wider resolves frequency better, and time worse.",
    ] = 5.0,
) -> Step:
    """The envelope at each of several frequencies, by Morlet's wavelet. Thin beds are bright where they tune.

    Adds `frequency`. A sinusoid keeps its amplitude. A plot blends the lowest, the middle and the highest
    frequency as red, green and blue.
    """
    if frequencies is None:
        frequencies = [min(15.0, nyquist(grid) / 4) * n for n in (1, 2, 3)]
    step = cwt.transform_step(grid, frequencies, "morlet", omega)

    def kernel(tile: Tile) -> np.ndarray:
        assert step.kernel is not None
        return np.abs(np.asarray(step.kernel(tile)))

    outputs = {"spectral_decomposition": Field(("frequency", *grid.dims))}
    return replace(step, kernel=kernel, outputs=outputs, scratch=2 * np.size(frequencies) + 1)
