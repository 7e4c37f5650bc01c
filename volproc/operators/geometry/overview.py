"""A first pass over a survey's coordinates, which finds what is needed to choose its bins."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from volproc.engine.footprint import Halo
from volproc.engine.passes.reduce import Reduce
from volproc.engine.tile import Tile
from volproc.model.errors import VolprocError
from volproc.model.hashing import hashed
from volproc.model.histogram import Histogram
from volproc.operators.common.survey import Survey
from volproc.operators.common.trace_values import TraceValue

# Whole bins are sampled up to this many traces, which is a thousand bins at a usual fold.
_SAMPLED_TRACES = 2**17


@dataclass(frozen=True)
class Cloud:
    """Of a set of positions: the first, the mean, and the sum of the squares about the mean."""

    count: int = 0
    first: complex = np.nan
    mean: complex = 0j
    squares: complex = 0j

    @classmethod
    def of(cls, places: np.ndarray) -> Cloud:
        places = places[np.isfinite(places)]
        return (
            cls(len(places), places[0], places.mean(), np.sum((places - places.mean()) ** 2)) if len(places) else cls()
        )

    def __add__(self, other: Cloud) -> Cloud:
        if not self.count or not other.count:
            return self if self.count else other
        count, step = self.count + other.count, other.mean - self.mean
        squares = self.squares + other.squares + step**2 * (self.count * other.count / count)
        return Cloud(count, self.first, self.mean + step * (other.count / count), squares)

    @property
    def direction(self) -> complex:
        """Of its longest axis."""
        return eastward(np.sqrt(self.squares))


@dataclass(frozen=True, eq=False)
class NumberedBins:
    """What shows whether some header numbers are those of bins. Some files keep a count or the channel there."""

    low: np.ndarray
    high: np.ndarray
    hashes: np.ndarray
    midpoints: np.ndarray
    """Of the traces in the bins whose numbers have the smallest hashes: a fair sample, with whole bins."""

    @classmethod
    def of(cls, numbers: np.ndarray, midpoints: np.ndarray | None) -> NumberedBins:
        """`numbers` has a row for each key."""
        low, high = np.fmin.reduce(numbers, 1, initial=np.inf), np.fmax.reduce(numbers, 1, initial=-np.inf)
        if midpoints is None or not numbers.any():  # most files leave these bytes empty
            return cls(low, high, np.empty(0, np.uint64), np.empty(0, complex))
        hashes = np.zeros(numbers.shape[1], np.uint64)
        for row in numbers:
            hashes = hashed(hashes ^ np.ascontiguousarray(row).view(np.uint64))
        return cls(low, high, hashes, np.nan_to_num(midpoints))

    def __add__(self, other: NumberedBins) -> NumberedBins:
        is_wanted = other.hashes <= self.hashes.max() if len(self.hashes) >= _SAMPLED_TRACES else slice(None)
        hashes = np.concatenate([self.hashes, other.hashes[is_wanted]])
        kept = np.argsort(hashes, kind="stable")[:_SAMPLED_TRACES]
        midpoints = np.concatenate([self.midpoints, other.midpoints[is_wanted]])[kept]
        return NumberedBins(np.minimum(self.low, other.low), np.maximum(self.high, other.high), hashes[kept], midpoints)

    @property
    def are_shared(self) -> bool:
        """Whether every number varies, and traces share them as they would bins."""
        return bool((self.low < self.high).all()) and len(np.unique(self.hashes)) < len(self.hashes)

    def are_bins(self) -> bool:
        """Whether every number varies, and the traces that share numbers lie close together."""
        if not (self.low < self.high).all() or not len(self.hashes):
            return bool((self.low < self.high).all())
        places, ranks = self.midpoints, np.unique(self.hashes, return_inverse=True)[1]
        means = (np.bincount(ranks, places.real) + 1j * np.bincount(ranks, places.imag)) / np.bincount(ranks)
        scatter, is_shared = np.median(np.abs(places - means[ranks])), len(means) < len(places)
        is_tight = scatter <= 0.1 * np.abs(places - places.mean()).mean()
        return bool(is_tight and (is_shared or len(np.unique(places)) == len(places)))


@dataclass(frozen=True)
class Overview:
    live_traces: int
    midpoints: Cloud
    receivers: Cloud
    receiver_steps: Histogram
    """From each live receiver to the next in its gather: the distances, with their sums and the steps' squares."""
    numbered: Mapping[tuple[str, ...], NumberedBins]

    @classmethod
    def found(cls, survey: Survey, keys: Mapping[tuple[str, ...], list[TraceValue]]) -> Reduce:
        def summarise(tile: Tile) -> Overview:
            live, own = survey.live(tile), tile.interior
            midpoints, receivers = (
                np.where(live, survey.position(tile, end) if survey.has(end) else np.nan, np.nan + 0j)
                for end in ("cdp", "group")
            )
            steps, live = np.diff(receivers)[own], live[own]
            distances, midpoints = np.abs(steps), midpoints[own][live]
            steps, distances = steps[distances > 0], distances[distances > 0]
            numbers = {names: np.array([key.of(tile)[own][live] for key in keys[names]], np.float64) for names in keys}
            return cls(
                int(live.sum()),
                Cloud.of(midpoints),
                Cloud.of(receivers[own][live]),
                Histogram.of(distances, distances, steps * steps),
                {names: NumberedBins.of(numbers[names], midpoints if survey.has("cdp") else None) for names in keys},
            )

        needs = (*survey.needs, *(name for values in keys.values() for key in values for name in key.needs))
        halo = {survey.grid.trace_dims[-1]: Halo(0, 1)}
        return Reduce(summarise=summarise, combine=cls.__add__, footprint=halo, inputs=(), needs=needs)

    def __add__(self, other: Overview) -> Overview:
        return Overview(
            self.live_traces + other.live_traces,
            self.midpoints + other.midpoints,
            self.receivers + other.receivers,
            self.receiver_steps + other.receiver_steps,
            {names: own + other.numbered[names] for names, own in self.numbered.items()},
        )

    def receiver_line(self) -> tuple[float, complex]:
        """The usual distance between neighbouring receivers, and their direction."""
        steps = self.receiver_steps
        if not steps.count:
            raise VolprocError("The receivers have no spacing to take a bin's size from. Give `bin`.")
        # Rounded coordinates make single steps uneven, so the usual ones are averaged.
        distance, square = steps.where(np.abs(steps.values / steps.median(lower=True) - 1) < 0.3).means()
        return float(distance.real), eastward(np.sqrt(square))


def eastward(direction: complex) -> complex:
    """Of length 1, towards the east, or else the north."""
    direction = direction / abs(direction) if direction else 1 + 0j
    return complex(-direction if (round(direction.real, 6), direction.imag) < (0, 0) else direction)
