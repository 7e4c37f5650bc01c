from typing import Annotated, Literal

import numpy as np
from annotated_types import Interval

from volproc.engine.declaration import operator
from volproc.engine.footprint import Halo
from volproc.engine.passes.map import Step
from volproc.kernels.transforms import continuous
from volproc.model.errors import VolprocError
from volproc.model.grid import Field, Grid
from volproc.operators.common.checks import frequency_unit, nyquist, require_frequency
from volproc.operators.transforms.options import require_new

_MAX_FREQUENCIES = 1000
_DEFAULT_OCTAVES, _PER_OCTAVE = 5, 8


@operator(examples=[("shots", "cwt frequencies=[10,20,40]"), ("line", "cwt frequencies=30 wavelet=ricker")])
def cwt(
    grid: Grid,
    frequencies: Annotated[
        float | list[float] | None,
        "In Hz (1/km for depth). By default 8 in each of 5 octaves, up to 0.8 of Nyquist.",
    ] = None,
    wavelet: Annotated[Literal["morlet", "ricker"], "Morlet's is complex, and Ricker's is real."] = "morlet",
    *,
    omega: Annotated[
        float, Interval(ge=2, le=100), "Morlet's width in radians. Wider resolves frequency better, and time worse."
    ] = 6.0,
) -> Step:
    """Continuous wavelet transform along the vertical axis (Morlet et al. 1982).

    Adds `frequency`. The wavelets have no phase shift, and a sinusoid at a wavelet's own frequency keeps its
    amplitude: with Morlet's, the magnitude is its envelope. Beyond its ends a trace is taken as zero, and
    dead traces are NaN.
    """
    return transform_step(grid, frequencies, wavelet, omega)


def transform_step(grid: Grid, frequencies: float | list[float] | None, wavelet: str, omega: float) -> Step:
    require_new(grid, "frequency")
    count, top = grid.sizes[grid.vertical], nyquist(grid)
    if frequencies is None:
        defaults = 0.8 * top * 2.0 ** (np.arange(-_DEFAULT_OCTAVES * _PER_OCTAVE, 1) / _PER_OCTAVE)
        frequencies = defaults[defaults >= min(2 * top / count, defaults[-1])].tolist()
    wanted = np.atleast_1d(frequencies)
    if not 1 <= len(wanted) == len(set(wanted)) <= _MAX_FREQUENCIES:
        raise VolprocError(
            f"Give 1 to {_MAX_FREQUENCIES:,} different frequencies. There are {len(wanted):,}, or repeats."
        )
    for frequency in wanted:
        require_frequency(grid, "The frequency ", frequency)
    filters = [
        continuous.morlet_filter(cycles, omega, count)
        if wavelet == "morlet"
        else continuous.ricker_filter(cycles, count)
        for cycles in wanted / (2 * top)
    ]
    return Step(
        kernel=lambda tile: continuous.transform(tile.samples, filters),
        footprint={grid.vertical: Halo(max(map(len, filters)) // 2)},
        kind="attribute",
        outputs={"cwt": Field(("frequency", *grid.dims), np.complex64 if wavelet == "morlet" else np.float32)},
        labels={"frequency": Field.label("frequency", wanted, units=frequency_unit(grid))},
        scratch=1,
    )
