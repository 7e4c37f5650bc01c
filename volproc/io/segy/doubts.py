"""What a user should know about a file that can be read all the same."""

from collections.abc import Iterator

import numpy as np

from volproc.io.segy.layout import Layout
from volproc.io.segy.options import ReadOptions
from volproc.io.segy.samples import IBM
from volproc.io.segy.scan import Scan
from volproc.model.errors import plural


def about(layout: Layout, scan: Scan, options: ReadOptions) -> Iterator[str]:
    if scan.lost and layout.format == IBM:
        yield (
            f"{plural(scan.lost, 'IBM sample')} overflow float32 and are read as infinite. "
            "If the samples are really IEEE, pass --format ieee (format=)."
        )
    elif scan.lost:
        yield f"{plural(scan.lost, 'sample')} of {layout.format.name} lose digits in float32, which keeps about 7."
    elif layout.format == IBM and not options.format and (share := _unnormalised_share(layout)) > 0.02:
        yield (
            f"{share:.0%} of the IBM samples are unnormalised, as IEEE samples under a wrong format code would be. "
            "They are read as IBM. If the traces look wrong, pass --format ieee (format=)."
        )
    earliest, latest = scan.ranges["delay"]
    if earliest != latest:
        yield (
            f"The traces' delays differ, from {earliest:g} to {latest:g}. The vertical axis is that of the first "
            "trace, no sample is moved, and the coordinate `delay` holds each trace's own start."
        )
    finest, coarsest = scan.ranges["interval"]
    if finest not in (0, coarsest) and not options.interval:
        yield (
            f"The traces state intervals from {finest / 1000:g} to {coarsest / 1000:g} ms. All are read at "
            f"{layout.interval:g} ms; --interval (interval=) overrides that."
        )


def _unnormalised_share(layout: Layout) -> float:
    """Among the samples of a few traces that are not zero, those whose fraction starts with a zero digit."""
    traces = np.unique(np.linspace(0, layout.traces - 1, 8 if layout.samples < 2**16 else 1).astype(int)).tolist()
    rows = layout.read_runs([(trace, trace + 1) for trace in traces])[:, layout.header_bytes :]
    words = rows.view("<u4" if layout.endian == "little" else ">u4")
    words = words[(words & 0x7FFFFFFF != 0) & (words & 0xFFFFFF != 0)]
    return float(np.mean(words & 0xF00000 == 0)) if len(words) >= 100 else 0.0
