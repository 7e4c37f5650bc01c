"""Matching pursuit with the shifts of one wavelet (Mallat and Zhang 1993; Liu 1999, section 4.2)."""

import numpy as np

from volproc.kernels.simd.compiled import compiled, inlined
from volproc.kernels.simd.rows import as_rows

# The best atom is tracked for each block of this many samples (see `_update_block_maxima`).
_BLOCK = 32
# White noise, as a fraction of a trace's power, that keeps Burg's spectrum from collapsing into lines.
_PREWHITENING = 1e-4


def ricker_frequencies(rows: np.ndarray) -> np.ndarray:
    """For each trace, the peak frequency of the Ricker wavelet that matches its autocorrelation at short lags."""
    wide = rows.astype(np.float64)
    # Lags 1 and 2 are compared, since white noise adds to lag 0 alone.
    lag_1, lag_2 = (np.einsum("ij,ij->i", wide[:, lag:], wide[:, :-lag]) for lag in (1, 2))
    trials = np.linspace(0.002, 0.16, 400)
    square = (np.pi * trials[:, None] * [1, 2]) ** 2
    expected = (1 - 2 * square + square**2 / 3) * np.exp(-square / 2)
    ratio = np.divide(lag_2, lag_1, out=np.full(len(rows), -np.inf), where=lag_1 > 0)
    return np.asarray(np.interp(-ratio, -expected[:, 1] / expected[:, 0], trials))


def burg_wavelets(rows: np.ndarray, order: int, half: int) -> np.ndarray:
    """For each trace, the zero-phase wavelet that has its maximum-entropy spectrum (Burg 1967). The peak is 1."""
    filters = np.zeros((len(rows), order + 1))
    _burg(as_rows(rows), filters)
    size = max(8 * half, 512)
    side = np.fft.irfft(1 / np.maximum(np.abs(np.fft.rfft(filters, size)), 1e-12), size)[:, : half + 1]
    side *= np.cos(np.pi / 2 * np.clip(np.arange(half + 1) / (half + 1) * 2 - 1, 0, 1)) ** 2 / side[:, :1]
    return np.hstack([side[:, :0:-1], side])


@compiled
def _burg(rows: np.ndarray, filters: np.ndarray) -> None:
    count = rows.shape[1]
    forward, backward = np.empty(count), np.empty(count)
    for row in range(len(rows)):
        a, energy = filters[row], 0.0
        for i in range(count):
            forward[i] = backward[i] = rows[row, i]
            energy += forward[i] ** 2
        a[0] = 1
        for m in range(1, min(len(a), count)):
            cross, total = 0.0, 1e-300
            for i in range(count - m):
                cross += forward[i + m] * backward[i]
                total += forward[i + m] ** 2 + backward[i] ** 2
            for k in range(m):
                cross += _PREWHITENING * energy * a[k] * a[m - k]
                total += 2 * _PREWHITENING * energy * a[k] ** 2
            reflection = -2 * cross / total
            for i in range(count - m):
                ahead, behind = forward[i + m], backward[i]
                forward[i + m], backward[i] = ahead + reflection * behind, behind + reflection * ahead
            for k in range(m // 2 + 1):
                a[k], a[m - k] = a[k] + reflection * a[m - k], a[m - k] + reflection * a[k]


def pursue(
    rows: np.ndarray, wavelets: np.ndarray, atoms: int, stop_fraction: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The positions and weights of each trace's atoms, in the order found, and the fraction of its RMS that remains.

    `wavelets` has one centred row for each trace, or one for all. Unused atoms have a weight of 0.
    """
    positions, weights = np.zeros((len(rows), atoms), np.int64), np.zeros((len(rows), atoms), np.float32)
    residual_fraction = np.zeros(len(rows), np.float32)
    _pursue(as_rows(rows), as_rows(wavelets), stop_fraction, positions, weights, residual_fraction)
    return positions, weights, residual_fraction


@compiled
def _pursue(
    rows: np.ndarray,
    wavelets: np.ndarray,
    stop_fraction: float,
    positions: np.ndarray,
    weights: np.ndarray,
    residual_fraction: np.ndarray,
) -> None:
    count, length = rows.shape[1], wavelets.shape[1]
    half = length // 2
    residual, inside = np.zeros(count + 2 * half), np.zeros(count + 2 * half)
    inside[half : half + count] = 1
    products, inverse_norms = np.empty(count), np.empty(count)
    wavelet, squares, padded, autocorrelation = (
        np.empty(length),
        np.empty(length),
        np.zeros(3 * length),
        np.empty(2 * length - 1),
    )
    best = np.empty((count + _BLOCK - 1) // _BLOCK)
    for row in range(len(rows)):
        if row < len(wavelets):
            for k in range(length):
                wavelet[k] = padded[length - 1 + k] = wavelets[row, k]
                squares[k] = wavelet[k] ** 2
            _correlate(padded, wavelet, autocorrelation, 0, len(autocorrelation))
            # An atom that hangs over an end of the trace has less energy in it.
            _correlate(inside, squares, inverse_norms, 0, count)
            for i in range(count):
                inverse_norms[i] = 1 / inverse_norms[i] if inverse_norms[i] > 1e-3 * autocorrelation[length - 1] else 0
        total_energy = 0.0
        for i in range(count):
            residual[half + i] = rows[row, i]
            total_energy += residual[half + i] ** 2
        _correlate(residual, wavelet, products, 0, count)
        _update_block_maxima(products, inverse_norms, best, 0, count)
        energy = total_energy
        for atom in range(positions.shape[1]):
            block = int(np.argmax(best))
            if energy <= stop_fraction**2 * total_energy or best[block] <= 1e-14 * total_energy:
                break
            at = block * _BLOCK
            for i in range(at, min(at + _BLOCK, count)):
                if products[i] ** 2 * inverse_norms[i] > products[at] ** 2 * inverse_norms[at]:
                    at = i
            weight = products[at] * inverse_norms[at]
            positions[row, atom], weights[row, atom], energy = at, weight, energy - weight * products[at]
            for k in range(length):
                residual[at + k] -= weight * wavelet[k] * inside[at + k]
            # Only the products within a wavelet's length change.
            low, high = max(at - 2 * half, 0), min(at + length, count)
            if half <= at < count - half:
                for i in range(low, high):
                    products[i] -= weight * autocorrelation[i - at + length - 1]
            else:
                _correlate(residual, wavelet, products, low, high)
            _update_block_maxima(products, inverse_norms, best, low, high)
        residual_fraction[row] = np.sqrt(max(energy, 0) / total_energy) if total_energy else 0


@inlined
def _correlate(signal: np.ndarray, taps: np.ndarray, out: np.ndarray, low: int, high: int) -> None:
    part = out[low:high]
    for i in range(len(part)):
        part[i] = 0
    for k in range(len(taps)):
        shifted, tap = signal[low + k :], taps[k]
        for i in range(len(part)):
            part[i] += tap * shifted[i]


@inlined
def _update_block_maxima(
    products: np.ndarray, inverse_norms: np.ndarray, best: np.ndarray, low: int, high: int
) -> None:
    """Record the most energy that an atom in each block would remove, so the search need not visit every sample."""
    for block in range(low // _BLOCK, (high + _BLOCK - 1) // _BLOCK):
        largest = 0.0
        for i in range(block * _BLOCK, min((block + 1) * _BLOCK, len(products))):
            largest = max(largest, products[i] ** 2 * inverse_norms[i])
        best[block] = largest


def synthesize(positions: np.ndarray, weights: np.ndarray, wavelets: np.ndarray, count: int) -> np.ndarray:
    out = np.zeros((len(positions), count), np.float32)
    _synthesize(np.array(positions, np.int64, order="C"), as_rows(weights), as_rows(wavelets), out)
    return out


@compiled
def _synthesize(positions: np.ndarray, weights: np.ndarray, wavelets: np.ndarray, out: np.ndarray) -> None:
    half = wavelets.shape[1] // 2
    for row in range(len(out)):
        wavelet = wavelets[min(row, len(wavelets) - 1)]
        for atom in range(positions.shape[1]):
            first = positions[row, atom] - half
            for i in range(max(first, 0), min(first + len(wavelet), out.shape[1])):
                out[row, i] += weights[row, atom] * wavelet[i - first]
