"""Writing and reading one 37 MB shard, directly and through zarr-python."""

import numpy as np
import zarr

import volproc as vp
from benchmarks.common import best_times, fresh_folder, table
from volproc.io.locations import Location
from volproc.io.store.shards import ShardedArray
from volproc.synthetic.cubes import faulted_cube


def main():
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
