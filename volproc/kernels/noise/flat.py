"""What is the same across the traces of a panel, once moveout has flattened the noise (Deighan 1997, chapter 6).

A panel is by trace and time. `known` is 1 where it holds data, and 0 beyond the record or in a mute.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from volproc.kernels.filters.fir import convolve
from volproc.kernels.filters.gain import sliding_sum
from volproc.kernels.filters.smoothing import smoothed, unit_scale
from volproc.kernels.simd.compiled import compiled
from volproc.kernels.transforms.wavelets import Wavelet

Method = Literal["robust", "weight", "mute"]

_ROUNDS, _ROUNDS_WITHOUT_TREND = 9, 2
# A trace counts for less once its misfit is this many times that of the traces that fit.
_TOLERANCE = np.float32(2.0)
# A fit is believed once its power is this many times what chance would give it.
_SIGNIFICANT = np.float32(4.0)
# In doubt a trace's gain is 1, give or take a third. This is one over that squared.
_PRIOR = 9.0


@dataclass(frozen=True)
class Flatness:
    method: Method
    half: int
    """Half a period of the data, in samples."""
    bank: Wavelet
    levels: int

    def __call__(
        self, panel: np.ndarray, known: np.ndarray, distance: np.ndarray, per_trace: bool = False
    ) -> np.ndarray:
        if self.method == "mute":
            return self._approximation(panel) / np.maximum(self._approximation(known), 0.5)
        if self.method == "weight":
            # The last scaling coefficient, averaged over all translations (section 6.4).
            return np.broadcast_to(panel.sum(0) / np.maximum(known.sum(0), 1), panel.shape)
        return robust_part(panel, known, distance, self.half, per_trace)

    def _approximation(self, panel: np.ndarray) -> np.ndarray:
        """What the scaling coefficients hold, averaged over all translations."""
        taps = np.convolve(self.bank.dec_lo, self.bank.rec_lo) / 2
        for step in (2**level for level in range(self.levels)):
            panel = convolve(panel, -2, taps, step * (self.bank.length - 1), len(panel), step, "symmetric")
        return panel


def robust_part(panel: np.ndarray, known: np.ndarray, distance: np.ndarray, half: int, per_trace: bool) -> np.ndarray:
    """One waveform times an amplitude for each trace, ignoring the traces where other events cross.

    Amplitudes follow a line in distance, or with `per_trace` each trace's own spreading and coupling.
    """
    scale, middle = unit_scale(panel), distance - distance.mean()
    x = (middle / max(np.abs(middle).max(), 1e-9)).astype(np.float32)
    panel, known, gains = panel * scale, np.array(known, np.float32), np.ones((len(x), 1), np.float32)
    for _ in range(2):
        waveform, _, _ = _fit(panel / gains, known, x, half, False)
        gains = _gains(panel, known * waveform, gains, half, x, per_trace)
    waveform, _, chance = _fit(panel / gains, known, x, half, False)
    fit = gains * (waveform * _belief(waveform**2, _SIGNIFICANT * chance, half))
    # An event that is not quite flat changes its waveform with distance. That is taken only where
    # it is most of what is left.
    rest = known * (panel - fit)
    level, slope, _ = _fit(rest / gains, known, x, half, True)
    trend = known * gains * (level + slope * x[:, None])
    fit += trend * _belief((trend**2).sum(0), ((rest - trend) ** 2).sum(0), half)
    return np.asarray(fit * ((known.sum(0) >= 4) / scale))


def _belief(power: np.ndarray, doubt: np.ndarray, half: int) -> np.ndarray:
    power, doubt = smoothed(np.stack([power, doubt]), 2 * half)
    return np.asarray(np.maximum(1 - doubt / (power + np.float32(1e-30)), 0))


def _gains(
    panel: np.ndarray, waveform: np.ndarray, gains: np.ndarray, half: int, x: np.ndarray, per_trace: bool
) -> np.ndarray:
    """The factor by which each trace differs from the waveform, judged where no other event crosses."""
    misfit = smoothed((panel - gains * waveform) ** 2 + np.float32(1e-4) * waveform**2, 2 * half)
    # A period holds about one independent value.
    weighted = waveform / ((misfit + np.float32(1e-20)) * np.float32(4 * half))
    evidence, precision = (np.einsum("xt,xt->x", weighted, part).astype(np.float64) for part in (panel, waveform))
    # Near the source, spreading bends the line.
    basis = np.column_stack([np.vander(x, 2), 1 / np.sqrt(x - x.min() + 0.1)]) if per_trace else np.vander(x, 2)
    normal = (basis.T * precision) @ basis + _PRIOR * np.eye(basis.shape[1])
    smooth = 1 + basis @ np.linalg.solve(normal, (evidence - precision) @ basis)
    if per_trace:
        smooth = (evidence + _PRIOR * smooth) / (precision + _PRIOR)
    return np.asarray(smooth.clip(0.2, 5)[:, None], np.float32)


@compiled
def _fit(panel: np.ndarray, known: np.ndarray, x: np.ndarray, half: int, slopes: bool) -> np.ndarray:
    """Reweighted least squares with Geman and McClure's weights. Returns the level, the slope and its variance."""
    traces, count = panel.shape
    one, tiny = np.float32(1), np.float32(1e-18)
    weights, misfits = known.copy(), np.empty((traces, count), np.float32)
    squares, work = np.zeros(count + 2 * half, np.float32), np.empty((2, count + 2 * half), np.float32)
    sums, out = np.empty((6, count), np.float32), np.empty((3, count), np.float32)
    total, first, second, data, moment, usual = sums[0], sums[1], sums[2], sums[3], sums[4], sums[5]
    level, slope, inner = out[0], out[1], squares[half:]
    for turn in range(_ROUNDS):
        sums[:] = 0
        for i in range(traces):
            w, d, place = weights[i], panel[i], x[i]
            for t in range(count):
                total[t] += w[t]
                first[t] += w[t] * place
                second[t] += w[t] * place * place
            for t in range(count):
                data[t] += w[t] * d[t]
                moment[t] += w[t] * d[t] * place
        has_trend = np.float32(slopes and turn >= _ROUNDS_WITHOUT_TREND)
        for t in range(count):
            share = one / (total[t] + tiny)
            centre, mean = first[t] * share, data[t] * share
            # The damping keeps a few close traces from setting a wild slope.
            spread = second[t] * share - centre * centre + np.float32(2e-3)
            slope[t] = has_trend * (moment[t] * share - centre * mean) / spread
            level[t] = mean - slope[t] * centre
        for i in range(traces):
            w, d, place, misfit = weights[i], panel[i], x[i], misfits[i]
            for t in range(count):
                inner[t] = known[i, t] * (d[t] - level[t] - slope[t] * place) ** 2
            sliding_sum(squares, 2 * half + 1, work, misfit)
            for t in range(count):
                usual[t] += w[t] * misfit[t]
        for t in range(count):
            out[2, t] = usual[t] / (total[t] * total[t] + tiny) / np.float32(2 * half + 1)
            usual[t] = _TOLERANCE * usual[t] / (total[t] + tiny) + tiny
        for i in range(traces):
            for t in range(count):
                weights[i, t] = known[i, t] * (usual[t] / (usual[t] + misfits[i, t])) ** 2
    return out
