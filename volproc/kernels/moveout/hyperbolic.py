"""Normal moveout, and semblance along hyperbolas. Times are in samples, and slownesses in samples a metre."""

import numpy as np
from scipy import fft

from volproc.kernels.filters.gain import window_sums
from volproc.kernels.filters.resample import interpolate_at
from volproc.kernels.filters.smoothing import unit_scale
from volproc.kernels.simd.compiled import compiled
from volproc.kernels.simd.rows import as_rows, batches

_OVERSAMPLING = 4


def correct_moveout(
    samples: np.ndarray,
    live: np.ndarray,
    offsets: np.ndarray,
    shot: np.ndarray,
    slowness: np.ndarray,
    start: float,
    stretch: float | None,
    inverse: bool,
) -> np.ndarray:
    """`slowness` is on the axis whose source fired at the sample `start`. Each trace's own fired at `shot`."""
    rows, out = as_rows(samples), np.zeros(samples.shape, np.float32)
    functions = np.array(slowness, np.float64).reshape(-1, rows.shape[1])
    which = np.broadcast_to(np.arange(len(functions)).reshape(slowness.shape[:-1]), samples.shape[:-1])
    which, offsets, shot = (
        np.array(values, kind).reshape(-1) for values, kind in ((which, "i8"), (offsets, "f8"), (shot, "f8"))
    )
    # The empty places of gathers are skipped.
    used = np.flatnonzero(live)
    for batch in batches(len(used), rows.shape[1]):
        part = used[batch] if len(used) < len(rows) else batch
        traces = rows[part]
        places = np.empty(traces.shape)
        _hyperbolas(
            offsets[part], shot[part], functions, which[part], start, 0.0 if inverse else stretch or 0.0, places
        )
        found = interpolate_at(traces, inverse_moveout(places, rows.shape[1]) if inverse else places)
        out.reshape(rows.shape)[part] = found if inverse else found * _unmuted(traces, places)
    return out


def _unmuted(rows: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Interpolation must not leak into a mute, or `stack` would count those samples."""
    filled = rows != 0
    first, last = filled.argmax(1), rows.shape[1] - 1 - filled[:, ::-1].argmax(1)
    return np.asarray((places > first[:, None] - 1) & (places < last[:, None] + 1))


@compiled
def _hyperbolas(
    offsets: np.ndarray,
    shot: np.ndarray,
    functions: np.ndarray,
    which: np.ndarray,
    start: float,
    stretch: float,
    out: np.ndarray,
) -> None:
    """The sample that each corrected one comes from, or NaN before the shot and in the stretch mute."""
    count = out.shape[1]
    for row in range(len(out)):
        slowness, places, later = functions[which[row]], out[row], round(start - shot[row])
        for i in range(count):
            moveout = offsets[row] * slowness[min(max(i + later, 0), count - 1)]
            places[i] = shot[row] + np.sqrt((i - shot[row]) ** 2 + moveout**2)
        first = min(max(int(np.ceil(shot[row] - 1e-6)), 0), count)
        for i in range(count - 1, first, -1):
            if (places[i] - places[i - 1]) * (1 + stretch) < 1 and stretch > 0:
                first = i + 1
                break
        places[:first] = np.nan


def inverse_moveout(places: np.ndarray, count: int) -> np.ndarray:
    """The inverse of a moveout: for each of `count` samples, the index that came from it, or NaN."""
    index, samples, out = np.arange(places.shape[1]), np.arange(count), np.full((len(places), count), np.nan)
    # Where moveout folds over, the later branch is the reflection's.
    rising = np.minimum.accumulate(places[:, ::-1], axis=1)[:, ::-1]
    for row, known, target in zip(rising, np.isfinite(rising), out, strict=True):
        if known.any():
            target[:] = np.interp(samples, row[known], index[known], np.nan, np.nan)
    return out


def semblance_panel(
    rows: np.ndarray,
    offsets: np.ndarray,
    shot: np.ndarray,
    slownesses: np.ndarray,
    start: float,
    stretch: float | None,
    half: int,
) -> np.ndarray:
    """By slowness and time."""
    count, length = rows.shape[1], fft.next_fast_len(rows.shape[1] + 16, True)
    # Once the traces are oversampled, the nearest sample will do.
    fine = fft.irfft(fft.rfft(rows * unit_scale(rows), length), _OVERSAMPLING * length)[:, : _OVERSAMPLING * count]
    fine = fine * np.repeat(_unmuted(rows, np.arange(count)[None]), _OVERSAMPLING, axis=1)
    sums = np.zeros((3, len(slownesses), count), np.float32)
    _scan(as_rows(fine), np.array(offsets), np.array(shot), slownesses, start, stretch or 1e6, sums)
    stacked, energy, fold = sums
    # The products of different traces, over the most that they could be, are 0 for noise at any fold.
    above = window_sums(stacked**2 - energy, half)
    below = window_sums(energy * np.maximum(fold - 1, np.float32(min(3, len(rows) - 1))), half)
    floor = np.float32(1e-3) * window_sums(below.max(0), 8 * half) / (16 * half + 1) + np.float32(1e-7) * below.max()
    return np.asarray(np.clip(above / (below + floor + np.float32(1e-30)), 0, 1))


@compiled
def _scan(
    fine: np.ndarray,
    offsets: np.ndarray,
    shot: np.ndarray,
    slownesses: np.ndarray,
    start: float,
    stretch: float,
    sums: np.ndarray,
) -> None:
    count = sums.shape[2]
    squares = ((np.arange(count) - start) ** 2).astype(np.float32)
    places = np.empty(count, np.int32)
    for row in range(len(fine)):
        trace, origin = fine[row], np.float32(shot[row] * _OVERSAMPLING + 0.5)
        for k in range(len(slownesses)):
            moveout = abs(offsets[row]) * slownesses[k]
            first = max(int(np.ceil(start + moveout / np.sqrt(stretch * (2 + stretch)))), 0)
            square, stacked, energy, fold = np.float32(moveout**2), sums[0, k], sums[1, k], sums[2, k]
            for i in range(count):
                places[i] = np.int32(origin + np.float32(_OVERSAMPLING) * np.sqrt(squares[i] + square))
            for i in range(first, count):
                if 0 <= places[i] < len(trace):
                    value = trace[places[i]]
                    stacked[i] += value
                    energy[i] += value * value
                    fold[i] += value != 0
