"""What a large job costs: a worker's throughput, and the scheduler's rate and memory."""

import json
import os
import shutil
import subprocess
import sys
import time

import psutil

import volproc as vp
from benchmarks.common import FLOW, fresh_folder, table, volproc, write_survey
from volproc.jobs.cluster import Resources
from volproc.jobs.report import peak_memory
from volproc.jobs.tasks import run_each
from volproc.synthetic.shots import land_shots

WORKERS = 2
TASKS = 20_000


def reported(folder, *arguments):
    os.sync()  # or the job before would still be writing
    volproc(*arguments, "--workers", WORKERS, "--report", folder / "report.json", "--overwrite")
    return json.loads((folder / "report.json").read_text())


def throughput():
    """The stages alone, without the cluster's start, over the size of the SEG-Y."""
    folder = fresh_folder("sizing")
    volproc("compile")
    cube, shots = write_survey(folder / "cube.sgy", 384, 384, samples=2000), folder / "shots.sgy"
    vp.export(sum(land_shots(shots=80, channels=240, samples=2000)), shots)
    store, output = folder / "cube.zarr", folder / "out.zarr"
    jobs = {
        "`ingest`": (cube, "ingest", cube, store),
        "`agc`, `bandpass`, `coherence`": (cube, "run", store, output, *FLOW),
        "`dip_azimuth`": (cube, "run", store, output, "dip_azimuth"),
        "`dip_azimuth method=wavelet`": (cube, "run", store, output, "dip_azimuth method=wavelet"),
        "`ground_roll`, on shots": (shots, "run", shots, output, "ground_roll"),
        "`export`": (cube, "export", store, folder / "out.sgy"),
    }
    rows = []
    for name, (source, *arguments) in jobs.items():
        report = reported(folder, *arguments)
        rate = source.stat().st_size / sum(stage["seconds"] for stage in report["stages"]) / WORKERS
        written = report["bytes_written"] / source.stat().st_size
        rows.append((name, f"{rate / 1e6:.1f}", f"{report['peak_worker_memory'] / 1e6:.0f}", f"{written:.2f}"))
    table(("Job", "MB a second, each worker", "A worker's peak MB", "Written / SEG-Y"), *rows)
    shutil.rmtree(folder)


def scheduling():
    """Tasks that do nothing, with the client and the scheduler in one process."""
    tiles = [{"inline": slice(n, n + 1), "crossline": slice(0, 1)} for n in range(TASKS)]
    with Resources(workers=WORKERS, progress=False).running():
        began, before = time.perf_counter(), psutil.Process().memory_info().rss
        run_each(lambda *_: None, None, tiles, "Nothing")
        seconds, grown = time.perf_counter() - began, peak_memory() - before
    print(f"\n{TASKS:,} empty tasks run at {TASKS / seconds:.0f} a second, and take {grown / 1e6:.0f} MB.")


def main():
    throughput()
    # A process of its own has no earlier peak.
    subprocess.run([sys.executable, "-c", f"import {__name__} as own; own.scheduling()"], check=True)
