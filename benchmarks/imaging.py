"""Compressed migration against the dense kernel, on one thread, with transforms and pursuit included."""

from pathlib import Path
from unittest import mock

import dask
import numpy as np
import xarray as xr
from scipy.io import loadmat
from scipy.ndimage import gaussian_filter

import volproc as vp
from benchmarks.common import best_times, table
from volproc.kernels.imaging.isochrons import Isochrons
from volproc.synthetic.cubes import labelled_cube
from volproc.synthetic.events import ricker

FIELD = Path(__file__).parents[2] / "shared/data/field"


def correlation(first, second):
    return f"{np.corrcoef(np.ravel(first), np.ravel(second))[0, 1]:.3f}"


def sparse_section():
    """Six reflectors, flat to folded, and ten diffractors, on 2,000 traces at 12.5 m."""
    x, times, rng = 12.5 * np.arange(2000)[:, None], 4.0 * np.arange(750), np.random.default_rng(0)
    image = sum(ricker(times - 400 * n - 25 * (n - 1) * np.sin(x / 900 + n), 25) for n in range(1, 7))
    for trace, time in zip(rng.integers(100, 1900, 10), rng.uniform(500, 2500, 10), strict=True):
        image[trace] += 15 * ricker(times - time, 25)
    return vp.time_modelling(labelled_cube(image), 2500, 12.5)


def masha():
    """Its sampling and velocity are unknown. These are assumed: 4 ms, 12.5 m and what focuses its diffractions."""
    return labelled_cube(np.fromfile(FIELD / "masha_field_800_1000.bin", "<f4").reshape(1000, 800))


def keeping(name, data, speed):
    varying = xr.DataArray([[speed], [1.001 * speed]], {"cdp": [1, data.sizes["cdp"]], "time": [0]})
    keeps, rows = (0.05, 0.1, 1 / 6, 0.33), []
    for velocity in (speed, varying):
        runs = [lambda k=keep, v=velocity: vp.time_migration(data, v, 12.5, keep=k) for keep in (None, *keeps)]
        rows.append(best_times(*runs, rounds=3))
    full, *images = (run() for run in runs)
    cells = zip(keeps, images, *(times[0] / times[1:] for times in rows), strict=True)
    table(
        (f"`keep`, {name}", "Correlation", f"Speed-up, v(t): {rows[0][0]:.2f} s", f"v(x,t): {rows[1][0]:.2f} s"),
        *((f"{keep:.2f}", correlation(image, full), f"{a:.2f}", f"{b:.2f}") for keep, image, a, b in cells),
    )


def marmousi():
    """The smoothed model, and its reflectivity with a wavelet."""
    values = loadmat(FIELD / "marmousi_dz10.mat")["vel"].T.astype(float)
    model = xr.DataArray(values, {"x": 10.0 * np.arange(941), "depth": 10.0 * np.arange(301)}, name="velocity")
    image = model.copy(data=-gaussian_filter(np.log(values), (0.5, 1.5), order=(0, 3))).rename("amplitude")
    return model.copy(data=1 / gaussian_filter(1 / values, 10)), image


def layered():
    """Eight folded reflectors in a gradient, on a grid of 10 m by 4 m."""
    x, z = xr.DataArray(10.0 * np.arange(700), dims="x"), xr.DataArray(4.0 * np.arange(1000), dims="depth")
    model = (1800 + 0 * x + 0.4 * z).assign_coords(x=x, depth=z)
    relief = [450 * n + 30 * n * np.sin(x / 700 + n) for n in range(1, 9)]
    return model, model.copy(data=sum(ricker((2000 * (z - depth) / model).T.values, 25) for depth in relief))


def tables_kept():
    """Leaves the eikonal solver out of every run but the first."""
    make, made = Isochrons.tables, {}

    def remembered(self, positions):
        key = (self.is_sorted, *positions)
        return made[key] if key in made else made.setdefault(key, make(self, positions))

    return mock.patch.object(Isochrons, "tables", remembered)


def pursuing(name, model, image, sources):
    data = vp.depth_modelling(image, model, sources=list(sources), offsets=list(range(-1200, 1201, 20)), length=3400)
    counts = (5, 10, 20, 50)
    with tables_kept():  # as in the thesis
        runs = [lambda atoms=atoms: vp.depth_migration(data, model, atoms) for atoms in (None, *counts)]
        full, *images = (run() for run in runs)
        dense, *times = best_times(*runs, rounds=2)
    rows = zip(counts, images, times, strict=True)
    table(
        (f"`atoms`, {name}", "Correlation", f"Speed-up on {dense:.2f} s"),
        *((count, correlation(image, full), f"{dense / time:.2f}") for count, image, time in rows),
    )


def main():
    with dask.config.set(scheduler="synchronous"):
        keeping("sparse model", sparse_section(), 2500)
        print()
        pursuing("8 reflectors, 700 × 1,000 points", *layered(), range(2500, 4500, 100))
        if FIELD.exists():
            print()
            keeping("masha_field", masha(), 2000)
            print()
            pursuing("Marmousi, 941 × 301 points", *marmousi(), range(3500, 6000, 100))
