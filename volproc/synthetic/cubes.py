"""Stacked volumes."""

import numpy as np
import xarray as xr

from volproc.synthetic.events import band_limited_noise, ricker

# The layers are built at this many times the sample rate, so that linear interpolation can shift them.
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


def labelled_cube(values: np.ndarray, interval: float = 4.0, vertical: str = "time") -> xr.DataArray:
    dims = ("inline", "crossline") if values.ndim == 3 else ("cdp",)
    coords: dict = {dim: 1 + np.arange(size) for dim, size in zip(dims, values.shape, strict=False)}
    coords[vertical] = (
        vertical,
        interval * np.arange(values.shape[-1]),
        {"units": "ms" if vertical == "time" else "m"},
    )
    return xr.DataArray(values.astype(np.float32), coords, (*dims, vertical), "amplitude")


def layers(relief: np.ndarray, samples: int = 200, interval: float = 4.0, seed: int = 0) -> xr.DataArray:
    """Parallel layers of RMS 1 around 30 Hz, delayed by `relief` ms. A 2-D relief gives a cube, and 1-D a line."""
    length = 2 * samples + round(np.ptp(relief) / interval)
    spectrum = np.fft.rfft(band_limited_noise(np.random.default_rng(seed), (length,), interval, 30))
    delays = np.exp(-2j * np.pi * np.fft.rfftfreq(length, interval) * relief[..., None])
    return labelled_cube(np.fft.irfft(spectrum * delays, length)[..., :samples], interval)


def zones(size: int, axes: int) -> tuple[xr.DataArray, np.ndarray]:
    """Van Spaendonck's (2002) zoneplate (2 axes) or zonecube (3), in depth on a grid of 1 m, and its wave vectors.

    The vectors are in cycles per metre. They point away from the centre, and reach 0.45 at the middle of each face.
    """
    positions = np.indices([size] * axes) - (size - 1) / 2
    return labelled_cube(np.cos(0.9 * np.pi / size * (positions**2).sum(0)), 1.0, "depth"), 0.9 / size * positions


def faulted_fan() -> tuple[xr.DataArray, xr.DataArray]:
    """After van Spaendonck (2002, section 7.1): one reflector with a slope, a feeder channel, a fan and a normal fault.

    Returns the cube, on bins of 25 m by 50 m, and the reflector's time.
    """
    x, y = np.meshgrid(np.linspace(0, 1, 256), np.linspace(-0.5, 0.5, 128), indexing="ij")
    slope = 90 + 150 * np.sin(np.pi / 2 * np.clip(x / 0.45, 0, 1)) ** 2
    channel = 22 * np.exp(-(((y - 0.02 * np.sin(25 * x)) / 0.025) ** 2)) * (x < 0.3)
    fan = 165 + 75 * np.hypot((x - 0.27) / 0.6, y / 0.33) ** 1.3
    surface = np.minimum(slope + channel, np.where(x > 0.2, fan, np.inf))
    strength = np.where((surface < slope) | (channel > 5), 0.3, np.where(x < 0.45, 0.5, 0.9))
    surface = surface + 12 * (x + 0.35 * y > 0.55)
    cube = labelled_cube(strength[..., None] * ricker(4.0 * np.arange(88) - surface[..., None], 25))
    cube.coords["cdp_x"] = (cube.dims[:2], 50.0 * np.indices(x.shape)[1], {"units": "m"})
    cube.coords["cdp_y"] = (cube.dims[:2], 25.0 * np.indices(x.shape)[0], {"units": "m"})
    return cube, cube.isel(time=0, drop=True).copy(data=surface)
