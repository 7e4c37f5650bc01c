from typing import Annotated

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat

from volproc.engine.declaration import operator
from volproc.engine.passes.map import Step
from volproc.kernels.filters.smoothing import gate, unit_scale
from volproc.kernels.noise.bands import Bands
from volproc.kernels.noise.weighting import excess_over_surface
from volproc.model.errors import VolprocError
from volproc.model.grid import Grid
from volproc.operators.common.checks import nyquist, orthogonal_wavelet
from volproc.operators.common.gathers import NEEDS, Gather, gather_bytes, subtracting_noise, whole_gathers
from volproc.operators.common.noise_output import Output, with_noise_output
from volproc.operators.noise.options import (
    MIN_VELOCITY,
    Carry,
    Quality,
    ZoneMethod,
    cone_times,
    noise_zone,
    spread_geometry,
)

# The speed of sound changes by this fraction with temperature and wind.
_VELOCITY_TOLERANCE = 0.02
# How far the zone extends past the air wave's times, in units of 1 / packet width.
_ZONE_MARGIN = 1.3


@operator(examples=[("shots", "airblast"), ("shots", "airblast velocity=340 band=[30,90] method=mute")])
def airblast(
    grid: Grid,
    velocity: Annotated[float, Field(ge=MIN_VELOCITY), "The speed of sound in m/s."] = 335.0,
    band: Annotated[
        tuple[NonNegativeFloat, PositiveFloat] | None,
        "The noise's lowest and highest frequency in Hz. By default, all.",
    ] = None,
    method: ZoneMethod = "weight",
    *,
    length: Annotated[NonNegativeFloat, "How long the noise rings after it arrives, in ms."] = 200.0,
    width: Annotated[
        PositiveFloat | None,
        "A packet's width in Hz. A wider one is shorter in time. By default, a third of the band, from 10 to 30.",
    ] = None,
    q: Quality = None,
    carry: Carry = True,
    wavelet: Annotated[str, "An orthogonal wavelet, which shapes the packets."] = "db2",
    output: Output = "signal",
) -> Step:
    """Suppress the air wave in a zone of time and wavelet packets (Deighan 1997, chapter 4).

    The zone starts at |offset| / velocity, give or take 2%, and lasts `length`. Its noise is rebuilt from
    undecimated packets and subtracted, so spatial aliasing does no harm. Samples more than 4 / `width`
    seconds from it stay exactly as they were.
    """
    footprint, top, seconds = whole_gathers(grid), nyquist(grid), grid.interval / 1000
    low, high = band or (0, top)
    if not low < min(high, top):
        raise VolprocError(f"band=[{low:g},{high:g}] must rise, and start below Nyquist, {top:g} Hz.")
    packet_width = min(width or np.clip((min(high, top) - low) / 3, 10, 30), top) * seconds
    if packet_width * grid.sizes["time"] < 2:
        raise VolprocError(
            f"Packets {packet_width / seconds:g} Hz wide are longer than the traces. Give a greater width."
        )
    bands = Bands.even(packet_width, 0.5, grid.sizes["time"], orthogonal_wavelet(wavelet))

    def noise_of(gather: Gather) -> np.ndarray:
        first, last = cone_times(
            grid, gather, (velocity * (1 - _VELOCITY_TOLERANCE), velocity * (1 + _VELOCITY_TOLERANCE))
        )
        last, scale = last + length / grid.interval, unit_scale(gather.samples)
        # Widen the band by half a packet to catch leakage: weighting leaves noise-free packets almost unchanged.
        band_margin = packet_width / 2 * (method == "weight")
        zone = noise_zone(bands, first, last, low * seconds - band_margin, high * seconds + band_margin, _ZONE_MARGIN)
        noise = bands.split(gather.samples * scale)
        noise = (
            noise * zone
            if method == "mute"
            else excess_over_surface(noise, zone, bands, spread_geometry(grid, gather), q, carry)[0]
        )
        return np.asarray(
            bands.merge(noise) * (gate(np.arange(bands.count), first, last, 3 / packet_width, 1 / packet_width) / scale)
        )

    step = Step(
        kernel=subtracting_noise(grid, noise_of), footprint=footprint, needs=NEEDS, workspace=75 * gather_bytes(grid)
    )
    return with_noise_output(output, grid, step)
