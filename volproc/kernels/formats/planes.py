"""Byte-shuffle 32-bit values."""

import numpy as np

from volproc.kernels.simd.compiled import compiled
from volproc.kernels.simd.rows import read_only


def byte_planes(values: np.ndarray, out: np.ndarray) -> None:
    """Puts byte k of every value into `out[k]`. `values` must be contiguous and little-endian."""
    _split(read_only(values.reshape(-1).view(np.uint32)), out[0], out[1], out[2], out[3])


@compiled
def _split(words: np.ndarray, first: np.ndarray, second: np.ndarray, third: np.ndarray, fourth: np.ndarray) -> None:
    for i in range(len(words)):
        word = words[i]
        first[i], second[i], third[i], fourth[i] = word, word >> 8, word >> 16, word >> 24
