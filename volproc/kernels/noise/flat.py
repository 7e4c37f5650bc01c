"""Estimate noise that moveout has flattened across the traces of a panel (Deighan 1997, chapter 6).

A panel is indexed by trace and time. `valid` is 1 where it holds data, and 0 beyond the record or in a mute.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from volproc.kernels.filters.fir import convolve
from volproc.kernels.filters.gain import sliding_sum
from volproc.kernels.filters.smoothing import gaussian_smooth, unit_scale
from volproc.kernels.simd.compiled import compiled
from volproc.kernels.transforms.wavelets import Wavelet

Method = Literal["robust", "weight", "mute"]

# Iterations of reweighting. The first few fit only a level, with no trend.
_ITERATIONS, _ITERATIONS_WITHOUT_TREND = 9, 2
# A trace's weight falls to a quarter when its misfit is this many times the weighted mean misfit.
_OUTLIER_SCALE = np.float32(2.0)
# A fitted waveform is kept only where its power exceeds this many times its variance.
_SIGNIFICANCE_RATIO = np.float32(4.0)
# The prior on a trace's gain has a mean of 1 and a standard deviation of 1/3. This is 1 / variance.
_GAIN_PRIOR_PRECISION = 9.0


@dataclass(frozen=True)
class FlatEstimator:
    method: Method
    half: int
    """Half a period of the data, in samples."""
    bank: Wavelet
    levels: int

    def __call__(
        self, panel: np.ndarray, valid: np.ndarray, distance: np.ndarray, per_trace: bool = False
    ) -> np.ndarray:
        if self.method == "mute":
            return self._approximation(panel) / np.maximum(self._approximation(valid), 0.5)
        if self.method == "weight":
            # The last scaling coefficient, averaged over all translations (section 6.4).
            return np.broadcast_to(panel.sum(0) / np.maximum(valid.sum(0), 1), panel.shape)
        return robust_flat_part(panel, valid, distance, self.half, per_trace)

    def _approximation(self, panel: np.ndarray) -> np.ndarray:
        """The lateral low-pass part: the wavelet approximation, averaged over all translations."""
        taps = np.convolve(self.bank.dec_lo, self.bank.rec_lo) / 2
        for step in (2**level for level in range(self.levels)):
            panel = convolve(panel, -2, taps, step * (self.bank.length - 1), len(panel), step, "symmetric")
        return panel


def robust_flat_part(
    panel: np.ndarray, valid: np.ndarray, distance: np.ndarray, half: int, per_trace: bool
) -> np.ndarray:
    """Fit one waveform times an amplitude for each trace, ignoring the traces where other events cross.

    Amplitudes are linear in distance or, with `per_trace`, follow each trace's own spreading and coupling.
    """
    scale, middle = unit_scale(panel), distance - distance.mean()
    x = (middle / max(np.abs(middle).max(), 1e-9)).astype(np.float32)
    panel, valid, gains = panel * scale, np.array(valid, np.float32), np.ones((len(x), 1), np.float32)
    for _ in range(2):
        waveform, _, _ = _robust_fit(panel / gains, valid, x, half, False)
        gains = _trace_gains(panel, valid * waveform, gains, half, x, per_trace)
    waveform, _, variance = _robust_fit(panel / gains, valid, x, half, False)
    fit = gains * (waveform * wiener_gain(waveform**2, _SIGNIFICANCE_RATIO * variance, half))
    # An event that is not quite flat changes its waveform with distance. Add that trend only where it explains most of
    # the residual.
    residual = valid * (panel - fit)
    level, slope, _ = _robust_fit(residual / gains, valid, x, half, True)
    trend = valid * gains * (level + slope * x[:, None])
    fit += trend * wiener_gain((trend**2).sum(0), ((residual - trend) ** 2).sum(0), half)
    return np.asarray(fit * ((valid.sum(0) >= 4) / scale))


def wiener_gain(signal: np.ndarray, noise: np.ndarray, half: int) -> np.ndarray:
    """max(1 - noise / signal, 0) for two powers, smoothed in time. `signal` is as measured, noise included."""
    signal, noise = gaussian_smooth(np.stack([signal, noise]), 2 * half)
    return np.asarray(np.maximum(1 - noise / (signal + np.float32(1e-30)), 0))


def _trace_gains(
    panel: np.ndarray, waveform: np.ndarray, gains: np.ndarray, half: int, x: np.ndarray, per_trace: bool
) -> np.ndarray:
    """Each trace's amplitude relative to the waveform, weighted towards times where no other event crosses."""
    misfit = gaussian_smooth((panel - gains * waveform) ** 2 + np.float32(1e-4) * waveform**2, 2 * half)
    # A period holds about one independent value.
    weighted = waveform / ((misfit + np.float32(1e-20)) * np.float32(4 * half))
    correlation, precision = (np.einsum("xt,xt->x", weighted, part).astype(np.float64) for part in (panel, waveform))
    # The extra term models geometrical spreading near the source.
    basis = np.column_stack([np.vander(x, 2), 1 / np.sqrt(x - x.min() + 0.1)]) if per_trace else np.vander(x, 2)
    normal = (basis.T * precision) @ basis + _GAIN_PRIOR_PRECISION * np.eye(basis.shape[1])
    smooth = 1 + basis @ np.linalg.solve(normal, (correlation - precision) @ basis)
    if per_trace:
        smooth = (correlation + _GAIN_PRIOR_PRECISION * smooth) / (precision + _GAIN_PRIOR_PRECISION)
    return np.asarray(smooth.clip(0.2, 5)[:, None], np.float32)


@compiled
def _robust_fit(panel: np.ndarray, valid: np.ndarray, x: np.ndarray, half: int, slopes: bool) -> np.ndarray:
    """Reweighted least squares with Geman-McClure weights. Returns the level, the slope and the level's variance."""
    traces, count = panel.shape
    one, tiny = np.float32(1), np.float32(1e-18)
    weights, misfits = valid.copy(), np.empty((traces, count), np.float32)
    squares, work = np.zeros(count + 2 * half, np.float32), np.empty((2, count + 2 * half), np.float32)
    sums, out = np.empty((6, count), np.float32), np.empty((3, count), np.float32)
    total, first, second, data, moment, typical_misfit = sums[0], sums[1], sums[2], sums[3], sums[4], sums[5]
    level, slope, inner = out[0], out[1], squares[half:]
    for iteration in range(_ITERATIONS):
        sums[:] = 0
        for i in range(traces):
            w, d, position = weights[i], panel[i], x[i]
            for t in range(count):
                total[t] += w[t]
                first[t] += w[t] * position
                second[t] += w[t] * position * position
            for t in range(count):
                data[t] += w[t] * d[t]
                moment[t] += w[t] * d[t] * position
        has_trend = np.float32(slopes and iteration >= _ITERATIONS_WITHOUT_TREND)
        for t in range(count):
            inverse_total = one / (total[t] + tiny)
            centre, mean = first[t] * inverse_total, data[t] * inverse_total
            # The damping keeps a few close traces from setting a wild slope.
            spread = second[t] * inverse_total - centre * centre + np.float32(2e-3)
            slope[t] = has_trend * (moment[t] * inverse_total - centre * mean) / spread
            level[t] = mean - slope[t] * centre
        for i in range(traces):
            w, d, position, misfit = weights[i], panel[i], x[i], misfits[i]
            for t in range(count):
                inner[t] = valid[i, t] * (d[t] - level[t] - slope[t] * position) ** 2
            sliding_sum(squares, 2 * half + 1, work, misfit)
            for t in range(count):
                typical_misfit[t] += w[t] * misfit[t]
        for t in range(count):
            out[2, t] = typical_misfit[t] / (total[t] * total[t] + tiny) / np.float32(2 * half + 1)
            typical_misfit[t] = _OUTLIER_SCALE * typical_misfit[t] / (total[t] + tiny) + tiny
        for i in range(traces):
            for t in range(count):
                weights[i, t] = valid[i, t] * (typical_misfit[t] / (typical_misfit[t] + misfits[i, t])) ** 2
    return out
