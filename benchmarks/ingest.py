"""The main job on 1.06 GB of IBM floats (500 × 500 × 1000), as whole processes on threads. The best of 2 runs."""

import filecmp
import shutil

from benchmarks.common import fresh_folder, size_of, table, volproc, write_survey


def main():
    folder = fresh_folder("ingest")
    source, store = write_survey(folder / "in.sgy", 500, 500), folder / "a.zarr"
    jobs = {
        "info": ["info", source],
        "ingest": ["ingest", source, store, "--overwrite"],
        "run agc, bandpass, coherence": [
            *("run", store, folder / "b.zarr", "--overwrite"),
            *("agc", "bandpass corners=[5,10,60,80]", "coherence"),
        ],
        "export": ["export", store, folder / "out.sgy", "--overwrite"],
    }
    rows = [(job, *(f"{n:.1f}" for n in min(volproc(*command) for _ in range(2)))) for job, command in jobs.items()]
    assert filecmp.cmp(source, folder / "out.sgy", shallow=False)
    table(("Job", "Seconds", "Peak MB"), *rows)
    print(f"\nThe store is {size_of(store) / source.stat().st_size:.2f} of the file's size.")
    shutil.rmtree(folder)
