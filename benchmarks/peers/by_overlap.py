"""STORE STORE TAPS.npy. AGC, band-pass and coherence with Dask's `map_overlap` and SciPy, in volproc's environment."""

import sys

import dask.array as da
import numpy as np
import zarr
from scipy.ndimage import uniform_filter, uniform_filter1d
from scipy.signal import fftconvolve

taps = np.load(sys.argv[3])


def mean(values, size):
    return uniform_filter(values, size, mode="constant")


def steps(x):
    inside = uniform_filter1d(np.ones(x.shape[-1], np.float32), 125, mode="constant")
    x = fftconvolve(x / np.sqrt(mean(x * x, (1, 1, 125)) / inside), taps[None, None], "same", axes=-1)
    return mean(mean(x, (3, 3, 1)) ** 2, (1, 1, 9)) / mean(x * x, (3, 3, 9))


source = zarr.open_array(f"{sys.argv[1]}/amplitude", mode="r")
result = da.from_array(source, source.shards).map_overlap(steps, depth=(1, 1, 0), boundary="none", dtype="f4")
codec = zarr.codecs.BloscCodec(cname="zstd", clevel=1, shuffle="shuffle", blocksize=2**20)
# Whole tiles are far quicker to write than small chunks in shards, though a slice then reads a great deal.
target = zarr.create_array(sys.argv[2], shape=source.shape, chunks=source.shards, dtype="f4", compressors=codec)
da.store(result, target, lock=False)
