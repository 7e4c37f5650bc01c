"""Writing the traces of one tile to their places in the file."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

import numpy as np
import xarray as xr

from volproc.io.segy.layout import swap_trace_pairs
from volproc.io.segy.writing.destination import Batches, Pieces, SharedFile
from volproc.io.segy.writing.target import Target
from volproc.io.segy.writing.trace_headers import LABEL_NAMES, trace_headers
from volproc.model.errors import VolprocError
from volproc.model.grid import Arrays, Grid, Window
from volproc.model.headers.fields import KEYS

POSITION = "position_in_file"

_BATCH_BYTES = 8 * 2**20


def piece_name(window: Window) -> str:
    return "-".join(["traces", *(str(part.start) for part in window.values())])


@dataclass(frozen=True)
class TraceWriter:
    grid: Grid
    target: Target
    destination: SharedFile | Pieces

    def __call__(self, window: Window, arrays: Arrays) -> Counter[str]:
        """Returns counts of what could not be written as it was. Writing a tile again is harmless."""
        notes: Counter[str] = Counter()
        self.destination.write(piece_name(window), self._batches(window, arrays, notes))
        return notes

    def _batches(self, window: Window, arrays: Arrays, notes: Counter[str]) -> Batches:
        grid, target = self.grid, self.target
        samples = self._rows(grid.main, window, arrays)
        positions = self._rows(POSITION, window, arrays)
        raw = self._rows("header", window, arrays) if target.origin else None
        labels = self._labels(window, arrays)
        notes["left out"] = int(np.nan_to_num(samples[positions < 0]).any(axis=1).sum())
        order = np.flatnonzero(positions >= 0)
        order = order[np.argsort(positions[order], kind="stable")]
        for batch in np.array_split(order, len(order) * target.trace_bytes(grid) // _BATCH_BYTES + 1):
            if len(batch):
                own = {name: values[batch] for name, values in labels.items()}
                data = self._encoded(samples[batch], own, notes)
                headers = trace_headers(grid, target, None if raw is None else raw[batch], own, positions[batch], notes)
                rows = np.hstack([headers, data])
                if target.endian == "pairs":
                    rows = swap_trace_pairs(rows, target.header_bytes, target.format)
                yield positions[batch], rows

    def _rows(self, name: str, window: Window, arrays: Arrays) -> np.ndarray:
        """A variable with one row for each bin of the tile."""
        grid = self.grid
        dims = grid.fields[name].dims
        variable = xr.Variable(dims, arrays[name] if name in arrays else grid.held(name, window))
        across = {dim: len(range(grid.sizes[dim])[grid.span(dim, window)]) for dim in grid.trace_dims}
        along = {dim: size for dim, size in variable.sizes.items() if dim not in across}
        return variable.set_dims(across | along).values.reshape(-1, *along.values())  # type: ignore[operator]

    def _labels(self, window: Window, arrays: Arrays) -> dict[str, np.ndarray]:
        grid = self.grid
        names = [
            name for name in LABEL_NAMES if name in grid.fields and set(grid.fields[name].dims) <= {*grid.trace_dims}
        ]
        for name in names:
            if np.dtype(grid.fields[name].dtype).kind not in "biuf" and name != "live":
                raise VolprocError(f"A header holds numbers, and `{name}` does not. Number it with integers.")
        labels = {name: self._rows(name, window, arrays) for name in names}
        spans = [np.arange(grid.sizes[dim])[grid.span(dim, window)] + 1 for dim in grid.trace_dims]
        counts = dict(zip(grid.trace_dims, np.meshgrid(*spans, indexing="ij"), strict=True))
        for dim, count in counts.items():
            if dim == "trace" or (dim in KEYS and dim not in labels):
                labels[dim] = count.reshape(-1)
        if "x" in counts:
            labels = {"cdp": counts["x"].reshape(-1)} | ({"cdp_x": labels["x"]} if "x" in labels else {}) | labels
        bins = int(np.prod([len(span) for span in spans]))
        labels["live"] = labels["live"] == 1 if "live" in labels else np.ones(bins, bool)
        return labels

    def _encoded(self, samples: np.ndarray, labels: dict[str, np.ndarray], notes: Counter[str]) -> np.ndarray:
        """Rows of bytes. Traces that are all NaN become zeros, and are marked dead in `labels`."""
        sample_format = self.target.format
        with np.errstate(over="ignore"):
            samples = samples.astype(np.float32, copy=False)
        if np.isnan(samples.min()) and not (self.target.verbatim and sample_format.kind == "f"):
            missing = np.isnan(samples)
            empty = missing.all(axis=1)
            labels["live"] = labels["live"] & ~empty
            samples[empty] = 0
            if sample_format.kind != "f":
                notes["NaN"] += int(missing[~empty].sum())
                samples[missing] = 0
        if sample_format.is_integer and not (held := sample_format.holds(samples)).all():
            raise UnfitSamples(
                f"The sample {samples[~held][0]:g} is no {sample_format.name} value. "
                "Scale and round the data first, or export as ieee or ibm."
            )
        return sample_format.encode(samples, self.target.endian)


class UnfitSamples(VolprocError):
    """An integer format cannot hold the data."""
