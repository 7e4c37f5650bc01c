"""Noise as what stands above the reflections' surface, inside a zone of time and frequency.

Lowering a coefficient to the surface loses the reflection in it. But reflections continue from trace to trace,
so they can be carried in from where the noise is weak. That is a Kalman smoother across the traces, for each
band and time, steered along the reflections' slope.
"""

from dataclasses import dataclass

import numpy as np

from volproc.kernels.filters.smoothing import smoothed
from volproc.kernels.noise.bands import Bands
from volproc.kernels.noise.surface import fit_surface
from volproc.kernels.simd.compiled import compiled

# The least noise that the zone is taken to hold, as a share of the surface.
_LEAST_NOISE = np.float32(0.1)
_MOST_COHERENCE = 0.99
_SLOPES = 49


@dataclass(frozen=True)
class Spread:
    """The traces of one gather, neighbours next to each other."""

    offsets: np.ndarray
    shot: np.ndarray
    """For each trace, the sample at which the source fired."""
    steepest: float
    """The slowness of the steepest reflection, in samples a metre."""


def above_surface(
    coefficients: np.ndarray, zone: np.ndarray, bands: Bands, spread: Spread, q: float | None, carry: bool
) -> tuple[np.ndarray, float]:
    """The noise's coefficients, and the surface's Q. `zone` is 1 where noise may be, and 0 where none is."""
    power = smoothed(coefficients.real**2 + coefficients.imag**2, 0.8)
    since = np.clip(bands.times, 0, bands.count) - np.median(spread.shot)
    inside = (bands.times >= 0) & (bands.times < bands.count)
    signal, q = fit_surface(power, (zone == 0) & inside, np.outer(bands.centres, np.maximum(since, 0)), q)
    noise = zone * (np.maximum(power - signal, 0) + _LEAST_NOISE * signal)
    kept = signal / (signal + noise)
    if not carry or len(coefficients) < 3:
        return coefficients * (1 - kept), q
    turns = _continuity(coefficients * (kept * np.sqrt(kept)), bands.centres, spread)
    out = np.empty_like(coefficients)
    flat = (np.ascontiguousarray(values).reshape(len(out), -1) for values in (coefficients, turns, signal, noise, out))
    _smooth_across(*flat)
    return out, q


def _continuity(reflections: np.ndarray, frequencies: np.ndarray, spread: Spread) -> np.ndarray:
    """The factor that predicts each coefficient from that of the trace before."""
    products = reflections[1:] * reflections[:-1].conj()
    sizes = np.abs(products)
    steps = np.diff(np.abs(spread.offsets))
    usual = max(float(np.median(np.abs(steps))), 1e-3)
    # Steps that are rounded share their tables. Delays are then those of a slope that is common to all bands.
    lengths, which = np.unique(np.clip(np.round(steps / usual * 8), -64, 64) / 8 * usual, return_inverse=True)
    delays = np.outer(lengths, np.linspace(-spread.steepest, spread.steepest, _SLOPES))
    phases = np.exp(-2j * np.pi * delays[..., None] * frequencies).astype(np.complex64)
    scores = phases.real[which] @ products.real.copy() + phases.imag[which] @ products.imag.copy()
    # A pair of traces counts for itself first, which follows statics.
    scores, total = (smoothed(part, 1.5) + smoothed(part, 2, 0, 0.7) for part in (scores, sizes.sum(1, keepdims=True)))
    coherence = np.clip(scores.max(1, keepdims=True) / (total + np.float32(1e-30)), 1e-3, _MOST_COHERENCE)
    weights = sizes.sum((0, 2), np.float64) + 1e-30
    # Errors of slope matter more at higher frequencies.
    exponents = np.maximum(frequencies**2 / np.average(frequencies**2, weights=weights), 0.5).astype(np.float32)
    turns = np.zeros_like(reflections)
    turns[1:] = phases[which[:, None], scores.argmax(1)].transpose(0, 2, 1)
    turns[1:] *= np.minimum(coherence ** exponents[:, None], np.float32(_MOST_COHERENCE))
    return turns


@compiled
def _smooth_across(data: np.ndarray, turns: np.ndarray, signal: np.ndarray, noise: np.ndarray, out: np.ndarray) -> None:
    """Rauch, Tung and Striebel (1965), down each column. `out` is the data less the smoothed signal."""
    traces, count = data.shape
    variance, expected = np.empty((traces, count)), np.empty((traces, count))
    for i in range(traces):
        before = max(i - 1, 0)
        for j in range(count):
            share = np.float64(turns[i, j].real) ** 2 + np.float64(turns[i, j].imag) ** 2
            expected[i, j] = (1 - share) * (signal[i, j] + signal[before, j]) / 2
            guess = np.complex64(0)
            if i:
                expected[i, j] += share * variance[before, j]
                guess = turns[i, j] * out[before, j]
            doubt = noise[i, j] / (expected[i, j] + noise[i, j])
            out[i, j] = data[i, j] + np.float32(doubt) * (guess - data[i, j])
            variance[i, j] = doubt * expected[i, j]
    for i in range(traces - 2, -1, -1):
        for j in range(count):
            turn = turns[i + 1, j]
            gain = np.float32(variance[i, j] / expected[i + 1, j])
            out[i, j] += gain * np.conj(turn) * (out[i + 1, j] - turn * out[i, j])
    for i in range(traces):
        for j in range(count):
            out[i, j] = data[i, j] - out[i, j]
