"""The store's own code against the libraries: shards against zarr-python, and Blosc frames against numcodecs."""

import time
from collections import defaultdict
from functools import partial
from unittest import mock

import dask
import numpy as np
import zarr

import volproc as vp
from benchmarks.common import best_times, fresh_folder, remove, size_of, table, write_survey
from volproc.io.locations import Location
from volproc.io.store import codec, shards
from volproc.io.store.shards import ShardedArray
from volproc.synthetic.cubes import faulted_cube


def main():
    one_shard()
    print()
    whole_jobs()


def whole_jobs(rounds=7):
    """The least CPU time of jobs on a 380 MB survey, on one thread, with each way to compress a chunk."""
    folder = fresh_folder("shards")
    survey = write_survey(folder / "in.sgy", 300, 300)
    store, gained, exported = folder / "a.zarr", folder / "b.zarr", folder / "out.sgy"
    jobs = {"Ingest": (survey, store), "AGC, store to store": (store, gained, "agc"), "Export": (store, exported)}
    compressors = [codec.Compressor, lambda typesize, _: partial(codec.compress_with_blosc, typesize=typesize)]
    seconds, megabytes = defaultdict(lambda: [np.inf, np.inf]), [0, 0]
    for _ in range(rounds):
        for which, compressor in enumerate(compressors):
            with mock.patch.object(shards, "Compressor", compressor), dask.config.set(num_workers=1):
                for job, arguments in jobs.items():
                    began = time.process_time()
                    vp.run(*arguments)
                    seconds[job][which] = min(seconds[job][which], time.process_time() - began)
            megabytes[which] = size_of(store) / 1e6
            for path in (store, gained, exported):
                remove(path)
    figures = {f"{job}, CPU s": pair for job, pair in seconds.items()} | {"Store, MB": megabytes}
    rows = [(name, f"{a:.2f}", f"{b:.2f}", f"{b / a:.2f}") for name, (a, b) in figures.items()]
    table(("Measure", "A stream for each byte plane", "numcodecs", "Ratio"), *rows)


def one_shard():
    """Writing and reading 37 MB."""
    cube, path = faulted_cube(96, 96, 1000), fresh_folder("shards") / "a.zarr"
    vp.save(cube, path)
    theirs = zarr.open_array(path / "amplitude", mode="r+")
    ours = ShardedArray(Location.of(path / "amplitude"), cube.shape, cube.dtype, theirs.shards, theirs.chunks)
    whole = tuple(slice(0, size) for size in cube.shape)

    def write():
        for key, parts in ours.encoded(whole, cube.values).items():
            (ours.location / key).write(parts)

    writing = best_times(write, lambda: theirs.set_basic_selection(whole, cube.values))
    np.testing.assert_array_equal(ours.read(whole), cube)
    reading = best_times(lambda: ours.read(whole), lambda: theirs[whole])
    rows = [(job, f"{a:.3f}", f"{b:.3f}", f"{b / a:.1f}") for job, (a, b) in (("Write", writing), ("Read", reading))]
    table(("Job", "Directly, s", "zarr-python, s", "Ratio"), *rows)
