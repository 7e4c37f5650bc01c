"""Public operators, labels included, on one thread and 64 × 256 × 1000 float32 samples. The best of 5 turns."""

import json
from functools import partial

import numpy as np
import pywt
import xarray as xr
from scipy.ndimage import uniform_filter, uniform_filter1d

import volproc as vp
from benchmarks import limits, peers
from benchmarks.common import best_times, fresh_folder, table
from volproc.synthetic.cubes import faulted_cube


def semblance(x):
    stacked = uniform_filter(x, (3, 3, 1))
    return uniform_filter1d(stacked**2, 9) / uniform_filter(x**2, (3, 3, 9))


def packets(x):
    tree = pywt.WaveletPacket(x, "db8", "zero", 4)
    tree.get_level(4)
    return tree.reconstruct(update=False)


def against_dtcwt():
    """Its filters are others, so the two agree in how they share a cube's energy between the levels."""
    cube, path = faulted_cube(96, 128, 256), fresh_folder("kernels") / "cube.npy"
    np.save(path, cube.values)
    other, theirs = json.loads(peers.output_of("dtcwt", path, 3))
    for kind in ("preprojection", "iterated"):
        run = partial(vp.cdwt, cube, kind=kind, levels=3, dims=["inline", "crossline", "time"])
        result = run()
        ours = np.array([float((abs(result[f"d{level}"]) ** 2).sum()) for level in (1, 2, 3)])
        np.testing.assert_allclose(ours / ours.sum(), np.divide(theirs, sum(theirs)), atol=0.15)
        (own,) = best_times(run)
        limit = limits.share(own, cube.nbytes + result.nbytes, 0)
        yield row(f"3-D complex transform, {kind}, 3 levels", "dtcwt", cube.size, own, other, limit)


def row(job, peer, samples, own, other, limit):
    return job, f"{samples / own / 1e6:.0f}", f"{peer} {samples / other / 1e6:.1f}", f"{other / own:.1f}", limit


def main():
    x = np.random.default_rng(0).standard_normal((64, 256, 1000), np.float32)
    cube = xr.DataArray(x, {"time": 4.0 * np.arange(1000)}, ("inline", "crossline", "time"))
    # With the peer: the least arrays of this size that are read or written, and the operations for each sample.
    jobs = {
        ("DWT round trip, db8, 5 levels", "PyWavelets", 4, 124): (
            lambda: vp.idwt(vp.dwt(cube, "db8", 5)),
            lambda: pywt.waverec(pywt.wavedec(x, "db8", "zero", 5), "db8", "zero"),
        ),
        ("Packets round trip, db8, 4 levels", "PyWavelets", 4, 256): (
            lambda: vp.iwpt(vp.wpt(cube, "db8", 4)),
            lambda: packets(x),
        ),
        ("SWT round trip, db8, 3 levels", "PyWavelets", 10, 384): (
            lambda: vp.iswt(vp.swt(cube, "db8", 3)),
            lambda: pywt.iswt(pywt.swt(x, "db8", 3, trim_approx=True), "db8"),
        ),
        ("2-D DWT round trip, db8, 3 levels", "PyWavelets", 4, 168): (
            lambda: vp.idwt(vp.dwt(cube, "db8", 3, ["crossline", "time"])),
            lambda: pywt.waverec2(pywt.wavedec2(x, "db8", "zero", 3), "db8", "zero"),
        ),
        ("Coherence, 3 × 3 × 9", "SciPy", 2, 22): (lambda: vp.coherence(cube), lambda: semblance(x)),
        ("AGC, 500 ms", "SciPy", 2, 6): (lambda: vp.agc(cube, 496), lambda: x / np.sqrt(uniform_filter1d(x**2, 125))),
    }
    rows = []
    for (job, peer, arrays, operations), (ours, theirs) in jobs.items():
        # The edge rules differ, so the results are compared away from the edges.
        inner = (slice(1, -1), slice(1, -1), slice(70, -70))
        np.testing.assert_allclose(ours().values[inner], theirs()[inner], atol=1e-4)
        own, other = best_times(ours, theirs, rounds=5)
        rows.append(row(job, peer, x.size, own, other, limits.share(own, arrays * x.nbytes, operations * x.size)))
    table(("Job", "Million samples a second", "Peer", "Ratio", "Limit"), *rows, *against_dtcwt())
