"""Linear and hyperbolic events: flatten them, estimate the flat part, and shift it back (Deighan 1997, chapter 6).

Traces are only ever shifted, so no wavelet is stretched.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import find_peaks

from volproc.kernels.filters.resample import REACH, interpolate_at, shift_traces
from volproc.kernels.filters.smoothing import gate, gaussian_smooth, ramp, unit_scale
from volproc.kernels.moveout.hyperbolic import inverse_moveout
from volproc.kernels.noise.flat import FlatEstimator

# A side of a spread with fewer traces is left unfiltered.
_MIN_TRACES = 4
# Multiples with less than this fraction of the strongest one's power are not fitted individually.
_MIN_MULTIPLE_POWER = 1e-5
# Primaries are taken to be at least this many times as fast as the multiples.
_PRIMARY_VELOCITY_RATIO = 1.25
# A local fit is ignored below this fraction of the window's power, and fully used from twice that.
_MIN_FLAT_FRACTION = np.float32(0.05)
# The given velocity is kept unless another improves the stack power by more than this factor.
_MIN_IMPROVEMENT = 1.03


@dataclass(frozen=True)
class Record:
    """The geometry of traces sorted by distance from the source. `shot` is each one's shot time, in samples."""

    distance: np.ndarray
    shot: np.ndarray
    valid: np.ndarray
    """Each trace's first and last sample outside its mutes."""

    def panel(self, rows: np.ndarray, first: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """`count` samples of each trace from its position `first` on, and a mask of the valid ones."""
        return shift_traces(rows, first, count), self.valid_at(first[:, None] + np.arange(count))

    def valid_at(self, positions: np.ndarray) -> np.ndarray:
        return ((positions >= self.valid[:, :1]) & (positions <= self.valid[:, 1:])).astype(np.float32)

    def part(self, traces: slice) -> "Record":
        return Record(self.distance[traces], self.shot[traces], self.valid[traces])


def make_record(rows: np.ndarray, offsets: np.ndarray, shot: np.ndarray) -> Record:
    """Describe the traces, and find where each one's top and bottom mutes lie."""
    nonzero = rows != 0
    # A mute ends abruptly. Zeros before an event that fades in are valid data.
    first, last = nonzero.argmax(1), rows.shape[1] - 1 - nonzero[:, ::-1].argmax(1)
    level = 1e-6 * np.abs(rows).max(1)
    ends = [np.abs(rows[np.arange(len(rows)), end]) > level for end in (first, last)]
    return Record(np.abs(offsets), shot, np.column_stack([first * ends[0], np.where(ends[1], last, rows.shape[1] - 1)]))


def trace_windows(traces: int, width: int) -> list[tuple[slice, np.ndarray]]:
    """Windows of traces that overlap by half, with weights that add up to 1."""
    width = min(width, traces)
    starts = np.unique(np.linspace(0, traces - width, -(-2 * (traces - width) // width) + 1).round().astype(int))
    shape, total = np.sin(np.pi * (np.arange(width) + 0.5) / width) ** 2, np.zeros(traces)
    for start in starts:
        total[start : start + width] += shape
    return [(slice(s, s + width), (shape / total[s : s + width]).astype(np.float32)[:, None]) for s in starts.tolist()]


Gates = Callable[[np.ndarray], np.ndarray]
"""Maps zero-offset times, in samples since the shot, to weights from 0 to 1."""


def linear_noise(
    rows: np.ndarray,
    record: Record,
    events: Sequence[tuple[float, Gates]],
    flatness: FlatEstimator,
    width: int,
    tolerance: float,
) -> np.ndarray:
    """The sum of the linear events. Each is given as a slowness in samples per metre, and its time gates."""
    residual, estimates = rows.copy(), [np.zeros_like(rows) for _ in events]
    if len(rows) < _MIN_TRACES:
        return estimates[0]
    fitted_slownesses = []
    # Crossing events disturb each other's fits, so refit each one with the others subtracted.
    for _ in range(3 if len(events) > 1 and flatness.method == "robust" else 1):
        for noise, (slowness, gates) in zip(estimates, events, strict=True):
            residual += noise
            best = _best_slowness(residual, record, slowness, gates, tolerance, flatness.half)
            noise[:] = _linear_event_in_windows(residual, record, best, gates, flatness, width)
            residual -= noise
            fitted_slownesses.append(best)
    # Real events are straight only over a few traces, so fit the residual again in narrower windows.
    for (_, gates), best in (
        zip(events, fitted_slownesses[-len(events) :], strict=True) if flatness.method == "robust" else ()
    ):
        residual -= _linear_event_in_windows(residual, record, best, gates, flatness, max(width // 4, 2 * _MIN_TRACES))
    return np.asarray(rows - residual)


def _linear_event_in_windows(
    rows: np.ndarray, record: Record, slowness: float, gates: Gates, flatness: FlatEstimator, width: int
) -> np.ndarray:
    noise = np.zeros_like(rows)
    for part, weights in trace_windows(len(rows), width):
        noise[part] += weights * _linear_event(rows[part], record.part(part), slowness, gates, flatness)
    return noise


def _gate_span(delays: np.ndarray, length: int, gates: Gates) -> tuple[int, np.ndarray]:
    """The first zero-offset time that is both in the record and in a gate, and the gate weights from there on."""
    # Limit the flattened panel to a few record lengths, however slow the event is.
    reach = min(np.ptp(delays), 4 * length)
    start = int(-min(delays.max(), np.median(delays) + reach)) - REACH
    weights = gates(np.arange(start, int(length - max(delays.min(), np.median(delays) - reach)) + REACH))
    wanted = np.flatnonzero(weights)
    return (start + wanted[0], weights[wanted[0] : wanted[-1] + 1]) if len(wanted) else (0, weights[:0])


def _best_slowness(
    rows: np.ndarray, record: Record, slowness: float, gates: Gates, tolerance: float, half: int
) -> float:
    start, weights = _gate_span(record.shot + slowness * record.distance, rows.shape[1], gates)
    return slowness * _best_factor(
        rows, lambda by: record.shot + by * slowness * record.distance + start, weights, tolerance, half
    )


def _linear_event(
    rows: np.ndarray, record: Record, slowness: float, gates: Gates, flatness: FlatEstimator
) -> np.ndarray:
    delays, length = record.shot + slowness * record.distance, rows.shape[1]
    start, weights = _gate_span(delays, length, gates)
    if not len(weights):
        return np.zeros_like(rows)
    flat = flatness(*record.panel(rows, delays + start, len(weights)), record.distance, per_trace=True)
    return shift_traces(flat * weights, -delays - start, length)


def multiples(
    rows: np.ndarray,
    record: Record,
    slowness: Callable[[np.ndarray], np.ndarray],
    picks: np.ndarray,
    gates: Gates,
    flatness: FlatEstimator,
    tolerance: float,
) -> np.ndarray:
    """Estimate the multiples, which are expected at the times `picks`.

    `slowness` maps zero-offset time to the multiples' slowness, in samples per metre.
    """
    if len(rows) < _MIN_TRACES:
        return np.zeros_like(rows)
    length = rows.shape[1]
    times = np.arange(max(int(-record.shot.max()), 0), max(int(length - record.shot.min()), 0) + 2, dtype=np.float64)

    def flattened(factor: float) -> tuple[np.ndarray, np.ndarray]:
        positions = record.shot[:, None] + np.hypot(times, np.outer(record.distance, factor * slowness(times)))
        return flatness(interpolate_at(rows, positions), record.valid_at(positions), record.distance) * gates(
            times
        ), positions

    if flatness.method != "robust":
        flat, positions = flattened(1)
        return interpolate_at(flat, inverse_moveout(positions, length))
    # NMO stretches a wavelet, so it only serves to find the events. Each is then flattened by a shift.
    far, middle = record.distance[-1] * slowness(times[len(times) // 2]), times[len(times) // 2]
    steps = min(int(tolerance * far**2 / (np.hypot(middle, far) + 1) / flatness.half), 8)
    found = (flattened(1 + tolerance * step / max(steps, 1))[0] * unit_scale(rows) for step in range(-steps, steps + 1))
    power = gaussian_smooth(np.max([np.square(flat).mean(0) for flat in found], axis=0), flatness.half)
    peaks, _ = find_peaks(power, height=_MIN_MULTIPLE_POWER * power.max() + 1e-30, distance=3 * flatness.half)
    residual, half = rows.copy(), 8 * flatness.half
    taper = gate(np.arange(-half, half + 1), np.zeros(()), np.zeros(()), half / 2, half / 2)
    for time in times[peaks[np.argsort(-power[peaks], kind="stable")]]:
        time = next(iter(picks[np.abs(picks - time) <= 2 * flatness.half]), time)
        first = _best_hyperbola(residual, record, time, float(slowness(time)), tolerance, flatness.half) - half
        event = flatness(*record.panel(residual, first, len(taper)), record.distance)
        residual -= shift_traces(event * (taper * gates(time + np.arange(-half, half + 1))), -first, length)
    positions = record.shot[:, None] + np.hypot(times, np.outer(record.distance, slowness(times)))
    faster = record.shot[:, None] + np.hypot(
        times, np.outer(record.distance, slowness(times) / _PRIMARY_VELOCITY_RATIO)
    )
    remaining = _locally_flat(
        interpolate_at(residual, positions), record.valid_at(positions), record.distance, positions - faster, flatness
    )
    return rows - residual + interpolate_at(remaining * gates(times), inverse_moveout(positions, length))


def _locally_flat(
    panel: np.ndarray, valid: np.ndarray, distance: np.ndarray, primary_moveout: np.ndarray, flatness: FlatEstimator
) -> np.ndarray:
    """Field multiples are not exactly hyperbolic, so fit the residual in successively narrower windows of traces.

    That is safe only where a primary's residual moveout across the window exceeds a period.
    """
    residual, width, scale = panel.copy(), len(panel) // 2, unit_scale(panel)
    while width >= 2 * _MIN_TRACES:
        found = np.zeros_like(panel)
        for part, weights in trace_windows(len(panel), width):
            safe = ramp(np.ptp(primary_moveout[part], axis=0) / (2 * flatness.half) - 1)
            if safe.any():
                flat = flatness(residual[part], valid[part], distance[part])
                # The low frequencies of a crossing primary look flat too, but hold little of its power.
                flat_power, total_power = gaussian_smooth(
                    np.square([flat * scale, residual[part] * scale]).sum(1), 4 * flatness.half
                )
                found[part] += (
                    weights
                    * flat
                    * (safe * ramp(flat_power / (_MIN_FLAT_FRACTION * total_power + np.float32(1e-30)) - 1))
                )
        residual, width = residual - found, width // 2
    return np.asarray(panel - residual)


def _best_hyperbola(
    rows: np.ndarray, record: Record, time: float, slowness: float, tolerance: float, half: int
) -> np.ndarray:
    """The event's arrival in each trace, for the velocity within the tolerance that stacks best."""

    def arrivals(factor: float) -> np.ndarray:
        return np.asarray(record.shot + np.hypot(time, record.distance * slowness * factor))

    window = np.ones(4 * half + 1, np.float32)
    return arrivals(_best_factor(rows, lambda factor: arrivals(factor) - 2 * half, window, tolerance, half))


def _best_factor(
    rows: np.ndarray, first: Callable[[float], np.ndarray], window: np.ndarray, tolerance: float, half: int
) -> float:
    """The factor on a slowness that gives the best stack. `first` maps a factor to each trace's window start."""
    steps = min(int(np.ptp(first(1 + tolerance) - first(1)) / half * 4), 16)
    if not steps or not len(window):
        return 1.0
    factors, scores, scale = np.linspace(1 - tolerance, 1 + tolerance, 2 * steps + 1), [], unit_scale(rows)
    for factor in factors:
        panel = shift_traces(rows, first(factor), len(window)) * (window * scale)
        # Normalise the traces, or a strong event at near offsets would dominate.
        scores.append(float(np.square(1 / (np.linalg.norm(panel, axis=1) + np.float32(1e-15)) @ panel).sum()))
    best = int(np.argmax(scores[1:-1])) + 1
    before, peak, after = scores[best - 1 : best + 2]
    if peak <= _MIN_IMPROVEMENT * scores[steps]:
        return 1.0
    vertex = (after - before) / (2 * (2 * peak - before - after)) if peak > max(before, after) else 0.0
    return float(factors[best] + vertex * tolerance / steps)
