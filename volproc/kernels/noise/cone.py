"""Finding ground roll in a gather.

Ground roll is recognised as excess low-frequency power along slow rays from the source, too steep to be a reflection.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from volproc.kernels.filters.smoothing import gaussian_smooth, unit_scale
from volproc.kernels.noise.bands import Bands
from volproc.kernels.transforms.wavelets import wavelet

# The search grid, in Hz and m/s. Ground roll must first be detected below the lower limits, and its region may then
# grow over the whole grid.
_BAND_WIDTH, _MAX_FREQUENCY, _MAX_DETECTION_FREQUENCY = 4.0, 48.0, 28.0
_VELOCITIES, _MAX_DETECTION_VELOCITY = np.geomspace(60, 1800, 52), 1350.0
# Power over that expected of reflections: detection needs the first ratio, and the region grows down to the second.
DETECTION_RATIO, GROWTH_RATIO = 5.0, 2.5
# Detection also needs this much phase misfit (see `_phase_misfit`), which rules out strong reflections.
_MIN_PHASE_MISFIT = 0.2
# Reflections are taken to be no slower than this, in m/s.
_MIN_REFLECTION_VELOCITY = 1800.0
# Widen the cone by 20%: weighting preserves signal, so too wide a cone does less harm than too narrow a one.
_CONE_WIDENING = 1.2
# The traces that a ray must cross for its median power, and for its median phase misfit, to count.
_MIN_TRACES, _MIN_DETECTION_TRACES = 4, 10
# The noise band reaches at least this frequency in Hz, before one band is added as a margin.
_MIN_FMAX = 16.0


@dataclass(frozen=True)
class Cone:
    slowest: float
    fastest: float
    fmax: float


def find_cone(rows: np.ndarray, offsets: np.ndarray, shot: np.ndarray, interval: float) -> Cone | None:
    """The ground roll's cone in m/s and Hz, or None if there is none. `interval` is in ms."""
    seconds, distance = interval / 1000, np.abs(offsets)
    bands = Bands.even(_BAND_WIDTH * seconds, 2 * _MAX_FREQUENCY * seconds, rows.shape[1], wavelet("db2"))
    frequencies = bands.centres[: max(min(round(_MAX_FREQUENCY / _BAND_WIDTH), len(bands.centres) - 2), 0)] / seconds
    inside = (bands.times >= 0) & (bands.times < bands.count)
    if len(rows) <= _MIN_TRACES or not len(frequencies) or inside.sum() < 3 or not rows.any():
        return None
    coefficients = bands.split(rows * unit_scale(rows))[..., inside]
    power, times = gaussian_smooth(np.abs(coefficients) ** 2, 0.8), bands.times[inside]
    ray_positions = (shot[:, None] + distance[:, None] / _VELOCITIES / seconds - times[0]) / (times[1] - times[0])
    excess = _median_along_rays(_excess_power(power, len(frequencies)), ray_positions, _MIN_TRACES)
    time_since_shot = np.maximum(times - shot[1:, None], 1) * seconds
    pair_misfit = _phase_misfit(coefficients[:, : len(frequencies)], frequencies, distance, time_since_shot)
    phase_misfit = _median_along_rays(pair_misfit, ray_positions[1:], min(_MIN_DETECTION_TRACES, len(rows) // 3))
    detected = (
        (excess > DETECTION_RATIO)
        & (phase_misfit > _MIN_PHASE_MISFIT)
        & (frequencies < _MAX_DETECTION_FREQUENCY)[:, None]
        & (_VELOCITIES < _MAX_DETECTION_VELOCITY)
    )
    if not detected.any():
        return None
    regions, _ = ndimage.label(excess > GROWTH_RATIO, np.ones((3, 3)))
    found = np.isin(regions, regions[detected])
    speeds, top = _VELOCITIES[found.any(0)], frequencies[found.any(1)][-1] + _BAND_WIDTH / 2
    return Cone(
        round(speeds[0] / _CONE_WIDENING), round(speeds[-1] * _CONE_WIDENING), round(max(top, _MIN_FMAX)) + _BAND_WIDTH
    )


def _excess_power(power: np.ndarray, candidates: int) -> np.ndarray:
    """The ratio of each low band's power to the most that reflections would explain.

    A reflection is as strong in other traces at about the same time, or else it shows in higher bands too.
    """
    low = power[:, :candidates]
    other_traces = np.quantile(gaussian_smooth(low, 1), 0.3, axis=0)
    higher = np.cumsum(power[:, ::-1], axis=1)[:, ::-1]
    excess = np.empty_like(low)
    for band in range(candidates):
        reference = gaussian_smooth(higher[:, min(max(2 * band, 6), power.shape[1] - 1)], 1)
        strong = reference >= np.median(reference)
        reference += np.float32(1e-2) * np.median(reference) + np.float32(1e-5) * reference.mean() + np.float32(1e-25)
        typical_ratio = max(np.median(low[:, band][strong] / reference[strong]), 1e-3)
        excess[:, band] = low[:, band] / np.maximum(other_traces[band], typical_ratio * reference)
    return excess


def _phase_misfit(
    coefficients: np.ndarray, frequencies: np.ndarray, distance: np.ndarray, time_since_shot: np.ndarray
) -> np.ndarray:
    """For adjacent traces: 0 where a reflection could explain their phase difference, rising to 2 where not."""
    steps = np.diff(distance)[:, None]
    steepest = np.minimum(
        distance[1:, None] / (_MIN_REFLECTION_VELOCITY**2 * time_since_shot), 1 / _MIN_REFLECTION_VELOCITY
    )
    middle = (np.pi * frequencies[:, None] * (steps * steepest)[:, None]).astype(np.float32)
    phase = np.angle(coefficients[1:] * coefficients[:-1].conj()) + middle
    beyond = np.abs(phase - np.float32(2 * np.pi) * np.rint(phase / np.float32(2 * np.pi))) - np.abs(middle)
    return np.asarray(1 - np.cos(np.maximum(beyond, 0)))


def _median_along_rays(values: np.ndarray, ray_positions: np.ndarray, min_traces: int) -> np.ndarray:
    """The median along each ray, indexed by band and velocity. It ignores reflections, which only cross the ray."""
    medians = np.zeros((values.shape[1], ray_positions.shape[1]), np.float32)
    for ray, cells in enumerate(np.rint(ray_positions.T).astype(np.int64)):
        # Skip the earliest times, where all rays meet.
        traces = np.flatnonzero((cells >= 2) & (cells < values.shape[2]))
        if len(traces) >= min_traces:
            medians[:, ray] = np.median(values[traces, :, cells[traces]], axis=0)
    return medians
