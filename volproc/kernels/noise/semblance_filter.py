"""Semblance filtering, which keeps what neighbouring traces have in common (Iliescu and Margrave 2000).

The last three axes of each array are two lateral ones and time. Dead traces are zero.
"""

from dataclasses import dataclass

import numpy as np

from volproc.kernels.attributes.semblance import semblance
from volproc.kernels.attributes.steering import PAD, Steering, steer, steering_table
from volproc.kernels.filters.fir import convolve
from volproc.kernels.filters.gain import sliding_sum
from volproc.kernels.filters.smoothing import convolve_axes, hann_taps, unit_scale
from volproc.kernels.simd.compiled import compiled
from volproc.kernels.simd.rows import read_only
from volproc.kernels.transforms import decimated
from volproc.kernels.transforms.wavelets import Wavelet

_TINY = np.float32(1e-30)
# A neighbour's misfit is summed over this many semblance windows. Its weight halves when the misfit exceeds the best
# neighbour's by this fraction.
_MISFIT_WINDOWS, _HALF_WEIGHT_EXCESS = 6, np.float32(0.4)
# Power estimates scatter in pure noise, so only power above this multiple of the expected noise counts as signal.
_NOISE_MARGIN = np.float32(2.0)


@dataclass(frozen=True)
class Semblance:
    reach: int
    """The number of neighbouring traces on each side."""
    half: int
    """Half the window, in samples."""
    bank: Wavelet
    levels: int

    def published(self, cubes: np.ndarray, live: np.ndarray) -> np.ndarray:
        """Multiply the data's wavelet coefficients by those of the semblance, as published."""
        parts = cubes, semblance(cubes, live, (self.reach, self.reach, self.half))
        data, weights = (decimated.decompose(part, (-1,), self.bank, self.levels, "symmetric") for part in parts)
        product = {name: band * weights[name] for name, band in data.items()}
        return decimated.reconstruct(product, (-1,), self.bank, self.levels, "symmetric", cubes.shape[-1:])

    def by_bands(self, cubes: np.ndarray, live: np.ndarray, steering: Steering | None, mix: float) -> np.ndarray:
        """Scale each undecimated band by a Wiener gain, estimated from that band's own semblance."""
        scale, count = unit_scale(cubes), cubes.shape[-1]
        cubes = cubes * scale
        mean, residual_variance, mean_variance = self._stack_along_dip(cubes, live, steering)
        rest, out = np.stack([mean, cubes - mean]), np.zeros_like(cubes)
        lowpass, across = np.convolve(self.bank.dec_lo, self.bank.rec_lo) / 2, hann_taps(1)
        for level in range(self.levels + 1):
            band = rest
            if level < self.levels:
                rest = convolve(band, -1, lowpass, 2**level * (self.bank.length - 1), count, 2**level)
                band -= rest
            window = [across, across, hann_taps(max(self.half, 3 * 2**level))]
            stacked, residual = convolve_axes(band * band, window)
            # The differences between traces give the noise level, and so the noise that remains in their mean.
            noise = residual / (convolve_axes(residual_variance, window) + _TINY)
            noise_in_mean = noise * convolve_axes(mean_variance, window)
            signal = np.maximum(stacked - _NOISE_MARGIN * noise_in_mean, 0)
            if mix:
                out += band[0] * (np.float32(mix) * signal / (signal + noise_in_mean + _TINY))
            if mix < 1:
                weight = signal / (
                    signal + noise * convolve_axes(np.ones_like(residual_variance) * live[..., None], window) + _TINY
                )
                out += (band[0] + band[1]) * (np.float32(1 - mix) * weight)
        return out / scale

    def _stack_along_dip(self, cubes: np.ndarray, live: np.ndarray, steering: Steering | None) -> np.ndarray:
        shape = (-1, *cubes.shape[-3:])
        slopes = steering.slopes(cubes) if steering else np.zeros((2, *cubes.shape), np.float32)
        out = np.zeros((3, *cubes.shape), np.float32)
        arrays = (part.reshape(shape) for part in (cubes, *slopes, *out))
        for mask, cube, slope_i, slope_j, *results in zip(
            np.array(live).reshape(shape[:1] + shape[1:3]), *arrays, strict=True
        ):
            _stack(
                read_only(cube),
                mask,
                slope_i,
                slope_j,
                self.reach,
                _MISFIT_WINDOWS * self.half,
                steering_table(),
                *results,
            )
        return out


@compiled
def _stack(
    cube: np.ndarray,
    live: np.ndarray,
    slope_i: np.ndarray,
    slope_j: np.ndarray,
    reach: int,
    half: int,
    table: np.ndarray,
    mean: np.ndarray,
    residual_variance: np.ndarray,
    mean_variance: np.ndarray,
) -> None:
    """The weighted mean of each trace and its neighbours along dip.

    A neighbour that fits much worse than the best one probably lies across a fault, and gets little weight. For noise
    of variance 1, `residual_variance` is the variance of the trace minus the mean, and `mean_variance` that of the
    mean.
    """
    height, width, count = cube.shape
    max_traces = min(2 * reach + 1, height) * min(2 * reach + 1, width)
    others, misfits = np.empty((max_traces, count), np.float32), np.empty((max_traces, count), np.float32)
    padded, squares = np.zeros(count + 2 * PAD, np.float32), np.zeros(count + 2 * half, np.float32)
    work, lines = np.empty((2, len(squares)), np.float32), np.empty((5, count), np.float32)
    delays, best_misfit, total, weights, squared, inner = (
        lines[0],
        lines[1],
        lines[2],
        lines[3],
        lines[4],
        squares[half:],
    )
    one = np.float32(1)
    for i in range(height):
        for j in range(width):
            if not live[i, j]:
                continue
            trace, gathered = cube[i, j], 0
            best_misfit[:] = np.inf
            for m in range(max(i - reach, 0), min(i + reach + 1, height)):
                for n in range(max(j - reach, 0), min(j + reach + 1, width)):
                    if not live[m, n] or (m == i and n == j):
                        continue
                    rows, columns, other, misfit = (
                        np.float32((m - i) / 2),
                        np.float32((n - j) / 2),
                        others[gathered],
                        misfits[gathered],
                    )
                    for t in range(count):
                        delays[t] = rows * (slope_i[i, j, t] + slope_i[m, n, t]) + columns * (
                            slope_j[i, j, t] + slope_j[m, n, t]
                        )
                    steer(cube[m, n], delays, table, padded, other)
                    for t in range(count):
                        inner[t] = (other[t] - trace[t]) ** 2
                    sliding_sum(squares, 2 * half + 1, work, misfit)
                    for t in range(count):
                        best_misfit[t] = min(best_misfit[t], misfit[t])
                    gathered += 1
            for t in range(count):
                total[t], weights[t], squared[t] = trace[t], one, one
            for k in range(gathered):
                for t in range(count):
                    excess = (misfits[k, t] - best_misfit[t]) / (_HALF_WEIGHT_EXCESS * best_misfit[t] + _TINY)
                    weight = one / (one + min(excess, np.float32(1e6)) ** 4)
                    total[t] += weight * others[k, t]
                    weights[t] += weight
                    squared[t] += weight * weight
            for t in range(count):
                mean[i, j, t] = total[t] / weights[t]
                mean_variance[i, j, t] = squared[t] / weights[t] ** 2
                residual_variance[i, j, t] = mean_variance[i, j, t] + one - np.float32(2) / weights[t]
