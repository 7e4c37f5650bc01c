"""The power that reflections are expected to have: a constant-Q surface (Deighan 1997, sections 3.7 and 4.5).

The surface is the product of a source spectrum, absorption, and an envelope for each trace. All three are fitted
outside the noise zone. Arrays are indexed by trace, band and time.
"""

import numpy as np

from volproc.kernels.filters.smoothing import gaussian_smooth

# The limits of a fitted Q.
MIN_Q, MAX_Q = 20.0, 1000.0
_TINY = np.float32(1e-30)
# Limit the exponent to ±2.3 (±10 dB), because ambient noise dominates the weak bands late in a record.
_MAX_ABSORPTION = 2.3
# The envelope, Q and spectrum are fitted in turn, this many times.
_ITERATIONS = 3


def fit_surface(power: np.ndarray, clean: np.ndarray, cycles: np.ndarray, q: float | None) -> tuple[np.ndarray, float]:
    """The surface and its Q. `cycles` holds each band's frequency times each time since the shot."""
    weights = clean.astype(np.float32)
    clean_power = weights * power
    spectrum = _ratio(clean_power.sum((0, 2)), weights.sum((0, 2)))
    if not spectrum.any():
        return np.full_like(power, 1e-6 * power.mean() + _TINY), q or MAX_Q
    cycles = cycles - (spectrum / spectrum.sum()) @ cycles
    spectrum += np.float32(1e-3) * spectrum.max()
    loss = 2 * np.pi / q if q else 0.0
    for _ in range(_ITERATIONS):
        absorption = _absorption(cycles, loss)
        envelope = _envelope(clean_power.sum(1), np.einsum("xbt,bt->xt", weights, spectrum[:, None] * absorption))
        # Weight strong and weak reflections equally. The floor keeps silence from being boosted.
        balance = 1 / (envelope + np.float32(0.1) * np.median(envelope) + np.float32(1e-3) * envelope.mean() + _TINY)
        observed, expected = (
            np.einsum("xbt,xt->bt", clean_power, balance),
            np.einsum("xbt,xt->bt", weights, envelope * balance),
        )
        if not q:
            loss = _fitted_loss(observed, expected, cycles)
            absorption = _absorption(cycles, loss)
        spectrum = _ratio(observed.sum(1), (expected * absorption).sum(1))
    surface = (spectrum[:, None] * absorption) * envelope[:, None]
    surface += np.float32(1e-4) * np.median(surface) + np.float32(1e-6) * surface.mean() + _TINY
    return surface, q or 2 * np.pi / max(loss, 2 * np.pi / MAX_Q)


def _absorption(cycles: np.ndarray, loss: float) -> np.ndarray:
    return np.exp(np.clip(-loss * cycles, -_MAX_ABSORPTION, _MAX_ABSORPTION)).astype(np.float32)


def _envelope(clean_power: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Each trace's envelope from its noise-free bands or, where it has none, from its neighbours at the same time."""
    numerator, denominator = (
        gaussian_smooth(
            part + 0.05 * gaussian_smooth(part, 3, 0.3) + 1e-3 * gaussian_smooth(part, 10, 1) + 1e-8 * part.mean(),
            0.7,
            0.5,
        )
        for part in (clean_power, expected)
    )
    return _ratio(numerator, denominator)


def _fitted_loss(observed: np.ndarray, expected: np.ndarray, cycles: np.ndarray) -> float:
    """2π / Q, from how the spectrum tilts with time."""
    levels = _ratio(observed, expected)
    # Down-weight bands that have decayed, since they hold only leakage from their neighbours.
    weights = expected * np.minimum(30 * _ratio(levels, levels.max(0)), 1)
    parts = np.stack([np.log(levels + _TINY), cycles]).astype(np.float64)
    for axis in (1, 0) * 4:
        parts -= (parts * weights).sum(axis + 1, keepdims=True) / (weights.sum(axis, keepdims=True) + _TINY)
    slope = np.sum(weights * parts[0] * parts[1]) / (np.sum(weights * parts[1] ** 2) + 1e-9)
    return float(np.clip(-slope, 0, 2 * np.pi / MIN_Q))


def _ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    return np.asarray(numerator / (denominator + _TINY), np.float32)
