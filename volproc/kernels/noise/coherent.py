"""Keeping what neighbouring traces have in common (Iliescu and Margrave 2000).

Arrays end in the axes of a cube: two lateral ones, and time. Traces that are not live are zero.
"""

from dataclasses import dataclass

import numpy as np

from volproc.kernels.attributes.semblance import semblance
from volproc.kernels.attributes.steering import PAD, Steering, steer, steering_table
from volproc.kernels.filters.fir import convolve
from volproc.kernels.filters.gain import sliding_sum
from volproc.kernels.filters.smoothing import filtered, hann_taps, unit_scale
from volproc.kernels.simd.compiled import compiled
from volproc.kernels.simd.rows import read_only
from volproc.kernels.transforms import decimated
from volproc.kernels.transforms.wavelets import Wavelet

_TINY = np.float32(1e-30)
# Likeness is judged over this many windows. A neighbour counts half once its misfit is this share above the least.
_LIKENESS_WINDOWS, _UNLIKE = 6, np.float32(0.4)
# Semblance scatters in pure noise, so only what is this many times the noise's share counts as signal.
_DOUBT = np.float32(2.0)


@dataclass(frozen=True)
class Semblance:
    reach: int
    """The neighbours on each side."""
    half: int
    """Half the window, in samples."""
    bank: Wavelet
    levels: int

    def published(self, cubes: np.ndarray, live: np.ndarray) -> np.ndarray:
        """The data's coefficients times those of the semblance."""
        parts = cubes, semblance(cubes, live, (self.reach, self.reach, self.half))
        data, weights = (decimated.decompose(part, (-1,), self.bank, self.levels, "symmetric") for part in parts)
        product = {name: band * weights[name] for name, band in data.items()}
        return decimated.reconstruct(product, (-1,), self.bank, self.levels, "symmetric", cubes.shape[-1:])

    def by_bands(self, cubes: np.ndarray, live: np.ndarray, steering: Steering | None, mix: float) -> np.ndarray:
        """In each undecimated band, the Wiener gain that the band's own semblance gives."""
        scale, count = unit_scale(cubes), cubes.shape[-1]
        cubes = cubes * scale
        mean, own, shared = self._stacked(cubes, live, steering)
        rest, out = np.stack([mean, cubes - mean]), np.zeros_like(cubes)
        lowpass, across = np.convolve(self.bank.dec_lo, self.bank.rec_lo) / 2, hann_taps(1)
        for level in range(self.levels + 1):
            band = rest
            if level < self.levels:
                rest = convolve(band, -1, lowpass, 2**level * (self.bank.length - 1), count, 2**level)
                band -= rest
            window = [across, across, hann_taps(max(self.half, 3 * 2**level))]
            stacked, differing = filtered(band * band, window)
            # What differs between the traces shows how much noise is left in their mean.
            noise = differing / (filtered(own, window) + _TINY)
            left = noise * filtered(shared, window)
            signal = np.maximum(stacked - _DOUBT * left, 0)
            if mix:
                out += band[0] * (np.float32(mix) * signal / (signal + left + _TINY))
            if mix < 1:
                weight = signal / (signal + noise * filtered(np.ones_like(own) * live[..., None], window) + _TINY)
                out += (band[0] + band[1]) * (np.float32(1 - mix) * weight)
        return out / scale

    def _stacked(self, cubes: np.ndarray, live: np.ndarray, steering: Steering | None) -> np.ndarray:
        shape = (-1, *cubes.shape[-3:])
        slopes = steering.slopes(cubes) if steering else np.zeros((2, *cubes.shape), np.float32)
        out = np.zeros((3, *cubes.shape), np.float32)
        arrays = (part.reshape(shape) for part in (cubes, *slopes, *out))
        for mask, cube, down, across, *results in zip(
            np.array(live).reshape(shape[:1] + shape[1:3]), *arrays, strict=True
        ):
            _stack(
                read_only(cube),
                mask,
                down,
                across,
                self.reach,
                _LIKENESS_WINDOWS * self.half,
                steering_table(),
                *results,
            )
        return out


@compiled
def _stack(
    cube: np.ndarray,
    live: np.ndarray,
    down: np.ndarray,
    across: np.ndarray,
    reach: int,
    half: int,
    table: np.ndarray,
    mean: np.ndarray,
    own: np.ndarray,
    shared: np.ndarray,
) -> None:
    """The mean of each trace and its neighbours along dip. A neighbour that is far less like it than the likest
    one lies across a fault, and counts for little.

    For noise of variance 1, `own` is the variance of the trace less the mean, and `shared` that of the mean.
    """
    height, width, count = cube.shape
    most = min(2 * reach + 1, height) * min(2 * reach + 1, width)
    others, misfits = np.empty((most, count), np.float32), np.empty((most, count), np.float32)
    padded, squares = np.zeros(count + 2 * PAD, np.float32), np.zeros(count + 2 * half, np.float32)
    work, lines = np.empty((2, len(squares)), np.float32), np.empty((5, count), np.float32)
    delays, least, total, weights, squared, inner = lines[0], lines[1], lines[2], lines[3], lines[4], squares[half:]
    one = np.float32(1)
    for i in range(height):
        for j in range(width):
            if not live[i, j]:
                continue
            trace, found = cube[i, j], 0
            least[:] = np.inf
            for m in range(max(i - reach, 0), min(i + reach + 1, height)):
                for n in range(max(j - reach, 0), min(j + reach + 1, width)):
                    if not live[m, n] or (m == i and n == j):
                        continue
                    rows, columns, other, misfit = (
                        np.float32((m - i) / 2),
                        np.float32((n - j) / 2),
                        others[found],
                        misfits[found],
                    )
                    for t in range(count):
                        delays[t] = rows * (down[i, j, t] + down[m, n, t]) + columns * (
                            across[i, j, t] + across[m, n, t]
                        )
                    steer(cube[m, n], delays, table, padded, other)
                    for t in range(count):
                        inner[t] = (other[t] - trace[t]) ** 2
                    sliding_sum(squares, 2 * half + 1, work, misfit)
                    for t in range(count):
                        least[t] = min(least[t], misfit[t])
                    found += 1
            for t in range(count):
                total[t], weights[t], squared[t] = trace[t], one, one
            for k in range(found):
                for t in range(count):
                    excess = (misfits[k, t] - least[t]) / (_UNLIKE * least[t] + _TINY)
                    weight = one / (one + min(excess, np.float32(1e6)) ** 4)
                    total[t] += weight * others[k, t]
                    weights[t] += weight
                    squared[t] += weight * weight
            for t in range(count):
                mean[i, j, t] = total[t] / weights[t]
                shared[i, j, t] = squared[t] / weights[t] ** 2
                own[i, j, t] = shared[i, j, t] + one - np.float32(2) / weights[t]
