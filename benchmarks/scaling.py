"""Whole jobs on 1.06 GB and on ten times that, on threads. It needs 30 GB of disk."""

import shutil
import time

import dask.array as da
import numpy as np
import xarray as xr

import volproc as vp
from benchmarks.common import FLOW, fresh_folder, table, volproc, write_survey


def jobs(shape, order):
    folder = fresh_folder("scaling")
    source, store = write_survey(folder / "in.sgy", *shape, order), folder / "a.zarr"
    measured = {f"ingest, {order} order": volproc("ingest", source, store)}
    if order == "inline":
        measured["info"] = volproc("info", source)
        source.unlink()
        measured["agc, bandpass, coherence"] = volproc("run", store, folder / "b.zarr", *FLOW)
        shutil.rmtree(folder / "b.zarr")
        measured["export"] = volproc("export", store, source)
    shutil.rmtree(folder)
    return measured


def planning():
    samples = da.zeros((10_000, 12_500, 2_000), dtype=np.float32, chunks=(500, 500, -1))
    cube = xr.DataArray(samples, {"time": 4.0 * np.arange(2000)}, ("inline", "crossline", "time"))
    began, (stage,) = time.perf_counter(), vp.plan(cube, FLOW).stages
    print(f"\nThe flow on 1 TB is planned, as {stage.tiles:,} tasks, in {time.perf_counter() - began:.1f} s.")


def main():
    rows = []
    for order in ("inline", "crossline", "shuffled"):
        small, large = (jobs(shape, order) for shape in ((500, 500), (1250, 2000)))
        for job in small:
            growth = f"{large[job][0] / small[job][0]:.1f}, {large[job][1] / small[job][1]:.2f}"
            rows.append(
                (job, *(f"{seconds:.1f} s, {peak:.0f} MB" for seconds, peak in (small[job], large[job])), growth)
            )
    table(("Job", "1.06 GB", "10.6 GB", "Growth in time, memory"), *rows)
    planning()
