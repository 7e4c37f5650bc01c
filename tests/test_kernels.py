"""The hand-vectorised loops against plain NumPy, at lengths on both sides of every vector's edge."""

import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numcodecs import blosc

from volproc.io.store.codec import Compressor
from volproc.kernels.filters import fir, gain

PADDING = {"zero": "constant", "symmetric": "symmetric", "periodization": "wrap"}


@given(
    length=st.integers(1, 300),
    count=st.integers(1, 300),
    taps=st.integers(1, 200),
    first=st.integers(-400, 400),
    dilation=st.sampled_from([1, 1, 4]),
    mode=st.sampled_from(list(PADDING)),
)
def test_convolution(length, count, taps, first, dilation, mode):
    rng = np.random.default_rng(length)
    rows, weights = rng.standard_normal((3, length), np.float32), rng.standard_normal(taps)
    padded = np.pad(rows, ((0, 0), (1300, 800)), PADDING[mode])
    expected = padded[:, 1300 + first + np.arange(count)[:, None] - dilation * np.arange(taps)] @ weights
    np.testing.assert_allclose(fir.convolve(rows, -1, weights, first, count, dilation, mode), expected, atol=1e-4)


@given(length=st.integers(1, 500), half=st.integers(0, 450))
def test_window_sums(length, half):
    rows = np.random.default_rng(length).integers(0, 1000, (2, length)).astype(np.float32)
    expected = [np.convolve(row, np.ones(2 * half + 1))[half : half + length] for row in rows]
    np.testing.assert_array_equal(gain.window_sums(rows, half), expected)


@given(items=st.sampled_from([1, 127, 128, 129, 1001, 32768]), kept=st.sampled_from([0, 0xFFFF0000, 0xFF, 0xFFFFFFFF]))
def test_blosc_reads_our_frames(items, kept):
    words = np.random.default_rng(items).integers(0, 2**32, items, np.uint32) & np.uint32(kept)
    frame = Compressor(4, words.nbytes)(words)
    assert blosc.decompress(frame) == words.tobytes() and len(frame) <= words.nbytes + 16


def test_our_frames_are_smaller_than_those_of_blosc():
    samples = np.random.default_rng(0).standard_normal(32768, np.float32)
    assert len(Compressor(4, samples.nbytes)(samples)) < 0.97 * len(blosc.compress(samples, b"zstd", 1, 1, 2**20))


@pytest.mark.skipif("NUMBA_CPU_NAME" in os.environ, reason="this is that run")
def test_the_loops_on_a_processor_with_narrow_vectors(tmp_path):
    narrow = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-m", "pytest", "-q", __file__], env=narrow, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
