from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import PositiveFloat

from volproc.engine.declaration import operator
from volproc.engine.footprint import WHOLE
from volproc.engine.passes.map import Step
from volproc.kernels.simd.rows import apply_in_batches
from volproc.model.errors import VolprocError
from volproc.model.grid import VERTICAL_UNITS, Arrays, Field, Grid
from volproc.operators.common.checks import frequency_unit, half_window
from volproc.operators.transforms.invertible import Inverse, forward_step
from volproc.operators.transforms.options import TransformDims

if TYPE_CHECKING:
    from scipy.signal import ShortTimeFFT


@operator(examples=[("shots", "stft"), ("line", "stft window=100 step=40")])
def stft(
    grid: Grid,
    window: Annotated[
        PositiveFloat | None, "The window's length in ms, or in m for depth. By default, 64 samples."
    ] = None,
    step: Annotated[
        PositiveFloat | None, "The shift between windows: at most half a window. By default, a quarter."
    ] = None,
) -> Step:
    """Short-time Fourier transform along the vertical axis, with a Hann window.

    Adds `frequency`, and replaces the vertical axis with the windows' centres. Phase is measured at the
    centre, and a sinusoid of amplitude A has the magnitude A / 2. Beyond its ends a trace is taken as zero.
    """
    along, count = TransformDims.of(grid, None), grid.sizes[grid.vertical]
    half = min(32, count) if window is None else half_window(grid, window)
    hop = max(half // 2, 1) if step is None else round(step / grid.interval)
    if not 1 <= hop <= half:
        unit = VERTICAL_UNITS[grid.vertical]
        raise VolprocError(
            f"step={step:g} does not suit the window. Give {grid.interval:g} to {half * grid.interval:g} {unit}."
        )
    fourier, name = _fourier(half, hop), f"{grid.vertical}_stft"
    frames = fourier.p_num(count)
    labels = {
        "frequency": Field.label("frequency", fourier.f * 1000 / grid.interval, units=frequency_unit(grid)),
        name: along.label(grid.vertical, name, fourier.p_min * hop, hop, frames),
    }

    def compute(samples: np.ndarray) -> Arrays:
        out = np.empty((half + 1, *samples.shape[:-1], frames), np.complex64)
        apply_in_batches(lambda rows, part: np.copyto(part, fourier.stft(rows).swapaxes(0, 1)), (-1,), samples, out)
        return {"stft": out}

    outputs = {"stft": Field(("frequency", *grid.trace_dims, name), np.complex64)}
    return forward_step("stft", along, compute, outputs, labels, {grid.vertical: WHOLE}, 0, {"half": half, "hop": hop})


@operator(examples=[("shots", "stft", "istft")])
def istft(grid: Grid) -> Step:
    """Inverse of `stft`, by least squares. Coefficients that are NaN count as zero."""
    inverse = Inverse.of(grid, "stft")
    fourier = _fourier(inverse["half"], inverse["hop"])

    def compute(arrays: Arrays, counts: list[int]) -> np.ndarray:
        return inverse.in_batches(
            lambda spectra: fourier.istft(spectra.swapaxes(0, 1), k1=counts[0]), counts, arrays[grid.main]
        )

    return inverse.step([grid.main], compute, dict.fromkeys(inverse["dims"], WHOLE), scratch=0)


def _fourier(half: int, hop: int) -> ShortTimeFFT:
    # scipy.signal takes half a second to import, and most jobs never need it.
    from scipy.signal import ShortTimeFFT, windows

    return ShortTimeFFT(windows.hann(2 * half, sym=False), hop, fs=1, scale_to="magnitude")
