"""Ground roll, found in a zone of time and wavelet scale (Deighan 1997, sections 3.7 and 4.5).

The transform is undecimated, so a changed coefficient cannot alias, and it is dilated to put an octave's
edge at the top of the noise band, wherever the sample interval would have put it. Times are in samples
here, and frequencies in cycles a sample.
"""

from dataclasses import dataclass

import numpy as np

from volproc.kernels import wavelets
from volproc.kernels.compiled import compiled
from volproc.kernels.fir import filter_rows, zero_phase_taps
from volproc.kernels.gain import TINY, scale_for_squares, sliding_sum
from volproc.kernels.rows import as_rows
from volproc.kernels.transforms import decimated

# The half-power point sits this far above the band, so that the band's top is still well inside.
_EDGE = 1.15
_NOISE_SCALES = 3
# In periods of a scale's top frequency: how far its zone reaches past the cone, and the ramp after that.
_MARGIN, _RAMP = 2.0, 1.0
# In periods of the band's top: the noise is cut off between these distances from the cone.
_GATE = (2.0, 4.0)
# Late in a record the reference holds ambient noise, so the correction for absorption stops at 20 dB.
_MOST_GROWTH = np.log(100.0)
_BATCH = 256


@dataclass(frozen=True)
class Scales:
    """The filters of a tight frame over the noise band, at a sampling that is 2**levels coarser."""

    fmax: float
    levels: int
    tops: list[float]
    taps: list[np.ndarray]
    reference: np.ndarray
    """The octave above the band, where the reflections are seen without the noise."""


def design(bank: wavelets.Wavelet, fmax: float) -> Scales:
    edge = _EDGE * fmax
    # Everything up to the top of the reference octave must lie in the flat part of the coarse band.
    levels = max(int(np.floor(np.log2(0.4 / (2 * edge)))), 0)
    frequency = np.linspace(0, 0.5 / 2**levels, 4097)
    tops = [edge / 2**scale for scale in range(-1, _NOISE_SCALES)]
    below = [wavelets.scaling_power(bank, frequency / top) for top in tops] + [np.zeros_like(frequency)]
    taps = [
        zero_phase_taps(np.sqrt(np.maximum(upper - lower, 0)), min(round(8 / top / 2**levels), 2000))
        for top, upper, lower in zip(tops, below, below[1:], strict=False)
    ]
    return Scales(fmax, levels, tops[1:], taps[1:], taps[0])


def noise(
    samples: np.ndarray,
    first: np.ndarray,
    last: np.ndarray,
    shot: np.ndarray,
    scales: Scales,
    q: float | None,
) -> np.ndarray:
    """The ground roll between the samples `first` and `last` of each trace, fired at the sample `shot`.

    With no `q`, it is everything in the zone. With one, it is what stands above a constant-Q surface.
    """
    rows = as_rows(samples)
    first, last, shot = (np.array(times, np.float64).reshape(-1) for times in (first, last, shot))
    out = np.empty(rows.shape, np.float32)
    for start in range(0, len(rows), _BATCH):
        batch = slice(start, start + _BATCH)
        out[batch] = _noise(rows[batch], first[batch], last[batch], shot[batch], scales, q)
    return out.reshape(samples.shape)


def _noise(
    rows: np.ndarray, first: np.ndarray, last: np.ndarray, shot: np.ndarray, scales: Scales, q: float | None
) -> np.ndarray:
    resampler, step = wavelets.wavelet("bl3"), 2**scales.levels
    coarse = decimated.approximate(rows, resampler, scales.levels)
    origin = decimated.first_centres(resampler, ["a" * scales.levels], "zero")[0]
    start, stop, fired = ((times - origin) / step for times in (first, last, shot))
    reference = filter_rows(coarse, scales.reference) if q else coarse
    found = np.zeros_like(coarse)
    for top, taps in zip(scales.tops, scales.taps, strict=True):
        band = filter_rows(coarse, taps)
        period = 1 / (top * step)
        zone = np.ones_like(band)
        _taper_outside(zone, start - _MARGIN * period, stop + _MARGIN * period, _RAMP * period)
        if q:
            # Octaves are centred on three quarters of their top.
            decay = np.pi * 0.75 * (2 * scales.tops[0] - top) * step / q
            _weigh(band, reference, fired, decay, max(round(1.5 * period), 1), zone)
        found += filter_rows(band * zone, taps)
    result = decimated.interpolate(found, resampler, scales.levels, rows.shape[1])
    near, far = (periods / scales.fmax for periods in _GATE)
    _taper_outside(result, first - near, last + near, far - near)
    return result


@compiled
def _taper_outside(values: np.ndarray, start: np.ndarray, stop: np.ndarray, ramp: float) -> None:
    """Leave each row as it is from its start to its stop, and fade it smoothly to zero over `ramp`."""
    slope = np.float32(1 / ramp)
    for row in range(len(values)):
        early, late = np.float32(start[row]), np.float32(stop[row])
        for i in range(values.shape[1]):
            distance = max(early - np.float32(i), np.float32(i) - late)
            x = min(max(np.float32(1) - distance * slope, np.float32(0)), np.float32(1))
            values[row, i] *= x * x * (np.float32(3) - np.float32(2) * x)


@compiled
def _weigh(
    band: np.ndarray, reference: np.ndarray, fired: np.ndarray, decay: float, half: int, zone: np.ndarray
) -> None:
    """Scale the zone by the share of the band's energy that stands above the signal's surface.

    The surface is the reference octave's energy, with the absorption between the two undone. Its level
    is the median ratio to the band outside the zone, which is where the band holds signal alone.
    """
    count = band.shape[1]
    squares = np.zeros(count + 2 * half, np.float32)
    work = np.empty((2, len(squares)), np.float32)
    energy, surface = np.empty(count, np.float32), np.empty(count, np.float32)
    growth = np.exp(np.minimum(2 * decay * np.arange(count), _MOST_GROWTH)).astype(np.float32)
    ratios = np.empty(count, np.float32)
    for row in range(len(band)):
        scale = min(scale_for_squares(band[row]), scale_for_squares(reference[row]))
        for source, target in ((band[row], energy), (reference[row], surface)):
            for i in range(count):
                squares[half + i] = (source[i] * scale) * (source[i] * scale)
            sliding_sum(squares, 2 * half + 1, work, target)
        floor, clean = surface.max() * np.float32(1e-8), 0
        for i in range(count):
            is_clean = zone[row, i] == 0 and surface[i] > floor and i >= fired[row]
            surface[i] *= growth[min(max(int(i - fired[row]), 0), count - 1)]
            if is_clean:
                ratios[clean] = energy[i] / surface[i]
                clean += 1
        # A source is no stronger below its band than in it. With no clean part to show the level, mute.
        level = min(np.median(ratios[:clean]), 1.0) if clean > half else 0.0
        for i in range(count):
            zone[row, i] *= max(1 - level * surface[i] / (energy[i] + TINY), 0)
