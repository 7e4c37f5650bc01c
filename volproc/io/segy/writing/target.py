"""What kind of file an export will be, and in which order its traces go."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from volproc.io.segy.index import ABSENT
from volproc.io.segy.options import MOST_SAMPLES
from volproc.io.segy.samples import FORMATS, IEEE, SampleFormat
from volproc.model import history
from volproc.model.errors import VolprocError, suggest
from volproc.model.grid import TRACE_DIMS, Grid
from volproc.model.headers.fields import HEADER_BYTES
from volproc.model.headers.provenance import Provenance


@dataclass(frozen=True)
class Target:
    kind: str
    endian: str
    format: SampleFormat
    traces: int
    header_bytes: int
    metres_per_unit: float
    origin: Provenance | None
    verbatim: bool
    """Whether this is the original file again, whose headers go back as found, faults and all."""

    def trace_bytes(self, grid: Grid) -> int:
        return self.header_bytes + grid.sizes[grid.vertical] * self.format.width

    def vertical(self, grid: Grid) -> tuple[float, float]:
        """The first label and the interval, in the file's units: ms and µs, or its length and a thousandth of it."""
        unit = self.metres_per_unit if grid.vertical == "depth" else 1.0
        return float(grid.times[0]) / unit, round(interval_of(grid, self.origin) / unit * 1000, 6)


def origin_of(grid: Grid) -> Provenance | None:
    header = grid.fields.get("header")
    return Provenance.from_attrs(header.attrs) if header and "header_byte" in header.dims else None


def interval_of(grid: Grid, origin: Provenance | None) -> float:
    return origin.interval if origin and grid.sizes[grid.vertical] == 1 else grid.interval


def check_exportable(grid: Grid) -> None:
    extra = [dim for dim in grid.trace_dims if dim not in TRACE_DIMS and grid.sizes[dim] > 1]
    if extra and len(grid.trace_dims) > 1:
        raise VolprocError(
            f"A trace header has no place for the dimension `{extra[0]}`. Select one item of it, "
            f"or rename it to one of {', '.join(TRACE_DIMS)}."
        )
    if np.dtype(grid.fields[grid.main].dtype).kind not in "biuf":
        raise VolprocError(f"SEG-Y holds real numbers, and `{grid.main}` does not. Export its real part or magnitude.")
    if grid.sizes[grid.vertical] > MOST_SAMPLES:
        raise VolprocError(f"A trace may have {MOST_SAMPLES:,} samples at most. Select a shorter range.")


def choose_target(
    grid: Grid,
    kind: str,
    sample_format: SampleFormat | None,
    endian: str | None,
    traces: int,
    is_complete: bool,
) -> Target:
    """`is_complete` says that the traces are those of the original file, in its order."""
    if endian not in (None, "big", "little"):
        raise VolprocError(f"endian={endian!r} is not valid. {suggest(endian, ['big', 'little'])}")
    if kind == "su" and sample_format not in (None, IEEE):
        raise VolprocError("SU holds IEEE samples only. Leave out the format, or export to a name ending in .sgy.")
    origin = origin_of(grid)
    if origin is None or origin.kind != kind:
        default = "little" if kind == "su" else "big"
        return Target(kind, endian or default, sample_format or IEEE, traces, HEADER_BYTES, 1.0, origin, False)
    is_raw = not history.is_processed(grid.attrs)
    sample_format = sample_format or (FORMATS[origin.sample_format] if is_raw else IEEE)
    same_axis = (
        grid.sizes[grid.vertical] == origin.samples
        and math.isclose(grid.times[0], origin.start, abs_tol=1e-6)
        and math.isclose(interval_of(grid, origin), origin.interval, rel_tol=1e-6)
    )
    verbatim = (
        is_raw
        and same_axis
        and is_complete
        and (origin.traces, origin.files) == (traces, 1)
        and sample_format.code == origin.sample_format
        and endian in (None, origin.endian)
        and (kind == "su" or "file_header" in grid.fields)
    )
    # Extra headers can be neither byte-swapped nor corrected, since their layout is the writer's own.
    own_order = "little" if origin.endian == "little" else "big"
    keeps_extra = grid.sizes["header_byte"] > HEADER_BYTES and same_axis and endian in (None, own_order)
    endian = origin.endian if verbatim else endian or (own_order if keeps_extra or kind == "su" else "big")
    header_bytes = grid.sizes["header_byte"] if keeps_extra else HEADER_BYTES
    return Target(kind, endian, sample_format, traces, header_bytes, origin.metres_per_unit, origin, verbatim)


def trace_positions(grid: Grid, data) -> tuple[np.ndarray, bool]:
    """Each bin's place in the new file, or ABSENT, and whether that is the original file's order.

    The original order holds until the user reorders, repeats or adds traces. Then the array's order does.
    """
    shape = {dim: grid.sizes[dim] for dim in grid.trace_dims}
    if "trace_index" not in grid.fields:
        return np.arange(math.prod(shape.values())).reshape(tuple(shape.values())), False
    spread = {
        n: (
            data.variables[n]
            if hasattr(data, "variables")
            else __import__("xarray").Variable(
                grid.fields[n].dims, data.read({}, [n])[n] if n in grid.bulk else grid.held(n)
            )
        )
        .to_base_variable()
        .set_dims(shape)
        .transpose(*shape)
        .values
        for n in ("trace_index", "live")
        if n in grid.fields
    }
    index = spread["trace_index"]
    had_trace = index >= 0
    present = had_trace | (spread["live"] == 1) if "live" in spread else had_trace
    if not present.any():
        raise VolprocError("The selection holds no trace, only empty bins. Select another part.")
    originals = index[present]
    labelled = [grid.held(dim) for dim in shape if dim in grid.fields]
    keeps_order = bool(had_trace[present].all()) and all((labels[1:] > labels[:-1]).all() for labels in labelled)
    ranks = np.arange(len(originals))
    if keeps_order and (originals[1:] <= originals[:-1]).any():
        order = np.argsort(originals, kind="stable")
        keeps_order = bool(np.diff(originals[order]).all())
        if keeps_order:
            ranks[order] = ranks.copy()
    positions = np.full(index.shape, ABSENT, np.int64)
    positions[present] = ranks
    return positions, keeps_order
