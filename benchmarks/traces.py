"""A 3-D land spread of 2 and of 20 million traces of 25 samples, under `--memory 1GB`. It needs 25 GB of disk.

Peaks are resident MB. On the cluster, the client, the scheduler and two workers are processes of their own.
"""

import json
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import dask.array as da
import numpy as np
import xarray as xr
from distributed import Client

import volproc as vp
from benchmarks.common import POSITIONS, fresh_folder, land_position, table, volproc, write_land_survey
from volproc.jobs.report import peak_memory

SHOTS = (1000, 10_000)
SAMPLES = 25
# The traces are so short that moveout must be slight to leave anything in them.
STEPS = ("sort bin=[25,25]", "nmo velocity=200000", "stack")


@contextmanager
def cluster(folder):
    """A new one for each job, so that each has peaks of its own. Yields a client."""
    dask, file = [sys.executable, "-m", "dask"], folder / "scheduler.json"
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", file]
    worker = [*dask, "worker", *common, "--nthreads", "1", "--no-nanny"]
    commands = [[*dask, "scheduler", *common, "--port", "0"], worker, worker]
    processes = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for command in commands]
    try:
        with Client(scheduler_file=file) as client:
            client.wait_for_workers(2)
            yield client
    finally:
        for process in processes:
            process.kill()
            process.wait()
        file.unlink()


def measured(folder, arguments, on_cluster):
    """The seconds, and the peak of each kind of process."""
    report = folder / "report.json"
    arguments = (*arguments, "--memory", "1GB", "--overwrite", "--report", report)
    if not on_cluster:
        return volproc(*arguments)[0], {"threads": json.loads(report.read_text())["peak_memory"]}
    with cluster(folder) as client:
        seconds = volproc(*arguments, "--scheduler", client.scheduler.address)[0]
        own = {"scheduler": client.run_on_scheduler(peak_memory), "worker": max(client.run(peak_memory).values())}
    return seconds, {"client": json.loads(report.read_text())["peak_memory"], **own}


def jobs(shots):
    folder = fresh_folder("traces")
    file, store, gathers, stack = (folder / name for name in ("in.sgy", "shots.zarr", "gathers.zarr", "stack.zarr"))
    write_land_survey(file, shots, SAMPLES)
    commands = {
        "`ingest`": ("ingest", file, store),
        "`sort`": ("run", store, gathers, STEPS[0]),
        "`nmo`, `stack`": ("run", gathers, stack, *STEPS[1:]),
        "`export` of the gathers": ("export", gathers, folder / "out.sgy"),
        "All, from SEG-Y to SEG-Y": ("run", file, folder / "out.sgy", *STEPS),
    }
    found = {(name, kind): measured(folder, commands[name], kind) for name in commands for kind in (False, True)}
    assert vp.open(stack).fold.sum() == vp.open(store).live.sum()
    shutil.rmtree(folder)
    return found


def plan_a_billion():
    """The positions are made as they are read, as if from a store."""

    def position(shots, name):
        # Ten surveys of 50,000 shots side by side.
        return land_position(name, shots % 50_000) + 5000.0 * (shots // 50_000) * name.endswith("y")

    dims, shots = ("shot", "channel"), da.arange(500_000, chunks=65)[:, None]
    chunks = {"chunks": (shots.chunks[0], (2000,)), "meta": np.ones((0, 0))}
    coords = {name: (dims, shots.map_blocks(position, name, **chunks)) for name in POSITIONS}
    samples = da.zeros((500_000, 2000, 2000), dtype=np.float32, chunks=(65, -1, -1))
    survey = xr.Dataset({"amplitude": ((*dims, "time"), samples)}, coords | {"time": 4.0 * np.arange(2000)})
    began, plan = time.perf_counter(), vp.plan(survey, STEPS, memory="1GB")
    seconds, peak = time.perf_counter() - began, peak_memory() / 1e6
    print(f"\n{plan}\n\nA billion traces are planned in {seconds:.0f} s and {peak:.0f} MB.")


def main():
    small, large = map(jobs, SHOTS)
    rows = {}
    for (name, on_cluster), (_, peaks) in small.items():
        seconds, later = large[name, on_cluster]
        cells = [
            f"{peak / 1e6:.0f}, {later[kind] / 1e6:.0f} ({later[kind] / peak - 1:+.0%})" for kind, peak in peaks.items()
        ]
        rows[name] = [*rows.get(name, [name]), *cells, f"{seconds:.0f}"]
    heading = ("Peak MB at 2 and 20 million", "Threads", "s at 20", "Client", "Scheduler", "Worker", "s at 20")
    table(heading, *rows.values())
    # A process of its own has no earlier peak.
    program = f"import {__name__} as own; own.plan_a_billion()"
    subprocess.run([sys.executable, "-c", program], check=True, cwd=Path(__file__).parents[1])
