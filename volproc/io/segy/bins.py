"""The bin grid on the map, fitted to the coordinates of live traces."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class BinGrid:
    """Position = origin + the sum over axes of (label * that axis's vector), in x (east) and y (north)."""

    origin: np.ndarray
    vectors: Mapping[str, np.ndarray]
    misfit: float
    """The median distance between a trace's stated position and its place on the grid."""

    def position(self, labels: Mapping[str, float]) -> list[float]:
        return [float(v) for v in self.origin + sum(labels[name] * vector for name, vector in self.vectors.items())]

    def azimuth(self, name: str) -> float:
        """The direction in which an axis's numbers rise, in degrees clockwise from north."""
        return float(np.degrees(np.arctan2(*self.vectors[name])).round(9) % 360)


def fit_bins(labels: Mapping[str, np.ndarray], x: np.ndarray, y: np.ndarray) -> BinGrid | None:
    """By least squares. None where the traces do not fix it."""
    known = np.isfinite(x) & np.isfinite(y)
    # A trace at (0, 0) usually has no position, unless the grid itself passes through there.
    usable = known & ((x != 0) | (y != 0))
    names = [name for name, values in labels.items() if usable.any() and np.ptp(values[usable]) > 0]
    if not names:
        return None
    numbers = np.column_stack([labels[name][usable].astype(np.float64) for name in names])
    positions = np.column_stack([x[usable], y[usable]])
    centre = numbers.mean(axis=0)
    design = np.column_stack([np.ones(len(numbers)), numbers - centre])
    kept = np.ones(len(design), bool)
    for _ in range(3):  # so that a few wild coordinates do not tilt the grid
        solution, _, rank, _ = np.linalg.lstsq(design[kept], positions[kept])
        if rank < design.shape[1]:
            return None
        distances = np.hypot(*(design @ solution - positions).T)
        kept = distances <= 5 * np.median(distances) + 1e-6
    if np.hypot(*solution[1:].T).min() < 1e-9:
        return None
    vectors = dict(zip(names, solution[1:], strict=True))
    return BinGrid(solution[0] - centre @ solution[1:], vectors, float(np.median(distances)))
