"""Which trace of the file belongs in each bin of the grid."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from volproc.io.locations import Location
from volproc.io.segy.merge_sort import group_starts, merge_sort
from volproc.io.segy.pages import PagedTable, PageWriter


@dataclass(frozen=True)
class TraceIndex:
    """Runs of neighbouring bins whose traces are neighbours in the file, so a sorted survey takes a few kB.

    A trace is stored as its tag: twice its number, plus 1 if it is dead. A run is all live or all dead.
    """

    strides: tuple[int, ...]
    """Of the bins' flat numbering, in which the file's fastest axis runs fastest."""
    runs: PagedTable
    """Four rows: each run's first bin, its first tag, its length, and the step from one tag to the next."""
    averaged: PagedTable
    """Two rows: a bin, and a further trace that is averaged with the bin's own."""

    def find(self, region: Sequence[slice]) -> tuple[np.ndarray, np.ndarray]:
        """The trace in each bin of the region, or ABSENT, and whether it is live."""
        bins, axes = self._rising_bins(region)
        wanted = bins.reshape(-1)
        tags = np.full(len(wanted), -1)  # the tag of a dead trace with the number ABSENT
        for (first_bins, first_tags, lengths, steps), part in self.runs.pages_for(wanted):
            run = np.searchsorted(first_bins, wanted[part], side="right") - 1
            along = wanted[part] - first_bins[run]
            np.copyto(tags[part], first_tags[run] + along * steps[run], where=along < lengths[run])
        tags = np.ascontiguousarray(tags.reshape(bins.shape).transpose(np.argsort(axes)))
        return tags >> 1, tags & 1 == 0

    def find_averaged(self, region: Sequence[slice]) -> tuple[np.ndarray, np.ndarray]:
        """The further traces of the region's bins: each one's flat position in the region, and its number."""
        found = [np.empty((2, 0), np.int64)]
        if len(self.averaged.first_keys):
            bins, axes = self._rising_bins(region)
            wanted = bins.reshape(-1)
            positions = np.arange(bins.size).reshape([part.stop - part.start for part in region])
            positions = positions.transpose(axes).reshape(-1)
            for (page_bins, traces), _ in self.averaged.pages_for(wanted):
                nearest = np.searchsorted(wanted, page_bins).clip(max=len(wanted) - 1)
                found.append(np.array([positions[nearest], traces])[:, wanted[nearest] == page_bins])
        positions, traces = np.hstack(found)
        return positions, traces

    def _rising_bins(self, region: Sequence[slice]) -> tuple[np.ndarray, list[int]]:
        """The region's bins with the slowest axis first, so that they rise, and that order of the axes."""
        axes = sorted(range(len(region)), key=lambda axis: -self.strides[axis])
        terms = np.ix_(*(np.arange(region[axis].start, region[axis].stop) * self.strides[axis] for axis in axes))
        return np.asarray(sum(terms)), axes


def strides_for(shape: Sequence[int], changes: Sequence[int]) -> tuple[int, ...]:
    """The axis whose position changes most often from trace to trace gets the stride 1."""
    strides, stride = [0] * len(shape), 1
    for axis in np.argsort(changes, kind="stable")[::-1]:
        strides[axis], stride = stride, stride * shape[axis]
    return tuple(strides)


def build_index(
    strides: tuple[int, ...],
    bins: Iterable[np.ndarray],
    dead: Iterable[np.ndarray],
    duplicates: str | None,
    scratch: Location | None,
) -> TraceIndex:
    """From each trace's bin and dead flag, a stretch at a time. With no `duplicates`, no two may share a bin."""
    runs, averaged = PageWriter(scratch), PageWriter(scratch)
    for table in merge_sort(_tagged(bins, dead)):
        if duplicates:
            table, others = _choose_in_each_bin(table, duplicates)
            averaged.add(others)
        runs.add(_runs_of(*table))
    return TraceIndex(strides, runs.finish(), averaged.finish())


def _tagged(bins: Iterable[np.ndarray], dead: Iterable[np.ndarray]) -> Iterable[np.ndarray]:
    first = 0
    for stretch, is_dead in zip(bins, dead, strict=True):
        yield np.array([stretch, np.arange(2 * first, 2 * (first + len(stretch)), 2) + is_dead])
        first += len(stretch)


def _choose_in_each_bin(table: np.ndarray, duplicates: str) -> tuple[np.ndarray, np.ndarray]:
    """The bins with the tag of the trace that each shows, and the bins with further traces to average."""
    bins, tags = table
    starts = group_starts(bins)
    if duplicates != "mean" or len(starts) == len(bins):
        choose = np.maximum if duplicates == "last" else np.minimum
        return np.array([bins[starts], choose.reduceat(tags, starts)]), table[:, :0]
    # A dead trace stands for its bin only if no live one does, and never enters a mean.
    tags = tags[np.lexsort((tags, tags & 1, bins))]
    is_further = tags & 1 == 0
    is_further[starts] = False
    return np.array([bins[starts], tags[starts]]), np.array([bins[is_further], tags[is_further] >> 1])


def _runs_of(bins: np.ndarray, tags: np.ndarray) -> np.ndarray:
    steps = np.diff(tags)
    starts = np.flatnonzero(np.append(True, (np.diff(bins) != 1) | (np.abs(steps) != 2)))
    lengths = np.diff(starts, append=len(bins))
    # A lone trace needs no step, and a constant one packs best.
    return np.array([bins[starts], tags[starts], lengths, np.where(lengths > 1, np.append(steps, 2)[starts], 2)])
