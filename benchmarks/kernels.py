"""Public operators, labels included, on one thread and 64 × 256 × 1000 float32 samples. The best of 7 turns."""

import numpy as np
import pywt
import xarray as xr
from scipy.ndimage import uniform_filter, uniform_filter1d

import volproc as vp
from benchmarks.common import best_times, table


def semblance(x):
    stacked = uniform_filter(x, (3, 3, 1))
    return uniform_filter1d(stacked**2, 9) / uniform_filter(x**2, (3, 3, 9))


def packets(x):
    tree = pywt.WaveletPacket(x, "db8", "zero", 4)
    tree.get_level(4)
    return tree.reconstruct(update=False)


def main():
    x = np.random.default_rng(0).standard_normal((64, 256, 1000), np.float32)
    cube = xr.DataArray(x, {"time": 4.0 * np.arange(1000)}, ("inline", "crossline", "time"))
    jobs = {
        ("DWT round trip, db8, 5 levels", "PyWavelets"): (
            lambda: vp.idwt(vp.dwt(cube, "db8", 5)),
            lambda: pywt.waverec(pywt.wavedec(x, "db8", "zero", 5), "db8", "zero"),
        ),
        ("Packets round trip, db8, 4 levels", "PyWavelets"): (
            lambda: vp.iwpt(vp.wpt(cube, "db8", 4)),
            lambda: packets(x),
        ),
        ("SWT round trip, db8, 3 levels", "PyWavelets"): (
            lambda: vp.iswt(vp.swt(cube, "db8", 3)),
            lambda: pywt.iswt(pywt.swt(x, "db8", 3, trim_approx=True), "db8"),
        ),
        ("2-D DWT round trip, db8, 3 levels", "PyWavelets"): (
            lambda: vp.idwt(vp.dwt(cube, "db8", 3, ["crossline", "time"])),
            lambda: pywt.waverec2(pywt.wavedec2(x, "db8", "zero", 3), "db8", "zero"),
        ),
        ("Coherence, 3 × 3 × 9", "SciPy"): (lambda: vp.coherence(cube), lambda: semblance(x)),
        ("AGC, 500 ms", "SciPy"): (lambda: vp.agc(cube, 496), lambda: x / np.sqrt(uniform_filter1d(x**2, 125))),
    }
    rows = []
    for (job, peer), (ours, theirs) in jobs.items():
        # The edge rules differ, so the results are compared away from the edges.
        inner = (slice(1, -1), slice(1, -1), slice(70, -70))
        np.testing.assert_allclose(ours().values[inner], theirs()[inner], atol=1e-4)
        own, other = best_times(ours, theirs)
        rows.append((job, f"{x.size / own / 1e6:.0f}", f"{peer} {x.size / other / 1e6:.0f}", f"{other / own:.1f}"))
    table(("Job", "Million samples a second", "Peer", "Ratio"), *rows)
