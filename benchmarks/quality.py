"""How well the transforms work. Nothing here depends on the machine."""

import numpy as np
import xarray as xr

import volproc as vp
from benchmarks.common import decibels, table
from volproc.synthetic.cubes import faulted_cube
from volproc.synthetic.events import ricker


def shift_variance():
    """A subband's greatest energy over its least, through all four shifts that two levels tell apart."""
    transforms = {
        "DWT, db2": lambda data: vp.dwt(data, "db2", 2),
        "Pre-projection, db2 and 7 taps": lambda data: vp.cdwt(data, "preprojection", 2, wavelet="db2", taps=7),
        "Iterated, db2 and 7 taps": lambda data: vp.cdwt(data, "iterated", 2, wavelet="db2", taps=7),
        "Pre-projection, defaults": lambda data: vp.cdwt(data, "preprojection", 2),
        "Iterated, defaults": lambda data: vp.cdwt(data, "iterated", 2),
    }
    times, peaks, rows = 4.0 * np.arange(256), (20, 40, 60), []
    for name, transform in transforms.items():
        cells = []
        for peak in peaks:
            shifted = xr.DataArray(
                ricker(times - 480 - 4 * np.arange(4)[:, None], peak), {"time": times}, ("cdp", "time")
            )
            energies = [(abs(band) ** 2).values.sum(-1) for band in transform(shifted).values()][::-1]
            cells.append(", ".join(f"{energy.max() / energy.min():.3f}" for energy in energies))
        rows.append((name, *cells))
    table(("Shift variance of a2, d2, d1", *(f"Ricker, {peak} Hz" for peak in peaks)), *rows)


def denoising():
    truth = faulted_cube(60, 80, 250, noise=0)
    noisy = truth + float(truth.std()) * np.random.default_rng(1).standard_normal(truth.shape)
    choices = {", ".join(truth.dims[-count:]): list(truth.dims[-count:]) for count in (1, 2, 3)}
    ratios = [f"{decibels(truth, vp.denoise(noisy, dims=dims) - truth):.1f} dB" for dims in choices.values()]
    table(("`denoise` of a cube at 0 dB, along", *choices), ("S/N", *ratios))


def main():
    shift_variance()
    print()
    denoising()
