"""Thresholding in the stationary wavelet transform (Coifman and Donoho 1995; Chang, Yu and Vetterli 2000)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from volproc.kernels.filters.edges import along, extended
from volproc.kernels.filters.gain import TINY, scale_for_squares, sliding_sum
from volproc.kernels.simd.compiled import compiled
from volproc.kernels.simd.rows import as_rows
from volproc.kernels.transforms import decimated
from volproc.kernels.transforms.undecimated import Stationary

# Mirrored traces at each side, so that events do not end in a step that would outlast the threshold.
MIRRORED = 4
_MEDIAN_OF_GAUSSIAN = 0.6745
# Half the window of a band's local energy, in periods of its highest frequency.
_PERIODS = 6
# The local energy of pure noise scatters about its variance, so only what is well above that counts as signal.
_DOUBT = np.float32(1.6)


@dataclass(frozen=True)
class Shrinkage:
    transform: Stationary
    rule: Literal["soft", "hard"]
    threshold: float | None
    """In standard deviations of a band's noise. With none, it follows the band's local energy."""
    noise: float | None

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        lateral = [axis for axis in self.transform.axes if axis != -1]
        for axis in lateral:
            samples = extended(samples, axis, -MIRRORED, samples.shape[axis] + MIRRORED, "symmetric")
        result = self._level(samples, 1, samples, None)
        for axis in lateral:
            result = result[along(axis, slice(MIRRORED, -MIRRORED))]
        return result

    def _level(self, values: np.ndarray, level: int, samples: np.ndarray, noise: np.ndarray | None) -> np.ndarray:
        transform = self.transform
        bands = transform.split(values, level)
        low, *details = decimated.letters(len(transform.axes))
        if noise is None:
            noise = self._noise(bands[details[-1]], samples)
        for word in details:
            # Each trace's noise level goes where the band has moved that trace to.
            deviation = noise * self._gain(word, level)
            for axis, letter in zip(transform.axes, word, strict=True):
                if axis != -1:
                    places = np.arange(bands[word].shape[axis]) - transform.delays[letter, level]
                    deviation = deviation.take(places, axis, mode="clip")
            fixed = -1.0 if self.threshold is None else self.threshold
            rows = bands[word].reshape(-1, bands[word].shape[-1])
            _shrink(rows, np.array(deviation, np.float32).reshape(-1), fixed, self.rule == "hard", _PERIODS * 2**level)
        if level < transform.levels:
            bands[low] = self._level(bands[low], level + 1, samples, noise)
        return transform.merge(bands, level)

    def _gain(self, word: str, level: int) -> float:
        """The RMS of a band of white noise whose RMS is 1. The wavelet is orthogonal."""
        return float(2 ** (-level * len(word) / 2))

    def _noise(self, finest: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """The RMS of each trace's noise, from the median of its finest band (Donoho and Johnstone 1994)."""
        noise = np.full((*samples.shape[:-1], 1), self.noise or 0, np.float32)
        if self.noise is None:
            delay = self.transform.delays["d", 1]
            for axis in self.transform.axes:
                finest = finest[along(axis, slice(delay, delay + samples.shape[axis]))]
            _median_size(as_rows(finest), as_rows(samples), noise.reshape(-1))
            noise /= _MEDIAN_OF_GAUSSIAN * self._gain("d" * len(self.transform.axes), 1)
        return noise


@compiled
def _median_size(band: np.ndarray, samples: np.ndarray, out: np.ndarray) -> None:
    """Muted samples hold no noise, and are left out."""
    sizes = np.empty(band.shape[1], np.float32)
    for row in range(len(band)):
        count = 0
        for i in range(len(sizes)):
            if samples[row, i] != 0:
                sizes[count] = abs(band[row, i])
                count += 1
        out[row] = np.median(sizes[:count]) if count else 0


@compiled
def _shrink(band: np.ndarray, deviations: np.ndarray, fixed: float, is_hard: bool, half: int) -> None:
    count, width = band.shape[1], 2 * half + 1
    squares = np.zeros(count + 2 * half, np.float32)
    work, limits = np.empty((2, len(squares)), np.float32), np.empty(count, np.float32)
    middle = squares[half:]
    for row in range(len(band)):
        x, deviation = band[row], deviations[row]
        if fixed >= 0:
            limits[:] = fixed * deviation
        else:
            scale = scale_for_squares(x)
            for i in range(count):
                middle[i] = (x[i] * scale) * (x[i] * scale)
            sliding_sum(squares, width, work, limits)
            variance, per_sample = min(deviation * scale, np.float32(2.0**60)) ** np.float32(2), np.float32(1 / width)
            for i in range(count):
                # The noise's variance over the signal's standard deviation.
                signal = max(limits[i] * per_sample - _DOUBT * variance, TINY)
                limits[i] = deviation * np.sqrt(min(variance / signal, np.float32(1e6)))
        for i in range(count):
            size = abs(x[i]) - limits[i]
            x[i] = np.float32(0) if size <= 0 else x[i] if is_hard else np.copysign(size, x[i])
