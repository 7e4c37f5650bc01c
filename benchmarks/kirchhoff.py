"""Kirchhoff sums through the public operators, on one thread. A contribution is a trace's value at an image point."""

import json

import dask
import numpy as np
import xarray as xr

import volproc as vp
from benchmarks import limits, peers
from benchmarks.common import best_times, fresh_folder, table
from benchmarks.imaging import tables_kept
from volproc.kernels.imaging.isochrons import Isochrons
from volproc.synthetic.cubes import labelled_cube
from volproc.synthetic.events import ricker

# With these limits every trace reaches every image point, as it does in PyLops.
_OPEN = {"max_dip": 89.0, "aperture": 1e5}


def shots_and_model():
    """20 shots into a fixed spread of 250 receivers, over three folded reflectors in a gradient."""
    x, z = xr.DataArray(10.0 * np.arange(500), dims="x"), xr.DataArray(8.0 * np.arange(400), dims="depth")
    model = (2200 + 0 * x + 0.5 * z).assign_coords(x=x, depth=z)
    image = sum(ricker((2000 * (z - 800 * n - 60 * np.sin(x / 600 + n)) / model).T.values, 12) for n in (1, 2, 3))
    source, group = np.meshgrid(120 + 250.0 * np.arange(20), 20.0 * np.arange(250), indexing="ij")
    dims = ("shot", "channel")
    coords = {"time": 4.0 * np.arange(1100), "source_x": (dims, source), "group_x": (dims, group)}
    like = xr.DataArray(np.zeros((20, 250, 1100), "f4"), coords, (*dims, "time"))
    return vp.depth_modelling(model.copy(data=image), model, like), model


def by_pylops(data, model):
    """With volproc's times and weights, and its half derivative as the wavelet."""
    folder, (width, depth) = fresh_folder("kirchhoff"), model.shape
    job = {"sources": data.source_x.values[:, 0], "receivers": data.group_x.values[0]}
    isochrons = Isochrons(250 / model.values, (10.0, 8.0), 0.0, _OPEN["aperture"], _OPEN["max_dip"], np.inf)
    for end in ("source", "receiver"):
        times, weights = (
            isochrons.tables(job[f"{end}s"]).values[:, :, :width, :depth].reshape(-1, 2, model.size).T.swapaxes(0, 1)
        )
        job |= {f"{end}_times": np.ascontiguousarray(times * np.float32(0.004)), f"{end}_weights": weights.copy()}
    frequency = np.fft.rfftfreq(1024)
    wavelet = np.roll(np.fft.irfft((2j * np.pi * frequency) ** 0.5 * np.cos(np.pi * frequency) ** 0.5), 50)[:101]
    axes = {"x": model.x, "depth": model.depth, "time": data.time / 1000}
    np.savez(folder / "job.npz", data=data.values, wavelet=wavelet.astype("f4"), **axes, **job)
    seconds = json.loads(peers.output_of("pylops", folder / "job.npz", folder / "image.npy"))
    return seconds, np.load(folder / "image.npy")


def time_contributions(cube, velocity, spacing, aperture, max_dip):
    """Those with a weight: inside the aperture and the dip limit, and before the record's end."""
    times, count = cube.time.values, 0
    speed = np.interp(times, *np.transpose(velocity)) / 2000
    for down in range(1 - cube.shape[0], cube.shape[0]):
        across = np.arange(1 - cube.shape[1], cube.shape[1])
        distance = spacing * np.hypot(down, across)[:, None]
        arrival = np.hypot(times, distance / speed)
        counts = (distance < aperture) & (arrival <= times[-1]) & (times > arrival * np.cos(np.radians(max_dip)))
        count += (cube.shape[0] - abs(down)) * int((cube.shape[1] - np.abs(across)) @ counts.sum(1))
    return count


def main():
    with dask.config.set(scheduler="synchronous"):
        compare()


def compare():
    data, model = shots_and_model()
    (weighted, bare), theirs = by_pylops(data, model)
    count = data[..., 0].size * model.size
    with tables_kept():
        runs = [lambda a=a: vp.depth_migration(data, model, antialias=a, **_OPEN) for a in (False, True)]
        agreement = np.corrcoef(runs[0]().values.ravel(), theirs.ravel())[0, 1]
        assert agreement > 0.995, agreement
        depth = best_times(*runs, rounds=3)
    cube = labelled_cube(np.random.default_rng(0).standard_normal((64, 256, 750), np.float32))
    options = {"velocity": [[0, 1800], [3000, 3500]], "spacing": 25, "aperture": 1000, "max_dip": 70}
    time = best_times(*(lambda a=a: vp.time_migration(cube, antialias=a, **options) for a in (False, True)), rounds=3)
    sums, name = time_contributions(cube, **options), f"PyLops {peers.version_of('pylops')}"
    # Two times and two weights are combined, and two samples interpolated and added. With v(t), only the last remains.
    jobs = [
        (f"{name}, weighted", count, weighted, 9),
        (f"{name}, no weights", count, bare, 6),
        ("`depth_migration`, weighted", count, depth[0], 9),
        ("The same, anti-aliased", count, depth[1], 9),
        ("`time_migration`, 3-D, v(t)", sums, time[0], 4),
        ("The same, anti-aliased", sums, time[1], 4),
    ]
    table(
        ("Job", "Million contributions a second", "Over PyLops, weighted", "Over PyLops, no weights", "Limit"),
        *(
            (
                job,
                f"{n / s / 1e6:.0f}",
                *(f"{n / s * t / count:.1f}" for t in (weighted, bare)),
                limits.share(s, 0, n * k),
            )
            for job, n, s, k in jobs
        ),
    )
    print(f"\nThe two depth images correlate at {agreement:.4f}.")
