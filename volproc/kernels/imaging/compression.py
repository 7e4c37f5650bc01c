"""Select the samples worth migrating: dipping events, or each trace's strongest atoms (Liu 1999)."""

import numpy as np

from volproc.kernels.attributes.phase import trace_scales
from volproc.kernels.filters.fir import convolve
from volproc.kernels.filters.smoothing import convolve_axes, hann_taps, ramp
from volproc.kernels.transforms import continuous, pursuit
from volproc.kernels.transforms.wavelets import Wavelet

# An atom's waveform is cut off beyond the last sample that exceeds this fraction of its peak.
_ATOM_CUTOFF = 0.08
# With `keep` below 1, power under this fraction of a trace's peak (-40 dB) is dropped even if there is room for it.
_MIN_RELATIVE_POWER = 1e-4


def dipping_part(
    samples: np.ndarray, axes: list[int], bank: Wavelet, levels: int, keep: float | None, threshold: float
) -> np.ndarray:
    """The dipping part of the data: the details of a lateral wavelet transform, zeroed where they are weak.

    Power is averaged over a few samples, so that whole wavelets are kept.
    """
    flat, taps = samples, np.convolve(bank.dec_lo, bank.rec_lo) / 2
    for axis in axes:
        # Extend the axis by the filters' reach, so that the survey's edge is treated as a steep feature.
        margin = (2**levels - 1) * (bank.length - 1) // 2
        for level in range(levels):
            early, late = margin * (level == 0), margin * (level == levels - 1)
            count = flat.shape[axis] + 2 * (early - late)
            flat = convolve(flat, axis, taps, 2**level * (bank.length - 1) - early + late, count, 2**level)
    details = samples - flat
    scale = trace_scales(details)
    power = convolve_axes(np.square(details * scale), [hann_taps(8)])
    limit = np.square(np.minimum(np.float32(threshold) * scale, np.float32(1e3)))
    limit = np.maximum(
        limit, np.float32(_MIN_RELATIVE_POWER) * power.max(-1, keepdims=True) * (keep is not None and keep < 1)
    )
    if keep is not None:
        dropped = samples.shape[-1] - max(round(keep * samples.shape[-1]), 1)
        limit = np.maximum(
            limit, np.partition(power, dropped - 1, axis=-1)[..., dropped - 1 : dropped] if dropped else 0
        )
    return np.asarray(details * (power > limit))


def strongest_atoms(rows: np.ndarray, atoms: int, is_burg: bool, half: int) -> tuple[np.ndarray, np.ndarray]:
    """The traces rebuilt from their atoms, and each atom's first and last sample, sorted and padded with NaN."""
    if is_burg:
        waveforms = pursuit.burg_wavelets(rows, max(half // 2, 4), half)
    else:
        waveforms = continuous.ricker(pursuit.ricker_frequencies(rows), half)
    lags = np.abs(np.arange(-half, half + 1))
    reach = (lags * (np.abs(waveforms) > _ATOM_CUTOFF)).max(1, keepdims=True)
    positions, weights, _ = pursuit.pursue(rows, waveforms * ramp((reach + 2 - lags) / 2), atoms, 0.0)
    sparse = pursuit.synthesize(positions, weights, waveforms * ramp((reach + 2 - lags) / 2), rows.shape[1])
    centres = np.sort(np.where(weights != 0, positions, np.nan), axis=1)
    return sparse, np.stack([centres - reach, centres + reach], -1).astype(np.float32)
