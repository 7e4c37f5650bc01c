"""The options that the noise filters share, and their checks."""

from collections.abc import Callable, Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field, PositiveFloat

from volproc.kernels.filters.smoothing import gate
from volproc.kernels.noise.bands import Bands
from volproc.kernels.noise.flat import Flatness
from volproc.kernels.noise.weighting import Spread
from volproc.model.errors import VolprocError
from volproc.model.grid import Grid
from volproc.operators.common.checks import find_wavelet
from volproc.operators.common.gathers import Gather, slowness

# Slower than any wave in the ground, and faster than any velocity in km/s.
SLOWEST = 10.0
# The steepest reflections that are followed across a zone, as a velocity in m/s.
_STEEPEST = 1400.0


def _edges(velocities: tuple[float, float]) -> tuple[float, float]:
    if velocities[0] >= velocities[1]:
        raise ValueError("It must be [slowest,fastest]")
    if velocities[0] < SLOWEST:
        raise ValueError(f"It looks like km/s. Give m/s, from {SLOWEST:g} up")
    return velocities


ConeEdges = Annotated[tuple[PositiveFloat, PositiveFloat], AfterValidator(_edges)]
ZoneMethod = Annotated[
    Literal["weight", "mute"],
    "`mute` removes all of the zone. `weight` removes what stands above the level expected of reflections.",
]
Quality = Annotated[
    Annotated[float, Field(ge=1)] | None,
    "The quality factor of the surface that `weight` lowers the zone to. By default it is fitted to each gather.",
]
Carry = Annotated[
    bool, "Whether `weight` carries reflections through the zone from neighbouring traces. As published, it does not."
]
FlatMethod = Annotated[
    Literal["robust", "weight", "mute"],
    "What counts as flat after moveout. `mute` takes the scaling coefficients of a transform across the traces, "
    "and `weight` their mean, as published. `robust` ignores crossing events and follows the noise's amplitude.",
]
LateralWavelet = Annotated[str, "Of `mute`'s transform across the traces."]
LateralLevels = Annotated[int, Field(ge=1, le=10), "Of `mute`'s transform. More levels take a narrower fan."]
Tolerance = Annotated[float, Field(ge=0, le=0.2), "The share by which `robust` may correct a velocity to fit the data."]


def spread_of(grid: Grid, gather: Gather) -> Spread:
    return Spread(gather.offsets, gather.shot, slowness(grid, _STEEPEST))


def cone_times(grid: Grid, gather: Gather, velocities: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last sample of the cone in each trace."""
    last, first = (gather.shot + np.abs(gather.offsets) * slowness(grid, velocity) for velocity in velocities)
    return first, last


def zone_of(bands: Bands, first: np.ndarray, last: np.ndarray, low: float, high: float, margin: float) -> np.ndarray:
    """By trace, band and time. It reaches past its times by a margin in the bands' own lengths, as wavelets do."""
    reach = margin / bands.edges[1]
    is_noisy = (bands.edges[:-1] < high * (1 - 1e-6)) & (bands.edges[1:] > low)
    return np.asarray(gate(bands.times, first, last, reach, reach)[:, None] * is_noisy[:, None].astype(np.float32))


def flatness_of(gather: Gather, method: Literal["robust", "weight", "mute"], wavelet: str, levels: int) -> Flatness:
    """Its window is the gather's own period, from the share of its energy that differences between samples hold."""
    rows = gather.samples.astype(np.float64)
    shares = np.square(np.diff(rows)).sum(1) / (np.square(rows).sum(1) + 1e-300)
    period = np.pi / np.arcsin(np.sqrt(np.clip(np.median(shares), 1e-3, 4)) / 2)
    return Flatness(method, int(np.clip(round(period / 2), 3, 24)), find_wavelet(wavelet), levels)


def gate_weights(grid: Grid, gates: Sequence[tuple[float, float]] | None) -> Callable[[np.ndarray], np.ndarray]:
    """From samples since the shot, at zero offset, to weights. A gate fades out over 20 ms."""
    if not gates:
        return lambda times: np.ones(len(times), np.float32)
    first, last = np.array(gates, np.float64).T / grid.interval
    if (first >= last).any():
        raise VolprocError(f"A gate must be [first,last] in ms, and they are {[list(pair) for pair in gates]}.")
    return lambda times: gate(times, first, last, 0, 20 / grid.interval).max(0)
