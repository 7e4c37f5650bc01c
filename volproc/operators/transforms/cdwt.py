from typing import Annotated, Literal

import numpy as np

from volproc.engine.declaration import operator
from volproc.engine.footprint import Halo
from volproc.engine.passes.map import Step
from volproc.kernels.transforms.complex_wavelets import ComplexTransform, quadrants
from volproc.kernels.transforms.decimated import subband_codes
from volproc.model.errors import VolprocError
from volproc.model.grid import VERTICAL_UNITS, Arrays, Field, Grid
from volproc.operators.common.checks import find_wavelet, frequency_unit
from volproc.operators.transforms.invertible import Inverse, forward_step
from volproc.operators.transforms.options import Dims, Levels, Taps, TransformDims, footprint

# The centre of the low and the high band, as a fraction of the level's Nyquist.
_BAND_CENTRE = {"a": 0.25, "d": 0.75}


@operator(
    examples=[
        ("shots", "cdwt"),
        ("line", "cdwt levels=1 dims=[cdp,time] real=true"),
        ("line", "cdwt kind=preprojection levels=2 dims=[cdp,time]"),
        ("cube", "cdwt levels=1 dims=[inline,crossline,time] wavelet=db2 taps=7"),
    ]
)
def cdwt(
    grid: Grid,
    kind: Annotated[
        Literal["iterated", "preprojection"],
        "`preprojection` removes negative frequencies once, and preserves energy. `iterated` does so at each level, "
        "and so tells directions apart at coarse scales too.",
    ] = "iterated",
    levels: Levels = None,
    dims: Dims = None,
    *,
    wavelet: Annotated[str, "One of PyWavelets' discrete wavelets, or bl3 or bl5."] = "sym4",
    taps: Taps = 15,
    real: Annotated[
        bool, "Keep only the real parts of the iterated transform. They still show direction, and can be inverted."
    ] = False,
) -> Step:
    """Complex wavelet transform, with 6 directions in 2-D and 28 in 3-D (van Spaendonck 2002).

    Gives a Dataset of `d1` (finest), `d2` and so on, and the approximation. A magnitude changes little
    when the data shifts. Each level has dimensions of its own, labelled with time or position to half
    their spacing, and the attributes `scale` and `band` (Hz).

    Along several dimensions the details have a `direction`, such as `ad+`: the subband as in `dwt`, then
    the sign of the slope along each dimension but the last. `+` means later along it. `slope_cdp` and the
    like give each direction's central slope in ms per trace, and `frequency_1` and so on its central
    frequency. The approximation has a `quadrant`. Beyond its ends the data is taken as zero.
    """
    along = TransformDims.of(grid, dims)
    levels = along.levels(levels)
    if real and kind != "iterated":
        raise VolprocError("Only the iterated transform can be inverted from its real parts. Give kind=iterated.")
    transform = ComplexTransform(kind, find_wavelet(wavelet), taps, levels, along.axes)
    has_directions = len(along.dims) > 1
    labels = _direction_labels(along, levels) if has_directions else {}
    outputs = {}
    for letter, level in [*(("d", level) for level in range(1, levels + 1)), ("a", levels)]:
        level_dims = {dim: f"{dim}_{level}" for dim in along.dims}
        for dim, name in level_dims.items():
            count = transform.lengths(grid.sizes[dim])[level]
            labels[name] = along.label(dim, name, transform.first_centre(level), 2**level, count)
        extra = ("direction" if letter == "d" else "quadrant",) * has_directions
        low, high = along.band(letter, level)
        attrs = {"scale": level + (letter == "a"), "band": [0.0 if has_directions else low, high]}
        shape = (*extra, *(level_dims.get(dim, dim) for dim in grid.dims))
        outputs[f"{letter}{level}"] = Field(shape, np.float32 if real else np.complex64, attrs)

    def compute(samples: np.ndarray) -> Arrays:
        bands = {name: band if has_directions else band[0] for name, band in transform.forward(samples).items()}
        return {name: band.real.copy() for name, band in bands.items()} if real else bands

    return forward_step(
        "cdwt",
        along,
        compute,
        outputs,
        labels,
        footprint(along.dims, Halo(transform.reach, 0, 2**levels)),
        scratch=2.5 * 2 ** len(along.dims),
        options={"kind": kind, "wavelet": wavelet, "levels": levels, "taps": taps},
    )


def _direction_labels(along: TransformDims, levels: int) -> dict[str, Field]:
    grid, (*others, last) = along.grid, along.dims
    signs = quadrants(len(along.dims))
    marks = ["".join("+" if sign > 0 else "-" for sign in each) for each in signs]
    codes = subband_codes(len(along.dims))[1:]
    labels = {
        "quadrant": Field.label("quadrant", marks),
        "direction": Field.label("direction", [code + mark for code in codes for mark in marks]),
    }
    step, units = (grid.interval, VERTICAL_UNITS[last]) if last in VERTICAL_UNITS else (1.0, last)
    for axis, dim in enumerate(others):
        slopes = [
            step * each[axis] * _BAND_CENTRE[code[axis]] / _BAND_CENTRE[code[-1]] for code in codes for each in signs
        ]
        labels[f"slope_{dim}"] = Field.label("direction", slopes, units=f"{units}/trace")
    for level in range(1, levels + 1) if last in VERTICAL_UNITS else ():
        centres = [np.mean(along.band(code, level)) for code in codes for _ in signs]
        labels[f"frequency_{level}"] = Field.label("direction", centres, units=frequency_unit(grid))
    return labels


@operator(
    examples=[
        ("shots", "cdwt kind=preprojection", "icdwt"),
        ("line", "cdwt levels=2 dims=[cdp,time] wavelet=db2 taps=3 real=true", "icdwt"),
        ("cube", "cdwt kind=preprojection levels=1 dims=[inline,crossline,time] wavelet=db2 taps=7", "icdwt"),
    ]
)
def icdwt(grid: Grid) -> Step:
    """Inverse of `cdwt`.

    The iterated transform is inverted from its real parts alone. Coefficients that are NaN count as zero.
    """
    inverse = Inverse.of(grid, "cdwt")
    levels = inverse["levels"]
    transform = ComplexTransform(
        inverse["kind"], find_wavelet(inverse["wavelet"]), inverse["taps"], levels, inverse.axes
    )

    def compute(bands: Arrays, counts: list[int]) -> np.ndarray:
        return transform.inverse({name: band if counts[1:] else band[None] for name, band in bands.items()}, counts)

    names = [*(f"d{level}" for level in range(1, levels + 1)), f"a{levels}"]
    return inverse.step(names, compute, footprint(inverse["dims"], Halo(0, transform.reach, 2**levels)), scratch=2.5)
