"""Finding ground roll in a gather.

It is low frequencies that are too strong all along slow rays from the source, and too steep for reflections there.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from volproc.kernels.filters.smoothing import smoothed, unit_scale
from volproc.kernels.noise.bands import Bands
from volproc.kernels.transforms.wavelets import wavelet

# Ground roll is looked for in these bands (Hz) and at these velocities (m/s). Its core is lower and slower.
_WIDTH, _HIGHEST, _HIGHEST_CORE = 4.0, 48.0, 28.0
_VELOCITIES, _FASTEST_CORE = np.geomspace(60, 1800, 52), 1350.0
# Ratios of power: the core must reach the first, and the noise extends as far as the second.
_CORE, _SKIRT = 5.0, 2.5
# The share of the core's power that no reflection's slope may explain.
_ROUGH = 0.2
# Reflections are taken to be no slower than this, in m/s.
_REFLECTIONS = 1800.0
# Weighting spares what is no noise, so a cone that is too wide costs less than one that is too narrow.
_SPARE = 1.2
_FEWEST_TRACES, _FEWEST_IN_CORE = 4, 10


@dataclass(frozen=True)
class Cone:
    slowest: float
    fastest: float
    fmax: float


def find_cone(rows: np.ndarray, offsets: np.ndarray, shot: np.ndarray, interval: float) -> Cone | None:
    """In m/s and Hz, for an interval in ms. None where there is no ground roll."""
    seconds, distance = interval / 1000, np.abs(offsets)
    bands = Bands.even(_WIDTH * seconds, 2 * _HIGHEST * seconds, rows.shape[1], wavelet("db2"))
    hertz = bands.centres[: max(min(round(_HIGHEST / _WIDTH), len(bands.centres) - 2), 0)] / seconds
    inside = (bands.times >= 0) & (bands.times < bands.count)
    if len(rows) <= _FEWEST_TRACES or not len(hertz) or inside.sum() < 3 or not rows.any():
        return None
    coefficients = bands.split(rows * unit_scale(rows))[..., inside]
    power, times = smoothed(np.abs(coefficients) ** 2, 0.8), bands.times[inside]
    places = (shot[:, None] + distance[:, None] / _VELOCITIES / seconds - times[0]) / (times[1] - times[0])
    excess = _along_rays(_excess(power, len(hertz)), places, _FEWEST_TRACES)
    since = np.maximum(times - shot[1:, None], 1) * seconds
    roughness = _roughness(coefficients[:, : len(hertz)], hertz, distance, since)
    rough = _along_rays(roughness, places[1:], min(_FEWEST_IN_CORE, len(rows) // 3))
    cores = (excess > _CORE) & (rough > _ROUGH) & (hertz < _HIGHEST_CORE)[:, None] & (_VELOCITIES < _FASTEST_CORE)
    if not cores.any():
        return None
    regions, _ = ndimage.label(excess > _SKIRT, np.ones((3, 3)))
    found = np.isin(regions, regions[cores])
    speeds, top = _VELOCITIES[found.any(0)], hertz[found.any(1)][-1] + _WIDTH / 2
    return Cone(round(speeds[0] / _SPARE), round(speeds[-1] * _SPARE), round(max(top, 16.0)) + _WIDTH)


def _excess(power: np.ndarray, candidates: int) -> np.ndarray:
    """Each low band's power over the most that reflections would explain.

    A reflection is as strong in other traces at about the same time, or else it shows in higher bands too.
    """
    low = power[:, :candidates]
    elsewhere = np.quantile(smoothed(low, 1), 0.3, axis=0)
    higher = np.cumsum(power[:, ::-1], axis=1)[:, ::-1]
    excess = np.empty_like(low)
    for band in range(candidates):
        reference = smoothed(higher[:, min(max(2 * band, 6), power.shape[1] - 1)], 1)
        strong = reference >= np.median(reference)
        reference += np.float32(1e-2) * np.median(reference) + np.float32(1e-5) * reference.mean() + np.float32(1e-25)
        usual = max(np.median(low[:, band][strong] / reference[strong]), 1e-3)
        excess[:, band] = low[:, band] / np.maximum(elsewhere[band], usual * reference)
    return excess


def _roughness(coefficients: np.ndarray, hertz: np.ndarray, distance: np.ndarray, since: np.ndarray) -> np.ndarray:
    """For each pair of neighbours, 0 where their phases differ as a reflection's could, and up to 2 where not."""
    steps = np.diff(distance)[:, None]
    steepest = np.minimum(distance[1:, None] / (_REFLECTIONS**2 * since), 1 / _REFLECTIONS)
    middle = (np.pi * hertz[:, None] * (steps * steepest)[:, None]).astype(np.float32)
    phase = np.angle(coefficients[1:] * coefficients[:-1].conj()) + middle
    beyond = np.abs(phase - np.float32(2 * np.pi) * np.rint(phase / np.float32(2 * np.pi))) - np.abs(middle)
    return np.asarray(1 - np.cos(np.maximum(beyond, 0)))


def _along_rays(values: np.ndarray, places: np.ndarray, fewest: int) -> np.ndarray:
    """By band and velocity, the median along the ray. Reflections only cross it."""
    medians = np.zeros((values.shape[1], places.shape[1]), np.float32)
    for ray, cells in enumerate(np.rint(places.T).astype(np.int64)):
        # All rays meet at the source.
        traces = np.flatnonzero((cells >= 2) & (cells < values.shape[2]))
        if len(traces) >= fewest:
            medians[:, ray] = np.median(values[traces, :, cells[traces]], axis=0)
    return medians
