"""Single gathers after the models of Deighan (1997), whose tables and sections are cited below.

Each model returns the signal and the noise.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from volproc.synthetic.events import ormsby, ricker

Pair = tuple[xr.DataArray, xr.DataArray]

# Table 6-1: zero-offset time in ms, and velocity in m/s.
PRIMARIES = ((1000, 4000), (1900, 5000), (2500, 5000), (3000, 5000))
MULTIPLES = ((1000, 2800), (2000, 3400), (2500, 2800), (3100, 2800))


def slow_events(spacing: float = 15.0) -> Pair:
    """Table 5-1: events at 600, 1000 and 1600 m/s, below 35 Hz and 15 dB above the reflections and the refraction."""
    offsets, times = spacing * np.arange(1, 97), 2.0 * np.arange(1024)
    signal = _reflections(offsets, times, [(400, 3500), (700, 3700), (1100, 4500), (1500, 5500)])
    signal += ricker(times - 50 - offsets[:, None] / 4.5, 50)
    events = ((1600, 35), (1000, 20), (600, 20))
    noise = sum(ormsby(1000 * offsets / velocity, (4, 6, 15, top), len(times), 2) for velocity, top in events)
    return _as_gathers(signal, _scale_noise(signal, np.asarray(noise), 15), offsets, times)


def air_wave() -> Pair:
    """A ringing air wave at 335 m/s and 30 to 110 Hz, 10 dB above the reflections. The 30 m spacing aliases it."""
    offsets, times = 30.0 * np.arange(1, 85), 2.0 * np.arange(1500)
    signal = _reflections(offsets, times, [(time, 1600 + 0.8 * time) for time in range(400, 2900, 300)])
    arrivals = offsets / 0.335 + np.random.default_rng(0).normal(0, 2, (5, len(offsets))) + 22 * np.arange(5)[:, None]
    noise = np.tensordot(0.6 ** np.arange(5), ormsby(arrivals, (30, 40, 90, 110), len(times), 2), 1)
    return _as_gathers(signal, _scale_noise(signal, noise, 10), offsets, times)


def linear_event() -> Pair:
    """Section 6.2, with a zero-phase wavelet: an event at 914 m/s, four times as strong as the two reflections."""
    offsets, times = 9.144 * np.arange(1, 97), 2.0 * np.arange(1024)
    signal = _reflections(offsets, times, [(1000, 2134), (1600, 3353)])
    return _as_gathers(signal, 4 * ormsby(700 + offsets / 0.914, (2, 4, 12, 16), len(times), 2), offsets, times)


def multiples(model: int) -> Pair:
    """Table 6-1. In model 1 the primaries are four times as strong, and in model 3 all events fade with offset."""
    offsets, times = 30.0 * np.arange(100), 4.0 * np.arange(1000)
    fading = np.linspace(1, 0.5 if model == 3 else 1, len(offsets))[:, None]
    signal, noise = (
        fading * sum(ormsby(np.hypot(time, 1000 * offsets / v), (8, 12, 50, 70), len(times), 4) for time, v in events)
        for events in (PRIMARIES, MULTIPLES)
    )
    return _as_gathers((4 if model == 1 else 1) * signal, noise, offsets, times)


def multiple_ratio(stack: xr.DataArray, ideal: xr.DataArray) -> float:
    """The ratio of Table 6-2: each primary's peak-to-trough over that of the residual near its multiple, averaged."""
    ratios = [
        np.ptp(ideal.sel(time=slice(primary - 50, primary + 50)).values)
        / np.ptp((stack - ideal).sel(time=slice(multiple - 50, multiple + 300)).values)
        for (primary, _), (multiple, _) in zip(PRIMARIES, MULTIPLES, strict=True)
    ]
    return float(np.mean(ratios))


def _reflections(offsets: np.ndarray, times: np.ndarray, events: Sequence[tuple[float, float]]) -> np.ndarray:
    return np.asarray(sum(ricker(times - np.hypot(time, 1000 * offsets / v)[:, None], 30) for time, v in events))


def _scale_noise(signal: np.ndarray, noise: np.ndarray, decibels: float) -> np.ndarray:
    """Scale the noise so that its RMS is this many dB above the signal's."""
    return np.asarray(noise * 10 ** (decibels / 20) * signal.std() / noise.std())


def _as_gathers(signal: np.ndarray, noise: np.ndarray, offsets: np.ndarray, times: np.ndarray) -> Pair:
    coords = {"time": ("time", times, {"units": "ms"}), "offset": ("trace", offsets, {"units": "m"})}
    first, second = (
        xr.DataArray(part.astype(np.float32), coords, ("trace", "time"), "amplitude") for part in (signal, noise)
    )
    return first, second
