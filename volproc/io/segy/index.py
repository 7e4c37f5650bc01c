"""Which trace of the file belongs in each bin of the grid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

ABSENT = -1


@dataclass(frozen=True)
class TraceIndex:
    """Runs of bins whose traces lie at even steps in the file, so a sorted survey takes a few kB."""

    strides: tuple[int, ...]
    """Of the bins' flat numbering, in which the file's fastest axis runs fastest."""
    first_bins: np.ndarray
    first_traces: np.ndarray
    lengths: np.ndarray
    steps: np.ndarray

    @classmethod
    def of(cls, shape: Sequence[int], places: Sequence[np.ndarray], traces: np.ndarray) -> TraceIndex:
        """From each trace's position along each axis. No two may share a bin."""
        changes = [np.count_nonzero(place[1:] != place[:-1]) for place in places]
        strides, stride = [0] * len(shape), 1
        for axis in np.argsort(changes, kind="stable")[::-1]:
            strides[axis], stride = stride, stride * shape[axis]
        bins = np.zeros(len(traces), np.int64)
        for place, stride in zip(places, strides, strict=True):
            bins += place * np.int64(stride)
        if (bins[1:] < bins[:-1]).any():
            order = np.argsort(bins, kind="stable")
            bins, traces = bins[order], traces[order]
        steps = np.diff(traces)
        breaks = (np.diff(bins) != 1) | (np.abs(steps) != 1)
        starts = np.append(0, np.flatnonzero(breaks) + 1)
        lengths = np.diff(starts, append=len(bins)).astype(np.min_scalar_type(len(bins)))
        return cls(
            tuple(strides),
            bins[starts],
            traces[starts],
            lengths,
            np.append(steps, 1)[starts].clip(-1, 1).astype(np.int8),
        )

    def bins(self, region: Sequence[slice]) -> np.ndarray:
        axes = np.ix_(*(np.arange(part.start, part.stop) for part in region))
        return np.asarray(sum(axis * stride for axis, stride in zip(axes, self.strides, strict=True)))

    def traces(self, region: Sequence[slice]) -> np.ndarray:
        bins = self.bins(region)
        run = np.searchsorted(self.first_bins, bins, side="right") - 1
        along = bins - self.first_bins[run]
        found = (run >= 0) & (along < self.lengths[run])
        return np.where(found, self.first_traces[run] + along * self.steps[run], ABSENT)
