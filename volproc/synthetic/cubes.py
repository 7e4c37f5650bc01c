"""Stacked volumes."""

import numpy as np
import xarray as xr

from volproc.synthetic.events import band_limited_noise, ricker

_OVERSAMPLING = 8


def faulted_cube(
    inlines: int = 120,
    crosslines: int = 160,
    samples: int = 400,
    interval: float = 4.0,
    noise: float = 0.12,
    seed: int = 0,
) -> xr.DataArray:
    """Layers over a dome, cut by two dipping faults and fading with time, on a rotated grid of 25 m by 12.5 m."""
    rng = np.random.default_rng(seed)
    fine = interval / _OVERSAMPLING
    layers = band_limited_noise(rng, (samples * _OVERSAMPLING + round(600 / fine),), fine, 28)
    times = interval * np.arange(samples)
    depth = np.linspace(0, 1, samples)
    across = np.linspace(0, 1, crosslines)[:, None]
    values = np.empty((inlines, crosslines, samples), np.float32)
    for index, along in enumerate(np.linspace(0, 1, inlines)):
        shift = (30 + 50 * depth) * np.exp(-((along - 0.55) ** 2 + (across - 0.45) ** 2) / 0.12)
        shift -= 22 * (across > 0.2 + 0.25 * along + 0.12 * depth + 0.03 * np.sin(6 * along))
        shift += 16 * (across > 0.9 - 0.2 * along - 0.12 * depth)
        section = np.interp((times + shift + 200) / fine, np.arange(len(layers)), layers)
        section += noise * rng.standard_normal(section.shape)
        values[index] = 1000 * section * np.exp(-2 * depth)
    east, north = 12.5 * np.arange(crosslines), 25.0 * np.arange(inlines)[:, None]
    cos, sin = np.cos(np.radians(30)), np.sin(np.radians(30))
    lateral = ("inline", "crossline")
    coords = {
        "inline": 1001 + np.arange(inlines),
        "crossline": 2001 + np.arange(crosslines),
        "time": ("time", times, {"units": "ms"}),
        "cdp_x": (lateral, 450_000 + east * cos - north * sin, {"units": "m"}),
        "cdp_y": (lateral, 6_100_000 + east * sin + north * cos, {"units": "m"}),
    }
    return xr.DataArray(values, coords, (*lateral, "time"), "amplitude")


def folded_line(traces: int = 200, interval: float = 4.0, seed: int = 0) -> xr.DataArray:
    """1.6 s of layers in folds of 60 ms, with a vertical fault of 20 ms before the middle trace."""
    rng, cdps, times = np.random.default_rng(seed), np.arange(traces), np.arange(0, 1600, interval)
    shift = 60 * np.sin(2 * np.pi * cdps / 130) + 20 * (cdps >= traces // 2)
    layers = zip(rng.uniform(100, 1500, 60), rng.uniform(0.5, 1, 60) * rng.choice([-1, 1], 60), strict=True)
    values = sum(strength * ricker(times - time - shift[:, None], 30) for time, strength in layers)
    coords = {"cdp": 1 + cdps, "time": ("time", times, {"units": "ms"})}
    return xr.DataArray(np.asarray(values, np.float32), coords, ("cdp", "time"), "amplitude")
