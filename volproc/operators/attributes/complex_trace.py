"""Attributes of one trace at a time (Taner, Koehler and Sheriff 1979)."""

import math
from collections.abc import Callable
from typing import Annotated, Literal

import numpy as np
from pydantic import PositiveFloat

from volproc.engine.declaration import operator
from volproc.engine.footprint import WHOLE, Halo
from volproc.engine.passes.map import Step
from volproc.engine.tile import Tile
from volproc.kernels.attributes import phase
from volproc.kernels.filters.gain import window_sums
from volproc.kernels.transforms import hardy
from volproc.model.grid import Field, Grid
from volproc.operators.common.checks import frequency_unit, half_window, nyquist
from volproc.operators.transforms.analytic_signal import AnalyticMethod, hilbert_filter
from volproc.operators.transforms.options import Taps


def shared_quadrature(grid: Grid, method: str = "packet", taps: int = 31) -> Callable[[Tile], np.ndarray]:
    """A function that gives a tile's Hilbert transform, computed once for all the attributes of a flow."""
    hilbert = hilbert_filter(grid, method, taps)
    return lambda tile: tile.shared(("quadrature", method, taps), lambda: hardy.quadrature(tile.samples, hilbert))


def _attribute(grid: Grid, name: str, units: str | None, kernel: Callable[[Tile], np.ndarray], scratch: float) -> Step:
    outputs = {name: Field(grid.dims, attrs={"units": units} if units else {})}
    return Step(kernel=kernel, footprint={grid.vertical: WHOLE}, kind="attribute", outputs=outputs, scratch=scratch)


@operator(examples=[("cube", "envelope"), ("line", "envelope method=fft")], shares_input=True)
def envelope(grid: Grid, method: AnalyticMethod = "packet", *, taps: Taps = 31) -> Step:
    """Reflection strength: the magnitude of the complex trace, in the data's units.

    Beyond its ends a trace is taken as zero, so the envelope sags within about a period of them.
    """
    quadrature, units = shared_quadrature(grid, method, taps), grid.fields[grid.main].attrs.get("units")
    return _attribute(grid, "envelope", units, lambda tile: phase.magnitude(tile.samples, quadrature(tile)), 1.5)


@operator(examples=[("cube", "instantaneous_phase"), ("line", "instantaneous_phase method=maxflat")], shares_input=True)
def instantaneous_phase(grid: Grid, method: AnalyticMethod = "packet", *, taps: Taps = 31) -> Step:
    """The phase of the complex trace, from -180 to 180 degrees.

    It is 0 at a peak, ±180 in a trough and 0 in silence, and it rises with time.
    """
    quadrature = shared_quadrature(grid, method, taps)

    def kernel(tile: Tile) -> np.ndarray:
        degrees = np.degrees(phase.angle(quadrature(tile), tile.samples)).clip(-180, 180)
        return np.asarray(degrees * ~phase.silence_mask(tile.samples, quadrature(tile)))

    return _attribute(grid, "instantaneous_phase", "degrees", kernel, 5)


@operator(
    examples=[("cube", "instantaneous_frequency"), ("line", "instantaneous_frequency method=subband window=24")],
    shares_input=True,
)
def instantaneous_frequency(
    grid: Grid,
    method: Annotated[
        Literal["packet", "maxflat", "fft", "subband"],
        "An analytic signal, as for `envelope`. Or `subband`: the mean of the octaves' frequencies, weighted by their "
        "envelopes, which has no spikes and is never negative (van Spaendonck 2002).",
    ] = "packet",
    *,
    window: Annotated[PositiveFloat | None, "Average over this many ms or m, weighted by energy."] = None,
    taps: Taps = 31,
) -> Step:
    """The rate of change of the complex trace's phase, in Hz (1/km for depth).

    It comes from products of neighbouring samples, so no phase is unwrapped. Where events interfere it
    spikes, and may be negative. Silence gives 0.
    """
    quadrature = shared_quadrature(grid, "packet" if method == "subband" else method, taps)
    half, to_hertz = half_window(grid, window) if window else 0, np.float32(nyquist(grid) / np.pi)
    levels = min(max(round(math.log2(nyquist(grid) / 8)), 2), 10)

    def kernel(tile: Tile) -> np.ndarray:
        if method == "subband":
            found = phase.subband_frequency(tile.samples, quadrature(tile), levels, half)
        else:
            found = phase.frequency(tile.samples, quadrature(tile), half)
        return np.asarray(found * to_hertz * ~phase.silence_mask(tile.samples, quadrature(tile)))

    scratch = 2 * levels + 14 if method == "subband" else 6
    return _attribute(grid, "instantaneous_frequency", frequency_unit(grid), kernel, scratch)


@operator(examples=[("cube", "sweetness")], shares_input=True)
def sweetness(
    grid: Grid, window: Annotated[PositiveFloat, "The length over which the frequency is averaged, in ms or m."] = 24.0
) -> Step:
    """The envelope over the square root of the instantaneous frequency (Radovich and Oliveros 1998).

    It is high for strong, low-frequency events, such as clean sands in shale. Frequencies below 1 Hz count as 1 Hz.
    """
    quadrature, half = shared_quadrature(grid), half_window(grid, max(window, grid.interval))

    def kernel(tile: Tile) -> np.ndarray:
        frequency = phase.frequency(tile.samples, quadrature(tile), half) * np.float32(nyquist(grid) / np.pi)
        return np.asarray(phase.magnitude(tile.samples, quadrature(tile)) / np.sqrt(np.maximum(frequency, 1)))

    return _attribute(grid, "sweetness", f"amplitude/√({frequency_unit(grid)})", kernel, 6)


@operator(examples=[("cube", "rms_amplitude"), ("shots", "rms_amplitude window=200")], shares_input=True)
def rms_amplitude(
    grid: Grid, window: Annotated[PositiveFloat, "The window's length in ms, or in m for depth."] = 48.0
) -> Step:
    """The root mean square of the samples in a centred window, which shrinks at the ends of a trace."""
    half, units = half_window(grid, window), grid.fields[grid.main].attrs.get("units")

    def kernel(tile: Tile) -> np.ndarray:
        scale = phase.trace_scales(tile.samples)
        squares = window_sums(np.square(tile.samples * scale), half)
        return np.asarray(np.sqrt(squares / window_sums(np.ones(squares.shape[-1]), half)) / scale)

    outputs = {"rms_amplitude": Field(grid.dims, attrs={"units": units} if units else {})}
    return Step(kernel=kernel, footprint={grid.vertical: Halo(half)}, kind="attribute", outputs=outputs, scratch=3)
