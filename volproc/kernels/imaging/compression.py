"""The few samples that need migrating: the dipping ones, or those of a trace's strongest atoms (Liu 1999)."""

import numpy as np

from volproc.kernels.attributes.phase import trace_scales
from volproc.kernels.filters.fir import convolve
from volproc.kernels.filters.smoothing import filtered, hann_taps, ramp
from volproc.kernels.transforms import continuous, pursuit
from volproc.kernels.transforms.wavelets import Wavelet

# An atom is moved as far out as its waveform reaches this share of its peak.
_FAINTEST = 0.08


def dipping(
    samples: np.ndarray, axes: list[int], bank: Wavelet, levels: int, keep: float | None, threshold: float
) -> np.ndarray:
    """What the details of a transform across the traces hold, where that is strong. Elsewhere, zeros.

    Strength is judged over a few samples, so that whole wavelets are kept.
    """
    flat, taps = samples, np.convolve(bank.dec_lo, bank.rec_lo) / 2
    for axis in axes:
        # The axis grows by the filters, so that the survey's edge counts as the steep feature that it is.
        margin = (2**levels - 1) * (bank.length - 1) // 2
        for level in range(levels):
            early, late = margin * (level == 0), margin * (level == levels - 1)
            count = flat.shape[axis] + 2 * (early - late)
            flat = convolve(flat, axis, taps, 2**level * (bank.length - 1) - early + late, count, 2**level)
    details = samples - flat
    scale = trace_scales(details)
    power = filtered(np.square(details * scale), [hann_taps(8)])
    limit = np.square(np.minimum(np.float32(threshold) * scale, np.float32(1e3)))
    # Where a trace has few events, its share is not filled up with what is 40 dB below them.
    limit = np.maximum(limit, np.float32(1e-4) * power.max(-1, keepdims=True) * (keep is not None and keep < 1))
    if keep is not None:
        left = samples.shape[-1] - max(round(keep * samples.shape[-1]), 1)
        limit = np.maximum(limit, np.partition(power, left - 1, axis=-1)[..., left - 1 : left] if left else 0)
    return np.asarray(details * (power > limit))


def strongest_atoms(rows: np.ndarray, atoms: int, is_burg: bool, half: int) -> tuple[np.ndarray, np.ndarray]:
    """The traces as their atoms give them, and each one's runs of samples, in order and ended by NaN."""
    if is_burg:
        waveforms = pursuit.burg_wavelets(rows, max(half // 2, 4), half)
    else:
        waveforms = continuous.ricker(pursuit.ricker_frequencies(rows), half)
    lags = np.abs(np.arange(-half, half + 1))
    reach = (lags * (np.abs(waveforms) > _FAINTEST)).max(1, keepdims=True)
    places, weights, _ = pursuit.pursue(rows, waveforms * ramp((reach + 2 - lags) / 2), atoms, 0.0)
    sparse = pursuit.synthesize(places, weights, waveforms * ramp((reach + 2 - lags) / 2), rows.shape[1])
    centres = np.sort(np.where(weights != 0, places, np.nan), axis=1)
    return sparse, np.stack([centres - reach, centres + reach], -1).astype(np.float32)
