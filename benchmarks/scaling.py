"""Ingest of 1.06 GB and of ten times that, in three trace orders. It needs 20 GB of disk."""

import shutil

from benchmarks.common import fresh_folder, table, volproc, write_survey


def main():
    rows = []
    for order in ("inline", "crossline", "shuffled"):
        measured = []
        for shape in ((500, 500), (1250, 2000)):
            folder = fresh_folder("scaling")
            source = write_survey(folder / "in.sgy", *shape, order)
            measured.append(volproc("ingest", source, folder / "a.zarr"))
        (small, small_peak), (large, large_peak) = measured
        seconds, _ = volproc("info", source)
        growth = f"{large / small:.1f}, {large_peak / small_peak:.2f}"
        rows.append((order, *(f"{time:.1f} s, {peak:.0f} MB" for time, peak in measured), growth, f"{seconds:.1f} s"))
        shutil.rmtree(folder)
    table(("Order", "1.06 GB", "10.6 GB", "Growth in time, memory", "`info` on 10.6 GB"), *rows)
