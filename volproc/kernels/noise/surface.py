"""The power that reflections are expected to have: a constant-Q surface (Deighan 1997, sections 3.7 and 4.5).

It is a source spectrum, times absorption, times an envelope for each trace. All three are fitted where there
is no noise. Arrays are by trace, band and time.
"""

import numpy as np

from volproc.kernels.filters.smoothing import smoothed

LEAST_Q, MOST_Q = 20.0, 1000.0
_TINY = np.float32(1e-30)
# Late in a record there is ambient noise, so absorption between two bands stops at about 20 dB.
_MOST_ABSORPTION = 2.3
_ROUNDS = 3


def fit_surface(power: np.ndarray, clean: np.ndarray, cycles: np.ndarray, q: float | None) -> tuple[np.ndarray, float]:
    """The surface and its Q. `cycles` holds each band's frequency times each time since the shot."""
    weights = clean.astype(np.float32)
    seen = weights * power
    spectrum = _ratio(seen.sum((0, 2)), weights.sum((0, 2)))
    if not spectrum.any():
        return np.full_like(power, 1e-6 * power.mean() + _TINY), q or MOST_Q
    cycles = cycles - (spectrum / spectrum.sum()) @ cycles
    spectrum += np.float32(1e-3) * spectrum.max()
    loss = 2 * np.pi / q if q else 0.0
    for _ in range(_ROUNDS):
        absorption = _absorption(cycles, loss)
        envelope = _envelope(seen.sum(1), np.einsum("xbt,bt->xt", weights, spectrum[:, None] * absorption))
        # Strong and weak reflections count alike, and silence does not count.
        even = 1 / (envelope + np.float32(0.1) * np.median(envelope) + np.float32(1e-3) * envelope.mean() + _TINY)
        observed, expected = np.einsum("xbt,xt->bt", seen, even), np.einsum("xbt,xt->bt", weights, envelope * even)
        if not q:
            loss = _fitted_loss(observed, expected, cycles)
            absorption = _absorption(cycles, loss)
        spectrum = _ratio(observed.sum(1), (expected * absorption).sum(1))
    surface = (spectrum[:, None] * absorption) * envelope[:, None]
    surface += np.float32(1e-4) * np.median(surface) + np.float32(1e-6) * surface.mean() + _TINY
    return surface, q or 2 * np.pi / max(loss, 2 * np.pi / MOST_Q)


def _absorption(cycles: np.ndarray, loss: float) -> np.ndarray:
    return np.exp(np.clip(-loss * cycles, -_MOST_ABSORPTION, _MOST_ABSORPTION)).astype(np.float32)


def _envelope(seen: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """From a trace's own clean bands. Where it has none, from its neighbours at the same time."""
    above, below = (
        smoothed(part + 0.05 * smoothed(part, 3, 0.3) + 1e-3 * smoothed(part, 10, 1) + 1e-8 * part.mean(), 0.7, 0.5)
        for part in (seen, expected)
    )
    return _ratio(above, below)


def _fitted_loss(observed: np.ndarray, expected: np.ndarray, cycles: np.ndarray) -> float:
    """2π / Q, from how the spectrum tilts with time."""
    levels = _ratio(observed, expected)
    # A band that has faded holds only its neighbours' skirts.
    weights = expected * np.minimum(30 * _ratio(levels, levels.max(0)), 1)
    parts = np.stack([np.log(levels + _TINY), cycles]).astype(np.float64)
    for axis in (1, 0) * 4:
        parts -= (parts * weights).sum(axis + 1, keepdims=True) / (weights.sum(axis, keepdims=True) + _TINY)
    slope = np.sum(weights * parts[0] * parts[1]) / (np.sum(weights * parts[1] ** 2) + 1e-9)
    return float(np.clip(-slope, 0, 2 * np.pi / LEAST_Q))


def _ratio(above: np.ndarray, below: np.ndarray) -> np.ndarray:
    return np.asarray(above / (below + _TINY), np.float32)
