"""How well the methods work. Nothing here depends on the machine."""

from pathlib import Path

import numpy as np
import xarray as xr

import volproc as vp
from benchmarks.common import table
from volproc.synthetic.cubes import faulted_cube
from volproc.synthetic.events import ricker
from volproc.synthetic.shots import land_shots

RECORD = Path(__file__).parents[2] / "shared/data/field/ozdata.25"
CONE = {"velocities": (250, 900), "fmax": 20}


def decibels(part, whole):
    return 20 * np.log10(np.linalg.norm(part) / np.linalg.norm(whole))


def ground_roll_on_the_record():
    data = vp.set_offsets(vp.open(RECORD), -2375, 50).amplitude[0, :92].compute()  # the rest are auxiliary
    frequency, time = np.fft.rfftfreq(2 * data.sizes["time"], 0.002), data.time.values / 1000
    distance = np.abs(data.offset.values)[:, None]

    def band(values, wanted):
        return np.fft.irfft(np.fft.rfft(values, 2 * len(time)) * wanted)[:, : len(time)]

    def near(margin):
        return (time >= distance / 900 - margin) & (time <= distance / 250 + margin)

    rows = []
    for method in ("mute", "weight"):
        before, after = data.values.astype(float), vp.ground_roll(data, **CONE, method=method).values
        low = decibels(band(after, frequency < 15)[near(0)], band(before, frequency < 15)[near(0)])
        changes = [((after - before)[~near(margin)], before[~near(margin)]) for margin in (0.1, 0.15, 0.2)]
        changes.append((band(after - before, frequency > 45), band(before, frequency > 45)))
        shares = [f"{np.linalg.norm(change) / np.linalg.norm(whole):.1%}" for change, whole in changes]
        rows.append((method, f"{low:.1f} dB", ", ".join(shares[:3]), shares[3]))
    table(("ozdata.25", "Below 15 Hz in the cone", "Change over 100, 150, 200 ms outside it", "Above 45 Hz"), *rows)


def ground_roll_on_a_model():
    signal, noise = land_shots()
    results = {method: [vp.ground_roll(signal + noise, **CONE, method=method)] for method in ("mute", "weight")}
    results["best high-pass"] = [vp.bandpass(signal + noise, [low, low + 4, 250, 250]) for low in range(8, 26)]
    ratios = [f"{max(decibels(signal, result - signal) for result in tried):.1f} dB" for tried in results.values()]
    table(("Model at −12 dB", *results), ("S/N", *ratios))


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
    ground_roll_on_the_record() if RECORD.exists() else print(f"{RECORD.name} is not in ../shared/data.")
    for measure in (ground_roll_on_a_model, shift_variance, denoising):
        print()
        measure()
