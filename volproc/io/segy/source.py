"""Reading any window of a SEG-Y or SU survey, by ranges."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from volproc.io.locations import Location
from volproc.io.segy.index import ABSENT, TraceIndex
from volproc.io.segy.layout import Layout
from volproc.model.grid import Arrays, Grid, Window
from volproc.model.headers.fields import delays, reverse_byte_order
from volproc.model.headers.provenance import Provenance, in_metres

_BATCH_BYTES = 8 * 2**20
# Unwanted bytes between two traces are read through, when that is cheaper than another request.
_LOCAL_GAP, _REMOTE_GAP = 16 * 2**10, 512 * 2**10


@dataclass(frozen=True)
class SegySource:
    grid: Grid
    token: str
    description: str
    layouts: Sequence[Layout]
    index: TraceIndex
    dead: np.ndarray
    repeats: np.ndarray

    @property
    def locations(self) -> list[Location]:
        return [layout.location for layout in self.layouts]

    @property
    def chunks(self) -> Mapping[str, int]:
        return {}

    @property
    def cut_cost(self) -> Mapping[str, int]:
        # Tiles that are long in the direction of the file's order are read in few, large ranges.
        strides = dict(zip(self.grid.trace_dims, self.index.strides, strict=True))
        longer = [dim for dim in strides if self.grid.sizes[dim] > 1]
        return {min(longer, key=strides.__getitem__): 256} if longer else {}

    def read(self, window: Window, names: Collection[str]) -> Arrays:
        *across, vertical = self.grid.region("amplitude", window)
        traces = self.index.traces(across)
        arrays = {"trace_index": traces}
        if "live" in names:
            arrays["live"] = (traces != ABSENT) & ~np.isin(traces, self.dead)
        if set(names) - arrays.keys():
            part = vertical if "amplitude" in names else slice(0, 0)
            samples, headers = self._traces(traces.reshape(-1), part)
            self._average_repeats(traces.reshape(-1), samples, part)
            headers = headers.reshape(*traces.shape, -1)
            arrays["amplitude"] = samples.reshape(*traces.shape, samples.shape[1])
            arrays["header"] = headers[..., self.grid.span("header_byte", window)]
            for name in set(names) - arrays.keys():
                arrays[name] = np.where(traces == ABSENT, np.nan, self._label(name, headers))
        return {name: arrays[name] for name in names}

    def _label(self, name: str, headers: np.ndarray) -> np.ndarray:
        origin = Provenance.from_attrs(self.grid.fields["header"].attrs)
        assert origin is not None
        if name == "delay":
            return delays(headers, origin.kind, origin.endian) * self._delay_unit(origin)
        unit = origin.metres_per_unit if self.grid.fields[name].attrs["units"] == "m" else 1.0
        return in_metres(name, origin.places[name], headers, origin.endian, unit)

    def _delay_unit(self, origin: Provenance) -> float:
        return origin.metres_per_unit if self.grid.vertical == "depth" else 1.0

    def _traces(self, traces: np.ndarray, part: slice) -> tuple[np.ndarray, np.ndarray]:
        """The samples in `part` and the headers of these traces, counted through all the files."""
        samples = np.empty((len(traces), part.stop - part.start), np.float32)
        samples[traces == ABSENT] = np.nan
        headers = np.zeros((len(traces), self.layouts[0].header_bytes), np.uint8)
        order = np.argsort(traces, kind="stable")
        firsts = np.cumsum([0, *(layout.traces for layout in self.layouts)])
        bounds = np.searchsorted(traces[order], firsts)
        for number in np.flatnonzero(np.diff(bounds)).tolist():
            layout, places = self.layouts[number], order[bounds[number] : bounds[number + 1]]
            for batch, rows in _read_batches(layout, traces[places] - firsts[number]):
                found = rows[:, : layout.header_bytes]
                is_reversed = (layout.endian == "little") != (self.layouts[0].endian == "little")
                headers[places[batch]] = reverse_byte_order(found, layout.kind) if is_reversed else found
                if samples.size:
                    first = layout.header_bytes + part.start * layout.format.width
                    layout.format.decode(rows, first, layout.endian, samples, places[batch])
        return samples, headers

    def _average_repeats(self, traces: np.ndarray, samples: np.ndarray, part: slice) -> None:
        owners, others = self.repeats[:, np.isin(self.repeats[0], traces)]
        if len(owners) and samples.size:
            order = np.argsort(traces)
            places, which = np.unique(order[np.searchsorted(traces[order], owners)], return_inverse=True)
            totals = samples[places].astype(np.float64)
            np.add.at(totals, which, self._traces(others, part)[0])
            samples[places] = totals / (1 + np.bincount(which))[:, None]


def _read_batches(layout: Layout, traces: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    """Rows of bytes for traces in rising order, a few MB at a time, and which of the traces they are."""
    gap = (_LOCAL_GAP if layout.location.is_local else _REMOTE_GAP) // layout.trace_bytes
    jumps = np.diff(traces, prepend=traces[0] - gap - 2)
    is_break = jumps > gap + 1
    # Each trace's row, if all the runs were read one after another.
    rows = np.cumsum(np.where(is_break, 1, jumps)) - 1
    batches = rows // max(_BATCH_BYTES // layout.trace_bytes, 1)
    edges = [0, *(np.flatnonzero(np.diff(batches)) + 1), len(traces)]
    for low, high in pairwise(edges):
        starts = np.append(low, low + 1 + np.flatnonzero(is_break[low + 1 : high]))
        stops = traces[np.append(starts[1:], high) - 1] + 1
        data = layout.read_runs(list(zip(traces[starts].tolist(), stops.tolist(), strict=True)))
        yield slice(low, high), data if len(data) == high - low else data[rows[low:high] - rows[low]]
