"""Opening SEG-Y or SU: detect the layout, scan the headers, and choose the geometry."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from dask.base import tokenize

from volproc.io.locations import Location
from volproc.io.segy import doubts, labels, text
from volproc.io.segy.binary import Binary
from volproc.io.segy.classify import FileKeys, classify
from volproc.io.segy.detect import detect_layout
from volproc.io.segy.geometry import Geometry, choose_axes, index_traces
from volproc.io.segy.layout import Layout
from volproc.io.segy.likely import likely_keys
from volproc.io.segy.options import GEOMETRIES, ReadOptions
from volproc.io.segy.scan import Scan, scan_files
from volproc.io.segy.source import SegySource
from volproc.io.segy.spool import Spool
from volproc.model import history
from volproc.model.errors import VolprocError, warn
from volproc.model.grid import VERTICAL_UNITS, Field, Grid
from volproc.model.headers.fields import HeaderField, delays
from volproc.model.headers.provenance import Provenance


def open_segy(locations: Sequence[Location], options: ReadOptions, scratch: Location | None = None) -> SegySource:
    """With `scratch`, a large trace index is kept as files in that folder."""
    layouts = [detect_layout(location, options) for location in locations]
    _check_alike(layouts)
    first = layouts[0]
    scanned = labels.header_labels(first, options)
    name = first.location.name + (f" and {len(layouts) - 1} more" if layouts[1:] else "")
    with Spool() as spool:
        scan = scan_files(layouts, scanned, spool)
        file = FileKeys(scan, scanned, int(first.binary(Binary.SORTING)))
        try:
            choice = classify(file, options)
            geometry = choose_axes(file, choice.geometry)
        except VolprocError as error:
            raise VolprocError(f"{name}: {error}") from None
        index = index_traces(file, geometry, options.duplicates, scratch)
    messages = [message for layout in layouts for message in layout.warnings][:5]
    messages += [f"{name}: {doubt}" for doubt in (choice.warning, *doubts.about(first, scan, options)) if doubt]
    if choice.geometry == "traces" and not options.geometry and not choice.warning:
        for keys in likely_keys(scan.sample, first, scan.traces)[:1]:
            messages.append(
                f"{name} is read as a list of traces. It looks like a 3-D stack with --keys {keys} (keys=)."
            )
    for message in messages:
        warn(message)
    grid = _grid(layouts, scan, geometry, scanned, options)
    given = "".join(f" {option}={value}" for option, value in options.given().items())
    grid = replace(grid, attrs=history.with_entry({}, f"{history.READ} {text.printable(name)}{given}"))
    description = f"{name}: {GEOMETRIES[choice.geometry]}, since {choice.reason}"
    token = tokenize([location.stamp() for location in locations], given)
    # The file header is in the grid, so the copies that go to every worker need not hold it again.
    without_heads = [replace(layout, head=b"") for layout in layouts]
    return SegySource(grid, token, description, without_heads, index)


def _check_alike(layouts: Sequence[Layout]) -> None:
    def facts(layout: Layout) -> dict[str, object]:
        return {
            "kind": layout.kind,
            "number of samples": layout.samples,
            "sample interval": layout.interval,
            "trace header size": layout.header_bytes,
            "unit of length": "feet" if layout.in_feet else "metres",
        }

    seen: dict[str, Location] = {}
    for layout in layouts:
        if seen.setdefault(layout.location.identity, layout.location) is not layout.location:
            raise VolprocError(f"{layout.location} is named twice. Name each file once.")
        for fact, value in facts(layout).items():
            if value != facts(layouts[0])[fact]:
                raise VolprocError(
                    f"The files of one survey must agree in their {fact}: {layouts[0].location} has "
                    f"{facts(layouts[0])[fact]}, and {layout.location} has {value}. Ingest them separately."
                )


def vertical_axis(layout: Layout, options: ReadOptions) -> tuple[str, float, float | None]:
    """Its name, its first label and its interval."""
    marked = any(text.DEPTH_MARK in line for record in list(layout.text_records())[:1] for line in text.lines(record))
    domain = options.domain or ("depth" if marked else "time")
    unit = labels.metres_per_unit(layout) if domain == "depth" else 1.0
    header = layout.header_at(layout.start)
    assert header is not None
    interval = options.interval or (layout.interval and layout.interval * unit)
    return domain, float(delays(header, layout.kind, layout.endian)) * unit, interval


def _grid(
    layouts: Sequence[Layout],
    scan: Scan,
    geometry: Geometry,
    scanned: Mapping[str, HeaderField],
    options: ReadOptions,
) -> Grid:
    layout, across, kind = layouts[0], tuple(geometry.axes), geometry.kind
    vertical, start, interval = vertical_axis(layout, options)
    assert interval is not None
    places = labels.measured_labels(layout, scan, scanned, kind, options)
    keys = {name: scanned[name] for name in geometry.keyed if name in scanned}
    origin = Provenance(
        kind=layout.kind,
        endian=layout.endian,
        sample_format=layout.format.code,
        samples=layout.samples,
        interval=float(interval),
        start=start,
        traces=scan.traces,
        files=len(layouts),
        metres_per_unit=labels.metres_per_unit(layout),
        label_bytes=layout.label,
        labels=" ".join(f"{name}={place}" for name, place in (keys | places).items()),
    )
    # Rounding gives labels that a user can type: 0.3, not 0.30000000000000004.
    times = (start + interval * np.arange(layout.samples)).round(9)
    single = {"interval": float(interval)} if layout.samples == 1 else {}
    fields = {
        "amplitude": Field((*across, vertical)),
        **{name: Field.label(name, values) for name, values in geometry.axes.items()},
        vertical: Field.label(vertical, times, units=VERTICAL_UNITS[vertical], **single),
        "live": Field(across, bool, is_coord=True),
    }
    units, bins = (
        labels.coordinate_units(layout, scan, places),
        labels.bin_grid(layout, scan, scanned, places, kind),
    )
    for name in places:
        attrs: dict[str, object] = {"units": "m" if name == "offset" else units}
        if bins and name in ("cdp_x", "cdp_y"):
            axis = int(name == "cdp_y")
            attrs["origin"] = float(bins.origin[axis])
            attrs |= {f"per_{key}": float(vector[axis]) for key, vector in bins.vectors.items()}
        fields[name] = Field(across, np.float64, attrs, is_coord=True)
    if len(set(scan.ranges["delay"])) > 1:
        fields["delay"] = Field(across, np.float64, {"units": VERTICAL_UNITS[vertical], "axis_delay": start}, True)
    fields["trace_index"] = Field(across, np.int64, is_coord=True)
    fields["header"] = Field((*across, "header_byte"), np.uint8, origin.attrs(), is_coord=True)
    sizes = {name: len(values) for name, values in geometry.axes.items()}
    sizes |= {vertical: layout.samples, "header_byte": layout.header_bytes}
    trailer = layout.location.read(layout.size - layout.trailer, layout.size)
    for name, raw in {"file_header": layout.head, "file_trailer": trailer}.items():
        if raw:
            fields[name] = Field.label(f"{name}_byte", np.frombuffer(raw, np.uint8))
            sizes[f"{name}_byte"] = len(raw)
    return Grid(sizes, fields)
