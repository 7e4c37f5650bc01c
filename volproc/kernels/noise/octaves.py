"""Mute the low octaves inside a time zone (Deighan 1997, section 3.7).

The transform is undecimated, so changing a coefficient causes no aliasing. It is dilated to put an octave's edge at the
top of the noise band, whatever the sample interval. Times are in samples, and frequencies in cycles per sample.
"""

from dataclasses import dataclass

import numpy as np

from volproc.kernels.filters.fir import filter_rows, zero_phase_taps
from volproc.kernels.simd.compiled import compiled
from volproc.kernels.simd.rows import as_rows
from volproc.kernels.transforms import decimated, wavelets

# The half-power frequency as a multiple of `fmax`, so that `fmax` itself is well inside the muted band.
_EDGE_RATIO = 1.15
# The number of octaves below that frequency that are muted.
_NOISE_SCALES = 3
# In periods of a scale's top frequency: how far its zone reaches past the cone, and the ramp after that.
_MARGIN, _RAMP = 2.0, 1.0
# In periods of `fmax`: the noise estimate tapers to zero between these distances from the cone.
_GATE = (2.0, 4.0)
_BATCH_TRACES = 256


@dataclass(frozen=True)
class Scales:
    """The filters of a tight frame over the noise band, at a sampling that is 2**levels coarser."""

    fmax: float
    levels: int
    tops: list[float]
    taps: list[np.ndarray]


def design(bank: wavelets.Wavelet, fmax: float) -> Scales:
    edge = _EDGE_RATIO * fmax
    # The band and its roll-off must lie within the flat passband of the decimation filter.
    levels = max(int(np.floor(np.log2(0.4 / (2 * edge)))), 0)
    frequency = np.linspace(0, 0.5 / 2**levels, 4097)
    tops = [edge / 2**scale for scale in range(_NOISE_SCALES)]
    below = [wavelets.scaling_power(bank, frequency / top) for top in tops] + [np.zeros_like(frequency)]
    taps = [
        zero_phase_taps(np.sqrt(np.maximum(upper - lower, 0)), min(round(8 / top / 2**levels), 2000))
        for top, upper, lower in zip(tops, below, below[1:], strict=False)
    ]
    return Scales(fmax, levels, tops, taps)


def noise(samples: np.ndarray, first: np.ndarray, last: np.ndarray, scales: Scales) -> np.ndarray:
    """The noise band's content between the samples `first` and `last` of each trace."""
    rows = as_rows(samples)
    first, last = (np.array(times, np.float64).reshape(-1) for times in (first, last))
    out = np.empty(rows.shape, np.float32)
    for start in range(0, len(rows), _BATCH_TRACES):
        batch = slice(start, start + _BATCH_TRACES)
        out[batch] = _noise(rows[batch], first[batch], last[batch], scales)
    return out.reshape(samples.shape)


def _noise(rows: np.ndarray, first: np.ndarray, last: np.ndarray, scales: Scales) -> np.ndarray:
    resampler, step = wavelets.wavelet("bl3"), 2**scales.levels
    coarse = decimated.approximate(rows, resampler, scales.levels)
    origin = decimated.first_centres(resampler, ["a" * scales.levels], "zero")[0]
    start, stop = ((times - origin) / step for times in (first, last))
    coarse_noise = np.zeros_like(coarse)
    for top, taps in zip(scales.tops, scales.taps, strict=True):
        band, period = filter_rows(coarse, taps), 1 / (top * step)
        _taper_outside(band, start - _MARGIN * period, stop + _MARGIN * period, _RAMP * period)
        coarse_noise += filter_rows(band, taps)
    result = decimated.interpolate(coarse_noise, resampler, scales.levels, rows.shape[1])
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
