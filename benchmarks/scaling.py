"""Whole jobs on 1.06 GB and on ten times that, on threads. It needs 30 GB of disk."""

import shutil
import time
from types import SimpleNamespace

import numpy as np

from benchmarks.common import FLOW, fresh_folder, table, volproc, write_survey
from volproc.flow.plan import describe, fuse
from volproc.flow.steps import parse_steps
from volproc.jobs.tasks import graph_of
from volproc.model.grid import Field, Grid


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
    sizes = {"inline": 10_000, "crossline": 12_500, "time": 2_000}
    fields = {"amplitude": Field(tuple(sizes)), "time": Field.label("time", 4.0 * np.arange(2000))}
    source, began = SimpleNamespace(grid=Grid(sizes, fields), cut_cost={}), time.perf_counter()
    (stage,) = fuse(source, parse_steps(FLOW), 2**31)
    describe([stage])
    graph, _ = graph_of(print, stage, stage.tiles(), "tile")
    seconds = time.perf_counter() - began
    print(f"\nThe flow on 1 TB is planned, and its graph of {len(graph):,} tasks built, in {seconds:.1f} s.")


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
