"""Which header fields become coordinates, and what they are in."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from volproc.io.segy.bins import BinGrid, fit_bins
from volproc.io.segy.classify import GROUPED_BY
from volproc.io.segy.layout import Layout
from volproc.io.segy.options import ReadOptions
from volproc.io.segy.scan import Scan
from volproc.model.headers import fields
from volproc.model.headers.fields import COORDINATES, LABELS, SU_PRIVATE, HeaderField, check_within
from volproc.model.headers.provenance import in_metres
from volproc.model.units import FOOT

# Coordinate unit codes that are angles, and the most that each can be.
_ANGLES = {2: ("arcsec", 648_000), 3: ("degree", 360), 4: ("DDDMMSS", 3_600_000)}


def header_labels(layout: Layout, options: ReadOptions) -> dict[str, HeaderField]:
    """The fields to scan."""
    labels = dict(LABELS)
    if layout.kind == "su":
        # SU keeps floats here. Line numbers survive a conversion from SEG-Y, and are told by being small.
        header = layout.header_at(layout.start)
        assert header is not None
        small = all(abs(int(LABELS[name].read(header, layout.endian))) < 2**23 for name in ("inline", "crossline"))
        labels = {name: f for name, f in labels.items() if f.byte < SU_PRIVATE or (small and name not in COORDINATES)}
    return labels | {name: check_within(place, layout.header_bytes) for name, place in options.keys.items()}


def measured_labels(
    layout: Layout, scan: Scan, labels: Mapping[str, HeaderField], geometry: str, options: ReadOptions
) -> dict[str, HeaderField]:
    """The offset and the coordinates that the file really holds."""

    def pair(prefix: str) -> list[tuple[float, float]]:
        return [scan.ranges.get(f"{prefix}_{axis}", (0, 0)) for axis in "xy"]

    def is_set(prefix: str) -> bool:
        return any(low or high for low, high in pair(prefix))

    varying = [low != high for low, high in pair("cdp")]
    # Before revision 1 these bytes were unassigned, so there they count only if they vary as positions do.
    trusted = layout.revision > 0 or "cdp_x" in options.keys
    has_cdp = is_set("cdp") and (trusted or (all(varying) if geometry == "shots" else any(varying)))
    # A line that starts at the origin has one end at zero.
    spread = is_set("source") or is_set("group")
    is_gathers = geometry not in ("cube", "line")
    present = {"cdp": has_cdp} | {end: is_set(end) or (spread and is_gathers) for end in ("source", "group")}
    found = {name: labels[name] for name in COORDINATES if present[name[:-2]] and name in labels}
    if not has_cdp and not is_gathers and is_set("source") and (not is_set("group") or pair("group") == pair("source")):
        found |= {"cdp_x": labels["source_x"], "cdp_y": labels["source_y"]}
    return ({"offset": labels["offset"]} if scan.keys["offset"].is_set else {}) | found


def coordinate_units(layout: Layout, scan: Scan, places: Mapping[str, HeaderField]) -> str:
    """`m`, unless the headers call the coordinates angles and they are small enough to be so."""
    codes = fields.COORDINATE_UNITS.read(scan.sample, layout.endian)
    names = [name for name in places if name in COORDINATES]
    if not names or not len(codes) or int(codes[0]) not in _ANGLES:
        return "m"
    units, limit = _ANGLES[int(codes[0])]
    largest = max(np.abs(in_metres(name, places[name], scan.sample, layout.endian, 1)).max() for name in names)
    return units if largest <= limit else "m"


def metres_per_unit(layout: Layout) -> float:
    return FOOT if layout.in_feet else 1.0


def bin_grid(
    layout: Layout,
    scan: Scan,
    labels: Mapping[str, HeaderField],
    places: Mapping[str, HeaderField],
    geometry: str,
) -> BinGrid | None:
    if geometry in ("shots", "traces") or not {"cdp_x", "cdp_y"} <= places.keys():
        return None
    if coordinate_units(layout, scan, places) != "m":
        return None
    x, y = (in_metres(n, places[n], scan.sample, layout.endian, metres_per_unit(layout)) for n in ("cdp_x", "cdp_y"))
    numbers = {name: labels[name].read(scan.sample, layout.endian) for name in GROUPED_BY[geometry] if name in labels}
    return fit_bins(numbers, x, y)
