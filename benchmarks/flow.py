"""From store to store, as whole processes. The best of 2 turns."""

import shutil
import sys
from pathlib import Path

import numpy as np
import xarray as xr
import zarr

import volproc as vp
from benchmarks.common import FLOW, VOLPROC, best_runs, fresh_folder, table, volproc, write_survey


def store_of(folder, inlines, crosslines):
    volproc("ingest", write_survey(folder / "in.sgy", inlines, crosslines), folder / "in.zarr")
    (folder / "in.sgy").unlink()
    return folder / "in.zarr"


def against_overlap():
    folder = fresh_folder("flow")
    store, own, other, copy = store_of(folder, 1000, 1000), *(folder / f"{name}.zarr" for name in "abc")
    impulse = xr.DataArray(np.arange(-500, 500) == 0, {"time": 4.0 * np.arange(1000)}).astype("f4")
    response = vp.bandpass(impulse, [5, 10, 60, 80]).values
    np.save(folder / "taps.npy", response[400:601])
    runs = best_runs(
        ([*VOLPROC, "run", store, own, *FLOW], own),
        ([sys.executable, Path(__file__).parent / "peers/by_overlap.py", store, other, folder / "taps.npy"], other),
        ([*VOLPROC, "ingest", store, copy], copy),
        rounds=2,
    )
    part = (slice(1, 200), slice(1, -1, 9))  # the rules at the survey's edges differ
    np.testing.assert_allclose(vp.open(own).coherence[part], zarr.open_array(other, mode="r")[part], atol=1e-3)
    names = "volproc", "`map_overlap` and SciPy", "volproc, only copying the store"
    table(
        ("`agc`, `bandpass` and `coherence` on 4 GB", "Seconds", "Ratio", "Peak MB"),
        *(
            (name, f"{s:.1f}", f"{s / runs[0][0]:.2f}", f"{peak:.0f}")
            for name, (s, peak) in zip(names, runs, strict=True)
        ),
    )
    shutil.rmtree(folder)


def workers():
    folder = fresh_folder("flow")
    store, output = store_of(folder, 384, 384), folder / "out.zarr"
    step = "coherence method=eigenstructure traces=5"
    one, two = best_runs(*(([*VOLPROC, "run", store, output, step, "--workers", n], output) for n in (1, 2)), rounds=2)
    table(
        (f"`{step}` on 0.6 GB", "One worker", "Two workers", "Ratio"),
        ("Seconds, with the cluster's start", f"{one[0]:.1f}", f"{two[0]:.1f}", f"{one[0] / two[0]:.2f}"),
    )
    shutil.rmtree(folder)


def main():
    against_overlap()
    print()
    workers()
