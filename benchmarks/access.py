"""How soon the command line answers, and how much of a 500 × 500 × 1000 store a slice reads."""

import shutil
import time

import psutil

import volproc as vp
from benchmarks.common import VOLPROC, best_runs, fresh_folder, size_of, table, volproc, write_survey


def main():
    folder = fresh_folder("access")
    source, store = write_survey(folder / "in.sgy", 500, 500), folder / "a.zarr"
    volproc("ingest", source, store)
    runs = best_runs(([*VOLPROC, "--help"], None), ([*VOLPROC, "info", source], None))
    table(
        ("Command", "Seconds"), *((name, f"{run[0]:.2f}") for name, run in zip(("--help", "info"), runs, strict=True))
    )
    cube, process, rows = vp.open(store).amplitude.reset_coords(drop=True), psutil.Process(), []
    cube[0, 0].load()  # what is imported on first use is no part of a slice
    for dim, index in (("inline", 250), ("crossline", 250), ("time", 500)):
        began, before = time.perf_counter(), process.io_counters().read_chars
        cube.isel({dim: index}).load()
        seconds, read = time.perf_counter() - began, process.io_counters().read_chars - before
        rows.append((dim, f"{read / 1e6:.0f}", f"{read / size_of(store):.1%}", f"{seconds:.2f}"))
    print()
    table(("Slice", "MB read", "Share of the store", "Seconds"), *rows)
    shutil.rmtree(folder)
