"""Linear and hyperbolic events: flatten them, take what is flat, and move it back (Deighan 1997, chapter 6).

Traces are only ever shifted, so no wavelet is stretched.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import find_peaks

from volproc.kernels.filters.resample import REACH, sampled_at, shifted
from volproc.kernels.filters.smoothing import gate, ramp, smoothed, unit_scale
from volproc.kernels.moveout.hyperbolic import unmoved
from volproc.kernels.noise.flat import Flatness

_FEWEST_TRACES = 4
# Multiples weaker than this share of the strongest, in power, are left.
_FAINTEST = 1e-5
# Primaries are taken to be at least this many times as fast as the multiples.
_PRIMARIES = 1.25
_LEAST_SHARE = np.float32(0.05)


@dataclass(frozen=True)
class Record:
    """Traces in order of distance from the source, which fired at the sample `shot` of each."""

    distance: np.ndarray
    shot: np.ndarray
    known: np.ndarray

    def panel(self, rows: np.ndarray, first: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """`count` samples from each trace's position `first` on, and which of them are known."""
        return shifted(rows, first, count), self.known_at(first[:, None] + np.arange(count))

    def known_at(self, positions: np.ndarray) -> np.ndarray:
        return ((positions >= self.known[:, :1]) & (positions <= self.known[:, 1:])).astype(np.float32)

    def part(self, traces: slice) -> "Record":
        return Record(self.distance[traces], self.shot[traces], self.known[traces])


def record_of(rows: np.ndarray, offsets: np.ndarray, shot: np.ndarray) -> Record:
    """A trace is known from its first sample that is not muted to its last."""
    filled = rows != 0
    # Only a mute ends abruptly. Zeros before an event that fades in are data.
    first, last = filled.argmax(1), rows.shape[1] - 1 - filled[:, ::-1].argmax(1)
    level = 1e-6 * np.abs(rows).max(1)
    ends = [np.abs(rows[np.arange(len(rows)), end]) > level for end in (first, last)]
    return Record(np.abs(offsets), shot, np.column_stack([first * ends[0], np.where(ends[1], last, rows.shape[1] - 1)]))


def windows(traces: int, width: int) -> list[tuple[slice, np.ndarray]]:
    """Runs of traces that overlap by half, with weights that add up to 1."""
    width = min(width, traces)
    starts = np.unique(np.linspace(0, traces - width, -(-2 * (traces - width) // width) + 1).round().astype(int))
    shape, total = np.sin(np.pi * (np.arange(width) + 0.5) / width) ** 2, np.zeros(traces)
    for start in starts:
        total[start : start + width] += shape
    return [(slice(s, s + width), (shape / total[s : s + width]).astype(np.float32)[:, None]) for s in starts.tolist()]


Gates = Callable[[np.ndarray], np.ndarray]
"""From times at zero offset, in samples since the shot, to weights from 0 to 1."""


def linear_noise(
    rows: np.ndarray,
    record: Record,
    events: Sequence[tuple[float, Gates]],
    flatness: Flatness,
    width: int,
    tolerance: float,
) -> np.ndarray:
    """Each event is a slowness, in samples a metre, with its gates."""
    rest, found = rows.copy(), [np.zeros_like(rows) for _ in events]
    if len(rows) < _FEWEST_TRACES:
        return found[0]
    bests = []
    # Events that cross disturb each other's fits, so each is fitted again with the others gone.
    for _ in range(3 if len(events) > 1 and flatness.method == "robust" else 1):
        for noise, (slowness, gates) in zip(found, events, strict=True):
            rest += noise
            best = _best_line(rest, record, slowness, gates, tolerance, flatness.half)
            noise[:] = _in_windows(rest, record, best, gates, flatness, width)
            rest -= noise
            bests.append(best)
    # Real events bend, and are straight only over a few traces. Those are fitted once the crossing ones are gone.
    for (_, gates), best in zip(events, bests[-len(events) :], strict=True) if flatness.method == "robust" else ():
        rest -= _in_windows(rest, record, best, gates, flatness, max(width // 4, 2 * _FEWEST_TRACES))
    return np.asarray(rows - rest)


def _in_windows(
    rows: np.ndarray, record: Record, slowness: float, gates: Gates, flatness: Flatness, width: int
) -> np.ndarray:
    noise = np.zeros_like(rows)
    for part, weights in windows(len(rows), width):
        noise[part] += weights * _linear(rows[part], record.part(part), slowness, gates, flatness)
    return noise


def _gated(delays: np.ndarray, length: int, gates: Gates) -> tuple[int, np.ndarray]:
    """The first time at zero offset that is both in the record and in a gate, and the weights from there on."""
    # However slow the event, no more is flattened than a few records' length.
    reach = min(np.ptp(delays), 4 * length)
    start = int(-min(delays.max(), np.median(delays) + reach)) - REACH
    weights = gates(np.arange(start, int(length - max(delays.min(), np.median(delays) - reach)) + REACH))
    wanted = np.flatnonzero(weights)
    return (start + wanted[0], weights[wanted[0] : wanted[-1] + 1]) if len(wanted) else (0, weights[:0])


def _best_line(rows: np.ndarray, record: Record, slowness: float, gates: Gates, tolerance: float, half: int) -> float:
    start, weights = _gated(record.shot + slowness * record.distance, rows.shape[1], gates)
    return slowness * _best_factor(
        rows, lambda by: record.shot + by * slowness * record.distance + start, weights, tolerance, half
    )


def _linear(rows: np.ndarray, record: Record, slowness: float, gates: Gates, flatness: Flatness) -> np.ndarray:
    delays, length = record.shot + slowness * record.distance, rows.shape[1]
    start, weights = _gated(delays, length, gates)
    if not len(weights):
        return np.zeros_like(rows)
    flat = flatness(*record.panel(rows, delays + start, len(weights)), record.distance, per_trace=True)
    return shifted(flat * weights, -delays - start, length)


def multiples(
    rows: np.ndarray,
    record: Record,
    slowness: Callable[[np.ndarray], np.ndarray],
    picks: np.ndarray,
    gates: Gates,
    flatness: Flatness,
    tolerance: float,
) -> np.ndarray:
    """`slowness` is in samples a metre, against the time at zero offset. Multiples are expected at the `picks`."""
    if len(rows) < _FEWEST_TRACES:
        return np.zeros_like(rows)
    length = rows.shape[1]
    times = np.arange(max(int(-record.shot.max()), 0), max(int(length - record.shot.min()), 0) + 2, dtype=np.float64)

    def flattened(factor: float) -> tuple[np.ndarray, np.ndarray]:
        places = record.shot[:, None] + np.hypot(times, np.outer(record.distance, factor * slowness(times)))
        return flatness(sampled_at(rows, places), record.known_at(places), record.distance) * gates(times), places

    if flatness.method != "robust":
        flat, places = flattened(1)
        return sampled_at(flat, unmoved(places, length))
    # NMO stretches a wavelet, so it only serves to find the events. Each is then flattened by a shift.
    far, middle = record.distance[-1] * slowness(times[len(times) // 2]), times[len(times) // 2]
    steps = min(int(tolerance * far**2 / (np.hypot(middle, far) + 1) / flatness.half), 8)
    found = (flattened(1 + tolerance * step / max(steps, 1))[0] * unit_scale(rows) for step in range(-steps, steps + 1))
    power = smoothed(np.max([np.square(flat).mean(0) for flat in found], axis=0), flatness.half)
    peaks, _ = find_peaks(power, height=_FAINTEST * power.max() + 1e-30, distance=3 * flatness.half)
    rest, half = rows.copy(), 8 * flatness.half
    taper = gate(np.arange(-half, half + 1), np.zeros(()), np.zeros(()), half / 2, half / 2)
    for time in times[peaks[np.argsort(-power[peaks], kind="stable")]]:
        time = next(iter(picks[np.abs(picks - time) <= 2 * flatness.half]), time)
        first = _best_hyperbola(rest, record, time, float(slowness(time)), tolerance, flatness.half) - half
        event = flatness(*record.panel(rest, first, len(taper)), record.distance)
        rest -= shifted(event * (taper * gates(time + np.arange(-half, half + 1))), -first, length)
    places = record.shot[:, None] + np.hypot(times, np.outer(record.distance, slowness(times)))
    faster = record.shot[:, None] + np.hypot(times, np.outer(record.distance, slowness(times) / _PRIMARIES))
    left = _locally_flat(sampled_at(rest, places), record.known_at(places), record.distance, places - faster, flatness)
    return rows - rest + sampled_at(left * gates(times), unmoved(places, length))


def _locally_flat(
    panel: np.ndarray, known: np.ndarray, distance: np.ndarray, apart: np.ndarray, flatness: Flatness
) -> np.ndarray:
    """Field multiples stray from their hyperbolas, so what is left is fitted in ever fewer traces.

    That is safe where a primary would cross those traces by more than a period. `apart` is its moveout.
    """
    rest, width, scale = panel.copy(), len(panel) // 2, unit_scale(panel)
    while width >= 2 * _FEWEST_TRACES:
        found = np.zeros_like(panel)
        for part, weights in windows(len(panel), width):
            safe = ramp(np.ptp(apart[part], axis=0) / (2 * flatness.half) - 1)
            if safe.any():
                flat = flatness(rest[part], known[part], distance[part])
                # The low frequencies of a crossing primary look flat too, but are a small share of it.
                own, whole = smoothed(np.square([flat * scale, rest[part] * scale]).sum(1), 4 * flatness.half)
                found[part] += weights * flat * (safe * ramp(own / (_LEAST_SHARE * whole + np.float32(1e-30)) - 1))
        rest, width = rest - found, width // 2
    return np.asarray(panel - rest)


def _best_hyperbola(
    rows: np.ndarray, record: Record, time: float, slowness: float, tolerance: float, half: int
) -> np.ndarray:
    """The event's sample in each trace, at the velocity within the tolerance that makes the traces most alike."""

    def arrivals(factor: float) -> np.ndarray:
        return np.asarray(record.shot + np.hypot(time, record.distance * slowness * factor))

    window = np.ones(4 * half + 1, np.float32)
    return arrivals(_best_factor(rows, lambda factor: arrivals(factor) - 2 * half, window, tolerance, half))


def _best_factor(
    rows: np.ndarray, first: Callable[[float], np.ndarray], window: np.ndarray, tolerance: float, half: int
) -> float:
    """The factor on a slowness that makes the traces most alike, in a window from each one's `first` sample on."""
    steps = min(int(np.ptp(first(1 + tolerance) - first(1)) / half * 4), 16)
    if not steps or not len(window):
        return 1.0
    factors, scores, scale = np.linspace(1 - tolerance, 1 + tolerance, 2 * steps + 1), [], unit_scale(rows)
    for factor in factors:
        panel = shifted(rows, first(factor), len(window)) * (window * scale)
        # Every trace counts alike, or a strong event at near offsets would decide.
        scores.append(float(np.square(1 / (np.linalg.norm(panel, axis=1) + np.float32(1e-15)) @ panel).sum()))
    best = int(np.argmax(scores[1:-1])) + 1
    before, peak, after = scores[best - 1 : best + 2]
    # The velocity as given stands unless another is clearly better.
    if peak <= 1.03 * scores[steps]:
        return 1.0
    beside = (after - before) / (2 * (2 * peak - before - after)) if peak > max(before, after) else 0.0
    return float(factors[best] + beside * tolerance / steps)
